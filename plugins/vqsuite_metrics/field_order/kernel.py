"""Compares the fields of two successive frames.

T and B are the top and bottom fields, interpolated to the same places, half way between two rows. The places come in
pairs, one under an even row and one under an odd, so that the interpolation favours neither field.
"""

from __future__ import annotations

import math

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row
from vqsuite.kernels.simd import Pointer, Vector, absolute, advance, load, pointer, splat, total
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Frame

ROWS = 5  # that two neighbouring places need
MOST_GROUPS = 54


def group_step(height: int) -> int:
    """Groups of rows start this far apart. The step is odd, so that they start in each field in turn."""
    return max(height // MOST_GROUPS, ROWS) | 1


def field_lead(frame: Frame, before: Frame, least_motion: float) -> float:
    """1 for steady motion with the top field first, -1 with the bottom one first, and 0 for progressive pictures.

    With the top field first, the step from a bottom field to the next top one spans one field period, and that from a
    top field to the next frame's bottom one spans three. Still detail adds to both alike. It is NaN unless the fields
    change by a mean of ``least_motion`` code values.
    """
    short, long, moved = field_differences(frame, before).tolist()
    return (long - short) / moved if moved > least_motion else math.nan


def field_differences(frame: Frame, before: Frame) -> np.ndarray:
    """Three mean absolute differences, in 8-bit code values.

    They are of the earlier B from the later T, of the earlier T from the later B, and of each field from its like.
    """
    format = frame.format
    work, gain = np.zeros((2 * ROWS, padded(format.width)), np.float32), 219 / format.luma_levels[1]
    return _differences(plane_of(frame.y), plane_of(before.y), gain, group_step(format.height), work)


@inline
def _fields(rows: Pointer, pitch: int, x: int) -> tuple[Vector, Vector]:
    """Between the second and third of four rows: the first row's field, and the other."""
    own = 0.25 * load(rows, x) + 0.75 * load(rows, x + 2 * pitch)
    return own, 0.75 * load(rows, x + pitch) + 0.25 * load(rows, x + 3 * pitch)


@jit
def _differences(plane: Plane, before: Plane, gain: float, step: int, work: np.ndarray) -> np.ndarray:
    pitch, sums = work.shape[1], np.zeros(3)
    later, earlier = pointer(work), advance(pointer(work), ROWS * pitch)
    groups = range(0, plane.height - ROWS + 1, step)
    for top in groups:
        for row in range(ROWS):
            read_row(plane, top + row, advance(later, row * pitch), gain, 0.0)
            read_row(before, top + row, advance(earlier, row * pitch), gain, 0.0)
        for row in range(2):
            to_own = to_other = moved = splat(0.0)
            for x in range(0, plane.width, LANES):  # beyond the width all rows are 0
                own, other = _fields(advance(later, row * pitch), pitch, x)
                own_before, other_before = _fields(advance(earlier, row * pitch), pitch, x)
                to_own += absolute(other_before - own)
                to_other += absolute(own_before - other)
                moved += absolute(own - own_before) + absolute(other - other_before)
            odd = (top + row) % 2
            sums[odd] += total(to_own)
            sums[1 - odd] += total(to_other)
            sums[2] += 0.5 * total(moved)
    return sums / (2 * len(groups) * plane.width)
