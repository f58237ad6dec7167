"""Separable low-pass filtering that keeps every n-th row and column."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, Vector, advance, evens, load, pointer, splat, store
from vqsuite.kernels.vector import LANES


class Decimator:
    """Shrinks planes of one ``shape`` by ``step``, after correlating both axes with ``taps``.

    With ``valid`` set, only windows that fit are kept, from the corner on. Otherwise output i is centred on
    input i * step (just after it, for an even number of taps) and the border is symmetric: b a | a b c.
    The result is float32, and the next call overwrites it.
    """

    def __init__(self, shape: tuple[int, int], taps: np.ndarray, step: int, *, valid: bool = False) -> None:
        self._input_shape = shape
        self._taps = np.array(taps, np.float32)
        self._step = step
        self._before = 0 if valid else (len(taps) - 1) // 2
        rows, columns = (-(-(side - (len(taps) - 1) * valid) // step) for side in shape)
        self.shape = rows, columns
        self._work = scratch(len(taps) + 1, padded(shape[1] + 2 * len(taps) + 4 * LANES))
        self._out = scratch(rows, padded(columns + LANES))

    @classmethod
    def box(cls, shape: tuple[int, int], factor: int) -> Decimator:
        """Means of factor x factor boxes, placed as in Wang's ssim.m and msssim.m."""
        return cls(shape, np.full(factor, 1 / factor), factor)

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        if plane.shape != self._input_shape:
            raise ValueError(f"a plane of shape {plane.shape} came to a filter made for {self._input_shape}")
        _decimate(plane_of(plane), self._taps, self._step, self._before, self._work, self._out, self.shape[1])
        return self._out[:, : self.shape[1]]


@inline
def _symmetric(index: int, size: int) -> int:
    return min(max(index, -1 - index), 2 * size - 1 - index)


@inline
def _add(sums: tuple[Vector, ...], weight: float, row: Pointer) -> tuple[Vector, ...]:
    near = sums[0] + weight * load(row, 0), sums[1] + weight * load(row, LANES)
    return near[0], near[1], sums[2] + weight * load(row, 2 * LANES), sums[3] + weight * load(row, 3 * LANES)


@jit
def _decimate(
    plane: Plane, taps: np.ndarray, step: int, before: int, work: np.ndarray, out: np.ndarray, columns: int
) -> None:
    count, pitch, width = len(taps), work.shape[1], plane.width
    ring = pointer(work)
    line = advance(ring, count * pitch)
    inside = advance(line, before)
    unread, zero = 0, splat(0.0)
    for y in range(len(out)):
        for row in range(unread, y * step + count):
            read_row(plane, _symmetric(row - before, plane.height), advance(ring, row % count * pitch), 1.0, 0.0)
        unread = y * step + count
        oldest = y * step % count
        for x in range(0, width, 4 * LANES):
            sums, row = (zero, zero, zero, zero), oldest
            for tap in range(count):
                sums = _add(sums, taps[tap], advance(ring, row * pitch + x))
                row = row + 1 if row + 1 < count else 0
            for part in range(4):
                store(inside, x + part * LANES, sums[part])
        for x in range(before):
            inside[-1 - x] = inside[x]
        for x in range(min(count, width)):
            inside[width + x] = inside[width - 1 - x]
        target = advance(pointer(out), y * out.shape[1])
        if step == 2:
            for x in range(0, columns, 2 * LANES):
                sums = zero, zero, zero, zero
                for tap in range(count):
                    sums = _add(sums, taps[tap], advance(line, 2 * x + tap))
                store(target, x, evens(sums[0], sums[1]))
                store(target, x + LANES, evens(sums[2], sums[3]))
        else:
            for x in range(columns):
                value = np.float32(0)
                for tap in range(count):
                    value += taps[tap] * line[x * step + tap]
                target[x] = value
