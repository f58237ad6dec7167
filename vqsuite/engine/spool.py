"""Keeps the records of one input's sound in a temporary file: those of an hour can be hundreds of megabytes."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from array import array
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from vqsuite.errors import MetricError, MissingRecordError, OutputError, UnsuitableInputError, explain, unknown
from vqsuite.plugin import Record
from vqsuite.plugin.soundtrack import TrackRecords
from vqsuite.samples import Sound, Track

_IN_MEMORY_BYTES = 4 << 20


@dataclass
class _Column:
    dtype: str
    shape: tuple[int, ...]
    offsets: array[int] = field(default_factory=lambda: array("q"))  # in the file, of each second; -1 for none


class Spool:
    """Records are filed by a step's key. ``picture_seconds`` and ``complete`` are set when the input has been read."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self.errors: dict[str, BaseException] = {}
        self.picture_seconds = np.empty(0)
        self.complete = False
        self._file = file or tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="vqs-")  # noqa: SIM115
        self._spans: dict[Track, list[float]] = {}
        self._columns: dict[tuple[str, int, str], _Column] = {}

    def close(self) -> None:
        self._file.close()

    def note(self, sound: Sound) -> None:
        """Call it for each second, before ``add``."""
        span = self._spans.setdefault(sound.track, [sound.seconds] * 2)
        span[1] = sound.seconds + sound.samples.shape[1] / sound.track.sample_rate

    def add(self, step: str, sound: Sound, record: Record) -> None:
        second = round(sound.seconds - self._spans[sound.track][0])
        for key, value in record.items():
            entry = np.asarray(value)
            dtype = entry.dtype.str if entry.dtype.kind == "f" else "<f8"
            column = self._columns.setdefault((step, sound.track.number, key), _Column(dtype, entry.shape))
            if entry.shape != column.shape:
                raise ValueError(f"the record {key!r} changed shape from {column.shape} to {entry.shape}")
            try:
                column.offsets.extend([*[-1] * (second - len(column.offsets)), self._file.seek(0, os.SEEK_END)])
                self._file.write(entry.astype(column.dtype).tobytes())
            except OSError as error:
                where = tempfile.gettempdir()
                raise OutputError(
                    f"cannot keep the sound's records in {where}: {error.strerror}; set TMPDIR"
                ) from error

    def tracks(self, step: str) -> tuple[TrackRecords, ...]:
        spans = sorted(self._spans.items(), key=lambda item: item[0].number)
        return tuple(
            TrackRecords(track, start, stop, self.complete, partial(self._read, step, track.number))
            for track, (start, stop) in spans
        )

    def save(self, file: IO[bytes]) -> None:
        """The records, then their index as JSON, then where that starts."""
        self._file.seek(0)
        shutil.copyfileobj(self._file, file)
        index = {
            "errors": {step: [isinstance(e, UnsuitableInputError), explain(e)] for step, e in self.errors.items()},
            "picture_seconds": self.picture_seconds.tolist(),
            "complete": self.complete,
            "spans": [(asdict(track), span) for track, span in self._spans.items()],
            "columns": [(key, c.dtype, c.shape, c.offsets.tolist()) for key, c in self._columns.items()],
        }
        file.write(json.dumps(index).encode() + self._file.tell().to_bytes(8))

    @classmethod
    def load(cls, path: Path) -> Spool:
        """Raises OSError or ValueError if the file is not whole."""
        with path.open("rb") as file:
            end = file.seek(-8, os.SEEK_END)
            file.seek(min(int.from_bytes(file.read()), end))
            index: dict[str, Any] = json.loads(file.read()[:-8])
        spool = cls(path.open("rb"))
        spool.picture_seconds, spool.complete = np.array(index["picture_seconds"]), index["complete"]
        for step, (unsuitable, reason) in index["errors"].items():
            spool.errors[step] = (UnsuitableInputError if unsuitable else MetricError)(reason)
        for track, span in index["spans"]:
            spool._spans[Track(**track | {"channels": tuple(track["channels"])})] = span
        for key, dtype, shape, offsets in index["columns"]:
            spool._columns[tuple(key)] = _Column(dtype, tuple(shape), array("q", offsets))
        return spool

    def _read(self, step: str, track: int, key: str, seconds: range) -> np.ndarray:
        if (column := self._columns.get((step, track, key))) is None:
            known = [each[2] for each in self._columns if each[:2] == (step, track)]
            raise MissingRecordError(f"in the records of track {track}: {unknown('key', str(key), known)}")
        rows = np.full((len(seconds), *column.shape), np.nan, column.dtype)
        for row, second in enumerate(seconds):
            if 0 <= second < len(column.offsets) and column.offsets[second] >= 0:
                self._file.seek(column.offsets[second])
                rows[row] = np.frombuffer(self._file.read(rows[row].nbytes), column.dtype).reshape(column.shape)
        return rows
