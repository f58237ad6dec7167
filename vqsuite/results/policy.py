"""All by which a result is judged: gates, format gates, and what becomes of each event."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from vqsuite.events import Event
from vqsuite.results.format_gates import FormatGate
from vqsuite.results.gates import Gate, places
from vqsuite.results.labels import is_check
from vqsuite.results.result import Result, Verdict
from vqsuite.results.severity import Expected, graded
from vqsuite.results.spans import event_spans

ALLOWANCES = ("undefined", "short", "corrupt")


@dataclass(frozen=True)
class Policy:
    """``allow`` has those of ``ALLOWANCES`` that do not fail a delivery, and ``warn`` the gates that only warn.

    Events of the severity ``fail_on``, or worse, fail it. ``profile`` names where all this came from.
    """

    gates: tuple[Gate, ...] = ()
    allow: frozenset[str] = frozenset()
    warn: tuple[Gate, ...] = ()
    format: tuple[FormatGate, ...] = ()
    severities: Mapping[str, str] = field(default_factory=dict)
    expected: tuple[Expected, ...] = ()
    fail_on: str | None = None
    profile: str | None = None
    format_only: bool = False  # nothing is to be measured

    @property
    def judges(self) -> bool:
        return bool(self.gates or self.warn or self.format or self.fail_on)

    def metrics_beyond(self, chosen: Iterable[str]) -> list[str]:
        """The metrics that must be measured as well as ``chosen``."""
        have, more = set(chosen), []
        for gate in (*self.gates, *self.warn):
            if gate.metrics and not gate.found_anyway and have.isdisjoint(gate.metrics):
                have.add(gate.metrics[0])
                more.append(gate.metrics[0])
        return more

    def apply(self, result: Result) -> Result:
        """Grade the result's events and hold it to the gates, in place of any earlier judgement."""
        has_reference = result.reference is not None
        result.events = graded(result.events, result.distorted, has_reference, self.severities, self.expected)
        result.gates = self.judge(result)
        result.profile, result.fail_on = self.profile, self.fail_on
        return result

    def judge(self, result: Result) -> list[Verdict]:
        """A verdict for each gate and, if any is required, for each standing check that is not waived."""
        verdicts = [gate.judge(result.distorted.get("declared") or {}) for gate in self.format]
        verdicts += [gate.judge(result, "undefined" in self.allow) for gate in self.gates]
        verdicts += [replace(gate.judge(result, "undefined" in self.allow), severity="warning") for gate in self.warn]
        return verdicts + [verdict for name, verdict in self._standing(result) if self.gates and name not in self.allow]

    def _standing(self, result: Result) -> Iterator[tuple[str, Verdict]]:
        scoreless = [n for n, m in result.metrics.items() if m.score is None and m.higher_is_better is not None]
        if self.fail_on:  # a check may have nothing to measure, as gamut has not in full-range video
            scoreless = [name for name in scoreless if not is_check(name)]
        scoreless += result.failures
        message = f"no score for {', '.join(scoreless)}" if scoreless else "every score is defined"
        yield "undefined", Verdict("not undefined", not scoreless, len(scoreless), message)

        if result.reference is not None:
            # A gate on cut frames says how many may be missing from the middle.
            cuts_gated = any(gate.subject.removesuffix(".frames") == "events.dropped" for gate in self.gates)
            lacking = [
                event
                for event in result.events
                if (
                    event.kind in ("length", "offset") and "missing" in event.details and not event.details.get("asked")
                )
                or (event.kind == "dropped" and not cuts_gated)
            ]
            yield "short", _none_of("not short", lacking, "no frame is missing" + " at either end" * cuts_gated)

        damage = [event for event in result.events if event.kind == "corrupt"]
        yield "corrupt", _none_of("not corrupt", damage, "the decoder reported no damage")


def _none_of(gate: str, events: list[Event], good_news: str) -> Verdict:
    if not events:
        return Verdict(gate, True, 0, good_news)
    spans = event_spans(events)
    more = f" (and {len(events) - 1} more)" if len(events) > 1 else ""
    return Verdict(gate, False, len(events), events[0].message + more + places(spans), spans)
