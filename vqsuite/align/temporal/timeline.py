"""The time of one or two clips: their rates, which of their pictures are paired, and what is left over."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

from vqsuite.align.buffer import ClipBuffer
from vqsuite.align.log import NAMES, EventLog, frames
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import Feed, TimedPair
from vqsuite.align.temporal.pairing import HIGHEST_RATE, Pairing
from vqsuite.errors import UsageError
from vqsuite.events import Event
from vqsuite.media.clip import Clip

_DEFAULT_RATE = Fraction(25)
_SURVEY_SECONDS = 10  # at the least; enough to get past a fade-in, and little to hold for a pipe


class Timeline:
    def __init__(self, clips: list[Clip], options: AlignOptions, log: EventLog, threads: int) -> None:
        if options.offset and not clips[1:]:
            raise UsageError("--offset needs a reference; --start skips frames of a single input")
        self._clips, self._options, self._log = clips, options, log
        stated = next((clip.rate for clip in clips if clip.rate), _DEFAULT_RATE)
        fastest = min(float(max(clip.rate or stated for clip in clips)), HIGHEST_RATE)
        survey_frames = math.ceil(max(options.search, _SURVEY_SECONDS) * fastest)
        self.buffers = [ClipBuffer(clip, clip.rate or stated, survey_frames, threads) for clip in clips]
        if clips[1:]:
            self.buffers[0].partner, self.buffers[1].partner = self.buffers[::-1]
        self.pairing: Pairing | None = None

    def close(self) -> None:
        self.pairing = None  # it holds many pictures
        for buffer in self.buffers:
            buffer.close()

    def expected_pairs(self, start: int = 0) -> int | None:
        """About how many pairs there will be, from what the files declare."""
        rate = self.buffers[-1].rate
        counts = [count * rate / each.rate for each in self.buffers if (count := each.clip.reader.expected_frames)]
        return max(round(min(counts)) - start, 1) if counts else None

    def pairs(self, feed: Feed) -> Iterator[TimedPair]:
        """A clip on its own is paired with itself."""
        skipped = max(-self._options.offset, 0), max(self._options.offset, 0)
        sides = [feed.timed(side, islice(buffer, skipped[side], None)) for side, buffer in enumerate(self.buffers)]
        if not sides[1:]:
            return ((each, each) for each in sides[0])
        self.pairing = Pairing((sides[0], sides[1]), feed.rates, self._options, self._log, feed.weaver())
        return iter(self.pairing)

    def opening_events(self) -> Iterator[Event]:
        if not any(clip.rate for clip in self._clips) and self._clips[-1].reader.expected_frames != 1:
            yield Event("assumed", f"no frame rate is stated; {_DEFAULT_RATE} a second is assumed (--rate)")
        if count := abs(self._options.offset):
            name, key = (NAMES[1], "missing") if self._options.offset > 0 else (NAMES[0], "extra")
            message = f"the first {frames(count)} of {name} are skipped, as asked"
            yield Event("offset", message, 0, count, details={key: count, "asked": True})

    def closing_events(self) -> Iterator[Event]:
        """What is left of the longer clip. It is counted if it ends soon, and not decoded for hours."""
        used: tuple[int, ...] = self.pairing.used if self.pairing else ()
        for side, last in enumerate(used):
            clip = self._clips[side]
            limit = clip.frames_read + self.buffers[side].survey_frames
            while not clip.finished and clip.frames_read < limit:
                clip.read()
            total = clip.frames_read if clip.finished else max(clip.reader.expected_frames or 0, clip.frames_read)
            if last >= 0 and (left := total - last - 1) > 0:
                about = "" if clip.finished else "about " if total > clip.frames_read else "at least "
                message = f"{NAMES[side]} is longer: its last {about}{frames(left)} could not be compared"
                frame = min(used[0] + (not side), self._clips[0].frames_read - 1)
                yield Event("length", message, frame, left, details={"missing" if side else "extra": left})
