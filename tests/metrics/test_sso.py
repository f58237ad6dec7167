import csv
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import frames, pictures
from tests.support.running import run_metric
from tests.support.vision_twins import cropped, shown, sso_errors
from vqsuite.errors import VqsError
from vqsuite_metrics._vision.temporal import design
from vqsuite_metrics.sso.metric import Sso
from vqsuite_metrics.sso.sensitivity import temporal_gain, watson_ahumada, watson_malo


def carphone(count=3, **format):
    clips = (pictures(f"carphone_{name}.mp4", count) for name in ("distorted", "pristine"))
    return [frames(cropped(clip, 131, 97), **format) for clip in clips]


def test_the_sensitivities_have_their_check_values():
    assert watson_malo(np.array([0, 1, 4, 16, 3.05]), 0) == pytest.approx(
        [53.91, 84.35, 188.84, 36.73, 201.4], rel=3e-4
    )
    assert watson_malo(np.array(8.0), np.pi / 4) == pytest.approx(watson_malo(np.array(8.0), 0) * np.exp(-8 / 6.664))
    assert temporal_gain(np.array([0, 4, 8, 16])) == pytest.approx([0.763, 0.911, 0.996, 0.594], abs=1e-3)


@pytest.mark.parametrize("rate", [0.5, 12, 24, 25, 30, 50, 60, 120, 240])
def test_the_temporal_filter_has_watsons_gain(rate):
    gain = np.abs(np.fft.rfft(design(temporal_gain, rate), 1000))
    error = np.abs(gain - temporal_gain(np.fft.rfftfreq(1000, 1 / rate)))
    assert error[:450].max() < 0.016
    assert error.max() < 0.061


@pytest.mark.parametrize(
    ("options", "format"),
    [
        ({}, {}),
        ({"masking": False, "ppd": 30}, {}),
        ({"observer": "watson-ahumada"}, {"full_range": True}),
        ({"temporal": True}, {"rate": Fraction(60)}),
        ({}, {"transfer": "pq"}),
        ({}, {"transfer": "hlg"}),
    ],
)
def test_matches_its_twin(options, format):
    clips, ppd, maps = carphone(**format), options.get("ppd", 57), []
    sensitivity, beta = (watson_ahumada, 2.408) if "observer" in options else (watson_malo, 2.9)
    taps = design(temporal_gain, 60) if "temporal" in options else (1,)
    errors = sso_errors(*clips, sensitivity, ppd, "masking" not in options, taps)
    steps = (np.sum(errors**beta, (1, 2)) / ppd**2) ** (1 / beta)
    result = run_metric("sso", *clips, maps=maps, **options)
    assert result.series["score"] == pytest.approx(steps, rel=1e-4)  # float32
    assert result.score == pytest.approx(np.sqrt(np.mean(steps**2)), rel=1e-4)
    np.testing.assert_allclose(maps[2]["sso"], errors[2], atol=1e-3 * errors.max())


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([(8, "u1"), (10, "u2"), (16, "u2"), (8, "f4")]))
def test_matches_its_twin_at_any_size_and_depth(height, width, kind):
    planes = (np.random.default_rng(width).random((2, height, width + 3)) * 2 ** kind[0]).astype(kind[1])[..., :width]
    clips = [frames([plane], bit_depth=kind[0]) for plane in planes]
    expected = (np.sum(sso_errors(*clips, watson_malo, 57) ** 2.9) / 57**2) ** (1 / 2.9)
    assert run_metric("sso", *clips).score == pytest.approx(expected, rel=1e-4)


def test_a_highlight_does_not_upset_masking_in_the_dark():
    reference = np.full((120, 900), 20, np.uint8)
    reference[50:56, 10:16] = 235
    distorted = reference.copy()
    distorted[40:70, 700:730] += 30
    clips = frames([distorted], transfer="pq"), frames([reference], transfer="pq")
    expected = (np.sum(sso_errors(*clips, watson_malo, 57) ** 2.9) / 57**2) ** (1 / 2.9)
    assert run_metric("sso", *clips).score == pytest.approx(expected, rel=1e-3)


def test_masked_mse():
    clips = carphone()
    error = np.array([ours.y.astype(float) - theirs.y for ours, theirs in zip(*clips, strict=True)])
    assert run_metric("sso", *clips, observer="mse", masking=False).score == pytest.approx(np.mean(error**2), rel=1e-5)
    masked = sso_errors(*clips, watson_malo, 57, error=error)
    assert run_metric("sso", *clips, observer="mse").score == pytest.approx(np.mean(masked**2), rel=1e-4)


def table(shared, name):
    with (shared / "data/psychophysics" / name).open() as file:
        return [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]


def gabor_patch(frequency_cpd, sigma_degrees, size, ppd):
    y, x = (np.indices((size, size)) - size // 2) / ppd
    return np.cos(2 * np.pi * frequency_cpd * y) * np.exp(-(x**2 + y**2) / (2 * sigma_degrees**2))


def test_a_score_of_one_is_the_modelfest_threshold(shared):
    errors_db = []
    for frequency, sigma, sensitivity in table(shared, "modelfest_gabors.csv"):
        patch = gabor_patch(frequency, sigma, 256, 120) / sensitivity
        errors_db.append(20 * np.log10(run_metric("sso", shown([patch]), shown([0 * patch]), ppd=120).score))
    assert np.sqrt(np.mean(np.square(errors_db))) < 0.8


def test_masking_follows_foleys_thresholds(shared):
    masker, target = gabor_patch(2, 1e6, 240, 60), gabor_patch(2, 0.5, 240, 60)
    errors_db = [
        20
        * np.log10(run_metric("sso", shown([mask * masker + threshold * target]), shown([mask * masker]), ppd=60).score)
        for mask, threshold in table(shared, "foley1994_masking.csv")
    ]
    assert np.std(errors_db) < 1.6  # the shape alone: his observers were less sensitive than ModelFest's


def test_temporal_sensitivity_forgives_fast_flicker():
    def score(hertz):
        flicker = [np.full((16, 16), 0.05 * np.cos(2 * np.pi * hertz * t / 60)) for t in range(45)]
        result = run_metric("sso", shown(flicker, 60), shown(np.zeros((45, 16, 16)), 60), temporal=True)
        return np.sqrt(np.mean(result.series["score"][15:] ** 2))

    assert score(16) / score(8) == pytest.approx(0.594 / 0.996, abs=0.02)


def test_smoothing_spreads_a_single_bad_frame():
    errors = np.zeros((21, 16, 16))
    errors[10] = 0.1
    plain, smooth = (run_metric("sso", shown(errors, 60), shown(0 * errors, 60), smoothing=on) for on in (False, True))
    assert smooth.score < 0.7 * plain.score
    assert smooth.series["score"].sum() == pytest.approx(plain.series["score"].sum(), rel=0.03)
    assert smooth.series["score"][9] == pytest.approx(smooth.series["score"][11])


@pytest.mark.parametrize(("start", "kept"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_repeated_field_is_forgiven_and_nothing_else(start, kept):
    coded, reference = carphone(1)
    luma = reference[0].y.copy()
    rows = slice(start, 96, 2), slice(start + 1, 97, 2)
    luma[rows[1 - kept]] = luma[rows[kept]]
    doubled = frames([(luma, *reference[0].planes[1:])])
    forgiven = run_metric("sso", doubled, reference, field_repeats=True)
    assert forgiven.score == 0 < run_metric("sso", doubled, reference).score
    assert "1 of 1 frames" in forgiven.notes[0]
    assert run_metric("sso", coded, reference, field_repeats=True).score == run_metric("sso", coded, reference).score


def test_the_declared_history_is_enough():
    clips = carphone(12)
    metric = Sso(clips[0][0].format, {"temporal": True})
    metric.prepare()
    whole, part = (run_metric("sso", *(clip[at:] for clip in clips), temporal=True) for at in (0, 11 - metric.history))
    assert 0 < metric.history < 11
    assert whole.series["score"][-1] == part.series["score"][-1]


def test_the_viewing_setup():
    clips = carphone(1)
    assert run_metric("sso", *clips, viewing_distance=20).score == pytest.approx(
        run_metric("sso", *clips, ppd=33.866).score, rel=1e-4
    )
    with pytest.raises(VqsError, match="not both"):
        run_metric("sso", *clips, viewing_distance=20, ppd=50)
    with pytest.raises(VqsError, match=r"5\.13 pixels per degree"):
        run_metric("sso", *clips, viewing_distance=3)
