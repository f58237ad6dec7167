"""XPSNR's passes over a picture. Each adds to ``out``, which has a sum for every column of every row of blocks.

float32 holds the filters' responses to whole samples exactly, and rounds a column's sum by under 1e-4 dB.
``cell`` is 1, or 2 for a picture that is looked at in cells of 2x2; then only the even columns of ``out`` count.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, read_row
from vqsuite.kernels.simd import Pointer, Vector, absolute, advance, load, pointer, store
from vqsuite.kernels.vector import LANES

WORK_ROWS = 9


@inline
def _add(sums: Pointer, x: int, value: Vector) -> None:
    store(sums, x, load(sums, x) + value)


@jit
def squared_error(distorted: Plane, reference: Plane, block_height: int, work: np.ndarray, out: np.ndarray) -> None:
    left, right = pointer(work), advance(pointer(work), work.shape[1])
    for y in range(reference.height):
        read_row(distorted, y, left, 1.0, 0.0)
        read_row(reference, y, right, 1.0, 0.0)
        sums = advance(pointer(out), y // block_height * out.shape[1])
        for x in range(0, reference.width, LANES):
            error = load(left, x) - load(right, x)
            _add(sums, x, error * error)


@jit
def spatial_activity(luma: Plane, side: int, cell: int, work: np.ndarray, out: np.ndarray) -> None:
    """The magnitude of the high-pass filter. The first and last ``cell`` columns of ``out`` mean nothing.

    The filter is symmetric, so it is taken down the rows first, for each distance across from its centre.
    """
    pitch, start, width = work.shape[1], pointer(work), luma.width
    ring = 0, pitch, 2 * pitch, 3 * pitch, 4 * pitch, 5 * pitch
    centre, near, far = advance(start, 6 * pitch), advance(start, 7 * pitch), advance(start, 8 * pitch)
    for newest in range(luma.height):
        ring = ring[1:] + ring[:1]
        read_row(luma, newest, advance(start, ring[5]), 1.0, 0.0)
        y = newest + 1 - 2 * cell
        if y < cell or y % cell:
            continue
        sums = advance(pointer(out), y // side * out.shape[1])
        if cell == 1:
            for x in range(0, width, LANES):
                here, beside = load(start, ring[4] + x), load(start, ring[3] + x) + load(start, ring[5] + x)
                store(centre, x, 12.0 * here - 2.0 * beside)
                store(near, x, 2.0 * here + beside)
            for x in range(0, width, LANES):
                _add(sums, x, absolute(load(centre, x) - (load(near, x - 1) + load(near, x + 1))))
            continue
        for x in range(0, width, LANES):
            here = load(start, ring[2] + x) + load(start, ring[3] + x)
            beside = load(start, ring[1] + x) + load(start, ring[4] + x)
            beyond = load(start, ring[0] + x) + load(start, ring[5] + x)
            store(centre, x, 12.0 * here - 3.0 * beside - beyond)
            store(near, x, 3.0 * here + 2.0 * beside + beyond)
            store(far, x, here + beside)
        for x in range(0, width, LANES):
            around = (load(near, x - 1) + load(near, x + 2)) + (load(far, x - 2) + load(far, x + 3))
            _add(sums, x, absolute(load(centre, x) + load(centre, x + 1) - around))


@jit
def temporal_activity(
    luma: Plane,
    earlier: tuple[Plane, ...],
    factors: tuple[float, ...],
    side: int,
    cell: int,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """The magnitude of ``luma`` plus two ``earlier`` planes times their ``factors``, added over each cell first."""
    change, row, width = pointer(work), advance(pointer(work), work.shape[1]), luma.width
    planes, gains = (luma, earlier[0], earlier[1]), (1.0, factors[0], factors[1])
    for y in range(0, luma.height, cell):
        read_row(luma, y, change, 1.0, 0.0)
        for term in range(1, 3 * cell):
            if gains[term // cell]:
                read_row(planes[term // cell], y + term % cell, row, gains[term // cell], 0.0)
                for x in range(0, width, LANES):
                    _add(change, x, load(row, x))
        sums = advance(pointer(out), y // side * out.shape[1])
        for x in range(0, width, LANES):
            _add(sums, x, absolute(load(change, x) if cell == 1 else load(change, x) + load(change, x + 1)))


@jit
def smooth(weights: np.ndarray) -> None:
    """In raster order and in place, lower each weight to the greatest of its left, right and upper neighbours."""
    rows, columns = weights.shape
    for y in range(rows):
        for x in range(columns):
            left = weights[y, x - 1] if x else 0.0
            right = weights[y, x + 1] if x + 1 < columns else 0.0
            greatest = max(left, right, weights[y - 1, x] if y else 0.0)
            if 0 < greatest < weights[y, x]:
                weights[y, x] = greatest
