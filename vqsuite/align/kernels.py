"""The loops over whole pictures that alignment needs. Importing this imports Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from vqsuite.kernels.cache import KernelCache
from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, advance, first, load, pointer, pointer_at, store
from vqsuite.kernels.vector import INTEGERS, LANES, vector

Edges = tuple[float, float, float, float]  # top, bottom, left, right; the first sample lies between 0 and 1
F = TypeVar("F", bound=Callable[..., Any])

_BRIEF_SAMPLES = 300_000  # that are read in less time than handing the GIL over and getting it back takes


def _brief(function: F) -> F:
    """As ``jit`` with sums in any order, for work so short that it had better keep the GIL."""
    kernel = numba.njit(error_model="numpy", fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True)(function)
    if kernel is not function:
        kernel._cache = KernelCache(function, "brief")
    return kernel


def cell_means(
    plane: np.ndarray, rows: int, columns: int, squared: bool = False, within: Edges | None = None
) -> np.ndarray:
    """float32 (rows, columns): the mean of the samples, or of their squares, over each cell of an even grid.

    The grid covers the plane, or the part of it that lies ``within`` some edges. A sample that a cell's edge cuts
    counts by its area, so the result does not depend on the plane's size.
    """
    height, width = plane.shape
    top, bottom, left, right = within or (0, height, 0, width)
    edges = float(max(top, 0)), float(min(bottom, height)), float(max(left, 0)), float(min(right, width))
    if not (edges[0] < edges[1] and edges[2] < edges[3]):
        raise ValueError(f"{within} holds nothing of a plane of {width}x{height}")
    out = np.empty((rows, columns), np.float32)
    _cell_means(plane_of(plane), squared, edges, np.empty(width + 3 * LANES, np.float32), out)
    return out


def centred_means(plane: np.ndarray, rows: int, columns: int, gain: float) -> tuple[np.ndarray, float, float]:
    """``cell_means`` times ``gain`` as flat float64 less their mean, and then that mean and their variance."""
    out = np.empty(rows * columns)
    kernel = _centred_briefly if plane.size < _BRIEF_SAMPLES else _centred_at_length
    return out, *kernel(plane_of(plane), columns, gain, np.empty(plane.shape[1] + 3 * LANES, np.float32), out)


@_brief
def mean_product(first: np.ndarray, second: np.ndarray) -> float:
    """Of two flat arrays, as far as the shorter goes."""
    found, count = 0.0, min(len(first), len(second))
    for at in range(count):
        found += first[at] * second[at]
    return found / count


@intrinsic
def _sum(typing: Any, value: Any) -> Any:
    """Of the lanes, in float32."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        sums, step = values[0], LANES // 2
        while step:
            order = ir.Constant(INTEGERS, [lane ^ step for lane in range(LANES)])
            sums, step = builder.fadd(sums, builder.shuffle_vector(sums, sums, order)), step // 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return numba.float32(vector), lower


@inline
def _add_row(row: Pointer, width: int, share: Any, squared: bool, sums: Pointer) -> None:
    whole = width - width % LANES
    if squared:
        for x in range(0, whole, LANES):
            store(sums, x, load(sums, x) + load(row, x) * load(row, x) * share)
    else:
        for x in range(0, whole, LANES):
            store(sums, x, load(sums, x) + load(row, x) * share)
    for x in range(whole, width):
        sample = np.float32(row[x])
        sums[x] += (sample * sample if squared else sample) * share


@subroutine
def _fill_cells(
    plane: Plane, squared: bool, edges: Edges, rows: int, columns: int, work: np.ndarray, out: Pointer
) -> None:
    sums: Pointer = advance(pointer(work), -np.intp(work.ctypes.data) // 4 % LANES)  # on a cache line
    tall, wide = (edges[1] - edges[0]) / rows, (edges[3] - edges[2]) / columns
    per_area = np.float32(1 / (tall * wide))
    for row in range(rows):
        top, bottom = edges[0] + row * tall, edges[0] + (row + 1) * tall
        for x in range(0, plane.width + LANES, LANES):
            store(sums, x, 0.0)
        for y in range(int(top), min(int(np.ceil(bottom)), plane.height)):
            share, address = np.float32(min(bottom, y + 1) - max(top, y)), plane.address + y * plane.stride_bytes
            if plane.sample_bytes == 1:
                _add_row(pointer_at(address, np.uint8), plane.width, share, squared, sums)
            elif plane.sample_bytes == 2:
                _add_row(pointer_at(address, np.uint16), plane.width, share, squared, sums)
            else:
                _add_row(pointer_at(address, np.float32), plane.width, share, squared, sums)
        start, cut = int(edges[2]), np.float32(edges[2] % 1) * sums[int(edges[2])]
        for column in range(columns):
            right = edges[2] + (column + 1) * wide
            last = min(int(right), plane.width - 1)
            inside = first(load(sums, start), last - start)
            for x in range(start + LANES, last, LANES):
                inside = inside + first(load(sums, x), last - x)
            end = sums[last] * np.float32(right - last)
            out[row * columns + column] = (_sum(inside) + end - cut) * per_area
            start, cut = last, end


@jit
def _cell_means(plane: Plane, squared: bool, edges: Edges, work: np.ndarray, out: np.ndarray) -> None:
    _fill_cells(plane, squared, edges, out.shape[0], out.shape[1], work, pointer(out))


def _centred(plane: Plane, columns: int, gain: float, work: np.ndarray, out: np.ndarray) -> tuple[float, float]:
    edges = 0.0, float(plane.height), 0.0, float(plane.width)
    _fill_cells(plane, False, edges, len(out) // columns, columns, work, pointer(out))
    mean = energy = 0.0
    for at in range(len(out)):
        mean += out[at]
    mean /= len(out)
    for at in range(len(out)):
        out[at] = (out[at] - mean) * gain
        energy += out[at] * out[at]
    return mean * gain, energy / len(out)


_centred_briefly, _centred_at_length = _brief(_centred), jit(fastmath=True)(_centred)


def combing(top: np.ndarray, bottom: np.ndarray, step: int) -> float:
    """How ill the even lines of ``top`` and the odd lines of ``bottom`` go together, by one odd line in ``step``.

    It is the mean absolute difference of such a line from the mean of the lines above and below it.
    """
    if top.shape != bottom.shape:
        raise ValueError(f"planes of shapes {top.shape} and {bottom.shape} cannot be woven")
    return _combing(plane_of(top), plane_of(bottom), step, np.empty((3, top.shape[1]), np.float32))


@jit(fastmath=True)
def _combing(top: Plane, bottom: Plane, step: int, lines: np.ndarray) -> float:
    found, count = 0.0, 0
    for y in range(1, top.height - 1, 2 * step):
        read_row(top, y - 1, pointer(lines[0]), 0.5, 0.0)
        read_row(top, y + 1, pointer(lines[1]), 0.5, 0.0)
        read_row(bottom, y, pointer(lines[2]), 1.0, 0.0)
        line = np.float32(0)
        for x in range(top.width):
            line += abs(lines[0, x] + lines[1, x] - lines[2, x])
        found, count = found + float(line), count + top.width
    return found / max(count, 1)


def shifted_differences(
    plane: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, reach: int
) -> np.ndarray:
    """(2, 2 reach + 1, 2 reach + 1): for each shift, the sums of d and d² over the points.

    d is ``plane[row + dy, column + dx] - value``. Every point must lie ``reach`` inside the plane.
    """
    side = 2 * reach + 1
    out = scratch(2, side, padded(side))
    _shifted_differences(plane_of(plane), rows - reach, columns - reach, values, scratch(padded(side)), out)
    return out[:, :, :side].astype(np.float64)


@jit
def _shifted_differences(
    plane: Plane, tops: np.ndarray, lefts: np.ndarray, values: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    side, length = out.shape[1:]
    line: Pointer = pointer(work)
    sums: Pointer = pointer(out)
    for point in range(len(values)):
        address = plane.address + tops[point] * plane.stride_bytes + lefts[point] * plane.sample_bytes
        patch = Plane(address, plane.stride_bytes, plane.sample_bytes, side, side)
        for y in range(side):
            read_row(patch, y, line, 1.0, -np.float64(values[point]))
            for x in range(0, side, LANES):
                difference, at, square_at = load(line, x), y * length + x, (side + y) * length + x
                store(sums, at, load(sums, at) + difference)
                store(sums, square_at, load(sums, square_at) + difference * difference)
