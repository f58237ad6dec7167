import gc
import sys
import threading
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import frames
from tests.support.running import registry_with, run_frames
from vqsuite import MetricError, UsageError
from vqsuite.engine.plan import make_plan
from vqsuite.engine.schedule.scheduler import Scheduler
from vqsuite.plugin import Metric, Need, Option


def ramp(count):
    """Frame n is filled with n."""
    return frames([np.full((4, 6), n, np.uint8) for n in range(count)])


def metric(name, measure, **declared):
    return type(name, (Metric,), {"name": name, "summary": name, "measure": measure, **declared})


def run(metrics, count=12, names=None, **keywords):
    names = names or [each.name for each in metrics]
    return run_frames(names, ramp(count), ramp(count), registry=registry_with(*metrics), **keywords)


def level(self, pair):
    return {"score": pair.distorted.y[0, 0], "map": pair.distorted.y}


def running_total(self, pair):
    self.total = getattr(self, "total", 0) + int(pair.distorted.y[0, 0])
    return {"score": self.total}


@given(st.integers(1, 5), st.integers(1, 30), st.integers(0, 4))
def test_order_history_and_lookahead_hold_on_any_number_of_threads(threads, count, lookahead):
    def last_seen(self, pair):
        return {"score": [pair, *pair.ahead][-1].position}

    metrics = metric("level", level), metric("total", running_total, history=1)
    found = run([*metrics, metric("ahead", last_seen, lookahead=lookahead)], count, threads=threads).metrics
    steps = np.arange(count)
    assert list(found["level"].series["score"]) == list(steps)
    assert list(found["total"].series["score"]) == list(steps.cumsum())
    assert list(found["ahead"].series["score"]) == list(np.minimum(steps + lookahead, count - 1))


@pytest.mark.parametrize("history", [0, 1])
def test_one_metric_keeps_two_threads_busy(history):
    both = threading.Barrier(2, timeout=60)  # breaks unless two threads are inside at once

    def meet(self, pair):
        self.parallel(lambda band: both.wait(), range(2 if history else 1))
        return {"score": 1}

    assert run([metric("meet", meet, history=history)], 4, threads=2).metrics["meet"].score == 1


def test_a_needed_metric_and_a_view_are_computed_once():
    measured, viewed = [], []

    def doubled(frame):
        viewed.append(frame.index)
        return frame.y * 2

    def base(self, pair):
        measured.append(pair.position)
        return {"score": pair.distorted.view(doubled)[0, 0], "map": pair.distorted.y}

    def by_record(self, pair):
        return {"score": pair.record("base")["score"] + pair.distorted.view(doubled)[0, 0]}

    def by_map(self, pair):
        return {"score": pair.map("base").max()}

    metrics = [
        metric("by-record", by_record, requires=("base",)),
        metric("by-map", by_map, requires=(Need("base", map=True),)),
        metric("base", base, map_range=(0, 1)),
    ]
    found = run(metrics, 5, names=["by-record", "by-map"], threads=3).metrics
    assert {name: each.score for name, each in found.items()} == {"by-record": 8, "by-map": 2}
    assert sorted(measured) == sorted(viewed) == [0, 1, 2, 3, 4]


def test_a_need_with_its_own_options_leaves_the_users_alone():
    base = metric("base", lambda self, pair: {"score": self.gain}, gain=Option(1, "A gain."))
    top = metric("top", lambda self, pair: pair.record("base"), requires=(Need("base", options={"gain": 7}),))
    found = run([base, top], options={"base": {"gain": "3"}}).metrics
    assert (found["base"].score, found["top"].score) == (3, 7)


@pytest.mark.parametrize(
    ("needs", "reason"),
    [
        ("first", "cycle: first -> second -> first"),
        ("absent", "second requires the metric 'absent', which no installed plugin provides"),
        (Need("mapless", map=True), "requires the map of mapless, which has none"),
    ],
)
def test_an_impossible_chain_is_named(needs, reason):
    chain = metric("first", level, requires=("second",)), metric("second", level, requires=(needs,))
    with pytest.raises(UsageError, match=reason):
        make_plan(registry_with(*chain, metric("mapless", level)), "first")


def fail(*arguments):
    raise RuntimeError("no good")


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"prepare": fail}, "RuntimeError: no good"),
        ({"measure": lambda self, pair: {"score": 1 / (7 - pair.position)}}, "ZeroDivisionError"),
        ({"measure": lambda self, pair: sys.exit(0)}, "SystemExit"),
        ({"measure": lambda self, pair: self.parallel(fail, range(4))}, "no good"),
        ({"measure": lambda self, pair: 0.5}, "a record is a mapping"),
        ({"measure": lambda self, pair: {"score": np.zeros(5000)}}, "the limit is 4096"),
        ({"measure": lambda self, pair: {"score": np.zeros(pair.position + 1)}}, "changed shape"),
        ({"flush": fail}, "no good"),
        ({"pool": fail}, "no good"),
        ({"min_size": (8, 8)}, "6x4 are too small; it needs at least 8x8"),
    ],
)
def test_a_failing_metric_costs_only_itself(parts, reason):
    with pytest.raises(MetricError, match=f"bad failed: .*{reason}") as raised:
        run([metric("bad", **{"measure": level} | parts), metric("good", level)], threads=2)
    assert {name: each.score for name, each in raised.value.result.metrics.items()} == {"good": 5.5}


def test_a_metric_names_the_failure_that_it_builds_on():
    with pytest.raises(MetricError, match="top failed: it builds on bad: RuntimeError: no good"):
        run([metric("top", level, requires=("bad",)), metric("bad", fail)], names=["top"])


def test_frames_are_let_go_as_the_run_goes():
    plan, held, most = make_plan(registry_with(metric("level", level)), "level"), [], 0
    format = ramp(1)[0].format
    with Scheduler(plan, format, threads=2) as scheduler:
        for index in range(60):
            plane = np.zeros((4, 6), np.uint8)
            held.append(weakref.ref(plane))
            scheduler.push(*frames([plane], index) * 2)
            most = max(most, sum(each() is not None for each in held))
        scheduler.finish()
    assert most <= 10


def test_a_metric_is_freed_with_its_run_and_not_by_a_later_collection():
    freed = threading.Event()
    gc.disable()
    try:
        run([metric("level", level, history=1, __del__=lambda self: freed.set())], threads=2)
        assert freed.wait(60)
    finally:
        gc.enable()


def test_frames_out_of_order_or_of_another_format_never_reach_a_kernel():
    clip = ramp(2)
    with Scheduler(make_plan(registry_with(), "psnr"), clip[0].format, 1) as scheduler:
        scheduler.push(clip[1], clip[1])
        with pytest.raises(ValueError, match="in order"):
            scheduler.push(clip[0], clip[0])
        with pytest.raises(ValueError, match="came into a run of"):
            scheduler.push(*frames([np.zeros((2, 2), np.uint8)], 5) * 2)
