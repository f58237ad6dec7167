"""Raw frames with their caps, as ``rtpgstpay ! rtpstreampay`` writes them.

Each RTP packet follows its length in two bytes. After its header come eight bytes, the first with flags and the
second with the type of an event, and then a piece of one buffer. The last piece has the RTP marker. Caps that have
changed stand before the buffer.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from vqsuite.errors import InputError
from vqsuite.media.bytestream import ByteStream
from vqsuite.media.picture import Layout, Picture, Planes, check_size
from vqsuite.media.rates import paced_rate
from vqsuite.media.reader import Reader
from vqsuite.media.settings import broadcast_rate
from vqsuite.media.tags import CodePoints
from vqsuite.media.unpack import layout_of

# GStreamer's names, in the order of preference, and FFmpeg's. It converts any other to the nearest of these.
FORMATS = {"I420": "yuv420p", "Y42B": "yuv422p", "Y444": "yuv444p", "GRAY8": "gray", "GRAY16_LE": "gray16le"}
_SAMPLINGS = {"I420": "yuv420p", "I422": "yuv422p", "Y444": "yuv444p", "GBR": "gbrp"}
FORMATS |= {f"{name}_{bits}LE": f"{planar}{bits}le" for name, planar in _SAMPLINGS.items() for bits in (10, 12)}
FORMATS |= {"GBR": "gbrp", "Y444_16LE": "yuv444p16le", "P016_LE": "yuv420p16le", "ARGB64": "rgba64le"}

_HEADER_BYTES = 2 + 12 + 8
_TICK = 1 / 90000
_FRAMES_FOR_RATE = 12
_SITINGS = {"mpeg2": "left", "h-cosited": "left", "jpeg": "center", "none": "center", "cosited": "topleft"}
_ORDERS = {"top-field-first": "tff", "bottom-field-first": "bff"}
# GStreamer's numbers for range, matrix, transfer and primaries, as code points of H.273.
_CODE_POINTS = (
    {1: 2, 2: 1},
    {2: 4, 3: 1, 4: 6, 5: 7, 6: 9},
    {1: 8, 4: 4, 5: 1, 6: 7, 7: 13, 8: 5, 9: 9, 10: 10, 11: 15, 13: 14, 14: 16, 15: 18, 16: 6},
    {1: 1, 2: 4, 3: 5, 4: 6, 5: 7, 6: 8, 7: 9, 9: 10, 10: 11, 11: 12, 12: 22},
)
_COLORIMETRIES = {"bt601": "2:4:16:4", "bt709": "2:3:5:1", "smpte240m": "2:5:6:5", "sRGB": "1:1:7:1"}
_COLORIMETRIES |= {"bt2020": "2:6:11:7", "bt2020-10": "2:6:13:7", "bt2100-pq": "2:6:14:7", "bt2100-hlg": "2:6:15:7"}


class _Buffer(NamedTuple):
    stamp: int
    caps: dict[str, str] | None  # if they have changed
    data: memoryview


class PipelineReader(Reader):
    container = "gstreamer"

    def __init__(self, name: str, stream: ByteStream) -> None:
        super().__init__(name)
        self._stream = stream

    def pictures(self) -> Iterator[Picture]:
        pictures = self._pictures()
        head = deque(islice(pictures, _FRAMES_FOR_RATE))
        if self.rate:  # GStreamer's demuxers work a rate out from a file's duration
            self.rate = paced_rate(self.rate, [picture.time or 0 for picture in head], 0.001)
        while head:
            yield head.popleft()
        yield from pictures

    def _pictures(self) -> Iterator[Picture]:
        format, layout, last, ticks = "", None, None, 0
        for stamp, caps, data in self._buffers():
            if caps:
                if not layout:
                    rate = _fraction(caps.get("framerate"))
                    self.rate = rate and broadcast_rate(rate)
                    progressive = caps.get("interlace-mode") == "progressive"
                    self.scan = "progressive" if progressive else _ORDERS.get(caps.get("field-order", ""))
                format, layout = caps["format"], self._layout(caps)
            if not data:
                continue
            if not layout:
                raise InputError("the GStreamer pipeline gave frames without saying what they are")
            step = 0 if last is None else (stamp - last + (1 << 31)) % (1 << 32) - (1 << 31)  # the clock wraps
            ticks += step if step or last is None else round(1 / _TICK / (self.rate or 25))  # or a buffer had no time
            last = stamp
            yield Picture(_planes(data, format, layout), layout, time=ticks * _TICK, key=True)

    def _layout(self, caps: dict[str, str]) -> Layout:
        width, height, sar = int(caps["width"]), int(caps["height"]), _fraction(caps.get("pixel-aspect-ratio"))
        check_size(self.name, width, height)
        layout = layout_of(FORMATS[caps["format"]], width, height, sar, _code_points(caps.get("colorimetry", "")))
        return replace(layout, alpha=False, siting=_SITINGS.get(caps.get("chroma-site", "")))

    def _buffers(self) -> Iterator[_Buffer]:
        data, filled = np.empty(1 << 16, np.uint8), 0
        while len(header := self._stream.read_fully(_HEADER_BYTES)) == _HEADER_BYTES:
            size = int.from_bytes(header[:2]) + 2 - _HEADER_BYTES
            if size < 0 or header[2] != 0x80 or int.from_bytes(header[18:]) != filled:
                raise InputError(
                    "an element of the GStreamer pipeline prints to standard output, which carries the video"
                )
            if filled + size > len(data):
                data = np.concatenate([data, np.empty_like(data)])
            if self._stream.fill(data[filled : filled + size]) < size:
                return
            filled += size
            if header[3] & 0x80:
                whole, data, filled = data[:filled].data, np.empty(filled + (1 << 16), np.uint8), 0
                caps, whole = _split_caps(whole) if header[14] & 0x80 else (None, whole)
                if not header[15]:
                    yield _Buffer(int.from_bytes(header[6:10]), caps, whole)


def _split_caps(data: memoryview) -> tuple[dict[str, str], memoryview]:
    """The caps' length comes first, seven bits to a byte."""
    at = length = 0
    while True:
        length, at = length << 7 | data[at] & 0x7F, at + 1
        if not data[at - 1] & 0x80:
            break
    text = bytes(data[at : at + length]).decode(errors="replace")
    return dict(re.findall(r'([\w-]+)=\(\w+\)"?([^",;\0]*)', text)), data[at + length :]


def _planes(data: memoryview, format: str, layout: Layout) -> Planes:
    """GStreamer pads each row to four bytes, and gives 4:2:0 and deep 4:2:2 an even number of rows."""
    width, height, dtype = layout.width, layout.height, np.dtype("u1" if layout.bit_depth == 8 else "<u2")
    across, down = layout.subsampling or (1, 1)
    rows, columns = -(-height // down), -(-width // across)
    stored = height + height % 2 if down == 2 or format.startswith("I422") else height
    shapes = [(stored, width), *[(stored // down, columns)] * (2 if layout.subsampling else 0)]
    shapes = {"ARGB64": [(height, 4 * width)], "P016_LE": [(stored, width), (rows, 2 * columns)]}.get(format, shapes)
    pitches = [-(-count * dtype.itemsize // 4) * 4 for _, count in shapes]
    if sum(pitch * count for pitch, (count, _) in zip(pitches, shapes, strict=True)) > len(data):
        raise InputError(f"the GStreamer pipeline gave a frame too small for {width}x{height} {format}")
    planes, start = [], 0
    for pitch, shape in zip(pitches, shapes, strict=True):
        planes.append(np.require(np.ndarray(shape, dtype, data, start, (pitch, dtype.itemsize)), requirements="A"))
        start += pitch * shape[0]
    if format == "ARGB64":
        return tuple(planes[0][:, at::4].copy() for at in (1, 2, 3))
    if format == "P016_LE":
        return planes[0][:height], planes[1][:, ::2].copy(), planes[1][:, 1::2].copy()
    return (planes[2], planes[0], planes[1]) if layout.rgb else (planes[0][:height], *(p[:rows] for p in planes[1:]))


def _code_points(colorimetry: str) -> CodePoints:
    numbers = re.fullmatch(r"(\d+):(\d+):(\d+):(\d+)", _COLORIMETRIES.get(colorimetry, colorimetry))
    points = (table.get(int(numbers[at]), 0) if numbers else 0 for at, table in enumerate(_CODE_POINTS, 1))
    range, matrix, transfer, primaries = points
    return range, matrix, transfer, primaries


def _fraction(text: str | None) -> Fraction | None:
    parts = re.fullmatch(r"([1-9]\d*)/([1-9]\d*)", text or "")
    return Fraction(int(parts[1]), int(parts[2])) if parts else None
