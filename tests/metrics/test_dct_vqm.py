import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dctn

from tests.support.footage import frames, pictures
from tests.support.running import run_metric

INTRA = np.fromstring(
    "8 16 19 22 26 27 29 34  16 16 22 24 27 29 34 37  19 22 26 27 29 34 34 38  22 22 26 27 29 34 37 40 "
    "22 26 27 29 32 35 40 48  26 27 29 32 35 40 48 58  26 27 29 34 38 46 56 69  27 29 35 38 46 56 69 83",
    sep=" ",
).reshape(8, 8)


def twin(distorted, reference):
    """The score and the map, for 8-bit levels."""

    def jnd(luma):
        rows, columns = (side // 8 for side in luma.shape)
        blocks = luma[: 8 * rows, : 8 * columns].astype(float).reshape(rows, 8, columns, 8).swapaxes(1, 2)
        spectra = dctn(blocks, axes=(2, 3), norm="ortho")
        dc = np.maximum(spectra[..., :1, :1], 8)
        return spectra * (dc / 1024) ** 0.65 / dc * 8 / INTRA

    error = 1000 * np.abs(jnd(distorted) - jnd(reference))
    return error.mean() + 0.005 * error.max(), error.mean((2, 3))


@given(
    st.integers(8, 40),
    st.integers(8, 290),
    st.sampled_from([(8, "u1"), (10, "u2"), (16, "u2"), (8, "f4")]),
    st.sampled_from([0.005, 0.2, 1]),
)
def test_matches_its_twin(height, width, kind, brightness):
    depth, dtype = kind
    ours, theirs = (np.random.default_rng(width).random((2, height, width + 3)) * brightness * 2**depth).astype(dtype)[
        ..., :width
    ]
    maps = []
    result = run_metric("dct-vqm", frames([ours], bit_depth=depth), frames([theirs], bit_depth=depth), maps=maps)
    score, local = twin(ours / 2 ** (depth - 8), theirs / 2 ** (depth - 8))
    assert result.score == pytest.approx(score, rel=2e-5)  # float32, and a power within 3e-6
    np.testing.assert_allclose(maps[0]["dct-vqm"], local, rtol=1e-4)


def test_matches_its_twin_on_footage():
    distorted, reference = (pictures(f"carphone_{name}.mp4", 3) for name in ("distorted", "pristine"))
    expected = [twin(ours[0], theirs[0])[0] for ours, theirs in zip(distorted, reference, strict=True)]
    result = run_metric("dct-vqm", frames(distorted), frames(reference))
    assert result.series["score"] == pytest.approx(expected, rel=1e-5)
    assert result.score == pytest.approx(result.values["mean_error"] + 0.005 * result.values["max_error"])


def flat(level):
    return frames([np.full((16, 24), level, np.uint8)])


@pytest.mark.parametrize(("gain", "expected"), [(1, 0.12919), (8, 1.0335)])
def test_flat_128_against_138(gain, expected):
    assert run_metric("dct-vqm", flat(138), flat(128), gain=gain).score == pytest.approx(expected, rel=5e-5)


def test_an_error_counts_more_when_coarse_or_in_the_dark():
    def score(level, frequency):
        wave = 10 * np.cos(np.pi * frequency * (np.arange(24) + 0.5) / 8) * np.ones((16, 1))
        return run_metric("dct-vqm", frames([(level + wave).astype(np.float32)]), flat(level)).score

    assert score(128, 1) / score(128, 7) == pytest.approx(34 / 16, rel=1e-3)
    assert score(32, 1) / score(128, 1) == pytest.approx(4**0.35, rel=1e-3)
