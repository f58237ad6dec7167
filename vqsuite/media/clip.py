"""One input, decoded ahead on a thread of its own, and upright, cropped and tagged as the user said."""

from __future__ import annotations

import bisect
import copy
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, Self

from vqsuite.errors import InputError, VqsError, explain
from vqsuite.events import Event
from vqsuite.media.opening import Opener, name_of
from vqsuite.media.picture import Layout, Picture, check_size, crop, turn
from vqsuite.media.reader import Reader
from vqsuite.media.settings import Settings

Landmark = tuple[int, int]
"""A key picture's number and stamp."""

_PICTURES_AHEAD = 3
_HEAD_START_PICTURES, _HEAD_START_BYTES = 10, 64 << 20  # alignment looks at that many before the first pair
_LANDMARK_SPACING = 12
_STOP_SECONDS = 0.4


class _Feed:
    """The decoding thread, and a short queue for each of its consumers."""

    def __init__(self, opener: Opener, consumers: int) -> None:
        self.opener = opener
        self.reader: Reader | None = None
        self.first: Layout | None = None
        self.error: BaseException | None = None
        self.ended = False
        self.count = 0
        self.landmarks: list[Landmark] = []
        self.queues: dict[int, deque[Picture]] = {number: deque() for number in range(consumers)}
        self.changed = threading.Condition()
        self.thread = threading.Thread(target=self._run, name="vqs-reader", daemon=True)
        self.thread.start()

    def _run(self) -> None:
        try:
            self.reader = self.opener.open()
            try:
                self._pump(self.reader)
            finally:
                self.reader.close()
        except BaseException as error:
            self.error = error
        with self.changed:
            self.ended = True
            self.changed.notify_all()

    def _pump(self, reader: Reader) -> None:
        latest, orderly = None, True
        for picture in _prepared(self.opener.checked(reader.pictures()), reader, self.opener.settings, 0):
            if picture.stamp is not None:
                orderly, latest = orderly and (latest is None or picture.stamp > latest), picture.stamp
                due = not self.landmarks or picture.index >= self.landmarks[-1][0] + _LANDMARK_SPACING
                if not orderly:  # a stamp no longer names one picture
                    self.landmarks = []
                elif picture.key and due and not picture.damage:
                    self.landmarks.append((picture.index, picture.stamp))
            with self.changed:
                if not self.queues:
                    return
                self.first, self.count = self.first or picture.layout, picture.index + 1
                for queue in self.queues.values():
                    queue.append(picture)
                self.changed.notify_all()
                if self.count >= min(_HEAD_START_PICTURES, _HEAD_START_BYTES // picture.nbytes):
                    self.changed.wait_for(lambda: all(len(queue) < _PICTURES_AHEAD for queue in self.queues.values()))


class Clip:
    """Starts decoding at once. Its attributes are there after ``wait``.

    ``consumers`` is the number of runs that share the decode: this one, and those of ``branch``. Each needs
    its own thread, as the fastest waits for the slowest. ``reader`` opens a source that is no video file.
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
    ) -> None:
        self.source, self.settings, self.name = source, settings or Settings(), name_of(source, role)
        self.frames_read = 0
        self.finished = False
        self._damage: list[Event] = []
        self._number = 0
        self._feed = _Feed(Opener(source, self.name, self.settings, threads, coding, reader), consumers)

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
        self.layout, self.reader = feed.first, feed.reader
        return self

    @property
    def rate(self) -> Fraction | None:
        """None if neither the input nor the user states one."""
        return self.settings.rate or self.reader.rate or self.settings.fallback_rate

    @property
    def scan(self) -> str | None:
        return self.settings.scan or self.reader.scan

    @property
    def orientation(self) -> tuple[int, bool]:
        return _orientation(self.reader, self.settings)

    @property
    def landmarks(self) -> list[Landmark]:
        return self._feed.landmarks

    @property
    def frame_count(self) -> int | None:
        """The number of frames, once the last has been decoded."""
        return self.frames_read if self.finished else None

    @property
    def bytes_per_frame(self) -> float:
        return self.reader.coded_bytes / max(self._feed.count, 1)

    def ready(self, seconds: float = 0) -> bool:
        """Whether ``read`` would return at once, after waiting this long for that."""
        feed = self._feed
        with feed.changed:
            return bool(feed.changed.wait_for(lambda: feed.queues[self._number] or feed.ended, seconds))

    def read(self) -> Picture | None:
        """The next picture, or None after the last."""
        feed = self._feed
        with feed.changed:
            queue = feed.queues[self._number]
            feed.changed.wait_for(lambda: queue or feed.ended)
            picture = queue.popleft() if queue else None
            feed.changed.notify_all()
        if picture is None:
            self._raise_failure()
            self.finished = True
            return None
        self.frames_read += 1
        if picture.damage:
            self._note_damage(picture.index, picture.damage)
        return picture

    def damage(self) -> list[Event]:
        """What was wrong with the pictures read so far and with the file, by this clip's frame numbers."""
        events = list(self._damage)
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
    """``wait`` for each, the quickest first: one that cannot be read is reported while another's pipe is silent."""
    waiting = list(clips)
    while waiting:
        if clip := next((each for each in waiting if each.ready(0.05)), None):
            waiting.remove(clip.wait())
    return clips


class Rereader:
    """Fetches a file's pictures by number with a decoder of its own, fastest in rising order."""

    def __init__(self, source: Any, settings: Settings, threads: int = 1) -> None:
        self._opener = Opener(source, name_of(source, "input"), settings, threads)
        self._reader: Reader | None = None
        self._pictures: Iterator[Picture] = iter(())
        self._next = 0
        self._recent: deque[Picture] = deque(maxlen=4)

    def fetch(self, index: int, landmarks: Sequence[Landmark]) -> Picture:
        if kept := next((picture for picture in self._recent if picture.index == index), None):
            return kept
        before = bisect.bisect_right(landmarks, index, key=lambda landmark: landmark[0])
        landmark = landmarks[before - 1] if before else None
        if self._reader is None or index < self._next or (landmark and landmark[0] > self._next + _LANDMARK_SPACING):
            self._restart(landmark)
        for picture in self._pictures:
            self._recent.append(picture)
            self._next = picture.index + 1
            if picture.index == index:
                return picture
        raise InputError(f"{self._opener.name} has changed: its frame {index} is gone")

    def close(self) -> None:
        self._pictures = iter(())
        if self._reader:
            self._reader.close()

    def _restart(self, landmark: Landmark | None) -> None:
        self.close()
        self._reader = reader = self._opener.open()
        if landmark and landmark[0]:
            if (pictures := reader.resume(*landmark)) is None:
                return self._restart(None)
            self._next = landmark[0]
        else:
            pictures, self._next = reader.pictures(), 0
        self._pictures = _prepared(pictures, reader, self._opener.settings, self._next)


def _prepared(pictures: Iterator[Picture], reader: Reader, settings: Settings, first: int) -> Iterator[Picture]:
    for index, picture in enumerate(pictures, first):
        picture.index = index
        if settings.rate:
            picture.time = None
        yield prepare(picture, reader, settings)


def prepare(picture: Picture, reader: Reader, settings: Settings) -> Picture:
    """Retag, turn upright and crop."""
    check_size(reader.name, picture.layout.width, picture.layout.height)
    picture.layout = _retagged(picture.layout, settings)
    degrees, mirrored = _orientation(reader, settings)
    if degrees or mirrored:
        picture = turn(picture, degrees, mirrored)
    if settings.crop:
        (width, height, left, top), layout = settings.crop, picture.layout
        if left + width > layout.width or top + height > layout.height:
            box = ":".join(map(str, settings.crop))
            raise InputError(f"--crop {box} reaches outside the {layout.width}x{layout.height} of {reader.name}")
        picture = crop(picture, settings.crop)
    return picture


@lru_cache(64)
def _retagged(layout: Layout, settings: Settings) -> Layout:
    given = {tag: getattr(settings, tag) for tag in ("range", "matrix", "transfer", "primaries", "sar")}
    return replace(layout, **{tag: value for tag, value in given.items() if value})


def _orientation(reader: Reader, settings: Settings) -> tuple[int, bool]:
    if settings.rotate is not None:
        return settings.rotate, False
    quarters = round(reader.rotation / 90)
    if abs(reader.rotation - 90 * quarters) > 1:
        raise InputError(f"{reader.name} is shown rotated by {reader.rotation:.0f} degrees; --rotate 0 ignores that")
    return quarters * 90 % 360, reader.mirrored
