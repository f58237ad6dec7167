"""SMPTE timecode (ST 12-1), drop-frame included."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from vqsuite.errors import UsageError

_TIMECODE = re.compile(r"(\d{1,2})[:;](\d\d)[:;](\d\d)([:;.,])(\d{2,3})")


def timecode(facts: Mapping[str, Any], frame: int) -> str | None:
    """The timecode of a frame of the clip that ``facts`` (a result's ``distorted`` or ``reference``) describes.

    It counts from the clip's own start timecode, or from zero. Frames that the timestamps show to be
    missing are counted too, as a player would. None if the clip has no rate.
    """
    if not facts.get("fps"):
        return None
    fps = float(facts["fps"])
    first, drop_frame = parse_timecode(facts.get("timecode") or "", fps) or (0, False)
    missing = sum(count for before, count in facts.get("gaps") or () if before <= frame)
    return format_timecode(first + int(frame) + missing, fps, drop_frame)


def frame_at(facts: Mapping[str, Any], text: str) -> int:
    """The number of the frame that ``timecode`` labels so. Raises UsageError if the clip can have no such frame.

    The clip's own count, drop-frame or not, holds whichever separator is typed. It runs on through midnight.
    """
    name = facts.get("path", "the clip")
    if not facts.get("fps"):
        raise UsageError(f"{name} has no frame rate, so {text} names no frame of it; give a frame number or --rate")
    fps = float(facts["fps"])
    first, drop_frame = parse_timecode(facts.get("timecode") or "", fps) or (0, False)
    count = _count(text, fps, drop_frame)
    day = _count("24:00:00:00", fps, drop_frame)
    if (frame := (count - first) % day) > day / 2 and count < first:
        raise UsageError(f"{text} lies before the start of {name}, which is at {timecode(facts, 0)}")
    for before, missing in facts.get("gaps") or ():
        frame = max(frame - missing, before) if frame >= before else frame
    return frame


def frames_in(text: str, facts: Mapping[str, Any]) -> int:
    """The frames of a clip in a length of time that is written as a timecode, with or without a sign."""
    if not facts.get("fps"):
        raise UsageError(f"{text} cannot be counted in frames without a frame rate; give a number or --rate")
    fps, length = float(facts["fps"]), text.strip().lstrip("+-")
    _, drop_frame = parse_timecode(length, fps) or (0, False)
    count = _count(length, fps, drop_frame or bool(is_drop_frame(facts.get("timecode")) and round(fps) % 30 == 0))
    return -count if text.strip().startswith("-") else count


def is_timecode(text: str) -> bool:
    return bool(_TIMECODE.fullmatch(text.strip().lstrip("+-")))


def is_drop_frame(text: str | None) -> bool | None:
    """None if ``text`` is no timecode."""
    match = _TIMECODE.fullmatch((text or "").strip())
    return match[4] != ":" if match else None


def recounted(text: str, base: int, fps: float) -> str:
    """The label of the same moment for pictures at ``fps``, of one that counts ``base`` frames to a second."""
    match = _TIMECODE.fullmatch(text.strip())
    if not match or base == round(fps):
        return text
    separator = match[4] if round(fps) % 30 == 0 else ":"
    return f"{match[1]}:{match[2]}:{match[3]}{separator}{int(match[5]) * round(fps) // base:02d}"


def parse_timecode(text: str, fps: float) -> tuple[int, bool] | None:
    """The frames since midnight and whether the count is drop-frame, or None if ``text`` is no timecode."""
    match = _TIMECODE.fullmatch(text.strip())
    if not match:
        return None
    hours, minutes, seconds, frames = (int(match[group]) for group in (1, 2, 3, 5))
    base = max(round(fps), 1)
    drop_frame = match[4] != ":" and base % 30 == 0
    minutes += 60 * hours
    dropped = base // 15 * (minutes - minutes // 10) if drop_frame else 0
    return (minutes * 60 + seconds) * base + frames - dropped, drop_frame


def format_timecode(count: int, fps: float, drop_frame: bool = False) -> str:
    """The label of the frame ``count`` frames after midnight."""
    base = max(round(fps), 1)
    if drop_frame:  # every minute but each tenth skips its first labels: 2 at 29.97, 4 at 59.94
        skipped = base // 15
        minute = 60 * base - skipped
        tens, rest = divmod(count, 10 * minute + skipped)
        count += skipped * (9 * tens + max(rest - skipped, 0) // minute)
    seconds, frames = divmod(count, base)
    clock = f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    return f"{clock}{';' if drop_frame else ':'}{frames:02d}"


def _count(text: str, fps: float, drop_frame: bool) -> int:
    """The frames since midnight, of a label that a user typed."""
    if not (match := _TIMECODE.fullmatch(text.strip())):
        raise UsageError(f"{text!r} is not a timecode, such as 10:00:30:00")
    hours, minutes, seconds, frames = (int(match[group]) for group in (1, 2, 3, 5))
    label = f"{hours % 24:02d}:{minutes:02d}:{seconds:02d}{';' if drop_frame else ':'}{frames:02d}"
    count, _ = parse_timecode(f"{hours}{label[2:]}", fps) or (0, False)
    if hours > 24 or format_timecode(count, fps, drop_frame) != label:
        kind = "drop-frame timecode" if drop_frame else "timecode"
        raise UsageError(f"no frame has the {kind} {text} at {fps:.5g} frames a second")
    return count
