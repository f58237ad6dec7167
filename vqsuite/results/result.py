"""The result of a run, and its stored form. ``result.schema.json`` describes the latter."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from vqsuite.errors import InputError, explain
from vqsuite.events import SEVERITIES, Event
from vqsuite.media.timecode import timecode
from vqsuite.results.severity import default_severity, worst_first
from vqsuite.version import __version__

SCHEMA = 1


def defined(value: Any) -> float | None:
    """A finite float, or None."""
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass
class MetricResult:
    """One metric's scores. None, and NaN in a series, stand for undefined.

    Each of ``series`` has one number a pair, unless ``series["frame"]`` gives each step's first position.
    ``pooled`` is ``series["score"]`` pooled in several ways. ``pooling`` names the way that the user chose
    for ``score``, and is None where the metric's own stands. ``features`` are what a fused score was made of.
    With ``body_only``, the score, the values and the means leave out leader, black and credits.
    """

    score: float | None
    values: dict[str, float | None] = field(default_factory=dict)
    series: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    options: dict[str, Any] = field(default_factory=dict)
    version: int = 1
    higher_is_better: bool | None = None
    unit: str = ""
    pooling: str | None = None
    pooled: dict[str, float | None] = field(default_factory=dict)
    windows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    features: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    body_only: bool = False


@dataclass(frozen=True)
class Span:
    """``count`` frames of the distorted clip from ``frame`` on, and the worst of them."""

    frame: int
    count: int
    timecode: str | None
    worst_frame: int
    worst_timecode: str | None
    worst_value: float | None = None


@dataclass(frozen=True)
class Verdict:
    """Whether one gate held. ``spans`` says where a failed one was broken, worst first.

    One whose ``severity`` is warning fails nothing. A format gate has ``expected`` and ``found`` in words.
    """

    gate: str
    passed: bool
    value: float | None
    message: str
    spans: tuple[Span, ...] = ()
    severity: str = "fault"
    expected: str | None = None
    found: str | None = None


@dataclass
class Result:
    """What was opened, which frames were paired, the scores, and all that was converted, assumed or found.

    ``failures`` gives the reason for each metric that could not be measured, and ``skipped`` for each that
    was not asked for by name and does not suit the input. ``gates`` has a verdict for each gate that was in
    force, and ``job`` is set by a batch. ``profile`` names the profile, and events of the severity ``fail_on``, or
    worse, fail the delivery. ``structure`` has the parts of the programme and ``shots`` its shots, if they were found.
    ``date`` is the day on which it was measured, as in 2026-01-31.
    """

    distorted: dict[str, Any]
    reference: dict[str, Any] | None
    pairs: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    metrics: dict[str, MetricResult] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    alignment: dict[str, Any] = field(default_factory=dict)
    gates: list[Verdict] = field(default_factory=list)
    job: dict[str, Any] | None = None
    vqsuite: str = __version__
    profile: str | None = None
    fail_on: str | None = None
    structure: list[dict[str, Any]] = field(default_factory=list)
    shots: list[dict[str, Any]] = field(default_factory=list, repr=False)
    date: str | None = field(default_factory=lambda: time.strftime("%Y-%m-%d"), compare=False)
    # Pairs by position, for the report of input that cannot be read twice. They are not stored.
    _frames: dict[int, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def positions(self) -> np.ndarray:
        """Each pair's position: the reference's frame number, or without a reference the clip's own."""
        return self.pairs.get("position", self.pairs.get("reference", self.pairs["distorted"]))

    def _set_pairs(self, distorted: Sequence[int], reference: Sequence[int], position: Sequence[int]) -> None:
        """Positions are stored only where they part from the frame numbers."""
        self.pairs = {"distorted": np.array(distorted, np.int64)}
        if self.reference is not None:
            self.pairs["reference"] = np.array(reference, np.int64)
        if not np.array_equal(self.positions, position):
            self.pairs["position"] = np.array(position, np.int64)

    @property
    def findings(self) -> list[Event]:
        """The events that are faults or warnings, worst first."""
        return worst_first(self.events)

    @property
    def verdict(self) -> str | None:
        """``passed`` or ``failed``. None if nothing was judged, or if nothing failed but not all could be measured."""
        if self._failed_gates() or self._failing_events():
            return "failed"
        return "passed" if (self.gates or self.fail_on) and not self._incomplete() else None

    @property
    def status(self) -> str:
        """``error`` if a metric failed, else the verdict, or ``measured`` if there is none."""
        return "error" if self._incomplete() else self.verdict or "measured"

    def complaints(self) -> list[str]:
        """A line for each failure, each failed gate, and each finding that fails the delivery."""
        lines = [f"{name} failed: {reason}" if name else reason for name, reason in self.failures.items()]
        lines += [f"failed {verdict.gate}: {verdict.message}" for verdict in self._failed_gates()]
        return lines + [
            f"{e.kind}{f' at {e.timecode}' if e.timecode else ''}: {e.message}" for e in self._failing_events()
        ]

    def _incomplete(self) -> bool:
        """A run that only holds a file to format gates needs no metric."""
        return bool(self.failures or (not self.metrics and (self.skipped or not self.gates)))

    def _failed_gates(self) -> list[Verdict]:
        return [verdict for verdict in self.gates if not verdict.passed and verdict.severity == "fault"]

    def _failing_events(self) -> list[Event]:
        failing = SEVERITIES[SEVERITIES.index(self.fail_on) :] if self.fail_on in SEVERITIES else ()
        return [event for event in self.findings if event.severity in failing]

    def _in_body(self) -> np.ndarray:
        """For each pair, whether it is of the body of the programme."""
        frames, inside = self.pairs["distorted"], np.zeros(len(self.positions), bool)
        for part in self.structure:
            inside |= (part["kind"] == "body") & (frames >= part["frame"]) & (frames < part["frame"] + part["count"])
        return inside

    def timecode(self, frame: int) -> str | None:
        """The timecode of a frame of the distorted clip."""
        return timecode(self.distorted, frame)

    def rows_of(self, metric: str) -> np.ndarray:
        """For each step of a metric's series, the number of the pair at which it starts."""
        starts = self.metrics[metric].series.get("frame", self.positions)
        return np.minimum(self.positions.searchsorted(starts), len(self.positions) - 1)

    def columns(self) -> dict[str, np.ndarray]:
        """Every series with one entry a pair. A longer time step stands at its first pair, with NaN between."""
        columns = {f"{role}_frame": frames for role, frames in self.pairs.items() if role != "position"}
        for name, metric in self.metrics.items():
            rows = self.rows_of(name)
            for key, steps in metric.series.items():
                if key != "frame":
                    column = columns[_label(name, key)] = np.full(len(self.positions), np.nan)
                    column[rows] = steps
        return columns

    def records(self) -> list[dict[str, float | None]]:
        """One plain dictionary a pair, with the keys of ``columns``: ``pandas.DataFrame(result.records())``."""
        columns = {
            key: [c if math.isfinite(c) else None for c in each.tolist()] for key, each in self.columns().items()
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def scores(self) -> dict[str, float | None]:
        """The clip's numbers in one flat record: ``psnr`` for a score and ``psnr.u`` for a value."""
        return {
            _label(name, key): value
            for name, metric in self.metrics.items()
            for key, value in {"score": metric.score, **metric.values}.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The stored form: plain lists and dictionaries, without NaN or infinity."""
        stored = {"schema": SCHEMA, **{key: value for key, value in vars(self).items() if key[0] != "_"}}
        stored["metrics"] = {name: vars(metric) for name, metric in self.metrics.items()}
        stored["events"] = [asdict(event) for event in self.events]
        stored["verdict"] = self.verdict
        stored["gates"] = [asdict(verdict) for verdict in self.gates]
        return _plain(stored)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Result:
        """The inverse of ``to_dict``."""
        if stored["schema"] != SCHEMA:
            raise ValueError(f"its schema is {stored['schema']!r}, and this vqsuite reads up to {SCHEMA}")
        result = _build(cls, {"date": None} | stored)
        result.pairs = {role: np.array(frames, dtype=np.int64) for role, frames in stored["pairs"].items()}
        events, has_reference = [_build(Event, event) for event in stored["events"]], result.reference is not None
        result.events = [replace(e, severity=e.severity or default_severity(e, has_reference)) for e in events]
        result.metrics = {name: _build(MetricResult, metric) for name, metric in stored["metrics"].items()}
        for metric in result.metrics.values():
            metric.features = {key: np.array(steps, np.float64) for key, steps in metric.features.items()}
            metric.series = {
                key: np.array(steps, dtype=np.int64 if key == "frame" else np.float64)
                for key, steps in metric.series.items()
            }
        result.gates = [
            _build(Verdict, verdict | {"spans": tuple(_build(Span, span) for span in verdict["spans"])})
            for verdict in stored.get("gates", ())
        ]
        result._check_lengths()
        return result

    def _check_lengths(self) -> None:
        if any(frames.shape != self.positions.shape or frames.ndim != 1 for frames in self.pairs.values()):
            raise ValueError("its lists of pairs differ in length")
        for name, metric in self.metrics.items():
            shape = metric.series.get("frame", self.positions).shape
            if any(steps.shape != shape for steps in (*metric.series.values(), *metric.features.values())):
                raise ValueError(f"a series of {name} does not have one number for each step")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read a result file written as JSON."""
        try:
            return cls.from_dict(json.loads(Path(path).read_bytes()))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            cause = "it is not whole JSON, as `vqs run -o result.json` writes"
            raise InputError(f"{path} is not a result that can be read: {cause}") from error
        except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"{path} is not a result that can be read ({explain(error)})") from error


def _label(metric: str, key: str) -> str:
    return metric if key == "score" else f"{metric}.{key}"


def _build(kind: type[Any], stored: dict[str, Any]) -> Any:
    return kind(**{each.name: stored[each.name] for each in fields(kind) if each.init and each.name in stored})


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        # Ten digits are far beyond any metric's accuracy, and nearly halve a long result.
        return [float(f"{step:.10g}") if math.isfinite(step) else None for step in value.tolist()]
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return defined(value) if isinstance(value, float) else value
