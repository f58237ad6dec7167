"""How well each distorted slot of a window fits each reference slot, and the best path through them.

A fit has two parts. Likeness compares the error with the least that either frame has with any other, so it
does not depend on the quality of the encode. Agreement is the correlation of the two frames' changes, to
which a logo, a level fault or coding noise that stands still makes no difference. The constants are ours.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vqsuite.align.thumbnail import errors
from vqsuite.align.timeline import Slot

Path = list[tuple[int, int]]

FLOOR = 0.002  # errors and motion below this, in squared code values, are as good as none
# How much better, as the logarithm of a ratio of errors, another frame may fit before that counts. Compression
# leaves slow pictures stale, so that they resemble earlier frames, but hardly ever later ones.
EARLIER_MARGIN = 0.9
LATER_MARGIN = 0.05
LOYALTY = 0.04  # what a slip must gain on each frame
SLIP_COST = 5.0
_UNEVEN_SLIP_COST = 0.5  # where the timestamps themselves are irregular
_COST_PER_FRAME = 0.002  # of two equal matches in a loop, the nearer wins
_MOST_LIKENESS = 4.0
_OFF_BEAT_COST = 1.0
_GAP = 0.95  # the fit of a slot in a gap of the timestamps, as a share of a usual pair's
_COPY_SLIP_COST = 1.5  # past a frame that is a copy of the one before
_COPY = 0.01


def agreement(ours: Slot, theirs: Slot) -> float:
    """From 0, for changes that have nothing in common, to 6."""
    product = max(float(ours.change @ theirs.change) / ours.change.size, 0)
    return -2 * math.log1p(-0.95 * product**2 / ((ours.motion + FLOOR) * (theirs.motion + FLOOR)))


def _excess(logs: np.ndarray) -> np.ndarray:
    """By how much, beyond the margins, either frame of each pair fits another frame better."""
    least = np.minimum.accumulate
    earlier = np.minimum(least(logs, axis=1), least(logs[::-1], axis=0)[::-1])
    later = np.minimum(least(logs[:, ::-1], axis=1)[:, ::-1], least(logs, axis=0))
    return np.maximum(logs - np.minimum(earlier + EARLIER_MARGIN, later + LATER_MARGIN), 0)


class Window:
    """Tables with a row for each distorted slot and a column for each reference slot.

    ``slower`` is the axis of the clip with the lower rate, if there is one. With ``loose``, a frame of the other
    may be one slot off its beat, as in pulldown.
    """

    def __init__(self, ours: Sequence[Slot], theirs: Sequence[Slot], slower: int | None, loose: bool) -> None:
        self.ours, self.theirs, self._one_rate = ours, theirs, slower is None
        self.error = errors([slot.thumbnail for slot in ours], [slot.thumbnail for slot in theirs])
        energy = np.maximum.outer(*([slot.thumbnail.energy for slot in side] for side in (ours, theirs)))
        self.unrelated = self.error > 0.5 * energy + 2
        self.excess = _excess(np.log(self.error + FLOOR))
        products = np.array([slot.change for slot in ours]) @ np.array([slot.change for slot in theirs]).T
        motion = np.multiply.outer(*([slot.motion + FLOOR for slot in side] for side in (ours, theirs)))
        self.agreement = -2 * np.log1p(-0.95 * np.maximum(products / ours[0].change.size, 0) ** 2 / motion)
        likeness = np.maximum(_MOST_LIKENESS - self.excess, 0)
        # Beside a scene cut, frames that are plainly not the same one still change alike.
        self.fit = np.where(self.unrelated, 0, likeness) + self.agreement * likeness / _MOST_LIKENESS
        self.fresh = np.logical_and.outer(*([slot.fresh for slot in side] for side in (ours, theirs)))
        if slower is not None and loose:
            self._loosen(1 - slower)
        self.fit *= self.fresh
        if slower is not None:
            self._hold(slower)
        elif not self.fresh.all():  # or a path would gain by passing over a gap
            self.fit[~self.fresh] = _GAP * self._usual_fit()

    def _hold(self, axis: int) -> None:
        """A frame's fit counts for each slot that it fills, or a path would gain by passing over such slots."""
        fit = self.fit.T if axis else self.fit
        usual = self._usual_fit()
        for at, slot in enumerate(self.theirs if axis else self.ours):
            if not slot.fresh:
                fit[at] = np.append(usual, fit[at - 1, :-1]) if at else usual  # its frame may lie before the window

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
        slower = np.array([slot.fresh for slot in (self.ours if axis else self.theirs)])
        self.fresh = np.broadcast_to(np.expand_dims(slower, axis), self.fit.shape)

    def best_path(self, steps: int, slip_cost: float) -> Path:
        """The (row, column) pairs with the highest sum of fits, less the cost of each slip.

        Only pairs within ``steps`` of the top or left edge count, so that all paths are equally long.
        """
        rows, columns = self.fit.shape
        gains = self.fit + 1e-3
        diagonal = np.arange(min(rows, columns))
        gains[diagonal, diagonal] += LOYALTY * self.fresh[diagonal, diagonal]
        gains[steps:, steps:] = -np.inf
        uneven = np.logical_or.outer(*([slot.uneven for slot in side] for side in (self.ours, self.theirs)))
        costs = np.where(uneven, min(_UNEVEN_SLIP_COST, slip_cost), slip_cost)
        motion = np.median([slot.motion for slot in self.ours])
        for row, slot in enumerate(self.ours[:-1], 1):
            if self._one_rate and slot.fresh and slot.motion < _COPY * motion and slot.shot.index:
                costs[row] = np.minimum(costs[row], _COPY_SLIP_COST)
        # Row and column 0 stand for the last pair before the window.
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
