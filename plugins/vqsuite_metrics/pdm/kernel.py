"""The two passes of PDM: level 0 of a band of rows straight from the frames, and all the deeper levels of one stream.

The streams are sustained black-white, transient black-white, red-green and blue-yellow. Arrays of rows are
indexed [stream, row, clip], and their rows have the pyramid's margins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.colour import Conversion, convert_row, is_plain, plain_colours, read_ycbcr
from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.iir import Coefficients
from vqsuite.kernels.masking import lone_response, masked_error
from vqsuite.kernels.planes import Plane
from vqsuite.kernels.pyramid import (
    MARGIN,
    REACH,
    STRIP,
    THIRDS_SCRATCH,
    Rows,
    analyse,
    analyse_thirds,
    halve,
    mirror_edges,
    rows_around,
)
from vqsuite.kernels.simd import Pointer, advance, difference, first, load, pointer, prefetch, splat, store, total
from vqsuite.kernels.vector import LANES
from vqsuite_metrics.pdm.temporal import Layout, as_stored, filter_both, filter_rows, is_packed

RING = 8
WORK = 17 * STRIP + THIRDS_SCRATCH  # floats of scratch, before a spare row
SUSTAINED_ORDER, TRANSIENT_ORDER = 2, 4
_BW_SLOTS = SUSTAINED_ORDER + TRANSIENT_ORDER


class Lattice(NamedTuple):
    """Which points of each band are compared in one frame.

    ``thinning`` is [stream, level]: 1 for every point, 3 for every third row, 9 for every third column of those rows,
    27 for every third column of every ninth row, and 0 for none. Each third of the width takes other rows, and each
    row other columns, so one frame sees every row and every column. ``position`` moves the lattice, which comes to
    every point once in ``thinning`` frames. A frame that is not ``compared`` only feeds the filters over time.
    """

    thinning: np.ndarray
    position: int
    compared: bool


class Masking(NamedTuple):
    """``gains`` is [stream, level] of a weight and an error scale, the low-pass last."""

    gains: np.ndarray
    powers: np.ndarray
    p: float


@inline
def _row(rows: np.ndarray, stream: int, y: int, clip: int) -> Pointer:
    return advance(pointer(rows), ((stream * rows.shape[1] + y) * 2 + clip) * rows.shape[3] + MARGIN)


@inline
def _around(rows: np.ndarray, stream: int, y: int, clip: int, height: int, wrap: int) -> Rows:
    return rows_around(_row(rows, stream, 0, clip), y, height, 2 * rows.shape[3], wrap)


@inline
def _slots(state: np.ndarray, y: int, clip: int, slot: int) -> Pointer:
    return advance(pointer(state), ((y * state.shape[1] + clip) * state.shape[2] + slot) * state.shape[3])


@inline
def _layout(state: np.ndarray) -> Layout:
    return state.shape[3], (state.shape[1] - 1) * state.shape[2] * state.shape[3]


@inline
def _both(rows: np.ndarray, stream: int, y: int) -> tuple[Pointer, Pointer]:
    return _row(rows, stream, y, 0), _row(rows, stream, y, 1)


@inline
def _points(thinning: int, position: int, y: int, width: int) -> tuple[int, int, int]:
    """The start, stop and step of the lattice's columns in row ``y``."""
    if thinning <= 1:
        return 0, width * thinning, 1
    turn, third = y + position, (width + 47) // 48 * 16
    if thinning == 27:  # of nine rows, three that differ modulo 3 take a third of the width each
        part, shift = turn % 9 // 4 if turn % 9 % 4 == 0 else 3, (y // 9 + position // 9) % 3
    else:
        part, shift = turn % 3, 0 if thinning == 3 else (y // 3 + position // 3) % 3
    return part * third + shift, min((part + 1) * third, width), 1 if thinning == 3 else 3


@subroutine
def _compare(
    distorted: Rows,
    reference: Rows,
    width: int,
    place: tuple[int, int, int],
    masking: Masking,
    lattice: Lattice,
    local: np.ndarray,
    work: Pointer,
) -> tuple[float, int]:
    """The sum of squared errors at the lattice's points in one (stream, level, row), and the number of those points."""
    stream, level, y = place
    weight, scale = masking.gains[stream, level, 0], masking.gains[stream, level, 1]
    reference_bands, errors, spare = advance(work, 8 * STRIP), advance(work, 16 * STRIP), advance(work, 17 * STRIP)
    start, stop, step = _points(lattice.thinning[stream, level], lattice.position, y, width)
    error, points = 0.0, 0
    for left in range(start, stop, step * STRIP):
        if step == 1:
            count = min(STRIP, stop - left)
            analyse(distorted, left, count, work)
            analyse(reference, left, count, reference_bands)
        else:
            count = min(STRIP, (stop - left + 2) // 3)
            analyse_thirds(distorted, left, count, spare, work)
            analyse_thirds(reference, left, count, spare, reference_bands)
        error += masked_error(work, reference_bands, count, weight, pointer(masking.powers), errors)
        points += count
        for x in range(0, count if local.shape[1] else 0, LANES):
            store(pointer(local), (stream * local.shape[1] + y) * local.shape[2] + left + x, scale * load(errors, x))
    return error * scale, points


@inline
def _plain_rows(
    how: Conversion,
    filters: tuple[Coefficients, Coefficients],
    step: int,
    clips: tuple[tuple[Pointer, ...], ...],
    moving: tuple[Pointer, Pointer],
    width: int,
    state: Pointer,
    layout: Layout,
) -> None:
    """Colour and the black-white filters in one loop, so that the one's arithmetic hides the other's waiting."""
    slow, fast, pitch = step % SUSTAINED_ORDER, step % TRANSIENT_ORDER, layout[0]
    for x in range(0, width, LANES):
        at = advance(state, x)
        for slot in range(_BW_SLOTS if is_packed(layout) else 2 * _BW_SLOTS):
            prefetch(at, layout[1] + (_BW_SLOTS + slot) * pitch)
        colours = plain_colours(clips[0], x, how), plain_colours(clips[1], x, how)
        black_white = as_stored((colours[0][0], colours[1][0]), layout)
        sustained = filter_both(filters[0], slow, black_white, at, layout)
        transient = filter_both(filters[1], fast, black_white, advance(at, SUSTAINED_ORDER * pitch), layout)
        for clip in range(2):
            store(clips[clip][0], x, sustained[clip])
            store(moving[clip], x, transient[clip])
            store(clips[clip][1], x, colours[clip][1])
            store(clips[clip][2], x, colours[clip][2])


@inline
def _components(ring: np.ndarray, slot: int, clip: int) -> tuple[Pointer, ...]:
    return _row(ring, 0, slot, clip), _row(ring, 2, slot, clip), _row(ring, 3, slot, clip)


@jit
def first_level(
    clips: tuple[tuple[Plane, ...], ...],
    how: Conversion,
    filters: tuple[Coefficients, Coefficients],
    step: int,
    band: tuple[int, int],
    states: tuple[np.ndarray, np.ndarray],
    masking: Masking,
    lattice: Lattice,
    halved: np.ndarray,
    sums: np.ndarray,
    local: np.ndarray,
    ring: np.ndarray,
    work: np.ndarray,
) -> None:
    """Colour, the filters over time and level 0, all through a ring of rows that stays in the cache.

    ``states`` are this band's own, of black-white and of colour, as [row, clip, slot] from REACH rows above the band.
    They may be packed, and then have one clip.
    Streams that skip level 0 are filtered over time at half size. ``sums`` gets [stream, row] of an error and a count.
    ``local`` is the map of each stream, and has no rows unless wanted.
    """
    height, width, streams = clips[0][0].height, clips[0][0].width, halved.shape[0]
    top, bottom = band
    achromatic, chromatic = states
    full_streams = 2
    while full_streams < streams and lattice.thinning[full_streams, 0]:
        full_streams += 1
    layout = _layout(achromatic)
    pitch, half_width, spare = achromatic.shape[3], (width + 1) // 2, advance(pointer(work), WORK + MARGIN)
    for fresh in range(max(top - REACH, 0), bottom + REACH):
        at, slot = fresh - top + REACH, fresh & (RING - 1)
        if fresh < height:
            rows, moving = (_components(ring, slot, 0), _components(ring, slot, 1)), _both(ring, 1, slot)
            state, black_white = _slots(achromatic, at, 0, 0), _both(ring, 0, slot)
            if step and is_plain(how):
                for clip in range(2):
                    read_ycbcr(clips[clip], fresh, how, spare, rows[clip])
                _plain_rows(how, filters, step, rows, moving, width, state, layout)
            else:
                for clip in range(2):
                    convert_row(clips[clip], fresh, how, spare, rows[clip])
                filter_rows(
                    filters[1], step, black_white, width, advance(state, SUSTAINED_ORDER * pitch), layout, moving
                )
                filter_rows(filters[0], step, black_white, width, state, layout, black_white)
            for stream in range(streams):
                both = _both(ring, stream, slot)
                if 2 <= stream < full_streams:
                    state = _slots(chromatic, at, 0, (stream & 1) * SUSTAINED_ORDER)
                    filter_rows(filters[0], step, both, width, state, _layout(chromatic), both)
                mirror_edges(both[0], width)
                mirror_edges(both[1], width)
        y = fresh - REACH
        for stream in range(0 if lattice.compared else full_streams, streams if y >= top else 0):
            around = _around(ring, stream, y, 0, height, RING - 1), _around(ring, stream, y, 1, height, RING - 1)
            if stream < full_streams:
                found = _compare(around[0], around[1], width, (stream, 0, y), masking, lattice, local, pointer(work))
                sums[stream, y, 0], sums[stream, y, 1] = found
            if y & 1:
                continue
            out, state = (
                _both(halved, stream, y // 2),
                _slots(chromatic, (y - top) // 2, 0, (stream & 1) * SUSTAINED_ORDER),
            )
            for clip in range(2):
                upcoming = _slots(achromatic, at + 1, 1, 2 * (2 * (stream & 1) + clip))
                if stream >= full_streams:
                    upcoming = advance(state, clip * _layout(chromatic)[1])
                halve(around[clip], width, out[clip], 2 * halved.shape[3], upcoming)
            if stream >= full_streams:
                filter_rows(filters[0], step, out, half_width, state, _layout(chromatic), out)
            mirror_edges(out[0], half_width)
            mirror_edges(out[1], half_width)


@jit
def deeper_levels(
    stream: int,
    levels: tuple[np.ndarray, ...],
    width: int,
    masking: Masking,
    lattice: Lattice,
    first_sums: np.ndarray,
    maps: tuple[np.ndarray, ...],
    work: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Fill ``errors[stream]``, each level's mean squared difference, once every band of level 0 is done.

    ``levels`` run from level 1 to the low-pass, and ``maps`` from level 0. ``width`` is that of level 0.
    """
    error = points = 0.0
    for y in range(first_sums.shape[1]):
        error, points = error + first_sums[stream, y, 0], points + first_sums[stream, y, 1]
    errors[stream, 0] = error / max(points, 1)
    for level in range(1, len(levels)):
        rows, halved, local = levels[level - 1], levels[level], maps[level]
        height, width, error, points = rows.shape[1], (width + 1) // 2, 0.0, 0.0
        for y in range(height):
            around = _around(rows, stream, y, 0, height, -1), _around(rows, stream, y, 1, height, -1)
            found = _compare(around[0], around[1], width, (stream, level, y), masking, lattice, local, pointer(work))
            error, points = error + found[0], points + found[1]
            for clip in range(0 if y & 1 else 2):
                out = _row(halved, stream, y // 2, clip)
                halve(around[clip], width, out, 2 * halved.shape[3], _row(rows, stream, y + REACH + 3 + clip, 0))
                mirror_edges(out, (width + 1) // 2)
        errors[stream, level] = error / points
    errors[stream, len(levels)] = _lowpass(levels[-1], stream, (width + 1) // 2, masking, maps[-1])


@inline
def _lowpass(rows: np.ndarray, stream: int, width: int, masking: Masking, local: np.ndarray) -> float:
    weight, scale, error = masking.gains[stream, -1, 0], masking.gains[stream, -1, 1], 0.0
    for y in range(rows.shape[1]):
        distorted, reference, sums = _row(rows, stream, y, 0), _row(rows, stream, y, 1), splat(0.0)
        for x in range(0, width, LANES):
            change = difference(
                lone_response(load(distorted, x) * weight, masking.p),
                lone_response(load(reference, x) * weight, masking.p),
            )
            squared = first(scale * change * change, width - x)
            sums += squared
            if local.shape[1]:
                store(pointer(local), (stream * local.shape[1] + y) * local.shape[2] + x, squared)
        error += total(sums)
    return error / (rows.shape[1] * width)
