"""A frame at 64x36, and the few numbers by which ``timeline`` knows it.

Luma runs from 0 at black to 1 at white, and Cb and Cr from -0.5 to 0.5. Nothing is clipped.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.display import rgb_to_ycbcr
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row
from vqsuite.kernels.simd import advance, load, pointer, store
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Frame

ROWS, COLUMNS = 36, 64

_SAME_LEVEL = 1 / 219  # cells this close to the commonest level are background
_LEVELS = 256
_FLAT = 0.002**2  # the variance of a thumbnail without detail
_SMALL_PICTURE = 128 * ROWS * COLUMNS  # under this many pixels, coding noise would move a single cell
_BARS = (7, 6, 3, 2, 5, 4, 1)  # white, yellow, cyan, green, magenta, red and blue, as the bits R, G and B
_BAR_COLUMNS = 3
_BAR_OFF, _BAR_ON, _BAR_ON_HDR = 0.10, 0.65, 0.5  # PQ bars stand at 58%


def thumbnail(frame: Frame) -> np.ndarray:
    """The means of Y', Cb and Cr in each cell, as float32 (3, 36, 64). For ``frame.view``."""
    format = frame.format
    cells = np.zeros((3, ROWS, COLUMNS), np.float32)
    work = np.zeros((2, padded(format.width)), np.float32)
    for index, plane in enumerate(frame.planes):
        zero, span = format.chroma_levels if index else format.luma_levels
        _reduce(plane_of(plane), row_step(plane.shape[0]), zero, span, work, cells[index])
    return cells


def row_step(height: int) -> int:
    """Tall pictures are sampled. The step is odd, so that it meets both fields."""
    return height // (10 * ROWS) | 1


def look_of(frame: Frame, earlier: Sequence[Frame]) -> np.ndarray:
    """The fields of ``timeline.Look`` for a frame. ``earlier`` has up to three frames, nearest first."""
    format, now = frame.format, frame.view(thumbnail)
    before = [each.view(thumbnail) for each in earlier] + [now] * (3 - len(earlier))
    merge = 2 if format.width * format.height < _SMALL_PICTURE else 1
    on = _BAR_ON_HDR if format.hdr else _BAR_ON
    return _look(now, before[0], before[1], before[2], len(earlier), merge, _bar_matrices(format.matrix), on)


@cache
def _bar_matrices(matrix: str) -> np.ndarray:
    """Bars are often made with another matrix than the file's."""
    return np.array([np.linalg.inv(rgb_to_ycbcr(each)) for each in sorted({matrix, "bt601", "bt709"})])


@jit
def _reduce(plane: Plane, step: int, zero: float, span: float, work: np.ndarray, cells: np.ndarray) -> None:
    row = pointer(work)
    sums = advance(row, work.shape[1])
    for band in range(ROWS):
        top = band * plane.height // ROWS
        rows = range(top, max((band + 1) * plane.height // ROWS, top + 1), step)
        for x in range(0, plane.width, LANES):
            store(sums, x, 0.0)
        for y in rows:
            read_row(plane, y, row, 1.0, -zero)
            for x in range(0, plane.width, LANES):
                store(sums, x, load(sums, x) + load(row, x))
        for cell in range(COLUMNS):
            left = cell * plane.width // COLUMNS
            right = max((cell + 1) * plane.width // COLUMNS, left + 1)
            total = 0.0
            for x in range(left, right):
                total += sums[x]
            cells[band, cell] = total / (span * len(rows) * (right - left))


@jit(fastmath=True)
def _distance(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for y in range(ROWS):
        for x in range(COLUMNS):
            total += abs(a[0, y, x] - b[0, y, x])
    return total / (ROWS * COLUMNS)


@jit(fastmath=True)
def _moments(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float]:
    """The mean and variance of the first's luma, and its correlation with the second's."""
    sum_a = sum_b = aa = bb = ab = 0.0
    for y in range(ROWS):
        for x in range(COLUMNS):
            p, q = np.float64(a[0, y, x]), np.float64(b[0, y, x])
            sum_a, sum_b, aa, bb, ab = sum_a + p, sum_b + q, aa + p * p, bb + q * q, ab + p * q
    count = ROWS * COLUMNS
    mean_a, mean_b = sum_a / count, sum_b / count
    variance_a, variance_b = max(aa / count - mean_a**2, 0.0), max(bb / count - mean_b**2, 0.0)
    return mean_a, variance_a, (ab / count - mean_a * mean_b) / np.sqrt((variance_a + _FLAT) * (variance_b + _FLAT))


@jit
def _extremes(now: np.ndarray, before: np.ndarray, merge: int) -> tuple[float, float]:
    """The highest level and the largest change, among squares of ``merge`` cells."""
    brightest, change = -1.0, 0.0
    for top in range(0, ROWS, merge):
        for left in range(0, COLUMNS, merge):
            level = moved = 0.0
            for y in range(top, top + merge):
                for x in range(left, left + merge):
                    level += now[0, y, x]
                    moved += now[0, y, x] - before[0, y, x]
            brightest, change = max(brightest, level), max(change, abs(moved))
    return brightest / merge**2, change / merge**2


@jit
def _background(now: np.ndarray) -> float:
    """The share of cells at the commonest level; 0 if the others make one solid picture, as between bars."""
    counts = np.zeros(_LEVELS, np.int32)
    for y in range(ROWS):
        for x in range(COLUMNS):
            counts[min(max(int(now[0, y, x] / _SAME_LEVEL + 16.5), 0), _LEVELS - 1)] += 1
    level = (counts.argmax() - 16) * _SAME_LEVEL
    others, top, bottom, left, right = 0, ROWS, 0, COLUMNS, 0
    for y in range(ROWS):
        for x in range(COLUMNS):
            if abs(now[0, y, x] - level) > 1.25 * _SAME_LEVEL:
                others += 1
                top, bottom, left, right = min(top, y), max(bottom, y + 1), min(left, x), max(right, x + 1)
    share = others / (ROWS * COLUMNS)
    return 0.0 if share > 0.2 and others > 0.85 * (bottom - top) * (right - left) else 1 - share


@jit
def _shows_bars(now: np.ndarray, matrices: np.ndarray, on: float) -> bool:
    """Whether the seven colours stand side by side, between 10% and 50% of the height."""
    line = np.zeros((3, COLUMNS))
    rows = range(ROWS // 10 + 1, ROWS // 2)
    for plane in range(3):
        for y in rows:
            for x in range(COLUMNS):
                line[plane, x] += now[plane, y, x] / len(rows)
    for to_rgb in matrices:
        found, run, last = 0, 0, -1
        for x in range(COLUMNS):
            colour = 0
            for channel in range(3):
                value = to_rgb[channel, 0] * line[0, x] + to_rgb[channel, 1] * line[1, x]
                value += to_rgb[channel, 2] * line[2, x]
                colour = 2 * colour + (1 if value > on else 0 if value < _BAR_OFF else -64)
            run, last = run + 1 if colour == last else 1, colour
            if run == _BAR_COLUMNS and colour >= 0:
                found = found + 1 if colour == _BARS[found] else 1 if colour == _BARS[0] else 0
                if found == len(_BARS):
                    return True
    return False


@jit
def _look(
    now: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    third: np.ndarray,
    known: int,
    merge: int,
    matrices: np.ndarray,
    on: float,
) -> np.ndarray:
    level, variance, likeness = _moments(now, first)
    brightest, change = _extremes(now, first, merge)
    bars = 1.0 if _shows_bars(now, matrices, on) else 0.0
    look = np.array([level, brightest, np.sqrt(variance), _background(now), bars, np.nan, np.nan, np.nan, np.nan])
    if known > 0:
        look[5], look[6], look[7] = _distance(now, first), likeness, 219 * change
    if known > 1:
        look[8] = min(_distance(now, second), _distance(now, third) if known > 2 else 1.0)
    return look
