"""One input, decoded ahead on a thread of its own, and upright, cropped and tagged as the user said."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import Any, Self

from vqsuite.errors import InputError, VqsError, explain
from vqsuite.events import Event
from vqsuite.media.feed import Feed
from vqsuite.media.opening import Opener, name_of
from vqsuite.media.picture import Box, Layout, Picture, crop, resized, turn_box
from vqsuite.media.preparing import orientation, prepare
from vqsuite.media.reader import Landmark, Reader, SoundListener
from vqsuite.media.rereader import Rereader
from vqsuite.media.settings import Settings

__all__ = ["Clip", "Landmark", "Rereader", "prepare", "wait_for_all"]

_STOP_SECONDS = 0.4
_WORTH_A_SEEK = 50  # pictures; fewer are decoded in about the time that it takes to open a file again
_OTHER_FIELD_FIRST = {"tff": "bff", "bff": "tff"}


class Clip:
    """Starts decoding at once. Its attributes are there after ``wait``.

    ``consumers`` is the number of runs that share the decode: this one, and those of ``branch``. Each needs
    its own thread, as the fastest waits for the slowest. ``reader`` opens a source that is no video file.
    ``sound`` is given the input's sound, from the same opening of it.
    """

    layout: Layout
    reader: Reader

    def __init__(
        self,
        source: Any,
        settings: Settings | None = None,
        *,
        role: str = "input",
        threads: int = 1,
        coding: bool = False,
        consumers: int = 1,
        reader: Callable[[Any], Reader] | None = None,
        sound: SoundListener | None = None,
    ) -> None:
        self.source, self.settings, self.name = source, settings or Settings(), name_of(source, role)
        self.sound = sound
        self.frames_read = 0  # with those that ``start_at`` passed over
        self.finished = False
        self._damage: list[Event] = []
        self._number = self._start = 0
        self._consumers = consumers
        self._aperture: Box | None = None
        opener = Opener(source, self.name, self.settings, threads, coding, reader, sound.packet if sound else None)
        self._feed = Feed(opener, consumers, sound)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def branch(self, number: int) -> Clip:
        """The clip for consumer ``number``, from 1 on. Take it before reading, and close it."""
        other = copy.copy(self)
        other._number, other._damage = number, []
        return other

    def wait(self) -> Self:
        """Wait for the first picture. Raises InputError if there is none."""
        feed = self._feed
        with feed.changed:
            feed.changed.wait_for(lambda: feed.first or feed.ended)
        if feed.first is None or feed.reader is None:
            self._raise_failure()
            reason = feed.reader and feed.reader.cut_short
            raise InputError(f"{self.name} has no frame that can be decoded" + (f": {reason}" if reason else ""))
        if not hasattr(self, "layout"):
            self.layout, self.reader = feed.first, feed.reader
            if self.reader.aperture and not self.settings.crop:
                stored = feed.declared["width"], feed.declared["height"]
                self._show(turn_box(self.reader.aperture, stored, *self.orientation))
        return self

    def start_at(self, frame: int) -> bool:
        """Seek, so that ``read`` gives this frame next, under its true number. Call it after ``wait``.

        It is done only if the frames before that one are known to be evenly spaced, with none missing; damage
        within them is then not seen. Otherwise nothing changes, the answer is False, and the caller must read on.
        """
        opener = self._feed.opener
        near = frame - self.frames_read < _WORTH_A_SEEK
        if near or self._consumers > 1 or opener.coding or not self.reader.rereadable:
            return False
        with closing(Opener(self.source, self.name, opener.settings, reader=opener.reader).open()) as scout:
            landmark = scout.locate(frame)
        if landmark:
            self._start, self._feed.jump = frame, landmark
        return landmark is not None

    @property
    def start_time(self) -> float | None:
        """The time of frame 0 in seconds on the container's clock, by which its sound is timed too."""
        return self._feed.start_time

    @property
    def aperture(self) -> Box | None:
        """The part of the upright picture that is read because the file says so. It is in ``settings.crop`` too."""
        return self._aperture

    @property
    def rate(self) -> Fraction | None:
        """None if neither the input nor the user states one."""
        return self.settings.rate or self.reader.rate or self.settings.fallback_rate

    @property
    def scan(self) -> str | None:
        scan = self.reader.scan
        if scan and self._aperture and self._aperture[3] % 2:  # the top line is now one of the bottom field
            scan = _OTHER_FIELD_FIRST.get(scan, scan)
        return self.settings.scan or scan

    @property
    def orientation(self) -> tuple[int, bool]:
        return orientation(self.reader, self.settings)

    @property
    def landmarks(self) -> list[Landmark]:
        return self._feed.landmarks

    @property
    def frame_count(self) -> int | None:
        """The number of frames, once the last has been decoded."""
        return self.frames_read if self.finished else None

    @property
    def bytes_per_frame(self) -> float:
        return self.reader.coded_bytes / max(self._feed.decoded, 1)

    def ready(self, seconds: float = 0) -> bool:
        """Whether ``read`` would return at once, after waiting this long for that."""
        feed = self._feed
        with feed.changed:
            return bool(feed.changed.wait_for(lambda: feed.queues[self._number] or feed.ended, seconds))

    def read(self) -> Picture | None:
        """The next picture, or None after the last."""
        while picture := self._feed.take(self._number):
            self.frames_read = picture.index + 1
            if picture.index >= self._start:
                if picture.damage:
                    self._note_damage(picture.index, picture.damage)
                return _within(picture, self._aperture, self._feed.first) if self._aperture else picture
        self._raise_failure()
        self.finished = True
        return None

    def damage(self) -> list[Event]:
        """What was wrong with the pictures read so far and with the file, by this clip's frame numbers."""
        events = self.reader.missing + self._damage
        if self.reader.cut_short:
            frame = self.frames_read - 1 if self.finished else None
            events.append(Event("corrupt", self.reader.cut_short, frame, details={"truncated": True}))
        return events

    def facts(self) -> dict[str, Any]:
        """The description for a result. Size and pixel shape are those of the upright, cropped picture."""
        layout, reader, rate = self.layout, self.reader, self.rate
        whole = self.finished and rate and reader.codec
        return {
            "path": self.name,
            "container": reader.container,
            "codec": reader.codec,
            "width": layout.width,
            "height": layout.height,
            "pixel_format": layout.pixel_format,
            "bit_depth": layout.bit_depth,
            "fps": rate and float(rate),
            "rate": rate and f"{rate.numerator}/{rate.denominator}",
            "frames": self.frame_count,
            "bit_rate": round(8 * self.bytes_per_frame * rate) if whole and rate else None,
            "range": layout.range,
            "matrix": layout.matrix,
            "transfer": layout.transfer,
            "primaries": layout.primaries,
            "scan": self.scan,
            "sar": layout.sar and f"{layout.sar.numerator}:{layout.sar.denominator}",
            "rotation": self.orientation[0],
            "mirrored": self.orientation[1],
            "timecode": reader.timecode,
            "declared": self._declared(),
        }

    def forget(self) -> None:
        """Drop the damage and the landmarks so far, so that a run without end does not grow."""
        self._damage.clear()
        self._feed.landmarks = self._feed.landmarks[-1:]

    def close(self) -> None:
        feed = self._feed
        with feed.changed:
            last = feed.queues.pop(self._number, None) is not None and not feed.queues
            feed.changed.notify_all()
        if last:
            feed.opener.abort()
            feed.thread.join(_STOP_SECONDS)  # a silent network source ends by its own timeout

    def _show(self, aperture: Box | None) -> None:
        """Read this part of the pictures from now on, or all of them."""
        whole = self._feed.first
        assert whole
        self._aperture, self.settings = aperture, replace(self.settings, crop=aperture)
        self.layout = resized(whole, *aperture[:2]) if aperture else whole

    def _declared(self) -> dict[str, Any]:
        """What the input declares. Once all is read, lengths and bit rates that it does not state are measured."""
        feed, reader = self._feed, self.reader
        facts = copy.deepcopy(feed.declared)
        if reader.in_parts:
            facts |= dict.fromkeys(("size", "duration", "bit_rate", "video_bit_rate"))
            facts["sound_duration"] = [None] * facts["sound_tracks"]
        if self.finished and reader.rate and not feed.jump:
            seconds = feed.seconds + 1 / reader.rate if feed.seconds else float(feed.decoded / reader.rate)
            if not facts["duration"] or facts["container"] == "mpegts":  # whose duration FFmpeg only estimates
                facts["duration"] = round(seconds, 6)
                facts["bit_rate"] = round(8 * facts["size"] / seconds) if facts["size"] else facts["bit_rate"]
            if reader.codec and not facts["video_bit_rate"]:
                facts["video_bit_rate"] = round(8 * reader.coded_bytes / seconds)
        return facts

    def _note_damage(self, index: int, what: str) -> None:
        """Damage within a second of earlier damage belongs to the same event."""
        last = self._damage[-1] if self._damage else None
        if last and last.frame is not None and index - last.frame - (last.count or 0) < (self.rate or 25):
            self._damage[-1] = replace(last, count=index - last.frame + 1)
        else:
            self._damage.append(Event("corrupt", what, index, 1))

    def _raise_failure(self) -> None:
        error = self._feed.error
        if error is None:
            return
        if isinstance(error, VqsError) or self.name.startswith("<"):  # a caller's iterable fails as itself
            raise error
        raise InputError(f"{self.name} cannot be decoded: {explain(error)}") from error


def wait_for_all(clips: list[Clip]) -> list[Clip]:
    """``wait`` for each, the quickest first: one that cannot be read is reported while another's pipe is silent.

    An aperture is set aside if the partner has none and is as large as the stored picture: it was made from all of it.
    """
    waiting = list(clips)
    while waiting:
        if clip := next((each for each in waiting if each.ready(0.05)), None):
            waiting.remove(clip.wait())
    whole = {(clip.layout.width, clip.layout.height) for clip in clips if not clip.aperture}
    for clip in clips:
        if clip.aperture and (stored := clip._feed.first) and (stored.width, stored.height) in whole:
            clip._show(None)
    return clips


def _within(picture: Picture, aperture: Box, first: Layout | None) -> Picture:
    """An aperture holds only for pictures of the size that it was declared for."""
    layout = picture.layout
    return (
        crop(picture, aperture) if first and (layout.width, layout.height) == (first.width, first.height) else picture
    )
