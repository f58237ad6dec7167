"""Finds the places in one frame where the error is more than compression explains."""

from __future__ import annotations

import math

import numpy as np

from vqsuite.kernels import jit
from vqsuite_metrics.differs.tiles import TILE, compare

MOST_SPOTS = 4
WEAKEST = 0.5  # the least score that is recorded
SCALES = 4  # each half the size of the last. Chroma lacks the first

# By scale, for luma and for chroma. _USUAL is the 90th percentile of error / sqrt(contrast + 10) in a good encode
# (x264 at CRF 20): a coarseness of 1. _LIMIT is the multiple of a frame's own coarseness that scores 1.
_USUAL = np.array([[0.45, 0.28, 0.18, 0.12], [1.0, 0.5, 0.3, 0.2]])
_LIMIT = np.array([[9.0, 7.0, 6.0, 6.0], [1.0, 9.0, 6.5, 6.5]])
_FINEST = 0.8  # a better encode is judged as if it were this coarse, since smaller errors are not worth a finding
_COARSEST = np.array([14.0, 14.0, 14.0, 12.0])  # beyond this, errors are not compression's
_COARSEST_GRAPHICS = 2.5  # where little of the picture has detail, all of that little may be wrong
_SATURATED = np.array([[96.0, 96.0, 64.0, 64.0], [1.0, 40.0, 32.0, 32.0]])  # contrast beyond this allows no more
_ROUNDING = 1.0  # levels
_BUSY = 48.0  # levels of contrast
_BINS, _BINS_AN_OCTAVE, _LOWEST = 48, 6, 0.125


@jit
def score_tiles(
    delivery: np.ndarray, master: np.ndarray, width: int, scale: int, chroma: int, slack: float, blur: float,
    finest: float, rows: np.ndarray, tiles: np.ndarray, cells: np.ndarray,
) -> tuple[float, float]:  # fmt: skip
    """Raises ``cells``, whose grid is that of the second scale's tiles, to the scores and sizes of this plane's.

    ``slack`` levels of error are excused, and ``blur`` times the contrast. ``finest`` is the coarseness of the first
    scale. Returns this plane's coarseness, and the share of its tiles that have any detail.
    """
    compare(delivery, master, width, rows, tiles)
    down, across = (len(delivery) + TILE - 1) // TILE, (width + TILE - 1) // TILE
    unit = 1 / _USUAL[chroma, scale]
    for y in range(down):
        _weigh(tiles, y, across, unit, _SATURATED[chroma, scale], slack + _ROUNDING, blur)
    overall, busy, detailed = _coarseness(tiles, down, across)
    most = _COARSEST[scale] if detailed > 0.3 else _COARSEST_GRAPHICS
    if scale > 1:  # compression's errors shrink when averaged over larger areas, and those of other content do not
        most = min(most, max(_COARSEST_GRAPHICS, 1.5 * finest))
    quiet = min(max(overall, _FINEST), most)
    busy = min(max(busy, quiet), 2 * quiet, most)
    limit = _LIMIT[chroma, scale]
    for y in range(down):
        for x in range(across):
            size = tiles[4, y, x] / limit
            if size >= WEAKEST * quiet:
                if x == 0 or y == 0 or x == across - 1 or y == down - 1:
                    size *= 0.6  # scalers and encoders have less to go on there
                _mark(cells, scale, y, x, size / (busy if min(tiles[1, y, x], tiles[2, y, x]) > _BUSY else quiet), size)
    return overall, detailed


@jit(fastmath=True)
def _weigh(tiles: np.ndarray, y: int, count: int, unit: float, saturated: float, slack: float, blur: float) -> None:
    """A row of errors over what their surroundings allow: whole, and less what is excused.

    Detail that only the delivery has allows nothing, and detail that only the master has allows a little, because
    compression takes detail away and seldom adds any.
    """
    errors, delivery, master, weighed, unexcused = tiles[0, y], tiles[1, y], tiles[2, y], tiles[3, y], tiles[4, y]
    excused, share, most, gain = np.float32(slack), np.float32(blur), np.float32(saturated), np.float32(unit)
    for x in range(count):
        lesser = delivery[x] if delivery[x] < master[x] else master[x]
        contrast = lesser + np.float32(0.25) * (master[x] - lesser)
        weight = gain / np.sqrt((contrast if contrast < most else most) + np.float32(10))
        weighed[x] = errors[x] * weight
        unexcused[x] = (errors[x] - excused - share * lesser) * weight


@jit
def _coarseness(tiles: np.ndarray, down: int, across: int) -> tuple[float, float, float]:
    """The 90th percentile of the weighed errors among tiles with any detail and with much; the former's share."""
    counts = np.zeros((2, _BINS), np.int32)
    step, seen = 1 + down * across // 3000, 0
    for y in range(down):
        for x in range(y % step, across, step):
            seen += 1
            if tiles[2, y, x] > 1 or tiles[0, y, x] > 1:
                at = min(int(_BINS_AN_OCTAVE * np.log2(np.float32(max(tiles[3, y, x] / _LOWEST, 1)))), _BINS - 1)
                counts[0, at] += 1
                counts[1, at] += min(tiles[1, y, x], tiles[2, y, x]) > _BUSY
    overall, count = _percentile(counts[0], 0.9)
    # A fault that covers over a tenth of the picture must not excuse itself.
    overall = min(overall, 3 * _percentile(counts[0], 0.6)[0] + 0.5)
    return overall, _percentile(counts[1], 0.9)[0], count / seen


@jit
def _percentile(counts: np.ndarray, share: float) -> tuple[float, int]:
    total = 0
    for count in counts:
        total += count
    left = share * total
    for at in range(_BINS if total >= 8 else 0):
        if counts[at] >= left:
            return _LOWEST * 2 ** ((at + left / counts[at]) / _BINS_AN_OCTAVE), total
        left -= counts[at]
    return 0.0, total


@jit
def _mark(cells: np.ndarray, scale: int, y: int, x: int, score: float, size: float) -> None:
    if score >= WEAKEST:
        for row in range((y << scale) // 2, min(((y + 1 << scale) + 1) // 2, cells.shape[1])):
            for column in range((x << scale) // 2, min(((x + 1 << scale) + 1) // 2, cells.shape[2])):
                cells[0, row, column] = max(cells[0, row, column], score)
                cells[1, row, column] = max(cells[1, row, column], size)


@jit
def gather(cells: np.ndarray, planes: np.ndarray, width: int, spots: np.ndarray) -> int:
    """Joins marked cells that lie close into spots, and empties ``cells``. Returns how many ``spots`` it filled.

    ``planes`` is the second scale, (delivery or master, plane, y, x). A spot is its score, its size, its left, top,
    right and bottom in those samples, its balance, from -1 (only the master has detail there) to 1 (only the
    delivery), and luma's share of its error.
    """
    down, across = cells.shape[1:]
    members, found = np.empty((down * across, 2), np.int32), 0
    reach = max(2, across // 30)
    while found < len(spots):
        score, count = 0.0, 1
        for y in range(down):
            for x in range(across):
                if cells[0, y, x] > score:
                    score, members[0, 0], members[0, 1] = cells[0, y, x], y, x
        if score == 0:
            break
        cells[0, members[0, 0], members[0, 1]] = -score  # taken
        done, size = 0, 0.0
        while done < count:
            y, x = members[done, 0], members[done, 1]
            done, size = done + 1, max(size, cells[1, y, x])
            for row in range(max(y - 2, 0), min(y + 3, down)):
                for column in range(max(x - reach, 0), min(x + reach + 1, across)):
                    if cells[0, row, column] > 0:
                        cells[0, row, column] *= -1
                        members[count, 0], members[count, 1] = row, column
                        count += 1
        spots[found, 0], spots[found, 1] = score, size
        _outline(cells[0], members[:count], -min(0.3 * score, 1.5), planes, width, spots[found])
        found += 1
    for y in range(down):
        for x in range(across):
            cells[0, y, x] = cells[1, y, x] = 0
    return found


@jit
def _outline(
    scores: np.ndarray, members: np.ndarray, bar: float, planes: np.ndarray, width: int, spot: np.ndarray
) -> None:
    """The box of the samples that differ most, within a spot's stronger cells."""
    height, least, peak = planes.shape[2], math.inf, 0.0
    left, top, right, bottom, delivery, master = width, height, 0, 0, 0.0, 0.0
    in_luma = in_all = 0.0
    for _ in range(2):
        for row, column in members:
            if scores[row, column] > bar:
                continue
            for y in range(TILE * row, min(TILE * (row + 1), height)):
                for x in range(TILE * column, min(TILE * (column + 1), width)):
                    error = 0.0
                    for plane in range(planes.shape[1]):
                        error = max(error, abs(planes[0, plane, y, x] - planes[1, plane, y, x]))
                    peak = max(peak, error)
                    if error >= least:
                        left, top, right, bottom = min(left, x), min(top, y), max(right, x + 1), max(bottom, y + 1)
                        in_luma, in_all = in_luma + abs(planes[0, 0, y, x] - planes[1, 0, y, x]), in_all + error
                        delivery += _detail(planes[0], width, y, x)
                        master += _detail(planes[1], width, y, x)
        least = min(0.35 * peak, 30.0)
    spot[2], spot[3], spot[4], spot[5] = left, top, right, bottom
    spot[6], spot[7] = (delivery - master) / (delivery + master + 1e-6), in_luma / (in_all + 1e-6)


@jit
def _detail(planes: np.ndarray, width: int, y: int, x: int) -> float:
    total = 0.0
    for plane in planes:
        here = plane[y, x]
        total += (here - plane[y, max(x - 1, 0)]) ** 2 + (here - plane[y, min(x + 1, width - 1)]) ** 2
        total += (here - plane[max(y - 1, 0), x]) ** 2 + (here - plane[min(y + 1, len(plane) - 1), x]) ** 2
    return total
