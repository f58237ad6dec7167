"""The error of each 8x8 block in DCT contrast, over the MPEG intra matrix.

A block's contrast is its DCT times a factor that depends on its DC alone. The transform is linear, so the
factors are applied to the pixels and the difference is transformed once. Each lane of a vector is a block.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    difference,
    evens,
    exp2,
    first,
    load,
    log2,
    maximum,
    odds,
    pointer,
    splat,
    store,
)
from vqsuite.kernels.vector import LANES
from vqsuite_metrics._vision.levels import eight_bit_gain

if TYPE_CHECKING:
    from vqsuite.plugin import Format

_INTRA_MATRIX = (
    (8, 16, 19, 22, 26, 27, 29, 34),
    (16, 16, 22, 24, 27, 29, 34, 37),
    (19, 22, 26, 27, 29, 34, 34, 38),
    (22, 22, 26, 27, 29, 34, 37, 40),
    (22, 26, 27, 29, 32, 35, 40, 48),
    (26, 27, 29, 32, 35, 40, 48, 58),
    (26, 27, 29, 34, 38, 46, 56, 69),
    (27, 29, 35, 38, 46, 56, 69, 83),
)
_WEIGHTS = (1 / np.array(_INTRA_MATRIX)).astype(np.float32).ravel()
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (float(np.cos(k * np.pi / 16) / 2) for k in range(1, 8))
_MID_GREY_DC, _LEAST_DC, _LUMINANCE_POWER = 1024.0, 8.0, 0.65
_GROUP = 64 * LANES  # floats in a vector of blocks


class ContrastError:
    """Compares luma planes of one format. An instance serves one thread."""

    def __init__(self, format: Format) -> None:
        self._gain = eight_bit_gain(format)
        self._rows = scratch(16, padded(format.width + 8 * LANES))
        self._work = scratch(2 * _GROUP + LANES)

    def __call__(self, distorted: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, float]:
        """The mean error of each whole block, (rows, columns), and the largest error of any coefficient."""
        rows, columns = (side // 8 for side in reference.shape)
        means = np.empty((rows, padded(columns)), np.float32)
        _compare(plane_of(distorted), plane_of(reference), self._gain, self._rows, self._work, means)
        return means[:, :columns], float(self._work[2 * _GROUP :].max())


@subroutine
def _gather(rows: Pointer, pitch: int, out: Pointer) -> Vector:
    """Lay LANES blocks out as 64 vectors. Gives the factor that turns their DCT into contrast."""
    sums = splat(0.0)
    for y in range(8):
        row, target = advance(rows, y * pitch), advance(out, 8 * y * LANES)
        a, b, c, d = load(row, 0), load(row, LANES), load(row, 2 * LANES), load(row, 3 * LANES)
        e, f, g, h = load(row, 4 * LANES), load(row, 5 * LANES), load(row, 6 * LANES), load(row, 7 * LANES)
        for _ in range(3):
            a, b, c, d, e, f, g, h = (
                evens(a, b), evens(c, d), evens(e, f), evens(g, h), odds(a, b), odds(c, d), odds(e, f), odds(g, h),
            )  # fmt: skip
        _store_eight(target, LANES, (a, b, c, d, e, f, g, h))
        sums += ((a + b) + (c + d)) + ((e + f) + (g + h))
    dc = maximum(sums * 0.125, _LEAST_DC)
    return exp2(log2(dc * (1 / _MID_GREY_DC)) * _LUMINANCE_POWER) / dc


@inline
def _store_eight(out: Pointer, step: int, values: tuple[Vector, ...]) -> None:
    for index in range(8):
        store(out, index * step, values[index])


@subroutine
def _transform(samples: Pointer, step: int) -> None:
    """The orthonormal DCT-II of eight vectors that lie ``step`` apart, in place."""
    a, b, c, d = load(samples, 0), load(samples, step), load(samples, 2 * step), load(samples, 3 * step)
    e, f, g, h = load(samples, 4 * step), load(samples, 5 * step), load(samples, 6 * step), load(samples, 7 * step)
    outer, inner, p, q = (a + h) + (d + e), (b + g) + (c + f), (a + h) - (d + e), (b + g) - (c + f)
    a, b, c, d = a - h, b - g, c - f, d - e
    coefficients = (
        _C4 * (outer + inner),
        _C1 * a + _C3 * b + _C5 * c + _C7 * d,
        _C2 * p + _C6 * q,
        _C3 * a - _C7 * b - _C1 * c - _C5 * d,
        _C4 * (outer - inner),
        _C5 * a - _C1 * b + _C7 * c + _C3 * d,
        _C6 * p - _C2 * q,
        _C7 * a - _C5 * b + _C3 * c - _C1 * d,
    )
    _store_eight(samples, step, coefficients)


@jit
def _compare(
    distorted: Plane, reference: Plane, gain: float, rows: np.ndarray, work: np.ndarray, means: np.ndarray
) -> None:
    pitch, columns = rows.shape[1], distorted.width // 8
    lines, blocks, other = pointer(rows), pointer(work), advance(pointer(work), _GROUP)
    largest = splat(0.0)
    for row in range(len(means)):
        for y in range(8):
            read_row(distorted, 8 * row + y, advance(lines, y * pitch), gain, 0.0)
            read_row(reference, 8 * row + y, advance(lines, (8 + y) * pitch), gain, 0.0)
        for column in range(0, columns, LANES):
            distorted_factor = first(_gather(advance(lines, 8 * column), pitch, blocks), columns - column)
            reference_factor = first(_gather(advance(lines, 8 * (pitch + column)), pitch, other), columns - column)
            for at in range(0, _GROUP, LANES):
                store(blocks, at, difference(load(blocks, at) * distorted_factor, load(other, at) * reference_factor))
            for line in range(16):
                along, across = (LANES, 8 * LANES) if line < 8 else (8 * LANES, LANES)
                _transform(advance(blocks, line % 8 * across), along)
            sums = splat(0.0)
            for index in range(64):
                error = absolute(load(blocks, index * LANES)) * _WEIGHTS[index]
                sums += error
                largest = maximum(largest, error)
            store(pointer(means), row * means.shape[1] + column, sums * (1 / 64))
    store(blocks, 2 * _GROUP, largest)
