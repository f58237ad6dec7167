"""The two passes of PDM over a band of rows: the first level straight from the frames, and any deeper one.

The streams are sustained black-white, transient black-white, red-green and blue-yellow. Arrays of rows are
indexed [stream, row, clip], and their rows have the pyramid's margins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.colour import Conversion, convert_row
from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.iir import Coefficients, filter_row
from vqsuite.kernels.masking import masked_error
from vqsuite.kernels.planes import Plane
from vqsuite.kernels.pyramid import MARGIN, REACH, STRIP, Rows, analyse, halve, mirror_edges, rows_around
from vqsuite.kernels.simd import Pointer, advance, load, pointer, store
from vqsuite.kernels.vector import LANES

RING = 8
STRIP_SCRATCH = 17 * STRIP
SUSTAINED_ORDER, TRANSIENT_ORDER = 2, 4


class Level(NamedTuple):
    """What a level needs, and where its results go. ``local`` is its map, and has no rows unless wanted."""

    gains: np.ndarray  # each stream's weight and error scale
    powers: np.ndarray
    halved: np.ndarray
    sums: np.ndarray  # [stream, row]
    local: np.ndarray
    first_row: int  # of those that are compared
    row_step: int


@inline
def _row(rows: np.ndarray, stream: int, y: int, clip: int) -> Pointer:
    return advance(pointer(rows), ((stream * rows.shape[1] + y) * 2 + clip) * rows.shape[3] + MARGIN)


@inline
def _around(rows: np.ndarray, stream: int, y: int, clip: int, height: int, wrap: int) -> Rows:
    return rows_around(_row(rows, stream, 0, clip), y, height, 2 * rows.shape[3], wrap)


@inline
def _slots(state: np.ndarray, y: int, clip: int, slot: int) -> Pointer:
    return advance(pointer(state), ((y * 2 + clip) * state.shape[2] + slot) * state.shape[3])


@subroutine
def _compare_row(
    ours: Rows,
    theirs: Rows,
    width: int,
    stream: int,
    y: int,
    level: Level,
    work: Pointer,
    upcoming: Pointer,
    pitch: int,
) -> None:
    if y % level.row_step != level.first_row:
        return
    their_bands, errors = advance(work, 8 * STRIP), advance(work, 16 * STRIP)
    weight, scale, local = level.gains[stream, 0], level.gains[stream, 1], level.local
    error = 0.0
    for left in range(0, width, STRIP):
        count = min(STRIP, width - left)
        analyse(ours, left, count, work)
        analyse(theirs, left, count, their_bands)
        ahead = advance(upcoming, left)
        error += masked_error(work, their_bands, count, weight, pointer(level.powers), errors, ahead, pitch)
        if local.shape[0]:
            target = advance(pointer(local), y * local.shape[1] + left)
            for x in range(0, count, LANES):
                store(target, x, load(target, x) + scale * load(errors, x))
    level.sums[stream, y] = error * scale


@jit
def first_level(
    clips: tuple[tuple[Plane, ...], ...],
    how: Conversion,
    sustained: Coefficients,
    transient: Coefficients,
    step: int,
    states: tuple[np.ndarray, np.ndarray],
    band: tuple[int, int],
    full_streams: int,
    level: Level,
    ring: np.ndarray,
    work: np.ndarray,
) -> None:
    """Colour, the filters over time and level 0, all through a ring of rows that stays in the cache.

    Streams from ``full_streams`` on skip level 0, and are filtered over time at half size. ``states`` are this
    band's own, of black-white and of colour, as [row, clip, slot] from REACH rows above the band.
    """
    height, width = clips[0][0].height, clips[0][0].width
    start, stop = band
    achromatic, chromatic = states
    streams, pitch, half_width = level.halved.shape[0], achromatic.shape[3], (width + 1) // 2
    strip, spare = pointer(work), advance(pointer(work), STRIP_SCRATCH + MARGIN)
    for fresh in range(max(start - REACH, 0), stop + REACH):
        at = fresh - start + REACH
        for clip in range(2 if fresh < height else 0):
            slot = fresh & (RING - 1)
            steady, moving = _row(ring, 0, slot, clip), _row(ring, 1, slot, clip)
            convert_row(clips[clip], fresh, how, spare, (steady, _row(ring, 2, slot, clip), _row(ring, 3, slot, clip)))
            filter_row(transient, step, steady, width, _slots(achromatic, at, clip, SUSTAINED_ORDER), pitch, moving)
            for stream in range(streams):
                row = _row(ring, stream, slot, clip)
                if stream != 1 and stream < full_streams:
                    state = _slots(chromatic if stream else achromatic, at, clip, (stream & 1) * SUSTAINED_ORDER)
                    filter_row(sustained, step, row, width, state, pitch, row)
                mirror_edges(row, width)
        y = fresh - REACH
        for stream in range(streams if y >= start else 0):
            around = _around(ring, stream, y, 0, height, RING - 1), _around(ring, stream, y, 1, height, RING - 1)
            if stream < full_streams:
                upcoming = _slots(achromatic if stream < 2 else chromatic, at + 1, stream & 1, 0)
                _compare_row(around[0], around[1], width, stream, y, level, strip, upcoming, pitch)
            for clip in range(0 if y & 1 else 2):
                out = _row(level.halved, stream, y // 2, clip)
                halve(around[clip], width, spare, out)
                if stream >= full_streams:
                    state = _slots(chromatic, (y - start) // 2, clip, (stream & 1) * SUSTAINED_ORDER)
                    filter_row(sustained, step, out, half_width, state, chromatic.shape[3], out)
                mirror_edges(out, half_width)


@jit
def deeper_level(rows: np.ndarray, width: int, band: tuple[int, int], level: Level, work: np.ndarray) -> None:
    height = rows.shape[1]
    strip, spare = pointer(work), advance(pointer(work), STRIP_SCRATCH + MARGIN)
    for stream in range(rows.shape[0]):
        for y in range(band[0], band[1]):
            around = _around(rows, stream, y, 0, height, -1), _around(rows, stream, y, 1, height, -1)
            upcoming = _row(rows, stream, y + REACH + 1, 0)
            _compare_row(around[0], around[1], width, stream, y, level, strip, upcoming, rows.shape[3])
            for clip in range(0 if y & 1 else 2):
                out = _row(level.halved, stream, y // 2, clip)
                halve(around[clip], width, spare, out)
                mirror_edges(out, (width + 1) // 2)
