"""Numbered picture files, named by a pattern such as ``shot.%04d.dpx``."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from vqsuite.errors import InputError
from vqsuite.media.picture import Picture
from vqsuite.media.reader import Reader

_NUMBER = re.compile(r"%(0?\d{0,2})d")


def numbered_files(pattern: Path) -> list[tuple[int, Path]] | None:
    """The files that fit, in order, with their numbers. None if the name is no pattern."""
    fields = list(_NUMBER.finditer(pattern.name))
    if not fields or not pattern.parent.is_dir():
        return None
    field = fields[-1]
    before, after = (
        re.escape(part).replace("%%", "%%?") for part in (pattern.name[: field.start()], pattern.name[field.end() :])
    )
    name = re.compile(f"{before}([0-9]+){after}")
    matches = ((name.fullmatch(path.name), path) for path in pattern.parent.iterdir())
    return sorted((int(m[1]), path) for m, path in matches if m and m[1] == str(int(m[1])).zfill(int(field[1] or 0)))


class SequenceReader(Reader):
    """A number that is missing is a gap in time, and so is a file that cannot be decoded."""

    container = "sequence"
    rereadable = True

    def __init__(
        self, name: str, files: list[tuple[int, Path]], open_file: Callable[[Path], Reader], threads: int
    ) -> None:
        super().__init__(name)
        self._files, self._open_file, self._threads = files, open_file, threads
        self.expected_frames = len(files)
        self._pool = self.resources.enter_context(ThreadPoolExecutor(threads, "vqs-sequence"))

    def pictures(self) -> Iterator[Picture]:
        return self.resume(0, self._files[0][0])

    def resume(self, index: int, stamp: int) -> Iterator[Picture]:
        waiting = deque((number, path) for number, path in self._files if number >= stamp)
        started: deque[tuple[int, Future[Picture]]] = deque()
        damage, last = None, stamp - 1
        while waiting or started:
            while waiting and len(started) < self._threads:
                number, path = waiting.popleft()
                started.append((number, self._pool.submit(self._load, path)))
            number, loading = started.popleft()
            try:
                picture = loading.result()
            except InputError as error:
                damage = str(error)
                continue
            picture.stamp, picture.key, picture.damage, damage = number, True, damage or picture.damage, None
            picture.missing, last = number - last - 1, number
            yield picture
        self.cut_short = damage

    def _load(self, path: Path) -> Picture:
        reader = self._open_file(path)
        try:
            picture = next(reader.pictures(), None)
        finally:
            reader.close()
        if picture is None:
            raise InputError(f"{path} cannot be decoded")
        self.codec, self.rotation, self.mirrored = reader.codec, reader.rotation, reader.mirrored
        self.coded_bytes += reader.coded_bytes
        picture.time = None
        return picture
