"""The temporary file through which libvmaf gives its scores."""

from __future__ import annotations

import csv
import os
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


class Log:
    """A file without a name, so that even a killed run leaves nothing behind.

    libvmaf opens ``path``, which stands for our descriptor, whenever the collector frees its filter graph.
    Closed before that, the descriptor's number could belong to another file, which libvmaf would overwrite.
    """

    def __init__(self) -> None:
        with suppress(IndexError):  # another thread took the last
            for _ in range(len(_abandoned)):
                _abandoned.popleft().release()
        self._descriptor, name = tempfile.mkstemp(prefix="vqsuite-libvmaf-")
        self._name: Path | None = Path(name)
        self.path = f"/dev/fd/{self._descriptor}"
        if Path(self.path).exists():
            Path(name).unlink()
            self._name = None
        else:
            self.path = name

    @property
    def written(self) -> bool:
        return os.fstat(self._descriptor).st_size > 0

    def rows(self) -> Iterator[dict[str, str]]:
        """Each frame's numbers, by libvmaf's names for them."""
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        with os.fdopen(self._descriptor, encoding="ascii", newline="", closefd=False) as file:
            yield from csv.DictReader(file)

    def release(self) -> None:
        """Close the file, or leave that to a later run if libvmaf has yet to write it."""
        if not self.written:
            _abandoned.append(self)
            return
        os.close(self._descriptor)
        if self._name:
            self._name.unlink(missing_ok=True)


_abandoned: deque[Log] = deque()
