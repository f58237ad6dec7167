"""SMPTE timecode (ST 12-1), drop-frame included."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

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
