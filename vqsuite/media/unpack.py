"""PyAV frames and NumPy arrays as Pictures, without a copy where they are planar."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from vqsuite.errors import InputError
from vqsuite.media.picture import Layout, Picture, Planes
from vqsuite.media.tags import CodePoints, code_points, exact_names, family

_PLANAR = re.compile(r"(yuv[ja]?4[0-4][0-4]p|gbra?p|gray)(\d+le|f32le|f16le)?")
_PACKED_RGB = re.compile(r"([rgba0]{3,4})(24|48|64|f16|f32)?(le|be)?")
_CHROMA = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (1, 2): "440", (4, 1): "411", (4, 4): "410"}
_FLOAT_PEAK = np.float32(65535)
_BRIGHTEST = 65504  # times white: the largest half float, which stands in for infinity


class Storage(NamedTuple):
    """How a pixel format lies in memory. ``planar`` names the format that holds the same samples in planes."""

    bit_depth: int
    subsampling: tuple[int, int] | None
    rgb: bool
    alpha: bool
    dtype: str
    planar: str


@cache
def storage(pixel_format: str) -> Storage:
    format = av.VideoFormat(pixel_format, 64, 64)
    components = format.components
    if not components:
        raise InputError(f"pictures in the pixel format {pixel_format} cannot be read")
    rgb = format.is_rgb or format.has_palette or format.is_bayer or pixel_format.startswith("xyz")
    grey = not rgb and len(components) < 3
    subsampling = None if grey else (64 // format.chroma_width(), 64 // format.chroma_height())
    bits = 16 if format.is_bayer else max(8, *(component.bits for component in components[:3]))
    if real := re.search("f(16|32)", pixel_format):
        dtype, suffix = f"<f{int(real[1]) // 8}", f"{real[0]}le"
    else:
        dtype, suffix = ("u1", "") if bits == 8 else ("<u2", f"{min(bits, 16)}le")
    kind = "gbrp" if rgb else "gray" if subsampling is None else f"yuv{_CHROMA[subsampling]}p"
    usable = _PLANAR.fullmatch(pixel_format) and (real or bits <= 16)
    alpha = len(components) in (2, 4) and not format.has_palette
    return Storage(min(bits, 16), subsampling, rgb, alpha, dtype, pixel_format if usable else kind + suffix)


def planar_name(subsampling: tuple[int, int] | None, dtype: np.dtype[Any]) -> str:
    """A pixel format for planes of 8 or 16 bits."""
    kind = "gray" if subsampling is None else f"yuv{_CHROMA[subsampling]}p"
    return kind + ("16le" if dtype.itemsize == 2 else "")


@cache
def layout_of(pixel_format: str, width: int, height: int, sar: Fraction | None = None, *tags: CodePoints) -> Layout:
    """Of several sets of tags, the first that has a tag stands."""
    stored, exact = storage(pixel_format), exact_names(*tags)
    xyz, floating = pixel_format.startswith("xyz"), "f" in stored.dtype
    matrix = None if stored.rgb or stored.subsampling is None else exact["matrix"]
    transfer, primaries = (None, None) if xyz else (exact["transfer"], exact["primaries"])  # XYZ is read as sRGB
    range = exact["range"]
    if pixel_format.startswith(("yuvj", "mono")) or (stored.rgb and (xyz or floating or not range)):
        range = "full"
    return Layout(
        width=width,
        height=height,
        bit_depth=stored.bit_depth,
        subsampling=stored.subsampling,
        rgb=stored.rgb,
        alpha=stored.alpha,
        range=range,
        matrix=family("matrix", matrix),
        transfer=family("transfer", transfer),
        primaries=family("primaries", primaries),
        exact_matrix=matrix,
        exact_transfer=transfer,
        exact_primaries=primaries,
        floating=floating,
        sar=Fraction(sar) if sar else None,
        pixel_format=pixel_format,
    )


def samples(plane: Any, dtype: Any, per_pixel: int = 1) -> np.ndarray:
    """A view of a PyAV plane without its padding."""
    dtype, pitch = np.dtype(dtype), plane.line_size
    rows = np.ndarray((plane.height, plane.width * per_pixel), dtype, plane, 0, (abs(pitch), dtype.itemsize))
    return rows[::-1].copy() if pitch < 0 else rows


class Unpacker:
    """Makes Pictures of one stream's frames. They share one Layout for as long as the frames are alike.

    ``tags`` are the container's, for what a frame does not say. ``known`` are fields of the Layout that no frame shows.
    """

    def __init__(self, sar: Fraction | None = None, *tags: CodePoints, **known: Any) -> None:
        self._sar, self._tags, self._known = sar, tags, known
        self._last: tuple[object, Layout] | None = None

    def __call__(self, frame: av.VideoFrame) -> Picture:
        layout = self.layout(frame)
        return Picture(planes_of(frame, layout.pixel_format), layout)

    def layout(self, frame: av.VideoFrame) -> Layout:
        name, tags = frame.format.name, code_points(frame)
        key = name, frame.width, frame.height, tags
        if not self._last or self._last[0] != key:
            layout = replace(layout_of(name, frame.width, frame.height, self._sar, tags, *self._tags), **self._known)
            self._last = key, replace(layout, siting=None) if layout.subsampling in (None, (1, 1)) else layout
        return self._last[1]


def planes_of(frame: av.VideoFrame, name: str) -> Planes:
    """The planes of a frame in the pixel format ``name``."""
    stored = storage(name)
    if stored.planar == name:
        planes = [samples(plane, stored.dtype) for plane in frame.planes[: 3 if stored.subsampling else 1]]
        if stored.rgb:
            planes = [planes[2], planes[0], planes[1]]
    elif packed := _PACKED_RGB.fullmatch(name):
        order = packed[1]
        pixels = samples(frame.planes[0], stored.dtype.replace("<", ">" if packed[3] == "be" else "<"), len(order))
        planes = [pixels[:, order.index(colour) :: len(order)].astype(stored.dtype) for colour in "rgb"]
    elif name == "pal8":
        palette = np.frombuffer(frame.planes[1], np.uint32)  # type: ignore[call-overload]
        indices = samples(frame.planes[0], np.uint8)
        planes = [(palette >> shift).astype(np.uint8)[indices] for shift in (16, 8, 0)]
    else:
        planar = VideoReformatter().reformat(frame, format=stored.planar, interpolation="POINT", threads=1)
        return planes_of(planar, stored.planar)
    return tuple(_from_unit(plane, _BRIGHTEST) for plane in planes) if "f" in stored.dtype else tuple(planes)


def _from_unit(plane: np.ndarray, most: float = 1) -> np.ndarray:
    return np.nan_to_num(plane.astype(np.float32, order="C"), copy=False).clip(0, most) * _FLOAT_PEAK


def from_arrays(given: Any, pixel_format: str | None) -> Picture:
    """From (rows, columns) grey, (rows, columns, 3 or 4) RGB, or a sequence of the planes Y, Cb, Cr.

    Integers are code values of 8 or 16 bits, or as deep as ``pixel_format``; floats run from 0 to 1.
    """
    parts = [np.asarray(part) for part in (given if isinstance(given, tuple | list) else [given])]
    rgb = len(parts) == 1 and parts[0].ndim == 3 and parts[0].shape[2] in (3, 4)
    if len(parts) == 1 and parts[0].ndim == 3 and parts[0].shape[2] in (1, 3, 4):
        parts = list(np.moveaxis(parts[0], 2, 0)[:3])
    if len(parts) not in (1, 3) or any(part.ndim != 2 or not part.size for part in parts):
        shapes = ", ".join(str(part.shape) for part in parts)
        raise InputError(f"a picture is (rows, columns), (rows, columns, 3) or three planes, not {shapes}")
    dtype = parts[0].dtype
    if (dtype not in (np.uint8, np.uint16) and dtype.kind != "f") or any(part.dtype != dtype for part in parts):
        raise InputError(f"a picture's samples are all uint8, uint16 or floats from 0 to 1, not {dtype}")
    depth = 8 if dtype == np.uint8 else storage(pixel_format).bit_depth if pixel_format and dtype.kind == "u" else 16
    limit = 1.5 if dtype.kind == "f" else (1 << depth) - 1  # some overshoot is usual in floats, and is clipped
    if dtype != np.uint8 and (top := max(part.max() for part in parts)) > limit:
        scale = "floats run from 0 to 1" if dtype.kind == "f" else f"{pixel_format} has {depth} bits"
        raise InputError(f"a picture has a sample of {top:g}, but {scale}")
    (height, width), subsampling = parts[0].shape, None
    if len(parts) == 3:
        fits = (s for s in _CHROMA if parts[1].shape == parts[2].shape == (-(-height // s[1]), -(-width // s[0])))
        if (subsampling := next(fits, None)) is None:
            raise InputError(f"chroma planes of {parts[1].shape} and {parts[2].shape} do not fit {parts[0].shape}")
    kind = "gbrp" if rgb else "gray" if subsampling is None else f"yuv{_CHROMA[subsampling]}p"
    layout = Layout(
        width=width,
        height=height,
        bit_depth=depth,
        subsampling=subsampling,
        rgb=rgb,
        range="full" if rgb or dtype.kind == "f" else None,
        floating=dtype.kind == "f",
        pixel_format=kind + (f"{depth}le" if depth > 8 else ""),
    )
    # Copied, as the caller may fill the same array with its next picture.
    return Picture(tuple(_from_unit(p) if dtype.kind == "f" else np.array(p, order="C") for p in parts), layout)
