"""PDM against people: detection thresholds through the finished metric, and opinion scores.

The tables that it was fitted to show only that the fit reached the metric. The others show that the fit holds.
"""

import csv

import numpy as np
import pytest
from PIL import Image
from scipy.stats import spearmanr

from tests.support import psychophysics as lab
from tests.support.footage import frames
from tests.support.running import run_metric
from vqsuite.kernels.display import rgb_to_ycbcr


@pytest.fixture
def tables(shared):
    return shared / "data/psychophysics"


@pytest.mark.parametrize("direction", ["ach", "rg", "yv"])
def test_thresholds_follow_the_contrast_sensitivity_that_was_fitted(tables, direction):
    rows = [row for row in lab.fitted_rows(tables) if row["direction"] == direction]
    assert lab.rms(lab.grating_errors(rows)) < 3


@pytest.mark.parametrize(("space", "ppd"), [("cielab", 57), ("cieluv", 57), ("ycbcr", 57), ("opponent", 95)])
def test_thresholds_stay_the_same_in_other_spaces_and_setups(tables, space, ppd):
    rows = [row for row in lab.fitted_rows(tables) if row["temporal_hz"] == 0]
    assert lab.rms(lab.grating_errors(rows, ppd, colour_space=space)) < 3


def test_thresholds_follow_robsons_measurements(tables):
    assert lab.rms(lab.grating_errors(lab.robson_rows(tables))) < 3


def test_thresholds_follow_foleys_masking_curve(tables):
    assert lab.rms(lab.masking_errors(lab.table(tables, "foley1994_masking"), lab.foley_stimuli(57))) < 3


def test_thresholds_of_modelfest_which_took_no_part_in_the_fit(tables):
    rows = lab.table(tables, "modelfest_gabors")
    errors = lab.modelfest_errors(rows)
    wide = errors[: sum(row["sigma_deg"] == 0.5 and row["spatial_cpd"] < 23 for row in rows)]
    assert lab.rms(errors) < 4.5
    assert abs(wide.mean()) < 3
    assert wide.std() < 2.2  # the shape of the curve over frequency; a flat one would have 7


def test_thresholds_of_robsons_fastest_flicker_which_took_no_part_in_the_fit(tables):
    rows = lab.robson_rows(tables, fitted=False)
    assert len(rows) == 13
    assert lab.rms(lab.grating_errors(rows)) < 2.5


def still(path):
    """Decoded with Pillow, which gives the pixels that the observers saw."""
    ycbcr = np.asarray(Image.open(path).convert("RGB")) @ rgb_to_ycbcr("bt601").T + (0, 128, 128)
    return frames([tuple(np.moveaxis(ycbcr, 2, 0).astype(np.float32, order="C"))], full_range=True, matrix="bt601")


@pytest.mark.parametrize(("name", "sign", "least"), [("live_iqa", 1, 0.9506), ("toyama", -1, 0.8793)])
def test_ranks_pictures_as_viewers_do(shared, name, sign, least):
    folder = shared / "data/rated" / name
    with (folder / "manifest.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    references = {file: still(folder / file) for file in {row["reference"] for row in rows}}
    scores = [run_metric("pdm", still(folder / row["distorted"]), references[row["reference"]]).score for row in rows]
    correlation = sign * spearmanr(scores, [float(row["score"]) for row in rows]).statistic
    print(f"{name}: SROCC {correlation:.4f}")
    assert correlation >= least
