"""The loops over whole pictures that alignment needs. Importing this imports Numba."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, load, pointer, store
from vqsuite.kernels.vector import LANES


def cell_means(plane: np.ndarray, rows: int, columns: int, squared: bool = False) -> np.ndarray:
    """float32 (rows, columns): the mean of the samples, or of their squares, over each cell of an even grid.

    A sample that a cell's edge cuts counts by its area, so the result does not depend on the plane's size.
    """
    out = np.empty((rows, columns), np.float32)
    _cell_means(plane_of(plane), squared, scratch(2, padded(plane.shape[1])), out)
    return out


@jit(fastmath=True)
def _cell_means(plane: Plane, squared: bool, lines: np.ndarray, out: np.ndarray) -> None:
    rows, columns = out.shape
    line: Pointer = pointer(lines[0])
    sums: Pointer = pointer(lines[1])
    tall, wide = plane.height / rows, plane.width / columns
    for row in range(rows):
        top, bottom = row * tall, (row + 1) * tall
        for x in range(0, plane.width, LANES):
            store(sums, x, 0.0)
        for y in range(int(top), min(int(np.ceil(bottom)), plane.height)):
            share = min(bottom, y + 1) - max(top, y)
            read_row(plane, y, line, 1.0, 0.0)
            for x in range(0, plane.width, LANES):
                samples = load(line, x)
                if squared:
                    samples = samples * samples
                store(sums, x, load(sums, x) + samples * share)
        for column in range(columns):
            left, right = column * wide, (column + 1) * wide
            first, last = int(left), min(int(right), plane.width - 1)
            total = np.float32(0)
            for x in range(first, last):
                total += sums[x]
            out[row, column] = (total - sums[first] * (left - first) + sums[last] * (right - last)) / (tall * wide)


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
