"""A result's findings and failed gates as people read them: where, how serious, and one sentence each."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from vqsuite.events import Event
from vqsuite.media.settings import ROLES
from vqsuite.results.format_gates import in_words
from vqsuite.results.labels import labels_of, rounded
from vqsuite.results.result import Result, Span, Verdict

HEADLINES = {"passed": "PASSED", "failed": "FAILED", "error": "INCOMPLETE", "measured": "MEASURED"}
_EDITS = ("dropped", "length", "offset")
_ROLES = re.compile(r"\b([Tt]he) (distorted clip|distorted(?= picture)|reference)\b")
_GATE = re.compile(r"([\w-]+)(?:\.(\w+))?([<>=!]=?)(.+)")
_BOUNDS = {">=": "at least", "<=": "at most", ">": "over", "<": "under", "==": "exactly", "!=": "other than"}
_DESK_WORDS = {"distorted clip": "delivery", "distorted": "delivered", "reference": "master"}


@dataclass(frozen=True)
class Finding:
    """An event or a failed gate, from the delivery's frame ``first`` to ``last``. Those are None throughout."""

    severity: str
    kind: str
    sentence: str
    first: int | None = None
    last: int | None = None
    timecodes: tuple[str, str] | None = None
    event: Event | None = None
    span: Span | None = None  # the worst of a failed gate's

    @property
    def place(self) -> str:
        if self.timecodes is None:
            return "throughout" if self.event else ""
        return " to ".join(dict.fromkeys(self.timecodes))

    @property
    def line(self) -> str:
        return f"{self.timecodes[0]}: {self.sentence}" if self.timecodes else self.sentence


def is_checked(result: Result) -> bool:
    """Whether the result answers "may this go out?", and is therefore shown verdict first."""
    return bool(result.fail_on or (result.gates and not result.metrics and not result.failures and not result.skipped))


def roles(result: Result) -> dict[str, str]:
    """What the two files are called."""
    names = ("Delivery", "Master") if is_checked(result) else ("Distorted", "Reference")
    return dict(zip(ROLES, names, strict=True))


def findings_of(result: Result) -> list[Finding]:
    """Faults before warnings. Within each, the failed gates come first and then the events, longest first."""
    found = [_of_gate(result, verdict) for verdict in result.gates if not verdict.passed]
    found += [of_event(result, event) for event in result.findings]
    return sorted(found, key=lambda finding: finding.severity != "fault")


def notes_of(result: Result) -> list[Finding]:
    """The other events. Those that a finding explains are gathered into one of each kind."""
    notes: list[Finding] = []
    explained: dict[tuple[str, str], list[Event]] = {}
    for event in (event for event in result.events if event.severity not in ("warning", "fault")):
        if (excuse := str(event.details.get("excused"))).startswith("explained"):
            explained.setdefault((event.kind, excuse), []).append(event)
        else:
            notes.append(of_event(result, event))
    for (kind, excuse), events in explained.items():
        many = Finding("note", kind, f"{len(events)} {kind} events are {excuse}.")
        notes.append(many if events[1:] else of_event(result, events[0]))
    return notes


def remarks_of(result: Result) -> list[Finding]:
    """What each metric assumed, and why any was left out."""
    said = [(name, sentence(note, result)) for name, metric in result.metrics.items() for note in metric.notes]
    by_reason: dict[str, list[str]] = {}
    for name, reason in result.skipped.items():
        plain = "there is no master to compare with" if reason.startswith(f"{name} needs a reference") else reason
        by_reason.setdefault(plain.rstrip("."), []).append(name)
    said += [("left out", f"{', '.join(names)}: {reason}.") for reason, names in by_reason.items()]
    return [Finding("note", name, text) for name, text in said]


def of_event(result: Result, event: Event) -> Finding:
    text = sentence(event.message, result)
    if excuse := event.details.get("excused"):
        text += f" This is {str(excuse).rstrip('.')}."
    severity = event.severity or "note"
    if event.frame is None:
        return Finding(severity, event.kind, text, event=event)
    count = event.count or 1
    if event.kind in _EDITS and "missing" in event.details:  # what the delivery lacks takes no room in it
        count = event.details.get("extra", 1)
    last = event.frame + count - 1
    return Finding(severity, event.kind, text, event.frame, last, timecodes(result, event.frame, last), event)


def timecodes(result: Result, first: int, last: int) -> tuple[str, str]:
    return result.timecode(first) or f"frame {first}", result.timecode(last) or f"frame {last}"


def sentence(message: str, result: Result) -> str:
    """With a capital and a full stop and, in a verdict, with the desk's words for the two files."""
    if is_checked(result):
        message = _ROLES.sub(lambda match: f"{match[1]} {_DESK_WORDS[match[2]]}", message)
    if re.match(r"[a-z]+([ ,:']|$)", message):  # and not a file's name
        message = message[0].upper() + message[1:]
    return message + "." * (not message.endswith((".", "!", "?")))


def counted(findings: list[Finding]) -> str:
    """As in "1 fault and 2 warnings"."""
    counts = Counter(finding.severity for finding in findings)
    parts = [f"{counts[each]} {each}{'s' * (counts[each] > 1)}" for each in ("fault", "warning") if counts[each]]
    return " and ".join(parts) or "no faults and no warnings"


def _of_gate(result: Result, verdict: Verdict) -> Finding:
    if verdict.expected is not None:
        subject = in_words(verdict.gate.removeprefix("format."))
        return Finding(verdict.severity, verdict.gate, f"{subject}: {verdict.message}.")
    text = _in_plain_words(verdict) or f"The gate {verdict.gate} is not met: {verdict.message.rstrip('.')}."
    if not verdict.spans:
        return Finding(verdict.severity, verdict.gate, text)
    span = verdict.spans[0]
    last = span.frame + (span.count - 1) * (span.worst_value is not None)  # an event's count may be of missing frames
    return Finding(
        verdict.severity, verdict.gate, text, span.frame, last, timecodes(result, span.frame, last), span=span
    )


def _in_plain_words(verdict: Verdict) -> str | None:
    """For a gate on a number that its metric has words for."""
    match = _GATE.fullmatch(verdict.gate)
    if not match or verdict.value is None or not (label := labels_of(match[1]).get(match[2] or "score")):
        return None
    (words, unit), limit = label, float(match[4])
    scale, found = 100 if unit == "%" else 1, rounded(verdict.value, unit, 3)
    if found == rounded(limit, unit, 3):  # it would seem to meet the limit
        found = f"{scale * verdict.value:.8g}"
    unit = f" {unit}".rstrip()
    return f"{words}: expected {_BOUNDS[match[3]]} {scale * limit:g}{unit}, found {found}{unit}."
