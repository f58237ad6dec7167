import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import encode, frames, pictures, read, write
from tests.support.jnd_twin import jnd_map, optics
from tests.support.plane_pairs import footage_pairs
from tests.support.psychophysics import foley_stimuli, gabor, rms, solve_threshold, table
from tests.support.running import run_metric
from vqsuite_metrics.jnd import model
from vqsuite_metrics.jnd.bands import optical_gain


def our_map(distorted, reference, **options):
    """Of two pictures of light."""
    maps = []
    clips = (frames([(16 + 219 * light.clip(0) ** 0.4).astype(np.float32)]) for light in (distorted, reference))
    run_metric("jnd", *clips, maps=maps, **options)
    return maps[0]["jnd"]


def light_of(luma):
    return np.clip((luma - 16.0) / 219, 0, 1) ** 2.5


def threshold_error_db(target, masker, ppd):
    """How far above the contrast of ``target`` the map's centre reaches 1."""
    centre = len(target) // 2, len(target) // 2
    ground = 0.3 * (1 + masker + 0 * target)
    return solve_threshold(lambda factor: our_map(ground + 0.3 * factor * target, ground, ppd=ppd)[centre])


@pytest.mark.parametrize("gain", [optical_gain, optics])
def test_the_optics(gain):
    assert gain(np.array([2, 4, 8, 16, 32])) == pytest.approx([0.994, 0.977, 0.913, 0.704, 0.294], abs=1e-3)


@settings(max_examples=6)
@given(footage_pairs(40), st.sampled_from([12, 30, 57, 80]))
def test_against_the_model_at_every_pixel(case, ppd):
    """The fast one has short filters, and coarse grids for coarse bands."""
    depth, *planes = case
    reference, distorted = (light_of(plane * (255 / (2**depth - 1))) for plane in planes)
    ours, plain = our_map(distorted, reference, ppd=ppd), jnd_map(distorted, reference, ppd)
    assert ours.mean() == pytest.approx(plain.mean(), rel=0.04)
    assert np.abs(ours - plain).mean() < 0.06 * plain.mean()


def test_tiles_leave_no_seams(monkeypatch):
    reference = light_of(pictures("bikes.mp4", 61)[60][0][:101, :203])
    whole = our_map(reference.round(1), reference)
    monkeypatch.setattr(model, "_TILE", (20, 48))
    assert np.array_equal(our_map(reference.round(1), reference), whole)


def test_modelfest_thresholds_to_which_it_was_fitted(shared):
    rows = table(shared / "data/psychophysics", "modelfest_gabors")
    targets = [gabor(row["spatial_cpd"], row["sigma_deg"], 256 / 120, 120) / row["sensitivity"] for row in rows]
    errors = [threshold_error_db(target, 0, 120) for target in targets]
    assert rms(errors) < 1.25  # the fit, which took contrast against the background and not the surround, left 0.9
    assert np.abs(errors).max() < 2.1


def test_foleys_masking(shared):
    masker, target = foley_stimuli(32)
    rows = table(shared / "data/psychophysics", "foley1994_masking")
    errors = [threshold_error_db(r["threshold_contrast"] * target, r["masker_contrast"] * masker, 32) for r in rows]
    assert rms(errors) < 3.6
    assert np.abs(errors[2:]).max() < 2.8  # his observers were less sensitive than ModelFest's without a masker


@pytest.mark.parametrize(("cpd", "expected"), [(4, 1.25), (16, 0.89)])
def test_the_peak_of_a_gabor_at_threshold(shared, cpd, expected):
    rows = table(shared / "data/psychophysics", "modelfest_gabors")
    (row,) = (row for row in rows if abs(row["spatial_cpd"] - cpd) < 0.1 and row["sigma_deg"] == 0.5)
    target = gabor(cpd, 0.5, 128 / 60, 60) / row["sensitivity"]
    assert our_map(0.3 * (1 + target), 0.3 + 0 * target, ppd=60).max() == pytest.approx(expected, rel=0.03)


def test_a_frame_against_an_independent_version(shared):
    clips = [frames(read(shared / f"oracles/small/carphone_{name}.mp4", 17)[16:]) for name in ("x264", "ref")]
    found = run_metric("jnd", *clips)
    assert (found.score, found.values["peak"]) == pytest.approx((0.895, 3.88), rel=0.01)


@pytest.mark.parametrize(("crf", "mean", "peak"), [(12, 0.10, 0.51), (28, 0.42, 2.16), (51, 2.46, 7.54)])
def test_a_ladder_against_an_independent_version(shared, tmp_path, crf, mean, peak):
    source = read(shared / "oracles/small/carphone_ref.mp4")
    coded = read(write(tmp_path / "a.mp4", source, "libx264", rate="30000/1001", crf=crf))
    found = run_metric("jnd", frames(coded[16:17]), frames(source[16:17]))
    assert found.score == pytest.approx(mean, rel=0.03, abs=0.02)
    assert found.values["peak"] == pytest.approx(peak, rel=0.2)  # its encodes are not the same bit for bit


def test_the_scores_sum_up_the_maps(tmp_path):
    source, maps = pictures("carphone_pristine.mp4", 3), []
    found = run_metric("jnd", frames(read(encode(tmp_path / "a.mp4", source, 30))), frames(source), maps=maps)
    local = np.array([each["jnd"] for each in maps], float)
    assert found.score == pytest.approx(np.mean(local.mean((1, 2)) ** 4) ** 0.25)
    assert found.values == pytest.approx({"peak": local.max(), "visible_share": np.mean(local > 1)})
