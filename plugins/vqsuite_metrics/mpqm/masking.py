"""The error of a channel in just noticeable differences: e = |error| / (CT0 max(1, |reference| / CT0) ** 0.7)."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    advance,
    exp2,
    load,
    log2,
    maximum,
    pointer,
    splat,
    sqrt,
    store,
    where_greater,
)
from vqsuite.kernels.vector import LANES
from vqsuite_metrics.mpqm.bank import LOW_PASS, UPRIGHT

_SLOPE = 0.7
_TINY = 1e-16  # a square under it counts as 0, so that its own square is no denormal number


@inline
def _energies(parts: Pointer, at: int, step: int, kind: int, sign: Vector) -> tuple[Vector, Vector]:
    """The squared magnitudes of two orientations. ``sign`` restores the samples that the sines negated."""
    a = load(parts, at)
    if kind == LOW_PASS:
        return a * a, splat(0.0)
    b, c, d = load(parts, at + step), load(parts, at + 2 * step), load(parts, at + 3 * step)
    if kind == UPRIGHT:
        return a * a + b * b, c * c + d * d
    c, d = c * sign, d * sign
    return (a - d) * (a - d) + (b + c) * (b + c), (a + d) * (a + d) + (b - c) * (b - c)


@inline
def _masked_square(error: Vector, masker: Vector, gain: float) -> Vector:
    square = error * gain * exp2(log2(maximum(masker * gain, 1.0)) * -_SLOPE)
    return where_greater(square, _TINY, square, 0.0)


@jit
def mask(
    bands: np.ndarray,
    kind: int,
    sensitivity: float,
    block_rows: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
    fourth: np.ndarray,
) -> None:
    """Mask what ``Filters.apply`` gave.

    ``sums`` (2, blocks down, padded columns) gets each orientation's e, summed over rows with the weights
    ``block_rows`` (blocks down, rows). ``fourth`` gets e⁴ at each sample, summed over both. ``work`` holds three rows.
    """
    _, parts, rows, pitch = bands.shape
    step, gain = rows * pitch, sensitivity * sensitivity
    references, errors = pointer(bands), advance(pointer(bands), parts * step)
    line, signs = pointer(work), advance(pointer(work), 2 * pitch)
    for lane in range(LANES + 1):
        signs[lane] = 1 - 2 * (lane & 1)
    sums[:] = 0
    for y in range(rows):
        sign = load(signs, y & 1)
        for x in range(0, pitch, LANES):
            masker, other_masker = _energies(references, y * pitch + x, step, kind, sign)
            error, other_error = _energies(errors, y * pitch + x, step, kind, sign)
            square, other = _masked_square(error, masker, gain), _masked_square(other_error, other_masker, gain)
            store(pointer(fourth), y * pitch + x, square * square + other * other)
            store(line, x, sqrt(square))
            store(line, pitch + x, sqrt(other))
        for block in range(len(block_rows)):
            weight = block_rows[block, y]
            for side in range(2 if weight else 0):
                target = advance(pointer(sums), (side * len(block_rows) + block) * pitch)
                for x in range(0, pitch, LANES):
                    store(target, x, load(target, x) + weight * load(line, side * pitch + x))
