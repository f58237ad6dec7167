"""The lines of ``vqs run --every``: scores window by window, in constant memory, for sources that never end."""

from __future__ import annotations

import re
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from vqsuite.events import Event
from vqsuite.results.result import Result
from vqsuite.run.run import Run, blank
from vqsuite.run.windows import Length, Windows

SCHEMA = 1
_OF_A_METRIC = ("score", "values", "notes", "version")


def monitor(run: Run, every: str) -> Generator[dict[str, Any], None, None]:
    """A plain record for each window as it closes, and one with no frames for what only the end shows."""

    def so_far() -> Result:
        return replace(blank(alignment), alignment={"mode": alignment.options.align, "search": run.request.search})

    length, news = Length.parse(every), _News()
    with run:
        run.alignment = alignment = run.open(sound=False)  # its records would pile up without end
        pairs = run.pairs()
        first = next(pairs)
        with closing(Windows(run, first[0].format, length)) as windows:
            for recordings in windows.measure(chain([first], pairs)):
                result = run.conclude(so_far(), *recordings)
                result.events = news.until(result.pairs["distorted"][-1], alignment.take_events() + result.events)
                run.policy.apply(result)
                if not result.metrics and not result.failures:
                    result.failures = result.skipped
                yield _line(result, result.status, stop := int(result.positions[-1]) + 1)
        result = so_far()
        result.pairs, result.events = {"distorted": np.empty(0, np.int64)}, news.until(None, alignment.events())
    if result.events:
        result.gates = [verdict for verdict in run.policy.apply(result).gates if verdict.value is not None]
        yield _line(result, result.verdict or "measured", stop)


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
