import json
import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.running import vqs

LONG = "encoder,rate,quality"
RATES, QUALITIES = [1000, 2000, 4000, 8000], [32.1, 35.0, 37.4, 39.3]


def curve(name, rates=RATES, qualities=QUALITIES, factor=1):
    return [(name, rate * factor, quality) for rate, quality in zip(rates, qualities, strict=True)]


def bdrate(path, *flags):
    """The first comparison with the encoder ``old``, and the notes."""
    outcome = vqs("bdrate", path, "--anchor", "old", "--format", "json", *flags)
    assert outcome.status == 0, outcome.err
    return outcome.json()["comparisons"][0], " ".join(outcome.json()["notes"])


def test_agrees_with_the_bjontegaard_package(shared, table):
    oracle = json.loads((shared / "oracles" / "bdrate.json").read_text())
    for case in oracle["cases"]:
        path = table(LONG, curve("old", *case["anchor"].values()) + curve("new", *case["test"].values()))
        for method, expected in case["expected"].items():
            found, notes = bdrate(path, "--method", method)
            for key, tolerance in oracle["tolerance_abs"].items():
                assert found[key] == pytest.approx(expected[key], abs=tolerance), (case["name"], method)
            if case["name"] != "x264_ssim":
                assert ("oscillates" in notes) == ((case["name"], method) == ("cubic_oscillates", "cubic"))


@given(
    st.lists(st.tuples(st.floats(0.1, 1), st.floats(0.1, 3)), min_size=4, max_size=7),
    st.floats(0.3, 3),
    st.sampled_from([1, -1]),
    st.sampled_from(["pchip", "akima", "cubic"]),
)
def test_scaled_rates_give_that_saving_in_either_direction(table, steps, factor, sign, method):
    log_rates, qualities = np.cumsum(steps, axis=0).T
    points = (10**log_rates).tolist(), (sign * qualities).tolist()
    found, _ = bdrate(table(LONG, curve("old", *points) + curve("new", *points, factor)), "--method", method)
    assert found["bd_rate_percent"] == pytest.approx(100 * (factor - 1), abs=1e-4)
    assert found["higher_is_better"] == (sign > 0)


def test_clips_are_averaged_and_a_gap_is_said(table, tmp_path):
    factors = {"one": 0.8, "two": 0.6}
    rows = [(*row, clip) for clip, factor in factors.items() for row in curve("old") + curve("new", factor=factor)]
    path = table(LONG + ",clip", rows + [(*row, "three") for row in curve("old")])
    found, notes = bdrate(path, "--plot", tmp_path / "curves.svg")
    assert [clip["bd_rate_percent"] for clip in found["clips"]] == pytest.approx([-20, -40])
    assert found["bd_rate_percent"] == pytest.approx(-30)
    assert "of 2 of 3 clips" in notes
    assert "new, BD-rate -40.0%" in (tmp_path / "curves.svg").read_text()
    assert "\nnew,quality,higher,(mean),-30," in vqs("bdrate", path, "--anchor", "OLD", "--format", "csv").out


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Rate (kbps),old,new", [(r, q, q + 0.5) for _, r, q in curve("")]),
        ("old rate,old PSNR,new_rate,new_psnr", [(r, q, r, q + 0.5) for _, r, q in curve("")]),
        ("codec,bitrate,metric,value", [(n, r, "x", q + (n == "new") / 2) for n, r, q in curve("old") + curve("new")]),
    ],
)
def test_other_layouts(table, header, rows):
    found, _ = bdrate(table(header, rows))
    assert (found["encoder"], found["bd_quality"]) == ("new", pytest.approx(0.5))


def test_ssim_in_decibels(table):
    losses = [0.1, 0.05, 0.02, 0.01]
    rows = curve("old", RATES, [1 - each for each in losses]) + curve("new", RATES, [1 - each / 2 for each in losses])
    assert bdrate(table(LONG, rows), "--decibels")[0]["bd_quality"] == pytest.approx(10 * math.log10(2))


def test_generalized_bd_psnr_recovers_a_known_surface(table):
    def old(r, c):
        return 0.2 * r**3 - 2 * r**2 + 12 * r + 9 - 0.3 * c**2 + 1.5 * c

    def new(r, c):
        return old(r, c) + 0.03 * r**3 - 0.1 * r + 0.2 * c**2 - 0.4

    rows = [("old", 10.0**r, old(r, c), 10.0**c) for r, c in product([2, 2.5, 3, 3.5, 4], [0, 1, 2])]
    rows += [("new", 10.0**r, new(r, c), 10.0**c) for r, c in product([1.5, 2.2, 2.6, 3], [1, 1.5, 2, 3])]
    found, _ = bdrate(table(LONG + ",complexity", rows))
    # The mean of the difference over r in 2..3 and c in 1..2.
    assert found["gbd_quality"] == pytest.approx(0.03 * 65 / 4 - 0.1 * 2.5 + 0.2 * 7 / 3 - 0.4, abs=1e-7)
    assert found["bd_rate_percent"] is None


def test_complexities_that_fix_no_surface_leave_the_plain_deltas(table):
    rows = [(*row, row[1] / 100) for row in curve("old") + curve("new", factor=0.8)]
    found, notes = bdrate(table(LONG + ",complexity", rows))
    assert (found["gbd_quality"], found["bd_rate_percent"]) == (None, pytest.approx(-20))
    assert "needs 6 points" in notes


@pytest.mark.parametrize(
    ("qualities", "defined", "note"),
    [
        ([37, 39, 41, 43], True, "poor overlap: BD-rate rests on 21%"),
        ([40, 41, 42, 43], False, "qualities do not overlap"),
        ([32, 36, 35, 39], False, "does not move strictly one way"),
        ([39, 37, 35, 32], False, "falls for the other"),
    ],
)
def test_doubtful_curves(table, qualities, defined, note):
    found, notes = bdrate(table(LONG, curve("old") + curve("new", RATES, qualities)))
    assert (found["bd_rate_percent"] is not None) == defined
    assert note in notes


@pytest.mark.parametrize(
    ("rows", "flags", "status", "message"),
    [
        ([("new", 0, 30)], "", 3, "row 6, column 'rate': 0 is not above 0"),
        ([("new", None, 30)], "", 3, "row 6, column 'rate': it has no value"),
        ([("old", 2000, 30)], "", 3, "row 6, column 'rate': old has this rate in row 3 too"),
        (curve("new")[:3], "--method cubic", 3, "cubic needs 4 points, and new has 3"),
        (curve("new"), "--anchor olde", 2, "did you mean 'old'"),
        (curve("new"), "--decibels", 3, "scores under 1"),
        ([], "", 2, "nothing to compare"),
    ],
)
def test_refusals(table, rows, flags, status, message):
    outcome = vqs("bdrate", table(LONG, curve("old") + rows), "--anchor", "old", *flags.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
