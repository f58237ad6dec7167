"""Sums over the blocks of one picture. ``levels`` are the gain and offset that give 8-bit studio values."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    evens,
    load,
    maximum,
    minimum,
    odds,
    pointer,
    splat,
    sqrt,
    store,
    where_greater,
)
from vqsuite.kernels.vector import LANES
from vqsuite_metrics.vqm.layout import Region

REACH = 6
Levels = tuple[float, float]

_STRIP = 256  # columns at a time, so that the filter's rows stay in the first-level cache
_PITCH = padded(_STRIP + 2 * REACH)
_TAPS = 2 * REACH + 1
_RING = tuple(row * _PITCH for row in range(_TAPS))
_SLOPE = np.arange(REACH + 1) / 2 * np.exp(-(np.arange(REACH + 1) ** 2) / 8)
_WEIGHTS = tuple(float(weight) for weight in 4 * _SLOPE / (_TAPS * _SLOPE.sum()))
_AXIAL = float(np.tan(0.225))
_LEAST_EDGE = 20.0
_MID_GREY = 128.0  # taken off luma, so that sums of its squares stay exact in float32


def edge_sums(luma: np.ndarray, region: Region, levels: Levels) -> np.ndarray:
    """[SI, SI², HV, HVbar] over 8x8 blocks. The region must leave REACH pixels on every side."""
    top, left, height, width = region
    around = luma[top - REACH : top + height + REACH, left - REACH : left + width + REACH]
    if around.shape != (height + 2 * REACH, width + 2 * REACH):
        raise ValueError(f"{region} leaves no room for the edge filters")
    sums = np.empty((4, height // 8, padded(width // 8)), np.float32)
    _edges(plane_of(around), levels, scratch(_TAPS + 6, _PITCH), sums)
    return sums[..., : width // 8]


def moment_sums(luma: np.ndarray, before: np.ndarray, region: Region, block: int, levels: Levels) -> np.ndarray:
    """[Y - 128, its square, |Y - before|, its square] over blocks of 4, 8, 16 or 32 pixels a side."""
    sums = np.empty((4, region.height // block, padded(region.width // block)), np.float32)
    work = scratch(6, padded(region.width) + 16)
    _moments(plane_of(luma[region.slices]), plane_of(before[region.slices]), block, levels, work, sums)
    return sums[..., : region.width // block]


def chroma_means(chroma: np.ndarray, subsampling: tuple[int, int], region: Region, levels: Levels) -> np.ndarray:
    """Means over 8x8 blocks of luma's size, to which the samples are repeated."""
    means = np.empty((region.height // 8, region.width // 8), np.float32)
    shifts = subsampling[0].bit_length() - 1, subsampling[1].bit_length() - 1
    _chroma(plane_of(chroma), shifts, region.top, region.left, levels, scratch(2, padded(chroma.shape[1])), means)
    return means


@subroutine
def _emit(columns: Pointer, count: int, block: int, out: Pointer) -> None:
    """Add up each ``block`` neighbouring column sums into ``out``, and clear them."""
    left = count
    while block > 1:
        left, block = left // 2, block // 2
        for x in range(0, left, LANES):
            low, high = load(columns, 2 * x), load(columns, 2 * x + LANES)
            store(out if block == 1 else columns, x, evens(low, high) + odds(low, high))
    for x in range(0, count + LANES, LANES):
        store(columns, x, 0.0)


@inline
def _add(columns: Pointer, x: int, pitch: int, values: tuple[Vector, ...]) -> None:
    for kind in range(4):
        store(columns, kind * pitch + x, load(columns, kind * pitch + x) + values[kind])


@jit
def _edges(plane: Plane, levels: Levels, work: np.ndarray, sums: np.ndarray) -> None:
    ring = pointer(work)
    summed, sloped = advance(ring, _TAPS * _PITCH), advance(ring, (_TAPS + 1) * _PITCH)
    columns = advance(sloped, _PITCH)
    for left in range(0, plane.width - 2 * REACH, _STRIP):
        count = min(_STRIP, plane.width - 2 * REACH - left)
        address, width = plane.address + left * plane.sample_bytes, count + 2 * REACH
        strip = Plane(address, plane.stride_bytes, plane.sample_bytes, plane.height, width)
        rows = _RING
        for y in range(-2 * REACH, plane.height - 2 * REACH):
            rows = rows[1:] + rows[:1]
            read_row(strip, y + 2 * REACH, advance(ring, rows[-1]), levels[0], levels[1])
            if y < 0:
                continue
            for x in range(0, width, LANES):
                box, slope = load(ring, rows[REACH] + x), splat(0.0)
                for step in range(1, REACH + 1):
                    above, below = load(ring, rows[REACH - step] + x), load(ring, rows[REACH + step] + x)
                    box += above + below
                    slope += _WEIGHTS[step] * (below - above)
                store(summed, x, box)
                store(sloped, x, slope)
            for x in range(0, count, LANES):
                across, down, centre = splat(0.0), load(sloped, x + REACH), x + REACH
                for step in range(1, REACH + 1):
                    across += _WEIGHTS[step] * (load(summed, centre + step) - load(summed, centre - step))
                    down += load(sloped, centre + step) + load(sloped, centre - step)
                square = across * across + down * down
                strength, across, down = sqrt(square), absolute(across), absolute(down)
                edge = where_greater(strength, _LEAST_EDGE, strength, 0.0)
                axial = where_greater(_AXIAL * maximum(across, down), minimum(across, down), edge, 0.0)
                _add(columns, x, _PITCH, (strength, square, axial, edge - axial))
            for kind in range(4 if y & 7 == 7 else 0):
                out = advance(pointer(sums), (kind * sums.shape[1] + y // 8) * sums.shape[2] + left // 8)
                _emit(advance(columns, kind * _PITCH), count, 8, out)


@jit
def _moments(plane: Plane, before: Plane, block: int, levels: Levels, work: np.ndarray, sums: np.ndarray) -> None:
    pitch = work.shape[1]
    now, then, columns = pointer(work), advance(pointer(work), pitch), advance(pointer(work), 2 * pitch)
    for y in range(plane.height):
        read_row(plane, y, now, levels[0], levels[1] - _MID_GREY)
        read_row(before, y, then, levels[0], levels[1] - _MID_GREY)
        for x in range(0, plane.width, LANES):
            value = load(now, x)
            change = absolute(value - load(then, x))
            _add(columns, x, pitch, (value, value * value, change, change * change))
        for kind in range(4 if y % block == block - 1 else 0):
            out = advance(pointer(sums), (kind * sums.shape[1] + y // block) * sums.shape[2])
            _emit(advance(columns, kind * pitch), plane.width, block, out)


@jit
def _chroma(
    plane: Plane, shifts: tuple[int, int], top: int, left: int, levels: Levels, work: np.ndarray, means: np.ndarray
) -> None:
    row, columns = pointer(work), advance(pointer(work), work.shape[1])
    for block_row in range(means.shape[0]):
        for step in range(8):
            y = top + 8 * block_row + step
            if step == 0 or y >> shifts[1] != (y - 1) >> shifts[1]:
                read_row(plane, y >> shifts[1], row, levels[0] / 64, levels[1] / 64)
            for x in range(0, plane.width, LANES):
                store(columns, x, load(row, x) + load(columns, x) if step else load(row, x))
        for block in range(means.shape[1]):
            x = left + 8 * block
            mean = np.float32(0)
            for step in range(8):
                mean += columns[(x + step) >> shifts[0]]
            means[block_row, block] = mean
