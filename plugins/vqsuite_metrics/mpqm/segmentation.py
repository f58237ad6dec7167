"""Classes each pixel of the reference as uniform, contour or texture, and sums a picture over each class.

A pixel is uniform if its 7x7 window has a variance under 25, in 8-bit levels. Otherwise take the variance of
the 7 pixels along each of four directions, averaged over 3x3 neighbours: it is a contour if the least is under
a fifth of the greatest. The picture is mirrored about its edge pixels.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, mirror, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    first,
    load,
    lookup,
    maximum,
    minimum,
    pointer,
    splat,
    store,
    total,
    where_greater,
)
from vqsuite.kernels.vector import LANES

_UNIFORM_VARIANCE = 25.0
_CONTOUR_RATIO = 5.0
_MARGIN = 8
_KEPT = 6  # rows for each row of pixels: four variances, and the sum and the sum of squares down the column


def classify(luma: np.ndarray, gain: float, top: int, bottom: int) -> np.ndarray:
    """(rows, padded width) of 0 for uniform, 1 for contour and 2 for texture. ``gain`` gives 8-bit levels."""
    pitch = padded(luma.shape[1] + 2 * _MARGIN + LANES)
    classes = np.empty((bottom - top, padded(luma.shape[1])), np.float32)
    _classify(plane_of(luma), gain, top, scratch(bottom - top + 8, pitch), scratch(3 * _KEPT, pitch), classes)
    return classes


@inline
def _moments(centre: Pointer, step: int) -> tuple[Vector, Vector]:
    sums = squares = splat(0.0)
    for offset in range(-3, 4):
        value = load(centre, offset * step)
        sums += value
        squares += value * value
    return sums, squares


@inline
def _nine(ring: Pointer, x: int, step: int) -> Vector:
    sums = splat(0.0)
    for row in range(3):
        sums += load(ring, row * step + x - 1) + load(ring, row * step + x) + load(ring, row * step + x + 1)
    return sums


@jit
def _classify(plane: Plane, gain: float, top: int, rows: np.ndarray, ring: np.ndarray, classes: np.ndarray) -> None:
    width, pitch = plane.width, rows.shape[1]
    for y in range(len(rows)):
        row = advance(pointer(rows), y * pitch + _MARGIN)
        read_row(plane, mirror(top + y - 4, plane.height), row, gain, -128.0)  # centred, so that sums stay exact
        for x in range(1, 5):
            row[-x], row[width - 1 + x] = row[mirror(-x, width)], row[mirror(width - 1 + x, width)]
    kept = advance(pointer(ring), _MARGIN)
    for y in range(len(classes) + 2):
        newest = advance(kept, y % 3 * _KEPT * pitch)
        for x in range(-3, width + 3, LANES):
            centre = advance(pointer(rows), (y + 3) * pitch + _MARGIN + x)
            for direction in range(4):
                sums, squares = _moments(centre, (1, pitch - 1, pitch + 1, pitch)[direction])
                store(newest, direction * pitch + x, 7.0 * squares - sums * sums)
            store(newest, 4 * pitch + x, sums)
            store(newest, 5 * pitch + x, squares)
        if y < 2:
            continue
        columns = advance(kept, ((y - 1) % 3 * _KEPT + 4) * pitch)
        for x in range(0, width, LANES):
            least = most = _nine(kept, x, _KEPT * pitch)
            for direction in range(1, 4):
                variance = _nine(kept, direction * pitch + x, _KEPT * pitch)
                least, most = minimum(least, variance), maximum(most, variance)
            sums, squares = _moments(advance(columns, x), 1)[0], _moments(advance(columns, pitch + x), 1)[0]
            busy = where_greater(most, _CONTOUR_RATIO * least, 1.0, 2.0)
            found = where_greater(49 * 49 * _UNIFORM_VARIANCE, 49.0 * squares - sums * sums, 0.0, busy)
            store(pointer(classes), (y - 2) * classes.shape[1] + x, found)


@jit
def add_enlarged(layers: np.ndarray, rows: np.ndarray, columns: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """``out += layers.sum(0)[rows][:, columns]``. ``columns`` is float32 as long as a row of ``out``."""
    count, height, pitch = layers.shape
    summed, enlarged = pointer(work), advance(pointer(work), work.shape[1])
    for y in range(len(rows)):
        if y == 0 or rows[y] != rows[y - 1]:
            for x in range(0, pitch, LANES):
                sums = splat(0.0)
                for layer in range(count):
                    sums += load(pointer(layers), (layer * height + rows[y]) * pitch + x)
                store(summed, x, sums)
            for x in range(0, len(columns), LANES):
                store(enlarged, x, lookup(summed, load(pointer(columns), x)))
        target = advance(pointer(out), y * len(columns))
        for x in range(0, len(columns), LANES):
            store(target, x, load(target, x) + load(enlarged, x))


@jit
def sum_by_class(classes: np.ndarray, values: np.ndarray, width: int, out: np.ndarray) -> None:
    """Add each class's count of pixels to ``out[0]``, and its sum of ``values`` to ``out[1]``."""
    for y in range(len(classes)):
        for index in range(3):
            counts = sums = splat(0.0)
            for x in range(0, width, LANES):
                at = y * classes.shape[1] + x
                member = first(where_greater(absolute(load(pointer(classes), at) - index), 0.5, 0.0, 1.0), width - x)
                counts += member
                sums += member * load(pointer(values), at)
            out[0, index] += total(counts)
            out[1, index] += total(sums)
