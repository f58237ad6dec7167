"""Runs one metric on made-up clips, through the engine that will run it in earnest."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vqsuite.engine.plan import Step
from vqsuite.engine.record import Recording
from vqsuite.engine.schedule.scheduler import Scheduler
from vqsuite.errors import UnsuitableInputError, explain
from vqsuite.events import Event
from vqsuite.frame import Format
from vqsuite.plugin import Metric, Pair, Record, Records
from vqsuite.plugin.discovery import Registry
from vqsuite.plugin.testing.footage import Frames, changed, encoded
from vqsuite.results.result import MetricResult, Result
from vqsuite.run.request import Request
from vqsuite.run.run import Run

_SIZE = (224, 192)
_FEW = 4
_ENOUGH_FOR_A_SCORE = (_FEW, 12, 32, 100)


class ContractError(AssertionError):
    """A metric does not keep the contract."""


def expect(condition: Any, complaint: str) -> None:
    if not condition:
        raise ContractError(complaint)


@dataclass
class Trial:
    """What a metric made of one clip."""

    result: MetricResult
    events: list[Event]
    records: Records
    maps: list[Any]

    @property
    def score(self) -> float:
        return math.nan if self.result.score is None else self.result.score

    def numbers(self) -> dict[str, Any]:
        series = {f"the series {key}": steps for key, steps in self.result.series.items()}
        return {"the score": self.score} | {f"the value {key}": v for key, v in self.result.values.items()} | series


def expect_same(found: Mapping[str, Any], wanted: Mapping[str, Any], when: str, tolerance: float = 0) -> None:
    """``tolerance`` is a share of the largest number of each name."""
    expect(found.keys() == wanted.keys(), f"{when}, only one run has {', '.join(sorted(found.keys() ^ wanted.keys()))}")
    for name in found:
        first, second = (np.asarray(each[name], np.float64) for each in (found, wanted))
        expect(first.shape == second.shape, f"{when}, {name} changes shape from {second.shape} to {first.shape}")
        allowed = tolerance * np.abs(second[np.isfinite(second)]).max(initial=0)
        if not (same := np.isclose(first, second, 0, allowed, equal_nan=True)).all():
            raise ContractError(f"{when}, {name} changes from {second[~same][0]:.12g} to {first[~same][0]:.12g}")


def expect_declared(metric: type[Metric], result: MetricResult, events: list[Event], when: str) -> None:
    given = {
        "series": result.series.keys() - {"frame"},
        "values": result.values.keys(),
        "events": {event.kind for event in events},
    }
    for attribute, names in given.items():
        undeclared = ", ".join(sorted(names - set(getattr(metric, attribute))))
        expect(not undeclared, f"{when} it gives {undeclared}, which is not among its declared {attribute}")
    (low, high), score = metric.range, math.nan if result.score is None else result.score
    inside = not (low is not None and score < low - 1e-6) and not (high is not None and score > high + 1e-6)
    has_defaults = result.options == metric.resolve_options({})
    expect(inside or not has_defaults, f"{when} it scores {score:g}, outside its range {metric.range}")


def _refuses_sdr(step: Step) -> bool:
    try:
        step.instantiate(Format(width=1920, height=1080))
    except (Exception, SystemExit) as error:  # any other failure is blamed where it is met again
        return isinstance(error, UnsuitableInputError)
    return False


class Bench:
    """A metric with its options, and clips that are just large and long enough for it."""

    def __init__(
        self, registry: Registry, name: str, options: Mapping[str, Any], footage: str | os.PathLike[str] | None
    ) -> None:
        self.metric = registry.metric(name)
        self._registry, self._request = registry, Request(None, "<reference>", name, {name: options})
        self._footage = footage and os.fspath(footage)
        (step,) = (plan := self._run().plan).reported.values()
        self.uses_reference = step.uses_reference
        self.has_defaults = step.options == self.metric.resolve_options({})
        self.least_size = (1, 1)
        self._transfer = "pq" if self.metric.handles_hdr and _refuses_sdr(step) else "sdr"
        for each in plan.steps:
            instance = each.metric(Format(width=1920, height=1080, transfer=self._transfer), each.options)
            with self.blamed("in prepare()"):
                instance.prepare()
            self.least_size = (
                max(self.least_size[0], instance.min_size[0]),
                max(self.least_size[1], instance.min_size[1]),
            )
        self.size = tuple(
            max(usual, (least + 17) // 2 * 2) for usual, least in zip(_SIZE, self.least_size, strict=True)
        )
        with self.scheduler(self.clip(0, _FEW)[0].format) as scheduler:
            self.history, self.lookahead = scheduler.history, scheduler.lookahead

    def clip(self, crf: int, count: int) -> Frames:
        frames = encoded(self._footage or None, *self.size, count, crf)
        return frames if self._transfer == "sdr" else changed(frames, lambda plane, _: plane, transfer=self._transfer)

    def usual(self) -> tuple[Frames, Frames, Trial]:
        """A middling encode and its source, of the least length that gets a score, and their run."""
        for count in _ENOUGH_FOR_A_SCORE:
            distorted, reference = self.clip(30, count), self.clip(0, count)
            if (run := self.run(distorted, reference, "on an ordinary encode")).result.score is not None:
                return distorted, reference, run
        raise ContractError(f"{count} frames of an ordinary encode get no score")

    def scheduler(self, format: Format, threads: int = 1, maps: list[Any] | None = None) -> Scheduler:
        def keep_map(pair: Pair, records: dict[str, Record]) -> None:
            if maps is not None:
                maps.extend(record["map"] for record in records.values() if "map" in record)

        request = replace(self._request, threads=threads, maps=maps is not None)
        return Run(request, observers=[keep_map], registry=self._registry).schedule(format)

    def _run(self) -> Run:
        return Run(self._request, registry=self._registry)

    def run(
        self,
        distorted: Frames,
        reference: Frames,
        when: str,
        *,
        threads: int = 1,
        maps: bool = False,
        keep: range | None = None,
    ) -> Trial:
        """Raises UnsuitableInputError if the metric does, and ContractError for any other failure."""
        drawn: list[Any] = []
        with self.scheduler(distorted[0].format, threads, drawn if maps else None) as scheduler:
            for pair in zip(distorted, reference, strict=True):
                scheduler.push(*pair, keep=keep is None or pair[1].index in keep)
            recording = scheduler.finish()
        return self.pooled(recording, when, drawn)

    def run_if_suitable(self, distorted: Frames, reference: Frames, when: str) -> Trial | None:
        try:
            return self.run(distorted, reference, when)
        except UnsuitableInputError:
            return None

    def pooled(self, recording: Recording, when: str, maps: list[Any]) -> Trial:
        (step,) = recording.plan.reported.values()
        with self.blamed(when):
            if culprit := recording.culprit(step):
                raise recording.errors[culprit]
            recording.metrics[step].pool(recording.records(step))  # for the traceback, if it fails
        result = self._run().conclude(Result({}, None), recording)
        expect(result.metrics, f"{when}: {result.failures.get(self.metric.name)}")
        run = Trial(result.metrics[self.metric.name], result.events, recording.records(step), maps)
        expect_declared(self.metric, run.result, run.events, when)
        return run

    @contextmanager
    def blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except UnsuitableInputError:
            raise
        except (Exception, SystemExit) as error:
            raise ContractError(f"{when} it fails with {explain(error)}") from error
