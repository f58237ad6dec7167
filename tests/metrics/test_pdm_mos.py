import csv
from itertools import islice

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.stats import moment, spearmanr

from tests.metrics.test_pdm_against_observers import still
from tests.support.footage import frames, pictures, planes_of, read, write
from tests.support.running import run_frames, run_metric
from vqsuite_metrics.pdm_mos.model import fitted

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


HARMS = {
    "noise": lambda y, cb, cr, n: (y + np.random.default_rng(0).normal(0, 3 * n, y.shape), cb, cr),
    "sharpening": lambda y, cb, cr, n: (y + n * (y - gaussian_filter(y, 1.5)), cb, cr),
    "lost contrast": lambda y, cb, cr, n: (128 + (y - 128) * (1 - n / 5), cb, cr),
    "lift": lambda y, cb, cr, n: (y + 8 * n, cb, cr),
    "lost colour": lambda y, cb, cr, n: (y, *(128 + (each - 128) * (1 - n / 4) for each in (cb, cr))),
    "colour noise": lambda y, cb, cr, n: (y, cb, cr + np.random.default_rng(0).normal(0, 8 * n, cr.shape)),
}


@pytest.mark.parametrize("harm", HARMS)
def test_orders_harms_that_it_was_not_fitted_on(clip, harm):
    planes = [plane.astype(float) for plane in clip[0]]
    scores = [score([tuple(map(rounded, HARMS[harm](*planes, strength)))], clip[:1]) for strength in (0, 1, 2, 4)]
    assert scores[0] == 5
    assert scores[-1] < 4.5
    assert (np.diff(scores) < 0).all()


def test_features_match_their_definitions(clip, damaged):
    def boxes(picture, side):
        y = picture[0] / 4
        between = y[1:, 1:] + y[1:, :-1] + y[:-1, 1:] + y[:-1, :-1]
        rows, columns = (n // side for n in between.shape)
        return between[: rows * side, : columns * side].reshape(rows, side, columns, side).mean((1, 3)) * 255 / 219

    def contrast(plane):
        return (1 + (plane[1:, 1:] - plane[:-1, :-1]) ** 2 + (plane[1:, :-1] - plane[:-1, 1:]) ** 2) ** 0.25

    def coarse_features(a, b):
        a = a * max(1, (1 + b.std()) / (1 + a.std())) ** 0.9
        return np.maximum(contrast(b) - contrast(a), 0).mean(), moment((a - b).ravel(), 4) ** 0.25 - 1.5 * np.std(a - b)

    ours, theirs = ([(y[:141, :171], cb[:71, :86], cr[:71, :86]) for y, cb, cr in each] for each in (damaged, clip))
    ours[-1] = with_lost_block(ours[-1])
    found = run_metric("pdm-mos", frames(ours), frames(theirs)).series
    lost, damage = np.transpose([coarse_features(boxes(a, 8), boxes(b, 8)) for a, b in zip(ours, theirs, strict=True)])
    assert found["local_damage"] == pytest.approx(np.maximum(damage, 0), abs=1e-3)
    assert damage[-1] > 1
    assert found["contrast_loss"] == pytest.approx(lost, rel=1e-4)
    assert found["activity"] == pytest.approx([contrast(boxes(each, 4)).mean() for each in theirs], rel=1e-4)
    total = np.square(run_metric("pdm", frames(ours), frames(theirs), colour_space="cielab").series["score"])
    assert (0.1 * total < found["visible_error"]).all()
    assert (found["visible_error"] < total).all()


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


@given(st.floats(0, 1e4), st.floats(0, 5), st.floats(1, 20), st.floats(0, 2))
def test_more_harm_never_scores_higher(error, loss, activity, more):
    def opinion(error, loss):
        return fitted().opinion(fitted().impairment(error, error, loss, loss, activity))

    assert 1 <= opinion(error + more, loss) <= opinion(error, loss) <= 5
    assert opinion(error, loss + more) <= opinion(error, loss)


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
