"""Numbered files, named by a pattern such as ``shot.%04d.dpx``, and the reader of those that are pictures."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from vqsuite.errors import InputError, UsageError
from vqsuite.events import Event
from vqsuite.media.picture import Layout, Picture
from vqsuite.media.reader import Landmark, Reader

Numbered = list[tuple[int, Path]]

_NUMBER = re.compile(r"%(0?\d{0,2})d")
_MOST_GAPS_NAMED = 5
_LIKE_THE_FIRST = ("codec", "rate", "timecode", "rotation", "mirrored", "aperture", "doubted_transfer")


def numbered_files(pattern: Path) -> Numbered | None:
    """The files that fit, in order, with their numbers. None if the name is no pattern."""
    fields = list(_NUMBER.finditer(pattern.name))
    if not fields or not pattern.parent.is_dir():
        return None
    field = fields[-1]
    before, after = (
        re.escape(part).replace("%%", "%%?") for part in (pattern.name[: field.start()], pattern.name[field.end() :])
    )
    name, width = re.compile(f"{before}(-?[0-9]+){after}"), int(field[1] or 0)
    found = ((m[1], int(m[1]), path) for path in pattern.parent.iterdir() if (m := name.fullmatch(path.name)))
    # Below zero, some programs count the sign into the width and some do not.
    return sorted((n, path) for text, n, path in found if text in (f"{n:0{width}d}", f"{n:0{width + (n < 0)}d}"))


def missing_numbers(files: Numbered, framed: bool) -> list[Event]:
    """The event, if any, for the numbers that no file has. ``framed`` says that each file is one frame."""
    gaps = [(at, a + 1, b - 1) for at, ((a, _), (b, _)) in enumerate(pairwise(files), 1) if b - a > 1]
    if not gaps:
        return []
    count = sum(last - first + 1 for _, first, last in gaps)
    named = ", ".join(f"{a} to {b}" if b > a else f"{a}" for _, a, b in gaps[:_MOST_GAPS_NAMED])
    named += " and others" * (len(gaps) > _MOST_GAPS_NAMED)
    message = f"its file number {named} is missing" if count == 1 else f"{count} of its files are missing: {named}"
    return [Event("corrupt", message, gaps[0][0] if framed else None, details={"missing_files": count})]


class SequenceReader(Reader):
    """A number that is missing is a gap in time, and so is a file that cannot be decoded."""

    container = "sequence"
    rereadable = True

    def __init__(self, name: str, files: Numbered, open_file: Callable[[Path], Reader], threads: int) -> None:
        super().__init__(name)
        self._files, self._open_file, self._threads = files, open_file, threads
        self.expected_frames, self.missing = len(files), missing_numbers(files, framed=True)
        self._pool = self.resources.enter_context(ThreadPoolExecutor(threads, "vqs-sequence"))
        self._learnt = False

    def pictures(self) -> Iterator[Picture]:
        return self.resume(0, self._files[0][0])

    def resume(self, index: int, stamp: int) -> Iterator[Picture]:
        waiting = deque((number, path) for number, path in self._files if number >= stamp)
        started: deque[tuple[int, Future[tuple[Picture, Reader]]]] = deque()
        damage, last = None, stamp - 1
        while waiting or started:
            while waiting and len(started) < self._threads:
                number, path = waiting.popleft()
                started.append((number, self._pool.submit(self._load, path)))
            number, loading = started.popleft()
            try:
                picture, reader = loading.result()
            except InputError as error:
                damage = str(error)
                continue
            if not self._learnt:
                self._learn(reader)
            self.coded_bytes += reader.coded_bytes
            picture.stamp, picture.key, picture.damage, damage = number, True, damage or picture.damage, None
            picture.missing, last = number - last - 1, number
            yield picture
        self.cut_short = damage

    def locate(self, index: int) -> Landmark | None:
        index = min(index, len(self._files) - 1)
        number = self._files[index][0]
        return (index, number) if number - self._files[0][0] == index else None

    def near(self, index: int) -> Landmark | None:
        index = min(index, len(self._files) - 1)
        return index, self._files[index][0]

    def declare(self, first: Layout) -> dict[str, Any]:
        frames = self._files[-1][0] - self._files[0][0] + 1
        return super().declare(first) | {"duration": float(frames / self.rate) if self.rate else None}

    def _learn(self, first: Reader) -> None:
        self._learnt = True
        for fact in _LIKE_THE_FIRST:
            setattr(self, fact, getattr(first, fact))
        self.notes += [replace(note, message=note.message.replace(first.name, self.name)) for note in first.notes]

    def _load(self, path: Path) -> tuple[Picture, Reader]:
        with closing(self._open_file(path)) as reader:
            pictures = list(islice(reader.pictures(), 2))
        if not pictures:
            raise InputError(f"{path} cannot be decoded")
        if pictures[1:]:
            raise UsageError(f"{self.name} is taken for a sequence of pictures, but {path} holds more than one")
        pictures[0].time = pictures[0].clock = None
        return pictures[0], reader
