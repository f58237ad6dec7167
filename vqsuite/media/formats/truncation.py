"""Whether a file is shorter than its own structure says, or was never finished. Demuxers take both for an end."""

from __future__ import annotations

from vqsuite.media.extents import Extent
from vqsuite.media.formats import matroska, mxf

_MOST_UNITS = 100_000
_UNSTATED = (0, 0xFFFFFFFF)


def shortfall(extent: Extent, demuxer: str) -> str | None:
    """Why the file cannot be whole, or None."""
    family = demuxer.split(",")[0]
    if family in _MEASURES and (needed := _MEASURES[family](extent)) > extent.size:
        return f"it is cut short: it has {extent.size} bytes and needs at least {needed}"
    if family in _UNFINISHED and _UNFINISHED[family](extent):
        return "its writer never finished it, or is still at work, so its end may be missing"
    return None


def _boxes(extent: Extent) -> int:
    """ISO base media and QuickTime: boxes of a stated length, end to end."""
    position = 0
    for _ in range(_MOST_UNITS):
        if position + 8 > extent.size:
            break
        head = extent.at(position, 16)
        length = int.from_bytes(head[:4])
        length = int.from_bytes(head[8:]) if length == 1 else length
        if length < 8 or (position + length > extent.size and head[4:8] not in (b"mdat", b"moof", b"moov")):
            return 0  # open-ended, or a trailer that is no box
        position += length
    return position


def _ebml(extent: Extent) -> int:
    """Matroska: a header, then one segment, whose length is all ones in a live stream."""
    position = 0
    for _ in range(2):
        head = matroska.element_head(extent.at(position, 12))
        if head is None or head[2] is None:
            return 0
        position += head[1] + head[2]
    return position


def _riff(extent: Extent) -> int:
    position = 0
    while (head := extent.at(position, 8))[:4] == b"RIFF":
        if (length := int.from_bytes(head[4:], "little")) in _UNSTATED:
            return 0
        position += 8 + length
    return position


def _transport(extent: Extent) -> int:
    """MPEG-TS: a whole number of packets, of 188 bytes or with a timestamp or a checksum each."""
    for packet, sync in ((188, 0), (192, 4), (204, 0)):
        if extent.at(sync, 3 * packet)[::packet] == b"GGG":
            return -(-extent.size // packet) * packet
    return 0


def _mxf(extent: Extent) -> int:
    return (mxf.footer_position(extent) or 0) + 16


def _avi_is_unfinished(extent: Extent) -> bool:
    """Its length and its first stream's are still blank. For a pipe, a writer makes the latter up."""
    head = extent.at(0, 256)
    stream = head.find(b"strh")
    return int.from_bytes(head[4:8], "little") in _UNSTATED and stream > 0 and not any(head[stream + 40 : stream + 44])


_MEASURES = {"mov": _boxes, "matroska": _ebml, "avi": _riff, "mpegts": _transport, "mxf": _mxf}
_UNFINISHED = {"matroska": matroska.is_unfinished, "avi": _avi_is_unfinished, "mxf": mxf.is_unfinished}
