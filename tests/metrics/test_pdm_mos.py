import csv
from itertools import islice

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.optimize import brentq
from scipy.stats import spearmanr

from tests.metrics.test_pdm_against_observers import still
from tests.support import pdm_mos_twin as twin
from tests.support.footage import frames, pictures, planes_of, read, write
from tests.support.pdm_twin import band_errors
from tests.support.running import run_frames, run_metric
from vqsuite.engine.plan import make_plan
from vqsuite.plugin.discovery import installed
from vqsuite_metrics.pdm import parameters as pdm_parameters
from vqsuite_metrics.pdm_mos.kernel import Slopes
from vqsuite_metrics.pdm_mos.model import FEATURES, HARMS, fitted

CLIPS = (
    "ferris_720p25.mp4",
    "flower_720p30.264",
    "street_1080p.264",
    "meridian_1080p60_10bit.mp4",
    "sparks_2160p60_10bit.mp4",
)


@pytest.fixture(scope="module")
def clip():
    return pictures("carphone_pristine.mp4", 8)


@pytest.fixture(scope="module")
def damaged():
    return pictures("carphone_distorted.mp4", 8)


def score(distorted, reference, **format):
    return run_metric("pdm-mos", frames(distorted, **format), frames(reference, **format)).score


def rounded(plane):
    return plane.round().clip(0, 255).astype(np.uint8)


def with_lost_block(picture):
    luma = picture[0].copy()
    luma[48:64, 64:96] = 235
    return luma, *picture[1:]


def scaled(picture, width, height, scaler="BICUBIC"):
    source = av.VideoFrame(*picture[0].shape[::-1], "yuv420p")
    for target, plane in zip(planes_of(source), picture, strict=True):
        target[:] = plane
    return tuple(plane.copy() for plane in planes_of(source.reformat(width, height, interpolation=scaler)))


@pytest.fixture(scope="module", params=CLIPS)
def master(request, shared):
    with av.open(str(shared / "data/clips" / request.param)) as container:
        return [planes_of(picture.reformat(format="yuv420p")) for picture in islice(container.decode(video=0), 3)]


def test_orders_a_crf_ladder(master, tmp_path):
    encodes = [
        write(tmp_path / f"{crf}.mp4", master, "libx264", crf=crf, preset="superfast") for crf in range(18, 51, 8)
    ]
    scores = [score(read(path), master) for path in encodes]
    assert (np.diff(scores) < 0).all()
    assert scores[0] > 4
    assert scores[-1] < scores[0] - 1


@pytest.mark.parametrize("scaler", ["BICUBIC", "AREA"])
def test_orders_a_scaling_ladder(master, scaler):
    height, width = master[0][0].shape
    sizes = [(2 * round(width / step / 2), 2 * round(height / step / 2)) for step in (1.5, 2, 3, 4, 6)]
    scores = [score([scaled(scaled(master[0], *size, scaler), width, height)], master[:1]) for size in sizes]
    assert (np.diff([5, *scores]) < 0).all()


CHANGES = {
    "noise": lambda y, cb, cr, n: (y + np.random.default_rng(0).normal(0, 3 * n, y.shape), cb, cr),
    "sharpening": lambda y, cb, cr, n: (y + n * (y - gaussian_filter(y, 1.5)), cb, cr),
    "lost contrast": lambda y, cb, cr, n: (128 + (y - 128) * (1 - n / 5), cb, cr),
    "lift": lambda y, cb, cr, n: (y + 8 * n, cb, cr),
    "lost colour": lambda y, cb, cr, n: (y, *(128 + (each - 128) * (1 - n / 4) for each in (cb, cr))),
    "colour noise": lambda y, cb, cr, n: (y, cb, cr + np.random.default_rng(0).normal(0, 8 * n, cr.shape)),
}


@pytest.mark.parametrize("harm", CHANGES)
def test_orders_harms_that_it_was_not_fitted_on(clip, harm):
    planes = [plane.astype(float) for plane in clip[0]]
    scores = [score([tuple(map(rounded, CHANGES[harm](*planes, strength)))], clip[:1]) for strength in (0, 1, 2, 4)]
    assert scores[0] == 5
    assert scores[-1] < 4.5
    assert (np.diff(scores) < 0).all()


@settings(max_examples=25)
@given(
    st.integers(3, 70), st.integers(3, 150), st.sampled_from([(255, "u1"), (1023, "u2"), (65535, "u2"), (255, "f4")])
)
def test_the_kernel_matches_its_twin(height, width, kind):
    peak, random = kind[0], np.random.default_rng(width)
    plane = (random.uniform(-0.5, 1.5, (height, width + 3)).clip(0, 1) * peak).astype(kind[1])[:, :width]
    found = Slopes((height, width), 255 / peak)(plane)
    np.testing.assert_allclose(found, twin.slopes(plane * np.float64(255 / peak)), rtol=1e-4, atol=1e-2)


def test_features_match_their_twin(clip, damaged):
    ours, theirs = ([(y[:141, :171], cb[:71, :86], cr[:71, :86]) for y, cb, cr in each] for each in (damaged, clip))
    ours[-1] = with_lost_block(ours[-1])
    found = run_metric("pdm-mos", frames(ours), frames(theirs)).series
    bands = band_errors(frames(ours), frames(theirs), "opponent", pdm_parameters.fitted("opponent", 57))
    for at, (delivered, intended) in enumerate(zip(ours, theirs, strict=True)):
        expected = twin.features(delivered[0] * (255 / 219), intended[0] * (255 / 219), bands[at])
        for name in FEATURES:  # PDM holds to its own twin less closely, since it filters colour at half size
            assert found[name][at] == pytest.approx(expected[name], rel=0.02 if "_error" in name else 1e-3, abs=1e-3)
    assert found["local_damage"][-1] > 1


def test_lost_and_added_detail_are_told_apart(clip):
    luma, *chroma = clip[0]
    changed = gaussian_filter(luma.astype(float), 1), luma + np.random.default_rng(0).normal(0, 4, luma.shape)
    soft, noisy = (run_metric("pdm-mos", frames([(rounded(y), *chroma)]), frames(clip[:1])).values for y in changed)
    assert soft["lost_detail"] > 20 * noisy["lost_detail"]
    assert noisy["added_detail"] > 20 * soft["added_detail"]


def noise_like(lumas, seed, size=0):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=lumas.shape), (0, size, size))
    return noise / noise.std()


def other_grain(strength, size=0):
    return lambda clean: (clean + strength * noise_like(clean, seed, size) for seed in (1, 2))


def invented_texture(clean):
    """The picture's own finest detail gives way to noise that is as strong in each place."""
    soft, noise = gaussian_filter(clean, (0, 1, 1)), noise_like(clean, 1, 0.4)
    noise -= gaussian_filter(noise, (0, 1, 1))
    return clean, soft + noise / noise.std() * np.sqrt(gaussian_filter((clean - soft) ** 2, (0, 3, 3)))


TEXTURES = {"faint grain": other_grain(2), "grain": other_grain(5), "invented": invented_texture}


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("name", ["bigbuckbunny.mp4", "bikes.mp4", "carphone_pristine.mp4"])
@pytest.mark.parametrize("texture", TEXTURES)
def test_at_equal_psnr_it_prefers_other_texture_to_texture_smoothed_away(name, texture, count):
    def smoothed(sigma):
        return gaussian_filter(master, (0, sigma, sigma))

    def coloured(lumas):
        return [(rounded(y), cb, cr) for y, (_, cb, cr) in zip(lumas, source, strict=True)]

    source = [(y[:272, :400], cb[:136, :200], cr[:136, :200]) for y, cb, cr in pictures(name, 40)[-count:]]
    master, regrained = TEXTURES[texture](np.array([y for y, _, _ in source], np.float32))
    sigma = brentq(lambda sigma: np.var(smoothed(sigma) - master) - np.var(regrained - master), 0.1, 8, xtol=1e-3)
    kept, lost = (5 - score(coloured(each), coloured(master)) for each in (regrained, smoothed(sigma)))
    assert kept < 0.75 * lost


def test_one_broken_place_is_worse_than_the_same_error_spread_out(clip):
    luma, *chroma = clip[0]
    broken = with_lost_block(clip[0])
    noise = np.random.default_rng(0).normal(0, np.std(broken[0] - luma.astype(float)), luma.shape)
    assert score([broken], clip[:1]) < score([(rounded(luma + noise), *chroma)], clip[:1]) - 0.5


def test_a_copy_scores_exactly_five(shared):
    copy = read(shared / "data/rated/inrs/reference.mp4", 112)[-1:]  # a frame whose sums depend on their order
    found = run_metric("pdm-mos", frames(copy), frames(copy))
    assert (found.score, found.values["local_damage"]) == (5, 0)


def test_bit_depth_does_not_matter(clip, damaged):
    deep = ([tuple(plane.astype(np.uint16) * 4 for plane in each) for each in one] for one in (damaged, clip))
    assert score(*deep, bit_depth=10) == pytest.approx(score(damaged, clip), abs=1e-4)


def test_settings_of_pdm_do_not_reach_it(clip, damaged):
    options = {"pdm": {"ppd": 30, "luminance_only": True, "colour_space": "ycbcr", "fast": True}}
    found = run_frames(["pdm", "pdm-mos"], frames(damaged), frames(clip), options=options)
    assert found.metrics["pdm-mos"].score == score(damaged, clip)


def test_it_shares_the_run_of_a_default_pdm():
    assert [step.metric.name for step in make_plan(installed(), ["pdm", "pdm-mos"]).steps] == ["pdm", "pdm-mos"]


@given(
    st.fixed_dictionaries(dict.fromkeys(FEATURES, st.floats(0, 100))),
    st.sampled_from([*HARMS, "added_detail", "broad_error"]),
    st.floats(0, 2),
)
def test_more_harm_never_scores_higher(features, harm, more):
    def opinion(features):
        return fitted().opinion(fitted().impairment(features))

    assert 1 <= opinion(features | {harm: features[harm] + more}) <= opinion(features) <= 5


@pytest.mark.parametrize(("name", "sign", "least"), [("live_iqa", -1, 0.97), ("toyama", 1, 0.93)])
def test_ranks_the_pictures_that_it_was_fitted_on(shared, name, sign, least):
    folder = shared / "data/rated" / name
    with (folder / "manifest.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    references = {file: still(folder / file) for file in {row["reference"] for row in rows}}
    scores = [
        run_metric("pdm-mos", still(folder / row["distorted"]), references[row["reference"]]).score for row in rows
    ]
    assert sign * spearmanr(scores, [float(row["score"]) for row in rows]).statistic >= least
