"""The bytes of a signature: numbered streams of plain data and arrays, under one checksum.

``docs/signatures.md`` lays the format out.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
import struct
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from vqsuite.errors import InputError, OutputError
from vqsuite.media.names import SIGNATURE_MAGIC

VERSION = 1
HEAD, END, FIRST_STREAM = 0, 1, 2

Arrays = Mapping[str, np.ndarray]

_CHUNK = struct.Struct("<HII")  # stream, stored bytes, bytes when inflated
_START = len(SIGNATURE_MAGIC) + 2
_DIGEST_BYTES = 32
_LARGEST_CHUNK = 1 << 30
_FULL_CHUNK_BYTES, _FULL_CHUNK_FRAMES = 4 << 20, 64
_TYPE = re.compile(r"[<|][biufc][0-9]{1,2}")
_MALFORMED = (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RecursionError, zlib.error)


class SignatureWriter:
    """Writes ``head``, then whatever is added, a few frames at a time. It never seeks."""

    def __init__(self, file: IO[bytes], head: Mapping[str, Any]) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self._waiting: dict[int, list[tuple[int, Arrays]]] = defaultdict(list)
        self._write(SIGNATURE_MAGIC + VERSION.to_bytes(2, "little"))
        self._chunk(HEAD, head)

    def add(self, stream: int, position: int, arrays: Mapping[str, Any]) -> None:
        """Numeric arrays by name. Positions must rise within a stream."""
        copies = {name: np.array(array) for name, array in arrays.items()}
        waiting = self._waiting[stream]
        waiting.append((position, copies))
        size = sum(array.nbytes for _, each in waiting for array in each.values())
        if size > _LARGEST_CHUNK // 2:
            raise OutputError(f"the features of frame {position} are too large for a signature")
        if size >= _FULL_CHUNK_BYTES or len(waiting) >= _FULL_CHUNK_FRAMES:
            self._flush(stream)

    def finish(self, end: Mapping[str, Any]) -> None:
        for stream in list(self._waiting):
            self._flush(stream)
        self._chunk(END, end)
        self._file.write(self._digest.digest())

    def _flush(self, stream: int) -> None:
        columns: dict[tuple[str, str, tuple[int, ...]], dict[int, np.ndarray]] = defaultdict(dict)
        for position, arrays in self._waiting.pop(stream):
            for name, array in arrays.items():
                columns[name, array.dtype.newbyteorder("<").str, array.shape][position] = array
        index = [
            {"name": name, "type": kind, "shape": shape, "frames": list(rows)}
            for (name, kind, shape), rows in columns.items()
        ]
        stacks = [np.array(list(rows.values()), kind).ravel() for (_, kind, _), rows in columns.items()]
        # Bytes of one significance stand together, as they then compress far better.
        self._chunk(stream, index, [part for s in stacks for part in s.view(np.uint8).reshape(-1, s.itemsize).T])

    def _chunk(self, stream: int, data: Any, parts: Any = ()) -> None:
        parts = [json.dumps(data, separators=(",", ":")).encode() + b"\n", *(part.tobytes() for part in parts)]
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
        stored = b"".join(packer.compress(part) + packer.flush(zlib.Z_BLOCK) for part in parts) + packer.flush()
        self._write(_CHUNK.pack(stream, len(stored), sum(map(len, parts))) + stored)

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


class SignatureFile:
    """An open signature. Several threads may read its streams at once."""

    def __init__(self, path: Path, name: str) -> None:
        self.name = name
        self._lock = threading.Lock()
        try:
            self._file = path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from error
        self.size = os.fstat(self._file.fileno()).st_size

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def damaged(self, why: str = "its contents make no sense") -> InputError:
        return InputError(f"the signature {self.name} is damaged: {why}")

    def verify(self) -> None:
        """Read every byte, and refuse a file that is not exactly as it was written."""
        *_, (_, start, stored, _) = self._chunks()
        end, digest = start + stored, hashlib.sha256()
        for position in range(0, end, 1 << 20):
            digest.update(self._read(position, min(end - position, 1 << 20)))
        if self._read(end, _DIGEST_BYTES) != digest.digest() or end + _DIGEST_BYTES != self.size:
            raise self.damaged("its checksum does not match, so it was altered")

    def data(self, stream: int) -> Any:
        """The plain data of the head or of the end."""
        for data, _ in self._contents(stream):
            return data
        raise self.damaged()

    def frames(self, stream: int) -> Iterator[tuple[int, Arrays]]:
        """Each position of a stream with its arrays, in order."""
        for index, body in self._contents(stream):
            try:
                found = _unpacked(index, body)
            except _MALFORMED as error:
                raise self.damaged() from error
            yield from sorted(found.items())

    def _contents(self, wanted: int) -> Iterator[tuple[Any, bytes]]:
        for stream, start, stored, size in self._chunks():
            if stream == wanted:
                try:
                    inflater = zlib.decompressobj()
                    text, _, body = inflater.decompress(self._read(start, stored), size + 1).partition(b"\n")
                    if not inflater.eof:
                        raise ValueError
                    data = json.loads(text)
                except _MALFORMED as error:
                    raise self.damaged("a part of it was altered") from error
                yield data, body

    def _chunks(self) -> Iterator[tuple[int, int, int, int]]:
        """The stream, start and two sizes of each chunk, up to the end's."""
        if not SIGNATURE_MAGIC.startswith(self._read(0, min(len(SIGNATURE_MAGIC), self.size))):
            raise InputError(f"{self.name} is not a signature; `vqs extract` makes one")
        if (version := int.from_bytes(self._read(len(SIGNATURE_MAGIC), 2), "little")) > VERSION:
            raise InputError(
                f"the signature {self.name} is of version {version}, from a newer vqsuite; this one reads {VERSION}"
            )
        position, stream = _START, HEAD
        while stream != END:
            stream, stored, size = _CHUNK.unpack(self._read(position, _CHUNK.size))
            if max(stored, size) > _LARGEST_CHUNK:
                raise self.damaged("a part of it was altered")
            yield stream, position + _CHUNK.size, stored, size
            position += _CHUNK.size + stored

    def _read(self, position: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(position)
            data = self._file.read(count) if position + count <= self.size else b""
        if len(data) < count:
            raise self.damaged(f"it is cut short, at {self.size} bytes")
        return data


def _unpacked(index: Any, body: bytes) -> dict[int, dict[str, np.ndarray]]:
    found: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
    start = 0
    for column in index:
        shape = len(column["frames"]), *column["shape"]
        if not _TYPE.fullmatch(column["type"]) or min(shape) < 0:
            raise ValueError
        kind = np.dtype(column["type"])
        parts = np.frombuffer(body, np.uint8, math.prod(shape) * kind.itemsize, start).reshape(kind.itemsize, -1)
        start += parts.size
        stack = np.stack(list(parts), axis=1).view(kind).reshape(shape)
        for row, position in enumerate(column["frames"]):
            found[int(position)][column["name"]] = stack[row, ...]
    return found
