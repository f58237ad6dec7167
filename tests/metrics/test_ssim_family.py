import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import fidelity_twins as twins
from tests.support.footage import frames, pictures
from tests.support.plane_pairs import footage_pairs, plane_pairs, score_and_map
from tests.support.running import run_frames, run_metric
from vqsuite import MetricError
from vqsuite.plugin import Frame
from vqsuite_metrics.ssim.percentile import lowest
from vqsuite_metrics.ssim.spacetime_kernel import direction_weights


def carphone(count, window=np.s_[40:85, 50:117]):
    names = "carphone_pristine.mp4", "carphone_distorted.mp4"
    return [[picture[0][window] for picture in pictures(name, count)] for name in names]


@pytest.mark.parametrize("width", [1930, 1931, 3855])
def test_ssim_has_no_seam_between_the_strips_of_a_wide_picture(width):
    x, y = np.random.default_rng(0).integers(0, 256, (2, 16, width), np.uint8)
    score, local = score_and_map("ssim", 8, x, y)
    np.testing.assert_allclose(local, twins.ssim_twin(x, y, 255), atol=1e-5)
    assert score == pytest.approx(local.mean(), abs=1e-6)


@given(st.integers(1, 5), st.data())
def test_ms_ssim_matches_its_twin(scales, data):
    depth, x, y = data.draw(footage_pairs(least=11 << (scales - 1)))
    score, _ = score_and_map("ms-ssim", depth, x, y, scales=scales)
    # The coarsest scale may be a single window, so the tolerance is that of one value in SSIM's map.
    assert score == pytest.approx(twins.ms_ssim_twin(x, y, 2**depth - 1, scales), abs=5e-5)


def test_ms_ssim_refuses_a_small_picture_and_says_what_helps():
    x, y = (frames(clip) for clip in carphone(1, np.s_[:]))
    with pytest.raises(MetricError, match=r"176x144 are too small.*176x176.*ms-ssim\.scales=4"):
        run_metric("ms-ssim", y, x)


@pytest.mark.parametrize("name", ["ms-ssim", "uiqi", "p-ssim", "vif", "vifp", "svqa", "nqm"])
def test_a_map_points_at_the_damage(name):
    x = pictures("bikes.mp4", 61)[60][0]
    y = x.copy()
    y[60:100, 400:440] = 255 - y[60:100, 400:440]
    local = score_and_map(name, 8, x, y)[1]
    harm = local if name == "nqm" else 1 - local
    rows, columns = np.nonzero(harm > harm.max() / 2)
    found = rows.mean() / local.shape[0] * 272, columns.mean() / local.shape[1] * 640
    assert found == pytest.approx((80, 420), abs=15)


@given(plane_pairs(least=8, widest=150) | footage_pairs(least=8))
def test_uiqi_matches_its_twin(case):
    score, local = score_and_map("uiqi", *case)
    expected = twins.uiqi_twin(*case[1:])
    np.testing.assert_allclose(local, expected, atol=3e-5)
    assert score == pytest.approx(expected.mean(), abs=1e-5)


@pytest.mark.parametrize(("x", "y", "expected"), [(0, 0, 1), (0, 9, 0), (100.3, 200.6, 0.8), (65535, 65535, 1)])
def test_uiqi_of_flat_pictures_compares_only_their_levels(x, y, expected):
    planes = (np.full((9, 21), level, np.float32) for level in (x, y))
    assert score_and_map("uiqi", 16, *planes)[0] == pytest.approx(expected, abs=1e-6)


@given(st.integers(1, 90), st.integers(1, 200), st.sampled_from([1, 2, 30, 10**6]), st.booleans())
def test_the_lowest_values_are_exact_even_where_the_sample_misleads(height, width, levels, mislead):
    local = np.random.default_rng(width).integers(0, levels, (height, width)).astype(np.float32)
    local[::7, ::13] -= mislead * levels
    local.flags.writeable = False
    assert lowest(local).mean(dtype=float) == twins.worst_twin(local)


def test_p_ssim_weighs_damage_in_one_place_more_than_ssim_does():
    x = pictures("bikes.mp4", 61)[60][0]
    noise = np.random.default_rng(0).normal(0, 1, x.shape)
    spread, gathered = x + 3 * noise, x + 30 * noise * (np.arange(640) < 40)
    ssim, worst = (
        [score_and_map(name, 8, x, y.clip(0, 255).astype(np.float32))[0] for y in (spread, gathered)]
        for name in ("ssim", "p-ssim")
    )
    assert ssim[1] > ssim[0]
    assert worst[1] < worst[0] - 0.3


def test_p_ssim_ignores_the_downsampling_of_ssim():
    x, y = (frames([np.tile(clip[0], (3, 3))]) for clip in carphone(1, np.s_[:]))
    found = run_frames(["ssim", "p-ssim"], y, x, options={"ssim": {"downsample": True}}).metrics["p-ssim"]
    assert found.score == pytest.approx(twins.worst_twin(twins.ssim_twin(x[0].y, y[0].y, 255)), abs=1e-5)


@pytest.mark.parametrize(
    ("count", "centres", "radius", "depth", "dtype"),
    [
        (3, [1], 1, 8, np.uint8),
        (4, [1], 1, 16, np.uint16),
        (32, [15], 15, 10, np.uint16),
        (33, [16], 16, 8, np.float32),
        (48, [16], 16, 8, np.uint8),
        (49, [16, 32], 16, 8, np.uint8),
    ],
)
def test_stvssim_matches_its_twin(count, centres, radius, depth, dtype):
    peak, maps = 2**depth - 1, []
    x, y = ([plane.astype(dtype) * 2 ** (depth - 8) for plane in clip[::2]] for clip in carphone(2 * count))
    found = run_metric("stvssim", frames(y, bit_depth=depth), frames(x, bit_depth=depth), maps=maps)
    volumes = [slice(at - radius, at + radius + 1) for at in centres]
    expected = [twins.ssim_3d_twin(x[volume], y[volume], peak) for volume in volumes]
    assert found.series["frame"].tolist() == centres
    np.testing.assert_allclose([maps[at]["stvssim"] for at in centres], expected, atol=1e-4)
    spatial = np.mean([twins.worst_twin(twins.ssim_twin(*pair, peak)) for pair in zip(x, y, strict=True)])
    temporal = np.mean([twins.worst_twin(local) for local in expected])
    assert found.values == pytest.approx({"spatial": spatial, "temporal": temporal}, abs=1e-5)
    assert found.score == pytest.approx(spatial * temporal, abs=1e-5)


def test_each_vector_takes_the_nearest_planes():
    vectors = np.array([(0, 0), (1, -3), (3, 1), (-2, -3), (2, -2), (1, 2), (-2, 1)])
    quarters = [(1, 1, 1, 1), (4, 0, 0, 0), (0, 4, 0, 0), (0, 0, 4, 0), (0, 0, 0, 4), (2, 0, 2, 0), (0, 2, 0, 2)]
    np.testing.assert_array_equal(4 * direction_weights(vectors).T, quarters)


def test_stvssim_sees_jitter_that_ssim_misses():
    luma = pictures("carphone_pristine.mp4", 1)[0][0].astype(np.float32)
    still = luma[:, 1:-1]
    left, right = (0.7 * still + 0.3 * beside for beside in (luma[:, :-2], luma[:, 2:]))  # 0.3 pixels off
    reference = frames([still] * 33)
    *steady, shaking = (
        run_frames(["ssim", "stvssim"], frames((clip * 17)[:33]), reference).metrics
        for clip in ([left, left], [right, right], [left, right])
    )
    assert shaking["ssim"].score == pytest.approx(np.mean([each["ssim"].score for each in steady]), abs=1e-4)
    assert shaking["stvssim"].score < min(each["stvssim"].score for each in steady) - 0.02


def test_stvssim_keeps_its_beat_where_frames_are_missing_and_always_scores_one():
    def scored(positions):
        x, y = (frames(clip) for clip in carphone(len(positions), np.s_[:16, :16]))
        x = [Frame(frame.planes, frame.format, at) for frame, at in zip(x, positions, strict=True)]
        return run_metric("stvssim", y, x).series["frame"].tolist()

    assert scored([at for at in range(70) if at not in (32, 33)]) == [16, 34, 48]
    assert scored(range(7, 41)) == [23]


@pytest.mark.parametrize("count", [1, 2])
def test_stvssim_has_no_score_under_three_frames_and_says_why(count):
    x, y = (frames(clip) for clip in carphone(count))
    found = run_metric("stvssim", y, x)
    assert found.score is None
    assert "3 frames" in found.notes[0]


def test_two_negative_factors_do_not_make_a_good_stvssim():
    x = carphone(3)[0]
    found = run_metric("stvssim", frames([255 - plane for plane in x]), frames(x))
    assert max(found.values.values()) < -0.5
    assert found.score == 0


def test_stvssim_without_motion_takes_all_four_planes():
    (x, y), maps = carphone(5), []
    still = run_metric("stvssim", frames(y), frames(x), maps=maps, motion=False)
    np.testing.assert_allclose(maps[2]["stvssim"], twins.ssim_3d_twin(x, y, 255, motion=False), atol=1e-4)
    assert still.score != pytest.approx(run_metric("stvssim", frames(y), frames(x)).score, abs=1e-3)


@given(footage_pairs(11), st.tuples(*[st.sampled_from([0, 0.5, 1, 2])] * 3))
def test_ssims_terms_and_exponents_match_their_twin(case, exponents):
    depth, x, y = case
    terms = twins.ssim_terms(x, y, 2**depth - 1)
    powers = [
        np.sign(term) * np.abs(term) ** power if power else 1 + 0 * term
        for term, power in zip(terms, exponents, strict=True)
    ]
    options, maps = dict(zip(("alpha", "beta", "gamma"), exponents, strict=True)), []
    found = run_metric("ssim", *(frames([each], bit_depth=depth) for each in (y, x)), maps=maps, terms=True, **options)
    assert list(found.values.values()) == pytest.approx(np.mean(terms, (1, 2)), abs=1e-4)
    assert (found.score, maps[0]["ssim"].mean()) == pytest.approx([np.prod(powers, 0).mean()] * 2, abs=1e-4)


def test_ssims_terms_change_no_score_and_its_exponents_leave_p_ssim_alone():
    x, y = (frames(clip) for clip in carphone(2))
    plain, apart, bent = (
        run_frames(["ssim", "p-ssim"], y, x, options={"ssim": each}).metrics
        for each in ({}, {"terms": True}, {"gamma": 2})
    )
    assert apart["ssim"].score == pytest.approx(plain["ssim"].score, abs=1e-5)
    assert (plain["ssim"].values, list(bent["ssim"].values)) == ({}, ["luminance", "contrast", "structure"])
    assert bent["p-ssim"].score == plain["p-ssim"].score
