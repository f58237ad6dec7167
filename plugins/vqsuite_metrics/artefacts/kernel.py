"""One pass over a frame's luma that gathers the sums behind every artefact measure.

Samples are on the 8-bit video scale, where black is 16 and white 235.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    first,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    store,
    total,
    where_greater,
)
from vqsuite.kernels.vector import LANES

BLOCK = 16  # the last block of a row or column takes the remainder too
ROW_STEP = 3  # the costly measures look at every third row, which meets both fields and every phase of a block grid
SPAN = 10  # samples across an edge, which lies between the fifth and the sixth
STEP_CAP = 6.0  # larger steps are the picture's own edges, and count no more than this towards blockiness
EDGE_HEIGHT = 32.0  # the least that can ring
TOOTH = 4.0  # the least depth of a comb's teeth

_RING = 16
_ACROSS = tuple(range(SPAN))


class Sums(NamedTuple):
    """``lines`` has a row for across and one for down: |step|, the part of it that a 9-tap blur would remove,
    the heights of strong edges, their overshoot, and the count of zigzags."""

    level: np.ndarray  # by block: of the samples
    change: np.ndarray  # by block: of the difference from the previous frame
    roughness: np.ndarray  # by block, on the sampled rows: of the magnitude of Immerkaer's 3x3 operator
    column_steps: np.ndarray  # of the capped |step| to the next column, on the sampled rows
    row_steps: np.ndarray  # of the capped |step| from the row above
    row_changes: np.ndarray  # of the magnitude of the difference from the previous frame
    lines: np.ndarray


def gather(luma: np.ndarray, previous: np.ndarray, gain: float, offset: float) -> Sums:
    """Of ``luma * gain + offset``, at least 16x16. Row y is sampled if y % 3 is 0 and it has 4 above and 5 below."""
    height, width = luma.shape
    work = scratch(_RING + 5, padded(width))
    blocks, rows, lines = np.zeros((3, height // BLOCK, width // BLOCK)), np.zeros((2, height)), np.zeros((2, 5))
    _gather(plane_of(luma), plane_of(previous), gain, offset, work, blocks, rows, lines)
    level, change, roughness = blocks
    return Sums(level, change, roughness, work[_RING + 1, : width - 1], rows[0, 1:], rows[1], lines)


def share_outside(plane: np.ndarray, low: float, high: float) -> float:
    """The share of samples under ``low`` or over ``high``, on every third row."""
    rows = plane[::ROW_STEP]
    return _count_outside(plane_of(rows), low, high, scratch(padded(plane.shape[1]))) / rows.size


@jit
def _count_outside(plane: Plane, low: float, high: float, work: np.ndarray) -> float:
    row, count = pointer(work), 0.0
    for y in range(plane.height):
        read_row(plane, y, row, 1.0, 0.0)
        outside = splat(0.0)
        for x in range(0, plane.width, LANES):
            value = load(row, x)
            outside += first(where_greater(maximum(low - value, value - high), 0.0, 1.0, 0.0), plane.width - x)
        count += total(outside)
    return count


@inline
def _overshoot(s: tuple[Vector, ...]) -> tuple[Vector, Vector]:
    """The height of a steep edge between two plateaus, and the lesser of the overshoots on its two sides."""
    left, right = 0.5 * (s[0] + s[1]), 0.5 * (s[8] + s[9])
    sign = where_greater(right, left, 1.0, -1.0)
    height = sign * (right - left)
    over = maximum(maximum(sign * s[5], sign * s[6]), sign * s[7]) - sign * right
    under = sign * left - minimum(minimum(sign * s[4], sign * s[3]), sign * s[2])
    height = where_greater(minimum(height - EDGE_HEIGHT, sign * (s[5] - s[4]) - 0.25 * height), 0.0, height, 0.0)
    return height, minimum(maximum(minimum(over, under), 0.0), 0.5 * height)


@inline
def _zigzag(s: tuple[Vector, ...]) -> Vector:
    """1 where eight samples in a row go up and down in turn."""
    least = most = s[1] - s[2]
    for tooth in (s[3] - s[2], s[3] - s[4], s[5] - s[4], s[5] - s[6], s[7] - s[6], s[7] - s[8]):
        least, most = minimum(least, tooth), maximum(most, tooth)
    return where_greater(maximum(least, 0.0 - most), TOOTH, 1.0, 0.0)


@inline
def _five(line: Pointer, at: tuple[int, ...]) -> tuple[Vector, ...]:
    return load(line, at[0]), load(line, at[1]), load(line, at[2]), load(line, at[3]), load(line, at[4])


@subroutine
def _lines(ring: Pointer, at: tuple[int, ...], count: int, sums: Pointer) -> None:
    """Add the measures of ``count`` lines of ten samples; line x has its samples at ``at`` plus x."""
    steps = sharp = heights = overshoots = zigzags = splat(0.0)
    for x in range(0, count, LANES):
        line = advance(ring, x)
        s = _five(line, at[:5]) + _five(line, at[5:])
        inside = first(splat(1.0), count - x)
        step = absolute(s[5] - s[4])
        height, overshoot = _overshoot(s)
        steps += inside * step
        sharp += inside * maximum(step - absolute(s[9] - s[0]) * (1 / 9), 0.0)
        heights += inside * height
        overshoots += inside * overshoot
        zigzags += inside * _zigzag(s)
    sums[0] += total(steps)
    sums[1] += total(sharp)
    sums[2] += total(heights)
    sums[3] += total(overshoots)
    sums[4] += total(zigzags)


@inline
def _bend(row: Pointer, x: int) -> Vector:
    return load(row, x) + load(row, x + 2) - 2.0 * load(row, x + 1)


@subroutine
def _fold(columns: Pointer, width: int, blocks: Pointer) -> None:
    """Add sums by column to their blocks, and clear them."""
    for x in range(0, width, LANES):
        blocks[min(x // BLOCK, width // BLOCK - 1)] += total(load(columns, x))
        store(columns, x, 0.0)


@jit
def _gather(
    plane: Plane,
    previous: Plane,
    gain: float,
    offset: float,
    work: np.ndarray,
    blocks: np.ndarray,
    rows: np.ndarray,
    lines: np.ndarray,
) -> None:
    pitch, width, height = work.shape[1], plane.width, plane.height
    ring = pointer(work)
    before, column_steps = advance(ring, _RING * pitch), advance(ring, (_RING + 1) * pitch)
    levels = advance(column_steps, pitch)
    changes, roughness = advance(levels, pitch), advance(levels, 2 * pitch)
    down = _ACROSS  # where the last ten rows lie, once there are ten
    for y in range(height):
        down = down[1:] + (y % _RING * pitch,)  # noqa: RUF005 (Numba cannot unpack here)
        row, above = advance(ring, down[9]), advance(ring, down[8])
        read_row(plane, y, row, gain, offset)
        read_row(previous, y, before, gain, offset)
        steps = moved = splat(0.0)
        for x in range(0, width, LANES):  # beyond the width all rows are 0
            here = load(row, x)
            change = here - load(before, x)
            store(levels, x, load(levels, x) + here)
            store(changes, x, load(changes, x) + change)
            steps += minimum(absolute(here - load(above, x)), STEP_CAP)
            moved += absolute(change)
        rows[0, y], rows[1, y] = total(steps), total(moved)
        if y >= SPAN - 1 and (y - 5) % ROW_STEP == 0:
            upper, middle, lower = advance(ring, down[3]), advance(ring, down[4]), advance(ring, down[5])
            _lines(middle, _ACROSS, width - SPAN + 1, pointer(lines))
            _lines(ring, down, width, advance(pointer(lines), 5))
            for x in range(0, width, LANES):
                step = minimum(absolute(load(middle, x + 1) - load(middle, x)), STEP_CAP)
                store(column_steps, x, load(column_steps, x) + step)
                rough = absolute(_bend(upper, x) + _bend(lower, x) - 2.0 * _bend(middle, x))
                store(roughness, x, load(roughness, x) + first(rough, width - 2 - x))
        if y % BLOCK == BLOCK - 1 or y == height - 1:
            for kind in range(3):
                band = (kind * blocks.shape[1] + min(y // BLOCK, blocks.shape[1] - 1)) * blocks.shape[2]
                _fold(advance(levels, kind * pitch), width, advance(pointer(blocks), band))
