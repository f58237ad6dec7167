"""Real footage, woven in each order and flagged in each way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import frames, read, write
from tests.support.programmes import card, check, findings, interlaced, shot, whole_programme
from vqsuite_metrics.field_order.kernel import field_differences, group_step


def woven(order):
    return interlaced(shot(0, 60) + shot(2, 60), order) if order != "progressive" else shot(0, 30) + shot(2, 30)


def events(motion, flag, master_motion=None, master_flag=None, **facts):
    master, facts = master_motion and woven(master_motion), ({"scan": flag, **facts}, {"scan": master_flag})
    return [(e.severity, e.frame, e.count) for e in check("field-order", woven(motion), master, facts=facts).events]


@pytest.mark.parametrize("motion", ["tff", "bff", "progressive"])
@pytest.mark.parametrize("flag", ["tff", "bff", "progressive", None])
def test_alone(motion, flag):
    assert events(motion, flag) == ([] if motion in (flag, "progressive") or not flag else [("warning", 0, 60)])


@pytest.mark.parametrize(
    ("delivery", "master", "is_fault"),
    [
        (("tff", "tff"), ("tff", "tff"), False),
        (("bff", "tff"), ("tff", "tff"), True),  # swapped fields
        (("bff", None), ("tff", "tff"), True),
        (("bff", "tff"), ("bff", "tff"), False),  # the master has it too
        (("tff", "tff"), ("bff", "tff"), False),  # the delivery has put it right
        (("tff", "progressive"), ("tff", "tff"), True),
        (("tff", "progressive"), ("tff", None), False),
        (("tff", "bff"), ("tff", "tff"), False),  # the alignment raises this one
    ],
)
def test_against_a_master(delivery, master, is_fault):
    assert events(*delivery, *master) == [("fault", 0, 60)] * is_fault


def test_conversions_are_allowed_for():
    assert events("bff", "tff", compared={"top": 3}) == events("bff", "tff", deinterlaced=True) == []


def test_one_reversed_shot_after_encoding(tmp_path):
    clip = interlaced(shot(2, 60)) + interlaced(shot(0, 60), "bff") + interlaced(shot(3, 50))
    coded = read(write(tmp_path / "coded.ts", clip, "mpeg2video", qmin=6, qmax=6, flags="+ildct+ilme"))
    assert findings("field-order", coded, facts=({"scan": "tff"}, {})) == [("field-order", 30, 30)]


@pytest.mark.parametrize("flag", ["tff", "bff", "progressive"])
def test_a_progressive_programme_and_vertical_pans_are_clean(flag):
    pans = [(np.roll(shot(0)[0][0], step * n, 0), *shot(0)[0][1:]) for step in (1, -2, 3) for n in range(30)]
    assert findings("field-order", whole_programme() + pans + card(40, scroll=2), facts=({"scan": flag}, {})) == []


@given(st.integers(5, 400), st.integers(1, 70), st.sampled_from([np.uint8, np.uint16, np.float32]), st.integers(0, 99))
def test_the_kernel_equals_numpy(height, width, dtype, seed):
    planes = np.random.default_rng(seed).integers(0, 256, (2, height, width + 5)).astype(dtype)[:, :, :width]
    starts = np.arange(0, height - 4, group_step(height))
    rows = np.concatenate([starts, starts + 1])
    own, other = (
        0.25 * planes[:, rows] + 0.75 * planes[:, rows + 2],
        0.75 * planes[:, rows + 1] + 0.25 * planes[:, rows + 3],
    )
    top, bottom = (np.where(rows[:, None] % 2 == parity, own, other) for parity in (0, 1))
    twin = [bottom[1] - top[0], top[1] - bottom[0], [top[0] - top[1], bottom[0] - bottom[1]]]
    assert field_differences(*frames(list(planes))) == pytest.approx([np.abs(each).mean() for each in twin], rel=1e-5)
