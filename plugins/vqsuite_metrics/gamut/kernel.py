"""Finds the pixels that lie beyond the limits of EBU R 103, after its filter. Edge samples are repeated."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.colour import three_planes
from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    advance,
    first,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    store,
    total,
    where_greater,
)
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Frame
from vqsuite_metrics._signal import ROWS, Signal, colour_differences, load_signal, pitch_of, read_signal, signal_of

LOWEST, HIGHEST = 5, 246  # 8-bit code values, which are themselves legal

_RING = 8  # rows; the filter spans five of an interlaced frame


class Limits:
    """For frames of one format. ``depth`` is that of the code values to which the signals are rounded."""

    def __init__(self, format: Format, interlaced: bool, depth: int) -> None:
        half_a_code = 0.5 / 2 ** (depth - 8)
        self._low, self._high = (LOWEST - half_a_code - 16) / 219, (HIGHEST + half_a_code - 16) / 219
        self._how = signal_of(format, interlaced)
        self._work = scratch(_RING * ROWS + 4, pitch_of(format))
        self._no_map = np.zeros((0, 0), np.float32)

    def excess(self, frame: Frame, wants_map: bool) -> tuple[float, list[int], np.ndarray]:
        """The share of pixels that are out, their box, and how far out each is, as a share of black to white."""
        height, width = frame.y.shape
        map = np.zeros((height, self._work.shape[1]), np.float32) if wants_map else self._no_map
        count, box = _excess(three_planes(frame), self._how, self._low, self._high, self._work, map)
        return count / (height * width), list(box), map[:, :width]


@inline
def _beyond(luma: Vector, cb: Vector, cr: Vector, how: Signal, low: float, high: float) -> Vector:
    """Y' is a mean of R', G' and B', so it is never the furthest out."""
    red, green, blue = colour_differences(cb, cr, how)
    return maximum(luma + maximum(maximum(red, green), blue) - high, low - luma - minimum(minimum(red, green), blue))


@subroutine
def _any_beyond(rows: Pointer, pitch: int, width: int, how: Signal, low: float, high: float) -> bool:
    worst = splat(0.0)
    for x in range(0, width, LANES):
        luma, cb, cr = load_signal(rows, pitch, x)
        worst = maximum(first(_beyond(luma, cb, cr, how, low, high), width - x), worst)
    return total(worst) > 0


@inline
def _across(row: Pointer, x: int) -> Vector:
    outer = load(row, x - 3) + load(row, x + 3) + 2.0 * (load(row, x - 2) + load(row, x + 2))
    return outer + 3.0 * (load(row, x - 1) + load(row, x + 1)) + 4.0 * load(row, x)


@subroutine
def _down(above: Pointer, middle: Pointer, below: Pointer, width: int, out: Pointer) -> None:
    """With the weights of both filters taken out, and three more samples at each end."""
    for x in range(0, width, LANES):
        store(out, x, (load(above, x) + load(below, x) + 2.0 * load(middle, x)) * (1 / 64))
    for x in range(3):
        out[-1 - x], out[width + x] = out[0], out[width - 1]


@jit
def _excess(
    planes: tuple[Plane, ...], how: Signal, low: float, high: float, work: np.ndarray, map: np.ndarray
) -> tuple[float, tuple[int, int, int, int]]:
    """The filter only averages, so it is run only around the rows that have a pixel out without it."""
    height, width, pitch = planes[0].height, planes[0].width, work.shape[1]
    ring, slot = pointer(work), ROWS * pitch
    columns, smooth = advance(ring, _RING * slot), advance(ring, _RING * slot + pitch + LANES)
    for x in range(0, width, LANES):
        store(columns, x, 0.0)
    suspect = np.zeros(height, np.bool_)
    count, top, bottom = 0.0, height, 0
    for newest in range(height + how.fields):
        if newest < height:
            rows = advance(ring, newest % _RING * slot)
            read_signal(planes, newest, how, rows, pitch)
            suspect[newest] = _any_beyond(rows, pitch, width, how, low, high)
        y = newest - how.fields
        above, below = y - how.fields if y >= how.fields else y, newest if newest < height else y
        if y < 0 or not (suspect[above] or suspect[y] or suspect[below]):
            continue
        for plane in range(3):
            rows = advance(ring, plane * pitch)
            upper, lower = advance(rows, above % _RING * slot), advance(rows, below % _RING * slot)
            _down(upper, advance(rows, y % _RING * slot), lower, width, advance(smooth, plane * pitch))
        outside = splat(0.0)
        for x in range(0, width, LANES):
            luma, cb, cr = _across(smooth, x), _across(smooth, pitch + x), _across(smooth, 2 * pitch + x)
            beyond = first(maximum(_beyond(luma, cb, cr, how, low, high), 0.0), width - x)
            outside += where_greater(beyond, 0.0, 1.0, 0.0)
            store(columns, x, load(columns, x) + beyond)
            if map.size:
                store(pointer(map), y * pitch + x, beyond)
        if total(outside) > 0:
            count, top, bottom = count + total(outside), min(top, y), y + 1
    left, right = width, 0
    for x in range(width if count else 0):
        if columns[x] > 0:
            left, right = min(left, x), x + 1
    return count, (left, top, right, bottom)
