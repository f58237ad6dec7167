"""Which of the items in a HEIF or AVIF file make its picture (ISO/IEC 23008-12).

FFmpeg gives every coded item as a stream: tiles, thumbnails, alpha and gain maps alike.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass

from vqsuite.media.extents import Extent
from vqsuite.media.formats.quicktime import Span, aperture_box, boxes, contents, find
from vqsuite.media.picture import Box

_FULL_BOX = 4  # bytes of version and flags


@dataclass(frozen=True)
class Image:
    """``tiles`` are the IDs of items, row by row. Most pictures are one tile, and then have no ``size``."""

    tiles: list[int]
    columns: int
    size: tuple[int, int] | None
    properties: list[tuple[bytes, bytes]]  # type and contents, in the order in which they apply
    gain_map: bool

    def aperture(self, width: int, height: int) -> Box | None:
        return aperture_box(dict(self.properties).get(b"clap", b""), width, height)

    @property
    def orientation(self) -> tuple[int, bool]:
        """The counter-clockwise rotation in degrees, and whether the picture is mirrored before it."""
        degrees, mirrored = 0, False
        for kind, data in self.properties:
            if kind == b"irot" and data:
                degrees += 90 * (data[0] & 3)
            elif kind == b"imir" and data:  # 1 swaps left and right; 0 top and bottom, which is that and a half turn
                degrees, mirrored = (0 if data[0] & 1 else 180) - degrees, not mirrored
        return degrees % 360, mirrored


def primary_image(extent: Extent) -> Image | None:
    """None for a file that is not a HEIF picture. Raises ValueError for one that is put together in another way."""
    meta = find(extent, b"meta") if extent.at(4, 4) == b"ftyp" and not find(extent, b"moov") else None
    parts = dict(boxes(extent, meta, _FULL_BOX)) if meta else {}
    if b"pitm" not in parts or b"iinf" not in parts:
        return None
    item = int.from_bytes(contents(extent, parts[b"pitm"])[_FULL_BOX:])
    kinds, sources = dict(_kinds(extent, parts[b"iinf"])), dict(_sources(extent, parts.get(b"iref")))
    if kinds.get(item) == b"tmap" and sources.get(item):  # the base picture, then the gain map
        item = sources[item][0]
    owned = _properties(extent, parts.get(b"iprp"))
    if b"grpl" not in parts and not owned.keys() <= kinds.keys():  # groups of items may have properties too
        raise ValueError("its list of items is damaged")
    properties = [(kind, contents(extent, span)) for kind, span in owned.get(item, ())]
    gain_map = b"tmap" in kinds.values() or b"hdrgainmap" in contents(extent, parts.get(b"iprp"))
    if item not in sources:
        return Image([item], 1, None, properties, gain_map)
    if kinds.get(item) != b"grid":
        raise ValueError("it is an overlay or another picture derived from several; convert it to PNG")
    grid = _Fields(_data(extent, parts, item))
    _, wide, rows, columns = (grid.take(1) for _ in range(4))
    width, height = (grid.take(4 if wide & 1 else 2) for _ in range(2))
    if len(sources[item]) != (rows + 1) * (columns + 1) or not (width and height):
        raise ValueError("its grid of tiles is damaged")
    return Image(sources[item], columns + 1, (width, height), properties, gain_map)


class _Fields(io.BytesIO):
    def take(self, count: int) -> int:
        if len(data := self.read(count)) < count:
            raise ValueError("its list of items is damaged")
        return int.from_bytes(data)


def _kinds(extent: Extent, information: Span) -> Iterator[tuple[int, bytes]]:
    for _, span in boxes(extent, information, _FULL_BOX + (4 if extent.at(information.start, 1) != b"\0" else 2)):
        entry = _Fields(contents(extent, span))
        item, _protection = entry.take(4 if entry.take(4) >> 24 > 2 else 2), entry.take(2)
        yield item, entry.read(4)


def _sources(extent: Extent, references: Span | None) -> Iterator[tuple[int, list[int]]]:
    """Each derived item, and those that it is made of."""
    if not references:
        return
    id_bytes = 2 if extent.at(references.start, 1) == b"\0" else 4
    for kind, span in boxes(extent, references, _FULL_BOX):
        if kind == b"dimg":
            entry = _Fields(contents(extent, span))
            yield entry.take(id_bytes), [entry.take(id_bytes) for _ in range(entry.take(2))]


def _properties(extent: Extent, span: Span | None) -> dict[int, list[tuple[bytes, Span]]]:
    if not span or not (listing := find(extent, b"ipco", span)):
        return {}
    known, table = list(boxes(extent, listing)), _Fields(contents(extent, find(extent, b"ipma", span)))
    version, flags = table.take(1), table.take(3)
    size, mask = (2, 0x7FFF) if flags & 1 else (1, 0x7F)
    owned = {}
    for _ in range(table.take(4)):
        owner = table.take(4 if version else 2)
        numbers = [table.take(size) & mask for _ in range(table.take(1))]
        owned[owner] = [known[number - 1] for number in numbers if 0 < number <= len(known)]
    return owned


def _data(extent: Extent, parts: dict[bytes, Span], item: int) -> bytes:
    """The first bytes of an item."""
    table = _Fields(contents(extent, parts.get(b"iloc")))
    version, sizes = table.take(4) >> 24, table.take(2)
    offset_bytes, length_bytes, base_bytes, index_bytes = (sizes >> shift & 15 for shift in (12, 8, 4, 0))
    id_bytes = 4 if version > 1 else 2
    for _ in range(table.take(id_bytes)):
        owner, in_meta = table.take(id_bytes), version and table.take(2) & 15 == 1
        _reference, base = table.take(2), table.take(base_bytes)
        for _ in range(table.take(2)):
            _index, offset = table.take(index_bytes if version else 0), table.take(offset_bytes)
            table.take(length_bytes)
            if owner == item:
                return extent.at(base + offset + (parts[b"idat"].start if in_meta and b"idat" in parts else 0), 12)
    return b""
