"""Events and failed stretches as markers in a CMX 3600 edit decision list.

Each marker is given twice: in DaVinci Resolve's ``|C: |M: |D:`` line and as an Avid ``* LOC:`` comment.
"""

from __future__ import annotations

import logging
import unicodedata
from dataclasses import dataclass
from pathlib import PurePath
from typing import TextIO

from vqsuite.io.terminal import printable
from vqsuite.media.timecode import timecode
from vqsuite.results.result import Result

log = logging.getLogger("vqsuite")

_MOST_EVENTS = 999  # the format numbers them with three digits
_ONE_FRAME = ("dropped", "offset", "length")  # their counts are of frames that the timeline does not hold there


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
    stream.write("\r\n".join(lines) + "\r\n")


def _markers(result: Result) -> list[_Marker]:
    """In order of time. An editor's timeline holds one marker a frame, so those that coincide are joined."""
    found = [
        _Marker(span.frame, span.count, "Red", verdict.gate, f"worst {span.worst_value:.5g} at {span.worst_timecode}")
        for verdict in result.gates
        for span in verdict.spans
        if span.worst_value is not None  # the others are events, which follow
    ]
    failed = {span.frame for verdict in result.gates for span in verdict.spans if span.worst_value is None}
    last = int(result.pairs["distorted"][-1])
    for event in result.events:
        if event.frame is not None:
            count = 1 if event.kind in _ONE_FRAME else event.count or 1
            colour = "Red" if event.frame in failed else "Yellow"
            found.append(_Marker(min(event.frame, last), count, colour, event.kind, event.message))
    joined: dict[int, _Marker] = {}
    for marker in sorted(found, key=lambda each: each.colour != "Red"):
        if first := joined.get(marker.frame):
            name, note = f"{first.name}, {marker.name}", f"{first.note}; {marker.note}"
            marker = _Marker(first.frame, max(first.count, marker.count), first.colour, name, note)
        joined[marker.frame] = marker
    if len(joined) > _MOST_EVENTS:
        log.warning("an EDL holds %d markers, so %d were left out", _MOST_EVENTS, len(joined) - _MOST_EVENTS)
    return sorted(list(joined.values())[:_MOST_EVENTS], key=lambda each: each.frame)


def _plain(text: str) -> str:
    """ASCII on one line, without the bar that parts a marker's fields."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", printable(text)) if not unicodedata.combining(c))
    return letters.encode("ascii", "replace").decode().replace("|", "/")
