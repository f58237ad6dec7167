"""One look ahead in both clips, and how much of the best path through it can be believed."""

import math
from collections.abc import Sequence

import numpy as np

from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.fit import CLOSE, LOYALTY, SLIP_COST, VISIBLE, FitTable, Path
from vqsuite.align.temporal.precedent import SLIGHT, SUSPECT, Precedent, in_motion
from vqsuite.align.thumbnail import error

# An error is in squared 8-bit code values. Fit, excess and agreement are as in ``fit``.
_TEMPTING_REACH = 16  # frames; up to here, a weak lead of another offset is worth a longer look
WITNESSES = 6  # frames after a slip that must bear it out, since a few can match by chance
_STRONG_SHARE = 0.65  # of the witnesses, which lets two be damaged
_FIRST_MATCHES = 3  # sure pairs that are needed at the start, where no error is usual yet
AGREES, SOME_AGREEMENT = 2.0, 0.3  # agreement: a correlation of 0.8 vouches alone, and one of 0.4 is beyond chance
_BETTER, _BETTER_AGREEMENT = 2, 0.05  # ratio to the old offset's agreement, plus some, as both may be near 0
_NEAR_BEST = 0.3  # excess; within it, a witness is as good as its best rival
_SHARP, _SHARP_FRAMES = 2.5, 8  # ratio of errors to a frame so far away; in a still, no match stands out so
_STILL = 0.05  # error between the reference's frames so far apart, within which it is a still
_KNOWN = 1 / 8  # share of the last reference frame's variance, within which a frame is a late copy of it
_FAR_WORSE = 20  # ratio to the error after a late start, and an error on top; such a pair belongs to a leader


def _stills(ticks: Sequence[Tick], span: int) -> np.ndarray:
    """Which ticks lie in a picture that does not change for at least ``span`` ticks."""
    found = np.zeros(len(ticks), bool)
    for at in range(len(ticks) - span if span >= WITNESSES else 0):
        if ticks[at + 1].motion < _STILL and error(ticks[at].thumbnail, ticks[at + span].thumbnail) < _STILL:
            found[at : at + span + 1] |= all(tick.motion < _STILL for tick in ticks[at + 1 : at + span + 1])
    return found


def table_size(reach: int, pace: float) -> int:
    """The ticks of each clip that a look needs."""
    return 2 * reach + math.ceil(WITNESSES * pace)


class Look:
    """For slips of up to ``reach`` ticks. ``pace`` is the slower clip's ticks to a frame.

    No look reaches further than a ``final`` one. ``sure`` marks the pairs whose content says that they match.
    """

    def __init__(self, table: FitTable, precedent: Precedent, pace: float, reach: int, at_limit: bool) -> None:
        self.table, self._precedent, self._pace, self._reach = table, precedent, pace, reach
        self._witnesses = math.ceil(WITNESSES * pace)
        self._steps = reach + self._witnesses
        self._ended = min(table.fit.shape) < self._steps + reach  # one of the clips ends within the table
        self.final = at_limit or max(table.fit.shape) < self._steps
        self.sure = self._sure_matches()

    def proven_path(self) -> Path:
        """Empty if nothing is proven."""
        if not self.final and self._tempted():
            return []
        return self._proven_part(self.table.best_path(self._steps, SLIP_COST * self._pace))

    def _sure_matches(self) -> np.ndarray:
        """Where the error is as usual, or needs no precedent: it is the least by far, or small in a still."""
        near = min(_SHARP_FRAMES * math.ceil(self._pace), self.table.error.shape[1] - 1)
        columns = np.arange(self.table.error.shape[1])
        around = np.maximum(*(self.table.error[:, np.clip(columns + step, 0, columns[-1])] for step in (-near, near)))
        sharp = (self.table.excess < _NEAR_BEST / 2) & (around > _SHARP * self.table.error + SLIGHT)
        if self._precedent.known and not self.final:  # the least of a short table may be far from the least of all
            sharp &= (self.table.error <= SUSPECT * self._precedent.usual_error) | (self.table.agreement > AGREES)
        still = _stills(self.table.reference, near) & (self.table.error <= CLOSE * self.table.energy + VISIBLE)
        return (
            self.table.fresh
            & ~self.table.unrelated
            & (sharp | still | (self.table.error <= self._precedent.usual_error))
        )

    def _moves_as_usual(self, path: Path, strictness: float = 1) -> bool:
        agreements = [
            self.table.agreement[at] for at in path if self.table.fresh[at] and in_motion(self.table.reference[at[1]])
        ]
        return not agreements or sum(agreements) >= strictness * self._precedent.least_agreement * len(agreements)

    def _credible(self, path: Path) -> bool:
        """Some frames are the most alike even in two clips that have nothing in common."""
        energy = np.mean([self.table.reference[column].thumbnail.energy for _, column in path])
        found, agrees = (np.median([each[pair] for pair in path]) for each in (self.table.error, self.table.agreement))
        return bool(found <= max(CLOSE * energy, self._precedent.usual_error) or agrees > SOME_AGREEMENT)

    def _tempted(self) -> bool:
        """Whether another offset fits better, but not by enough to be believed yet."""
        if self._reach > _TEMPTING_REACH * self._pace:
            return False
        sums = [
            self.table.fit.diagonal(offset)[: self._steps].sum()
            for offset in range(-2 * self._reach, 2 * self._reach + 1)
        ]
        lead = max(sums) - sums[2 * self._reach] - 2 * LOYALTY * self.table.fresh.diagonal()[: self._steps].sum()
        return bool(0 < lead < 2 * SLIP_COST)

    def _proven_part(self, path: Path) -> Path:
        """The path up to its last sure match that follows only proven slips."""
        proven, offset, doubted = 0, 0, None
        for at, (row, column) in enumerate(path):
            if column - row != offset:
                if abs(column - row - offset) > self._reach and not self.final:
                    break
                if column - row == doubted:
                    continue
                needed = self._slip_is_proven(path[at:], offset)
                if not needed and self.final and doubted is None:  # in damaged pictures; the next slip may vouch for it
                    doubted = column - row
                    continue
                if not needed:
                    break
                offset, proven, doubted = column - row, at + needed, None
            elif doubted is not None:
                break
            if self.sure[row, column]:
                proven = max(proven, at + 1)
        while proven and not self.final and not self._moves_as_usual(path[max(proven - self._witnesses, 0) : proven]):
            proven -= 1
        slips = any(row != column for row, column in path[:proven])
        if (
            not (self._precedent.known or slips or self.final)
            and sum(self.sure[pair] for pair in path[:proven]) < _FIRST_MATCHES
        ):
            return []
        # What follows the last pairs is unseen, so they wait for the next round.
        return path[: proven if self._ended or proven < len(path) else max(proven - 2, 1)]

    def _slip_is_proven(self, after: Path, old_offset: int) -> int:
        """How many pairs after a slip bear it out, or 0 if they do not."""
        pairs = [(at, pair) for at, pair in enumerate(after) if self.table.fresh[pair]]
        if self._changes_nothing([pair for _, pair in pairs], old_offset):
            return 0
        if self.final or self._ended:  # frames that match nothing may stand between the slip and its proof
            while pairs and self.table.unrelated[pairs[0][1]]:
                del pairs[0]
        witnesses = pairs[:WITNESSES]
        if not witnesses or (len(witnesses) < WITNESSES - 2 and not self._ended):
            return 0
        strong = [bool(self.sure[pair] and self.table.excess[pair] < _NEAR_BEST) for _, pair in witnesses]
        borne_out = sum(strong) >= _STRONG_SHARE * len(strong)
        cells = [pair for _, pair in witnesses]
        if borne_out and (self._credible(cells) if self.final else self._moves_as_usual(cells, strictness=2)):
            return witnesses[strong.index(True)][0] + 1
        if not self.final:
            return 0
        # Nothing matches well anywhere. A long stretch whose motion agrees much better is still proof.
        offset = after[0][1] - after[0][0]
        stretch = [(at, (row, column)) for at, (row, column) in pairs if column - row == offset]
        if len(stretch) < 2 * WITNESSES:
            return 0
        rows, columns = np.array([pair for _, pair in stretch]).T
        old_columns = np.clip(rows + old_offset, 0, self.table.fit.shape[1] - 1)
        new, old = self.table.agreement[rows, columns].mean(), self.table.agreement[rows, old_columns].mean()
        return stretch[-1][0] + 1 if new > _BETTER * old + _BETTER_AGREEMENT else 0

    def _changes_nothing(self, after: Path, old_offset: int) -> bool:
        """Within a still, frames that were put in place of others look just like an insert."""
        return (
            self._precedent.last is not None
            and all(
                not in_motion(self.table.reference[column])
                and (row + old_offset >= self.sure.shape[1] or self.sure[row, row + old_offset])
                for row, column in after
            )
            and bool(after)
            and after[0][0] + old_offset < self.sure.shape[1]
        )

    def without_strangers(self, path: Path) -> Path:
        """Frames beside a slip that are nowhere in the reference belong to what was inserted."""
        known = np.count_nonzero(~self.table.unrelated, axis=1) > 0
        if self._precedent.last:
            last = self._precedent.last.thumbnail
            known |= np.array([error(tick.thumbnail, last) < _KNOWN * last.energy for tick in self.table.distorted])
        kept: Path = []
        offset, after_slip = 0, False
        for row, column in path:
            if column - row != offset:
                offset, after_slip = column - row, True
                while kept and self.table.unrelated[kept[-1]] and not (self._precedent.last and known[kept[-1][0]]):
                    kept.pop()
                while (
                    kept
                    and not self._precedent.last
                    and self.table.error[kept[-1]] > _FAR_WORSE * (self.table.error[row, column] + 1)
                ):
                    kept.pop()  # before a late start, nothing vouches for a poor pair
            after_slip = (
                after_slip and bool(self.table.unrelated[row, column]) and not (self._precedent.last and known[row])
            )
            if not after_slip:
                kept.append((row, column))
        return kept or path
