import io
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from tests.support import vision_twins as twins
from tests.support.footage import encode, frames, pictures, read
from tests.support.running import run_frames, run_metric
from tests.support.vision_twins import cropped, shown
from vqsuite.errors import VqsError
from vqsuite_metrics.mpqm.bank import Axis, angular_gain, radial_gain
from vqsuite_metrics.mpqm.metric import CLASSES, Mpqm, masked_psnr, rating
from vqsuite_metrics.mpqm.model import temporal_filters
from vqsuite_metrics.mpqm.segmentation import classify
from vqsuite_metrics.mpqm.sensitivity import PEAKS_CPD, channel_sensitivities, luminance_sensitivity


def carphone(count, size=(131, 97), **format):
    clips = (pictures(f"carphone_{name}.mp4", count) for name in ("distorted", "pristine"))
    return [frames(cropped(clip, *size), **format) for clip in clips]


def grids(frame, ppd):
    return {peak: [Axis.of(size, peak, ppd).cells for size in frame.y.shape] for peak in PEAKS_CPD}


def test_the_scales_and_sensitivities_have_their_check_values():
    assert (rating(1), masked_psnr(1)) == pytest.approx((3.08, 48.13), abs=0.005)
    assert list(rating([0, 6.43])) == [5, 1]
    assert masked_psnr(0) == 100
    for found, expected in zip(channel_sensitivities(False)[0], (twins.SUSTAINED, twins.TRANSIENT), strict=True):
        assert found == pytest.approx(expected, rel=3e-3)


def test_the_sensitivity_fits_robsons_measurements(shared):
    table = np.genfromtxt(shared / "data/psychophysics/robson1966_csf.csv", delimiter=",", names=True)
    errors_db = 20 * np.log10(luminance_sensitivity(table["spatial_cpd"], table["temporal_hz"]) / table["sensitivity"])
    assert (np.sqrt(np.mean(errors_db**2)), np.abs(errors_db).max()) == pytest.approx((1.3, 3.5), abs=0.1)


def test_the_filters_cover_the_spectrum():
    frequency, angle = np.meshgrid(np.linspace(0, 16, 257), np.linspace(-180, 180, 129))
    bands = sum(radial_gain(peak, frequency) / 2 for peak in PEAKS_CPD[1:])
    cover = radial_gain(0, frequency) + bands * sum(angular_gain(angle - own) for own in range(-180, 180, 45))
    assert (cover.min(), cover.max()) == pytest.approx((0.75, 1.48), abs=0.02)


@pytest.mark.parametrize("rate", [1, 15, 24, 25, 30000 / 1001, 50, 60, 120, 240])
def test_the_temporal_filters_have_their_gains(rate):
    hertz = np.array([1, 2, 4, 6, 8, 10, 12, 15, 20, 25])
    sustained = np.array([0.989, 0.958, 0.842, 0.682, 0.512, 0.358, 0.235, 0.113, 0.027, 0.005])
    transient = np.array([0.028, 0.107, 0.376, 0.685, 0.914, 1.00, 0.946, 0.710, 0.300, 0.091])
    shown = hertz <= rate / 2
    for taps, expected, still in zip(temporal_filters(rate), (sustained, transient), (1, 0), strict=True):
        found = np.abs(np.polyval(taps, np.exp(2j * np.pi * hertz[shown] / rate)))
        assert (np.abs(found - expected[shown]) < np.where(hertz[shown] > 0.45 * rate, 0.061, 0.016)).all()
        assert taps.sum() == pytest.approx(still, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "format"),
    [
        ("mpqm", {"ppd": 57}, {}),
        ("mpqm", {"ppd": 20, "beta": 4, "oblique": True}, {"rate": Fraction(15)}),
        ("cmpqm", {"ppd": 33}, {"matrix": "bt601"}),
        ("cmpqm", {"ppd": 57}, {"transfer": "pq", "primaries": "bt2020", "matrix": "bt2020"}),
    ],
)
def test_matches_its_twin(name, options, format):
    clips, ppd, maps = carphone(4, (120, 45), **format), options["ppd"], []
    rate, beta = float(clips[0][0].format.rate), options.get("beta", 1)
    errors = twins.mpqm_errors(
        *clips, ppd, temporal_filters(rate), name == "cmpqm", "oblique" in options, grids(clips[0][0], ppd)
    )
    assert len(errors) == (52 if name == "cmpqm" else 34 if ppd >= 32 else 26)
    steps = twins.mpqm_distortion(errors, ppd, 3 if rate == 25 else 2, beta)
    result = run_metric(name, *clips, maps=maps, threads=2, **options)
    close = {"rel": 1e-3}  # the twin's sensitivities are rounded to a tenth
    assert result.series["score"] == pytest.approx(np.maximum(5 / (1 + 0.623 * steps), 1), **close)
    assert result.values["distortion"] == pytest.approx(np.mean(steps**beta) ** (1 / beta), **close)
    np.testing.assert_allclose(maps[3][name], np.mean(errors[:, 3] ** 4, 0) ** 0.25, rtol=1e-2)
    classes = np.array([twins.segment(frame.y) for frame in clips[1]])
    for index, kind in enumerate(CLASSES):
        distortion = np.mean(errors[:, classes == index] ** 4) ** 0.25
        assert result.values[kind] == pytest.approx(max(5 / (1 + 0.623 * distortion), 1), **close)
        assert result.values[f"{kind}_mpsnr"] == pytest.approx(10 * np.log10(255**2 / distortion**2), abs=0.01)
        assert result.values[f"{kind}_share"] == pytest.approx(np.mean(classes == index), abs=2e-4)


@settings(max_examples=12)
@given(
    st.integers(8, 70),
    st.integers(8, 70),
    st.sampled_from([(8, "u1"), (10, "u2"), (16, "u2"), (8, "f4")]),
    st.sampled_from([8, 33, 57]),
)
def test_matches_its_twin_at_any_size_and_depth(height, width, kind, ppd):
    planes = (np.random.default_rng(width).random((2, height, width + 3)) * 2 ** kind[0]).astype(kind[1])[..., :width]
    clips = [frames([plane], bit_depth=kind[0]) for plane in planes]
    errors = twins.mpqm_errors(*clips, ppd, [(1,), (0,)], True, grids=grids(clips[0][0], ppd))
    found = run_metric("cmpqm", *clips, ppd=ppd).values["distortion"]
    assert found == pytest.approx(twins.mpqm_distortion(errors, ppd, 1)[0], rel=2e-3)


def test_coarse_grids_give_the_score_of_filtering_every_pixel(tmp_path):
    reference = cropped(pictures("bigbuckbunny.mp4", 40)[-2:], 240, 200)
    clips = frames(read(encode(tmp_path / "coded.mp4", reference, 32))), frames(reference)
    errors = twins.mpqm_errors(*clips, 57, temporal_filters(25))
    result = run_metric("mpqm", *clips)
    assert result.values["distortion"] == pytest.approx(twins.mpqm_distortion(errors, 57, 3).mean(), rel=0.01)
    classes = np.array([twins.segment(frame.y) for frame in clips[1]])
    for index, kind in enumerate(CLASSES):
        assert result.values[kind] == pytest.approx(rating(np.mean(errors[:, classes == index] ** 4) ** 0.25), abs=0.05)


def grating(frequency_cpd, contrast, degrees=0, size=228):
    y, x = (np.indices((size, size)) + 0.5) / 57
    return contrast * np.cos(
        2 * np.pi * frequency_cpd * (x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees)))
    )


def test_a_grating_at_threshold_is_one_jnd_in_its_channel():
    result = run_metric("mpqm", shown([grating(8, 1 / 106.3)]), shown([grating(8, 0)]))
    leak = 2 ** -(1.5**2)  # into the octave above
    assert result.values["distortion"] == pytest.approx(((1 + (leak * 33.6 / 106.3) ** 4) / 34) ** 0.25, rel=1e-3)
    assert result.values["uniform_share"] == 1
    assert result.values["contour"] is result.values["texture_mpsnr"] is None


def test_masking_has_its_slope_and_stays_within_a_channel():
    def distortion(masker):
        return run_metric("mpqm", shown([masker + grating(8, 0.01)]), shown([masker])).values["distortion"]

    assert distortion(grating(8, 0.4)) / distortion(grating(8, 0.2)) == pytest.approx(2**-0.7, rel=0.01)
    assert distortion(grating(8, 0.4, 90)) == pytest.approx(distortion(grating(8, 0)), rel=0.01)


def classes_of(luma):
    return classify(luma, 1.0, 0, len(luma))[:, : luma.shape[1]]


@given(st.integers(8, 40), st.integers(8, 40), st.integers(0, 100))
def test_segmentation_matches_its_twin(height, width, at):
    luma = pictures("carphone_pristine.mp4", 1)[0][0][at : at + height, at : at + width]
    assert np.count_nonzero(classes_of(luma) != twins.segment(luma)) <= 1  # a tie may round either way


def test_segmentation_tells_edges_from_noise():
    y, x = np.indices((96, 96)) - 47.7

    def contours(luma):
        classes = classes_of(luma.astype(np.float32))[8:-8, 8:-8]
        return np.mean(classes[classes > 0] == 1)

    edges = [contours(60 + 120 * (x * np.cos(a) + y * np.sin(a)).clip(0, 1)) for a in np.radians([0, 10, 45, 22.5])]
    noise = np.random.default_rng(0).normal(0, 1, x.shape)
    assert edges[:3] == [1, 1, 1]
    assert edges[3] > 0.5
    assert contours(128 + 30 * noise) < 0.01
    assert contours(128 + 90 * ndimage.gaussian_filter(noise, 1)) < 0.15


@pytest.mark.parametrize("quality", [5, 10, 25, 75])
def test_jpeg_stills_score_as_in_the_plain_model_at_every_pixel(quality):
    luma, coded = pictures("bigbuckbunny.mp4", 40)[-1][0][-200:, -200:], io.BytesIO()
    Image.fromarray(luma).save(coded, "jpeg", quality=quality)
    clips = frames([np.array(Image.open(coded))]), frames([luma])
    expected = twins.mpqm_distortion(twins.mpqm_errors(*clips, 50, temporal_filters(25)), 50, 3).mean()
    assert run_metric("mpqm", *clips, ppd=50).values["distortion"] == pytest.approx(expected, rel=0.01)


def test_the_segmentation_as_a_map():
    clips, maps = carphone(1), []
    found = run_metric("mpqm", *clips, maps=maps, map="segmentation")
    assert np.mean(maps[0]["mpqm"] == np.array([0, 3, 1.5])[twins.segment(clips[1][0].y)]) > 0.9995
    assert found.score == run_metric("mpqm", *clips).score


def test_it_levels_off_at_high_bit_rates(tmp_path):
    reference = pictures("carphone_pristine.mp4", 10)
    paths = [encode(tmp_path / f"{crf}.mp4", reference, crf) for crf in (44, 36, 28, 20, 12, 4)]
    results = [run_frames(["mpqm", "psnr"], frames(read(path)), frames(reference)).metrics for path in paths]
    bits = np.array([path.stat().st_size for path in paths])
    ratings, mpsnr, psnr = np.array([(r["mpqm"].score, r["mpqm"].values["mpsnr"], r["psnr"].score) for r in results]).T
    for scores in (ratings, mpsnr):
        slopes = np.diff(scores) / np.diff(bits)
        assert (slopes > 0).all()
        assert (np.diff(slopes) < 0).all()
        assert slopes[-1] < 0.1 * slopes[0]
    assert np.diff(ratings)[-1] < 0.7 * np.diff(ratings)[0]
    assert np.diff(psnr)[-1] > np.diff(psnr)[0]


def test_only_cmpqm_sees_colour():
    reference = pictures("carphone_pristine.mp4", 1)
    tinted = [(y, u, v + 6) for y, u, v in reference]
    result = run_frames(["mpqm", "cmpqm"], frames(tinted), frames(reference)).metrics
    assert result["mpqm"].score == 5
    assert result["cmpqm"].score < 4


def test_a_grey_error_is_a_tenth_smaller_in_colour():
    clips = [frames([frame.y for frame in clip]) for clip in carphone(2)]
    plain, colour = (run_metric(name, *clips).values["distortion"] for name in ("mpqm", "cmpqm"))
    assert colour / plain == pytest.approx(0.90, abs=0.02)


def test_the_transient_channels_see_flicker():
    def distortion(signs):
        errors = [np.full((32, 32), 0.02 * sign) for sign in signs]
        return run_metric("mpqm", shown(errors), shown(np.zeros((12, 32, 32)))).values["distortion"]

    assert distortion([1, -1] * 6) > 2 * distortion([1] * 12)


@pytest.mark.parametrize("rate", [1, 25, 60])
def test_the_declared_history_is_enough(rate):
    clips = carphone(24, (40, 40), rate=Fraction(rate))
    metric = Mpqm(clips[0][0].format)
    metric.prepare()
    whole, part = (run_metric("cmpqm", *(clip[at:] for clip in clips)) for at in (0, 23 - metric.history))
    assert metric.history < 23
    assert whole.series["score"][-1] == part.series["score"][-1]


def test_an_absurd_frame_rate_is_refused():
    with pytest.raises(VqsError, match="up to 240 frames a second"):
        run_metric("mpqm", *carphone(1, rate=Fraction(1000)))
