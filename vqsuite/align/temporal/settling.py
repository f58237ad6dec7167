"""A second opinion on the length of a slip, from the frames further on.

In a slow shot, a fade or a still, coding noise can outweigh the motion, so that the frames just after a slip fit
best a little beside their place. The next cut or quick movement shows where they belong. The constants are ours.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.fit import LOYALTY, MOST_LIKENESS, POOR, VISIBLE, FitTable, Paces

# Fit is as in ``fit``.
_RIVALS = 12  # frames to either side of the proposed place
_LONGEST_LAG = 60  # frames by which a very coarse encode of a slow shot may lag
_FIRST_TICKS, _GROWTH = 12, 3
_NOISE = 1.0  # fit; a smaller lead in one pair is no evidence, however often it comes
_DECISIVE = 8.0  # fit; a cut between shots is enough, and a key frame that freshens both clips is not
_STALE = 0.3  # fit by which, in each pair, a coarse encode can favour the wrong place
_STEADY, _STEADY_IF_TAKEN_BACK = 2.0, 5.0  # fit; such a lead is real. Two slips that cancel are the less likely
_MOST_STRANGERS = 3  # ticks in a row that fit nowhere; what follows them is another passage

Ticks = Callable[[int], Sequence[Tick]]
"""Gives so many of a clip's ticks, from a fixed one on."""


class Correction(NamedTuple):
    """The distorted clip belongs ``shift`` ticks later in the reference than proposed, for ``ticks`` at the least."""

    shift: int
    ticks: int


def rivals(paces: Paces, doubted_slip: float = 0) -> int:
    """How many ticks to either side of a proposed place are weighed against it. A short slip's own start is one."""
    within = abs(doubted_slip) <= _LONGEST_LAG * paces.pace
    return math.ceil(max(_RIVALS * paces.pace, abs(doubted_slip) * within))


def correction(
    distorted: Ticks,
    reference: Ticks,
    proposed: int,
    unslipped: float,
    paces: Paces,
    limit: int,
    simpler: int = 0,
    doubted: bool = False,
) -> Correction | None:
    """None unless the next ``limit`` ticks refute that the first distorted one shows the reference's tick ``proposed``.

    ``unslipped`` is the shift that would leave no slip at all. One that is ``simpler``, as it leaves fewer frames
    over, is taken unless something speaks against it. A ``doubted`` slip stands only if staying in place is refuted.
    """
    reach, count = rivals(paces, unslipped * doubted), math.ceil(_FIRST_TICKS * paces.pace)
    if proposed < 0:
        return None
    while True:
        of_distorted, of_reference = _regular(distorted(count), reference(proposed + count + reach), proposed)
        if not (of_distorted and of_reference):
            return None
        race = _Race(FitTable(of_distorted, of_reference, paces, wary=True), proposed, reach, paces.blur)
        if race.decided or race.ticks < count or count >= limit:
            break
        count = min(count * _GROWTH, limit)
    if not race.ticks:
        return None
    old = round(unslipped)
    if doubted and old and race.behind(old) < _DECISIVE:
        return Correction(old, race.ticks)
    if simpler and race.behind(simpler) < _DECISIVE / 2:
        return Correction(simpler, race.ticks)
    if race.behind(0) < _DECISIVE:
        # Half a frame of a slower clip cannot always be told by its pictures, and then it is no slip.
        needless = not paces.loose and 0 < abs(old) < paces.pace and race.behind(old) < _DECISIVE
        return Correction(old, race.ticks) if needless else None
    best = old if race.behind(old) < _DECISIVE else race.leader
    if race.lead(0, best) > (_STEADY_IF_TAKEN_BACK if best == old else _STEADY):
        return None  # it holds for a while, and then comes another slip
    if ticks := race.keeps_up(old, best):
        return Correction(old, ticks)  # the slip comes only then
    return Correction(best, race.ticks)


def _regular(
    distorted: Sequence[Tick], reference: Sequence[Tick], proposed: int
) -> tuple[Sequence[Tick], Sequence[Tick]]:
    """Up to the first irregular timestamp, past which a copy at a constant rate may be a frame further on or back."""
    stops = (at - proposed for at, tick in enumerate(reference) if tick.uneven or tick.held)
    own_stops = (at for at, tick in enumerate(distorted) if at and tick.uneven)
    return distorted[: max(min(next(stops, len(distorted)), next(own_stops, len(distorted))), 0)], reference


class _Race:
    """Between the shifts about a proposed place. It lasts for ``ticks``: until it is ``decided``, or the table ends."""

    def __init__(self, table: FitTable, proposed: int, reach: int, blur: int) -> None:
        self._reach = reach
        shifts = np.arange(-reach, reach + 1)
        fits = _fits(table, proposed + shifts, reach)
        losses = np.maximum(fits.max(axis=1, keepdims=True) - fits - _NOISE, 0).cumsum(axis=0)
        losses -= losses.min(axis=1, keepdims=True)
        leaders = shifts[losses.argmin(axis=1)]
        decided = ((losses >= _DECISIVE) | (np.abs(shifts - leaders[:, None]) <= blur)).all(axis=1)
        self.decided = bool(decided.any())
        self.ticks = int(decided.argmax()) + 1 if self.decided else len(fits)
        self.leader = int(leaders[self.ticks - 1]) if self.ticks else 0
        self._fits, self._losses = fits[: self.ticks], losses[: self.ticks]

    def behind(self, shift: int) -> float:
        """The clear evidence against a shift, beyond that against the leader."""
        return float(self._losses[-1, self._reach + shift]) if abs(shift) <= self._reach else math.inf

    def lead(self, shift: int, other: int) -> float:
        """The most by which a shift was ever ahead of another, beyond what a coarse encode explains."""
        return float(self._leads(shift, other, _STALE).max())

    def keeps_up(self, shift: int, other: int) -> int:
        """For how many ticks a shift fits as well as another, if it then falls behind."""
        if abs(shift) > self._reach:
            return 0
        gap = self._losses[:, self._reach + shift] - self._losses[:, self._reach + other]
        ticks = int((gap > _DECISIVE / 2).argmax())
        return ticks if ticks and self._leads(shift, other, -LOYALTY)[ticks - 1] >= 0 else 0

    def _leads(self, shift: int, other: int, handicap: float) -> np.ndarray:
        return np.cumsum(self._fits[:, self._reach + shift] - self._fits[:, self._reach + other] - handicap)


def _fits(table: FitTable, starts: np.ndarray, proposed: int) -> np.ndarray:
    """(ticks, starts): the fits along the diagonals from these columns, as far as any of them is related.

    Beyond the reference's ends nothing speaks for or against a diagonal, so it fits as the ``proposed`` one does.
    Before the start it has no agreement, though, as it leaves those frames without a partner.
    """
    rows = np.arange(len(table.distorted))[:, None]
    inside = (rows + starts >= 0) & (rows + starts < len(table.reference))
    cells = rows, (rows + starts).clip(0, len(table.reference) - 1)
    fits = np.where(inside, table.fit[cells], 0)
    fits = np.where(inside, fits, np.where(inside[:, proposed], fits[:, proposed], fits.max(axis=1))[:, None])
    fits = np.where(rows + starts < 0, np.minimum(fits, MOST_LIKENESS), fits)
    strange = ~(inside & (table.error[cells] <= POOR * table.energy[cells] + VISIBLE)).any(axis=1)
    fits[strange] = 0
    ends = np.flatnonzero(np.convolve(strange, np.ones(_MOST_STRANGERS))[: len(strange)] >= _MOST_STRANGERS)
    return fits[: ends[0]] if ends.size else fits
