"""Decimation, the steerable pyramid and the source model, against their twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.fidelity_twins import bands_twin, bell, box_twin, source_twin, valid
from tests.support.plane_pairs import plane_pairs
from vqsuite.kernels.decimation import Decimator
from vqsuite.kernels.mixture import source_model
from vqsuite.kernels.steerable import Steerable


@given(plane_pairs(least=9, widest=100), st.integers(2, 8), st.sampled_from([3, 5, 9]))
def test_decimation_matches_its_twin(case, step, side):
    plane, taps = case[1], bell(side, side / 5)
    np.testing.assert_allclose(Decimator.box(plane.shape, step)(plane), box_twin(plane, step), rtol=1e-6)
    found = Decimator(plane.shape, taps, step, valid=True)(plane)
    np.testing.assert_allclose(found, valid(plane, taps)[::step, ::step], rtol=1e-6)


def test_a_plane_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="made for"):
        Decimator.box((8, 8), 2)(np.zeros((8, 9), np.uint8))


@given(plane_pairs(least=9, widest=150))
def test_steerable_bands_match_their_twin(case):
    depth, earlier, plane = case
    pyramid, gain = Steerable(plane.shape), 255 / (2**depth - 1)
    pyramid.load(earlier, gain)
    pyramid.load(plane, gain)
    for key, expected in bands_twin(plane.astype(float) * gain).items():
        np.testing.assert_allclose(pyramid.band(*key), expected, atol=5e-4)  # the last level runs to 2,040


@given(st.integers(9, 40), st.integers(9, 100), st.booleans())
def test_the_source_model_matches_its_twin(height, width, striped):
    band = np.random.default_rng(width).normal(1, 5, (height, width)).astype(np.float32)
    if striped:  # six of the nine directions then have no variance
        band[:] = band[0]
    (eigenvalues, multipliers), expected = source_model(band), source_twin(band)
    assert np.count_nonzero(eigenvalues) == (3 if striped else 9)
    np.testing.assert_allclose(eigenvalues, expected[0], rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(multipliers, expected[1], rtol=1e-4)
