"""A picture as it was stored, before it is made comparable with another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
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

    The planes are R, G, B if ``rgb`` is set. Floating-point samples are scaled to 16 bits.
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
    """``stamp`` is the container's own timestamp, ``time`` the same in seconds, and ``damage`` what is wrong.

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

    @property
    def nbytes(self) -> int:
        return sum(plane.nbytes for plane in self.planes)


def sampling_name(subsampling: tuple[int, int] | None) -> str:
    names = {None: "grey", (1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0", (1, 2): "4:4:0", (4, 1): "4:1:1"}
    return names.get(subsampling, "4:1:0" if subsampling == (4, 4) else f"chroma subsampled by {subsampling}")


def check_size(name: str, width: int, height: int) -> None:
    if max(width, height) > LARGEST_SIDE:
        raise InputError(f"{name} has pictures of {width}x{height}; the limit is {LARGEST_SIDE} pixels a side")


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
    layout = replace(picture.layout, width=box[0], height=box[1])
    return replace(picture, planes=crop_planes(picture.planes, layout.subsampling, box), layout=layout)


def turn(picture: Picture, degrees: int, mirrored: bool) -> Picture:
    """Mirror left to right if asked, then rotate counter-clockwise."""
    planes = tuple(np.ascontiguousarray(np.rot90(p[:, ::-1] if mirrored else p, degrees // 90)) for p in picture.planes)
    layout = picture.layout
    if degrees % 180:
        subsampling: Any = layout.subsampling and layout.subsampling[::-1]
        sar = layout.sar and 1 / layout.sar
        layout = replace(layout, width=layout.height, height=layout.width, subsampling=subsampling, sar=sar)
    return replace(picture, planes=planes, layout=layout)
