"""A few frames from anywhere in a clip: by seeking in a file, and from the first seconds of a pipe."""

from collections.abc import Iterator
from itertools import islice

from vqsuite.align.buffer import ClipBuffer
from vqsuite.media.clip import Rereader
from vqsuite.media.picture import Picture

_HEAD_FRAMES = 10  # pairing decodes these before its first pair in any case
_EARLY_SECONDS = (0.6, 2, 6, 18, 36, 66, 130)  # on both sides of the usual leaders of 10, 30, 60 and 120 s
_HALVINGS = 5
_PIPE_STEP_SECONDS = 0.4
_READ_ON_SECONDS = 0.3  # over so short a way, decoding on is quicker than seeking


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
        self._keys: set[int] = set()

    @property
    def length(self) -> int | None:
        return self.clip.frame_count or self.clip.reader.expected_frames

    @property
    def unseen(self) -> str:
        return f"only its first {self.reach / self.rate:.0f} s can be looked at ahead, as it is a pipe"

    def close(self) -> None:
        self._pictures, self._next = iter(()), None
        self._keys.clear()
        if self._rereader:
            self._rereader.close()
            self._rereader = None

    def runs(self, count: int, *, early: bool) -> Iterator[list[Picture]]:
        """Runs of ``count`` frames from ever more places: the ``early`` ones first, or else from all over at once."""
        seen: list[int] = []
        for place in self._places(count, early):
            if all(abs(place - other) >= count - 1 for other in seen):
                run = self.run(place, count, roughly=True)
                if not (run or self.seeks):
                    return
                seen.append(place)
                if run:
                    yield run

    def run(self, first: int, count: int, *, roughly: bool = False) -> list[Picture]:
        """The frames from ``first`` on, as far as there are any. ``roughly``, they may start at a key frame before."""
        count, first = count + min(first, 0), max(first, 0)
        head = self._buffer.peek(0)
        ahead = first - head.index if head else -1
        if self.seeks and not 0 <= ahead <= _HEAD_FRAMES - count:
            return self._seek(first, count, roughly) if count > 0 else []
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

    def _seek(self, first: int, count: int, roughly: bool) -> list[Picture]:
        if self._next is None or not 0 <= first - self._next <= _READ_ON_SECONDS * self.rate:
            self._rereader = self._rereader or Rereader(self.clip.source, self.clip.settings)
            self._pictures, self._next = self._rereader.near(first / self.rate), None
        for picture in self._pictures:
            # A key frame is the quickest to reach, and serves once.
            near = roughly and self._next is None and picture.index >= _HEAD_FRAMES and picture.index not in self._keys
            self._keys.add(picture.index if self._next is None else -1)
            self._next = picture.index + 1
            if near or picture.index >= first:
                run = [picture, *islice(self._pictures, count - 1)]
                self._next = run[-1].index + 1
                return run
        self._next = None
        return []
