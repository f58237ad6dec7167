"""A clip that can be read far ahead in bounded memory.

A search for a slip may look seconds ahead, which at 2160p is many gigabytes. Beyond a budget only the
thumbnails stay in memory: a file's pixels are decoded again when they are wanted, and a pipe's wait on disk.
"""

from __future__ import annotations

import tempfile
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np

from vqsuite.align.pictures import LazyPicture
from vqsuite.errors import InputError
from vqsuite.media.clip import Clip, Rereader
from vqsuite.media.picture import Picture

MEMORY_BUDGET_BYTES = 128 << 20  # for each clip
_FEWEST_RESIDENT = 10  # the shortest look-ahead never needs a second decode
_MOST_GAPS = 10_000
_STALL_SECONDS = 0.2


class ClipBuffer:
    """``gaps`` lists (frame, frames missing before it). A survey of the clip may peek ``survey_frames`` ahead."""

    def __init__(self, clip: Clip, rate: Fraction, survey_frames: int, threads: int = 1) -> None:
        self.clip, self.rate, self.survey_frames = clip, rate, survey_frames
        self._threads, self._clock = threads, _Clock(rate)
        self.gaps = self._clock.gaps
        self._taken = 0  # the next frame to be read
        self.partner: ClipBuffer | None = None
        self._ahead: deque[LazyPicture] = deque()
        self._resident: weakref.WeakSet[LazyPicture] = weakref.WeakSet()
        self._newest: deque[LazyPicture] = deque()
        self._rereader = Rereader(clip.source, clip.settings, threads) if clip.reader.rereadable else None
        self._spill = _Spill()

    def __iter__(self) -> Iterator[LazyPicture]:
        while lazy := self.peek(0):
            self._taken = lazy.index + 1
            yield self._ahead.popleft()

    def again(self, first: int) -> Iterator[LazyPicture]:
        """A file's pictures from any frame on, in place of an earlier iteration."""
        if first < (stop := coming.index if (coming := self.peek(0)) else self._taken):
            lazy = None
            for picture, time in islice(self._reread(first), stop - first):
                yield (lazy := self._keep(picture, time))
            shift = lazy.time + 1 / float(self.rate) - coming.time if lazy and coming else 0
            # The two readings count gaps differently, and what matters is that time goes on evenly.
            yield from (self._shifted(each, shift) for each in self)
        else:
            yield from (each for each in self if each.index >= first)

    def scout(self, first: int) -> Iterator[LazyPicture]:
        """A file's pictures from any frame on, by a decoder of their own. Their times are good for differences."""
        return (LazyPicture(picture.index, time, partial(_same, picture)) for picture, time in self._reread(first))

    def seek(self, frame: int) -> bool:
        """Leave out the frames up to this one that have not been decoded yet, if that can be done."""
        return not self.clip.sound and self.clip.start_at(frame)

    def peek(self, count: int) -> LazyPicture | None:
        """The picture that comes after ``count`` others, which all stay to be read."""
        while len(self._ahead) <= count and not self.clip.finished:
            self._keep_partner_flowing()
            self._read()
        return self._ahead[count] if count < len(self._ahead) else None

    def facts(self) -> dict[str, Any]:
        rate = f"{self.rate.numerator}/{self.rate.denominator}"
        return self.clip.facts() | {"fps": float(self.rate), "rate": rate, "gaps": self.gaps}

    def close(self) -> None:
        self.partner = None
        self._ahead.clear()
        self._newest.clear()
        self._spill.close()
        if self._rereader:
            self._rereader.close()

    def _keep_partner_flowing(self) -> None:
        """One program may write both pipes, and then cannot go on with this one while the other is full."""
        other = self.partner
        if other and not (self._rereader or other._rereader):
            while not self.clip.ready(_STALL_SECONDS) and len(other._ahead) < 3 * other.survey_frames:
                if other.clip.finished:
                    return
                for _ in range(8):
                    if other.clip.ready(_STALL_SECONDS / 10) and not other.clip.finished:
                        other._read()

    def _read(self) -> None:
        picture = self.clip.read()
        if picture is None:
            return
        if picture.coding and picture.time is None:  # the rate is not the timestamps': the user's, or borrowed
            picture = replace(picture, coding=replace(picture.coding, interval_seconds=1 / float(self.rate), missing=0))
        self._ahead.append(self._keep(picture, self._clock.time_of(picture)))

    def _reread(self, first: int) -> Iterator[tuple[Picture, float]]:
        clock = _Clock(self.rate)
        if not self._rereader:  # a signature
            with Clip(self.clip.source, reader=type(self.clip.reader)) as clip:
                yield from ((each, clock.time_of(each)) for each in islice(iter(clip.wait().read, None), first, None))
            return
        with closing(Rereader(self.clip.source, self.clip.settings, self._threads)) as rereader:
            yield from ((each, clock.time_of(each)) for each in rereader.pictures(first, self.clip.landmarks))

    @staticmethod
    def _shifted(lazy: LazyPicture, seconds: float) -> LazyPicture:
        lazy.time += seconds
        return lazy

    def _keep(self, picture: Picture, time: float) -> LazyPicture:
        lazy = LazyPicture(picture.index, time, partial(_same, picture))
        self._resident.add(lazy)
        self._newest.append(lazy)
        if len(self._newest) > 2:  # those two may still be looked at
            older = self._newest.popleft()
            if len(self._resident) > max(MEMORY_BUDGET_BYTES // picture.nbytes, _FEWEST_RESIDENT) + 2:
                self._park(older)
        return lazy

    def _park(self, lazy: LazyPicture) -> None:
        picture, index, rereader = lazy.load(), lazy.index, self._rereader
        self._resident.discard(lazy)
        if rereader:
            coding = picture.coding
            lazy.load = lambda: replace(rereader.fetch(index, self.clip.landmarks), coding=coding)
        else:
            lazy.load = self._spill.put(picture, lazy)


def _same(picture: Picture) -> Picture:
    return picture


class _Clock:
    """Gives pictures times that go forward, such that frame n without gaps before it comes after n periods."""

    def __init__(self, rate: Fraction) -> None:
        self.gaps: list[list[int]] = []
        self._period = 1 / float(rate)
        self._origin: float | None = None
        self._index, self._time, self._missing = -1, -self._period, 0

    def time_of(self, picture: Picture) -> float:
        period = self._period
        expected, self._index = self._time + period * (picture.index - self._index + picture.missing), picture.index
        if picture.time is not None and (self._origin is None or picture.time - self._origin < self._time - period):
            self._origin = picture.time - expected  # the first picture, or a clock that was set back
        self._time = expected if picture.time is None or self._origin is None else picture.time - self._origin
        missing = round(self._time / period - 0.1) - picture.index
        if missing > self._missing and len(self.gaps) < _MOST_GAPS:
            self.gaps.append([picture.index, missing - self._missing])
            self._missing = missing
        return self._time


class _Spill:
    """An unnamed temporary file, whose room is used again."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._end = 0
        self._free: dict[int, list[int]] = {}

    def put(self, picture: Picture, owner: LazyPicture) -> Callable[[], Picture]:
        """Write a picture, to be kept while ``owner`` lives, and give the function that reads it back."""
        free = self._free.setdefault(picture.nbytes, [])
        position = free.pop() if free else self._end
        self._end = max(self._end, position + picture.nbytes)
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="vqs-")  # noqa: SIM115
            self._file.seek(position)
            for plane in picture.planes:
                self._file.write(np.ascontiguousarray(plane).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot keep a pipe's frames in {tempfile.gettempdir()} while searching for a match: "
                f"{error.strerror}; set TMPDIR, or lower --search"
            ) from error
        weakref.finalize(owner, free.append, position).atexit = False
        shapes = [(plane.shape, plane.dtype) for plane in picture.planes]
        return partial(self._get, self._file, position, shapes, replace(picture, planes=()))

    def close(self) -> None:
        if self._file:
            self._file.close()

    @staticmethod
    def _get(file: IO[bytes], position: int, shapes: list[tuple[tuple[int, ...], np.dtype]], bare: Picture) -> Picture:
        file.seek(position)
        planes = (
            np.frombuffer(file.read(rows * columns * kind.itemsize), kind).reshape(rows, columns)
            for (rows, columns), kind in shapes
        )
        return replace(bare, planes=tuple(planes))
