"""A picture as it was stored, before it is made comparable with another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from vqsuite.errors import InputError

if TYPE_CHECKING:
    from vqsuite.coding import Coding

Planes = tuple[np.ndarray, ...]
Box = tuple[int, int, int, int]  # width, height, left, top

LARGEST_SIDE = 16384


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What an input declares of its samples. Unlike in a ``Format``, a tag that is missing is None.

    The planes are R, G, B if ``rgb`` is set. ``floating`` samples are float32, with 1 scaled to 65535; a file's
    may lie above that. ``matrix``, ``transfer`` and ``primaries`` name the families that a ``Format`` knows, and
    their ``exact_`` twins the tag itself, such as dci-p3 or p3-d65 for p3. ``siting`` is where a chroma sample lies
    among its luma samples: left, center, topleft, top, bottomleft or bottom.
    """

    width: int
    height: int
    bit_depth: int = 8
    subsampling: tuple[int, int] | None = (2, 2)
    rgb: bool = False
    alpha: bool = False
    range: str | None = None
    matrix: str | None = None
    transfer: str | None = None
    primaries: str | None = None
    exact_matrix: str | None = None
    exact_transfer: str | None = None
    exact_primaries: str | None = None
    siting: str | None = None
    floating: bool = False
    sar: Fraction | None = None
    pixel_format: str = ""

    @property
    def aspect(self) -> float:
        """Width to height, as displayed."""
        return float(self.width * (self.sar or 1) / self.height)

    @property
    def sampling(self) -> str:
        return "RGB" if self.rgb else sampling_name(self.subsampling)


@dataclass(slots=True)
class Picture:
    """``stamp`` is the container's own timestamp, and ``clock`` the same in seconds, as its sound is timed too.

    ``time`` is that clock with its splices closed. ``damage`` says what is wrong with the picture.
    In an input without times, ``missing`` counts the frames that are known to be absent before this one.
    """

    planes: Planes
    layout: Layout
    index: int = 0
    time: float | None = None
    stamp: int | None = None
    missing: int = 0
    key: bool = False
    damage: str | None = None
    coding: Coding | None = None
    clock: float | None = None

    @property
    def nbytes(self) -> int:
        return sum(plane.nbytes for plane in self.planes)


def sampling_name(subsampling: tuple[int, int] | None) -> str:
    names = {None: "grey", (1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0", (1, 2): "4:4:0", (4, 1): "4:1:1"}
    return names.get(subsampling, "4:1:0" if subsampling == (4, 4) else f"chroma subsampled by {subsampling}")


def check_size(name: str, width: int, height: int) -> None:
    if max(width, height) > LARGEST_SIDE:
        raise InputError(f"{name} has pictures of {width}x{height}; the limit is {LARGEST_SIDE} pixels a side")


def usable_aperture(box: Box | None, layout: Layout) -> Box | None:
    """A declared aperture in whole chroma samples, as FFmpeg applies it. None if it is all, or does not fit."""
    if not box or box == (layout.width, layout.height, 0, 0):
        return None
    steps = 2 * (layout.subsampling or (1, 1))
    width, height, left, top = (value // step * step for value, step in zip(box, steps, strict=True))
    fits = min(width, height) > 0 and left + width <= layout.width and top + height <= layout.height
    return (width, height, left, top) if fits else None


def luma_of(picture: Picture) -> np.ndarray:
    """The luma plane, or for RGB the green one."""
    return picture.planes[picture.layout.rgb]


def crop_planes(planes: Planes, subsampling: tuple[int, int] | None, box: Box) -> Planes:
    """Views of a part. Where it starts between chroma samples, chroma is interpolated, and so float32."""
    width, height, left, top = box
    cropped = [planes[0][top : top + height, left : left + width]]
    across, down = subsampling or (1, 1)
    for plane in planes[1:]:
        part = _crop_chroma(plane, box, across, down)
        cropped.append(part if part.strides[1] == part.itemsize else np.ascontiguousarray(part))
    return tuple(cropped)


def _crop_chroma(plane: np.ndarray, box: Box, across: int, down: int) -> np.ndarray:
    width, height, left, top = box
    for start, length, step in ((top, height, down), (left, width, across)):
        first, rest = divmod(start, step)
        count = -(-length // step)
        part = plane[first : first + count]
        if rest:
            following = plane[np.minimum(np.arange(count) + first + 1, len(plane) - 1)]
            part = part * np.float32(1 - rest / step) + following * np.float32(rest / step)
        plane = part.T
    return plane


def crop(picture: Picture, box: Box) -> Picture:
    layout = resized(picture.layout, *box[:2])
    return replace(picture, planes=crop_planes(picture.planes, layout.subsampling, box), layout=layout)


@lru_cache(16)
def resized(layout: Layout, width: int, height: int) -> Layout:
    return replace(layout, width=width, height=height)


def turn(picture: Picture, degrees: int, mirrored: bool) -> Picture:
    """Mirror left to right if asked, then rotate counter-clockwise."""
    planes = tuple(np.ascontiguousarray(np.rot90(p[:, ::-1] if mirrored else p, degrees // 90)) for p in picture.planes)
    layout = replace(picture.layout, siting="center" if picture.layout.siting == "center" else None)
    if degrees % 180:
        subsampling: Any = layout.subsampling and layout.subsampling[::-1]
        sar = layout.sar and 1 / layout.sar
        layout = replace(layout, width=layout.height, height=layout.width, subsampling=subsampling, sar=sar)
    return replace(picture, planes=planes, layout=layout)


def turn_box(box: Box, size: tuple[int, int], degrees: int, mirrored: bool) -> Box:
    """Where a part of a picture of this size lies after ``turn``."""
    (width, height, left, top), (across, down) = box, size
    left = across - left - width if mirrored else left
    for _ in range(degrees // 90):
        width, height, left, top, across, down = height, width, top, across - left - width, down, across
    return width, height, left, top
