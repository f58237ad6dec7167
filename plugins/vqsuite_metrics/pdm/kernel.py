"""The two passes of PDM over a band of rows: the first level straight from the frames, and any deeper one.

The streams are sustained black-white, transient black-white, red-green and blue-yellow. Arrays of rows are
indexed [stream, clip, row], and their rows have the pyramid's margins.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.colour import Conversion, convert_row
from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.iir import filter_row
from vqsuite.kernels.masking import masked_error
from vqsuite.kernels.planes import Plane
from vqsuite.kernels.pyramid import MARGIN, PASS_PITCH, REACH, STRIP, analyse, halve, mirror_edges, rows_around
from vqsuite.kernels.simd import Pointer, advance, fence, load, pointer, store
from vqsuite.kernels.vector import LANES

RING = 8
STRIP_SCRATCH = 4 * PASS_PITCH + 17 * STRIP
SUSTAINED_SLOTS, TRANSIENT_SLOTS = 3, 5

Coefficients = tuple[tuple[float, ...], tuple[float, ...]]


@inline
def _row(rows: np.ndarray, stream: int, clip: int, y: int) -> Pointer:
    return advance(pointer(rows), ((stream * 2 + clip) * rows.shape[2] + y) * rows.shape[3] + MARGIN)


@subroutine
def _compare_row(
    rows: np.ndarray,
    wrap: int,
    stream: int,
    y: int,
    size: tuple[int, int],
    gains: np.ndarray,
    work: Pointer,
    local: np.ndarray,
) -> float:
    """One stream's squared difference over a row, also added to ``local`` if that map is wanted."""
    height, width = size
    ours = rows_around(_row(rows, stream, 0, 0), y, height, rows.shape[3], wrap)
    theirs = rows_around(_row(rows, stream, 1, 0), y, height, rows.shape[3], wrap)
    our_bands, their_bands = advance(work, 4 * PASS_PITCH), advance(work, 4 * PASS_PITCH + 8 * STRIP)
    errors = advance(their_bands, 8 * STRIP)
    weight, p, scale = gains[stream, 0], gains[stream, 1], gains[stream, 2]
    error = 0.0
    for left in range(0, width, STRIP):
        count = min(STRIP, width - left)
        analyse(ours, left, count, work, our_bands)
        analyse(theirs, left, count, work, their_bands)
        error += masked_error(our_bands, their_bands, count, weight, p, errors)
        if local.shape[0]:
            target = advance(pointer(local), y * local.shape[1] + left)
            for x in range(0, count, LANES):
                store(target, x, load(target, x) + scale * load(errors, x))
    return error * scale


@jit
def first_level(
    clips: tuple[tuple[Plane, ...], ...],
    how: Conversion,
    sustained: Coefficients,
    transient: Coefficients,
    step: int,
    states: tuple[np.ndarray, np.ndarray, np.ndarray],
    band: tuple[int, int],
    full_streams: int,
    gains: np.ndarray,
    ring: np.ndarray,
    work: np.ndarray,
    halved: np.ndarray,
    sums: np.ndarray,
    local: np.ndarray,
) -> None:
    """Colour, the filters over time and level 0, all through a ring of rows that stays in the cache.

    Streams from ``full_streams`` on skip level 0, and are filtered over time at half size. ``states`` are
    of sustained and transient black-white, and of both chromatic streams, as [which, clip, row, slots].
    """
    size = height, width = clips[0][0].height, clips[0][0].width
    start, stop = band
    streams = halved.shape[0]
    strip, spare = pointer(work), advance(pointer(work), STRIP_SCRATCH + MARGIN)
    half_width = (width + 1) // 2
    for fresh in range(max(start - REACH, 0), stop + REACH):
        own = start <= fresh < stop
        for clip in range(2 if fresh < height else 0):
            slot = fresh & (RING - 1)
            steady, moving = _row(ring, 0, clip, slot), _row(ring, 1, clip, slot)
            convert_row(clips[clip], fresh, how, spare, (steady, _row(ring, 2, clip, slot), _row(ring, 3, clip, slot)))
            state, pitch = _row(states[1], 0, clip, fresh), states[1].shape[3] // TRANSIENT_SLOTS
            filter_row(transient[0], transient[1], step, steady, width, state, pitch, own, moving)
            for stream in range(streams):
                row = _row(ring, stream, clip, slot)
                if stream != 1 and stream < full_streams:
                    _sustain(sustained, step, row, width, states[2 if stream else 0], stream & 1, clip, fresh, own)
                mirror_edges(row, width)
        y = fresh - REACH
        for stream in range(streams if y >= start else 0):
            if stream < full_streams:
                sums[stream, y] = _compare_row(ring, RING - 1, stream, y, size, gains, strip, local)
            for clip in range(0 if y & 1 else 2):
                out = _row(halved, stream, clip, y // 2)
                halve(rows_around(_row(ring, stream, clip, 0), y, height, ring.shape[3], RING - 1), width, spare, out)
                if stream >= full_streams:
                    _sustain(sustained, step, out, half_width, states[2], stream & 1, clip, y // 2, True)
                mirror_edges(out, half_width)
    fence()


@inline
def _sustain(
    taps: Coefficients, step: int, row: Pointer, width: int, state: np.ndarray, which: int, clip: int, y: int, own: bool
) -> None:
    pitch = state.shape[3] // SUSTAINED_SLOTS
    filter_row(taps[0], taps[1], step, row, width, _row(state, which, clip, y), pitch, own, row)


@jit
def deeper_level(
    rows: np.ndarray,
    width: int,
    band: tuple[int, int],
    gains: np.ndarray,
    work: np.ndarray,
    halved: np.ndarray,
    sums: np.ndarray,
    local: np.ndarray,
) -> None:
    height = rows.shape[2]
    plane = -min(height, 1)  # -1, but not a literal, for which the callee would be compiled again
    strip, spare = pointer(work), advance(pointer(work), STRIP_SCRATCH + MARGIN)
    for stream in range(rows.shape[0]):
        for y in range(band[0], band[1]):
            sums[stream, y] = _compare_row(rows, plane, stream, y, (height, width), gains, strip, local)
            for clip in range(0 if y & 1 else 2):
                out = _row(halved, stream, clip, y // 2)
                halve(rows_around(_row(rows, stream, clip, 0), y, height, rows.shape[3], -1), width, spare, out)
                mirror_edges(out, (width + 1) // 2)
