import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate

import vqsuite
from tests.support.footage import frames, pictures, sample
from tests.support.running import run_frames, run_metric
from vqsuite.plugin import Format
from vqsuite_metrics.vqm.kernel import chroma_means, edge_sums, moment_sums
from vqsuite_metrics.vqm.layout import Slicing, region_of_interest

MODELS = {
    "vqm": "general",
    "vqm-developer": "developer",
    "vqm-tv": "television",
    "vqm-conferencing": "videoconferencing",
}


@pytest.fixture(scope="module")
def oracle(shared):
    return json.loads((shared / "oracles/vqm/expected.json").read_text())


def carphone(count=120, **format):
    return [frames(pictures(f"carphone_{role}.mp4")[:count], **format) for role in ("distorted", "pristine")]


def assert_matches(found, expected):
    contributions = dict(expected["contributions"])
    total = expected["total"]
    if contributions.get("ct_worst_loss", 0) < 0:  # the sign slip of NTIA's batch program
        contributions["ct_worst_loss"] = 0
        total = max(sum(contributions.values()), 0)
    assert found.windows[0]["values"] == pytest.approx(contributions, abs=1e-4)
    assert found.windows[0]["score"] == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize("number", range(6))
def test_every_model_matches_ntias_programs(shared, oracle, number):
    assert len(oracle["pairs"]) == 6
    case = oracle["pairs"][number]
    found = vqsuite.measure(
        shared / "oracles/vqm" / case["distorted"], sample(case["reference"]), [*MODELS, "vqm-psnr"]
    )
    for name, key in MODELS.items():
        assert_matches(found.metrics[name], case[key])
        assert found.metrics[name].score == found.metrics[name].windows[0]["score"]
    assert len(found.metrics["vqm"].series["score"]) == case["general"]["slices"]
    decibels = found.metrics["vqm-psnr"].values["psnr_db"]
    assert decibels == pytest.approx(case["psnr_db"], abs=1e-4)
    assert found.metrics["vqm-psnr"].score == pytest.approx(1 / (1 + np.exp(0.1701 * (decibels - 25.6675))))


def test_time_slices_match_ntias_program_at_every_rate(oracle):
    assert oracle["frame_rate_cases"]
    for case in oracle["frame_rate_cases"]:
        names = [name for name, key in MODELS.items() if key in case]
        found = run_frames(names, *carphone(case["frames"], rate=Fraction(case["fps"])))
        for name in names:
            assert_matches(found.metrics[name], case[MODELS[name]])


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ((176, 144), (7, 7, 128, 160)),
        ((482, 270), (6, 8, 256, 464)),
        ((720, 480), (24, 28, 432, 664)),
        ((720, 486), (26, 28, 432, 664)),
        ((720, 576), (20, 28, 536, 664)),
        ((1920, 1080), (12, 23, 1056, 1872)),
    ],
)
def test_the_region_of_interest_is_ntias(size, expected):
    assert region_of_interest(Format(width=size[0], height=size[1]), 8, 6, batch=False) == expected


@pytest.mark.parametrize(("rate", "overlaps"), [(24000 / 1001, [5, 10, 15]), (24, [6, 11, 16]), (25, [])])
def test_slices_overlap_where_ntias_do(rate, overlaps):
    steps = np.diff(Slicing(0.2, rate, batch=False).starts[:18])
    assert list(np.flatnonzero(steps == 4) + 1) == overlaps


def blocks(values, side):
    return values.reshape(len(values) // side, side, -1, side).sum((1, 3))


@given(st.integers(44, 70), st.integers(44, 600), st.sampled_from([8, 10, 16]), st.integers(0, 99), st.booleans())
def test_the_kernels_match_their_twins(height, width, depth, seed, extreme):
    random, gain = np.random.default_rng(seed), 2.0 ** (8 - depth)
    levels = [0, 2**depth - 1] if extreme else np.arange(2 ** (depth - 2))
    now, before = random.choice(levels, (2, height, width + 3)).astype(np.uint8 if depth == 8 else np.uint16)[..., :-3]
    format = Format(width=width, height=height)
    region = region_of_interest(format, 8, 6, batch=False)

    half = [0.0696751074, 0.0957739087, 0.0768961188, 0.0427400952, 0.0173445967, 0.0052624810]
    taps = np.tile([*np.negative(half[::-1]), 0, *half], (13, 1))
    h, v = (np.abs(correlate(now * gain, each, "same", "fft"))[region.slices] for each in (taps, taps.T))
    si = np.hypot(h, v)
    margins = 20 - si, np.minimum(h, v) - np.tan(0.225) * np.maximum(h, v)
    strong, axial = (margin < 0 for margin in margins)
    expected = np.array([blocks(each, 8) for each in (si, si**2, si * strong * axial, si * strong * ~axial)])
    clear = blocks(np.abs(margins).min(0) < 1e-3, 8) == 0  # rounding may put a pixel on either side of a threshold
    np.testing.assert_allclose(edge_sums(now, region, (gain, 0.0))[:, clear], expected[:, clear], rtol=1e-4, atol=1e-2)

    for side in (4, 8, 16, 32):
        inside = region_of_interest(format, side, 0, batch=True)
        value, change = (now * gain - 128)[inside.slices], np.abs(now * gain - before * gain)[inside.slices]
        expected = [blocks(each, side) for each in (value, value**2, change, change**2)]
        np.testing.assert_allclose(moment_sums(now, before, inside, side, (gain, 0.0)), expected, rtol=1e-5, atol=1e-2)

    for across, down in ((1, 1), (2, 1), (2, 2), (4, 4)):
        small = now[: -(-height // down), : -(-width // across)]
        expected = blocks((small * gain).repeat(down, 0).repeat(across, 1)[region.slices], 8) / 64
        np.testing.assert_allclose(chroma_means(small, (across, down), region, (gain, 0.0)), expected, rtol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_what_follows_fifteen_seconds_is_scored_in_its_own_window(name):
    """At 5.6 frames a second each window has 84 frames. The first is a copy; only the second is damaged."""
    rate = Fraction(28, 5)
    span = Slicing(0.6 if name == "vqm-developer" else 0.2, float(rate), name in ("vqm-tv", "vqm-conferencing")).window
    damaged, master = pictures("carphone_distorted.mp4"), pictures("carphone_pristine.mp4")
    found = run_metric(name, frames(master[:span] + damaged[span:], rate=rate), frames(master, rate=rate))
    alone = run_metric(name, frames(damaged[span:], rate=rate), frames(master[span:], rate=rate))
    assert [window["score"] for window in found.windows] == [0, alone.score]
    assert found.windows[1]["start"] == span
    assert found.values["worst_window"] == alone.score > 0.3
    assert found.score == pytest.approx(alone.score * (120 - span) / 120, rel=0.1)


def test_the_series_points_at_the_damaged_slice():
    damaged, master = pictures("carphone_distorted.mp4"), pictures("carphone_pristine.mp4")
    series = run_metric("vqm", frames(master[:50] + damaged[50:55] + master[55:]), frames(master)).series
    assert series["frame"][series["score"].argmax()] == 50
    assert np.count_nonzero(series["score"] > 0.1) == 1


def test_slices_that_lack_a_frame_are_left_out_and_the_rest_do_not_move():
    whole = run_metric("vqm", *carphone())
    cut = run_metric("vqm", *(clip[:52] + clip[53:] for clip in carphone()))
    kept = whole.series["frame"] != 50
    assert list(cut.series["frame"]) == list(whole.series["frame"][kept])
    np.testing.assert_array_equal(cut.series["score"], whole.series["score"][kept])
    assert "left out" in " ".join(cut.notes)


def test_full_range_scores_as_its_studio_equivalent():
    def stretched(clip):
        planes = ((f.y.astype(np.float32), *(p.astype(np.float32) for p in f.planes[1:])) for f in clip)
        full = [((y - 16) * 255 / 219, *((c - 128) * 255 / 224 + 128 for c in chroma)) for y, *chroma in planes]
        return frames(full, full_range=True)

    studio = run_metric("vqm", *carphone(30))
    assert run_metric("vqm", *map(stretched, carphone(30))).score == pytest.approx(studio.score, abs=1e-4)


def test_a_clip_shorter_than_a_slice_has_no_score_and_says_why():
    found = run_metric("vqm", *carphone(4))
    assert found.score is None
    assert "too few consecutive frames" in found.notes[0]


def test_a_slide_show_is_refused():
    with pytest.raises(vqsuite.MetricError, match="more than 5 frames a second"):
        run_metric("vqm", *carphone(10, rate=Fraction(5)))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("rate", [Fraction(25), Fraction(24000, 1001)])
def test_subsampling_keeps_whole_slices_with_their_own_scores(name, rate):
    whole = run_metric(name, *carphone(rate=rate))
    sampled = run_frames([name], *carphone(rate=rate), subsample=3).metrics[name]
    assert len(sampled.series["frame"]) == pytest.approx(len(whole.series["frame"]) / 3, abs=1.5)
    assert set(sampled.series["frame"]) < set(whole.series["frame"])
    assert sampled.score == pytest.approx(whole.score, rel=0.1)
    if rate == 25 and name != "vqm-tv":  # elsewhere a slice's score also draws on steps of the slice before
        np.testing.assert_allclose(sampled.series["score"][1:], whole.series["score"][3::3], rtol=1e-6)
