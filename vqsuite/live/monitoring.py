"""The lines of ``vqs run --every``."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from vqsuite.align.alignment import Alignment
from vqsuite.align.options import AlignOptions
from vqsuite.engine.session import Session
from vqsuite.engine.summarise import summarise
from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.live.windows import Length, Windows
from vqsuite.pipeline import Source, open_aligned, plan_for
from vqsuite.results.gates import Policy
from vqsuite.results.result import Result

SCHEMA = 1
_OF_A_METRIC = ("score", "values", "notes", "version")


def monitor(
    distorted: Source,
    reference: Source | None,
    every: str,
    policy: Policy,
    *,
    metrics: str | Iterable[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    pool: str | Mapping[str, str] | None = None,
    start: int = 0,
    frames: int | None = None,
    threads: int | None = None,
    **how: Any,
) -> Generator[dict[str, Any], None, None]:
    """A plain record for each window as it closes, and one with no frames for what only the end shows."""
    length, news = Length.parse(every), _News()
    plan = plan_for(reference, metrics, options, pool)

    with open_aligned(distorted, reference, AlignOptions(**how), threads=threads, plan=plan) as alignment:
        pairs = islice(alignment.pairs(start), frames)
        if (first := next(pairs, None)) is None:
            raise InputError("there are no frames to measure" + f" from frame {start} on" * bool(start))
        with closing(Windows(plan, first[0].format, length, threads)) as windows:
            for sessions in windows.measure(chain([first], pairs)):
                result = _pooled(sessions, _blank(alignment))
                result.events = news.until(result.pairs["distorted"][-1], alignment.take_events() + result.events)
                result.gates = policy.judge(result)
                if not result.metrics and not result.failures:
                    result.failures = result.skipped
                yield _line(result, result.status, stop := int(result.positions[-1]) + 1)
        result = _blank(alignment)
        result.pairs, result.events = {"distorted": np.empty(0, np.int64)}, news.until(None, alignment.events())
    if result.events:
        result.gates = [verdict for verdict in policy.judge(result) if verdict.value is not None]
        status = "passed" if all(verdict.passed for verdict in result.gates) else "failed"
        yield _line(result, status if result.gates else "measured", stop)


def _blank(alignment: Alignment) -> Result:
    ours, *theirs = alignment.facts()
    how = {"mode": alignment.options.align, "search": alignment.options.search}
    return Result(ours, theirs[0] if theirs else None, alignment=how)


def _pooled(sessions: list[Session], result: Result) -> Result:
    for session in sessions:
        part = replace(result, metrics={})  # it shares the events and the reasons
        summarise(session, part, result.timecode)
        result.pairs = part.pairs
        result.metrics |= part.metrics
    return result


class _News:
    """Gives each event once. The decoder runs ahead of the scores, so some must wait for their window."""

    def __init__(self) -> None:
        self._early: list[Event] = []
        self._told: set[tuple[str, str]] = set()

    def until(self, frame: int | None, found: list[Event]) -> list[Event]:
        events, self._early = self._early + [event for event in found if self._is_new(event)], []
        due: list[Event] = []
        for event in events:
            (self._early if frame is not None and (event.frame or 0) > frame else due).append(event)
        return due

    def _is_new(self, event: Event) -> bool:
        """What holds throughout is found again and again, with slightly different figures."""
        if event.frame is not None or event.kind == "corrupt":
            return True
        key = event.kind, re.sub(r"[-+]?[\d.]+", "", event.message) if event.kind != "converted" else event.message
        known = key in self._told
        self._told.add(key)
        return not known


def _line(result: Result, status: str, stop: int) -> dict[str, Any]:
    frames, stored = result.pairs["distorted"], result.to_dict()
    start = int(result.positions[0]) if len(frames) else stop
    return {
        "schema": SCHEMA,
        "start": start,
        "stop": stop,
        "frames": len(frames),
        "seconds": round(start / (result.reference or result.distorted)["fps"], 3),
        "timecode": result.timecode(frames[0]) if len(frames) else None,
        "status": status,
        "metrics": {name: {key: each[key] for key in _OF_A_METRIC} for name, each in sorted(stored["metrics"].items())},
        **{key: stored[key] for key in ("events", "gates", "failures", "skipped")},
    }
