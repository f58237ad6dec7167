"""How well each distorted tick fits each reference tick, and the best path through them.

A fit has two parts. Likeness compares the error with the least that either frame has with any other, so it
does not depend on the quality of the encode. Agreement is the correlation of the two frames' changes, to
which a logo, a level fault or coding noise that stands still makes no difference. The constants are ours.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqsuite.align.temporal.clock import Tick
from vqsuite.align.thumbnail import errors

Path = list[tuple[int, int]]

FLOOR = 0.002  # errors and motion below this, in squared code values, are as good as none
CLOSE = 0.02  # share of a picture's variance; unrelated pictures do not have so little error
POOR = 0.1  # share of a picture's variance; even a coarse encode of it has less error
VISIBLE = 1.0  # error; less is under one code value in each cell
# How much better, as the logarithm of a ratio of errors, another frame may fit before that counts. Compression
# leaves slow pictures stale, so that they resemble earlier frames, but hardly ever later ones.
MARGINS = _EARLIER_MARGIN, _LATER_MARGIN = 0.9, 0.05
LOYALTY = 0.04  # fit that a slip must gain on each frame, so that noise cannot add up to one
SLIP_COST = 5.0  # fit; about that of one well-matched frame, so that one odd frame makes no slip
_UNEVEN_SLIP_COST = 0.5  # fit; where the timestamps themselves are irregular, a slip is likely
_COPY_SLIP_COST = 1.5  # fit; and so it is past a frame that is a copy of the one before
_COPY = 0.01  # share of the usual motion, under which a frame is such a copy
_COST_PER_FRAME = 0.002  # fit; of two equal matches in a loop, the nearer wins
_PAIR_BONUS = 1e-3  # fit; of two equal paths, the one that pairs more frames wins
_OFF_BEAT_COST = 1.0  # fit; in pulldown, the frame on the beat wins unless its neighbour is clearly better
MOST_LIKENESS = 4.0  # the logarithm of a ratio of errors; a worse misfit says no more
_MOST_CORRELATION = 0.95  # factor on the squared correlation, which keeps the agreement of exact copies finite
_GAP = 0.95  # share of a usual pair's fit that a tick in a gap of the timestamps gets, so that real pairs win
_REFRESH = 0.25  # error by which a key frame may change a still
_QUIET, _ALONE = 3, 4  # frames on either side of it, and the ratio by which they change less
_UNRELATED, _UNRELATED_ERROR = 0.5, 2  # share of the variance, plus an error for flat pictures; no encode is so far off


class Paces(NamedTuple):
    """The ticks for which a frame of each clip is shown. One of the two is 1."""

    distorted: float
    reference: float

    @property
    def pace(self) -> float:
        return max(self)

    @property
    def slower(self) -> int | None:
        """The side of the clip with the lower rate, if there is one."""
        return self.index(self.pace) if self.pace != 1 else None

    @property
    def loose(self) -> bool:
        """Whether the slower clip's frames fall between ticks. Then one may be a tick off its beat, as in pulldown."""
        return abs(self.pace - round(self.pace)) > 1e-6

    @property
    def blur(self) -> int:
        """The ticks by which two places may differ and still give the same pairs."""
        return math.ceil(self.pace) if self.loose else round(self.pace) - 1


def agreement(distorted: Tick, reference: Tick) -> float:
    """From 0, for changes that have nothing in common, to 6."""
    product = max(float(distorted.change @ reference.change) / distorted.change.size, 0)
    motion = (distorted.motion + FLOOR) * (reference.motion + FLOOR)
    return -2 * math.log1p(-_MOST_CORRELATION * product**2 / motion)


def _excess(logs: np.ndarray) -> np.ndarray:
    """By how much, beyond the margins, either frame of each pair fits another frame better."""
    least = np.minimum.accumulate
    earlier = np.minimum(least(logs, axis=1), least(logs[::-1], axis=0)[::-1])
    later = np.minimum(least(logs[:, ::-1], axis=1)[:, ::-1], least(logs, axis=0))
    return np.maximum(logs - np.minimum(earlier + _EARLIER_MARGIN, later + _LATER_MARGIN), 0)


def _refreshes(ticks: Sequence[Tick], pace: float) -> np.ndarray:
    """Where a still changes slightly, and once. That is a key frame, and any other key frame agrees with it."""
    motion, lag = np.array([tick.motion for tick in ticks]), math.ceil(pace)
    around = sliding_window_view(np.pad(motion, _QUIET * lag), 2 * _QUIET * lag + 1)
    return (motion < _REFRESH) & (np.count_nonzero(around > motion[:, None] / _ALONE, axis=1) <= lag)


class FitTable:
    """Tables with a row for each distorted tick and a column for each reference tick.

    In a ``wary`` one, two changes must also be of one size to agree fully, as all the steps of a fade point one way.
    """

    def __init__(self, distorted: Sequence[Tick], reference: Sequence[Tick], paces: Paces, wary: bool = False) -> None:
        slower = paces.slower
        self.distorted, self.reference, self._one_rate = distorted, reference, slower is None
        sides = distorted, reference
        self.error = errors([tick.thumbnail for tick in distorted], [tick.thumbnail for tick in reference])
        self.energy = np.maximum.outer(*([tick.thumbnail.energy for tick in side] for side in sides))
        self.unrelated = self.error > _UNRELATED * self.energy + _UNRELATED_ERROR
        self.excess = _excess(np.log(self.error + FLOOR))
        changes = [np.array([tick.change for tick in side]) for side in sides]
        products = changes[0] @ changes[1].T / changes[0].shape[1]
        del changes  # they are the largest arrays here
        motions = [[tick.motion + FLOOR for tick in side] for side in sides]
        motion = np.square(np.add.outer(*motions) / 2) if wary else np.multiply.outer(*motions)
        self.agreement = -2 * np.log1p(-_MOST_CORRELATION * np.maximum(products, 0) ** 2 / motion)
        self.agreement[:, _refreshes(reference, paces.pace)] = 0
        likeness = np.maximum(MOST_LIKENESS - self.excess, 0)
        # Beside a scene cut, frames that are plainly not the same one still change alike.
        self.fit = np.where(self.unrelated, 0, likeness) + self.agreement * likeness / MOST_LIKENESS
        self.fresh = np.logical_and.outer(*([tick.fresh for tick in side] for side in sides))
        self.fresh |= np.array([tick.held for tick in reference])
        if slower is not None and paces.loose:
            self._loosen(1 - slower)
        self.fit *= self.fresh
        if slower is not None:
            self._hold(slower)
        elif not self.fresh.all():  # or a path would gain by passing over a gap
            self.fit[~self.fresh] = _GAP * self._usual_fit()

    def _hold(self, axis: int) -> None:
        """A frame's fit counts for each tick that it fills, or a path would gain by passing over such ticks."""
        fit = self.fit.T if axis else self.fit
        usual = self._usual_fit()
        for at, tick in enumerate(self.reference if axis else self.distorted):
            if not (tick.fresh or tick.held):
                fit[at] = np.append(usual, fit[at - 1, :-1]) if at else usual  # its frame may lie before the table

    def _usual_fit(self) -> float:
        rows = self.fresh.any(axis=1)
        return float(np.median(self.fit.max(axis=1)[rows])) if rows.any() else 0.0

    def _loosen(self, axis: int) -> None:
        count = self.fit.shape[axis]
        beats = [np.clip(np.arange(count) + step, 0, count - 1) for step in (0, -1, 1)]
        fits = np.array([self.fit.take(beat, axis) - _OFF_BEAT_COST * bool(n) for n, beat in enumerate(beats)])
        choice = fits.argmax(axis=0)
        self.fit = fits.max(axis=0)
        for name in ("error", "unrelated", "excess", "agreement"):
            setattr(self, name, np.choose(choice, [getattr(self, name).take(beat, axis) for beat in beats]))
        slower = np.array([tick.fresh or tick.held for tick in (self.distorted if axis else self.reference)])
        self.fresh = np.broadcast_to(np.expand_dims(slower, axis), self.fit.shape)

    def best_path(self, steps: int, slip_cost: float) -> Path:
        """The (row, column) pairs with the highest sum of fits, less the cost of each slip.

        Only pairs within ``steps`` of the top or left edge count, so that all paths are equally long.
        """
        rows, columns = self.fit.shape
        gains = self.fit + _PAIR_BONUS
        diagonal = np.arange(min(rows, columns))
        gains[diagonal, diagonal] += LOYALTY * self.fresh[diagonal, diagonal]
        gains[steps:, steps:] = -np.inf
        uneven = np.logical_or.outer(*([tick.uneven for tick in side] for side in (self.distorted, self.reference)))
        costs = np.where(uneven, min(_UNEVEN_SLIP_COST, slip_cost), slip_cost)
        motion = np.median([tick.motion for tick in self.distorted])
        for row, tick in enumerate(self.distorted[:-1], 1):
            if self._one_rate and tick.fresh and tick.motion < _COPY * motion and tick.picture.index:
                costs[row] = np.minimum(costs[row], _COPY_SLIP_COST)
        # Row and column 0 stand for the last pair before the table.
        distance = _COST_PER_FRAME * np.add.outer(np.arange(rows + 1), np.arange(columns + 1))
        totals = np.full((rows + 1, columns + 1), -np.inf)
        totals[0, 0] = 0
        slipped = np.zeros((rows, columns), bool)
        reachable = np.zeros(columns)  # the best total above and to the left, plus its distance
        for row in range(rows):
            by_slip = reachable - distance[row, :-1] - costs[row]
            slipped[row] = by_slip > totals[row, :-1]
            totals[row + 1, 1:] = np.maximum(by_slip, totals[row, :-1]) + gains[row]
            reachable = np.maximum(reachable, np.maximum.accumulate(totals[row + 1, :-1] + distance[row + 1, :-1]))
        path: Path = []
        row, column = divmod(int(totals.argmax()), columns + 1)
        while row:
            row, column = row - 1, column - 1
            path.append((row, column))
            if slipped[row, column]:
                before = totals[: row + 1, : column + 1] + distance[: row + 1, : column + 1]
                row, column = divmod(int(before.argmax()), column + 1)
        return path[::-1]
