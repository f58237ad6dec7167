"""Follows two clips by their content.

While each pair fits as well as the last ones did, it is passed on at once. Otherwise the search looks ahead,
ever further up to its limit, until it finds frames that match beyond doubt. Where it finds none, or only such
as could be anywhere, it asks the far search.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.far import FarSearch, Landing
from vqsuite.align.temporal.fit import CLOSE, VISIBLE, FitTable, Paces, Path
from vqsuite.align.temporal.pans import PanCheck
from vqsuite.align.temporal.precedent import SUSPECT, Precedent, in_motion
from vqsuite.align.temporal.proof import AGREES, SOME_AGREEMENT, WITNESSES, Look, table_size
from vqsuite.align.temporal.settling import Correction, correction, rivals
from vqsuite.align.temporal.track import Track
from vqsuite.align.thumbnail import error

# An error is in squared 8-bit code values. Fit, excess and agreement are as in ``fit``.
_FIRST_REACH = 2  # frames; most slips are of one or two, and a small table is cheap
_GROWTH = 2.5  # ratio of reaches, by which all the smaller tables cost a fifth of the last
_PLAIN_AHEAD = 3  # pairs; a slip may show only a frame or two after it
_SHORT_JUMP = 24  # ticks; a landing within them may be only a rounding, and is given as a near slip
_REPEAT = 0.75  # share of the change from one neighbour, within which a frame repeats the other
_BETTER_CODED = 2.0  # ratio of errors by which two repeats of one picture may differ
_SETTLED = 100  # pairs with motion, after which any shift has been measured
_SAME_SLIP = 2.5  # ticks; within them the far search only confirms the near one, which is the more exact


class Match(NamedTuple):
    """Two ticks that are shown together. It is ``sure`` if their content says so too."""

    distorted: Tick
    reference: Tick
    error: float
    sure: bool = True
    searched_in_vain: bool = False


class Slip(NamedTuple):
    """Ticks of the distorted clip and of the reference that have no partner.

    Those of a far slip are not lists, and must all be taken before the search goes on.
    """

    distorted: Iterable[Tick]
    reference: Iterable[Tick]


class Search:
    """``limit`` is the longest slip to look for, and ``paces`` the frame time of each clip, all in ticks.

    ``set_phase`` is called when a slip may have changed how the slower clip's frames fall between ticks.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        limit: int,
        paces: Paces,
        far: FarSearch,
        pans: PanCheck | None,
        set_phase: Callable[[], None],
    ) -> None:
        self.distorted, self.reference = tracks
        self._far, self._set_phase, self._off_phase = far, set_phase, False
        self._pans = pans
        self._limit, self._pace = max(limit, 1), paces.pace
        self._paces, self.loose = paces, paces.loose
        self._precedent = Precedent()
        self._plain: deque[float] = deque()  # the errors of the coming pairs that have been checked

    def __iter__(self) -> Iterator[Match | Slip]:
        while shown := self.distorted.peek(1):
            if not self.reference.peek(1):  # what is left may belong earlier
                if not shown[0].fresh:  # that frame has been paired
                    next(self.distorted)
                    continue
                if not (self._far.is_new(shown[0].picture.index) and (landing := self._locate())):
                    return
                yield self._jump(landing)
            elif self._next_are_plain():
                yield self._take(self._plain.popleft(), sure=True)
            else:
                self._plain.clear()
                if self._can_set_phase():
                    self._off_phase = False
                    self._set_phase()
                yield from self._look_ahead()

    def _can_set_phase(self) -> bool:
        return self._off_phase and all(tick.fresh for tick in self.distorted.peek(1) + self.reference.peek(1))

    def _next_are_plain(self) -> bool:
        if not self._precedent.known or self._pace != 1:
            return False
        distorted, reference = self.distorted.peek(_PLAIN_AHEAD), self.reference.peek(_PLAIN_AHEAD + 1)
        for at in range(len(self._plain), min(len(distorted), len(reference))):
            earlier = reference[at - 1] if at else self._precedent.last
            later = reference[at + 1] if reference[at + 1 :] else None
            if (found := self._precedent.plain_error(distorted[at], reference[at], earlier, later)) is None:
                return False
            self._plain.append(found)
        return True

    def _take(self, error: float, *, sure: bool, in_vain: bool = False) -> Match:
        distorted, reference = next(self.distorted), next(self.reference)
        self._precedent.last = reference
        if (sure or in_vain) and (self._pace != 1 or (distorted.fresh and reference.fresh)):
            self._precedent.note(distorted, reference, error)
        return Match(distorted, reference, error, sure, in_vain)

    def _table(self, size: int) -> FitTable:
        return FitTable(self.distorted.peek(size), self.reference.peek(size), self._paces)

    def _look(self) -> tuple[Look, Path, bool]:
        """The shortest look that proves a path. If all were in vain, the path keeps to the timestamps."""
        reach = min(math.ceil(_FIRST_REACH * self._pace), self._limit)
        while True:
            table = self._table(table_size(reach, self._pace))
            look = Look(table, self._precedent, self._pace, reach, reach == self._limit)
            if (path := look.proven_path()) or look.final:
                in_place = [(step, step) for step in range(min(reach, *table.fit.shape))]
                return look, look.without_strangers(path or in_place), not path
            reach = min(math.ceil(reach * _GROWTH), self._limit)

    def _look_ahead(self) -> Iterator[Match | Slip]:
        look, path, in_vain = self._look()
        table, sure = look.table, look.sure
        slip = next((column - row for row, column in path if column != row), 0)
        if self._is_a_shift(slip):
            return
        doubts = self._doubts(table, path, sure, in_vain)
        first, second = next(doubts, len(path)), next(doubts, len(path))
        row = column = 0
        for at, pair in enumerate(path[:second]):
            if (
                at == first
                and (landing := self._locate())
                and not self._confirms(landing, table, path[at:], column - row)
            ):
                if not self._is_a_shift(round(landing.slip)):
                    yield from self._go_to(landing)
                return
            if pair != (row, column):
                if self._frame_goes_on(table, pair, (row, column)):
                    yield self._take(
                        error(table.distorted[row].thumbnail, table.reference[column].thumbnail), sure=False
                    )
                    return
                if better := self._correction(pair[0] - row, pair[1] - column):
                    yield from self._corrected(pair[0] - row, pair[1] - column, better)
                    return
                self._off_phase = self.loose
                if self._paces.slower == 0 and (exact := self._on_a_frame(table, pair, (row, column))):
                    while row < exact[0] and column < exact[1] and not table.distorted[row].fresh:
                        yield self._take(
                            error(table.distorted[row].thumbnail, table.reference[column].thumbnail), sure=False
                        )
                        row, column = row + 1, column + 1
                    if exact != (row, column):
                        yield self._slip(exact[0] - row, exact[1] - column)
                    return
                yield self._slip(pair[0] - row, pair[1] - column)
            if self._can_set_phase():
                return
            yield self._take(
                float(table.error[pair]), sure=bool(sure[pair]), in_vain=in_vain and bool(table.fresh[pair])
            )
            row, column = pair[0] + 1, pair[1] + 1

    def _is_a_shift(self, slip: int) -> bool:
        """Whether a shifted picture in a pan only looks like this slip. If so, the search begins anew without it."""
        found = bool(slip and self._pans and self._precedent.moved < _SETTLED and self._pans.finds_shift(slip))
        if found:
            self._precedent.forget()
        return found

    def _correction(self, extra: int, missing: int) -> Correction | None:
        if self._only_picks_repeats(extra, missing):
            return Correction(extra - missing, math.ceil(WITNESSES * self._pace))
        first = max(missing - rivals(self._paces), 0)
        return correction(
            lambda count: self.distorted.peek(extra + count)[extra:],
            lambda count: self.reference.peek(first + count)[first:],
            missing - first,
            extra - missing,
            self._paces,
            self._limit,
        )

    def _only_picks_repeats(self, extra: int, missing: int) -> bool:
        """Whether a slip would pair a slower reference's frames with other repeats of the same pictures."""
        if self._paces.slower != 1 or self.loose or not 0 < abs(extra - missing) < self._pace:
            return False
        count = extra + missing + math.ceil(WITNESSES * self._pace)
        shown, wanted = self.distorted.peek(count), self.reference.peek(count)
        step = extra - missing
        alike = []
        for at, tick in enumerate(wanted):
            if tick.fresh and abs(step) <= at < len(shown) - abs(step):
                due, other, away = (shown[at + way].thumbnail for way in (0, step, -step))
                alike.append(
                    error(due, other) <= _REPEAT * error(due, away)
                    or error(due, tick.thumbnail) <= _BETTER_CODED * error(other, tick.thumbnail)
                )
        return 2 * sum(alike) > len(alike)

    def _corrected(self, extra: int, missing: int, better: Correction) -> Iterator[Match | Slip]:
        """Make the slip of its true length, if any is left, and keep to that for as long as it is known to hold."""
        missing, count = missing + better.shift, extra + better.ticks
        if missing != extra:
            self._off_phase = self.loose
            yield self._slip(extra - min(missing, 0), max(missing, 0))
            count -= extra - min(missing, 0)
        while count > 0 and (shown := self.distorted.peek(1)) and (wanted := self.reference.peek(1)):
            yield self._take(error(shown[0].thumbnail, wanted[0].thumbnail), sure=False)
            count -= 1

    def _slip(self, extra: int, missing: int) -> Slip:
        return Slip(list(islice(self.distorted, extra)), list(islice(self.reference, missing)))

    def _frame_goes_on(self, table: FitTable, pair: tuple[int, int], old: tuple[int, int]) -> bool:
        """Whether a slip comes too early, as the distorted clip still shows the frame of a slower reference."""
        shown, wanted = table.distorted[old[0]], table.reference[old[1]]
        if self._paces.slower != 1 or wanted.fresh or wanted.held or pair[0] != old[0]:
            return False
        return error(shown.thumbnail, wanted.thumbnail) < error(shown.thumbnail, table.reference[pair[1]].thumbnail)

    def _on_a_frame(self, table: FitTable, pair: tuple[int, int], old: tuple[int, int]) -> tuple[int, int] | None:
        """Where a slip to this pair ends, as a slower distorted clip is edited between frames and not between ticks."""
        row = next((at for at in range(pair[0], len(table.distorted)) if table.distorted[at].fresh), None)
        if row is None:
            return None
        due, shown = pair[1] + row - pair[0], table.distorted[row].thumbnail
        columns = [c for c in ((due, due - 1, due + 1) if self.loose else (due,)) if old[1] <= c < len(table.reference)]
        best = min(columns, key=lambda column: error(shown, table.reference[column].thumbnail), default=None)
        return None if best is None or (row, best) == old else (row, best)

    def _doubts(self, table: FitTable, path: Path, sure: np.ndarray, in_vain: bool) -> Iterator[int]:
        """The places in a path from which the far search may know better. Each follows a sure match."""
        start, told, strangers, expected = 0, -1, 0, (0, 0)
        for at, pair in enumerate(path):
            doubtful = pair != expected and not self._is_beyond_doubt(table, path[at:], pair[0] - expected[0])
            if table.fresh[pair]:
                strangers = strangers + 1 if self._is_stranger(table, pair, in_vain) else 0
            row = path[start - 1][0] + 1 if start else 0
            is_new = self._far.is_new(table.distorted[row].picture.index)
            if (doubtful or strangers >= min(self._far.window, len(path))) and start > told and is_new:
                yield (told := start)
            start, expected = at + 1 if sure[pair] else start, (pair[0] + 1, pair[1] + 1)

    def _is_stranger(self, table: FitTable, pair: tuple[int, int], in_vain: bool) -> bool:
        """Whether a pair may be of two places, and not only badly coded."""
        if not in_vain:
            return bool(table.error[pair] > self._precedent.most_error(table.energy[pair]))
        usual = SUSPECT * self._precedent.usual_error if self._precedent.known else math.inf
        return bool(table.error[pair] > min(CLOSE * table.energy[pair] + VISIBLE, usual))

    def _is_beyond_doubt(self, table: FitTable, after: Path, extra: int) -> bool:
        """Whether a slip skips nothing that could belong elsewhere, and is borne out by motion."""
        skipped = table.distorted[after[0][0] - extra : after[0][0]]
        if sum(tick.fresh and in_motion(tick) for tick in skipped) >= self._far.window - 1:
            return False
        witnesses = [pair for pair in after if table.fresh[pair]][:WITNESSES] or after
        return bool(np.median([table.agreement[pair] for pair in witnesses]) > AGREES)

    def _locate(self) -> Landing | None:
        return self._far.locate(self._precedent.usual_error if self._precedent.known else None)

    def _confirms(self, landing: Landing, table: FitTable, path: Path, offset: int) -> bool:
        """Whether the near search's path, which had this ``offset`` before, holds beside what the far one found."""
        slipped = [(row, column) for row, column in path if column - row != offset]
        if not slipped:
            return False
        row, column = slipped[0]
        if not self.reference.reel.again and column - row < offset and landing.slip > 0:
            return True  # the clip comes back soon, and the reference could not
        shown = table.distorted[row].picture.index
        difference = abs(column - row - offset - landing.slip)
        witnesses = [table.agreement[pair] for pair in slipped if table.fresh[pair]][:WITNESSES] or [0]
        if np.median(witnesses) <= SOME_AGREEMENT:
            return difference < (_SAME_SLIP if self.loose else 0.75)
        return difference <= _SAME_SLIP or landing.frame > shown + self._far.window

    def _go_to(self, landing: Landing) -> Iterator[Match | Slip]:
        """What lies before a landing is paired in place if there is no slip, and else as long as it is related."""
        in_place = abs(landing.slip) < (_SAME_SLIP if self.loose else 0.75)
        while (shown := self.distorted.peek(1)) and (wanted := self.reference.peek(1)):
            found, energy = error(shown[0].thumbnail, wanted[0].thumbnail), wanted[0].thumbnail.energy
            before = shown[0].picture.index < landing.frame
            if in_place and not before:
                return
            if not in_place and not (
                before
                and wanted[0].picture.index < landing.reference_frame
                and found < self._precedent.most_error(energy)
            ):
                yield self._jump(landing)
                return
            yield self._take(found, sure=False)

    def _jump(self, landing: Landing) -> Slip:
        self._off_phase, self._precedent.last = self.loose, None
        self._plain.clear()
        ahead = [track.peek(_SHORT_JUMP) for track in (self.distorted, self.reference)]
        if all(
            ticks and ticks[0].picture.index <= frame <= ticks[-1].picture.index
            for ticks, frame in zip(ahead, landing, strict=False)
        ):
            return self._slip(
                *(
                    sum(tick.picture.index < frame for tick in ticks)
                    for ticks, frame in zip(ahead, landing, strict=False)
                )
            )
        return Slip(self.distorted.pass_to(landing.frame), self.reference.pass_to(landing.reference_frame))
