"""The time of one or two clips: their rates, which of their pictures are paired, and what is left over."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import islice

from vqsuite.align.buffer import ClipBuffer
from vqsuite.align.log import NAMES, EventLog, frames, no_programme
from vqsuite.align.options import AlignOptions, check_place, is_number
from vqsuite.align.pictures import Feed, LazyPicture, TimedPair, TimedPicture
from vqsuite.align.temporal.following import HIGHEST_RATE
from vqsuite.align.temporal.pairing import Pairing
from vqsuite.align.temporal.track import Reel
from vqsuite.errors import UsageError
from vqsuite.events import Event
from vqsuite.media.clip import Clip
from vqsuite.media.timecode import frame_at, frames_in, parse_timecode

_DEFAULT_RATE = Fraction(25)
_SURVEY_SECONDS = 10  # at the least; enough to get past a fade-in, and little to hold for a pipe


class Timeline:
    """A ``reduced`` reference is a signature, which can be scouted but not gone back in."""

    def __init__(
        self, clips: list[Clip], options: AlignOptions, log: EventLog, threads: int, reduced: bool = False
    ) -> None:
        self._clips, self._options, self._log, self._reduced = clips, options, log, reduced
        stated = next((clip.rate for clip in clips if clip.rate), _DEFAULT_RATE)
        fastest = min(float(max(clip.rate or stated for clip in clips)), HIGHEST_RATE)
        survey_frames = math.ceil(
            max(options.near_seconds(all(clip.reader.rereadable for clip in clips)), _SURVEY_SECONDS) * fastest
        )
        self.buffers = [ClipBuffer(clip, clip.rate or stated, survey_frames, threads) for clip in clips]
        if clips[1:]:
            self.buffers[0].partner, self.buffers[1].partner = self.buffers[::-1]
        self.pairing: Pairing | None = None
        self.offset = self._offset(options.offset)
        if self.offset and not clips[1:]:
            raise UsageError("--offset needs a reference; --start skips frames of a single input")

    def frame_of(self, start: int | str) -> int:
        """The number of the reference's frame, or of the only clip's, that ``--start`` names."""
        check_place("--start", start)
        frame = int(start) if is_number(start) else frame_at(self.buffers[-1].facts(), str(start))
        if frame < 0:
            raise UsageError(f"start must be at least 0, not {frame}")
        return frame

    def seek(self, start: int) -> None:
        """Leave out what can be of the pairs before that frame. Call it once the first pair has been seen."""
        if self.pairing:
            self.pairing.seek(start)
        else:
            self.buffers[0].seek(start - 1)

    def close(self) -> None:
        if self.pairing:
            self.pairing.close()
        self.pairing = None  # it holds many pictures
        for buffer in self.buffers:
            buffer.close()

    def expected_pairs(self, start: int | str = 0) -> int | None:
        """About how many pairs there will be, from what the files declare."""
        rate, start = self.buffers[-1].rate, self.frame_of(start)
        if self.pairing and self.pairing.rate != rate:
            rate, start = self.pairing.rate, round(start * self.pairing.rate / rate)
        counts = [count * rate / each.rate for each in self.buffers if (count := each.clip.reader.expected_frames)]
        return max(round(min(counts)) - start, 1) if counts else None

    def pairs(self, feed: Feed) -> Iterator[TimedPair]:
        """A clip on its own is paired with itself."""
        skipped = max(-self.offset, 0), max(self.offset, 0)
        sides = [feed.timed(side, islice(buffer, skipped[side], None)) for side, buffer in enumerate(self.buffers)]
        if not sides[1:]:
            return ((each, each) for each in sides[0])
        reels = [self._reel(feed, side, pictures) for side, pictures in enumerate(sides)]
        self.pairing = Pairing(reels, feed.rates, self._options, self._log, feed.weaver(), feed)
        return iter(self.pairing)

    def opening_events(self) -> Iterator[Event]:
        if not any(clip.rate for clip in self._clips) and self._clips[-1].reader.expected_frames != 1:
            yield Event("assumed", f"no frame rate is stated; {_DEFAULT_RATE} a second is assumed (--rate)")
        if count := abs(self.offset):
            name, key = (NAMES[1], "missing") if self.offset > 0 else (NAMES[0], "extra")
            message = f"the first {frames(count)} of {name} are skipped, as asked"
            yield Event("offset", message, 0, count, details={key: count, "asked": True})

    def closing_events(self) -> Iterator[Event]:
        """What is left of the longer clip. It is counted if it ends soon, and not decoded for hours."""
        if not self.pairing:
            return
        used, follower = self.pairing.used, self.pairing.follower
        for side, last in enumerate(used):
            clip = self._clips[side]
            programme = not follower or follower.rest_holds_programme(side)
            limit = clip.frames_read + self.buffers[side].survey_frames
            while not clip.finished and clip.frames_read < limit:
                clip.read()
            total = clip.frames_read if clip.finished else max(clip.reader.expected_frames or 0, clip.frames_read)
            if last >= 0 and (left := total - last - 1) > 0:
                about = "" if clip.finished else "about " if total > clip.frames_read else "at least "
                what = f"{about}{frames(left)}{no_programme(programme)}"
                frame = min(used[0] + (not side), self._clips[0].frames_read - 1)
                details = {"missing": left, "reference_frame": last + 1} if side else {"extra": left}
                message = f"{NAMES[side]} is longer: its last {what} could not be compared"
                yield Event("length", message, frame, left, details=details | {"programme": programme})

    def _offset(self, offset: int | str) -> int:
        """A timecode is the reference's label for a frame, or with a sign a length of time."""
        if is_number(offset):
            return int(offset)
        text = str(offset).strip()
        facts = self.buffers[0 if text.startswith("-") else -1].facts()
        return frames_in(text, facts) if text[0] in "+-" else frame_at(facts, text)

    def _reel(self, feed: Feed, side: int, pictures: Iterator[TimedPicture]) -> Reel:
        buffer, rate = self.buffers[side], float(self.buffers[side].rate)
        label = parse_timecode(buffer.clip.reader.timecode or "", rate)
        reel = Reel(pictures, timecode=label[0] / rate if label else None, frame_rate=rate)
        scout = partial(_from, feed, side, buffer.scout, True)
        if buffer.clip.reader.rereadable:
            return reel._replace(again=partial(_from, feed, side, buffer.again, False), scout=scout, seek=buffer.seek)
        return reel._replace(scout=scout) if side and self._reduced else reel


def _from(
    feed: Feed, side: int, read: Callable[[int], Iterator[LazyPicture]], quiet: bool, first: int
) -> Iterator[TimedPicture]:
    """The frame before the first is read too, as its fields may be needed."""
    return (each for each in feed.timed(side, read(max(first - 1, 0)), quiet) if each.index >= first)
