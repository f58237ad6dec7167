"""XPSNR against a plain twin and against its authors' FFmpeg filter."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy import ndimage

from tests.support.codec_pairs import ffmpeg, frame_pairs, real_pair, reshaped
from tests.support.footage import frames
from tests.support.running import run_frames, run_metric
from vqsuite.plugin import Frame

PLANES = ("score", "u", "v")


def twin(distorted, reference, earlier):
    """One frame's decibels, for pictures of up to 2048x1152 at under 32 frames a second."""
    format, luma = reference.format, reference.y.astype(float)
    share = luma.size / (3840 * 2160)
    side = 4 * math.floor(32 * math.sqrt(share) + 0.5)
    response = abs(ndimage.correlate(luma, np.array([[-1, -2, -1], [-2, 12, -2], [-1, -2, -1]])))
    inner, change = np.pad(np.ones_like(luma[1:-1, 1:-1], bool), 1), abs(luma - earlier.y)
    weights = np.ones((math.ceil(format.height / side), math.ceil(format.width / side)) if side else (0, 0))
    for row, column in np.ndindex(weights.shape):
        block = np.s_[row * side : (row + 1) * side, column * side : (column + 1) * side]
        if inner[block].any():
            activity = response[block][inner[block]].mean() + 2 * change[block].mean()
            weights[row, column] = 1 / max(activity, 2 ** (format.bit_depth - 6))
    for row, column in np.ndindex(weights.shape):
        near = [(row, column - 1), (row, column + 1), (row - 1, column)]
        greatest = max(weights[y, x] for y, x in near if y >= 0 and 0 <= x < weights.shape[1])
        weights[row, column] = min(weights[row, column], greatest)
    found = []
    for ours, theirs in zip(distorted.planes, reference.planes, strict=True):
        error = (ours.astype(float) - theirs) ** 2
        if side:
            rows, columns = (side * part // whole for part, whole in zip(error.shape, luma.shape, strict=True))
            error *= weights.repeat(rows, 0).repeat(columns, 1)[: error.shape[0], : error.shape[1]]
            error *= math.sqrt(2 ** (2 * format.bit_depth - 5) / math.sqrt(share))
        found.append(10 * math.log10(error.size * format.peak**2 / (round(error.sum()) if side else error.sum())))
    return found


@given(frame_pairs((20, 20), (150, 130)))
def test_the_twin(pair):
    distorted, reference = (
        [Frame(each.planes, each.format, n) for n, each in enumerate(c)] for c in (pair[::-1], pair)
    )
    found = run_metric("xpsnr", distorted, reference).series
    expected = twin(distorted[1], reference[1], reference[0])
    assert [steps[1] for steps in found.values()] == pytest.approx(expected, abs=1e-3)


def test_the_test_vector():
    y, x = np.mgrid[:144, :176]
    j, i = np.mgrid[:72, :88]
    chroma = 128 + 2 * i % 7, 128 + 2 * j % 5
    reference = [[np.uint8(p % 256) for p in (x * x // 16 + 3 * y + 5 * n, *chroma)] for n in range(3)]
    found = run_metric("xpsnr", frames([[p // 4 * 4 for p in each] for each in reference]), frames(reference))
    expected = [[44.7283, 33.9858, 33.9735], [45.9362, 35.1173, 35.1223], [45.8175, 34.9755, 34.9621]]
    assert np.array([found.series[key] for key in PLANES]) == pytest.approx(np.array(expected), abs=1e-4)
    assert [found.score, found.values["u"], found.values["v"]] == pytest.approx([36.3249, 37.4736, 37.3267], abs=1e-4)
    assert found.values["min"] == found.score
    assert found.values["weighted"] == pytest.approx(
        -10 * math.log10((4 / 10**3.63249 + 10**-3.74736 + 10**-3.73267) / 6)
    )


@pytest.mark.parametrize(
    ("size", "depth", "rate", "subsampling"),
    [
        ((40, 40), 8, 25, (2, 2)),  # too small for a block
        ((170, 140), 10, 60, (2, 2)),
        ((177, 145), 8, 25, (2, 2)),  # its last blocks have no inner area
        ((640, 360), 12, Fraction(30000, 1001), (2, 1)),
        ((854, 480), 8, 60, (1, 1)),
        ((2096, 1200), 8, 25, (2, 2)),  # its last column is narrow
        ((3840, 2160), 10, 60, (2, 2)),
    ],
)
def test_every_frame_matches_ffmpeg(tmp_path, shared, size, depth, rate, subsampling):
    clips = (reshaped(clip, *size, depth, subsampling) for clip in real_pair(shared))
    distorted, reference = (frames(clip, bit_depth=depth, rate=Fraction(rate)) for clip in clips)
    printed = ffmpeg(tmp_path, reference, distorted, "xpsnr=stats_file=-")
    found = run_metric("xpsnr", distorted, reference, threads=2)
    for key, letter in zip(PLANES, "yuv", strict=True):
        *steps, pooled = map(float, re.findall(rf" {letter}: +([\d.]+)", printed)[:4])
        assert found.series[key] == pytest.approx(steps, abs=1e-3)
        assert found.values.get(key, found.score) == pytest.approx(pooled, abs=1e-3)


def test_the_rate_can_be_set_and_a_sampled_frame_keeps_its_history(shared):
    clips = real_pair(shared, 7)
    fast = [frames(clip, rate=Fraction(60)) for clip in clips]
    whole = run_metric("xpsnr", *fast).series["score"]
    assert list(run_metric("xpsnr", *map(frames, clips), rate=60).series["score"]) == list(whole)
    assert list(run_metric("xpsnr", *map(frames, clips)).series["score"]) != list(whole)
    assert list(run_frames(["xpsnr"], *fast, subsample=3).metrics["xpsnr"].series["score"]) == list(whole[::3])


def test_a_large_picture_of_odd_size_scores_as_its_even_neighbour(shared):
    def score(*size):
        return run_metric("xpsnr", *(frames(reshaped(clip[:2], *size)) for clip in real_pair(shared))).score

    assert score(2047, 1201) == pytest.approx(score(2048, 1202), abs=0.05)
