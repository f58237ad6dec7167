"""Local means, variances and covariance of a reference x and its error e = y - x, under a square window.

The window is separable and symmetric. Squares are taken about its centre, so a flat window has a variance of
exactly 0 at any level, and float32 keeps its relative precision, which metrics without stabilising constants need.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.planes import Plane, padded, read_row, scratch
from vqsuite.kernels.simd import Pointer, Vector, advance, load, pointer, pointer_at, splat, store
from vqsuite.kernels.vector import LANES

MEAN_X, MEAN_E, VARIANCE_X, COVARIANCE, VARIANCE_E = range(5)  # the rows of the workspace that ``slide`` fills
_MOMENTS = 5
_STRIP = 640  # columns at a time, so that their moments stay in the first-level cache
_PITCH = _STRIP + 32  # which leaves room for windows of up to 17


def gaussian(count: int, sigma: float) -> np.ndarray:
    """A window's float32 taps, which sum to 1."""
    taps = np.exp(-((np.arange(count) - (count - 1) / 2) ** 2) / (2 * sigma**2))
    return (taps / taps.sum()).astype(np.float32)


def workspace(width: int, taps: np.ndarray) -> np.ndarray:
    """What ``slide`` needs for planes of up to ``width`` columns, and these or fewer taps."""
    return scratch(1 + 2 * _MOMENTS + 2 * len(taps), max(padded(width + len(taps)), _PITCH))


@inline
def _add(
    sums: tuple[Vector, ...], weight: float, x: tuple[Vector, Vector], e: tuple[Vector, Vector], own: tuple[Vector, ...]
) -> tuple[Vector, ...]:
    """Two places with one weight: how far they lie below the centre, and the sum of their own second moments."""
    return (
        sums[0] + weight * (x[0] + x[1]),
        sums[1] + weight * (e[0] + e[1]),
        sums[2] + weight * (own[0] + x[0] * x[0] + x[1] * x[1]),
        sums[3] + weight * (own[1] + x[0] * e[0] + x[1] * e[1]),
        sums[4] + weight * (own[2] + e[0] * e[0] + e[1] * e[1]),
    )


@inline
def _finish(sums: tuple[Vector, ...], centre_x: Vector, centre_e: Vector, out: Pointer, pitch: int) -> None:
    x, e = sums[0], sums[1]
    store(out, MEAN_X * pitch, centre_x - x)
    store(out, MEAN_E * pitch, centre_e - e)
    store(out, VARIANCE_X * pitch, sums[2] - x * x)
    store(out, COVARIANCE * pitch, sums[3] - x * e)
    store(out, VARIANCE_E * pitch, sums[4] - e * e)


@inline
def _down(ring: Pointer, rows: Pointer, taps: Pointer, count: int, width: int, columns: Pointer) -> None:
    zero, nothing = splat(0.0), splat(-0.0)  # only the addition of -0 can be left out by the compiler
    for at in range(0, width, LANES):
        xs = advance(ring, 2 * count * at)
        x, e = load(xs, rows[count // 2]), load(xs, rows[count // 2] + LANES)
        sums = zero, zero, zero, zero, zero
        for tap in range(count // 2):
            a, b = advance(xs, rows[tap]), advance(xs, rows[count - 1 - tap])
            errors = e - load(a, LANES), e - load(b, LANES)
            sums = _add(sums, taps[tap], (x - load(a, 0), x - load(b, 0)), errors, (nothing, nothing, nothing))
        _finish(sums, x, e, advance(columns, at), _PITCH)


@inline
def _second_moments(column: Pointer) -> tuple[Vector, ...]:
    return load(column, VARIANCE_X * _PITCH), load(column, COVARIANCE * _PITCH), load(column, VARIANCE_E * _PITCH)


@inline
def _across(columns: Pointer, taps: Pointer, count: int, width: int, out: Pointer, pitch: int) -> None:
    """A window's variance is that of its columns' means, plus the mean of their variances."""
    zero, weight = splat(0.0), splat(taps[count // 2] if count % 2 else 0.0)
    for at in range(0, width, LANES):
        centre = advance(columns, at + count // 2)
        x, e, own = load(centre, 0), load(centre, _PITCH), _second_moments(centre)
        sums = zero, zero, weight * own[0], weight * own[1], weight * own[2]
        for tap in range(count // 2):
            a, b = advance(columns, at + tap), advance(columns, at + count - 1 - tap)
            p, q, errors = _second_moments(a), _second_moments(b), (e - load(a, _PITCH), e - load(b, _PITCH))
            own = p[0] + q[0], p[1] + q[1], p[2] + q[2]
            sums = _add(sums, taps[tap], (x - load(a, 0), x - load(b, 0)), errors, own)
        _finish(sums, x, e, advance(out, at), pitch)


@subroutine
def slide(
    reference: Plane, distorted: Plane, gain: float, taps: np.ndarray, top: int, fresh: int, work: np.ndarray
) -> None:
    """Leave in ``work`` the moments of the windows that fit and start in row ``top``, for samples times ``gain``.

    The windows' last ``fresh`` rows are read; the others must be known from the call before.
    """
    count, pitch, width, out = len(taps), work.shape[1], reference.width, pointer(work)
    columns, ring = advance(out, _MOMENTS * pitch), advance(out, 2 * _MOMENTS * pitch)
    rows = pointer_at(work.ctypes.data + (len(work) - 1) * work.strides[0], np.int32)  # where in the ring each is
    # The ring holds a vector's rows side by side, so that the pass down the columns reads memory in order.
    for y in range(top + count - fresh, top + count):
        read_row(reference, y, out, gain, 0.0)
        read_row(distorted, y, advance(out, pitch), gain, 0.0)
        slot = advance(ring, y % count * 2 * LANES)
        for at in range(0, width, LANES):
            store(slot, 2 * count * at, load(out, at))
            store(slot, 2 * count * at + LANES, load(out, pitch + at) - load(out, at))
    for tap in range(count):
        rows[tap] = (top + tap) % count * 2 * LANES
    for left in range(0, width - count + 1, _STRIP):
        windows = min(_STRIP, width - count + 1 - left)
        _down(advance(ring, 2 * count * left), rows, pointer(taps), count, windows + count - 1, columns)
        _across(columns, pointer(taps), count, windows, advance(out, left), pitch)


@inline
def moment(work: np.ndarray, which: int) -> Pointer:
    """One of the rows that ``slide`` has filled."""
    return advance(pointer(work), which * work.shape[1])
