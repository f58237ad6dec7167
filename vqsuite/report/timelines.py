"""The numbers that the page's script draws, packed to fit a budget without losing a spike."""

from __future__ import annotations

import base64
import re
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from vqsuite.media.timecode import parse_timecode
from vqsuite.results.result import Result

_WHOLE_STEPS = 750_000  # about 4 MB in the page
_MOST_MARKS = 2000
_GATE = re.compile(r"(.+?)(?:>=|<=|==|!=|>|<)(.+)")
_POOLING = r"(\.(mean|min|max|harmonic|(p|minkowski)[\d.]+))?"


def thin(steps: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most ``most`` steps: the lowest and the highest of each equal stretch."""
    if len(steps) <= most:
        return np.arange(len(steps))
    size = -(-len(steps) // max(most // 2, 1))
    stretches = np.pad(steps, (0, -len(steps) % size), constant_values=np.nan).reshape(-1, size)
    known = np.isfinite(stretches)
    extremes = [np.where(known, stretches, np.inf).argmin(1), np.where(known, stretches, -np.inf).argmax(1)]
    return np.unique(np.array(extremes) + size * np.arange(len(stretches)))


def timelines(results: Sequence[Result]) -> list[dict[str, Any]]:
    lengths = [len(result.metrics[name].series[key]) for result in results for name, key in _charted(result)]
    # A thinned step costs about half as much again, for its position.
    most = _WHOLE_STEPS if sum(lengths) <= _WHOLE_STEPS else max(_WHOLE_STEPS * 2 // 3 // len(lengths), 2)
    return [_timeline(result, most, max(_MOST_MARKS // len(results), 20)) for result in results]


def _timeline(result: Result, most_steps: int, most_marks: int) -> dict[str, Any]:
    facts, frames = result.distorted, result.pairs["distorted"]

    def position(frame: int) -> int:
        return int(result.positions[min(int(frames.searchsorted(frame)), len(frames) - 1)])

    def last_position(frame: int) -> int:
        return int(result.positions[max(int(frames.searchsorted(frame, "right")) - 1, 0)])

    first, drop_frame = parse_timecode(facts.get("timecode") or "", facts.get("fps") or 25) or (0, False)
    events = [event for event in result.events if event.frame is not None][:most_marks]
    spans = [(verdict.gate, span) for verdict in result.gates for span in verdict.spans][:most_marks]
    return {
        "clock": {"fps": facts.get("fps"), "first": first, "dropFrame": drop_frame, "gaps": facts.get("gaps") or []},
        "positions": _rising(result.positions),
        "frames": _rising(frames),
        "series": [_series(result, name, key, most_steps) for name, key in _charted(result)],
        "events": [{"at": position(e.frame or 0), "kind": e.kind, "message": e.message} for e in events],
        "spans": [
            {"gate": gate, "first": position(span.frame), "last": last_position(span.frame + span.count - 1)}
            for gate, span in spans
            if span.worst_value is not None
        ],
    }


def _charted(result: Result) -> list[tuple[str, str]]:
    """Each metric's scores and gated series or, if it has neither, its first two series."""
    chosen = []
    for name, metric in result.metrics.items():
        keys = [key for key, steps in metric.series.items() if key != "frame" and len(steps)]
        wanted = [key for key in keys if key == "score" or _gates_on(result, name, key)]
        chosen += [(name, key) for key in wanted or keys[:2]]
    return chosen


def _gates_on(result: Result, metric: str, key: str) -> dict[str, float]:
    """The limit of each gate on a series."""
    subject = re.escape(metric) + (r"(\.score)?" if key == "score" else re.escape(f".{key.lower()}")) + _POOLING
    parsed = [match for verdict in result.gates if (match := _GATE.fullmatch(verdict.gate))]
    return {match[0]: float(match[2]) for match in parsed if re.fullmatch(subject, match[1])}


def _series(result: Result, name: str, key: str, most: int) -> dict[str, Any]:
    metric = result.metrics[name]
    kept = thin(metric.series[key], most)
    return {
        "name": name if key == "score" else f"{name}.{key}",
        "unit": metric.unit if key == "score" else "",
        "higherIsBetter": metric.higher_is_better if key == "score" else None,
        "limits": _gates_on(result, name, key),
        "thinned": len(kept) < len(metric.series[key]),
        "x": _rising(result.positions[result.rows_of(name)][kept]),
        "y": _packed(metric.series[key][kept].astype("<f4")),
    }


def _rising(numbers: np.ndarray) -> str:
    return _packed(np.diff(numbers, prepend=0).astype("<i4"))


def _packed(numbers: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(numbers.tobytes())).decode()
