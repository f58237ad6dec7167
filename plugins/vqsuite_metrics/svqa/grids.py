"""Separable linear maps between a picture and a small copy of it.

The weights are an enlarged small map, so a weighted sum over the picture equals a plain one over the small
map, once the other factor has been gathered onto it. No weights are needed at full size.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import advance, load, pointer, splat, store
from vqsuite.kernels.vector import LANES


class Grid:
    """``down[y, i]`` links the picture's row y to the small copy's row i, and ``across`` does so for columns."""

    def __init__(self, down: np.ndarray, across: np.ndarray) -> None:
        self._down, self._across = down.astype(np.float32), across.astype(np.float32)
        self._shares = np.outer(down.sum(0), across.sum(0))

    @classmethod
    def area(cls, shape: Sequence[int], small: Sequence[int]) -> Grid:
        """Gathering gives the mean of the area that each small sample covers."""

        def overlaps(size: int, count: int) -> np.ndarray:
            edges = np.arange(size + 1)[:, None] * (count / size) - np.arange(count)
            return np.diff(np.clip(edges, 0, 1), axis=0)

        return cls(*map(overlaps, shape, small))

    @classmethod
    def bilinear(cls, shape: Sequence[int], small: Sequence[int], pixels: Sequence[np.ndarray]) -> Grid:
        """Enlarging gives the values at ``pixels``, some rows and some columns of a picture of ``shape``."""

        def tents(size: int, count: int, at: np.ndarray) -> np.ndarray:
            place = np.clip((at + 0.5) * (count / size) - 0.5, 0, count - 1)
            return np.maximum(1 - np.abs(place[:, None] - np.arange(count)), 0)

        return cls(*map(tents, shape, small, pixels))

    def enlarge(self, small: np.ndarray) -> np.ndarray:
        return self._down @ (small.astype(np.float32) @ self._across.T)

    def sum(self, small: np.ndarray) -> float:
        """The sum of ``enlarge(small)``."""
        return float((self._shares * small).sum())

    def gather(self, plane: np.ndarray, gain: float = 1.0, offset: float = 0.0) -> np.ndarray:
        """The transpose of ``enlarge``, applied to ``plane * gain + offset``."""
        if plane.shape != (len(self._down), len(self._across)):
            raise ValueError(f"a plane of shape {plane.shape} does not fit its grid")
        rows = scratch(self._down.shape[1] + 1, padded(plane.shape[1]))
        _gather_rows(plane_of(plane), gain, offset, self._down, rows)
        return (rows[:-1, : plane.shape[1]] @ self._across).astype(np.float64)


@jit
def _gather_rows(plane: Plane, gain: float, offset: float, down: np.ndarray, rows: np.ndarray) -> None:
    line = advance(pointer(rows), down.shape[1] * rows.shape[1])
    for y in range(plane.height):
        read_row(plane, y, line, gain, offset)
        for i in range(down.shape[1]):
            if down[y, i]:
                target, weight = advance(pointer(rows), i * rows.shape[1]), splat(down[y, i])
                for x in range(0, plane.width, LANES):
                    store(target, x, load(target, x) + weight * load(line, x))
