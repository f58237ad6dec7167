"""What a signature says of its master, and the reader that lets it stand in for one."""

from __future__ import annotations

import os
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from vqsuite.events import Event
from vqsuite.frame import Format
from vqsuite.media.names import SIGNATURE_EXTENSION, SIGNATURE_MAGIC, kind_of
from vqsuite.media.picture import LARGEST_SIDE, Layout, Picture, sampling_name
from vqsuite.media.reader import Reader
from vqsuite.media.settings import CHOICES
from vqsuite.signature.file import END, FIRST_STREAM, HEAD, Arrays, SignatureFile
from vqsuite.version import __version__

MARKS = FIRST_STREAM  # what alignment needs; the metrics' streams follow
LEVEL_STEPS = 16  # of the marks, to one 8-bit code value


@dataclass(frozen=True, kw_only=True)
class Head:
    """The features are those of frames of ``format``. ``grid`` is the rows and columns of a thumbnail.

    ``metrics`` has each one's version and options, in the order of their streams. ``fields`` says whether
    the master was seen to be interlaced, and is None if too little moved.
    """

    format: Format
    grid: tuple[int, int]
    metrics: dict[str, dict[str, Any]]
    matrix_known: bool
    sar: Fraction | None
    scan: str | None
    fields: bool | None
    timecode: str | None
    master: str

    @property
    def layout(self) -> Layout:
        format = self.format
        return Layout(
            width=format.width,
            height=format.height,
            bit_depth=format.bit_depth,
            subsampling=format.subsampling,
            range="full" if format.full_range else "limited",
            matrix=format.matrix if self.matrix_known else None,
            transfer=format.transfer,
            sar=self.sar,
            pixel_format=sampling_name(format.subsampling),
        )

    def stream_of(self, metric: str) -> int:
        return MARKS + 1 + list(self.metrics).index(metric)

    def stored(self) -> dict[str, Any]:
        format = asdict(self.format) | {"rate": str(self.format.rate)}
        return asdict(self) | {"format": format, "sar": self.sar and str(self.sar), "vqsuite": __version__}

    @classmethod
    def parse(cls, stored: Mapping[str, Any]) -> Head:
        """Checks all that kernels and buffers rely on."""
        given = stored["format"]
        steps = given["subsampling"] and tuple(given["subsampling"])
        format = Format(**given | {"rate": _ratio(given["rate"]), "subsampling": steps})
        rows, columns = stored["grid"]
        bounded = [(format.width, LARGEST_SIDE), (format.height, LARGEST_SIDE), (format.bit_depth - 7, 9)]
        bounded += [(rows, format.height), (columns, format.width), *((step, 4) for step in steps or ())]
        tags = all(getattr(format, tag) in CHOICES[tag] for tag in ("matrix", "transfer", "primaries"))
        if not (tags and format.plane_shapes and all(type(n) is int and 0 < n <= most for n, most in bounded)):
            raise ValueError
        return cls(
            format=format,
            grid=(rows, columns),
            metrics={
                name: {"version": int(each["version"]), "options": dict(each["options"])}
                for name, each in stored["metrics"].items()
            },
            matrix_known=bool(stored["matrix_known"]),
            sar=_ratio(stored["sar"]) if stored["sar"] else None,
            scan=stored["scan"] if stored["scan"] in CHOICES["scan"] else None,
            fields=None if stored["fields"] is None else bool(stored["fields"]),
            timecode=str(stored["timecode"]) if stored["timecode"] else None,
            master=str(stored["master"]),
        )


def is_signature(source: Any) -> bool:
    """Whether an input is a file that is, or is named as, a signature."""
    if not isinstance(source, str | os.PathLike) or kind_of(source) != "path" or not os.path.isfile(source):  # noqa: PTH113
        return False
    try:
        with Path(source).open("rb") as file:
            return Path(source).suffix.lower() == SIGNATURE_EXTENSION or file.read(8) == SIGNATURE_MAGIC
    except OSError:
        return False  # opening it as a video says why


def read_head(source: str | os.PathLike[str]) -> Head:
    """Without the wait for the checksum."""
    file = SignatureFile(Path(source), os.fspath(source))
    try:
        return _head_of(file)
    finally:
        file.close()


class SignatureReader(Reader):
    """The planes of its pictures are the marks: a thumbnail and, for a few, the means of the rows and columns."""

    container = "vqsig"

    def __init__(self, source: str | os.PathLike[str]) -> None:
        super().__init__(os.fspath(source))
        self._file = file = SignatureFile(Path(source), self.name)
        # Features are still read after the last picture, which is when ``resources`` are closed.
        self.close_file = weakref.finalize(self, file.close)
        try:
            file.verify()
            self.head = head = _head_of(file)
            self.expected_frames, self.master_events = _end_of(file)
        except BaseException:
            file.close()
            raise
        self.rate, self.scan, self.timecode = head.format.rate, head.scan, head.timecode

    def pictures(self) -> Iterator[Picture]:
        head, layout = self.head, self.head.layout
        cells, time = np.zeros(head.grid, np.int16), 0.0
        shapes = {"time": (), "cells": head.grid, "rows": (layout.height,), "columns": (layout.width,)}
        for index, (position, marks) in enumerate(self._file.frames(MARKS)):
            fits = all(marks[name].shape == shape for name, shape in shapes.items() if name in marks)
            if not (fits and position == index and {"time", "cells"} <= marks.keys()):
                raise self._file.damaged()
            cells, time = cells + marks["cells"].astype(np.int16), time + int(marks["time"].astype(np.int32)) / 1e6
            lines = [marks[name].astype(np.int16)[None] for name in ("rows", "columns") if name in marks]
            yield Picture(tuple(each / np.float32(LEVEL_STEPS) for each in (cells, *lines)), layout, time=time)

    def features(self, metric: str) -> Iterator[tuple[int, Arrays]]:
        return self._file.frames(self.head.stream_of(metric))


def _ratio(text: str) -> Fraction:
    ratio = Fraction(*map(int, text.split("/")))
    if not 1e-3 <= ratio <= 1e4:
        raise ValueError
    return ratio


def _head_of(file: SignatureFile) -> Head:
    stored = file.data(HEAD)
    try:
        return Head.parse(stored)
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise file.damaged() from error


def _end_of(file: SignatureFile) -> tuple[int, list[Event]]:
    """The number of frames, and what was met in reading the master."""
    stored = file.data(END)
    try:
        events = [Event(str(each["kind"]), str(each["message"])) for each in stored["events"]]
        return int(stored["frames"]), [replace(event, details={"input": "reference"}) for event in events]
    except (ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise file.damaged() from error
