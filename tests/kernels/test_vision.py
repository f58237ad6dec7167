"""The public parts of a vision model, against plain NumPy and against PDM itself."""

import doctest
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import pdm_twin
from tests.support.footage import frames, pictures
from tests.support.running import run_metric
from vqsuite.kernels import RecursiveFilter, gain_control, steerable_pyramid, vision
from vqsuite.kernels.temporal import Filter
from vqsuite_metrics.pdm.parameters import fitted

SEEDS = st.integers(0, 99)


def test_the_examples_in_the_docstrings_hold():
    with np.printoptions(legacy=False):  # importing colour-science sets an older style for the whole process
        failed, tried = doctest.testmod(vision)
    assert (failed, tried > 5) == (0, True)


@given(st.integers(32, 70), st.integers(32, 700), st.sampled_from([np.uint8, np.int32, np.float64]), SEEDS)
def test_the_pyramid_matches_its_twin(height, width, dtype, seed):
    picture = np.random.default_rng(seed).uniform(0, 255, (width, height)).astype(dtype).T[::-1]
    bands, lowpass = steerable_pyramid(picture)
    for found, expected in zip([*bands, lowpass[None]], pdm_twin.pyramid(picture.astype(float)), strict=True):
        np.testing.assert_allclose(found, expected, atol=2e-4)  # float32's rounding of sums near 255


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize(("orientation", "across", "down"), [(0, 1, 0), (1, 1, 1), (2, 0, 1), (3, 1, -1)])
def test_a_grating_lands_in_the_band_that_the_docstring_names(level, orientation, across, down):
    y, x = np.mgrid[:128, :128]
    grating = np.sin(2 * np.pi * (across * x + down * y) / np.hypot(across, down) / 2 ** (level + 2))
    amplitudes = np.array([np.abs(band[:, 4:-4, 4:-4]).mean((1, 2)) for band in steerable_pyramid(grating, 4).bands])
    assert np.unravel_index(amplitudes.argmax(), amplitudes.shape) == (level, orientation)
    assert 0.7 < amplitudes.max() < 1


@pytest.mark.parametrize(("b", "a"), [([2.0], [1.0]), ([1, 2, 1], [4]), ([0.3], [2, -1, 0.2])])
@pytest.mark.parametrize("shape", [(), (3, 5, 37)])
def test_the_filter_matches_scipy_and_can_start_again(b, a, shape):
    video, ours = np.random.default_rng(0).normal(size=(12, *shape)), RecursiveFilter(b, a)
    taps = Filter(*(np.pad(each, (0, 3 - len(each))) for each in (b, a)))
    for _ in range(2):
        np.testing.assert_allclose([ours(picture) for picture in video], pdm_twin.over_time(taps, video), atol=1e-5)
        ours.reset()


@pytest.mark.parametrize("channel", [RecursiveFilter.sustained, RecursiveFilter.transient])
def test_a_filter_forgets_within_its_stated_memory(channel):
    early, late = channel(Fraction(30000, 1001)), channel(Fraction(30000, 1001))
    video = np.random.default_rng(0).normal(size=(early.memory_frames + 9, 50))
    whole, part = [early(picture) for picture in video], [late(picture) for picture in video[8:]]
    assert np.abs(whole[9] - part[1]).max() > 0.1
    np.testing.assert_allclose(whole[-1], part[-1], atol=1e-5)


@given(st.integers(1, 40), st.floats(-6, 6), st.floats(-2, 3), st.floats(1, 3), SEEDS)
def test_gain_control_matches_its_twin_at_any_scale(width, scale, strength, p, seed):
    random = np.random.default_rng(seed)
    band = (random.normal(size=(4, 3, width)) + 1j * random.normal(size=(4, 3, width))) * 10**scale
    band[:, 0, 0] = 0
    weight = 10 ** (strength - scale)
    np.testing.assert_allclose(gain_control(band, weight, k=2, p=p), pdm_twin.respond(weight * band, 2, p), rtol=3e-4)
    real = band.real[:1]
    np.testing.assert_allclose(gain_control(real, weight, k=2, p=p), pdm_twin.respond(weight * real, 2, p), rtol=3e-4)


def test_the_parts_add_up_to_pdm():
    clips = [frames(pictures(f"carphone_{name}.mp4", 4)) for name in ("distorted", "pristine")]
    weights, responses = fitted("opponent", 57).weights[1], []
    for clip in clips:
        transient = RecursiveFilter.transient(clip[0].format.rate)
        bands, lowpass = steerable_pyramid([transient(pdm_twin.colours(frame, "opponent")[0]) for frame in clip][-1])
        responses.append([gain_control(band, w) for band, w in zip([*bands, lowpass[None]], weights, strict=True)])
    squared = sum((np.abs(ours - theirs) ** 2).sum(0).mean() for ours, theirs in zip(*responses, strict=True))
    assert run_metric("pdm", *clips).series["bw_transient"][-1] == pytest.approx(squared**0.5, rel=1e-3)


def reshaped():
    smooth = RecursiveFilter.sustained(25)
    smooth(np.zeros((4, 6)))
    smooth(np.zeros((6, 4)))


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: steerable_pyramid(np.zeros((3, 64, 64))), "one plane at a time"),
        (lambda: steerable_pyramid(np.zeros((31, 64))), "64x31 is too small for 5 levels"),
        (lambda: steerable_pyramid(np.zeros((64, 64)), 0), "from 1 up"),
        (lambda: steerable_pyramid(np.full((64, 64), np.nan)), "NaN"),
        (lambda: steerable_pyramid(np.zeros((64, 64), complex)), "real numbers"),
        (lambda: RecursiveFilter([1], [1, -1]), "never settle"),
        (lambda: RecursiveFilter([1], [0, 1]), "must not be 0"),
        (lambda: RecursiveFilter([]), "b is empty"),
        (lambda: RecursiveFilter.transient(0), "above 0"),
        (reshaped, "call reset"),
        (lambda: gain_control(np.zeros((8, 8), complex)), "four orientations"),
        (lambda: gain_control(np.full((4, 8), complex(0, np.inf))), "infinity"),
        (lambda: gain_control(np.ones(3), -1), "positive"),
        (lambda: gain_control(np.ones(3), p=4), "from 1 to 3"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        call()
