"""The elements of a Matroska file: its crop, whether it was finished, and damage to its structure."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import takewhile

from vqsuite.media.extents import Extent
from vqsuite.media.picture import Box

_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
_INFO, _DURATION, _TRACKS, _VIDEO, _VOID = 0x1549A966, 0x4489, 0x1654AE6B, 0xE0, 0xEC
_CROPS = (0x54CC, 0x54DD, 0x54BB, 0x54AA)  # left, right, top, bottom
# Timestamp, SilentTracks, Position, PrevSize, SimpleBlock, BlockGroup, EncryptedBlock, Void and CRC-32
_IN_A_CLUSTER = {0xE7, 0x5854, 0xA7, 0xAB, 0xA3, 0xA0, 0xAF, 0xEC, 0xBF}
_TOP_LEVEL_ID_BYTES = 4
_OPEN_ENDED = 1 << 62


def element_head(data: bytes) -> tuple[int, int, int | None] | None:
    """An element's ID, the length of its head, and that of its contents (None if open-ended). None if invalid."""
    id_bytes = 9 - data[0].bit_length() if data else 9
    if id_bytes > _TOP_LEVEL_ID_BYTES or len(data) <= id_bytes or not data[id_bytes]:
        return None
    size_bytes = 9 - data[id_bytes].bit_length()
    unknown = (1 << 7 * size_bytes) - 1
    size = int.from_bytes(data[id_bytes : id_bytes + size_bytes]) & unknown
    return int.from_bytes(data[:id_bytes]), id_bytes + size_bytes, None if size == unknown else size


def crop(extent: Extent, video_track: int, width: int, height: int) -> Box | None:
    """The part of the pictures that is meant to be seen. ``video_track`` counts the video tracks from 0."""
    tracks = _header(extent).get(_TRACKS)
    entries = [dict(_elements(extent, *entry)) for _, entry in _elements(extent, *tracks)] if tracks else []
    videos = [dict(_elements(extent, *entry[_VIDEO])) for entry in entries if _VIDEO in entry]
    if video_track >= len(videos):
        return None
    spans = (videos[video_track].get(kind, (0, 0)) for kind in _CROPS)
    left, right, top, bottom = (int.from_bytes(extent.at(start, min(end - start, 8))) for start, end in spans)
    return width - left - right, height - top - bottom, left, top


def is_unfinished(extent: Extent) -> bool:
    """Whether the room that a writer keeps for the index or the duration is still blank. A stream keeps none."""
    segment = dict(_elements(extent, 0, extent.size)).get(_SEGMENT)
    if not segment or segment[1] != _OPEN_ENDED:
        return False
    header = _header(extent)
    duration = dict(_elements(extent, *header[_INFO])).get(_DURATION) if _INFO in header else None
    blank = duration is not None and not any(extent.at(duration[0], min(duration[1] - duration[0], 8)))
    return blank or next(iter(header), None) == _VOID


def _header(extent: Extent) -> dict[int, tuple[int, int]]:
    """The segment's elements before its first cluster."""
    segment = dict(_elements(extent, 0, extent.size)).get(_SEGMENT)
    return dict(takewhile(lambda each: each[0] != _CLUSTER, _elements(extent, *segment))) if segment else {}


def _elements(extent: Extent, position: int, end: int) -> Iterator[tuple[int, tuple[int, int]]]:
    """The ID of each, and where its contents start and end."""
    while position < end and (head := element_head(extent.at(position, 12))):
        start = position + head[1]
        position = _OPEN_ENDED if head[2] is None else start + head[2]
        yield head[0], (start, position)


class Structure:
    """Follows the demuxer from element to element. At damage, FFmpeg goes on at the next cluster without a word."""

    def __init__(self, extent: Extent) -> None:
        self._extent = extent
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
        if (head := element_head(self._extent.at(position, 12))) is None:
            return None
        kind, start, size = head[0], position + head[1], head[2]
        if kind in (_SEGMENT, _CLUSTER):
            self._cluster_end = math.inf if size is None or kind == _SEGMENT else start + size
            return start
        if size is None or position < self._cluster_end < start + size:
            return None
        return start + size if kind in _IN_A_CLUSTER or kind >> 8 * (_TOP_LEVEL_ID_BYTES - 1) else None
