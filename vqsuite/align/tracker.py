"""Follows two clips by their content.

While each pair fits as well as the last ones did, it is passed on at once. Otherwise the tracker looks ahead,
ever further up to the bound of the search, until it finds frames that match beyond doubt.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from vqsuite.align.evidence import EARLIER_MARGIN, FLOOR, LATER_MARGIN, LOYALTY, SLIP_COST, Path, Window, agreement
from vqsuite.align.thumbnail import error
from vqsuite.align.timeline import Lookahead, Slot

_FIRST_REACH = 2
_GROWTH = 2.5
_WITNESSES = 6  # the frames after a slip that must bear it out
_PLAIN_AHEAD = 3
_USUAL = 3.0  # an error up to this many times the recent one is no surprise
_SLIGHT = 0.1  # nor is one this small
_NEAR_BEST = 0.3
_SUSPECT = 4.0
_AGREES = 2.0
_CLOSE = 0.02  # an error of this share of a picture's variance
_SOME_AGREEMENT = 0.3


@dataclass(frozen=True, slots=True)
class Match:
    """Two slots that are shown together. It is ``sure`` if their content says so too."""

    ours: Slot
    theirs: Slot
    error: float
    sure: bool = True
    searched_in_vain: bool = False


@dataclass(frozen=True, slots=True)
class Slip:
    """Slots of the distorted clip and of the reference that have no partner."""

    ours: list[Slot]
    theirs: list[Slot]


def _moves(slot: Slot) -> bool:
    return slot.motion > 10 * FLOOR


class Tracker:
    """``search`` is the longest slip to look for, and ``paces`` the frame time of each clip, all in slots."""

    def __init__(
        self, ours: Iterable[Slot], theirs: Iterable[Slot], search: int, paces: Sequence[float] = (1, 1)
    ) -> None:
        self.ours, self.theirs = Lookahead(ours), Lookahead(theirs)
        self._search, self._pace = max(search, 1), (pace := max(paces))
        self._slower = paces.index(pace) if pace != 1 else None
        self.loose = abs(pace - round(pace)) > 1e-6  # the slower clip's frames fall between ticks
        self._witnesses = math.ceil(_WITNESSES * pace)
        self._errors: deque[float] = deque(maxlen=9)  # of the latest sure matches
        self._agreements: deque[float] = deque(maxlen=25)  # of those that move
        self._plain: deque[float] = deque()  # the errors of the coming pairs that have been checked
        self._last: Slot | None = None  # of the reference

    def __iter__(self) -> Iterator[Match | Slip]:
        while self.ours.peek(1) and self.theirs.peek(1):
            if self._next_are_plain():
                yield self._take(self._plain.popleft(), sure=True)
            else:
                self._plain.clear()
                yield from self._look_ahead()

    @property
    def _usual_error(self) -> float:
        return _USUAL * statistics.median(self._errors) + _SLIGHT if self._errors else _SLIGHT

    @property
    def _least_agreement(self) -> float:
        return 0.3 * (statistics.median(self._agreements) if self._agreements else 5.0)

    def _next_are_plain(self) -> bool:
        """A slip may show only a frame or two after it, so the next few pairs must all be plain."""
        if not self._errors or self._pace != 1:
            return False
        ours, theirs = self.ours.peek(_PLAIN_AHEAD), self.theirs.peek(_PLAIN_AHEAD + 1)
        for at in range(len(self._plain), min(len(ours), len(theirs))):
            earlier, later = theirs[at - 1] if at else self._last, theirs[at + 1] if theirs[at + 1 :] else None
            if (found := self._plain_error(ours[at], theirs[at], earlier, later)) is None:
                return False
            self._plain.append(found)
        return True

    def _plain_error(self, ours: Slot, theirs: Slot, earlier: Slot | None, later: Slot | None) -> float | None:
        """The error of two slots, if they fit as usual and neither neighbour fits better."""
        own, agrees = error(ours.thumbnail, theirs.thumbnail), agreement(ours, theirs)
        if ours.fresh != theirs.fresh or (own > self._usual_error and own > theirs.motion / 8):
            return None
        if _moves(theirs) and agrees < self._least_agreement:
            return None
        for rival, margin in ((earlier, EARLIER_MARGIN), (later, LATER_MARGIN)):
            if rival and (
                math.log((own + FLOOR) / (error(ours.thumbnail, rival.thumbnail) + FLOOR)) > margin
                or agreement(ours, rival) > agrees + 2 * LOYALTY
            ):
                return None
        return own

    def _take(self, error: float, *, sure: bool, in_vain: bool = False) -> Match:
        ours, theirs = next(self.ours), next(self.theirs)
        self._last = theirs
        if (sure or in_vain) and (self._pace != 1 or (ours.fresh and theirs.fresh)):
            self._errors.append(error)
            if _moves(theirs):
                self._agreements.append(agreement(ours, theirs))
        return Match(ours, theirs, error, sure, in_vain)

    def _look_ahead(self) -> Iterator[Match | Slip]:
        reach = min(math.ceil(_FIRST_REACH * self._pace), self._search)
        while True:
            steps = reach + self._witnesses
            size = steps + reach
            window = Window(self.ours.peek(size), self.theirs.peek(size), self._slower, self.loose)
            final = reach == self._search or max(window.fit.shape) < steps
            sure = self._sure_matches(window, final)
            if final or not self._tempted(window, reach, steps):
                path = window.best_path(steps, SLIP_COST * self._pace)
                path = self._proven_part(window, path, sure, reach, steps, final)
                if path or final:
                    break
            reach = min(math.ceil(reach * _GROWTH), self._search)
        in_vain = not path
        if in_vain:
            path = [(step, step) for step in range(min(reach, *window.fit.shape))]
        row = column = 0
        for next_row, next_column in self._without_strangers(window, path):
            if (next_row, next_column) != (row, column):
                yield Slip(list(islice(self.ours, next_row - row)), list(islice(self.theirs, next_column - column)))
            at = next_row, next_column
            yield self._take(float(window.error[at]), sure=bool(sure[at]), in_vain=in_vain and bool(window.fresh[at]))
            row, column = next_row + 1, next_column + 1

    def _sure_matches(self, window: Window, final: bool) -> np.ndarray:
        """Where the error is as usual, or is the least by far and so needs no precedent."""
        near = min(8 * math.ceil(self._pace), window.error.shape[1] - 1)
        columns = np.arange(window.error.shape[1])
        around = np.maximum(*(window.error[:, np.clip(columns + step, 0, columns[-1])] for step in (-near, near)))
        sharp = (window.excess < _NEAR_BEST / 2) & (around > 2.5 * window.error + _SLIGHT)
        if self._errors and not final:  # the least of a short window may be far from the least of all
            sharp &= (window.error <= _SUSPECT * self._usual_error) | (window.agreement > _AGREES)
        return window.fresh & ~window.unrelated & (sharp | (window.error <= self._usual_error))

    def _moves_as_usual(self, window: Window, path: Path, strictness: float = 1) -> bool:
        agreements = [window.agreement[pair] for pair in path if window.fresh[pair] and _moves(window.theirs[pair[1]])]
        return not agreements or sum(agreements) >= strictness * self._least_agreement * len(agreements)

    def _credible(self, window: Window, path: Path) -> bool:
        """Some frames are the most alike even in two clips that have nothing in common."""
        energy = np.mean([window.theirs[column].thumbnail.energy for _, column in path])
        found, agrees = (np.median([table[pair] for pair in path]) for table in (window.error, window.agreement))
        return bool(found <= max(_CLOSE * energy, self._usual_error) or agrees > _SOME_AGREEMENT)

    def _tempted(self, window: Window, reach: int, steps: int) -> bool:
        """Whether another offset fits better, but not by enough to be believed yet."""
        if reach > 16 * self._pace:
            return False
        sums = [window.fit.diagonal(offset)[:steps].sum() for offset in range(-2 * reach, 2 * reach + 1)]
        lead = max(sums) - sums[2 * reach] - 2 * LOYALTY * window.fresh.diagonal()[:steps].sum()
        return bool(0 < lead < 2 * SLIP_COST)

    def _proven_part(self, window: Window, path: Path, sure: np.ndarray, reach: int, steps: int, final: bool) -> Path:
        """The path up to its last sure match that follows only proven slips."""
        ended = min(window.fit.shape) < steps + reach  # one of the clips ends within the window
        proven, offset, doubted = 0, 0, None
        for at, (row, column) in enumerate(path):
            if column - row != offset:
                if abs(column - row - offset) > reach and not final:
                    break
                if column - row == doubted:
                    continue
                needed = self._slip_is_proven(window, path[at:], offset, sure, ended, final)
                if not needed and final and doubted is None:  # in damaged pictures; the next slip may vouch for it
                    doubted = column - row
                    continue
                if not needed:
                    break
                offset, proven, doubted = column - row, at + needed, None
            elif doubted is not None:
                break
            if sure[row, column]:
                proven = max(proven, at + 1)
        while (
            proven and not final and not self._moves_as_usual(window, path[max(proven - self._witnesses, 0) : proven])
        ):
            proven -= 1
        slips = any(row != column for row, column in path[:proven])
        if not (self._errors or slips or final) and sum(sure[pair] for pair in path[:proven]) < 3:
            return []
        # What follows the last pairs is unseen, so they wait for the next round.
        return path[: proven if ended or proven < len(path) else max(proven - 2, 1)]

    def _slip_is_proven(
        self, window: Window, after: Path, old_offset: int, sure: np.ndarray, ended: bool, final: bool
    ) -> int:
        """How many pairs after a slip bear it out, or 0 if they do not."""
        pairs = [(at, pair) for at, pair in enumerate(after) if window.fresh[pair]]
        if final or ended:  # frames that match nothing may stand between the slip and its proof
            while pairs and window.unrelated[pairs[0][1]]:
                del pairs[0]
        witnesses = pairs[:_WITNESSES]
        if not witnesses or (len(witnesses) < _WITNESSES - 2 and not ended):
            return 0
        strong = [bool(sure[pair] and window.excess[pair] < _NEAR_BEST) for _, pair in witnesses]
        borne_out = sum(strong) >= 0.65 * len(strong)
        cells = [pair for _, pair in witnesses]
        if borne_out and (
            self._credible(window, cells) if final else self._moves_as_usual(window, cells, strictness=2)
        ):
            return witnesses[strong.index(True)][0] + 1
        if not final:
            return 0
        # Nothing matches well anywhere. A long stretch whose motion agrees much better is still proof.
        offset = after[0][1] - after[0][0]
        stretch = [(at, (row, column)) for at, (row, column) in pairs if column - row == offset]
        if len(stretch) < 2 * _WITNESSES:
            return 0
        rows, columns = np.array([pair for _, pair in stretch]).T
        old_columns = np.clip(rows + old_offset, 0, window.fit.shape[1] - 1)
        new, old = window.agreement[rows, columns].mean(), window.agreement[rows, old_columns].mean()
        return stretch[-1][0] + 1 if new > 2 * old + 0.05 else 0

    def _without_strangers(self, window: Window, path: Path) -> Path:
        """Frames beside a slip that are nowhere in the reference belong to what was inserted."""
        known = np.count_nonzero(~window.unrelated, axis=1) > 0
        if self._last:
            last = self._last.thumbnail
            known |= np.array([error(slot.thumbnail, last) < last.energy / 8 for slot in window.ours])
        kept: Path = []
        offset, after_slip = 0, False
        for row, column in path:
            if column - row != offset:
                offset, after_slip = column - row, True
                while kept and window.unrelated[kept[-1]] and not (self._last and known[kept[-1][0]]):
                    kept.pop()
                while kept and not self._last and window.error[kept[-1]] > 20 * window.error[row, column] + 20:
                    kept.pop()  # before a late start, nothing vouches for a poor pair
            after_slip = after_slip and bool(window.unrelated[row, column]) and not (self._last and known[row])
            if not after_slip:
                kept.append((row, column))
        return kept or path
