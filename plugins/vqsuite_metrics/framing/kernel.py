"""Measures the black bar at each edge of a picture. Levels are shares of the range from black to white."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row
from vqsuite.kernels.simd import Pointer, advance, first, load, pointer, splat, store, total, where_greater
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Frame

LIT = 0.08  # a sample above this is picture
DARK_MEAN, DARK_LIT = 0.025, 0.03  # the most for a line of a bar; they leave room for an encoder's ringing
NO_BAR_LIT = 0.25  # the share of an outermost line that shows that there is no bar
EDGE_LIT = 0.5  # the share of a line that makes a bar's edge, and not a dark part of the scene
SAMPLED_ROWS = 64


def bars_of(frame: Frame) -> np.ndarray:
    """The bars at the top, bottom, left and right, in pixels. NaN where the picture is too dark to tell."""
    black, span = frame.format.luma_levels
    return _bars(plane_of(frame.y), 1 / span, -black / span, np.zeros((3, padded(frame.format.width)), np.float32))


@inline
def _is_dark(mean: float, lit: float) -> bool:
    return mean < DARK_MEAN and lit <= DARK_LIT


@inline
def _reach(size: int) -> int:
    """Over how many lines scaling may have spread an edge."""
    return max(3, size // 270)


@subroutine
def _row(plane: Plane, y: int, gain: float, offset: float, row: Pointer) -> tuple[float, float]:
    """A row's mean, and the share of it that is lit."""
    read_row(plane, y, row, gain, offset)
    level = lit = splat(0.0)
    for x in range(0, plane.width, LANES):
        value = first(load(row, x), plane.width - x)
        level += value
        lit += where_greater(value, LIT, 1.0, 0.0)
    return total(level) / plane.width, total(lit) / plane.width


@inline
def _judged(dark: int, outermost: float, inner: float) -> float:
    if dark == 0:
        return 0.0 if outermost >= NO_BAR_LIT else np.nan
    return float(dark) if inner >= EDGE_LIT else np.nan


@jit
def _bars(plane: Plane, gain: float, offset: float, work: np.ndarray) -> np.ndarray:
    height, width = plane.height, plane.width
    row, levels, lits = pointer(work), advance(pointer(work), work.shape[1]), advance(pointer(work), 2 * work.shape[1])
    dark, outermost, inner = np.zeros(4, np.int64), np.zeros(4), np.zeros(4)
    bars = np.full(4, np.nan)
    for side in range(2):
        for line in range(height):
            if line >= dark[side] + _reach(height):
                break
            mean, lit = _row(plane, height - 1 - line if side else line, gain, offset, row)
            outermost[side] = lit if line == 0 else outermost[side]
            if line == dark[side] and _is_dark(mean, lit):
                dark[side] += 1
            else:
                inner[side] = max(inner[side], lit)
        if 4 * (height - dark[0] - dark[1]) < height:
            return bars
    rows = range(dark[0], height - dark[1], max((height - dark[0] - dark[1]) // SAMPLED_ROWS, 1))
    for y in rows:
        read_row(plane, y, row, gain, offset)
        for x in range(0, width, LANES):
            store(levels, x, load(levels, x) + load(row, x))
            store(lits, x, load(lits, x) + where_greater(load(row, x), LIT, 1.0, 0.0))
    for side in range(2, 4):
        for line in range(width):
            if line >= dark[side] + _reach(width):
                break
            x = width - 1 - line if side == 3 else line
            lit = lits[x] / len(rows)
            outermost[side] = lit if line == 0 else outermost[side]
            if line == dark[side] and _is_dark(levels[x] / len(rows), lit):
                dark[side] += 1
            else:
                inner[side] = max(inner[side], lit)
    active = (width - dark[2] - dark[3]) / width
    if active >= 0.25:
        for side in range(4):
            share = active if side < 2 else 1.0
            bars[side] = _judged(dark[side], outermost[side] / share, inner[side] / share)
    return bars
