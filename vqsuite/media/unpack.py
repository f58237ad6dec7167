"""PyAV frames and NumPy arrays as Pictures, without a copy where they are planar."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from vqsuite.errors import InputError
from vqsuite.media.picture import Layout, Picture, Planes

# The code points of ITU-T H.273.
_RANGES = {1: "limited", 2: "full"}
_MATRICES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240m", 8: "ycgco", 9: "bt2020", 10: "bt2020"}
_MATRICES |= {14: "ictcp"}
_TRANSFERS = dict.fromkeys((1, 4, 5, 6, 7, 11, 12, 13, 14, 15, 17), "sdr") | {8: "linear", 16: "pq", 18: "hlg"}
_PRIMARIES = {1: "bt709", 5: "bt601-625", 6: "bt601-525", 7: "bt601-525", 9: "bt2020", 11: "p3", 12: "p3"}

_PLANAR = re.compile(r"(yuv[ja]?4[0-4][0-4]p|gbra?p|gray)(\d+le|f32le|f16le)?")
_PACKED_RGB = re.compile(r"([rgba0]{3,4})(24|48|64)?(le|be)?")
_CHROMA = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (1, 2): "440", (4, 1): "411", (4, 4): "410"}
_FLOAT_PEAK = np.float32(65535)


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
    family = "gbrp" if rgb else "gray" if subsampling is None else f"yuv{_CHROMA[subsampling]}p"
    usable = _PLANAR.fullmatch(pixel_format) and (real or bits <= 16)
    alpha = len(components) in (2, 4) and not format.has_palette
    return Storage(min(bits, 16), subsampling, rgb, alpha, dtype, pixel_format if usable else family + suffix)


def planar_name(subsampling: tuple[int, int] | None, dtype: np.dtype[Any]) -> str:
    """A pixel format for planes of 8 or 16 bits."""
    family = "gray" if subsampling is None else f"yuv{_CHROMA[subsampling]}p"
    return family + ("16le" if dtype.itemsize == 2 else "")


def tags_of(source: Any) -> tuple[int, int, int, int]:
    """The range, matrix, transfer and primaries of a frame or codec context, as code points."""
    return source.color_range, source.colorspace, source.color_trc, source.color_primaries


@cache
def layout_of(
    pixel_format: str, width: int, height: int, sar: Fraction | None = None, *tags: tuple[int, int, int, int]
) -> Layout:
    """Of several sets of tags, the first that has a tag stands."""
    stored = storage(pixel_format)
    range, matrix, transfer, primaries = (
        next((table[each[at]] for each in tags if each[at] in table), None)
        for at, table in enumerate((_RANGES, _MATRICES, _TRANSFERS, _PRIMARIES))
    )
    return Layout(
        width=width,
        height=height,
        bit_depth=stored.bit_depth,
        subsampling=stored.subsampling,
        rgb=stored.rgb,
        alpha=stored.alpha,
        range="full" if stored.rgb or pixel_format.startswith(("yuvj", "mono")) else range,
        matrix=None if stored.rgb or stored.subsampling is None else matrix,
        transfer=transfer,
        primaries=primaries,
        sar=Fraction(sar) if sar else None,
        pixel_format=pixel_format,
    )


def samples(plane: Any, dtype: Any, per_pixel: int = 1) -> np.ndarray:
    """A view of a PyAV plane without its padding."""
    item = np.dtype(dtype).itemsize
    rows = np.ndarray((plane.height, plane.width * per_pixel), dtype, plane, strides=(abs(plane.line_size), item))
    return rows[::-1].copy() if plane.line_size < 0 else rows


def from_frame(frame: av.VideoFrame, sar: Fraction | None = None, *fallback_tags: tuple[int, int, int, int]) -> Picture:
    """``fallback_tags`` are the container's, for what the frame itself does not say."""
    name = frame.format.name
    layout = layout_of(name, frame.width, frame.height, sar, tags_of(frame), *fallback_tags)
    return Picture(_planes(frame, name), layout)


def _planes(frame: av.VideoFrame, name: str) -> Planes:
    stored = storage(name)
    if packed := _PACKED_RGB.fullmatch(name):
        order, dtype = packed[1], {None: "u1", "le": "<u2", "be": ">u2"}[packed[3]]
        pixels = samples(frame.planes[0], dtype, len(order))
        return tuple(pixels[:, order.index(colour) :: len(order)].astype(stored.dtype) for colour in "rgb")
    if name == "pal8":
        palette = np.frombuffer(frame.planes[1], np.uint32)  # type: ignore[call-overload]
        indices = samples(frame.planes[0], np.uint8)
        return tuple((palette >> shift).astype(np.uint8)[indices] for shift in (16, 8, 0))
    if stored.planar != name:
        frame = VideoReformatter().reformat(frame, format=stored.planar, interpolation="POINT", threads=1)
    planes = [samples(plane, stored.dtype) for plane in frame.planes[: 3 if stored.subsampling else 1]]
    if stored.rgb:
        planes = [planes[2], planes[0], planes[1]]
    return tuple(_from_unit(plane) if plane.dtype.kind == "f" else plane for plane in planes)


def _from_unit(plane: np.ndarray) -> np.ndarray:
    return np.nan_to_num(plane.astype(np.float32, order="C"), copy=False).clip(0, 1) * _FLOAT_PEAK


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
    family = "gbrp" if rgb else "gray" if subsampling is None else f"yuv{_CHROMA[subsampling]}p"
    layout = Layout(
        width=width,
        height=height,
        bit_depth=depth,
        subsampling=subsampling,
        rgb=rgb,
        range="full" if rgb or dtype.kind == "f" else None,
        pixel_format=family + (f"{depth}le" if depth > 8 else ""),
    )
    # Copied, as the caller may fill the same array with its next picture.
    return Picture(tuple(_from_unit(p) if dtype.kind == "f" else np.array(p, order="C") for p in parts), layout)
