"""Sums over the blocks of one picture. ``levels`` are the gain and offset that give 8-bit studio values."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, repeat_twice, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    evens,
    load,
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
Four = tuple[Vector, Vector, Vector, Vector]

_TAPS = 2 * REACH + 1
_TILE_ROWS = 8 + 2 * REACH  # that the edge filters read for a row of blocks
_SLOPE = np.arange(REACH + 1) / 2 * np.exp(-(np.arange(REACH + 1) ** 2) / 8)
_WEIGHTS = tuple(float(weight) for weight in 4 * _SLOPE / (_TAPS * _SLOPE.sum()))
_AXIAL = float(np.sin(0.225) ** 2)  # an edge within 0.225 radians of an axis has less of its energy across it
_LEAST_EDGE = 20.0
_MID_GREY = 128.0  # taken off luma, so that sums of its squares stay exact in float32


def edge_sums(luma: np.ndarray, region: Region, levels: Levels) -> np.ndarray:
    """[SI, SI², HV, HVbar] over 8x8 blocks. The region must leave REACH pixels on every side."""
    top, left, height, width = region
    around = luma[top - REACH : top + height + REACH, left - REACH : left + width + REACH]
    if around.shape != (height + 2 * REACH, width + 2 * REACH):
        raise ValueError(f"{region} leaves no room for the edge filters")
    sums = np.empty((4, height // 8, padded(width // 8)), np.float32)
    tiles = scratch(-(-width // LANES), _TILE_ROWS, 2, LANES)
    _edges(plane_of(around), levels, scratch(8 + 4, padded(width) + 32), tiles, sums)
    return sums[..., : width // 8]


def moment_sums(luma: np.ndarray, before: np.ndarray, region: Region, block: int, levels: Levels) -> np.ndarray:
    """[Y - 128, its square, |Y - before|, its square] over blocks of 4, 8, 16 or 32 pixels a side."""
    sums = np.empty((4, region.height // block, padded(region.width // block)), np.float32)
    work = scratch(2 * 4 + 4, padded(region.width) + 16)
    _moments(plane_of(luma[region.slices]), plane_of(before[region.slices]), block, levels, work, sums)
    return sums[..., : region.width // block]


def chroma_means(chroma: np.ndarray, subsampling: tuple[int, int], region: Region, levels: Levels) -> np.ndarray:
    """Means over 8x8 blocks of luma's size, to which the samples are repeated."""
    means = np.empty((region.height // 8, padded(region.width // 8)), np.float32)
    work = scratch(3, padded(subsampling[0] * padded(chroma.shape[1])) + 32)
    shifts = subsampling[0].bit_length() - 1, subsampling[1].bit_length() - 1
    _chroma(plane_of(chroma), shifts, region.top, region.left, region.width, levels, work, means)
    return means[:, : region.width // 8]


@subroutine
def _emit(columns: Pointer, count: int, block: int, out: Pointer) -> None:
    """Add up each ``block`` neighbouring column sums into ``out``. It uses up ``columns``."""
    while block > 1:
        count, block = count // 2, block // 2
        for x in range(0, count, LANES):
            low, high = load(columns, 2 * x), load(columns, 2 * x + LANES)
            store(out if block == 1 else columns, x, evens(low, high) + odds(low, high))


@inline
def _emit_four(columns: Pointer, pitch: int, count: int, block: int, sums: np.ndarray, row: int) -> None:
    for kind in range(4):
        out = advance(pointer(sums), (kind * sums.shape[1] + row) * sums.shape[2])
        _emit(advance(columns, kind * pitch), count, block, out)


@inline
def _plus(sums: Four, values: Four) -> Four:
    return sums[0] + values[0], sums[1] + values[1], sums[2] + values[2], sums[3] + values[3]


@inline
def _store_four(columns: Pointer, pitch: int, sums: Four) -> None:
    for kind in range(4):
        store(columns, kind * pitch, sums[kind])


@inline
def _filter_across(lines: Pointer, pitch: int, tile: Pointer) -> None:
    """Move a tile on by eight rows. Each of its rows is a vector of plain sums, and one of slopes, along the line."""
    for at in range(0, 4 * REACH * LANES, LANES):
        store(tile, at, load(tile, at + 16 * LANES))
    for row in range(8):
        centre = advance(lines, row * pitch + REACH)
        box, slope = load(centre, 0), splat(-0.0)
        for step in range(1, REACH + 1):
            left, right = load(centre, -step), load(centre, step)
            box += left + right
            slope += _WEIGHTS[step] * (right - left)
        store(tile, 2 * (2 * REACH + row) * LANES, box)
        store(tile, (2 * (2 * REACH + row) + 1) * LANES, slope)


@inline
def _filter_down(tile: Pointer) -> Four:
    """The four sums down each column of a tile's middle eight rows."""
    across = zero = splat(-0.0)
    for row in range(2 * REACH):
        across += load(tile, (2 * row + 1) * LANES)
    sums = zero, zero, zero, zero
    for row in range(8):
        centre, down = advance(tile, 2 * (row + REACH) * LANES), zero
        across += load(centre, (2 * REACH + 1) * LANES)
        for step in range(1, REACH + 1):
            down += _WEIGHTS[step] * (load(centre, 2 * step * LANES) - load(centre, -2 * step * LANES))
        wide, tall = across * across, down * down
        square = wide + tall
        strength = sqrt(square)
        edge = where_greater(strength, _LEAST_EDGE, strength, 0.0)
        axial = where_greater(_AXIAL * square, minimum(wide, tall), edge, 0.0)
        sums = _plus(sums, (strength, square, axial, edge - axial))
        across -= load(centre, (1 - 2 * REACH) * LANES)
    return sums


@jit
def _edges(plane: Plane, levels: Levels, work: np.ndarray, tiles: np.ndarray, sums: np.ndarray) -> None:
    pitch, width = work.shape[1], plane.width - 2 * REACH
    lines, columns = pointer(work), advance(pointer(work), 8 * pitch)
    for block_row in range(-2, sums.shape[1]):  # the first two only fill the tiles
        for row in range(8):
            y = max(8 * block_row + 2 * REACH + row, 0)
            read_row(plane, y, advance(lines, row * pitch), levels[0], levels[1])
        for x in range(0, width, LANES):
            tile = advance(pointer(tiles), 2 * _TILE_ROWS * x)
            _filter_across(advance(lines, x), pitch, tile)
            _store_four(advance(columns, x), pitch, _filter_down(tile))
        if block_row >= 0:
            _emit_four(columns, pitch, width, 8, sums, block_row)


@jit
def _moments(plane: Plane, before: Plane, block: int, levels: Levels, work: np.ndarray, sums: np.ndarray) -> None:
    pitch, zero = work.shape[1], splat(0.0)
    now, then, columns = pointer(work), advance(pointer(work), 4 * pitch), advance(pointer(work), 8 * pitch)
    for top in range(0, plane.height, 4):
        for row in range(4):
            read_row(plane, top + row, advance(now, row * pitch), levels[0], levels[1] - _MID_GREY)
            read_row(before, top + row, advance(then, row * pitch), levels[0], levels[1] - _MID_GREY)
        for x in range(0, plane.width, LANES):
            at, found = advance(columns, x), (zero, zero, zero, zero)
            if top % block:
                found = load(at, 0), load(at, pitch), load(at, 2 * pitch), load(at, 3 * pitch)
            for row in range(4):
                value = load(now, row * pitch + x)
                change = absolute(value - load(then, row * pitch + x))
                found = _plus(found, (value, value * value, change, change * change))
            _store_four(at, pitch, found)
        if (top + 4) % block == 0:
            _emit_four(columns, pitch, plane.width, block, sums, top // block)


@jit
def _chroma(
    plane: Plane,
    shifts: tuple[int, int],
    top: int,
    left: int,
    width: int,
    levels: Levels,
    work: np.ndarray,
    means: np.ndarray,
) -> None:
    row, pitch = pointer(work), work.shape[1]
    for block_row in range(len(means)):
        columns, wider = advance(row, pitch), advance(row, 2 * pitch)
        for step in range(8):
            y = top + 8 * block_row + step
            if step == 0 or y >> shifts[1] != (y - 1) >> shifts[1]:
                read_row(plane, y >> shifts[1], row, levels[0] / 64, levels[1] / 64)
            for x in range(0, plane.width, LANES):
                store(columns, x, load(row, x) + load(columns, x) if step else load(row, x))
        for doubling in range(shifts[0]):
            repeat_twice(columns, plane.width << doubling, wider)
            columns, wider = wider, columns
        _emit(advance(columns, left), width, 8, advance(pointer(means), block_row * means.shape[1]))
