"""Where in a clip a series is at its worst."""

from __future__ import annotations

import numpy as np

from vqsuite.events import Event
from vqsuite.results.result import Result, Span

_MOST_SPANS = 200


def badness(result: Result, metric: str, key: str = "score") -> np.ndarray | None:
    """A series turned so that higher is worse, or None if it has no defined step or no direction."""
    found = result.metrics[metric]
    steps = found.series.get(key)
    if steps is None or found.higher_is_better is None or not np.isfinite(steps).any():
        return None
    return -steps if found.higher_is_better else steps


def worst_steps(result: Result, metric: str, bad: np.ndarray, count: int) -> list[int]:
    """The steps at which ``bad`` is highest, worst first and at least a second apart."""
    starts = result.positions[result.rows_of(metric)]
    left = np.where(np.isfinite(bad), bad, -np.inf)
    steps: list[int] = []
    while len(steps) < count and left.size and np.isfinite(left.max()):
        steps.append(int(left.argmax()))
        left[np.abs(starts - starts[steps[-1]]) < frames_a_second(result)] = -np.inf
    return steps


def worst_spans(result: Result, metric: str, key: str, bad: np.ndarray, count: int) -> tuple[Span, ...]:
    """``worst_steps`` as spans of one step each."""
    return tuple(_span(result, metric, key, step, step, step) for step in worst_steps(result, metric, bad, count))


def broken_spans(result: Result, metric: str, key: str, broken: np.ndarray, bad: np.ndarray) -> tuple[Span, ...]:
    """The runs of ``broken`` steps, worst first. Runs that are under half a second apart count as one."""
    steps = np.flatnonzero(broken)
    starts = result.positions[result.rows_of(metric)][steps]
    apart = (np.diff(steps) > 1) & (np.diff(starts) >= frames_a_second(result) / 2)
    runs = np.split(steps, np.flatnonzero(apart) + 1) if steps.size else []
    found = [(int(run[0]), int(run[-1]), int(run[bad[run].argmax()])) for run in runs]
    found.sort(key=lambda run: -bad[run[2]])
    return tuple(_span(result, metric, key, *run) for run in found[:_MOST_SPANS])


def event_spans(events: list[Event]) -> tuple[Span, ...]:
    """The places of those events that have one, longest first."""
    placed = [(event.frame, event.count or 1, event.timecode) for event in events if event.frame is not None]
    placed.sort(key=lambda place: -place[1])
    return tuple(Span(frame, count, timecode, frame, timecode) for frame, count, timecode in placed[:_MOST_SPANS])


def frames_a_second(result: Result) -> float:
    """The rate at which positions pass."""
    return result.alignment.get("rate") or (result.reference or result.distorted).get("fps") or 25.0


def _span(result: Result, metric: str, key: str, first: int, last: int, worst: int) -> Span:
    frames = result.pairs["distorted"]
    starts = result.metrics[metric].series.get("frame", result.positions)

    def row(step: int) -> int:
        return int(result.positions.searchsorted(starts[step])) if step < len(starts) else len(frames)

    start, worst_frame = (int(frames[min(row(step), len(frames) - 1)]) for step in (first, worst))
    count = max(int(frames[row(last + 1) - 1]) - start + 1, 1)
    value = float(result.metrics[metric].series[key][worst])
    return Span(start, count, result.timecode(start), worst_frame, result.timecode(worst_frame), value)
