"""MaxCLL and MaxFALL, and the HDR10 metadata that they are held against."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import frames
from tests.support.programmes import check, flat, painted
from vqsuite import MetricError
from vqsuite.kernels import linear_light
from vqsuite_metrics.light_level.kernel import Meter

PQ = {"bit_depth": 10, "transfer": "pq", "matrix": "bt2020", "primaries": "bt2020"}
P3 = {"red": [0.68, 0.32], "green": [0.265, 0.69], "blue": [0.15, 0.06], "white": [0.3127, 0.329]}
DISPLAY = P3 | {"min_nits": 0.0001, "max_nits": 1000.0}


def grey(code, cb=512, cr=512):
    return [flat(code, cb, cr, dtype=np.uint16)]


def scene():
    """100 cd/m², with a highlight of 1004 on a tenth of it."""
    return painted(grey(509), np.s_[40:80, 40:104], 723)


def measured(clip):
    return check("light-level", clip, **PQ).metrics["light-level"]


def declaring(max_cll=1000, max_fall=190, display=DISPLAY, transfer="pq"):
    levels = None if max_cll is None else {"max_cll": max_cll, "max_fall": max_fall}
    return {"transfer": transfer, "declared": {"light_level": levels, "mastering_display": display}}


@pytest.mark.parametrize(("code", "nits"), [(64, 0), (509, 99.91), (723, 1004.19), (940, 10000), (1000, 10000)])
def test_flat_greys(code, nits):
    found = measured(grey(code))
    assert (found.score, *found.values.values()) == pytest.approx([nits] * 3, abs=0.005)


def test_it_takes_the_greatest_component_and_not_luminance():
    blue = (723 - 64) / 876
    codes = 64 + 876 * 0.0593 * blue, 512 + 896 * 0.5 * blue, 512 - 896 * 0.0593 * blue / 1.4746
    assert measured([flat(*codes, dtype=np.float32)]).score == pytest.approx(1004.19, rel=1e-3)


def test_the_average_is_over_the_active_picture():
    texture = np.random.default_rng(1).integers(400, 600, (144, 176)).astype(np.uint16)
    whole = [(texture, *grey(0)[0][1:])] * 3
    boxed = painted(painted(whole, np.s_[:18], 64), np.s_[-18:], 64)
    assert measured(boxed).values["max_fall"] == pytest.approx(measured(whole).values["max_fall"], rel=0.01)


def test_one_pixel_lifts_the_peak_and_not_the_robust_figure():
    clip = painted(scene(), np.s_[3, 3], 900)
    assert measured(clip).score > 6000
    assert measured(clip).values["robust_max_cll"] == pytest.approx(1004.19, abs=0.01)
    assert check("light-level", clip, facts=(declaring(), {}), **PQ).events == []


@pytest.mark.parametrize(
    ("declared", "wrong"),
    [((1000, 190), []), ((0, 0), []), ((None,), []), ((600, 190), ["max_cll"]), ((4000, 100), ["max_cll", "max_fall"])],
)
def test_declared_levels(declared, wrong):
    events = check("light-level", scene(), facts=(declaring(*declared), {}), **PQ).events
    assert [(each.kind, each.severity) for each in events] == [("light-level", "warning")] * bool(wrong)
    assert [key for each in events for key in each.details if key.startswith("max")] == wrong


@pytest.mark.parametrize(
    ("delivery", "lost", "changed"),
    [
        (declaring(), [], []),
        (declaring(display=DISPLAY | {"red": [0.68002, 0.32]}), [], []),
        (declaring(None, display=None, transfer="hlg"), [], []),
        (declaring(None, display=None), ["mastering display", "MaxCLL", "MaxFALL"], []),
        (declaring(0, 200), ["MaxCLL"], ["MaxFALL"]),
        (
            declaring(display=DISPLAY | {"max_nits": 4000, "red": [0.708, 0.292]}),
            [],
            ["display peak", "display colours"],
        ),
    ],
)
def test_metadata_against_the_masters(delivery, lost, changed):
    events = check("light-level", scene(), scene(), facts=(delivery, declaring()), **PQ).events
    found = [(each.kind, each.severity, each.details["lost"], each.details["changed"]) for each in events]
    assert found == [("hdr-metadata", "fault", lost, changed)] * bool(lost or changed)


def test_sdr_is_refused():
    with pytest.raises(MetricError, match="PQ video only"):
        check("light-level", [flat(128)])


@given(st.integers(1, 90), st.integers(1, 90), st.integers(0, 99))
def test_the_kernel_equals_numpy(rows, columns, seed):
    random = np.random.default_rng(seed)
    luma = random.integers(0, 800, (2 * rows, 2 * columns)).astype(np.uint16)
    [frame] = frames([(luma, *random.integers(450, 570, (2, rows, columns)).astype(np.uint16))], **PQ)
    nits = np.sort(203 * linear_light(frame).max(0), axis=None)
    twin = [nits[-1], nits[-1 - nits.size // 10000], nits.mean()]
    assert Meter(frame.format, False).light(frame) == pytest.approx(twin, rel=1e-3)
