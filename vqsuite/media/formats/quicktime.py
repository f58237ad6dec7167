"""The boxes of QuickTime and ISO base media files (MOV, MP4), for the clean aperture and the timecode's rate."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from vqsuite.media.extents import Extent
from vqsuite.media.picture import Box

_MOST_BOXES = 4096  # in one box; a fragmented file has more, but its index comes first
_VISUAL_ENTRY_BYTES = 78  # the fixed fields of a video sample entry, which its own boxes follow


class Span(NamedTuple):
    """Where the contents of a box lie."""

    start: int
    end: int


def boxes(extent: Extent, within: Span | None = None, skip: int = 0) -> Iterator[tuple[bytes, Span]]:
    """The type and contents of each box in a file, or in a box after its first ``skip`` bytes."""
    position, end = within or Span(0, extent.size)
    position += skip
    for _ in range(_MOST_BOXES):
        if position + 8 > end or len(head := extent.at(position, 16)) < 8:
            return
        length, head_bytes = int.from_bytes(head[:4]) or end - position, 8
        if length == 1:
            length, head_bytes = int.from_bytes(head[8:]), 16
        if length < head_bytes:
            return
        yield head[4:8], Span(position + head_bytes, min(position + length, end))
        position += length


def find(extent: Extent, path: bytes, within: Span | None = None, skip: int = 0) -> Span | None:
    """The first box at a path such as ``mdia/minf``."""
    first, _, rest = path.partition(b"/")
    found = next((span for kind, span in boxes(extent, within, skip) if kind == first), None)
    return find(extent, rest, found) if found and rest else found


def contents(extent: Extent, span: Span | None) -> bytes:
    return extent.at(span.start, min(span.end - span.start, 1 << 20)) if span else b""


def clean_aperture(extent: Extent, track_id: int, width: int, height: int) -> Box | None:
    """The part of a track's pictures that is meant to be seen."""
    entry = next((entry for number, _, entry in _sample_entries(extent) if number == track_id), None)
    return aperture_box(contents(extent, entry and find(extent, b"clap", entry, _VISUAL_ENTRY_BYTES)), width, height)


def aperture_box(clap: bytes, width: int, height: int) -> Box | None:
    """From the contents of a ``clap`` box: a size, and its centre's offset from the picture's, all as fractions."""
    if len(clap) < 32 or 0 in (numbers := struct.unpack_from(">8i", clap))[1::2]:
        return None
    across, down, right, below = (Fraction(*numbers[at : at + 2]) for at in range(0, 8, 2))
    left, top = (width - across) / 2 + right, (height - down) / 2 + below
    if min(left, top) < 0:
        return None
    return int(left + across) - int(left), int(top + down) - int(top), int(left), int(top)


def timecode_base(extent: Extent) -> int | None:
    """The frames that the first timecode track counts to a second."""
    entry = contents(extent, next((entry for _, kind, entry in _sample_entries(extent) if kind == b"tmcd"), None))
    if len(entry) < 24:
        return None
    time_scale, frame_duration = struct.unpack_from(">2I", entry, 16)
    return round(time_scale / frame_duration) if frame_duration else None


def _sample_entries(extent: Extent) -> Iterator[tuple[int, bytes, Span]]:
    """Each track's ID, and the type and contents of its first sample entry."""
    movie = find(extent, b"moov")
    for kind, track in boxes(extent, movie) if movie else ():
        if kind == b"trak" and (table := find(extent, b"mdia/minf/stbl/stsd", track)):
            header = contents(extent, find(extent, b"tkhd", track))
            at = 20 if header[:1] == b"\1" else 12
            for entry in islice(boxes(extent, table, 8), 1):
                yield int.from_bytes(header[at : at + 4]), *entry
