"""What a plugin may rely on, and what it is told when it slips."""

from collections import namedtuple
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import frames, sample
from tests.support.running import registry_with, run_frames
from vqsuite import MetricError, UsageError
from vqsuite.kernels.views import linear_light, rgb
from vqsuite.plugin import Event, Format, Frame, Metric, Need, Summary, register
from vqsuite.plugin.testing.footage import encoded


def metric(name, **members):
    return type(name, (Metric,), {"name": name, "summary": name, **members})


def ramp(count):
    return frames([np.full((4, 6), n, np.uint8) for n in range(count)])


def run(*metrics, count=12, names=None, **keywords):
    names = names or [each.name for each in metrics]
    return run_frames(names, ramp(count), ramp(count), registry=registry_with(*metrics), **keywords)


def run_on_footage(names, *metrics, count=14, **keywords):
    clips = [encoded(str(sample("carphone_pristine.mp4")), 176, 144, count, crf) for crf in (35, 0)]
    return run_frames(names, *clips, registry=registry_with(*metrics), **keywords)


def test_a_shared_map_cannot_be_changed():
    def scale(self, pair):
        pair.map("ssim")[:] *= 0.5

    with pytest.raises(MetricError, match="read-only") as raised:
        run_on_footage("vandal,p-ssim", metric("vandal", measure=scale, requires=(Need("ssim", map=True),)), count=2)
    assert raised.value.result.scores() == run_on_footage("p-ssim", count=2).scores()


def test_a_shared_record_cannot_be_changed():
    def overwrite(self, pair):
        pair.record("psnr")["score"] = 0

    with pytest.raises(MetricError, match="vandal failed") as raised:
        run(metric("vandal", measure=overwrite, requires=("psnr",)), names=["vandal", "psnr"])
    assert raised.value.result.metrics["psnr"].score == 100


@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (lambda a: a, lambda a: a),
        (lambda a: (1, [a]), lambda view: view[1][0]),
        (lambda a: {"a": a}, lambda view: view["a"]),
        (namedtuple("Parts", "a"), lambda view: view.a),
    ],
)
def test_a_view_cannot_be_changed(wrap, unwrap):
    view = ramp(1)[0].view(lambda frame: wrap(frame.y + 1.0))
    with pytest.raises(ValueError, match="read-only"):
        unwrap(view)[0] = 5


@pytest.mark.parametrize("base", ["vmaf", "vqm", "psnr"])
def test_pool_can_build_on_any_metric(base):
    def pool(self, records):
        assert len(records.of(base))
        return Summary(2 * records.summary_of(base).score)

    scores = run_on_footage([base, "double"], metric("double", pool=pool, requires=(base,), series=())).scores()
    assert scores["double"] == 2 * scores[base] > 0


def test_a_summary_is_of_the_same_stretch():
    base = metric("base", measure=lambda self, pair: {"score": pair.position})
    top = metric("top", requires=("base",), pool=lambda self, r: Summary(r.between(2, 5).summary_of("base").score))
    assert run(base, top).metrics["top"].score == 3


@pytest.mark.parametrize("base", ["vmaf", "vqm"])
def test_a_late_record_is_explained(base):
    eager = metric("eager", measure=lambda self, pair: {"score": pair.record(base)["score"]}, requires=(base,))
    with pytest.raises(MetricError, match=rf"records come late.*pool\(\).*summary_of\('{base}'\)"):
        run_on_footage("eager", eager, count=3)


@given(st.integers(1, 4), st.integers(1, 20), st.integers(0, 9))
def test_earlier_pairs_come_nearest_first_on_any_number_of_threads(threads, count, lookback):
    seen = {}

    def measure(self, pair):
        seen[pair.position] = [int(each.reference.y[0, 0]) for each in pair.behind]
        return {"score": 0}

    run(metric("back", measure=measure, lookback=lookback), count=count, threads=threads)
    assert seen == {n: list(range(n))[::-1][:lookback] for n in range(count)}


def test_series_may_have_different_positions():
    def measure(self, pair):
        return ({"score": 1} if pair.position % 2 else {}) | ({"rare": 7} if pair.position % 3 == 0 else {})

    found = run(metric("two", measure=measure, series=("score", "rare")), count=6).metrics["two"]
    np.testing.assert_array_equal(found.series["frame"], [0, 1, 3, 5])
    np.testing.assert_array_equal(found.series["score"], [np.nan, 1, 1, 1])
    np.testing.assert_array_equal(found.series["rare"], [7, np.nan, 7, np.nan])


@pytest.mark.parametrize("requires", ["psnr", Need("psnr")])
def test_requires_without_its_comma_is_explained(requires):
    with pytest.raises(UsageError, match="requires is a tuple, and one item needs a comma"):
        register(metric("slip", requires=requires))


@pytest.mark.parametrize(
    ("members", "reason"),
    [
        ({"measure": lambda self, pair: {"scroe": 1}}, "the key 'scroe'.*did you mean 'score'"),
        ({"measure": lambda self, pair: pair.record("psnr")["Scor"]}, "record of psnr.*did you mean 'score'"),
        ({"measure": lambda self, pair: pair.record("ssim")}, "name that metric in requires"),
        ({"measure": lambda self, pair: {"mean": 1}, "pool": lambda self, r: r["meen"]}, "did you mean 'mean'"),
    ],
)
def test_a_misspelt_key_is_named(members, reason):
    with pytest.raises(MetricError, match=reason):
        run(metric("slip", requires=("psnr",), **members))


def test_a_misspelt_value_costs_a_note_and_not_the_score():
    found = run(metric("slip", measure=lambda self, pair: {"score": 1, "peek": 2}, values=("peak",))).metrics["slip"]
    assert found.score == 1
    assert "did you mean 'peak'" in found.notes[0]


@pytest.mark.parametrize("alone", [False, True])
def test_a_check_can_take_the_reference_if_there_is_one(alone):
    def measure(self, pair):
        return {"score": pair.has_reference + 2 * (self.facts["reference"] is not None)}

    check = metric("check", measure=measure, kind="no-reference", optional_reference=True, in_qc=True)
    found = run_frames("check", ramp(2), None if alone else ramp(2), registry=registry_with(check))
    assert found.metrics["check"].score == (0 if alone else 3)


def colour(levels, **format):
    return Frame([np.full((2, 2), level, np.uint16) for level in levels], Format(width=2, height=2, **format))


@pytest.mark.parametrize(("matrix", "red"), [("bt709", (250, 409, 960)), ("bt601", (326, 361, 960))])
def test_rgb_follows_the_matrix(matrix, red):
    found = colour(red, matrix=matrix, bit_depth=10, subsampling=(1, 1)).view(rgb)
    assert (found.dtype, found.shape) == (np.float32, (3, 2, 2))
    assert found[:, 0, 0] == pytest.approx([1, 0, 0], abs=2e-3)


@pytest.mark.parametrize(
    ("transfer", "signal", "light"), [("sdr", 1, 1), ("sdr", 0.5, 0.5**2.4), ("pq", 0.5807, 1), ("hlg", 0.75, 1)]
)
def test_white_is_one_in_linear_light(transfer, signal, light):
    """BT.2408 puts reference white at 58% of PQ's signal and 75% of HLG's."""
    frame = colour((round(64 + 876 * signal), 512, 512), bit_depth=10, subsampling=(1, 1))
    frame = Frame(frame.planes, replace(frame.format, transfer=transfer))
    assert frame.view(linear_light) == pytest.approx(np.full((3, 2, 2), light), rel=5e-3)


@given(st.integers(1, 7), st.integers(1, 30), st.integers(1, 3))
def test_a_sample_has_the_scores_of_the_whole_run(every, count, threads):
    def recent(self, pair):
        self.seen = [*getattr(self, "seen", ()), pair.record("level")["score"]][-3:]
        return {"score": sum(self.seen)}

    def level(self, pair):
        return {"score": sum(each.position for each in (pair, *pair.ahead, *pair.behind))}

    metrics = metric("level", measure=level, lookahead=1, lookback=1), metric("sum", measure=recent, history=2)
    metrics[1].requires = ("level",)
    whole, sampled = (run(*metrics, count=count, subsample=n, threads=threads) for n in (1, every))
    for name, found in sampled.metrics.items():
        assert list(found.series["score"]) == list(whole.metrics[name].series["score"][::every])
    assert [event.kind for event in sampled.events] == ["sampled"] * (every > 1)


def test_sampling_saves_work_but_no_check_skips_a_frame():
    seen = {"level": [], "check": []}

    def measure(self, pair):
        seen[self.name].append(pair.position)
        return {"score": 1}

    def pool(self, records):
        return Summary(1, events=[Event("odd", "odd")])

    metrics = metric("level", measure=measure), metric("check", measure=measure, pool=pool, events=("odd",))
    result = run(*metrics, subsample=5, require=["level.min>0"])
    assert seen == {"level": [0, 5, 10], "check": list(range(12))}
    assert "one frame in 5" in result.gates[0].message
