"""Finds gaps in the pictures' timestamps."""

from __future__ import annotations

from collections import deque

_LEAST_GAP = 1.75  # frame periods: above the 1.5 of a repeated field, and any jitter
_LONGEST_GAP_SECONDS = 60.0  # a longer jump is a new time line


class Clock:
    """Takes the timestamps in display order. ``trusted`` says whether they have lately been rising."""

    def __init__(self, tick_seconds: float, period_seconds: float) -> None:
        self.period = period_seconds
        self.trusted = True
        self._tick = tick_seconds
        self._last: int | None = None
        self._in_order = 0
        self._recent: deque[float] = deque(maxlen=16)

    def advance(self, pts: int | None) -> tuple[float, int]:
        """The seconds since the picture before, and how many pictures are missing in them."""
        last, self._last = self._last, pts
        if pts is None or last is None:
            return self.period, 0
        seconds = (pts - last) * self._tick
        # AVI stamps pictures in coding order, and damage can shuffle them: believe no gap until order returns.
        self._in_order = self._in_order + 1 if seconds > 0 else 0
        self.trusted = self._in_order > 0 if self.trusted else self._in_order > 16
        if not self.trusted or seconds > max(_LONGEST_GAP_SECONDS, 2 * self.period):
            return self.period, 0
        # Video of varying rate may run well below its nominal one, and that is no gap.
        usual = max(self.period, sorted(self._recent)[len(self._recent) // 4] if self._recent else seconds)
        self._recent.append(seconds)
        periods = seconds / usual
        return seconds, round(periods) - 1 if periods >= _LEAST_GAP else 0
