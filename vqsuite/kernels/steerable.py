"""Bands of Simoncelli's steerable pyramid with the sp5 filters of matlabPyrTools.

Filtering is correlation, and the border mirrors without repeating the edge: c b | a b c.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, mirror, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, Vector, advance, evens, load, pointer, store
from vqsuite.kernels.vector import LANES


class _Filter(NamedTuple):
    """``weights[j, i]`` is for the samples j to the left and i above; the signs give the other quadrants."""

    weights: np.ndarray
    sign_below: float = 1.0
    sign_right: float = 1.0


def _weights(top_left: np.ndarray) -> np.ndarray:
    weights = top_left[::-1, ::-1].T.astype(np.float32, order="C")
    weights[0] /= 2  # the centre row and column are their own mirror images, and so count twice
    weights[:, 0] /= 2
    return weights


# Top left parts: the last row and column are the centre.
L0 = np.array(
    [
        [0.00341614, -0.01551246, -0.03848215],
        [-0.01551246, 0.05586982, 0.15925570],
        [-0.03848215, 0.15925570, 0.40304148],
    ]
)
L1 = 2 * np.array(
    [
        [0.00085404, -0.00244917, -0.00387812, -0.00944432, -0.00962054],
        [-0.00244917, -0.00523281, -0.00661117, 0.00410600, 0.01002988],
        [-0.00387812, -0.00661117, 0.01396746, 0.03277038, 0.03981393],
        [-0.00944432, 0.00410600, 0.03277038, 0.06426333, 0.08169618],
        [-0.00962054, 0.01002988, 0.03981393, 0.08169618, 0.10096540],
    ]
)
B0 = np.array(
    [
        [0.00277643, -0.00986904, -0.01021852, 0],
        [0.00496194, -0.00893064, -0.03075356, 0],
        [0.01026699, 0.01189859, -0.08226445, 0],
        [0.01455399, 0.02755155, -0.11732297, 0],
    ]
)
_FIRST, _NEXT = _Filter(_weights(L0)), _Filter(_weights(L1))
_BANDS = {0: _Filter(_weights(B0), sign_right=-1.0), 3: _Filter(_weights(-B0.T), sign_below=-1.0)}


class Steerable:
    """The pyramid of one plane at a time, for planes of one ``shape``. An instance serves one thread."""

    def __init__(self, shape: tuple[int, int], levels: int = 4) -> None:
        self.shapes = [(-(-shape[0] // 2**level), -(-shape[1] // 2**level)) for level in range(levels)]
        self._levels = [scratch(rows, padded(columns)) for rows, columns in self.shapes]
        self._spare = scratch(*self._levels[0].shape)
        self._work = scratch(len(L1), padded(shape[1] + 4 * LANES))

    def load(self, plane: np.ndarray, gain: float = 1.0) -> None:
        """Build the low-pass levels of ``plane * gain``."""
        if plane.shape != self.shapes[0]:
            raise ValueError(f"a plane of shape {plane.shape} came to a pyramid made for {self.shapes[0]}")
        height, width = plane.shape
        # No band sees a constant, and without it a faint picture keeps float32's precision.
        _convert(plane_of(plane), gain, -gain * float(plane[height // 2, width // 2]), self._spare)
        _correlate(self._spare, width, *_FIRST, self._work, self._levels[0])
        for finer, coarser, (_, width) in zip(self._levels, self._levels[1:], self.shapes, strict=False):
            _correlate(finer, width, *_NEXT, self._work, coarser)

    def band(self, level: int, orientation: int) -> np.ndarray:
        """Band 0 (vertical edges) or 3 (horizontal edges) in float32. The next call of any kind overwrites it."""
        source, width = self._levels[level], self.shapes[level][1]
        out = self._spare.ravel()[: source.size].reshape(source.shape)
        _correlate(source, width, *_BANDS[orientation], self._work, out)
        return out[:, :width]


@jit
def _convert(plane: Plane, gain: float, offset: float, out: np.ndarray) -> None:
    for y in range(plane.height):
        read_row(plane, y, advance(pointer(out), y * out.shape[1]), gain, offset)


@inline
def _row(plane: np.ndarray, y: int) -> Pointer:
    return advance(pointer(plane), mirror(y, plane.shape[0]) * plane.shape[1])


@inline
def _three(plane: np.ndarray, y: int) -> tuple[Pointer, ...]:
    return _row(plane, y), _row(plane, y + 1), _row(plane, y + 2)


@inline
def _down(rows: tuple[Pointer, ...], weights: Pointer, count: int, sign: float, width: int, lines: np.ndarray) -> None:
    """A line for each column of the filter. ``rows`` run from four above the centre to four below."""
    for x in range(0, width, LANES):
        f0 = load(rows[4], x) + sign * load(rows[4], x)
        f1 = load(rows[3], x) + sign * load(rows[5], x)
        f2 = load(rows[2], x) + sign * load(rows[6], x)
        f3 = load(rows[1], x) + sign * load(rows[7], x)
        f4 = load(rows[0], x) + sign * load(rows[8], x)
        for j in range(count):
            w = advance(weights, j * count)
            value = w[0] * f0 + w[1] * f1 + w[2] * f2
            if count > 3:
                value += w[3] * f3
            if count > 4:
                value += w[4] * f4
            store(pointer(lines), j * lines.shape[1] + LANES + x, value)


@inline
def _across(lines: Pointer, pitch: int, count: int, sign: float, x: int) -> Vector:
    left = right = load(lines, x)
    for j in range(1, count):
        left += load(lines, j * pitch + x - j)
        right += load(lines, j * pitch + x + j)
    return left + sign * right


@jit
def _correlate(
    plane: np.ndarray,
    width: int,
    weights: np.ndarray,
    sign_below: float,
    sign_right: float,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each column of the filter is applied down the picture; the lines that this gives are shifted and added.

    The largest filter keeps every other row and column. Sizes are spelt out so that their loops are unrolled.
    """
    count, pitch, lines = len(weights), work.shape[1], advance(pointer(work), LANES)
    for row in range(len(out)):
        y = 2 * row if count == 5 else row
        rows = _three(plane, y - 4) + _three(plane, y - 1) + _three(plane, y + 2)
        if count == 3:
            _down(rows, pointer(weights), 3, sign_below, width, work)
        elif count == 4:
            _down(rows, pointer(weights), 4, sign_below, width, work)
        else:
            _down(rows, pointer(weights), 5, sign_below, width, work)
        for j in range(1, count):
            line = advance(lines, j * pitch)
            for x in range(1, j + 1):
                line[-x], line[width - 1 + x] = line[mirror(-x, width)], line[mirror(width - 1 + x, width)]
        target = _row(out, row)
        for x in range(0, (width + 1) // 2 if count == 5 else width, LANES):
            if count == 3:
                store(target, x, _across(lines, pitch, 3, sign_right, x))
            elif count == 4:
                store(target, x, _across(lines, pitch, 4, sign_right, x))
            else:
                low = _across(lines, pitch, 5, sign_right, 2 * x)
                store(target, x, evens(low, _across(lines, pitch, 5, sign_right, 2 * x + LANES)))
