"""Which distorted picture goes with each reference picture, under each mode and for any two rates."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

from vqsuite.align.log import EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import Lookahead, TimedPair, TimedPicture, Weave
from vqsuite.align.temporal.clock import Tick, as_displayed, conversion_phase, reference_frames_per_frame, ticks
from vqsuite.align.temporal.edits import EditDetector, frozen
from vqsuite.align.temporal.search import Match, Search
from vqsuite.align.thumbnail import error
from vqsuite.events import Event

HIGHEST_RATE = 240  # frames a second; a higher one, which is mostly a wrong tag, does not lengthen a search
_SAME_RATE = 0.002  # share; 30 and 29.97 are one rate with two labels far more often than they are a conversion
_RULE_SECONDS, _RULE_FRAMES = 3, 24  # at the least, in which 24 and 25 a second drift measurably apart
_OFF_BEAT = 0.75  # share of the error; a neighbour is taken only if it is better by more than coding noise


class Pairing:
    """Iterate once. ``used`` is then the last distorted and the last reference frame that were shown."""

    def __init__(
        self,
        pictures: tuple[Iterator[TimedPicture], Iterator[TimedPicture]],
        rates: tuple[Fraction, Fraction],
        options: AlignOptions,
        log: EventLog,
        weave: Weave | None = None,
    ) -> None:
        self._sides = Lookahead(pictures[0]), Lookahead(pictures[1])
        self._rates, self._options, self._log, self._weave = rates, options, log, weave
        self._edits: EditDetector | None = None
        self.rule = "frame-for-frame"
        self.used = (-1, -1)

    def __iter__(self) -> Iterator[TimedPair]:
        options, ratio = self._options, self._rates[0] / self._rates[1]
        if options.align != "index" and ratio != 1 and not (options.by_content and self._frame_for_frame()):
            self.rule = "as-displayed"
        if ratio != 1:
            self._log.add(self._rate_event())
        if options.by_content:
            yield from self._by_content()
            return
        by_index = zip(*self._sides, strict=False)
        for pair in by_index if options.align == "index" else self._by_time():
            self.used = pair[0].index + (0 if options.align == "index" else math.ceil(ratio) - 1), pair[1].index
            yield pair

    def finish(self) -> None:
        if self._edits:
            self._edits.finish()

    def _by_time(self) -> Iterator[TimedPair]:
        distorted, reference = self._rates
        usual = math.ceil(reference / distorted)  # reference frames for which one frame is on screen
        displayed = as_displayed(*self._sides, (float(1 / distorted), float(1 / reference)))
        for shown, pairs in groupby(displayed, key=lambda pair: pair[0]):
            count = 0
            for count, pair in enumerate(pairs, 1):
                if count == usual + 1:
                    first = pair[1].index
                yield pair
            if count > usual:
                self._log.add(frozen(shown.index, count - usual, first, gap=True))

    def _frame_for_frame(self) -> bool:
        """Whether the clips hold the same frames at different speeds, as after a PAL speed-up."""
        distorted, reference = self._rates
        if abs(distorted / reference - 1) < _SAME_RATE:
            return True
        for seconds in sorted({min(_RULE_SECONDS, self._options.search), self._options.search}):
            pictures = self._opening(seconds)
            if all(pictures) and (step := reference_frames_per_frame(*pictures)) is not None:
                return abs(step - 1) < abs(step - reference / distorted)
        return False

    def _opening(self, seconds: float) -> list[list[TimedPicture]]:
        return [side.peek(max(math.ceil(seconds * min(self._rates)), _RULE_FRAMES)) for side in self._sides]

    def _rate_event(self) -> Event:
        distorted, reference = map(float, self._rates)
        if self.rule == "frame-for-frame":
            how = "paired frame for frame"
        elif self._weave:
            how = "2:3 pulldown, paired as displayed: each reference frame with the two fields that show it"
        else:
            how = "paired as displayed: each reference frame with the frame on screen at its time"
        message = f"{distorted:.5g} pictures a second against the reference's {reference:.5g}; {how}"
        return Event("rate", message, details={"rule": self.rule})

    def _by_content(self) -> Iterator[TimedPair]:
        converted = self.rule == "as-displayed"
        clocks = [max(self._rates)] * 2 if converted else self._rates
        paces = [float(clock / rate) for clock, rate in zip(clocks, self._rates, strict=True)]
        pace = max(paces)
        distorted, reference = (
            ticks(pictures, float(clock), own, round(pace), self._phase(paces) if own > 1 else 0)
            for pictures, clock, own in zip(self._sides, clocks, paces, strict=True)
        )
        limit = math.ceil(self._options.search * min(float(clocks[1]), HIGHEST_RATE))
        search = Search(distorted, reference, limit, paces)
        self._edits = edits = EditDetector(self._log, paces[0], self._options.search)
        before: Tick | None = None
        for step in search:
            if not isinstance(step, Match):
                edits.note(step, search.distorted.peek(1)[0])
                before = None
                continue
            shown, wanted = step.distorted.picture, step.reference.picture
            self.used = max(shown.index, self.used[0]), wanted.index
            if step.reference.fresh:
                if search.loose:
                    nearby = [step.distorted, *filter(None, [before]), *search.distorted.peek(1)]
                    step, shown = self._on_the_beat(step, nearby)
                edits.note(step, None)
                yield shown, wanted
            before = step.distorted
        if search.loose:  # the two clocks do not end on the same tick
            self.used = self.used[0] + (paces[0] == 1), self.used[1] + (paces[1] == 1)

    def _phase(self, paces: list[float]) -> float:
        """Of the slower clip. A master's frame may first be shown up to its own length early."""
        side, rate = paces.index(max(paces)), float(max(self._rates))
        pictures = self._opening(min(_RULE_SECONDS, self._options.search))
        return conversion_phase(pictures[side], pictures[1 - side], rate, paces[1] - 1) if all(pictures) else 0

    def _on_the_beat(self, match: Match, nearby: list[Tick]) -> tuple[Match, TimedPicture]:
        """Converters round differently, so a frame that is clearly the one wanted may be a tick off."""
        found = [error(tick.thumbnail, match.reference.thumbnail) for tick in nearby]
        best = found.index(min(found)) if min(found) < _OFF_BEAT * found[0] else 0
        match = match._replace(distorted=nearby[best], error=found[best])
        if self._weave:
            return match, self._weave([tick.picture for tick in (nearby[best], *nearby)], match.reference.picture)
        return match, match.distorted.picture
