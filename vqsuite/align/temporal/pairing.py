"""Which distorted picture goes with each reference picture, under each mode and for any two rates."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby

from vqsuite.align.log import EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import Lookahead, Shifts, TimedPair, TimedPicture, Weave
from vqsuite.align.temporal.clock import as_displayed, reference_frames_per_frame
from vqsuite.align.temporal.following import HIGHEST_RATE, Follower
from vqsuite.align.temporal.held import SLOWEST_MOTION
from vqsuite.align.temporal.speed import keeps_frames
from vqsuite.align.temporal.track import Reel
from vqsuite.align.temporal.watcher import frozen
from vqsuite.events import Event

_SAME_RATE = 0.002  # share; 30 and 29.97 are one rate with two labels far more often than they are a conversion
_RULE_SECONDS, _RULE_FRAMES = 3, 24  # at the least, in which 24 and 25 a second drift measurably apart
_SPARSEST = 32  # reference frames to one distorted frame; sparser ones cannot be followed by their motion
_HELD = 1.5  # frames; a reference picture that is shown for longer is held


class Pairing:
    """Iterate once. From the first pair on, ``rule`` is known, and ``rate``: the pairs a second."""

    def __init__(
        self,
        reels: Sequence[Reel],
        rates: tuple[Fraction, Fraction],
        options: AlignOptions,
        log: EventLog,
        weave: Weave | None = None,
        shifts: Shifts | None = None,
    ) -> None:
        self._sides = [Lookahead(reel.pictures) for reel in reels]
        self._reels = [reel._replace(pictures=side) for reel, side in zip(reels, self._sides, strict=True)]
        self._rates, self._options, self._log, self._weave = rates, options, log, weave
        self._shifts = shifts
        self.follower: Follower | None = None
        self.rule, self.rate = "frame-for-frame", rates[1]
        self._used = [-1, -1]
        self._pairs: Iterator[TimedPair] = iter(())
        self._delay: float | None = None  # of the distorted clip's times

    @property
    def used(self) -> list[int]:
        """The last frame of each clip that has been accounted for."""
        return self.follower.used if self.follower else self._used

    def __iter__(self) -> Iterator[TimedPair]:
        options, (distorted, reference) = self._options, self._rates
        if options.align != "index" and distorted != reference and not (options.by_content and self._frame_for_frame()):
            self.rule = "as-displayed"
            self.rate = distorted if reference < distorted and reference < SLOWEST_MOTION else reference
        by_content = options.by_content and (self.rule != "as-displayed" or reference <= _SPARSEST * distorted)
        if distorted != reference:
            self._log.add(self._rate_event(by_content))
        if by_content:
            converted = self.rule == "as-displayed"
            self.follower = Follower(self._reels, self._rates, converted, options, self._log, self._weave, self._shifts)
            self._pairs = iter(self.follower)
        else:
            if options.by_content:
                self._log.add(Event("assumed", "the distorted clip has too few frames a second to look for slips"))
            self._pairs = self._by_index() if options.align == "index" else self._by_time()
        while pair := next(self._pairs, None):
            yield pair

    def seek(self, start: int) -> None:
        """Leave out what can be of the pairs before the reference's frame ``start``."""
        (distorted, reference), (frame, wanted) = self._reels, self.used
        if self.follower:
            self._pairs = iter(self.follower) if self.follower.seek(start) else self._pairs
        elif (
            distorted.again
            and distorted.seek
            and reference.again
            and reference.seek
            and wanted >= 0
            and reference.seek(start - 2)
        ):
            if self._options.align == "index":
                frame += start - 1 - wanted
                distorted.seek(frame - 1)
                self._sides = [Lookahead(distorted.again(frame)), Lookahead(reference.again(start - 1))]
                self._pairs = self._by_index()
            else:  # a little early, and in frames although it may give fields
                distorted.seek(frame + int((start - 1 - wanted) * distorted.frame_rate / self._rates[1]) - 4)
                self._sides[1] = Lookahead(reference.again(start - 1))
                self._pairs = self._by_time()

    def finish(self) -> None:
        if self.follower:
            self.follower.finish()

    def close(self) -> None:
        self._pairs = iter(())
        if self.follower:
            self.follower.close()

    def _by_index(self) -> Iterator[TimedPair]:
        for shown, wanted in zip(*self._sides, strict=False):
            self._used = [shown.index, wanted.index]
            yield shown, wanted

    def _by_time(self) -> Iterator[TimedPair]:
        distorted, reference = self._rates
        if self._delay is None:
            first = [picture.time for side in self._sides for picture in side.peek(1)]
            self._delay = first[0] - first[1] if first[1:] else 0
        usual = math.ceil(reference / distorted)  # reference frames for which one frame is on screen
        over = 0 if self.rate != reference else math.ceil(distorted / reference) - 1
        periods, hold = (float(1 / distorted), float(1 / reference)), 0 if self.rate != reference else _HELD / reference
        displayed = as_displayed(self._sides[0], self._sides[1], periods, self._delay, float(hold))
        for shown, pairs in groupby(displayed, key=lambda pair: pair[0]):
            count = 0
            for count, pair in enumerate(pairs, 1):
                if count == usual + 1:
                    first_held = pair[1].index
                self._used = [shown.index + over, pair[1].index]
                yield pair
            if count > usual:
                self._log.add(frozen(shown.index, count - usual, first_held, gap=True))

    def _frame_for_frame(self) -> bool:
        """Whether the clips hold the same frames at different speeds, as after a PAL speed-up."""
        distorted, reference = self._rates
        if abs(distorted / reference - 1) < _SAME_RATE:
            return True
        near = self._options.near_seconds(files=True)
        for seconds in sorted({min(_RULE_SECONDS, near), near}):
            pictures = self._opening(seconds)
            if (
                all(pictures)
                and (step := reference_frames_per_frame(pictures[0], pictures[1], float(reference))) is not None
            ):
                return abs(step - 1) < abs(step - reference / distorted)
        return keeps_frames(self._reels, self._rates, self._options.search)

    def _opening(self, seconds: float) -> list[list[TimedPicture]]:
        return [
            side.peek(max(math.ceil(seconds * min(float(min(self._rates)), HIGHEST_RATE)), _RULE_FRAMES))
            for side in self._sides
        ]

    def _rate_event(self, by_content: bool) -> Event:
        distorted, reference = map(float, self._rates)
        if self.rule == "frame-for-frame":
            how = "paired frame for frame"
        elif self._weave:
            how = "2:3 pulldown, paired as displayed: each reference frame with the two fields that show it"
        elif self.rate != self._rates[1]:
            how = "paired as displayed: each of its frames with the reference frame on screen at its time"
        else:
            how = "paired as displayed: each reference frame with the frame on screen at its time"
        if self.rule == "as-displayed" and distorted > reference and self.rate == self._rates[1]:
            how += "; the frames in between are not scored" + ", unless they are unlike both neighbours" * by_content
        message = f"{distorted:.5g} pictures a second against the reference's {reference:.5g}; {how}"
        return Event("rate", message, details={"rule": self.rule})
