"""The numbers that the page's script draws, packed to fit a budget without losing a spike."""

from __future__ import annotations

import base64
import re
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from vqsuite.media.timecode import parse_timecode
from vqsuite.plugin.discovery import installed
from vqsuite.results.figures import speaks_by_findings
from vqsuite.results.findings import Finding, findings_of, is_checked, notes_of
from vqsuite.results.labels import labels_of
from vqsuite.results.result import Result

_WHOLE_STEPS = 750_000  # about 4 MB in the page
_MOST_MARKS = 2000
_LEAST_JUMP = 6  # no change of rate passes over so many frames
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
    findings = findings_of(result)
    marks = [_mark(each, number) for number, each in enumerate(findings, 1) if each.event and each.first is not None]
    marks += [_mark(each, None) for each in notes_of(result) if each.first is not None and not is_checked(result)]
    spans = [(verdict.gate, span) for verdict in result.gates for span in verdict.spans][:most_marks]
    return {
        "clock": {"fps": facts.get("fps"), "first": first, "dropFrame": drop_frame, "gaps": facts.get("gaps") or []},
        "positions": _rising(result.positions),
        "frames": _rising(frames),
        "series": [_series(result, name, key, most_steps) for name, key in _charted(result)],
        "pace": _pace(result),
        "marks": marks[:most_marks],
        "spans": [
            {"gate": gate, "first": position(span.frame), "last": last_position(span.frame + span.count - 1)}
            for gate, span in spans
            if span.worst_value is not None
        ],
    }


def _mark(finding: Finding, number: int | None) -> dict[str, Any]:
    """In the delivery's own frames, as those need not have been paired."""
    words = {"severity": finding.severity, "kind": finding.kind, "message": finding.sentence}
    return {"first": finding.first, "last": finding.last, "number": number, **words}


def _pace(result: Result) -> float:
    """The positions that pass in one frame of the delivery."""
    steps = np.diff(result.pairs["distorted"]), np.diff(result.positions)
    even = (steps[0] < _LEAST_JUMP) & (steps[1] < _LEAST_JUMP)
    return float(steps[1][even].sum() / steps[0][even].sum()) if steps[0][even].any() else 1.0


def _charted(result: Result) -> list[tuple[str, str]]:
    """Each metric's scores and gated series or, if it has neither, its first two series.

    In a verdict, a check has a chart only if it is gated, has words for its series, or has found something and has
    words for its score.
    """
    chosen, found = [], {event.kind for event in result.findings}
    for name, metric in result.metrics.items():
        keys = [key for key, steps in metric.series.items() if key != "frame" and len(steps)]
        labels = labels_of(name)
        telling = "series" in labels or ("score" in labels and found & set(installed().metrics[name].events))
        quiet = speaks_by_findings(result, name) and not telling
        wanted = [key for key in keys if (key == "score" and not quiet) or _gates_on(result, name, key)]
        chosen += [(name, key) for key in wanted or keys[: 0 if quiet else 2]]
    return chosen


def _gates_on(result: Result, metric: str, key: str) -> dict[str, float]:
    """The limit of each gate on a series."""
    subject = re.escape(metric) + (r"(\.score)?" if key == "score" else re.escape(f".{key.lower()}")) + _POOLING
    parsed = [match for verdict in result.gates if (match := _GATE.fullmatch(verdict.gate))]
    return {match[0]: float(match[2]) for match in parsed if re.fullmatch(subject, match[1])}


def _series(result: Result, name: str, key: str, most: int) -> dict[str, Any]:
    metric = result.metrics[name]
    kept = thin(metric.series[key], most)
    labels = labels_of(name) if key == "score" else {}
    words, unit = labels.get("series") or labels.get("score") or ("", metric.unit if key == "score" else "")
    scale = 100 if unit == "%" and "score" in labels else 1  # a label's percent is of a share
    return {
        "name": name if key == "score" else f"{name}.{key}",
        "words": words,
        "unit": unit,
        "higherIsBetter": metric.higher_is_better if key == "score" else None,
        "limits": {gate: scale * limit for gate, limit in _gates_on(result, name, key).items()},
        "thinned": len(kept) < len(metric.series[key]),
        "x": _rising(result.positions[result.rows_of(name)][kept]),
        "y": _packed((scale * metric.series[key][kept]).astype("<f4")),
    }


def _rising(numbers: np.ndarray) -> str:
    return _packed(np.diff(numbers, prepend=0).astype("<i4"))


def _packed(numbers: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(numbers.tobytes())).decode()
