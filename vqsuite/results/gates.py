"""Gates such as ``psnr.min>30``: parsed, checked against the metrics, and held to a result."""

from __future__ import annotations

import logging
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vqsuite.errors import UsageError, unknown
from vqsuite.events import Event
from vqsuite.plugin import Metric, pool_series
from vqsuite.plugin.discovery import Registry
from vqsuite.plugin.pooling import REPORTED, parse_method
from vqsuite.results.labels import labels_of
from vqsuite.results.result import Result, Span, Verdict, defined
from vqsuite.results.spans import broken_spans, event_spans, worst_spans

log = logging.getLogger("vqsuite")

_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}
_GATE = re.compile(r"\s*([\w.-]+)\s*(>=|<=|==|!=|>|<)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*", re.ASCII)
_TYPESET = str.maketrans({"\u2265": ">=", "\u2264": "<=", "\u2260": "!=", "\u2212": "-", "\xa0": " "})
_OF_ONE_CLIP = ("assumed", "converted", "corrupt", "format", "sampled")
_BY_CONTENT = ("offset", "dropped", "repeated", "frozen", "moved")
_OF_TWO_CLIPS = (*_BY_CONTENT, "length", "rate", "crop", "shift", "gain")
_PLACES_NAMED = 3


@dataclass(frozen=True)
class Gate:
    """``subject`` compared with ``limit``. ``metrics`` must be measured for it to mean anything."""

    subject: str
    comparison: str
    limit: float
    metrics: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.subject}{self.comparison}{self.limit:.15g}"

    @property
    def found_anyway(self) -> bool:
        """Whether a run finds this with no metric."""
        return False

    def holds(self, value: Any) -> Any:
        return _COMPARISONS[self.comparison](value, self.limit)

    def value(self, result: Result) -> float | None:
        raise NotImplementedError

    def spans(self, result: Result) -> tuple[Span, ...]:
        """Where a result that fails this gate does so."""
        raise NotImplementedError

    def why_undefined(self, result: Result) -> str:
        reasons = result.failures | result.skipped
        absent = "" if result.metrics.keys() & self.metrics else f"{' or '.join(self.metrics)} was not measured"
        return next((reasons[name] for name in self.metrics if name in reasons), absent)

    def judge(self, result: Result, allow_undefined: bool) -> Verdict:
        value = self.value(result)
        if value is None:
            why = self.why_undefined(result)
            message = f"{self.subject} is undefined{f' ({why})' if why else ''}"
            allowed = allow_undefined and not result.failures.keys() & self.metrics
            return Verdict(str(self), allowed, None, message + ", which the profile allows" * allowed)
        message = f"{self.subject} is {self._shown(value)}" + self._sampled(result)
        if self.holds(value):
            return Verdict(str(self), True, value, message)
        spans = self.spans(result)
        return Verdict(str(self), False, value, message + places(spans), spans)

    def _sampled(self, result: Result) -> str:
        for event in result.events:
            if event.kind == "sampled" and set(self.metrics) & set(event.details["metrics"]):
                return f" in a sample of one frame in {event.details['subsample']}; the others may be worse"
        return ""

    def _shown(self, value: float) -> str:
        """With enough digits to show on which side of the limit it lies."""
        texts = (f"{value:.{digits}g}" for digits in range(6, 18))
        return next(text for text in texts if self.holds(float(text)) == self.holds(value))


@dataclass(frozen=True)
class _MetricGate(Gate):
    key: str  # "score", or the name of a value or a series
    pooling: str | None

    def value(self, result: Result) -> float | None:
        metric = result.metrics.get(self.metrics[0])
        if metric is None:
            return None
        if self.pooling:
            steps = metric.series.get(self.key, np.empty(0))
            if metric.body_only and self.pooling not in ("min", "max") and steps.size:
                steps = steps[result._in_body()[result.rows_of(self.metrics[0])]]
            return defined(pool_series(steps, self.pooling))
        return metric.score if self.key == "score" else metric.values.get(self.key)

    def spans(self, result: Result) -> tuple[Span, ...]:
        name = self.metrics[0]
        steps = result.metrics[name].series.get(self.key)
        if steps is None or (not self.pooling and "series" in labels_of(name)):
            return ()  # integrated loudness, for one, is not broken wherever the short-term loudness is low
        bad = {">": -steps, "<": steps}.get(self.comparison[0], np.abs(steps - self.limit))
        broken = np.isfinite(steps) & ~self.holds(steps)
        # A clip's score need not be on the scale of its series, and then no step may be beyond the limit.
        return broken_spans(result, name, self.key, broken, bad) or worst_spans(
            result, name, self.key, bad, _PLACES_NAMED
        )


@dataclass(frozen=True)
class _EventGate(Gate):
    kind: str
    in_frames: bool

    @property
    def found_anyway(self) -> bool:
        return self.kind in (*_OF_ONE_CLIP, *_OF_TWO_CLIPS)

    def value(self, result: Result) -> float | None:
        if self.why_undefined(result):
            return None
        events = self._events(result)
        return sum(event.count or 1 for event in events) if self.in_frames else len(events)

    def spans(self, result: Result) -> tuple[Span, ...]:
        return event_spans(self._events(result))

    def _events(self, result: Result) -> list[Event]:
        """Without those that the profile expects."""
        events = (event for event in result.events if event.kind == self.kind)
        return [event for event in events if not str(event.details.get("excused")).startswith("expected")]

    def why_undefined(self, result: Result) -> str:
        """No event is no good news if nothing looked for one."""
        if result.metrics.keys() & self.metrics or self.kind in _OF_ONE_CLIP:
            return ""
        if self.kind not in _OF_TWO_CLIPS:
            return super().why_undefined(result)
        if result.reference is None:
            return "it is found only against a reference"
        mode = result.alignment.get("mode")
        if result.alignment.get("search") == 0 and self.kind in _BY_CONTENT:
            return "--search 0 does not look for it"
        return f"--align {mode} does not look for it" if mode in ("time", "index") and self.kind in _BY_CONTENT else ""


def check_kind(kind: str, registry: Registry) -> None:
    """Raises UsageError for a kind of event that nothing raises."""
    raised = {each for metric in registry.metrics.values() for each in metric.events}
    if kind not in (kinds := {*_OF_ONE_CLIP, *_OF_TWO_CLIPS, *raised}):
        raise unknown("kind of event", kind, kinds)


def parse_gate(text: str, registry: Registry) -> Gate:
    """Raises UsageError for anything that is not a comparison of a known quantity with a number."""
    match = _GATE.fullmatch(text.translate(_TYPESET))
    if not match or not math.isfinite(float(match[3])):
        hint = "; is it in quotes, so that the shell leaves > and < alone?" if re.fullmatch(r"[\w.-]+", text) else ""
        raise UsageError(f"cannot read the gate {text!r}: write it as in 'ssim>=0.95' or 'psnr.min>30'{hint}")
    name, _, rest = match[1].lower().partition(".")
    comparison, limit = match[2], float(match[3])
    if name == "events":
        kind = rest.removesuffix(".frames")
        check_kind(kind, registry)
        raisers = tuple(m.name for m in registry.metrics.values() if kind in m.events)
        return _EventGate(f"events.{rest}", comparison, limit, raisers, kind, kind != rest)
    metric = registry.metric(name)
    key, pooling = _quantity(metric, rest)
    gate = _MetricGate(f"{metric.name}.{rest}".rstrip("."), comparison, limit, (metric.name,), key, pooling)
    if key == "score":
        _warn_if_off_scale(gate, metric)
    return gate


def _warn_if_off_scale(gate: Gate, metric: type[Metric]) -> None:
    """Such as ``ssim>=95``, or ``vqm<30``, which would pass every delivery."""
    low, high = metric.range
    for end, word, beyond in ((low, "under", operator.lt), (high, "over", operator.gt)):
        if end is not None and beyond(gate.limit, end):
            outcome = "pass" if gate.holds(end) else "fail"
            log.warning("%s is never %s %g, so every score will %s %s", metric.name, word, end, outcome, gate)


def _quantity(metric: type[Metric], words: str) -> tuple[str, str | None]:
    """The score, value or series that ``words`` name, and how to pool it if it is a series."""
    values = {key.lower(): key for key in ("score", *metric.values)} | {"": "score"}
    if words in values:
        return values[words], None
    for key in metric.series:
        prefix = f"{key.lower()}."
        if key == "score" or words.startswith(prefix):
            try:
                parse_method(words.removeprefix(prefix))
            except UsageError:
                continue
            return key, words.removeprefix(prefix)
    pooled = [pool if key == "score" else f"{key}.{pool}" for key in metric.series for pool in REPORTED]
    raise unknown(f"{metric.name} quantity", words, [*metric.values, *pooled])


def places(spans: tuple[Span, ...]) -> str:
    places = [
        (span.worst_timecode or f"frame {span.worst_frame}")
        + ("" if span.worst_value is None else f" ({span.worst_value:.5g})")
        for span in spans[:_PLACES_NAMED]
    ]
    lead = "; at " if spans and spans[0].worst_value is None else "; worst at "
    return lead + ", ".join(places) if places else ""
