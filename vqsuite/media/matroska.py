"""Finds damage to a Matroska file's structure. FFmpeg goes on at the next cluster, and tells only its log."""

from __future__ import annotations

import math
from typing import BinaryIO

_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
# Timestamp, SilentTracks, Position, PrevSize, SimpleBlock, BlockGroup, EncryptedBlock, Void and CRC-32
_IN_A_CLUSTER = {0xE7, 0x5854, 0xA7, 0xAB, 0xA3, 0xA0, 0xAF, 0xEC, 0xBF}
_TOP_LEVEL_ID_BYTES = 4


def element_head(data: bytes) -> tuple[int, int, int | None] | None:
    """An element's ID, the length of its head, and that of its contents (None if open-ended). None if invalid."""
    id_bytes = 9 - data[0].bit_length() if data else 9
    if id_bytes > _TOP_LEVEL_ID_BYTES or len(data) <= id_bytes or not data[id_bytes]:
        return None
    size_bytes = 9 - data[id_bytes].bit_length()
    unknown = (1 << 7 * size_bytes) - 1
    size = int.from_bytes(data[id_bytes : id_bytes + size_bytes]) & unknown
    return int.from_bytes(data[:id_bytes]), id_bytes + size_bytes, None if size == unknown else size


class Structure:
    """Follows the demuxer through a file, from element to element."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._position: int | None = 0
        self._cluster_end = math.inf

    def breaks_before(self, stop: int) -> bool:
        """Whether the first fault lies before this byte. It says so once."""
        while self._position is not None and self._position < stop:
            self._position = self._after(self._position)
            if self._position is None:
                return True
        return False

    def _after(self, position: int) -> int | None:
        self._file.seek(position)
        if (head := element_head(self._file.read(12))) is None:
            return None
        kind, start, size = head[0], position + head[1], head[2]
        if kind in (_SEGMENT, _CLUSTER):
            self._cluster_end = math.inf if size is None or kind == _SEGMENT else start + size
            return start
        if size is None or position < self._cluster_end < start + size:
            return None
        return start + size if kind in _IN_A_CLUSTER or kind >> 8 * (_TOP_LEVEL_ID_BYTES - 1) else None
