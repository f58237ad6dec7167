"""The bitstream models' fits, and their agreement with viewers on clips that a fit did not see."""

import json

import numpy as np
import pytest
from scipy import stats

from scripts import fit_bitstream as fitting
from vqsuite_metrics._g1070 import sets
from vqsuite_metrics.streams.stream import fitted


@pytest.fixture(scope="module")
def inrs(shared):
    return fitting.columns(shared / "data/rated/inrs/manifest.csv")


@pytest.mark.parametrize("mode", fitting.DAMAGE)
@pytest.mark.parametrize("group", ["distorted", "qp"])
def test_p1202_follows_viewers_under_cross_validation(inrs, mode, group):
    model = fitting.slicing_model(fitting.measured_inrs(inrs), mode)
    predicted = fitting.left_out(model, [0, 0], inrs["score"], inrs[group])
    assert stats.spearmanr(predicted, inrs["score"]).statistic >= 0.85


def test_the_stored_measurements_are_what_the_metrics_give(shared):
    name = "distorted/q35_nr999_plr5.mp4"
    stored = json.loads(fitting.MEASURED_FILE.read_text())[name]
    assert fitting.measure_inrs(shared / "data/rated/inrs" / name, 5) == pytest.approx(stored, rel=2e-3)


def test_the_shipped_constants_are_the_fits(shared, inrs):
    uhd, hdr = fitting.avt_tables(shared / "data")
    slicing = fitting.fit_slicing(inrs)
    for mode in slicing:
        assert slicing[mode] == pytest.approx(fitted()["p1202"][mode], rel=2e-3)
    assert fitting.fit_choi(uhd)["weights"] == pytest.approx(fitted()["choi"]["weights"], rel=2e-3)
    assert fitting.fit_g1070e(hdr, sets.SETS["hevc-uhd"]) == pytest.approx(fitted()["g1070e"], rel=2e-3)
    for codec, curve in fitting.fit_g1070(uhd).items():
        assert np.array(curve["v3_to_v5"]) == pytest.approx(sets.SETS[f"{codec}-uhd"].v[2:5], rel=2e-3)
