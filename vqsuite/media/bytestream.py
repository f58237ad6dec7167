"""A file or pipe whose first bytes can be looked at before anyone reads it."""

from __future__ import annotations

import os
import selectors
import stat
import sys
import threading
from typing import Any

_POLL_SECONDS = 0.1


class ByteStream:
    """Owns a descriptor. ``size`` is None for a pipe, which seems to end as soon as ``stop`` is set."""

    def __init__(self, descriptor: int, stop: threading.Event) -> None:
        self._file = os.fdopen(descriptor, "rb", buffering=0)
        self._stop = stop
        self._ahead = memoryview(b"")
        status = os.fstat(descriptor)
        regular = stat.S_ISREG(status.st_mode)
        self.size = status.st_size if regular else None
        self.position = self._file.tell() if regular else 0
        self._selector: selectors.BaseSelector | None = None
        self._named_pipe = self._begun = False
        if not regular and os.name != "nt":  # Windows can only wait for a pipe by reading it
            # On macOS, poll() and kqueue miss what happens in a named pipe. Elsewhere, select() has too few numbers.
            self._selector = selectors.SelectSelector() if sys.platform == "darwin" else selectors.PollSelector()
            self._selector.register(descriptor, selectors.EVENT_READ)
            self._named_pipe = not os.get_blocking(descriptor)

    def peek(self, count: int) -> bytes:
        """The next ``count`` bytes, fewer only at the end, which stay to be read."""
        self.unread(head := self.read_fully(count))
        return head

    def unread(self, data: bytes) -> None:
        """Put back the bytes that were read last."""
        self._ahead = memoryview(data + self._ahead)
        self.position -= len(data)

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
        self.position, self._ahead = self._file.seek(position), memoryview(b"")

    def close(self) -> None:
        self._file.close()

    def _read_into(self, view: memoryview) -> int:
        got: int | None = min(len(view), len(self._ahead)) or None
        if got:
            view[:got], self._ahead = self._ahead[:got], self._ahead[got:]
        while got is None:
            if self._stop.is_set():
                return 0
            got = self._read_waiting(view)
        self.position += got
        return got

    def _read_waiting(self, view: memoryview) -> int | None:
        """The bytes read, or None if none came for a moment."""
        if not self._selector:
            return self._file.readinto(view)
        ready = self._selector.select(_POLL_SECONDS)
        if not (ready or (self._named_pipe and self._begun)):
            return None
        # macOS does not report that a named pipe's writer has left, so once one has come, reading must tell.
        got = self._file.readinto(view)
        if got == 0 and self._named_pipe and not self._begun and sys.platform == "darwin":
            self._stop.wait(_POLL_SECONDS)  # there, a pipe that has no writer yet may look as if it had ended
            return None
        self._begun = self._begun or bool(got)
        return got
