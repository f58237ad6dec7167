"""The limits and the filter of EBU R 103."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tests.support.footage import frames
from tests.support.programmes import bars, check, findings, flat, painted, shot, whole_programme
from tests.support.running import run_metric
from vqsuite.kernels.display import rgb_to_ycbcr
from vqsuite_metrics.gamut.kernel import Limits


def share(picture, **format):
    return run_metric("gamut", frames([picture], **format)).score


def test_legal_planes_can_make_an_illegal_red():
    assert share(flat(235, 128, 160)) == 1


@pytest.mark.parametrize(("depth", "low", "high"), [(8, 5, 246), (10, 20, 984), (12, 80, 3936), (16, 1280, 62976)])
def test_the_limits_themselves_are_legal(depth, low, high):
    neutral = 128 << depth - 8
    greys = [flat(level, neutral, neutral, dtype=np.uint16) for level in (low - 1, low, high, high + 1)]
    assert [share(each, bit_depth=depth) for each in greys] == [1, 0, 0, 1]


def test_the_filter_passes_a_thin_line():
    assert share(painted([flat(128)], np.s_[:, 50], 255)[0]) == 0


def test_a_frame_fails_over_one_percent():
    grey = [flat(200, size=(200, 200))]
    under, over = (painted(grey, np.s_[50 : 50 + rows, 40:146], 255) for rows in (5, 6))  # the filter takes off a rim
    assert (share(under[0]), share(over[0])) == pytest.approx([3 * 102 / 40000, 4 * 102 / 40000])
    assert findings("gamut", under) == findings("gamut", over, options={"area": 2}) == []
    [event] = check("gamut", grey * 3 + over * 2 + grey).events
    assert (event.kind, event.severity, event.frame, event.count) == ("gamut", "warning", 3, 2)
    assert event.details["region"] == [42, 51, 102, 4]


def test_each_field_is_filtered_by_itself():
    lines = painted([flat(128)], np.s_[::2], 255)
    assert (findings("gamut", lines), findings("gamut", lines, facts=({"scan": "tff"}, {}))) == ([], [("gamut", 0, 1)])


def test_full_range_has_nothing_to_check():
    found = run_metric("gamut", frames([flat(255)], full_range=True))
    assert (found.score, found.notes) == (None, ["full-range video has no limits to check"])


def test_a_limited_delivery_is_checked_in_the_range_of_its_master():
    clip, facts = [flat(280, dtype=np.float32)], ({"range": "limited"}, {"range": "full"})
    assert findings("gamut", clip, clip, facts=facts, full_range=True) == [("gamut", 0, 1)]


def test_bars_and_a_whole_programme_are_clean():
    assert findings("gamut", bars(5, "smptebars") + whole_programme()) == []


def test_a_fault_throughout_is_one_event():
    assert findings("gamut", ([flat(250)] * 2 + shot(1, 11)) * 8, rate=5) == [("gamut", 0, 93)]


@given(
    st.integers(1, 40),
    st.integers(1, 70),
    st.sampled_from([(2, 2), (2, 1), (1, 1), (4, 1)]),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_kernel_equals_numpy(rows, columns, subsampling, interlaced, seed):
    random, (across, down), fields = np.random.default_rng(seed), subsampling, 1 + interlaced
    luma = random.integers(100, 256, (2 * rows * down, columns * across)).astype(np.uint8)
    luma[random.random(len(luma)) < 0.4] = 128
    chroma = random.integers(118, 150, (2, 2 * rows, columns)).astype(np.uint8)
    [frame] = frames([(luma, *chroma)])
    twin = np.zeros(luma.shape)
    for field in range(fields):
        colour = (chroma[:, field::fields].repeat(down, 1).repeat(across, 2) - 128.0) / 224
        signal = np.array([(luma[field::fields] - 16.0) / 219, *colour])
        four = np.array([signal[0], *np.einsum("ij,jyx->iyx", np.linalg.inv(rgb_to_ycbcr("bt709")), signal)])
        four = ndimage.correlate1d(four, np.array([1, 2, 3, 4, 3, 2, 1]) / 16, 2, mode="nearest")
        four = 16 + 219 * ndimage.correlate1d(four, np.array([1, 2, 1]) / 4, 1, mode="nearest")
        twin[field::fields] = np.maximum(four - 246.5, 4.5 - four).max(0).clip(0) / 219
    found, _, map = Limits(frame.format, interlaced, 8).excess(frame, True)
    assert map == pytest.approx(twin, abs=1e-6)
    assert found == pytest.approx((twin > 0).mean(), abs=1.1 / twin.size)
