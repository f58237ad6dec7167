"""The two standard deviations of ITU-T P.910, with the divisor N."""

from __future__ import annotations

import math

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import advance, first, load, pointer, splat, sqrt, total
from vqsuite.kernels.vector import LANES


class Information:
    """For planes of one width, in their code values. An instance serves one thread."""

    def __init__(self, width: int) -> None:
        self._rows = scratch(3, padded(width))

    def spatial(self, luma: np.ndarray) -> float:
        """Of the magnitude of the unnormalised 3x3 Sobel gradient, without the one-pixel border."""
        return _deviation(*_gradient_sums(plane_of(luma), self._rows), (luma.shape[0] - 2) * (luma.shape[1] - 2))

    def temporal(self, luma: np.ndarray, previous: np.ndarray) -> float:
        """Of the difference from the previous frame."""
        return _deviation(*_difference_sums(plane_of(luma), plane_of(previous), self._rows), luma.size)


def _deviation(plain: float, squares: float, count: int) -> float:
    return math.sqrt(max(squares / count - (plain / count) ** 2, 0.0))


@jit
def _gradient_sums(plane: Plane, rows: np.ndarray) -> tuple[float, float]:
    above = pointer(rows)
    middle, below = advance(above, rows.shape[1]), advance(above, 2 * rows.shape[1])
    columns = plane.width - 2
    plain = squares = 0.0
    for y in range(plane.height):
        above, middle, below = middle, below, above
        read_row(plane, y, below, 1.0, 0.0)
        if y < 2:
            continue
        row_plain = row_squares = splat(0.0)
        for x in range(0, columns, LANES):
            falling, rising = load(below, x + 2) - load(above, x), load(above, x + 2) - load(below, x)
            across = falling + rising + 2.0 * (load(middle, x + 2) - load(middle, x))
            down = falling - rising + 2.0 * (load(below, x + 1) - load(above, x + 1))
            energy = first(across * across + down * down, columns - x)
            row_plain += sqrt(energy)
            row_squares += energy
        plain += total(row_plain)
        squares += total(row_squares)
    return plain, squares


@jit
def _difference_sums(plane: Plane, previous: Plane, rows: np.ndarray) -> tuple[float, float]:
    now = pointer(rows)
    before = advance(now, rows.shape[1])
    plain = squares = 0.0
    for y in range(plane.height):
        read_row(plane, y, now, 1.0, 0.0)
        read_row(previous, y, before, 1.0, 0.0)
        row_plain = row_squares = splat(0.0)
        for x in range(0, plane.width, LANES):
            change = first(load(now, x) - load(before, x), plane.width - x)
            row_plain += change
            row_squares += change * change
        plain += total(row_plain)
        squares += total(row_squares)
    return plain, squares
