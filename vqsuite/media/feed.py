"""The thread that decodes an input ahead of its consumers."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

from vqsuite.errors import InputError
from vqsuite.media.opening import Opener
from vqsuite.media.picture import Layout, Picture
from vqsuite.media.preparing import prepared
from vqsuite.media.reader import Landmark, Reader, SoundListener

LANDMARK_SPACING = 12  # pictures

_FEWEST_AHEAD, _MOST_AHEAD, _AHEAD_BYTES = 3, 24, 6 << 20
_HEAD_START_PICTURES, _HEAD_START_BYTES = 10, 64 << 20  # alignment looks at that many before the first pair


class Feed:
    """The decoding thread, and a short queue for each of its consumers. ``changed`` guards the queues.

    Small pictures have a longer queue, which is filled again only once it is half empty: to wake a thread costs
    as much as to decode one of them.
    """

    def __init__(self, opener: Opener, consumers: int, sound: SoundListener | None) -> None:
        self.opener, self._sound = opener, sound
        self.reader: Reader | None = None
        self.first: Layout | None = None
        self.declared: dict[str, Any] = {}
        self.start_time: float | None = None
        self.error: BaseException | None = None
        self.ended = False
        self.decoded = 0
        self.seconds = 0.0  # from the first picture's time to the latest, without jumps back
        self.landmarks: list[Landmark] = []
        self.jump: Landmark | None = None  # where to go on, unless the decoding is there already
        self.queues: dict[int, deque[Picture]] = {number: deque() for number in range(consumers)}
        self.changed = threading.Condition(threading.Lock())
        self._ahead = self._refill_at = _FEWEST_AHEAD
        self._resting = False
        self.thread = threading.Thread(target=self._run, name="vqs-reader", daemon=True)
        self.thread.start()

    def take(self, consumer: int) -> Picture | None:
        """The next picture, or None after the last."""
        with self.changed:
            queue = self.queues[consumer]
            while not (queue or self.ended):
                self.changed.wait()
            picture = queue.popleft() if queue else None
            if self._resting and len(queue) < self._ahead and self._wants_more():
                self.changed.notify_all()
        return picture

    def _wants_more(self) -> bool:
        lengths = [len(queue) for queue in self.queues.values()] or [0]
        return max(lengths) < self._ahead and min(lengths) <= self._refill_at

    def _run(self) -> None:
        try:
            self.reader = reader = self.opener.open()
            try:
                self._listen_and_pump(reader)
            finally:
                reader.close()
        except BaseException as error:
            self.error = error
        with self.changed:
            self.ended = True
            self.changed.notify_all()

    def _listen_and_pump(self, reader: Reader) -> None:
        if not self._sound:
            self._pump(reader)
            return
        ended = False
        try:
            self._sound.open(reader.sound_streams, reader.opened)
            ended = self._pump(reader) and not self.opener.stop.is_set()
        finally:
            self._sound.close(ended)

    def _pump(self, reader: Reader) -> bool:
        """Whether it got to the end."""
        latest = time = None
        orderly, head_start, due = True, 0, 0
        for picture in self._pictures(reader):
            if (stamp := picture.stamp) is not None:
                orderly, latest = orderly and (latest is None or stamp > latest), stamp
                if not orderly:  # a stamp no longer names one picture
                    self.landmarks = []
                elif picture.key and picture.index >= due and not picture.damage:
                    self.landmarks.append((picture.index, stamp))
                    due = picture.index + LANDMARK_SPACING
            if time is not None and picture.time is not None:
                self.seconds += picture.time - time if picture.time > time else 1 / float(reader.rate or 25)
            time = picture.time
            if not self.decoded:
                self.start_time, head_start = (
                    picture.clock,
                    min(_HEAD_START_PICTURES, _HEAD_START_BYTES // picture.nbytes),
                )
                self._ahead = min(max(_AHEAD_BYTES // picture.nbytes, _FEWEST_AHEAD), _MOST_AHEAD)
                self._refill_at = max(self._ahead // 2, _FEWEST_AHEAD - 1)
            if self._sound:
                self._sound.picture(picture.index, picture.clock)
            with self.changed:
                if not self.queues:
                    return False
                self.first, self.decoded = self.first or picture.layout, self.decoded + 1
                longest = 0
                for queue in self.queues.values():
                    queue.append(picture)
                    longest = max(longest, len(queue))
                self.changed.notify_all()
                if longest >= self._ahead and self.decoded >= head_start:
                    self._resting = True
                    self.changed.wait_for(self._wants_more)
                    self._resting = False
        return True

    def _pictures(self, reader: Reader) -> Iterator[Picture]:
        opener, first = self.opener, 0
        pictures: Iterator[Picture] | None = self._declaring(reader)
        while pictures:
            for picture in prepared(opener.whole(reader, pictures), reader, opener.settings, first):
                yield picture
                if (jump := self.jump) and jump[0] > picture.index + 1:
                    first, pictures = jump[0], reader.resume(*jump)
                    break
            else:
                return
        raise InputError(f"{opener.name} has changed: its frame {first} is gone")

    def _declaring(self, reader: Reader) -> Iterator[Picture]:
        for picture in reader.pictures():
            self.declared = self.declared or reader.declare(picture.layout)
            yield picture
