"""From flagged frames to events that an operator can read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vqsuite.plugin import Event, Records
from vqsuite_metrics._spans import Span, counted, covered, spans

_MOST_PLACES = 5  # a fault that comes up more often is the programme's, and is told once


def event(records: Records, kind: str, span: Span, message: str, severity: str = "warning", **details: Any) -> Event:
    """An event for a span of rows of the records."""
    return Event(kind, message, int(records.positions[span[0]]), span[1] - span[0], None, details, severity)


def length(span: Span, rate: float) -> str:
    frames = span[1] - span[0]
    return counted(frames, "frame") if frames < rate else f"{frames / rate:.1f} s"


def around(flags: np.ndarray, window: int) -> np.ndarray:
    """How many flags are set within half a window of each frame."""
    half = window // 2
    return np.convolve(flags, np.ones(2 * half + 1))[half : half + len(flags)]


def unbroken(wrong: np.ndarray, right: np.ndarray) -> list[Span]:
    """From a wrong frame to the last one before a right frame. Frames that are neither cannot tell."""
    telling = np.flatnonzero(wrong | right)
    return [(int(telling[start]), int(telling[stop - 1]) + 1) for start, stop in spans(wrong[telling])]


def to_whole_shots(found: Sequence[Span], right: np.ndarray, shots: Sequence[Span]) -> list[Span]:
    """Each end is moved out to the end of its shot, unless a right frame lies in between."""
    edges = np.unique(np.array(shots, int))
    widened = []
    for start, stop in found:
        before, after = edges[edges <= start], edges[edges >= stop]
        first = int(before[-1]) if before.size and not right[before[-1] : start].any() else start
        widened.append((first, int(after[0]) if after.size and not right[stop : after[0]].any() else stop))
    return spans(covered(widened, len(right)))


def gathered(found: Sequence[Span], rate: float) -> list[tuple[Span, str]]:
    """Each span with the words for its extent; or, if there are many, one span over them all."""
    if len(found) <= _MOST_PLACES:
        return [(span, f"for {length(span, rate)}") for span in found]
    total = length((0, sum(stop - start for start, stop in found)), rate)
    return [((found[0][0], found[-1][1]), f"in {len(found)} places, for {total} in all")]


def field_sign(facts: Mapping[str, Any] | None) -> int | None:
    """What an input's flag says of the frames that a check gets: 1 if their top field is first, -1 if their bottom
    field is, 0 if they are progressive, and None if it has no flag."""
    if not facts or facts.get("deinterlaced"):
        return 0 if facts else None
    sign = {"tff": 1, "bff": -1, "progressive": 0}.get(facts.get("scan") or "")
    return -sign if sign and (facts.get("compared") or {}).get("top", 0) % 2 else sign
