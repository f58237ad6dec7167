"""Uncompressed planes, with a Y4M header or with none.

FFmpeg's demuxers would do, but they copy more and say nothing of a last frame that is cut short.
"""

from __future__ import annotations

import re
import weakref
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import Any

import av
import numpy as np

from vqsuite.errors import InputError, UsageError
from vqsuite.events import Event
from vqsuite.media.bytestream import ByteStream
from vqsuite.media.picture import Layout, Picture, Planes, check_size
from vqsuite.media.reader import Landmark, Reader
from vqsuite.media.settings import Settings, broadcast_rate
from vqsuite.media.unpack import layout_of, planes_of, storage

Y4M_MAGIC = b"YUV4MPEG2"
_MARK = b"FRAME\n"
_LEAD_BYTES = 64  # before a frame in memory: room for its mark, which leaves the samples aligned
_SPARE_BYTES, _FEWEST_SPARES = 6 << 20, 4
_SITINGS = {"420jpeg": "center", "420mpeg2": "left", "420paldv": "topleft"}


class RawReader(Reader):
    """Frames of one size, end to end."""

    container = codec = "rawvideo"
    _mark = b""

    def __init__(self, name: str, stream: ByteStream, layout: Layout, rate: Fraction | None) -> None:
        super().__init__(name)
        check_size(name, layout.width, layout.height)
        self.rate, self.rereadable = rate, stream.size is not None
        self._stream, self._layout, self._start = stream, layout, stream.position
        self._shapes = _plane_shapes(layout)
        self._frame_bytes = sum(rows * row_bytes for rows, row_bytes in self._shapes)
        self._spare: list[np.ndarray] = []
        if stream.size is not None:
            self.expected_frames = (stream.size - self._start) // (self._frame_bytes + len(self._mark))

    def pictures(self) -> Iterator[Picture]:
        stream, mark = self._stream, self._mark
        for index in count():
            position, block = stream.position, self._buffer()
            marked, data = block[_LEAD_BYTES - len(mark) :], block[_LEAD_BYTES:]
            got = stream.fill(marked) - len(mark)  # in one call, since each lets another thread take the GIL
            if mark and marked[: len(mark) + min(got, 0)].tobytes() != mark:
                stream.unread(marked[: got + len(mark)].tobytes())
                if not self._pass_header():
                    return
                got = stream.fill(data)
            if got < self._frame_bytes:
                if got or mark:
                    self._end_early(index, got)
                return
            self.coded_bytes += got
            yield Picture(self._planes(data), self._layout, stamp=position, key=True)

    def resume(self, index: int, stamp: int) -> Iterator[Picture]:
        self._stream.seek(stamp)
        return self.pictures()

    def locate(self, index: int) -> Landmark | None:
        step = self._frame_bytes + len(self._mark)
        if not self.expected_frames or (self._mark and ((self._stream.size or 0) - self._start) % step):
            return None  # its frames may have headers of their own
        index = min(index, self.expected_frames - 1)
        self._stream.seek(position := self._start + index * step)
        return (index, position) if self._stream.read_fully(len(self._mark)) == self._mark else None

    def declare(self, first: Layout) -> dict[str, Any]:
        frames = self.expected_frames
        seconds = float(frames / self.rate) if frames and self.rate else None
        facts = super().declare(first) | {"container": "y4m" if self._mark else "raw", "duration": seconds}
        bit_rate = round(8 * self._frame_bytes * self.rate) if self.rate else None
        return facts | {"size": self._stream.size, "bit_rate": bit_rate, "video_bit_rate": bit_rate}

    def _pass_header(self) -> bool:
        """Read a frame's header that is more than the plain mark. False if no frame follows."""
        return False

    def _end_early(self, index: int, got: int) -> None:
        raise _not_whole(self.name, index * self._frame_bytes + got, self._layout, self._frame_bytes)

    def _buffer(self) -> np.ndarray:
        """Memory for a frame. It is used again once its last view is gone, since fresh pages are slow."""
        block = self._spare.pop() if self._spare else np.empty(_LEAD_BYTES + self._frame_bytes, np.uint8)
        lent = np.frombuffer(block.data, np.uint8)
        weakref.finalize(lent, _keep, self._spare, block).atexit = False
        return lent

    def _planes(self, data: np.ndarray) -> Planes:
        layout, stored = self._layout, storage(self._layout.pixel_format)
        parts, start = [], 0
        for rows, row_bytes in self._shapes:
            parts.append(data[start : start + rows * row_bytes].reshape(rows, row_bytes))
            start += rows * row_bytes
        if stored.planar == layout.pixel_format and not stored.rgb and "f" not in stored.dtype:
            planes = tuple(parts[: 3 if stored.subsampling else 1])
            planes = planes if stored.dtype == "u1" else tuple(plane.view(stored.dtype) for plane in planes)
        else:
            frame = av.VideoFrame(layout.width, layout.height, layout.pixel_format)
            for plane, part in zip(frame.planes, parts, strict=False):
                target: Any = plane
                np.frombuffer(target, np.uint8).reshape(plane.height, -1)[:, : part.shape[1]] = part
            planes = planes_of(frame, layout.pixel_format)
        if layout.bit_depth in range(9, 16) and planes[0][::16].max() >> layout.bit_depth:
            raise InputError(f"{self.name} has samples beyond {layout.bit_depth} bits; is it {layout.pixel_format}?")
        return planes


class Y4mReader(RawReader):
    container = "yuv4mpegpipe"
    _mark = _MARK

    def __init__(self, name: str, stream: ByteStream) -> None:
        header = stream.line(4096)
        words = header.decode("latin-1").split()[1:]
        fields = {word[0]: word[1:] for word in words}
        try:
            colours = fields.get("C") or next((w[7:] for w in words if w.startswith("XYSCSS=")), "420")
            width, height, rate = int(fields["W"]), int(fields["H"]), _fraction(fields.get("F"))
            if min(width, height) < 1 or not header.endswith(b"\n"):
                raise ValueError
            layout = layout_of(_y4m_format(colours.lower()), width, height, _fraction(fields.get("A")))
        except (KeyError, ValueError):
            raise InputError(f"{name} has a damaged Y4M header") from None
        ranges = {"XCOLORRANGE=FULL": "full", "XCOLORRANGE=LIMITED": "limited"}
        range = next((ranges[word] for word in words if word in ranges), None)
        layout = replace(layout, range=range, siting=_SITINGS.get(colours.lower()))
        super().__init__(name, stream, layout, rate and broadcast_rate(rate))
        self.scan = {"p": "progressive", "t": "tff", "b": "bff"}.get(fields.get("I", ""))

    def _pass_header(self) -> bool:
        mark = self._stream.read_fully(len(_MARK))
        if mark == b"FRAME ":
            self._stream.line(1024)
        elif mark and mark != _MARK:
            self.cut_short = "it is cut short" if _MARK.startswith(mark) else "the next frame's header is damaged"
        return bool(mark) and not self.cut_short

    def _end_early(self, index: int, got: int) -> None:
        self.cut_short = f"it is cut short: its last frame has {got} of {self._frame_bytes} bytes"


def open_headerless(name: str, stream: ByteStream, settings: Settings) -> RawReader:
    if not settings.size:
        raise UsageError(f"{name} is raw video, which does not say its size; give --size, --pix-fmt and --rate")
    layout = layout_of(settings.pix_fmt or "yuv420p", *settings.size)
    reader = RawReader(name, stream, layout, None)
    if stream.size is not None and stream.size % reader._frame_bytes:
        raise _not_whole(name, stream.size, layout, reader._frame_bytes)
    if not settings.pix_fmt:
        reader.notes.append(Event("assumed", f"{name} is taken to be yuv420p; --pix-fmt says otherwise"))
    return reader


def _not_whole(name: str, size: int, layout: Layout, frame_bytes: int) -> InputError:
    return InputError(
        f"{name} is not a whole number of {layout.width}x{layout.height} {layout.pixel_format} frames "
        f"({size} bytes, {frame_bytes} a frame); check --size and --pix-fmt"
    )


def _keep(spare: list[np.ndarray], block: np.ndarray) -> None:
    if len(spare) < max(_SPARE_BYTES // len(block), _FEWEST_SPARES):
        spare.append(block)


def _plane_shapes(layout: Layout) -> list[tuple[int, int]]:
    """The rows of each stored plane, and the bytes of a row."""
    format = av.VideoFormat(layout.pixel_format, layout.width, layout.height)
    if format.has_palette or format.is_bit_stream:
        raise UsageError(f"raw video in {layout.pixel_format} cannot be read")
    if len({component.plane for component in format.components}) == 1:
        across = (layout.subsampling or (1, 1))[0]
        return [(layout.height, -(-layout.width // across) * across * format.padded_bits_per_pixel // 8)]
    shapes: dict[int, tuple[int, int]] = {}
    for component in format.components:
        before = shapes.get(component.plane, (0, 0))[1]
        shapes[component.plane] = component.height, before + component.width * -(-component.bits // 8)
    return [shapes[plane] for plane in sorted(shapes)]


def _fraction(text: str | None) -> Fraction | None:
    above, below = (int(part) for part in (text or "0:0").split(":"))
    return Fraction(above, below) if above > 0 and below > 0 else None


def _y4m_format(colours: str) -> str:
    match = re.fullmatch(r"(mono|4[124][0124])(?:jpeg|mpeg2|paldv|(alpha)|p?(9|1[0246]))?", colours)
    if not match:
        raise ValueError
    family = "gray" if match[1] == "mono" else f"yuv{'a' if match[2] else ''}{match[1]}p"
    return family + (f"{match[3]}le" if match[3] else "")
