"""Runs one metric on made-up clips, through the engine that will run it in earnest."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from vqsuite.engine.plan import make_plan
from vqsuite.engine.rolling import RollingSession
from vqsuite.engine.session import Session
from vqsuite.engine.summarise import summarise
from vqsuite.errors import UnsuitableInputError, explain
from vqsuite.events import Event
from vqsuite.frame import Format
from vqsuite.plugin import Pair, Record, Records
from vqsuite.plugin.discovery import Registry
from vqsuite.plugin.testing.footage import Frames, encoded
from vqsuite.results.result import MetricResult, Result

_SIZE = (224, 192)
_FEW = 4
_ENOUGH_FOR_A_SCORE = (_FEW, 12, 32, 100)


class ContractError(AssertionError):
    """A metric does not keep the contract."""


def expect(condition: Any, complaint: str) -> None:
    if not condition:
        raise ContractError(complaint)


@dataclass
class Run:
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


def expect_same(ours: Mapping[str, Any], theirs: Mapping[str, Any], when: str, tolerance: float = 0) -> None:
    """``tolerance`` is a share of the largest number of each name."""
    expect(ours.keys() == theirs.keys(), f"{when}, only one run has {', '.join(sorted(ours.keys() ^ theirs.keys()))}")
    for name in ours:
        first, second = (np.asarray(each[name], np.float64) for each in (ours, theirs))
        expect(first.shape == second.shape, f"{when}, {name} changes shape from {second.shape} to {first.shape}")
        allowed = tolerance * np.abs(second[np.isfinite(second)]).max(initial=0)
        if not (same := np.isclose(first, second, 0, allowed, equal_nan=True)).all():
            raise ContractError(f"{when}, {name} changes from {second[~same][0]:.12g} to {first[~same][0]:.12g}")


class Bench:
    """A metric with its options, and clips that are just large and long enough for it."""

    def __init__(
        self, registry: Registry, name: str, options: Mapping[str, Any], footage: str | os.PathLike[str] | None
    ) -> None:
        self.metric = registry.metric(name)
        self._request = registry, [name], {name: options}
        self._footage = footage and os.fspath(footage)
        (step,) = (plan := make_plan(*self._request)).reported.values()
        self.uses_reference = step.uses_reference
        self.has_defaults = step.options == self.metric.resolve_options({})
        self.least_size = (1, 1)
        for each in plan.steps:
            instance = each.metric(Format(width=1920, height=1080), each.options)
            with self.blamed("in prepare()"):
                instance.prepare()
            self.least_size = (
                max(self.least_size[0], instance.min_size[0]),
                max(self.least_size[1], instance.min_size[1]),
            )
        self.size = tuple(
            max(usual, (least + 17) // 2 * 2) for usual, least in zip(_SIZE, self.least_size, strict=True)
        )
        with self.session(self.clip(0, _FEW)[0].format) as session:
            self.history, self.lookahead = session.history, session.lookahead

    def clip(self, crf: int, count: int) -> Frames:
        return encoded(self._footage or None, *self.size, count, crf)

    def usual(self) -> tuple[Frames, Frames, Run]:
        """A middling encode and its source, of the least length that gets a score, and their run."""
        for count in _ENOUGH_FOR_A_SCORE:
            ours, theirs = self.clip(30, count), self.clip(0, count)
            if (run := self.run(ours, theirs, "on an ordinary encode")).result.score is not None:
                return ours, theirs, run
        raise ContractError(f"{count} frames of an ordinary encode get no score")

    def session(self, format: Format, threads: int = 1, maps: list[Any] | None = None) -> RollingSession:
        def keep_map(pair: Pair, records: dict[str, Record]) -> None:
            if maps is not None:
                maps.extend(record["map"] for record in records.values() if "map" in record)

        return RollingSession(make_plan(*self._request, maps=maps is not None), format, threads, (keep_map,))

    def run(
        self,
        ours: Frames,
        theirs: Frames,
        when: str,
        *,
        threads: int = 1,
        maps: bool = False,
        keep: range | None = None,
    ) -> Run:
        """Raises UnsuitableInputError if the metric does, and ContractError for any other failure."""
        drawn: list[Any] = []
        with self.session(ours[0].format, threads, drawn if maps else None) as session:
            for pair in zip(ours, theirs, strict=True):
                session.push(*pair, keep=keep is None or pair[1].index in keep)
            session.finish()
        return self.pooled(session, when, drawn)

    def run_if_suitable(self, ours: Frames, theirs: Frames, when: str) -> Run | None:
        try:
            return self.run(ours, theirs, when)
        except UnsuitableInputError:
            return None

    def pooled(self, session: Session, when: str, maps: list[Any]) -> Run:
        (step,), result = session.plan.reported.values(), Result({}, None)
        with self.blamed(when):
            if (failed := session.lanes[step].failure) and failed.error:
                raise failed.error
            session.lanes[step].runners[0].metric.pool(session.records(step))  # for the traceback, if it fails
        summarise(session, result, lambda frame: None)
        expect(result.metrics, f"{when}: {result.failures.get(self.metric.name)}")
        run = Run(result.metrics[self.metric.name], result.events, session.records(step), maps)
        self._hold_to_declarations(run, when)
        return run

    def _hold_to_declarations(self, run: Run, when: str) -> None:
        given = {
            "series": run.result.series.keys() - {"frame"},
            "values": run.result.values.keys(),
            "events": {event.kind for event in run.events},
        }
        for attribute, names in given.items():
            undeclared = ", ".join(sorted(names - set(getattr(self.metric, attribute))))
            expect(not undeclared, f"{when} it gives {undeclared}, which is not among its declared {attribute}")
        low, high = self.metric.range
        inside = not (low is not None and run.score < low - 1e-6) and not (high is not None and run.score > high + 1e-6)
        expect(
            inside or not self.has_defaults, f"{when} it scores {run.score:g}, outside its range {self.metric.range}"
        )

    @contextmanager
    def blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except UnsuitableInputError:
            raise
        except (Exception, SystemExit) as error:
            raise ContractError(f"{when} it fails with {explain(error)}") from error
