"""The fidelity metrics against their authors' own programs."""

import json

import pytest

from tests.support.footage import frames, pictures, read
from tests.support.running import run_metric

CASES = [  # the oracle's key, the metric, its options, and what float32 leaves
    ("ms_ssim", "ms-ssim", {}, 1e-5),
    ("ms_ssim_4_scales", "ms-ssim", {"scales": 4}, 1e-5),
    ("uiqi", "uiqi", {}, 1e-6),
    ("p_ssim", "p-ssim", {}, 1e-5),
    ("vif", "vif", {}, 1e-5),
    ("vifp", "vifp", {}, 1e-5),
    ("nqm", "nqm", {}, 0.01),  # rounding takes single pixels across a threshold
    ("nqm_4deg", "nqm", {"angle": 4}, 0.01),
]


@pytest.fixture(scope="module")
def rated_frames(shared):
    """(distorted, reference, expected values) for ten frames of two clips."""
    folder, found = shared / "oracles/fidelity", []
    for pair in json.loads((folder / "expected.json").read_text())["pairs"]:
        distorted, reference = read(folder / pair["distorted"]["file"]), pictures(pair["reference"]["file"])
        found += [(distorted[each["index"]], reference[each["index"]], each) for each in pair["frames"]]
    return found


@pytest.mark.parametrize(("key", "name", "options", "tolerance"), CASES, ids=[case[0] for case in CASES])
def test_frames_match_the_authors_program(rated_frames, key, name, options, tolerance):
    rated = [each for each in rated_frames if each[2][key] is not None]
    assert len(rated) >= 5
    for distorted, reference, expected in rated:
        found = run_metric(name, frames([distorted]), frames([reference]), **options)
        assert found.score == pytest.approx(expected[key], abs=tolerance)
