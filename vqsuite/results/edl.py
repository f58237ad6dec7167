"""Findings and failed stretches as markers in a CMX 3600 edit decision list.

Each marker is given twice: in DaVinci Resolve's ``|C: |M: |D:`` line and as an Avid ``* LOC:`` comment.
"""

from __future__ import annotations

import io
import logging
import unicodedata
from dataclasses import dataclass
from itertools import count
from pathlib import PurePath
from typing import TextIO

from vqsuite.io.terminal import printable
from vqsuite.media.timecode import timecode
from vqsuite.results.findings import findings_of, is_checked, of_event
from vqsuite.results.result import Result

log = logging.getLogger("vqsuite")

_MOST_EVENTS = 999  # the format numbers them with three digits
_COLOURS = {"fault": "Red", "warning": "Yellow"}


@dataclass(frozen=True)
class _Marker:
    frame: int
    count: int
    colour: str
    name: str
    note: str


def write(result: Result, stream: TextIO) -> None:
    markers = _markers(result)
    facts = result.distorted | {"fps": result.distorted.get("fps") or 25}  # a still picture has no rate
    drop_frame = ";" in str(timecode(facts, 0))
    lines = [f"TITLE: {_plain(PurePath(result.distorted['path']).name)[:70]}"]
    lines += [f"FCM: {'DROP' if drop_frame else 'NON-DROP'} FRAME", ""]
    for number, marker in enumerate(markers, 1):
        start, end = timecode(facts, marker.frame), timecode(facts, marker.frame + 1)
        name, note = _plain(marker.name), _plain(marker.note)[:200]
        lines.append(f"{number:03d}  001      V     C        {start} {end} {start} {end}")
        lines.append(f"vqs: {note} |C:ResolveColor{marker.colour} |M:{name} |D:{marker.count}")
        lines += [f"* LOC: {str(start).replace(';', ':')} {marker.colour.upper():7} {name}: {note}", ""]
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(newline="")  # or standard output on Windows would put a second CR before each LF
    stream.write("\r\n".join(lines) + "\r\n")


def _markers(result: Result) -> list[_Marker]:
    """In order of time. An editor's timeline holds one marker a frame, so those that coincide are joined."""
    found = _of_gates(result)
    found += _of_findings(result, found) if is_checked(result) else _of_events(result)
    joined: dict[int, _Marker] = {}
    for marker in sorted(found, key=lambda each: each.colour != "Red"):
        if first := joined.get(marker.frame):
            name, note = f"{first.name}, {marker.name}", f"{first.note.removesuffix('.')}; {marker.note}"
            marker = _Marker(first.frame, max(first.count, marker.count), first.colour, name, note)
        joined[marker.frame] = marker
    if len(joined) > _MOST_EVENTS:
        log.warning("an EDL holds %d markers, so %d were left out", _MOST_EVENTS, len(joined) - _MOST_EVENTS)
    return sorted(list(joined.values())[:_MOST_EVENTS], key=lambda each: each.frame)


def _of_gates(result: Result) -> list[_Marker]:
    """The stretches in which a series broke a gate. A gate's other spans are events."""
    return [
        _Marker(span.frame, span.count, _COLOURS[gate.severity], gate.gate, note)
        for gate in result.gates
        for span in gate.spans
        if span.worst_value is not None
        for note in [f"worst {span.worst_value:.5g} at {span.worst_timecode}"]
    ]


def _of_findings(result: Result, of_gates: list[_Marker]) -> list[_Marker]:
    """Those that have no place take the first frames that are free."""
    findings = [each for each in findings_of(result) if not (each.span and each.span.worst_value is not None)]
    taken = {each.first for each in findings} | {marker.frame for marker in of_gates}
    free = (frame for frame in count() if frame not in taken)
    markers = []
    for each in findings:
        colour = _COLOURS[each.severity]
        if each.first is None or each.last is None:
            markers.append(_Marker(next(free), 1, colour, each.kind, f"Whole file: {each.sentence}"))
        else:
            markers.append(_Marker(each.first, each.last - each.first + 1, colour, each.kind, each.sentence))
    return markers


def _of_events(result: Result) -> list[_Marker]:
    """Where nothing fails by its severity, an event is red only if it broke a gate."""
    failed = {span.frame for gate in result.gates for span in gate.spans if span.worst_value is None}
    return [
        _Marker(each.first, each.last - each.first + 1, colour, event.kind, event.message)
        for event in result.events
        for each, colour in [(of_event(result, event), "Red" if event.frame in failed else "Yellow")]
        if each.first is not None and each.last is not None
    ]


def _plain(text: str) -> str:
    """ASCII on one line, without the bar that parts a marker's fields."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", printable(text)) if not unicodedata.combining(c))
    return letters.encode("ascii", "replace").decode().replace("|", "/")
