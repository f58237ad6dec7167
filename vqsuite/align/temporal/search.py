"""Follows two clips by their content.

While each pair fits as well as the last ones did, it is passed on at once. Otherwise the search looks ahead,
ever further up to its limit, until it finds frames that match beyond doubt. Where it finds none, or only such
as could be anywhere, it asks the far search.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.far import FarSearch, Landing
from vqsuite.align.temporal.fit import (
    CLOSE,
    FLOOR,
    LOYALTY,
    MARGINS,
    POOR,
    SLIP_COST,
    VISIBLE,
    FitTable,
    Path,
    agreement,
)
from vqsuite.align.temporal.pans import PanCheck
from vqsuite.align.temporal.track import Track
from vqsuite.align.thumbnail import error

# An error is in squared 8-bit code values. Fit, excess and agreement are as in ``fit``.
_FIRST_REACH = 2  # frames; most slips are of one or two, and a small table is cheap
_GROWTH = 2.5  # ratio of reaches, by which all the smaller tables cost a fifth of the last
_TEMPTING_REACH = 16  # frames; up to here, a weak lead of another offset is worth a longer look
_WITNESSES = 6  # frames after a slip that must bear it out, since a few can match by chance
_STRONG_SHARE = 0.65  # of the witnesses, which lets two be damaged
_FIRST_MATCHES = 3  # sure pairs that are needed at the start, where no error is usual yet
_PLAIN_AHEAD = 3  # pairs; a slip may show only a frame or two after it
_RECENT_ERRORS, _RECENT_AGREEMENTS = 9, 25  # pairs; their medians outlast a key frame, yet follow a new scene
_USUAL, _SLIGHT = 3.0, 0.1  # ratio to the recent error, plus an error: so much does one encode vary by frame type
_SUSPECT = 4.0  # ratio to the usual error, beyond which a match needs agreement too
_FAST = 8  # ratio of motion to error, beyond which no neighbour could fit as well
_MOVES = 10 * FLOOR  # error between frames; the agreement of smaller changes is noise
_LEAST_AGREEMENT, _FIRST_AGREEMENT = 0.3, 5.0  # share of the recent agreement, and that of a good encode to start with
_AGREES, _SOME_AGREEMENT = 2.0, 0.3  # agreement: a correlation of 0.8 vouches alone, and one of 0.4 is beyond chance
_BETTER, _BETTER_AGREEMENT = 2, 0.05  # ratio to the old offset's agreement, plus some, as both may be near 0
_NEAR_BEST = 0.3  # excess; within it, a witness is as good as its best rival
_SHARP, _SHARP_FRAMES = 2.5, 8  # ratio of errors to a frame so far away; in a still, no match stands out so
_STILL = 0.05  # error between the reference's frames so far apart, within which it is a still
_SHORT_JUMP = 24  # ticks; a landing within them may be only a rounding, and is given as a near slip
_SETTLED = 100  # pairs with motion, after which any shift has been measured
_SAME_SLIP = 2.5  # ticks; within them the far search only confirms the near one, which is the more exact
_KNOWN = 1 / 8  # share of the last reference frame's variance, within which a frame is a late copy of it
_FAR_WORSE = 20  # ratio to the error after a late start, and an error on top; such a pair belongs to a leader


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


def _moves(tick: Tick) -> bool:
    return tick.motion > _MOVES


def _stills(ticks: Sequence[Tick], span: int) -> np.ndarray:
    """Which ticks lie in a picture that does not change for at least ``span`` ticks."""
    found = np.zeros(len(ticks), bool)
    for at in range(len(ticks) - span if span >= _WITNESSES else 0):
        if ticks[at + 1].motion < _STILL and error(ticks[at].thumbnail, ticks[at + span].thumbnail) < _STILL:
            found[at : at + span + 1] |= all(tick.motion < _STILL for tick in ticks[at + 1 : at + span + 1])
    return found


class Search:
    """``limit`` is the longest slip to look for, and ``paces`` the frame time of each clip, all in ticks.

    ``set_phase`` is called when a slip may have changed how the slower clip's frames fall between ticks.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        limit: int,
        paces: Sequence[float],
        far: FarSearch,
        pans: PanCheck | None,
        set_phase: Callable[[], None],
    ) -> None:
        self.distorted, self.reference = tracks
        self._far, self._set_phase, self._off_phase = far, set_phase, False
        self._pans, self._moved = pans, 0  # pairs with motion so far
        self._limit, self._pace = max(limit, 1), (pace := max(paces))
        self._slower = paces.index(pace) if pace != 1 else None
        self.loose = abs(pace - round(pace)) > 1e-6  # the slower clip's frames fall between ticks
        self._witnesses = math.ceil(_WITNESSES * pace)
        self._errors: deque[float] = deque(maxlen=_RECENT_ERRORS)  # of the latest sure matches
        self._agreements: deque[float] = deque(maxlen=_RECENT_AGREEMENTS)  # of those that move
        self._plain: deque[float] = deque()  # the errors of the coming pairs that have been checked
        self._last: Tick | None = None  # of the reference

    def __iter__(self) -> Iterator[Match | Slip]:
        while shown := self.distorted.peek(1):
            if not self.reference.peek(1):  # what is left may belong earlier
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

    @property
    def _usual_error(self) -> float:
        return _USUAL * statistics.median(self._errors) + _SLIGHT if self._errors else _SLIGHT

    @property
    def _least_agreement(self) -> float:
        return _LEAST_AGREEMENT * (statistics.median(self._agreements) if self._agreements else _FIRST_AGREEMENT)

    def _next_are_plain(self) -> bool:
        if not self._errors or self._pace != 1:
            return False
        distorted, reference = self.distorted.peek(_PLAIN_AHEAD), self.reference.peek(_PLAIN_AHEAD + 1)
        for at in range(len(self._plain), min(len(distorted), len(reference))):
            earlier = reference[at - 1] if at else self._last
            later = reference[at + 1] if reference[at + 1 :] else None
            if (found := self._plain_error(distorted[at], reference[at], earlier, later)) is None:
                return False
            self._plain.append(found)
        return True

    def _plain_error(self, distorted: Tick, reference: Tick, earlier: Tick | None, later: Tick | None) -> float | None:
        """The error of two ticks, if they fit as usual and neither neighbour fits better."""
        own, agrees = error(distorted.thumbnail, reference.thumbnail), agreement(distorted, reference)
        if distorted.fresh != reference.fresh and not reference.held:
            return None
        if own > self._usual_error and own > reference.motion / _FAST:
            return None
        if _moves(reference) and agrees < self._least_agreement:
            return None
        for rival, margin in zip((earlier, later), MARGINS, strict=True):
            if rival and (
                math.log((own + FLOOR) / (error(distorted.thumbnail, rival.thumbnail) + FLOOR)) > margin
                or agreement(distorted, rival) > agrees + 2 * LOYALTY
            ):
                return None
        return own

    def _take(self, error: float, *, sure: bool, in_vain: bool = False) -> Match:
        distorted, reference = next(self.distorted), next(self.reference)
        self._last = reference
        if (sure or in_vain) and (self._pace != 1 or (distorted.fresh and reference.fresh)):
            self._errors.append(error)
            if _moves(reference):
                self._moved += 1
                self._agreements.append(agreement(distorted, reference))
        return Match(distorted, reference, error, sure, in_vain)

    def _look_ahead(self) -> Iterator[Match | Slip]:
        reach = min(math.ceil(_FIRST_REACH * self._pace), self._limit)
        while True:
            steps = reach + self._witnesses
            size = steps + reach
            table = FitTable(self.distorted.peek(size), self.reference.peek(size), self._slower, self.loose)
            final = reach == self._limit or max(table.fit.shape) < steps
            sure = self._sure_matches(table, final)
            if final or not self._tempted(table, reach, steps):
                path = table.best_path(steps, SLIP_COST * self._pace)
                path = self._proven_part(table, path, sure, reach, steps, final)
                if path or final:
                    break
            reach = min(math.ceil(reach * _GROWTH), self._limit)
        in_vain = not path
        if in_vain:
            path = [(step, step) for step in range(min(reach, *table.fit.shape))]
        path = self._without_strangers(table, path)
        slip = next((column - row for row, column in path if column != row), 0)
        if slip and self._pans and self._moved < _SETTLED and self._pans.finds_shift(slip):
            self._errors.clear()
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
                yield from self._go_to(landing)
                return
            if pair != (row, column):
                self._off_phase = self.loose
                if self._slower == 0 and (exact := self._on_a_frame(table, pair, (row, column))):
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

    def _slip(self, extra: int, missing: int) -> Slip:
        return Slip(list(islice(self.distorted, extra)), list(islice(self.reference, missing)))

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
            return bool(table.error[pair] > self._most_error(table.energy[pair]))
        usual = _SUSPECT * self._usual_error if self._errors else math.inf
        return bool(table.error[pair] > min(CLOSE * table.energy[pair] + VISIBLE, usual))

    def _most_error(self, energy: float) -> float:
        """That two pictures of this variance can have if they show the same."""
        return POOR * energy + max(self._usual_error, VISIBLE)

    def _is_beyond_doubt(self, table: FitTable, after: Path, extra: int) -> bool:
        """Whether a slip skips nothing that could belong elsewhere, and is borne out by motion."""
        skipped = table.distorted[after[0][0] - extra : after[0][0]]
        if sum(tick.fresh and _moves(tick) for tick in skipped) >= self._far.window - 1:
            return False
        witnesses = [pair for pair in after if table.fresh[pair]][:_WITNESSES] or after
        return bool(np.median([table.agreement[pair] for pair in witnesses]) > _AGREES)

    def _locate(self) -> Landing | None:
        return self._far.locate(self._usual_error if self._errors else None)

    def _confirms(self, landing: Landing, table: FitTable, path: Path, offset: int) -> bool:
        """Whether the near search's path, which had this ``offset`` before, holds beside what the far one found."""
        slipped = [(row, column) for row, column in path if column - row != offset]
        if not slipped:
            return False
        row, column = slipped[0]
        shown = table.distorted[row].picture.index
        difference = abs(column - row - offset - landing.slip)
        witnesses = [table.agreement[pair] for pair in slipped if table.fresh[pair]][:_WITNESSES] or [0]
        if np.median(witnesses) <= _SOME_AGREEMENT:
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
                before and wanted[0].picture.index < landing.reference_frame and found < self._most_error(energy)
            ):
                yield self._jump(landing)
                return
            yield self._take(found, sure=False)

    def _jump(self, landing: Landing) -> Slip:
        self._off_phase, self._last = self.loose, None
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

    def _sure_matches(self, table: FitTable, final: bool) -> np.ndarray:
        """Where the error is as usual, or needs no precedent: it is the least by far, or small in a still."""
        near = min(_SHARP_FRAMES * math.ceil(self._pace), table.error.shape[1] - 1)
        columns = np.arange(table.error.shape[1])
        around = np.maximum(*(table.error[:, np.clip(columns + step, 0, columns[-1])] for step in (-near, near)))
        sharp = (table.excess < _NEAR_BEST / 2) & (around > _SHARP * table.error + _SLIGHT)
        if self._errors and not final:  # the least of a short table may be far from the least of all
            sharp &= (table.error <= _SUSPECT * self._usual_error) | (table.agreement > _AGREES)
        still = _stills(table.reference, near) & (table.error <= CLOSE * table.energy + VISIBLE)
        return table.fresh & ~table.unrelated & (sharp | still | (table.error <= self._usual_error))

    def _moves_as_usual(self, table: FitTable, path: Path, strictness: float = 1) -> bool:
        agreements = [table.agreement[at] for at in path if table.fresh[at] and _moves(table.reference[at[1]])]
        return not agreements or sum(agreements) >= strictness * self._least_agreement * len(agreements)

    def _credible(self, table: FitTable, path: Path) -> bool:
        """Some frames are the most alike even in two clips that have nothing in common."""
        energy = np.mean([table.reference[column].thumbnail.energy for _, column in path])
        found, agrees = (np.median([each[pair] for pair in path]) for each in (table.error, table.agreement))
        return bool(found <= max(CLOSE * energy, self._usual_error) or agrees > _SOME_AGREEMENT)

    def _tempted(self, table: FitTable, reach: int, steps: int) -> bool:
        """Whether another offset fits better, but not by enough to be believed yet."""
        if reach > _TEMPTING_REACH * self._pace:
            return False
        sums = [table.fit.diagonal(offset)[:steps].sum() for offset in range(-2 * reach, 2 * reach + 1)]
        lead = max(sums) - sums[2 * reach] - 2 * LOYALTY * table.fresh.diagonal()[:steps].sum()
        return bool(0 < lead < 2 * SLIP_COST)

    def _proven_part(self, table: FitTable, path: Path, sure: np.ndarray, reach: int, steps: int, final: bool) -> Path:
        """The path up to its last sure match that follows only proven slips."""
        ended = min(table.fit.shape) < steps + reach  # one of the clips ends within the table
        proven, offset, doubted = 0, 0, None
        for at, (row, column) in enumerate(path):
            if column - row != offset:
                if abs(column - row - offset) > reach and not final:
                    break
                if column - row == doubted:
                    continue
                needed = self._slip_is_proven(table, path[at:], offset, sure, ended, final)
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
        while proven and not final and not self._moves_as_usual(table, path[max(proven - self._witnesses, 0) : proven]):
            proven -= 1
        slips = any(row != column for row, column in path[:proven])
        if not (self._errors or slips or final) and sum(sure[pair] for pair in path[:proven]) < _FIRST_MATCHES:
            return []
        # What follows the last pairs is unseen, so they wait for the next round.
        return path[: proven if ended or proven < len(path) else max(proven - 2, 1)]

    def _slip_is_proven(
        self, table: FitTable, after: Path, old_offset: int, sure: np.ndarray, ended: bool, final: bool
    ) -> int:
        """How many pairs after a slip bear it out, or 0 if they do not."""
        pairs = [(at, pair) for at, pair in enumerate(after) if table.fresh[pair]]
        if self._changes_nothing(table, [pair for _, pair in pairs], old_offset, sure):
            return 0
        if final or ended:  # frames that match nothing may stand between the slip and its proof
            while pairs and table.unrelated[pairs[0][1]]:
                del pairs[0]
        witnesses = pairs[:_WITNESSES]
        if not witnesses or (len(witnesses) < _WITNESSES - 2 and not ended):
            return 0
        strong = [bool(sure[pair] and table.excess[pair] < _NEAR_BEST) for _, pair in witnesses]
        borne_out = sum(strong) >= _STRONG_SHARE * len(strong)
        cells = [pair for _, pair in witnesses]
        if borne_out and (self._credible(table, cells) if final else self._moves_as_usual(table, cells, strictness=2)):
            return witnesses[strong.index(True)][0] + 1
        if not final:
            return 0
        # Nothing matches well anywhere. A long stretch whose motion agrees much better is still proof.
        offset = after[0][1] - after[0][0]
        stretch = [(at, (row, column)) for at, (row, column) in pairs if column - row == offset]
        if len(stretch) < 2 * _WITNESSES:
            return 0
        rows, columns = np.array([pair for _, pair in stretch]).T
        old_columns = np.clip(rows + old_offset, 0, table.fit.shape[1] - 1)
        new, old = table.agreement[rows, columns].mean(), table.agreement[rows, old_columns].mean()
        return stretch[-1][0] + 1 if new > _BETTER * old + _BETTER_AGREEMENT else 0

    def _changes_nothing(self, table: FitTable, after: Path, old_offset: int, sure: np.ndarray) -> bool:
        """Within a still, frames that were put in place of others look just like an insert."""
        return (
            self._last is not None
            and all(
                not _moves(table.reference[column])
                and (row + old_offset >= sure.shape[1] or sure[row, row + old_offset])
                for row, column in after
            )
            and bool(after)
            and after[0][0] + old_offset < sure.shape[1]
        )

    def _without_strangers(self, table: FitTable, path: Path) -> Path:
        """Frames beside a slip that are nowhere in the reference belong to what was inserted."""
        known = np.count_nonzero(~table.unrelated, axis=1) > 0
        if self._last:
            last = self._last.thumbnail
            known |= np.array([error(tick.thumbnail, last) < _KNOWN * last.energy for tick in table.distorted])
        kept: Path = []
        offset, after_slip = 0, False
        for row, column in path:
            if column - row != offset:
                offset, after_slip = column - row, True
                while kept and table.unrelated[kept[-1]] and not (self._last and known[kept[-1][0]]):
                    kept.pop()
                while kept and not self._last and table.error[kept[-1]] > _FAR_WORSE * (table.error[row, column] + 1):
                    kept.pop()  # before a late start, nothing vouches for a poor pair
            after_slip = after_slip and bool(table.unrelated[row, column]) and not (self._last and known[row])
            if not after_slip:
                kept.append((row, column))
        return kept or path
