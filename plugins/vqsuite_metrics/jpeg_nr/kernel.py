"""The three features of Wang, Sheikh and Bovik 2002."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import absolute, advance, first, load, pointer, splat, store, total, where_greater
from vqsuite.kernels.vector import LANES


def features(luma: np.ndarray, gain: float) -> tuple[float, float, float]:
    """Blockiness B, activity A and the zero-crossing rate Z of ``luma * gain``, each the mean of both directions."""
    height, width = luma.shape
    work, down = scratch(4, padded(width)), np.zeros(height)
    crossings_across, crossings_down = _differences(plane_of(luma), work, down)
    steps = (work[3, : width - 1].astype(np.float64) / height, down[1:] / width)  # mean |d| at each boundary
    blockiness = sum(each[7 : (len(each) + 1) // 8 * 8 - 1 : 8].mean() for each in steps) / 2
    activity = (8 * sum(each.mean() for each in steps) / 2 - blockiness) / 7
    crossings = (crossings_across / (height * (width - 2)) + crossings_down / (width * (height - 2))) / 2
    return float(gain * blockiness), float(gain * activity), crossings


@jit
def _differences(plane: Plane, work: np.ndarray, down: np.ndarray) -> tuple[float, float]:
    """Counts zero crossings. ``work[3]`` gets the sums of |d| to the next column, ``down`` those to the row above."""
    pitch, width = work.shape[1], plane.width
    oldest = pointer(work)
    above, row, columns = advance(oldest, pitch), advance(oldest, 2 * pitch), advance(oldest, 3 * pitch)
    crossings_across = crossings_down = 0.0
    for y in range(plane.height):
        oldest, above, row = above, row, oldest
        read_row(plane, y, row, 1.0, 0.0)
        steps = turns_across = turns_down = splat(0.0)
        for x in range(0, width, LANES):  # beyond the width all rows are 0
            here, right, up = load(row, x), load(row, x + 1), load(above, x)
            store(columns, x, load(columns, x) + absolute(right - here))
            steps += absolute(here - up)
            turn = where_greater(0.0, (right - here) * (load(row, x + 2) - right), 1.0, 0.0)
            turns_across += first(turn, width - 2 - x)
            turns_down += where_greater(0.0, (here - up) * (up - load(oldest, x)), 1.0, 0.0)
        down[y] = total(steps)
        crossings_across += total(turns_across)
        if y >= 2:
            crossings_down += total(turns_down)
    return crossings_across, crossings_down
