import numpy as np
import pytest
from hypothesis import given

from tests.support.fidelity_twins import vif_twin, vifp_twin
from tests.support.footage import frames, pictures
from tests.support.plane_pairs import footage_pairs, plane_pairs, score_and_map
from tests.support.running import run_metric

both = pytest.mark.parametrize("name", ["vif", "vifp"])


@given(footage_pairs(least=41) | plane_pairs(least=41, widest=150))
def test_vifp_matches_its_twin(case):
    depth, x, y = case
    assert score_and_map("vifp", *case)[0] == pytest.approx(vifp_twin(x, y, 2**depth - 1), abs=2e-5)


@given(footage_pairs(least=72) | plane_pairs(least=72, widest=150))
def test_vif_matches_its_twin(case):
    depth, x, y = case
    assert score_and_map("vif", *case)[0] == pytest.approx(vif_twin(x, y, 2**depth - 1), abs=2e-5)


@both
def test_a_gain_in_contrast_without_noise_scores_above_one(name):
    y = pictures("carphone_pristine.mp4", 1)[0][0]
    assert score_and_map(name, 8, y * np.float32(0.8), y)[0] > 1.05


@both
@pytest.mark.parametrize("level", [0, 16, 234.7])
def test_a_flat_reference_scores_one_with_a_note(name, level):
    y = pictures("carphone_pristine.mp4", 1)[0][0]
    found = run_metric(name, frames([y]), frames([np.full(y.shape, level, np.float32)]))
    assert found.score == 1
    assert "flat in 1 of 1 frames" in found.notes[0]


@both
@pytest.mark.parametrize("row", [np.arange(200) // 25 * 30, np.arange(200)], ids=["bars", "ramp"])
def test_test_patterns_whose_covariance_is_singular_are_scored(name, row):
    x = np.tile(row.astype(np.uint8), (96, 1))
    noise = np.random.default_rng(0).integers(0, 2, x.shape, np.uint8)
    assert score_and_map(name, 8, x, x)[0] == 1
    assert 0 < score_and_map(name, 8, x, x + 30 * noise)[0] < 0.5
