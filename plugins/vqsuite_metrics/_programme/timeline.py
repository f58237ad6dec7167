"""One clip's cuts, shots and parts, from the records of ``structure``. Spans count rows of those records.

No standard fixes any of this, so all thresholds are our own.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vqsuite.plugin import Records
from vqsuite_metrics._spans import Span, covered, spans

BLACK_LEVEL, BLACK_BRIGHTEST = 0.02, 0.06
PROGRAMME = ("body", "credits")

_CARD = 0.6  # the least background of a title, a slate or credits
_CUT_STEP, _DIM_CUT_STEP = 0.08, 0.015
_CUT_LIKENESS, _DIM_CUT_LIKENESS = 0.85, 0.6
_CUT_OVER_MOTION = 2.5
_BLEND = 1.25  # the longest way through a blended frame, over the direct way
_QUIET_STEP = 0.0005  # a ticking clock on a slate moves the picture less than this
_BREAK_SECONDS = 0.5  # shorter black does not divide the body
_LONGEST_SLATE_SECONDS = 60.0
_SHORTEST_CREDITS_SECONDS = 3.0
_LONGEST_TAIL_SECONDS = 30.0


class Look(NamedTuple):
    """A column for each number that is kept of a frame's thumbnail. Levels are shares of the range to white.

    What needs an earlier frame is NaN where there is none.
    """

    level: np.ndarray  # the mean luma
    brightest: np.ndarray  # the highest of any block
    spread: np.ndarray  # the deviation of luma
    background: np.ndarray  # the share of the picture at one flat level
    bars: np.ndarray  # 1 for colour bars
    step: np.ndarray  # the mean absolute difference from the frame before
    likeness: np.ndarray  # the correlation with the frame before, which a fade or a camera's flash leaves high
    change: np.ndarray  # the largest change of any block from the frame before, in 8-bit code values
    rejoin: np.ndarray  # as step, from the more alike of the second and third frames before


class Part(NamedTuple):
    kind: str
    start: int
    stop: int


class Timeline:
    def __init__(self, looks: np.ndarray, rate: float) -> None:
        self.look, self.rate, self.count = Look(*looks.T), rate, len(looks)
        self.black = (self.look.level <= BLACK_LEVEL) & (self.look.brightest <= BLACK_BRIGHTEST)
        self.bars = self.look.bars > 0
        self.card = (self.look.background >= _CARD) & ~self.black

    def frames(self, seconds: float) -> int:
        return max(round(seconds * self.rate), 1)

    @cached_property
    def cuts(self) -> np.ndarray:
        """Flags for the frames that differ from the one before far more than the motion around them explains."""
        step, likeness = self.look.step, self.look.likeness
        cuts = (step > _CUT_STEP) & (likeness < _CUT_LIKENESS)
        cuts |= (step > _DIM_CUT_STEP) & (likeness < _DIM_CUT_LIKENESS)
        reach = max(self.frames(0.5), 6)
        for at in np.flatnonzero(cuts):
            around = np.sort(np.r_[step[max(at - reach, 1) : at], step[at + 1 : at + 1 + reach]])
            # Not the median, which is 0 in animation on twos.
            cuts[at] = not around.size or step[at] > _CUT_OVER_MOTION * around[(len(around) - 1) * 3 // 4]
        # A cut between two fields, or in a blended change of rate, leaves a frame that is part of each shot.
        cuts[1:] &= ~(cuts[:-1] & self.is_blend[:-1])
        return cuts

    @cached_property
    def is_blend(self) -> np.ndarray:
        """Flags for the frames that lie on the way from the one before to the one after."""
        step = self.look.step
        return np.append(step[:-1] + step[1:] < _BLEND * self.look.rejoin[1:], False)[: self.count]

    def cuts_to_black(self, start: int) -> bool:
        """Whether the black that starts here follows a picture at full strength, and not a fade."""
        return start > 0 and self._is_abrupt(start, start - 1, max(start - 3, 0))

    def cuts_from_black(self, stop: int) -> bool:
        return stop < self.count and self._is_abrupt(stop - 1, stop, min(stop + 2, self.count - 1))

    def eases(self, start: int, stop: int) -> bool:
        """Whether a fade or a card leads into this black or out of it. A blink of two frames needs a fade."""
        sides = [(start - 1, self.cuts_to_black(start)), (stop, self.cuts_from_black(stop))]
        return any(not cut or (self.card[at] and stop - start > 2) for at, cut in sides if 0 <= at < self.count)

    def is_lost(self, start: int, stop: int, least_seconds: float) -> bool:
        """Whether the programme cuts to this black, which is far too long for a tail."""
        first, last = self.programme
        longest = max(least_seconds * self.rate, min(_LONGEST_TAIL_SECONDS * self.rate, (last - first) / 2))
        return start == last and stop - start > longest and not self.eases(start, stop)

    def _is_abrupt(self, black: int, beside: int, further: int) -> bool:
        brightest = self.look.brightest
        return bool(brightest[black] <= 0.5 * brightest[beside] and brightest[beside] >= 0.8 * brightest[further])

    @cached_property
    def parts(self) -> list[Part]:
        """They follow each other without a gap, from the first row to the last."""
        kinds = np.where(self.bars, 0, np.where(self.black, 1, 2))
        edges = [0, *(np.flatnonzero((np.diff(kinds) != 0) | self.cuts[1:]) + 1).tolist(), self.count]
        pieces = [Part(("bars", "black", "body")[kinds[a]], a, b) for a, b in pairwise(edges) if b > a]
        pictures = [at for at, piece in enumerate(pieces) if piece.kind == "body"]
        if not pictures:
            return _joined(pieces)
        while len(pictures) > 1 and self._is_slate(pieces, pictures[0]):
            at = pictures.pop(0)
            pieces[at] = pieces[at]._replace(kind="slate")
        start, stop = pieces[pictures[0]].start, pieces[pictures[-1]].stop
        credits = self._start_of_credits(start, stop)
        inner = [
            piece._replace(kind="body") if piece.stop - piece.start < self.frames(_BREAK_SECONDS) else piece
            for piece in (each._replace(stop=min(each.stop, credits)) for each in pieces[pictures[0] :])
        ]
        ending = [Part("credits", credits, stop), Part("tail", stop, self.count)]
        return _joined([*pieces[: pictures[0]], *inner, *ending])

    def _is_slate(self, pieces: list[Part], at: int) -> bool:
        """For the first picture that is not leader yet. An opening title differs in that it fades, or leads on."""
        (_, start, stop), after = pieces[at], pieces[at + 1]
        earlier = [piece.kind for piece in pieces[:at]]
        if stop - start > self.frames(_LONGEST_SLATE_SECONDS):
            return False
        if after.kind == "bars" and start < self.frames(_LONGEST_SLATE_SECONDS) and "bars" not in earlier:
            return self._is_plain(start, stop)
        rests = after.kind == "black" and after.stop - after.start >= self.frames(0.9) and self.cuts_to_black(stop)
        if rests and stop - start <= self.frames(0.1) and earlier[-1:] == ["black"]:
            return True  # the sync pop
        if not self._is_plain(start, stop):
            return False
        if earlier[-1:] in (["bars"], ["slate"]):
            return True
        return rests and "slate" not in earlier and (not start or self.cuts_from_black(start))

    def _is_plain(self, start: int, stop: int) -> bool:
        steps = self.look.step[start + 1 : stop]
        return bool(self.card[start:stop].mean() > 0.5 or (steps.size and np.quantile(steps, 0.9) < _QUIET_STEP))

    def _start_of_credits(self, start: int, stop: int) -> int:
        """Credits are the cards that end a programme, with the black between them."""
        pictures = np.flatnonzero(~(self.card | self.black)[start:stop])
        if not pictures.size:
            return stop
        after = start + int(pictures[-1]) + 1
        cards = [(a, b) for a, b in spans(self.card[after:stop]) if b - a >= self.frames(0.5)]  # not a fade's end
        first = after + cards[0][0] if cards else stop
        return first if stop - first >= self.frames(_SHORTEST_CREDITS_SECONDS) else stop

    @cached_property
    def programme(self) -> Span:
        """From the end of the leader to the start of the tail. It is empty if there are only bars and black."""
        inner = [part for part in self.parts if part.kind in PROGRAMME]
        return (inner[0].start, inner[-1].stop) if inner else (self.count, self.count)

    def within(self, *kinds: str) -> np.ndarray:
        """Flags for the rows in parts of these kinds."""
        return covered([(start, stop) for kind, start, stop in self.parts if kind in kinds], self.count)

    @cached_property
    def shots(self) -> list[Span]:
        """They fill the body and the credits. Passing through black starts a shot, as a cut does."""
        starts = self.cuts.copy()
        starts[1:] &= ~self.black[1:]
        starts[1:] |= self.black[:-1] & ~self.black[1:]
        shots: list[Span] = []
        for kind, start, stop in self.parts:
            if kind in PROGRAMME:
                inner = np.flatnonzero(starts[start + 1 : stop]) + start + 1 if kind == "body" else np.empty(0, int)
                shots += pairwise([start, *inner.tolist(), stop])
        return shots


def timelines(structure: Records, rate: float) -> tuple[Timeline, Timeline | None]:
    """The delivery's and, if there is one, the master's, from the records of ``structure``."""
    delivery = Timeline(structure["delivery"] if "delivery" in structure else np.empty((0, len(Look._fields))), rate)
    return delivery, Timeline(structure["master"], rate) if "master" in structure else None


def _joined(pieces: list[Part]) -> list[Part]:
    parts: list[Part] = []
    for piece in pieces:
        if piece.stop > piece.start:
            same = parts and parts[-1].kind == piece.kind
            parts.append(piece._replace(start=parts.pop().start) if same else piece)
    return parts
