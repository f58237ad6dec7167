"""An input's bytes by position, for what FFmpeg reads but does not tell: boxes, elements and transport packets."""

from __future__ import annotations

import bisect
import os
from collections import deque
from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, Protocol

_RECENT_BYTES = 8 << 20  # more than a demuxer reads while it opens, and than a few coded frames


class Extent(Protocol):
    @property
    def size(self) -> int:
        """The bytes that there are so far."""

    def at(self, position: int, count: int) -> bytes:
        """Up to ``count`` bytes from ``position`` on: fewer at the end, and none where they are not to be had."""


class Files:
    """One file, or several end to end."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._starts = list(accumulate((path.stat().st_size for path in paths), initial=0))
        self.size = self._starts.pop()
        self._open: tuple[int, BinaryIO] | None = None

    def at(self, position: int, count: int) -> bytes:
        data = b""
        while len(data) < count and 0 <= (start := position + len(data)) < self.size:
            number = bisect.bisect_right(self._starts, start) - 1
            if not self._open or self._open[0] != number:
                self.close()
                self._open = number, self._paths[number].open("rb")
            file = self._open[1]
            file.seek(start - self._starts[number])
            if not (more := file.read(min(count - len(data), self.size - start))):
                break
            data += more
        return data

    def close(self) -> None:
        if self._open:
            self._open[1].close()
        self._open = None


class Pipe:
    """A file that can only be read on, so that FFmpeg tries no seeking. What it gave last can be looked at again."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self._chunks: deque[tuple[int, bytes]] = deque()
        self.size = 0

    def read(self, count: int) -> bytes:
        if data := self._read(count):
            self._chunks.append((self.size, data))
            self.size += len(data)
            while len(self._chunks) > 1 and self.size - self._chunks[1][0] > _RECENT_BYTES:
                self._chunks.popleft()
        return data

    def at(self, position: int, count: int) -> bytes:
        if not self._chunks or position < self._chunks[0][0]:
            return b""
        end = position + count
        return b"".join(data[max(position - start, 0) : end - start] for start, data in self._chunks if start < end)


class Cursor:
    """An extent from ``start`` on, as a file that PyAV can read and seek in."""

    def __init__(self, extent: Extent, start: int = 0) -> None:
        self._extent, self._start, self._position = extent, start, 0

    @property
    def size(self) -> int:
        return self._extent.size - self._start

    def at(self, position: int, count: int) -> bytes:
        return self._extent.at(self._start + position, count)

    def read(self, count: int) -> bytes:
        data = self.at(self._position, count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + {os.SEEK_CUR: self._position, os.SEEK_END: self.size}.get(whence, 0), 0)
        return self._position

    def tell(self) -> int:
        return self._position
