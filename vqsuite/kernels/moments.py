"""Local means, variances and covariance of a reference x and its error e = y - x, under any separable window.

Squares are taken about the window's centre. So a flat window has a variance of exactly 0 at any level, and
float32 keeps its relative precision, which metrics without stabilising constants need.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.planes import Plane, padded, read_row, scratch
from vqsuite.kernels.simd import Pointer, Vector, advance, load, pointer, splat, store
from vqsuite.kernels.vector import LANES

MEAN_X, MEAN_E, VARIANCE_X, COVARIANCE, VARIANCE_E = range(5)  # the rows of the workspace that ``slide`` fills
_COLUMNS, _WEIGHTS, _RING = 5, 10, 11  # where its private rows start


def gaussian(count: int, sigma: float) -> np.ndarray:
    """A window's float32 taps, which sum to 1."""
    taps = np.exp(-((np.arange(count) - (count - 1) / 2) ** 2) / (2 * sigma**2))
    return (taps / taps.sum()).astype(np.float32)


def workspace(width: int, taps: np.ndarray) -> np.ndarray:
    """What ``slide`` needs for planes of up to ``width`` columns."""
    return scratch(_RING + 2 * len(taps), padded(width + len(taps)))


@inline
def _add(sums: tuple[Vector, ...], weight: Vector, x: Vector, e: Vector) -> tuple[Vector, ...]:
    wx, we = weight * x, weight * e
    return sums[0] + wx, sums[1] + we, sums[2] + wx * x, sums[3] + wx * e, sums[4] + we * e


@inline
def _finish(sums: tuple[Vector, ...], centre_x: Vector, centre_e: Vector, out: Pointer, pitch: int) -> None:
    x, e = sums[0], sums[1]
    store(out, MEAN_X * pitch, centre_x + x)
    store(out, MEAN_E * pitch, centre_e + e)
    store(out, VARIANCE_X * pitch, sums[2] - x * x)
    store(out, COVARIANCE * pitch, sums[3] - x * e)
    store(out, VARIANCE_E * pitch, sums[4] - e * e)


@subroutine
def slide(
    reference: Plane, distorted: Plane, gain: float, taps: np.ndarray, top: int, fresh: int, work: np.ndarray
) -> None:
    """Leave in ``work`` the moments of the windows that fit and start in row ``top``, for samples times ``gain``.

    The windows' last ``fresh`` rows are read; the others must be known from the call before.
    """
    count, pitch, width = len(taps), work.shape[1], reference.width
    out, zero = pointer(work), splat(0.0)
    columns, weights, ring = advance(out, _COLUMNS * pitch), advance(out, _WEIGHTS * pitch), advance(out, _RING * pitch)
    # The ring holds a vector's rows side by side, so that the pass down the columns reads memory in order.
    for y in range(top + count - fresh, top + count):
        read_row(reference, y, columns, gain, 0.0)
        read_row(distorted, y, advance(columns, pitch), gain, 0.0)
        slot = advance(ring, y % count * 2 * LANES)
        for at in range(0, width, LANES):
            store(slot, 2 * count * at, load(columns, at))
            store(slot, 2 * count * at + LANES, load(columns, pitch + at) - load(columns, at))
    for tap in range(count):
        weights[(top + tap) % count] = taps[tap]
    middle = (top + count // 2) % count * 2 * LANES
    for at in range(0, width, LANES):
        rows = advance(ring, 2 * count * at)
        x, e = load(rows, middle), load(rows, middle + LANES)
        sums = zero, zero, zero, zero, zero
        for tap in range(count):
            row = advance(rows, 2 * LANES * tap)
            sums = _add(sums, splat(weights[tap]), load(row, 0) - x, load(row, LANES) - e)
        _finish(sums, x, e, advance(columns, at), pitch)
    # A window's variance is that of its columns' means, plus the mean of their variances.
    for at in range(0, width - count + 1, LANES):
        x, e = load(columns, at + count // 2), load(columns, pitch + at + count // 2)
        sums = zero, zero, zero, zero, zero
        xx = xe = ee = zero
        for tap in range(count):
            column, weight = advance(columns, at + tap), splat(pointer(taps)[tap])
            sums = _add(sums, weight, load(column, 0) - x, load(column, pitch) - e)
            xx += weight * load(column, VARIANCE_X * pitch)
            xe += weight * load(column, COVARIANCE * pitch)
            ee += weight * load(column, VARIANCE_E * pitch)
        _finish((sums[0], sums[1], sums[2] + xx, sums[3] + xe, sums[4] + ee), x, e, advance(out, at), pitch)


@inline
def moment(work: np.ndarray, which: int) -> Pointer:
    """One of the rows that ``slide`` has filled."""
    return advance(pointer(work), which * work.shape[1])
