import json

import numpy as np
import pytest
from hypothesis import given

import vqsuite
from tests.support.fidelity_twins import ssim_twin
from tests.support.footage import frames, pictures, read, sample
from tests.support.plane_pairs import plane_pairs
from tests.support.running import run_metric


@given(plane_pairs(least=11))
def test_ssim_matches_its_twin(case):
    depth, x, y = case
    maps = []
    found = run_metric("ssim", frames([x], bit_depth=depth), frames([y], bit_depth=depth), maps=maps)
    expected = ssim_twin(x, y, 2**depth - 1)
    # float32 leaves about 0.01 in a variance near the ends of the 8-bit scale, against 2 C2 = 117.
    np.testing.assert_allclose(maps[0]["ssim"], expected, atol=5e-5)
    assert found.score == pytest.approx(expected.mean(), abs=1e-5)


@given(plane_pairs(least=1))
def test_psnr_matches_its_twin(case):
    depth, x, y = case
    found = run_metric("psnr", frames([x], bit_depth=depth), frames([y], bit_depth=depth), cap=200)
    mse = np.mean((x.astype(float) - y) ** 2)
    assert found.values["mse_y"] == pytest.approx(mse, rel=1e-12)
    assert found.score == pytest.approx(10 * np.log10((2**depth - 1) ** 2 / mse) if mse else 200)


@pytest.fixture(params=[0, 1])
def oracle(request, shared):
    folder = shared / "oracles/fidelity"
    pair = json.loads((folder / "expected.json").read_text())["pairs"][request.param]
    return folder / pair["distorted"]["file"], sample(pair["reference"]["file"].rpartition("/")[2]), pair


def test_frames_and_clips_match_the_authors_programs(oracle):
    distorted, reference, expected = oracle
    full = vqsuite.measure(distorted, reference, "psnr,ssim").metrics
    small = vqsuite.measure(distorted, reference, "ssim", options={"ssim": {"downsample": True}}).metrics
    assert expected["frames"]
    for frame in expected["frames"]:
        at = frame["index"]
        assert full["psnr"].series["score"][at] == pytest.approx(frame["psnr"], abs=1e-6)
        assert full["ssim"].series["score"][at] == pytest.approx(frame["ssim"], abs=1e-5)
        assert small["ssim"].series["score"][at] == pytest.approx(frame["ssim_downsampled"], abs=1e-5)
    assert full["psnr"].score == pytest.approx(expected["clip"]["psnr_mean_of_frames"], abs=1e-6)
    assert full["psnr"].values["y_of_mean_mse"] == pytest.approx(expected["clip"]["psnr_of_mean_mse"], abs=1e-6)


def test_downsampling_by_two_and_three_matches_the_authors_program(shared):
    folder = shared / "oracles/fidelity"
    cases = json.loads((folder / "expected.json").read_text())["pairs"][1]["ssim_downsampled_stacked"]["cases"]
    lumas = read(folder / "bikes_crf36.mp4", 126)[125][0], pictures("bikes.mp4")[125][0]
    assert len(cases) == 2
    for case in cases:
        stacked = [frames([np.tile(luma, (case["copies"], 1))]) for luma in lumas]
        assert run_metric("ssim", *stacked, downsample=True).score == pytest.approx(case["ssim_downsampled"], abs=1e-5)


def test_each_chroma_plane_has_its_own_psnr():
    y, u, v = pictures("carphone_pristine.mp4", 1)[0]
    found = run_metric("psnr", frames([(y, u + 1, v + 2)]), frames([(y, u, v)]))
    assert found.score == 100
    assert (found.values["u"], found.values["v"]) == pytest.approx((48.1308, 42.1102), abs=1e-4)
