"""Sums over the blocks of one picture. ``levels`` are the gain and offset that give 8-bit studio values."""

from __future__ import annotations

import math
import threading

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, repeat_twice, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    evens,
    first,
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
_GROUP = 2 * 8 * LANES  # floats in eight rows of a tile
_TILE_ROWS = 3 * 8  # a ring of three groups, whose last 8 + 2 * REACH rows the filters read for a row of blocks
_SLOPE = np.arange(REACH + 1) / 2 * np.exp(-(np.arange(REACH + 1) ** 2) / 8)
_WEIGHTS = tuple(float(weight) for weight in 4 * _SLOPE / (_TAPS * _SLOPE.sum()))
_AXIAL = float(np.sin(0.225) ** 2)  # an edge within 0.225 radians of an axis has less of its energy across it
_LEAST_EDGE = 20.0
_MID_GREY = 128.0  # taken off luma, so that sums of its squares stay exact in float32
_own = threading.local()


def _work(*shape: int) -> np.ndarray:
    """The calling thread's scratch. It is kept, since fresh memory for each frame costs as much as a kernel."""
    size = math.prod(shape)
    if len(getattr(_own, "block", ())) < size:
        _own.block = scratch(size)
    return _own.block[:size].reshape(shape)


def edge_sums(luma: np.ndarray, region: Region, levels: Levels) -> np.ndarray:
    """[SI, SI², HV, HVbar] over 8x8 blocks. The region must leave REACH pixels on every side."""
    top, left, height, width = region
    around = luma[top - REACH : top + height + REACH, left - REACH : left + width + REACH]
    if around.shape != (height + 2 * REACH, width + 2 * REACH):
        raise ValueError(f"{region} leaves no room for the edge filters")
    sums = np.empty((4, height // 8, padded(width // 8)), np.float32)
    _edges(plane_of(around), levels, _work(8 + 4 + 2 * _TILE_ROWS, padded(width) + 32), sums)
    return sums[..., : width // 8]


def moment_sums(
    luma: np.ndarray, before: np.ndarray, region: Region, block: int, levels: Levels, onto: np.ndarray | None = None
) -> np.ndarray:
    """[Y - 128, its square, |Y - before|, its square] over blocks of 4, 8, 16 or 32 pixels a side.

    ``onto`` is an earlier result for the same blocks. If it is given, they are added to it, and it is returned.
    """
    rows, columns = region.height // block, region.width // block
    sums = np.empty((4, rows, padded(columns)), np.float32)[..., :columns] if onto is None else onto
    planes = plane_of(luma[region.slices]), plane_of(before[region.slices])
    _moments(*planes, block, levels, _work(2 * 4 + 4, padded(region.width) + 16), sums, onto is not None)
    return sums


def chroma_means(chroma: np.ndarray, subsampling: tuple[int, int], region: Region, levels: Levels) -> np.ndarray:
    """Means over 8x8 blocks of luma's size, to which the samples are repeated."""
    means = np.empty((region.height // 8, padded(region.width // 8)), np.float32)
    work = _work(3, padded(subsampling[0] * padded(chroma.shape[1])) + 32)
    shifts = subsampling[0].bit_length() - 1, subsampling[1].bit_length() - 1
    _chroma(plane_of(chroma), shifts, region.top, region.left, region.width, levels, work, means)
    return means[:, : region.width // 8]


@subroutine
def _emit(columns: Pointer, count: int, block: int, out: Pointer, adds: bool) -> None:
    """Sum each ``block`` neighbouring columns, and put that in ``out`` or add it. It uses up ``columns``."""
    while block > 1:
        count, block = count // 2, block // 2
        for x in range(0, count, LANES):
            low, high = load(columns, 2 * x), load(columns, 2 * x + LANES)
            pairs = evens(low, high) + odds(low, high)
            if block > 1:
                store(columns, x, pairs)
            else:
                store(out, x, first(load(out, x), count - x) + pairs if adds else pairs)


@inline
def _emit_four(columns: Pointer, pitch: int, count: int, block: int, sums: np.ndarray, row: int, adds: bool) -> None:
    for kind in range(4):
        out = advance(pointer(sums), (kind * sums.strides[0] + row * sums.strides[1]) // 4)
        _emit(advance(columns, kind * pitch), count, block, out, adds)


@inline
def _plus(sums: Four, values: Four) -> Four:
    return sums[0] + values[0], sums[1] + values[1], sums[2] + values[2], sums[3] + values[3]


@inline
def _store_four(columns: Pointer, pitch: int, sums: Four) -> None:
    for kind in range(4):
        store(columns, kind * pitch, sums[kind])


@inline
def _filter_across(lines: Pointer, pitch: int, group: Pointer) -> None:
    """Eight new rows of a tile. Each is a vector of plain sums, and one of slopes, along the line."""
    for row in range(8):
        centre = advance(lines, row * pitch + REACH)
        box, slope = load(centre, 0), splat(-0.0)
        for step in range(1, REACH + 1):
            left, right = load(centre, -step), load(centre, step)
            box += left + right
            slope += _WEIGHTS[step] * (right - left)
        store(group, 2 * row * LANES, box)
        store(group, (2 * row + 1) * LANES, slope)


@inline
def _at(groups: tuple[Pointer, ...], row: int, kind: int) -> Vector:
    """A plain sum (0) or a slope (1) from one of the 8 + 2 * REACH newest rows of a tile."""
    row += _TILE_ROWS - 8 - 2 * REACH
    return load(groups[row // 8], (2 * (row % 8) + kind) * LANES)


@inline
def _edge(groups: tuple[Pointer, ...], row: int, across: Vector, sums: Four) -> tuple[Vector, Four]:
    """Add one row to ``sums``. ``across`` is the running sum of slopes down the tile, and moves on a row."""
    down = splat(-0.0)
    across += _at(groups, row + 2 * REACH, 1)
    for step in range(1, REACH + 1):
        down += _WEIGHTS[step] * (_at(groups, row + REACH + step, 0) - _at(groups, row + REACH - step, 0))
    wide, tall = across * across, down * down
    square = wide + tall
    strength = sqrt(square)
    edge = where_greater(strength, _LEAST_EDGE, strength, 0.0)
    axial = where_greater(_AXIAL * square, minimum(wide, tall), edge, 0.0)
    return across - _at(groups, row, 1), _plus(sums, (strength, square, axial, edge - axial))


@inline
def _four_edges(groups: tuple[Pointer, ...], row: int, across: Vector, sums: Four) -> tuple[Vector, Four]:
    """Spelt out, so that every place in the ring is a constant."""
    across, sums = _edge(groups, row, across, sums)
    across, sums = _edge(groups, row + 1, across, sums)
    across, sums = _edge(groups, row + 2, across, sums)
    return _edge(groups, row + 3, across, sums)


@inline
def _filter_down(groups: tuple[Pointer, ...]) -> Four:
    """The four sums down each column of a tile's middle eight rows."""
    across = zero = splat(-0.0)
    for row in range(2 * REACH):
        across += _at(groups, row, 1)
    across, sums = _four_edges(groups, 0, across, (zero, zero, zero, zero))
    return _four_edges(groups, 4, across, sums)[1]


@jit
def _edges(plane: Plane, levels: Levels, work: np.ndarray, sums: np.ndarray) -> None:
    pitch, width = work.shape[1], plane.width - 2 * REACH
    lines, columns, tiles = pointer(work), advance(pointer(work), 8 * pitch), advance(pointer(work), 12 * pitch)
    for block_row in range(-2, sums.shape[1]):  # the first two only fill the tiles
        for row in range(8):
            y = max(8 * block_row + 2 * REACH + row, 0)
            read_row(plane, y, advance(lines, row * pitch), levels[0], levels[1])
        oldest, middle, newest = (block_row + 3) % 3, (block_row + 4) % 3, (block_row + 5) % 3
        for x in range(0, width, LANES):
            tile = advance(tiles, 2 * _TILE_ROWS * x)
            groups = advance(tile, oldest * _GROUP), advance(tile, middle * _GROUP), advance(tile, newest * _GROUP)
            _filter_across(advance(lines, x), pitch, groups[2])
            _store_four(advance(columns, x), pitch, _filter_down(groups))
        if block_row >= 0:
            _emit_four(columns, pitch, width, 8, sums, block_row, False)


@jit
def _moments(
    plane: Plane, before: Plane, block: int, levels: Levels, work: np.ndarray, sums: np.ndarray, adds: bool
) -> None:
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
            _emit_four(columns, pitch, plane.width, block, sums, top // block, adds)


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
        start = top + 8 * block_row
        for y in range(start >> shifts[1], ((start + 7) >> shifts[1]) + 1):
            share = (min((y + 1) << shifts[1], start + 8) - max(y << shifts[1], start)) / 64
            is_first = y == start >> shifts[1]
            read_row(plane, y, columns if is_first else row, levels[0] * share, levels[1] * share)
            for x in range(0, 0 if is_first else plane.width, 2 * LANES):
                store(columns, x, load(row, x) + load(columns, x))
                store(columns, x + LANES, load(row, x + LANES) + load(columns, x + LANES))
        for doubling in range(shifts[0]):
            repeat_twice(columns, plane.width << doubling, wider)
            columns, wider = wider, columns
        _emit(advance(columns, left), width, 8, advance(pointer(means), block_row * means.shape[1]), False)
