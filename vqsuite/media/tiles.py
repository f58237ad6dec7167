"""The picture of a HEIF or AVIF file, which may be stored as a grid of tiles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.media.container import ContainerReader, Decoding
from vqsuite.media.extents import Extent
from vqsuite.media.formats.heif import Image
from vqsuite.media.picture import Box, Picture, check_size, crop, usable_aperture


class HeifReader(ContainerReader):
    _still = True

    def __init__(self, name: str, container: InputContainer, how: Decoding, extent: Extent, image: Image) -> None:
        self._image, self._items = image, {stream.id: stream for stream in container.streams.video}
        if not all(tile in self._items and self._items[tile].codec_context for tile in image.tiles):
            raise InputError(f"{name} is a picture in a codec that cannot be decoded; convert it to PNG")
        check_size(name, *image.size or (0, 0))
        super().__init__(name, container, replace(how, coding=False), extent)
        if image.gain_map:
            self.notes.append(
                Event("assumed", f"{name} has an HDR gain map, which is ignored; its base picture is used")
            )

    def pictures(self) -> Iterator[Picture]:
        image = self._image
        if not image.size:
            yield from super().pictures()
            return
        frames = self._tiles()
        self._learn(iter([(frames[0], None, None)]))
        tiles = [self._unpack(frame) for frame in frames]
        rows = [tiles[at : at + image.columns] for at in range(0, len(tiles), image.columns)]
        layout = tiles[0].layout
        whole = replace(layout, width=layout.width * image.columns, height=layout.height * len(rows))
        if any(tile.layout != layout for tile in tiles) or whole.width < image.size[0] or whole.height < image.size[1]:
            raise InputError(f"{self.name} is damaged: its tiles do not fit together")
        planes = (np.block([[tile.planes[at] for tile in row] for row in rows]) for at in range(len(tiles[0].planes)))
        picture = crop(Picture(tuple(planes), whole, key=True), (*image.size, 0, 0))
        self.rotation, self.mirrored = image.orientation
        self.aperture = usable_aperture(image.aperture(*image.size), picture.layout)
        yield picture

    def _choose(self, number: int | None) -> av.VideoStream:
        return self._items[self._image.tiles[0]]

    def _find_aperture(self, width: int, height: int) -> Box | None:
        return self._image.aperture(width, height)

    def _tiles(self) -> list[av.VideoFrame]:
        frames: dict[int, av.VideoFrame] = {}
        for packet in self._container.demux([self._items[tile] for tile in set(self._image.tiles)]):
            if packet.size:
                self.coded_bytes += packet.size
                context: Any = packet.stream.codec_context
                context.thread_count = 1
                if decoded := context.decode(packet) + context.decode(None):
                    frames[packet.stream.id] = decoded[0]
        if absent := set(self._image.tiles) - set(frames):
            raise InputError(f"{self.name} is damaged: {len(absent)} of its tiles cannot be decoded")
        return [frames[tile] for tile in self._image.tiles]
