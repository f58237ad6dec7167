"""Whether a file is shorter than its own structure says. Demuxers take that for a normal end."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from vqsuite.media.matroska import element_head

Read = Callable[[int, int], bytes]

_MOST_UNITS = 100_000
_MXF_PARTITION = bytes.fromhex("060e2b34020501010d0102010101")


def shortfall(path: Path, demuxer: str) -> str | None:
    """Why the file cannot be whole, or None."""
    measure = _MEASURES.get(demuxer.split(",")[0])
    if measure is None:
        return None
    with path.open("rb") as file:

        def read(position: int, count: int) -> bytes:
            file.seek(position)
            return file.read(count)

        size = os.fstat(file.fileno()).st_size
        needed = measure(read, size)
    return f"it is cut short: it has {size} bytes and needs at least {needed}" if needed > size else None


def _boxes(read: Read, size: int) -> int:
    """ISO base media and QuickTime: boxes of a stated length, end to end."""
    position = 0
    for _ in range(_MOST_UNITS):
        if position + 8 > size:
            break
        head = read(position, 16)
        length = int.from_bytes(head[:4])
        length = int.from_bytes(head[8:]) if length == 1 else length
        if length < 8 or (position + length > size and head[4:8] not in (b"mdat", b"moof", b"moov")):
            return 0  # open-ended, or a trailer that is no box
        position += length
    return position


def _ebml(read: Read, size: int) -> int:
    """Matroska: a header, then one segment, whose length is all ones in a live stream."""
    position = 0
    for _ in range(2):
        head = element_head(read(position, 12))
        if head is None or head[2] is None:
            return 0
        position += head[1] + head[2]
    return position


def _riff(read: Read, size: int) -> int:
    position = 0
    while (head := read(position, 8))[:4] == b"RIFF":
        if (length := int.from_bytes(head[4:], "little")) in (0, 0xFFFFFFFF):
            return 0
        position += 8 + length
    return position


def _transport(read: Read, size: int) -> int:
    """MPEG-TS: a whole number of packets, of 188 bytes or with a timestamp or a checksum each."""
    for packet, sync in ((188, 0), (192, 4), (204, 0)):
        if read(sync, 3 * packet)[::packet] == b"GGG":
            return -(-size // packet) * packet
    return 0


def _mxf(read: Read, size: int) -> int:
    """The header partition says where the footer partition is."""
    head = read(0, 64)
    if not head.startswith(_MXF_PARTITION[:13]) or len(head) < 64:
        return 0
    value = 17 + (head[16] & 0x7F if head[16] & 0x80 else 0)
    return int.from_bytes(head[value + 24 : value + 32]) + 16


_MEASURES = {"mov": _boxes, "matroska": _ebml, "avi": _riff, "mpegts": _transport, "mxf": _mxf}
