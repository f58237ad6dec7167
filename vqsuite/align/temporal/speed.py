"""Whether two clips of different rates hold the same frames at two speeds, or the same time in other frames."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from fractions import Fraction

import numpy as np

from vqsuite.align.temporal.activity import MOVES, Activity
from vqsuite.align.temporal.index import BLOCK, Index, Rows
from vqsuite.align.temporal.track import Reel
from vqsuite.align.thumbnail import NOISE, errors

_FASTEST = 1.3  # ratio of rates; programmes are played at another speed only between 23.976 and 30
_DRIFT = 5  # frames by which the two readings must part within a stretch
_LONGEST_STRETCH = 4 * BLOCK
_FIRST_PLACE_SECONDS, _PLACES = 32, 5  # past the usual leader, and then twice as far on each time
_REACH_SECONDS = 150  # to either side, for leaders that differ
_MOVING_SHARE = 0.25
_PHASES = 4  # tried in each frame
_WORST_MISFIT = 2.0  # the logarithm of a ratio of errors; so that a frame with no like does not rule
_ALIKE = 0.05  # share of the variance, which the frames of a matching stretch do not differ by
_FITS, _CLEAR = 0.5, 0.15  # mean misfits: of the true reading at most, and by which the other must be worse


def keeps_frames(reels: Sequence[Reel], rates: Sequence[Fraction], reach_seconds: float | None) -> bool:
    """Whether footage from further on in two files is the same frame for frame. False if none can tell."""
    ratio, (of_distorted, of_reference) = float(rates[1] / rates[0]), (reel.scout for reel in reels)
    if not (of_distorted and of_reference and 1 / _FASTEST < ratio < _FASTEST):
        return False
    length = min(math.ceil(_DRIFT / abs(ratio - 1)), _LONGEST_STRETCH)
    reach = math.ceil(min(_REACH_SECONDS, reach_seconds or math.inf) * rates[1])
    with closing(Index(of_distorted, 0, 1, 1)) as distorted, closing(Index(of_reference, 0, 1, 1)) as reference:
        for rows in _footage(distorted, max(length, BLOCK), float(rates[0])):
            due = round(rows.first * (1 + ratio) / 2)
            for first in _outward(due, reach, len(rows.thumbnails)):
                part = reference.rows(first - length, first + 3 * len(rows.thumbnails))
                if misfits := _misfits(rows, part, ratio):
                    if abs(misfits[0] - misfits[1]) > _CLEAR:
                        return misfits[0] < misfits[1]
                    break
    return False


def _footage(index: Index, length: int, rate: float) -> Iterator[Rows]:
    """Stretches that move: from ever further on, and then from the middle of a clip that ended too soon."""
    places = [round(_FIRST_PLACE_SECONDS * rate) << doubling for doubling in range(_PLACES)]
    for place in (*places, *(places[0] * quarters // 4 for quarters in (3, 2, 1))):
        if place < index.stop:
            rows = index.rows(place, place + length)
            if Activity(rows.thumbnails).marks.count(MOVES) > _MOVING_SHARE * length:
                yield rows


def _outward(due: int, reach: int, step: int) -> list[int]:
    """Frames about ``due``, in the order in which they are cheapest to read: itself, on from it, and before it."""
    return [*range(due, due + reach + 1, step), *range(max(due - reach, 0), due, step)]


def _misfits(rows: Rows, reference: Rows, ratio: float) -> tuple[float, float] | None:
    """At its best place in the reference, frame for frame and by time. None if the stretch is not there."""
    if len(reference.thumbnails) < len(rows.thumbnails):
        return None
    table, frames = errors(rows.thumbnails, reference.thumbnails), np.arange(len(rows.thumbnails))
    if np.quantile(table.min(axis=1) / [each.energy + 1 for each in rows.thumbnails], 0.9) > _ALIKE:
        return None
    logs = np.log(table + NOISE)
    logs = np.minimum(logs - logs.min(axis=1, keepdims=True), _WORST_MISFIT)
    starts = np.arange(table.shape[1] * _PHASES)[:, None] / _PHASES
    same, timed = (
        float(logs[frames, (starts + step * frames).astype(int).clip(0, table.shape[1] - 1)].mean(axis=1).min())
        for step in (1, ratio)
    )
    return (same, timed) if min(same, timed) < _FITS else None
