import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tests.support.fidelity_twins import dm_twin, nqm_twin
from tests.support.footage import frames, pictures
from tests.support.plane_pairs import footage_pairs, score_and_map
from tests.support.running import run_metric
from vqsuite_metrics.nqm.response import visibility


@given(footage_pairs(least=8) | footage_pairs(least=120), st.sampled_from([4.0, 16.37]))
def test_nqm_matches_its_twin(case, angle):
    depth, x, y = case
    score, local = score_and_map("nqm", *case, angle=angle)
    ours, theirs = (seen * 255 / (2**depth - 1) for seen in nqm_twin(x, y, angle))
    # Rounding takes the odd pixel across a threshold, and in a small picture one is worth hundredths of a dB.
    error = np.abs(ours - theirs)
    crossed = np.abs(local - error) > 1e-3
    assert crossed.sum() <= 2 + 2e-4 * crossed.size
    signal, noise = np.sum(ours**2), np.sum(np.where(crossed, local, error) ** 2)
    expected = 100 if not noise else 10 * np.log10(signal / noise) if signal else None
    assert score == pytest.approx(expected, abs=0.01)


def test_nqm_forgives_noise_too_faint_to_see():
    x = np.tile(np.float32(128 + 60 * np.sin(np.arange(256) * np.pi / 32)), (128, 1))
    ripple = np.float32(np.sin(np.arange(128) * np.pi / 4))[:, None]
    faint, plain = (score_and_map("nqm", 8, x, x + size * ripple)[0] for size in (0.2, 20))
    assert faint > plain + 41  # a plain ratio would be 40 dB apart


def test_nqm_leaves_out_noise_on_a_blank_reference_and_says_so():
    picture = pictures("carphone_pristine.mp4", 1)[0][0]
    found = run_metric("nqm", frames([picture, picture]), frames([np.full_like(picture, 16), picture]))
    np.testing.assert_array_equal(found.series["score"], [np.nan, 100])
    assert "1 of 2 frames have no score" in found.notes[0]


@pytest.mark.parametrize(("size", "sigma", "expected"), [(64, 0.5, 0.131066430417), (128, 1.5, 0.558628533512)])
def test_dm_of_a_known_response_is_that_of_the_authors_program(size, sigma, expected):
    radius, weights = visibility(size, 60)
    assert np.sum(weights * (1 - np.exp(-2 * (np.pi * sigma * radius) ** 2))) == pytest.approx(expected, abs=1e-11)


@given(footage_pairs(least=8), st.sampled_from([15.0, 60.0]))
def test_dm_matches_its_twin(case, nyquist):
    expected = dm_twin(*case[1:], nyquist)  # far above 1 only where it divides by a ring of next to no energy
    assert score_and_map("dm", *case, nyquist=nyquist)[0] == pytest.approx(expected, rel=1e-4 * max(expected, 1))


def test_dm_recovers_a_blur_from_the_pictures_and_passes_over_noise():
    random = np.random.default_rng(0)
    x = random.uniform(30, 220, (256, 384)).astype(np.float32)
    blurred = np.fft.ifft2(ndimage.fourier_gaussian(np.fft.fft2(x), 0.5)).real.astype(np.float32)
    noisy = x + random.permuted(blurred - x)
    assert score_and_map("dm", 8, x, blurred)[0] == pytest.approx(0.131066, abs=0.002)
    assert score_and_map("dm", 8, x, noisy)[0] < 0.03


@pytest.mark.parametrize("level", [0, 16, 234.7])
def test_dm_finds_no_distortion_of_a_flat_reference(level):
    y = pictures("carphone_pristine.mp4", 1)[0][0]
    assert score_and_map("dm", 8, np.full(y.shape, level, np.float32), y)[0] == 0
