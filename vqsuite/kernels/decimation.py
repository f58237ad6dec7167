"""Separable low-pass filtering that keeps every n-th row and column."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import advance, evens, load, pointer, splat, store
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
        self._work = scratch(len(taps) + 1, padded(shape[1] + 2 * len(taps) + 2 * LANES))
        self._out = scratch(rows, padded(columns))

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


@jit
def _decimate(
    plane: Plane, taps: np.ndarray, step: int, before: int, work: np.ndarray, out: np.ndarray, columns: int
) -> None:
    count, pitch, width = len(taps), work.shape[1], plane.width
    ring = pointer(work)
    line = advance(ring, count * pitch)
    inside = advance(line, before)
    unread = 0
    for y in range(len(out)):
        for row in range(unread, y * step + count):
            read_row(plane, _symmetric(row - before, plane.height), advance(ring, row % count * pitch), 1.0, 0.0)
        unread = y * step + count
        for tap in range(count):
            source, weight = advance(ring, (y * step + tap) % count * pitch), splat(taps[tap])
            for x in range(0, width, LANES):
                store(inside, x, weight * load(source, x) + (load(inside, x) if tap else splat(0.0)))
        for x in range(before):
            inside[-1 - x] = inside[x]
        for x in range(min(count, width)):
            inside[width + x] = inside[width - 1 - x]
        target = advance(pointer(out), y * out.shape[1])
        if step == 2:
            for x in range(0, columns, LANES):
                low = high = splat(0.0)
                for tap in range(count):
                    low += taps[tap] * load(line, 2 * x + tap)
                    high += taps[tap] * load(line, 2 * x + tap + LANES)
                store(target, x, evens(low, high))
        else:
            for x in range(columns):
                value = np.float32(0)
                for tap in range(count):
                    value += taps[tap] * line[x * step + tap]
                target[x] = value
