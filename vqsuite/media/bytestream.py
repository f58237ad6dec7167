"""A file or pipe whose first bytes can be looked at before anyone reads it."""

from __future__ import annotations

import os
import select
import stat
import threading
from typing import Any

_POLL_SECONDS = 0.1


class ByteStream:
    """Owns a descriptor. ``size`` is None for a pipe, which seems to end as soon as ``stop`` is set."""

    def __init__(self, descriptor: int, stop: threading.Event) -> None:
        self._file = os.fdopen(descriptor, "rb", buffering=0)
        self._stop = stop
        self._ahead = b""
        status = os.fstat(descriptor)
        regular = stat.S_ISREG(status.st_mode)
        self.size = status.st_size if regular else None
        self.position = self._file.tell() if regular else 0
        self._poll = select.poll() if not regular and hasattr(select, "poll") else None
        if self._poll:
            self._poll.register(descriptor, select.POLLIN)

    def peek(self, count: int) -> bytes:
        """The next ``count`` bytes, fewer only at the end, which stay to be read."""
        head = self.read_fully(count)
        self._ahead = head + self._ahead
        self.position -= len(head)
        return head

    def read(self, count: int) -> bytes:
        """Up to ``count`` bytes, as soon as there are any."""
        data = bytearray(count)
        return bytes(data[: self._read_into(memoryview(data))])

    def read_fully(self, count: int) -> bytes:
        data = bytearray(count)
        return bytes(data[: self.fill(data)])

    def line(self, limit: int) -> bytes:
        line = b""
        while len(line) < limit and not line.endswith(b"\n") and (byte := self.read(1)):
            line += byte
        return line

    def fill(self, target: Any) -> int:
        """Read until a buffer is full or the stream ends, and give the bytes read."""
        view, done = memoryview(target), 0
        while done < len(view) and (got := self._read_into(view[done:])):
            done += got
        return done

    def seek(self, position: int) -> None:
        self.position, self._ahead = self._file.seek(position), b""

    def close(self) -> None:
        self._file.close()

    def _read_into(self, view: memoryview) -> int:
        got: int | None = min(len(view), len(self._ahead)) or None
        if got:
            view[:got], self._ahead = self._ahead[:got], self._ahead[got:]
        while got is None:
            if self._stop.is_set():
                return 0
            if not self._poll or self._poll.poll(_POLL_SECONDS * 1000):
                got = self._file.readinto(view)
        self.position += got
        return got
