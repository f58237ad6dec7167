"""Reads a frame's Y', Cb and Cr a row at a time, for the kernels of the checks that need R'G'B'."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.display import rgb_to_ycbcr
from vqsuite.kernels.planes import Plane, padded, read_row, repeat_twice
from vqsuite.kernels.simd import Pointer, Vector, advance, load, store
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format

ROWS = 4  # of work space that ``read_signal`` needs


class Signal(NamedTuple):
    """The constants of a format. ``across`` is 0 for a grey picture."""

    across: int
    down: int
    fields: int
    luma_gain: float
    luma_offset: float
    chroma_gain: float
    chroma_offset: float
    red_from_cr: float
    green_from_cb: float
    green_from_cr: float
    blue_from_cb: float


def signal_of(format: Format, interlaced: bool) -> Signal:
    (black, span), (neutral, swing) = format.luma_levels, format.chroma_levels
    to_rgb = np.linalg.inv(rgb_to_ycbcr(format.matrix))[[0, 1, 1, 2], [2, 1, 2, 1]].tolist()
    across, down = format.subsampling or (0, 1)
    return Signal(across, down, 1 + interlaced, 1 / span, -black / span, 1 / swing, -neutral / swing, *to_rgb)


def pitch_of(format: Format) -> int:
    """A row length with room for what the kernels read and write beyond the width."""
    return padded(format.width + 16 * LANES)


@subroutine
def read_signal(planes: tuple[Plane, ...], y: int, how: Signal, rows: Pointer, pitch: int) -> None:
    """Row ``y`` into three rows: Y' from 0 to 1, and Cb and Cr from -0.5 to 0.5. The fourth is spare.

    Chroma samples are repeated to full size, within their own field if the picture is interlaced.
    """
    width, spare = planes[0].width, advance(rows, 3 * pitch)
    read_row(planes[0], y, rows, how.luma_gain, how.luma_offset)
    line = min(y // (how.down * how.fields) * how.fields + y % how.fields, planes[1].height - 1)
    for index in range(1, 3):
        out = advance(rows, index * pitch)
        if how.across == 0:
            for x in range(0, width, LANES):
                store(out, x, 0.0)
            continue
        read_row(planes[index], line, out if how.across == 1 else spare, how.chroma_gain, how.chroma_offset)
        if how.across == 2:
            repeat_twice(spare, planes[index].width, out)
        elif how.across > 2:
            for x in range(width):
                out[x] = spare[x // how.across]


@inline
def colour_differences(cb: Vector, cr: Vector, how: Signal) -> tuple[Vector, Vector, Vector]:
    """R' - Y', G' - Y' and B' - Y'."""
    return how.red_from_cr * cr, how.green_from_cb * cb + how.green_from_cr * cr, how.blue_from_cb * cb


@inline
def load_signal(rows: Pointer, pitch: int, x: int) -> tuple[Vector, Vector, Vector]:
    return load(rows, x), load(rows, pitch + x), load(rows, 2 * pitch + x)
