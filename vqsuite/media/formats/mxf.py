"""What an MXF file's partitions and header say of its timecode and of its being finished (SMPTE ST 377-1)."""

from __future__ import annotations

from vqsuite.media.extents import Extent

_PARTITION = bytes.fromhex("060e2b34020501010d01020101")
_FOOTER, _INDEX_OF_PARTITIONS = _PARTITION + b"\x04", _PARTITION + b"\x11"
_TIMECODE_COMPONENT = bytes.fromhex("060e2b34025301010d01010101011400")
_ROUNDED_TIMECODE_BASE = b"\x15\x02"
_HEADER_BYTES = 1 << 18
_TAIL_BYTES = 16 << 20  # a footer may hold the index of hours


def footer_position(extent: Extent) -> int | None:
    """Where the header says that the footer is. It says 0 until the writer comes back to it."""
    head = extent.at(0, 64)
    if not head.startswith(_PARTITION) or len(head) < 64:
        return None
    return int.from_bytes(head[_value_at(head, 0) + 24 :][:8])


def is_unfinished(extent: Extent) -> bool:
    if footer_position(extent) != 0 or _INDEX_OF_PARTITIONS in extent.at(max(extent.size - 65536, 0), 65536):
        return False
    return _FOOTER not in extent.at(max(extent.size - _TAIL_BYTES, 0), _TAIL_BYTES)


def timecode_base(extent: Extent) -> int | None:
    """The frames that the first timecode track counts to a second."""
    header = extent.at(0, _HEADER_BYTES)
    if not 0 <= (key := header.find(_TIMECODE_COMPONENT)) < len(header) - 32:
        return None
    at = _value_at(header, key)
    for _ in range(16):  # a tag, a length and a value each
        if header[at : at + 2] == _ROUNDED_TIMECODE_BASE:
            return int.from_bytes(header[at + 4 : at + 6]) or None
        at += 4 + int.from_bytes(header[at + 2 : at + 4])
    return None


def _value_at(data: bytes, key: int) -> int:
    length = data[key + 16]
    return key + 17 + (length & 0x7F if length & 0x80 else 0)
