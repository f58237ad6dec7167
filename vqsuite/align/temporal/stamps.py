"""Where the reference's rate varies, a copy at a constant rate shows each picture up to a frame early or late."""

import statistics
from collections import deque
from collections.abc import Sequence
from fractions import Fraction

from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.held import SLOWEST_MOTION

_ROUNDING = 1.6  # frames of the slower clip: a converter's rounding, and ours
_OFF_GRID = 0.15  # frames by which a timestamp of a constant rate does not stray
_JUST_NOW, _LATELY_SECONDS = 6, 10  # ticks, and seconds
_LEADS, _LEADS_IF_DRIFTING = 200, 15  # pairs; the stamps of clips at two speeds part all the time


class Stamps:
    """Tells such rounding from an edit, which moves the two clips' timestamps apart for good."""

    def __init__(self, rates: Sequence[Fraction], ticks_per_second: float, converted: bool) -> None:
        self._rate, self._lately = float(rates[1]), _LATELY_SECONDS * ticks_per_second
        self._tolerance = _ROUNDING / min(float(rates[0]), max(self._rate, SLOWEST_MOTION))
        self._regular = self._lately  # ticks since the reference's timestamps were last irregular
        self._converted, self._place = converted, 0.0  # in frames, from the nearest of a constant rate
        kept = _LEADS if converted or rates[0] == rates[1] else _LEADS_IF_DRIFTING
        self._leads: deque[float] = deque(maxlen=kept)  # of the reference's timestamps, since the last edit

    @property
    def vary(self) -> bool:
        """Whether the reference's latest timestamps were not those of a constant rate."""
        return self._regular < (self._lately if abs(self._place) > _OFF_GRID or self._converted else _JUST_NOW)

    def note(self, shown: Tick | None, wanted: Tick) -> None:
        """Give it each tick of the reference, with the distorted one if that matches."""
        self._regular = 0 if wanted.held or wanted.uneven else self._regular + 1
        if wanted.fresh:
            place = (wanted.picture.time * self._rate + 0.5) % 1 - 0.5
            if abs((place - self._place + 0.5) % 1 - 0.5) > 2 * _OFF_GRID:
                self._regular = 0
            self._place = place
            if shown and shown.fresh:
                self._leads.append(wanted.picture.time - shown.picture.time)

    def forget(self) -> None:
        self._leads.clear()

    def explain(self, before: float, after: float, near: Sequence[Tick]) -> bool:
        """Whether a slip is rounding. The reference's timestamps lead by so much ``before`` and ``after`` it.

        ``near`` are the reference's ticks within and just after it.
        """
        if not (self.vary or any(tick.held or tick.uneven for tick in near)):
            return False
        usual = statistics.median(self._leads) if self._leads else before
        return abs(after - usual) < self._tolerance
