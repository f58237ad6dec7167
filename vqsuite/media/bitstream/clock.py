"""Finds gaps in the pictures' timestamps."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

_LEAST_GAP = 1.75  # frame periods: above the 1.5 of a repeated field, and any jitter
_LONGEST_GAP_SECONDS = 60.0  # a longer jump is a new time line
_MEMORY = 16  # pictures


class Step(NamedTuple):
    """From one picture to the next."""

    seconds: float
    missing: int


class Clock:
    """Takes the timestamps in display order. ``trusted`` says whether they have lately been rising.

    Some files are stamped in coding order, and damage can shuffle the pictures. Each then counts for one period,
    and any time that they leave unfilled is a gap at the next key picture, or once order has returned.
    """

    def __init__(self, tick_seconds: float, period_seconds: float) -> None:
        self.plain = Step(period_seconds, 0)
        self.trusted = True
        self._tick, self._period = tick_seconds, period_seconds
        self._in_order = self._origin = 0
        self._times: deque[float] = deque(maxlen=_MEMORY)
        self._steps: deque[float] = deque(maxlen=_MEMORY)
        self._filled = self._filled_before = 0.0  # the times that the steps so far add up to

    def advance(self, pts: int | None, key: bool) -> Step:
        """The step to this picture. If it ends the trust, the step before is to be taken back as ``plain``."""
        if pts is None:
            self._filled_before, self._filled = self._filled, self._filled + self._period
            return self.plain
        self._origin = self._origin if self._times else pts
        time, was_trusted = (pts - self._origin) * self._tick, self.trusted
        if self._times:
            self._in_order = self._in_order + 1 if time > self._times[-1] else 0
            self.trusted = self._in_order > (0 if was_trusted else _MEMORY)
        if was_trusted and not self.trusted:
            self._filled = self._filled_before + self._period
        seconds = time - self._filled
        if not self._times:
            step, filled = self.plain, time
        elif self.trusted and was_trusted:
            step, filled = self._step(seconds), time
            self._steps.append(step.seconds)
        elif self.trusted or (key and (time > max(self._times) or seconds < -_MEMORY * self._period)):
            step, filled = self._gap(seconds), time
        else:
            step, filled = self.plain, self._filled + self._period
        self._filled_before, self._filled = self._filled if self._times else time - self._period, filled
        self._times.append(time)
        return step

    def unfilled(self, stamps: Iterable[int]) -> Step:
        """The time that remains after the last picture, given the stamps of the packets that gave none."""
        times = [*self._times, *((stamp - self._origin) * self._tick for stamp in stamps)]
        end = max(times) if self._times else self._filled
        step = self._gap(end + self._period - self._filled)
        return Step(step.seconds - self._period, step.missing)

    def _gap(self, seconds: float) -> Step:
        step = self._step(seconds)
        return step if step.missing else self.plain

    def _step(self, seconds: float) -> Step:
        if not 0 < seconds <= max(_LONGEST_GAP_SECONDS, 2 * self._period):
            return self.plain
        # Video of varying rate may run well below its nominal one, and that is no gap.
        usual = sorted(self._steps)[len(self._steps) // 4] if self._steps else seconds if self.trusted else 0
        periods = seconds / max(self._period, usual)
        return Step(seconds, round(periods) - 1 if periods >= _LEAST_GAP else 0)
