"""The energy of a picture's finest detail, block by block."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import advance, evens, first, load, odds, pointer, splat, store
from vqsuite.kernels.vector import LANES

BLOCK = 8
_HALVINGS = 3  # that take a block's columns to one


class Slopes:
    """Each block's mean of the squared steps from the pixel to the left and from the pixel above, added.

    For planes of one ``shape``, at least 3x3, whose samples are multiplied by ``gain``. Blocks start inside the
    outermost pixels, and the last ones may be smaller. An instance serves one thread.
    """

    def __init__(self, shape: tuple[int, int], gain: float) -> None:
        self._shape, self._gain = shape, float(gain)
        rows, columns = (np.diff([*range(0, side - 2, BLOCK), side - 2]) for side in shape)
        self._areas = np.outer(rows, columns).astype(np.float32)
        self._work = scratch(BLOCK + 2, padded(shape[1]) + 2 * LANES)
        self._sums = scratch(len(rows), padded(len(columns)))

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        if plane.shape != self._shape:
            raise ValueError(f"a plane of shape {plane.shape} is not {self._shape}")
        _block_sums(plane_of(plane), self._gain, self._work, self._sums)
        return self._sums[:, : self._areas.shape[1]] / self._areas


@jit
def _block_sums(plane: Plane, gain: float, work: np.ndarray, sums: np.ndarray) -> None:
    pitch, width = work.shape[1], plane.width - 2
    samples, columns = pointer(work), advance(pointer(work), (BLOCK + 1) * pitch)
    for block_row in range(len(sums)):
        top = block_row * BLOCK
        rows = min(BLOCK, plane.height - 2 - top)
        for row in range(rows + 1):
            read_row(plane, top + row, advance(samples, row * pitch), gain, 0.0)
        for x in range(0, width + BLOCK, LANES):
            energy = splat(0.0)
            for row in range(rows):
                above = advance(samples, row * pitch + x)
                centre = load(above, pitch + 1)
                across, down = centre - load(above, pitch), centre - load(above, 1)
                energy += across * across + down * down
            store(columns, x, first(energy, width - x))
        count = BLOCK * -(-width // BLOCK)
        for halving in range(_HALVINGS):
            count //= 2
            out = advance(pointer(sums), block_row * sums.shape[1]) if halving == _HALVINGS - 1 else columns
            for x in range(0, count, LANES):
                low, high = load(columns, 2 * x), load(columns, 2 * x + LANES)
                store(out, x, evens(low, high) + odds(low, high))
