"""Frames as pictures that a page can hold."""

from __future__ import annotations

import base64
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from vqsuite.frame import Frame
from vqsuite.kernels.display import rgb_to_ycbcr, unit_ycbcr
from vqsuite.results.maps import encode_png
from vqsuite.results.result import Result

_QUANTISERS = (2, 3, 5, 8, 14, 31)  # FFmpeg's JPEG scale, from fine to coarse
LONGEST_SIDE = 2048


@dataclass(frozen=True)
class Picture:
    """A data URL, and what was done to the frame to make it fit."""

    url: str
    losses: tuple[str, ...]


def rgb_of(frame: Frame) -> np.ndarray:
    """(height, width, 3) 8-bit R'G'B', with no tone mapping and no change of primaries."""
    to_rgb = np.linalg.inv(rgb_to_ycbcr(frame.format.matrix)).astype(np.float32)
    signal = np.moveaxis(unit_ycbcr(frame), 0, 2) @ to_rgb.T
    return (np.clip(signal, 0, 1) * 255 + 0.5).astype(np.uint8)


def pixel_shape(result: Result) -> float:
    """The width over the height of a pixel of the frames as they were compared."""
    width, _, height = ((result.reference or result.distorted).get("sar") or "1:1").partition(":")
    return int(width) / int(height) if int(width) and int(height) else 1.0


def embed(rgb: np.ndarray, most_bytes: int, longest_side: int = LONGEST_SIDE) -> Picture:
    """PNG where that fits, or else the finest JPEG that does."""
    factor = -(-max(rgb.shape[:2]) // longest_side)
    while True:
        small = _shrink(rgb, factor)
        losses = (f"reduced to 1/{factor} size",) if factor > 1 else ()
        if len(url := _url("png", encode_png(small, level=6))) <= most_bytes or min(small.shape[:2]) < 16:
            return Picture(url, losses)
        for quantiser in _QUANTISERS:
            if len(url := _url("jpeg", _encode_jpeg(small, quantiser))) <= most_bytes:
                return Picture(url, (*losses, "JPEG-compressed"))
        factor *= 2


def _shrink(rgb: np.ndarray, factor: int) -> np.ndarray:
    if factor == 1:
        return rgb
    height, width = (max(side // factor, 1) for side in rgb.shape[:2])
    return av.VideoFrame.from_ndarray(rgb, format="rgb24").reformat(width, height, interpolation="AREA").to_ndarray()


def _encode_jpeg(rgb: np.ndarray, quantiser: int) -> bytes:
    encoder = av.CodecContext.create("mjpeg", "w")
    encoder.height, encoder.width = rgb.shape[:2]
    encoder.pix_fmt, encoder.time_base = "yuvj444p", Fraction(1, 25)
    encoder.qmin = encoder.qmax = quantiser
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), format="rgb24")
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])


def _url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
