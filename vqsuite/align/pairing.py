"""Which distorted shot goes with each reference shot, under each mode and for any two rates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

from vqsuite.align.chronicle import Chronicle, EventLog, frozen
from vqsuite.align.options import AlignOptions
from vqsuite.align.thumbnail import error
from vqsuite.align.timeline import Lookahead, Slot, as_displayed, conversion_phase, reference_frames_per_frame, slots
from vqsuite.align.track import Shot
from vqsuite.align.tracker import Match, Tracker
from vqsuite.events import Event

ShotPair = tuple[Shot, Shot]
Weave = Callable[[list[Shot], Shot], Shot]
"""Makes of some distorted shots the one whose two fields are those of a reference shot."""

_SAME_RATE = 0.002  # 30 and 29.97 are one rate with two labels far more often than they are a conversion
_RULE_SECONDS = 3
_OFF_BEAT = 0.75  # a neighbour is taken if its error is under this share


class Pairing:
    """Iterate once. ``used`` is then the last distorted and the last reference frame that were shown."""

    def __init__(
        self,
        shots: tuple[Iterator[Shot], Iterator[Shot]],
        rates: tuple[Fraction, Fraction],
        options: AlignOptions,
        log: EventLog,
        weave: Weave | None = None,
    ) -> None:
        self._ours, self._theirs = (Lookahead(each) for each in shots)
        self._rates, self._options, self._log, self._weave = rates, options, log, weave
        self._chronicle: Chronicle | None = None
        self.rule = "frame-for-frame"
        self.used = (-1, -1)

    def __iter__(self) -> Iterator[ShotPair]:
        options, (ours, theirs) = self._options, self._rates
        if options.align != "index" and ours != theirs and not (options.by_content and self._frame_for_frame()):
            self.rule = "as-displayed"
        if ours != theirs:
            self._log.add(self._rate_event())
        if options.by_content:
            yield from self._by_content()
            return
        by_index = zip(self._ours, self._theirs, strict=False)
        for pair in by_index if options.align == "index" else self._by_time():
            self.used = pair[0].index + (0 if options.align == "index" else math.ceil(ours / theirs) - 1), pair[1].index
            yield pair

    def finish(self) -> None:
        if self._chronicle:
            self._chronicle.finish()

    def _by_time(self) -> Iterator[ShotPair]:
        ours, theirs = self._rates
        usual = math.ceil(theirs / ours)  # reference frames for which one frame is on screen
        displayed = as_displayed(self._ours, self._theirs, (float(1 / ours), float(1 / theirs)))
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
        ours, theirs = self._rates
        if abs(ours / theirs - 1) < _SAME_RATE:
            return True
        for seconds in sorted({min(_RULE_SECONDS, self._options.search), self._options.search}):
            count = max(math.ceil(seconds * min(ours, theirs)), 24)
            shots = self._ours.peek(count), self._theirs.peek(count)
            if all(shots) and (step := reference_frames_per_frame(*shots)) is not None:
                return abs(step - 1) < abs(step - theirs / ours)
        return False

    def _rate_event(self) -> Event:
        ours, theirs = self._rates
        if self.rule == "frame-for-frame":
            how = "paired frame for frame"
        elif self._weave:
            how = "2:3 pulldown, paired as displayed: each reference frame with the two fields that show it"
        else:
            how = "paired as displayed: each reference frame with the frame on screen at its time"
        message = f"{float(ours):.5g} pictures a second against the reference's {float(theirs):.5g}; {how}"
        return Event("rate", message, details={"rule": self.rule})

    def _by_content(self) -> Iterator[ShotPair]:
        converted = self.rule == "as-displayed"
        clocks = [max(self._rates)] * 2 if converted else self._rates
        paces = [float(clock / rate) for clock, rate in zip(clocks, self._rates, strict=True)]
        pace = max(paces)
        ours, theirs = (
            slots(shots, float(clock), own, round(pace), self._phase(paces) if own > 1 else 0)
            for shots, clock, own in zip((self._ours, self._theirs), clocks, paces, strict=True)
        )
        tracker = Tracker(ours, theirs, math.ceil(self._options.search * min(float(clocks[1]), 240)), paces)
        self._chronicle = chronicle = Chronicle(self._log, paces[0], self._options.search)
        before: Slot | None = None
        for step in tracker:
            if not isinstance(step, Match):
                chronicle.note(step, tracker.ours.peek(1)[0])
                before = None
                continue
            shown, wanted = step.ours.shot, step.theirs.shot
            self.used = max(shown.index, self.used[0]), wanted.index
            if step.theirs.fresh:
                if tracker.loose:
                    step, shown = self._on_the_beat(step, [step.ours, *filter(None, [before]), *tracker.ours.peek(1)])
                chronicle.note(step, None)
                yield shown, wanted
            before = step.ours
        if tracker.loose:  # the two clocks do not end on the same tick
            self.used = self.used[0] + (paces[0] == 1), self.used[1] + (paces[1] == 1)

    def _phase(self, paces: list[float]) -> float:
        """Of the slower clip. A master's frame may first be shown up to its own length early."""
        side, rate = paces.index(max(paces)), float(max(self._rates))
        count = max(math.ceil(min(_RULE_SECONDS, self._options.search) * min(self._rates)), 24)
        shots = self._ours.peek(count), self._theirs.peek(count)
        return conversion_phase(shots[side], shots[1 - side], rate, paces[1] - 1) if all(shots) else 0

    def _on_the_beat(self, match: Match, nearby: list[Slot]) -> tuple[Match, Shot]:
        """Converters round differently, so a frame that is clearly the one wanted may be a tick off."""
        found = [error(slot.thumbnail, match.theirs.thumbnail) for slot in nearby]
        best = found.index(min(found)) if min(found) < _OFF_BEAT * found[0] else 0
        match = replace(match, ours=nearby[best], error=found[best])
        if self._weave:
            return match, self._weave([slot.shot for slot in (nearby[best], *nearby)], match.theirs.shot)
        return match, match.ours.shot
