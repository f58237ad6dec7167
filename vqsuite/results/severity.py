"""How serious each event is: by its kind, by what explains it, and by what a profile says."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from vqsuite.events import SEVERITIES, Event
from vqsuite.media.timecode import frame_at, frames_in

_FAULTS = ("colour", "corrupt", "differs", "dropped", "frozen", "moved", "repeated", "shift", "sound-differs", "sync")
_FAULTS_AGAINST_A_MASTER = ("field-order", "silence")
_WARNINGS = (
    "aspect",
    "black",
    "blanking",
    "flash",
    "format",
    "freeze",
    "gain",
    "gamut",
    "quality",
    "red-flash",
    "slate",
    "stray",
)
_EDITS = ("dropped", "length", "offset", "repeated")

# What alignment and reading find, and its effects on the checks. A plugin's event lists its own in ``explains``.
_EFFECTS = {
    "corrupt": ("black", "colour", "differs", "freeze", "frozen", "quality", "stray"),
    "field-order": ("differs", "quality", "shift"),
    "frozen": ("differs", "freeze", "quality"),
    "shift": ("blanking", "colour", "differs", "gain", "quality"),
}
_EFFECTS_OF_DAMAGED_SOUND = ("clipping", "silence", "sound-differs")
_EFFECTS_OF_UNRELATED = ("colour", "differs", "gain", "quality", "shift", "sound-differs", "sync")
_FOUND_TWO_WAYS = ("aspect", "field-order")  # from the files' flags, and from their pictures
_SLACK_SECONDS = 1
_DAMAGE_SECONDS = 10  # a decoder flags one frame, and the damage lasts until the next key frame
_REGION_MARGIN = 16  # pixels; a finding's box is made of whole blocks
_OF_GRADING = ("found_as", "excused")


@dataclass(frozen=True)
class Expected:
    """A profile's excuse for what is meant. ``span`` is the first and last frame, by number or timecode."""

    kind: str
    span: tuple[int | str, int | str] | None = None
    region: tuple[int, int, int, int] | None = None
    reason: str = ""

    def covers(self, event: Event, facts: Mapping[str, Any]) -> bool:
        if event.kind != self.kind:
            return False
        if self.span:
            try:
                first, last = (_frame(facts, each) for each in self.span)
            except ValueError:  # a timecode that no frame has at this rate excuses nothing
                return False
            start, stop = _extent(event, facts)
            if start < first or stop - 1 > last:
                return False
        if self.region:
            if (box := event.details.get("region")) is None:
                return False
            starts = all(box[axis] >= self.region[axis] - _REGION_MARGIN for axis in (0, 1))
            return starts and all(sum(box[axis::2]) <= sum(self.region[axis::2]) + _REGION_MARGIN for axis in (0, 1))
        return True


def default_severity(event: Event, has_reference: bool) -> str:
    """Of an event that was given none."""
    kind, details = event.kind, event.details
    if kind in _EDITS:
        if details.get("asked") or not details.get("programme", kind in _FAULTS):
            return "note"  # a leader or a tail
        return "fault" if kind in _FAULTS or "missing" in details else "warning"
    if kind == "assumed" and "warning" in details:
        return "fault" if details["warning"] == "unrelated" else "warning"
    if kind in _FAULTS_AGAINST_A_MASTER:
        return "fault" if has_reference else "warning"
    return "fault" if kind in _FAULTS else "warning" if kind in _WARNINGS else "note"


def graded(
    events: Iterable[Event],
    facts: Mapping[str, Any],
    has_reference: bool,
    severities: Mapping[str, str] | None = None,
    expected: Sequence[Expected] = (),
) -> list[Event]:
    """The events, each with a severity. ``facts`` are the distorted clip's. Grading them again starts afresh.

    Where the severity is not the one that was found, ``details`` has that as ``found_as``, and why as ``excused``.
    """
    found = [_as_found(event, has_reference) for event in events]
    causes = _causes(found, facts)
    judged = []
    for number, event in enumerate(found):
        severity, excuse = (severities or {}).get(event.kind, event.severity), None
        if event.details.get("asked"):
            severity = event.severity
        elif number in causes:
            severity, excuse = "note", f"explained by the {causes[number].kind} finding"
        elif entry := next((each for each in expected if each.covers(event, facts)), None):
            severity, excuse = "note", "expected" + f": {entry.reason}" * bool(entry.reason)
        if severity != event.severity:
            grading = {"found_as": event.severity} | ({"excused": excuse} if excuse else {})
            event = replace(event, severity=severity, details={**event.details, **grading})
        judged.append(event)
    return judged


def worst_first(events: Iterable[Event]) -> list[Event]:
    """The findings: faults and then warnings, each by length, with those that hold throughout first."""
    findings = [event for event in events if event.severity in ("warning", "fault")]
    return sorted(findings, key=lambda e: (e.severity != "fault", e.frame is not None, -(e.count or 1), e.frame or 0))


def _as_found(event: Event, has_reference: bool) -> Event:
    severity = event.details.get("found_as") or event.severity or default_severity(event, has_reference)
    return replace(event, severity=severity, details={k: v for k, v in event.details.items() if k not in _OF_GRADING})


def _causes(events: list[Event], facts: Mapping[str, Any]) -> dict[int, Event]:
    """By an event's number, the finding that explains it. That must be at least as serious, so nothing is hidden."""
    rank = [SEVERITIES.index(event.severity) for event in events]
    by_kind: dict[str, list[int]] = {}
    for number, event in enumerate(events):
        by_kind.setdefault(event.kind, []).append(number)
    causes: dict[int, int] = {}
    for number, cause in sorted(enumerate(events), key=lambda each: -rank[each[0]]):
        for other in (other for kind in _effects(cause) for other in by_kind.get(kind, ())):
            chain = number
            while chain in causes and chain != other:  # so that two findings cannot explain each other away
                chain = causes[chain]
            if (
                chain != other
                and other not in causes
                and 0 < rank[other] <= rank[number]
                and _within(events[other], cause, facts)
                and (events[other].kind != "shift" or cause.kind != "field-order" or _is_a_line(events[other]))
            ):
                causes[other] = number
    return {number: events[cause] for number, cause in causes.items()}


def _effects(event: Event) -> list[str]:
    details = event.details
    if event.kind == "corrupt" and details.get("input") == "reference":
        return []  # its place is not known in the delivery's frames
    if event.kind == "corrupt" and "track" in details:
        return list(_EFFECTS_OF_DAMAGED_SOUND)
    if details.get("warning") == "unrelated":
        return list(_EFFECTS_OF_UNRELATED)
    own = details.get("explains")
    listed = list(own) if isinstance(own, list | tuple) else []
    return [*_EFFECTS.get(event.kind, ()), *listed, *[event.kind] * (event.kind in _FOUND_TWO_WAYS)]


def _is_a_line(shift: Event) -> bool:
    """A picture that is moved by one line has its fields exchanged, and exchanged fields look like such a move."""
    return not shift.details.get("right") and abs(shift.details.get("down", 0)) == 1


def _within(event: Event, cause: Event, facts: Mapping[str, Any]) -> bool:
    if cause.frame is None or event.frame is None:
        return True
    fps = facts.get("fps") or 25
    (start, stop), (first, last) = _extent(event, facts), _extent(cause, facts)
    slack = _SLACK_SECONDS * fps
    if cause.kind == "corrupt":
        return first - slack <= start <= last + slack and stop <= last + _DAMAGE_SECONDS * fps
    return first - slack <= start <= last and first <= stop <= last + slack


def _extent(event: Event, facts: Mapping[str, Any]) -> tuple[int, float]:
    """Its first frame of the distorted clip, and the one after its last. What the clip lacks takes no room in it."""
    if event.frame is None:
        return 0, facts.get("frames") or float("inf")
    lacking = event.kind in _EDITS and "extra" not in event.details
    return event.frame, event.frame + (1 if lacking else event.count or 1)


def _frame(facts: Mapping[str, Any], place: int | str) -> int:
    """A timecode before the clip's start lies before all of its frames."""
    if isinstance(place, int):
        return place
    frames_in(place, facts)  # raises unless a frame could have that timecode
    try:
        return frame_at(facts, place)
    except ValueError:
        return -1
