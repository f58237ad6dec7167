"""In a pan, a shifted picture looks like an earlier or later frame. This tells a shift from a slip."""

import math
from collections.abc import Sequence

import numpy as np

from vqsuite.align.pictures import Shifts, TimedPair
from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.fit import FLOOR
from vqsuite.align.temporal.track import Track
from vqsuite.align.thumbnail import error

_LONGEST_SLIP = 40  # ticks; no pan is so slow and so even that a shift could pass for more
_FIRST_LOOK, _FIRST_PAIRS = 8, 2  # ticks, and pairs of them, by which a shift is ruled out cheaply
_PAIRS = 8  # by which each explanation is measured and judged
_MOST_LOOKS = 3
_CLEAR = 0.1  # the logarithm of a ratio of errors, by which a shift must explain them better


class PanCheck:
    """A pan changes its speed or ends, and then only the true explanation still fits. ``reach`` is in ticks."""

    def __init__(self, tracks: Sequence[Track], shifts: Shifts, reach: int) -> None:
        self._tracks, self._shifts, self._reach, self._looks = tracks, shifts, reach, 0

    def finds_shift(self, slip: int) -> bool:
        """Whether a shift explains the coming ticks better than this slip alone. If so, thumbnails now undo it."""
        if abs(slip) > _LONGEST_SLIP or self._looks >= _MOST_LOOKS:
            return False
        self._looks += 1
        shifts, known = self._shifts, tuple(self._shifts.shift)
        ticks = [track.peek(_FIRST_LOOK + abs(slip)) for track in self._tracks]
        if all(shifts.try_shift(_pairs(ticks, each, _FIRST_PAIRS)) == known for each in (0, slip)):
            return False
        ticks = [track.peek(self._reach) for track in self._tracks]
        best, least = known, self._misfit(_pairs(ticks, slip, _PAIRS), known) - _CLEAR
        for offset in dict.fromkeys((0, slip, _offset_by_motion(ticks))):
            pairs = _pairs(ticks, offset, _PAIRS)
            if (shift := shifts.try_shift(pairs)) != known and (misfit := self._misfit(pairs, shift)) < least:
                best, least = shift, misfit
        if best != known:
            shifts.shift[:] = best
            self._tracks[0].redraw(lambda picture: shifts.thumbnail(0, picture, best))
        return best != known

    def _misfit(self, pairs: list[TimedPair], shift: Sequence[int]) -> float:
        draw = self._shifts.thumbnail
        found = [error(draw(0, shown, shift), wanted.thumbnail or draw(1, wanted, shift)) for shown, wanted in pairs]
        return float(np.log(np.add(found, FLOOR)).mean()) if found else math.inf


def _pairs(ticks: list[list[Tick]], offset: int, count: int) -> list[TimedPair]:
    """So many, evenly spread, of those with this offset."""
    both = zip(ticks[0][max(-offset, 0) :], ticks[1][max(offset, 0) :], strict=False)
    pairs = [(shown.picture, wanted.picture) for shown, wanted in both if shown.fresh and wanted.fresh]
    return pairs[:: max(len(pairs) // count, 1)][:count]


def _offset_by_motion(ticks: list[list[Tick]]) -> int:
    """How much a picture changes does not depend on where it lies."""
    distorted, reference = (np.log([tick.motion + 10 * FLOOR for tick in side[1:]]) for side in ticks)
    reach = min(_LONGEST_SLIP, len(distorted) // 2, len(reference) // 2)

    def misfit(offset: int) -> float:
        first, second = distorted[max(-offset, 0) :], reference[max(offset, 0) :]
        return float(np.var(first[: len(second)] - second[: len(first)]))

    return min(range(-reach, reach + 1), key=misfit) if reach else 0
