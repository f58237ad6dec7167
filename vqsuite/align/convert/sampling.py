"""A few frames from anywhere in a clip: by seeking in a file, and from the first seconds of a pipe."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, islice

from vqsuite.align.buffer import ClipBuffer
from vqsuite.errors import InputError
from vqsuite.media.clip import Rereader
from vqsuite.media.picture import Picture

_HEAD_FRAMES = 10  # pairing decodes these before its first pair in any case
_EARLY_SECONDS = (0.6, 2, 6, 18, 36, 66, 130)  # on both sides of the usual leaders of 10, 30, 60 and 120 s
_HALVINGS = 5
_PIPE_STEP_SECONDS = 0.4
_READ_ON_SECONDS = 0.5  # over so short a way, decoding on is quicker than seeking


class Sampler:
    """Nothing is taken from the buffer. ``blind`` is set once frames were wanted that a pipe has yet to bring.

    Close it after each use. ``reach`` is how many frames of a pipe may be held.
    """

    def __init__(self, buffer: ClipBuffer, reach: int | None = None) -> None:
        self.clip, self.rate, self.reach = buffer.clip, float(buffer.rate), reach or buffer.survey_frames
        self.exact_rate, self.seeks, self.blind = buffer.rate, buffer.clip.reader.rereadable, False
        self._buffer = buffer
        self._rereader: Rereader | None = None
        self._pictures: Iterator[Picture] = iter(())
        self._next: int | None = None  # the number of the frame that ``_pictures`` gives next
        self._reached: dict[int, int] = {}  # for a key frame, the furthest place known to be reached from it

    @property
    def length(self) -> int | None:
        return self.clip.frame_count or self.clip.reader.expected_frames

    @property
    def unseen(self) -> str:
        return f"it is a pipe, of which no more than the first {self.reach / self.rate:.0f} s are looked at ahead"

    def close(self) -> None:
        self._pictures, self._next = iter(()), None
        self._reached.clear()
        if self._rereader:
            self._rereader.close()
            self._rereader = None

    def runs(self, count: int, *, early: bool) -> Iterator[list[Picture]]:
        """Runs of ``count`` frames from ever more places: the ``early`` ones first, or else from all over at once.

        Key frames are the quickest to reach, so those before the places come first. The places that share one
        follow in their order, and so no frame is decoded more than twice.
        """
        seen: list[int] = []
        put_off = []
        for place in self._places(count, early):
            if not self.seeks or not place:
                run = self.run(place, count)
            elif any(key <= place <= last for key, last in self._reached.items()):
                run = []
            else:
                run = self._from_key(place, count)
            if run and all(abs(run[0].index - other) >= count - 1 for other in seen):
                seen.append(run[0].index)
                yield run
            elif not (run or self.seeks):
                return
            put_off.append(place)
        for place in sorted(put_off) if self.seeks else ():
            if all(abs(place - other) >= count - 1 for other in seen) and (run := self.run(place, count)):
                seen.append(place)
                yield run

    def run(self, first: int, count: int) -> list[Picture]:
        """The frames from ``first`` on, as far as there are any."""
        count, first = count + min(first, 0), max(first, 0)
        head = self._buffer.peek(0)
        ahead = first - head.index if head else -1
        if self.seeks and not 0 <= ahead <= _HEAD_FRAMES - count:
            return self._from_frame(first, count) if count > 0 else []
        lazies = [self._buffer.peek(at) for at in range(max(ahead, 0), min(ahead + count, self.reach))]
        self.blind |= ahead + count > self.reach and not self.clip.finished
        return [lazy.load() for lazy in lazies if lazy]

    def _places(self, count: int, early: bool) -> Iterator[int]:
        if not self.seeks:
            yield from range(0, self.reach + count, max(round(_PIPE_STEP_SECONDS * self.rate), count))
            self.blind |= not self.clip.finished
            return
        last = max(self.length - count, 0) if self.length else None
        firsts = [round(seconds * self.rate) for seconds in _EARLY_SECONDS]
        shares = [odd / 2**power for power in range(1, _HALVINGS + 1) for odd in range(1, 2**power, 2)]
        spread = [round(share * last) for share in (*shares, 1)] if last else []
        places = [0, *firsts, *spread] if early else [0, *spread, *firsts]
        yield from (place // 2 * 2 for place in places if last is None or place <= last)  # even, as first fields are

    def _from_key(self, place: int, count: int) -> list[Picture]:
        self._seek(place)
        return self._read(0, count)

    def _from_frame(self, first: int, count: int) -> list[Picture]:
        at = self._next
        near = at is not None and 0 <= first - at <= _READ_ON_SECONDS * self.rate
        if not (near or (at and any(key <= at <= first <= last for key, last in self._reached.items()))):
            self._seek(first)
        return self._read(first, count)

    def _seek(self, place: int) -> None:
        self._rereader = self._rereader or Rereader(self.clip.source, self.clip.settings)
        self._pictures, self._next = self._landing(self._rereader, place), None

    def _landing(self, rereader: Rereader, place: int) -> Iterator[Picture]:
        with suppress(InputError):  # damage is for the run to report, if it gets that far
            for number, picture in enumerate(rereader.near(place / self.rate)):
                if not number:
                    self._reached[picture.index] = max(place, self._reached.get(picture.index, 0))
                yield picture

    def _read(self, first: int, count: int) -> list[Picture]:
        run = list(islice(dropwhile(lambda picture: picture.index < first, self._pictures), count))
        self._next = run[-1].index + 1 if run else None
        return run
