"""SI and TI, Wang's JPEG score and ST-RRED: against their oracles, and against plain NumPy."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage, stats

from tests.support.footage import frames, pictures, read
from tests.support.running import run_metric
from vqsuite_metrics.strred import StRred


@pytest.fixture(scope="module", params=[0, 1], ids=["carphone", "bikes"])
def oracle(request, shared):
    folder = shared / "oracles/fidelity"
    expected = json.loads((folder / "expected.json").read_text())["pairs"][request.param]
    distorted, reference = read(folder / expected["distorted"]["file"]), pictures(expected["reference"]["file"])
    return expected, {"distorted": frames(distorted), "reference": frames(reference)}


@st.composite
def noise(draw, least):
    """Two luma planes with padded rows, and their bit depth."""
    height, width = draw(st.integers(least, 50)), draw(st.integers(least, 70))
    depth, dtype = draw(st.sampled_from([(8, np.uint8), (10, np.uint16), (16, np.uint16), (8, np.float32)]))
    low, high = draw(st.sampled_from([(0, 4), (0, 2**depth), (2**depth - 4, 2**depth)]))
    planes = np.random.default_rng(draw(st.integers(0, 99))).uniform(low, high - 0.01, (2, height, width + 3))
    return planes.astype(dtype)[:, :, :width], depth


@pytest.mark.parametrize("side", ["reference", "distorted"])
def test_siti_matches_siti_tools(oracle, side):
    expected, found = oracle[0]["si_ti"][side], run_metric("siti", oracle[1][side])
    assert found.values == pytest.approx({key: expected[key] for key in found.values}, rel=1e-6)
    at = expected["frame_indices"]
    assert found.series["score"][at] == pytest.approx(expected["si"], rel=1e-6)
    assert found.series["ti"][at[1:]] == pytest.approx(expected["ti"][1:], rel=1e-6)
    assert np.isnan(found.series["ti"][0])


@given(noise(least=5))
def test_siti_equals_numpy(drawn):
    planes, depth = drawn
    before, now = planes.astype(np.float64) * 255 / (2**depth - 1)
    found = run_metric("siti", frames(planes, bit_depth=depth))
    si = np.hypot(ndimage.sobel(now, 0), ndimage.sobel(now, 1))[1:-1, 1:-1].std()
    assert (found.series["score"][1], found.series["ti"][1]) == pytest.approx((si, (now - before).std()), rel=1e-4)


def test_jpeg_nr_matches_the_authors_program():
    i, j = np.mgrid[:32, :40]
    picture = (7 * i * i + 3 * j * j + 5 * i * j) % 23 + 16 * ((i // 8 + j // 8) % 3) + 60
    found = run_metric("jpeg-nr", frames([picture.astype(np.uint8)]))
    assert [found.score, *found.values.values()] == pytest.approx([4.282436, 21.397917, 6.760176, 0.619836], abs=1e-6)


@given(noise(least=16))
def test_jpeg_nr_features_equal_numpy(drawn):
    def one_way(x):
        d = np.diff(x)
        blockiness = np.abs(d[:, [8 * k - 1 for k in range(1, x.shape[1] // 8)]]).mean()
        return blockiness, (8 * np.abs(d).mean() - blockiness) / 7, (d[:, :-1] * d[:, 1:] < 0).mean()

    planes, depth = drawn
    x = planes[0].astype(np.float64) * 255 / (2**depth - 1)
    found = run_metric("jpeg-nr", frames(planes[:1], bit_depth=depth))
    assert list(found.values.values()) == pytest.approx(np.mean([one_way(x), one_way(x.T)], axis=0), rel=1e-5)


def test_jpeg_nr_leaves_flat_frames_out_and_says_so():
    real = pictures("carphone_pristine.mp4", 1)[0][0]
    found = run_metric("jpeg-nr", frames([real, np.full_like(real, 16)]))
    assert found.score == run_metric("jpeg-nr", frames([real])).score
    assert "1 of 2 frames" in found.notes[0]


def test_jpeg_nr_follows_viewers(shared):
    folder = shared / "data/rated/live_iqa"
    with (folder / "manifest.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["distortion"] == "jpeg"]
    lumas = (np.asarray(Image.open(folder / row["distorted"]).convert("L")) for row in rows)
    scores = [run_metric("jpeg-nr", frames([luma])).score for luma in lumas]
    assert stats.spearmanr(scores, [float(row["score"]) for row in rows]).statistic < -0.9


def test_strred_matches_the_authors_code(oracle):
    expected, found = oracle[0]["strred"], run_metric("strred", oracle[1]["distorted"], oracle[1]["reference"])
    # The pyramid is in float32.
    assert found.score == pytest.approx(expected["strred"], rel=2e-5)
    assert found.values == pytest.approx({key: expected[key] for key in found.values}, rel=2e-5)
    assert len(found.series["score"]) == expected["frame_pair_count"]
    for pair in expected["frame_pairs"]:
        step = list(found.series["frame"]).index(pair["frames"][0])
        for key in ("srred", "trred"):
            assert found.series[key][step] == pytest.approx(pair[key], rel=2e-4)


@pytest.fixture
def carphone():
    return [frames(pictures(f"carphone_{name}.mp4", 12)) for name in ("distorted", "pristine")]


def test_strred_pairs_frames_by_position(carphone):
    whole = run_metric("strred", *carphone)
    kept = [1, 2, 3, 4, 7, 8, 9, 10]
    cut = run_metric("strred", *([clip[n] for n in kept] for clip in carphone))
    assert list(cut.series["frame"]) == [2, 8]
    assert list(cut.series["score"]) == list(whole.series["score"][[1, 4]])


def test_strred_of_one_frame_is_undefined(carphone):
    found = run_metric("strred", *(clip[:1] for clip in carphone))
    assert found.score is None
    assert found.notes


def test_the_single_number_variant_needs_two_numbers(carphone):
    found = run_metric("strred", *carphone, single_number=True)
    assert found.score == pytest.approx(run_metric("strred", *carphone).values["strred_sn"], rel=1e-4)


@pytest.mark.parametrize(("single_number", "most_bytes"), [(False, 0.005 * 2 * 176 * 144 * 1.5), (True, 8)])
def test_strred_features_are_small(carphone, single_number, most_bytes):
    metric = StRred(carphone[1][0].format, {"single_number": single_number})
    metric.prepare()
    assert metric.extract(carphone[1][0], 0) is None
    assert 0 < sum(each.nbytes for each in metric.extract(carphone[1][1], 1).values()) <= most_bytes
