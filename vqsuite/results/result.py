"""The result of a run, and its stored form. ``result.schema.json`` describes the latter."""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from vqsuite.errors import InputError, explain
from vqsuite.events import Event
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
    for ``score``, and is None where the metric's own stands.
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


@dataclass
class Result:
    """What was opened, which frames were paired, the scores, and all that was converted, assumed or found.

    ``failures`` gives the reason for each metric that could not be measured, and ``skipped`` for each that
    was not asked for by name and does not suit the input.
    """

    distorted: dict[str, Any]
    reference: dict[str, Any] | None
    pairs: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    metrics: dict[str, MetricResult] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    vqsuite: str = __version__

    @property
    def positions(self) -> np.ndarray:
        """Each pair's position: the reference's frame number, or without a reference the clip's own."""
        return self.pairs.get("reference", self.pairs["distorted"])

    def to_dict(self) -> dict[str, Any]:
        """The stored form: plain lists and dictionaries, without NaN or infinity."""
        stored = {"schema": SCHEMA, **vars(self)}
        stored["metrics"] = {name: vars(metric) for name, metric in self.metrics.items()}
        stored["events"] = [asdict(event) for event in self.events]
        return _plain(stored)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Result:
        """The inverse of ``to_dict``."""
        if stored["schema"] != SCHEMA:
            raise ValueError(f"its schema is {stored['schema']!r}, and this vqsuite reads up to {SCHEMA}")
        result = _build(cls, stored)
        result.pairs = {role: np.array(frames, dtype=np.int64) for role, frames in stored["pairs"].items()}
        result.events = [_build(Event, event) for event in stored["events"]]
        result.metrics = {name: _build(MetricResult, metric) for name, metric in stored["metrics"].items()}
        for metric in result.metrics.values():
            metric.series = {
                key: np.array(steps, dtype=np.int64 if key == "frame" else np.float64)
                for key, steps in metric.series.items()
            }
        return result

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read a result file written as JSON."""
        try:
            return cls.from_dict(json.loads(Path(path).read_bytes()))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{path} is not a result that can be read ({explain(error)})") from error


def _build(kind: type[Any], stored: dict[str, Any]) -> Any:
    return kind(**{each.name: stored[each.name] for each in fields(kind) if each.name in stored})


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
