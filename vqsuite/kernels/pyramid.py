"""A complex steerable pyramid of four orientations, from short separable filters and a row at a time.

The odd phase of each orientation is a mix of four third derivatives, and the even phase a mix of three
second derivatives. All seven are products of four 7-tap filters, which scripts/design_pyramid.py fits to
the ideal responses of Simoncelli's frequency-domain pyramid. Each level is half the size of the one before,
rounded up, and keeps its even samples. Borders mirror without repeating the edge sample.

A row is float32 with ``MARGIN`` samples of room before its first one and after its last vector.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.planes import mirror, padded
from vqsuite.kernels.simd import Pointer, Vector, advance, evens, load, odds, prefetch, shuffling, sliding, store
from vqsuite.kernels.vector import LANES

REACH = 3  # rows and columns on each side that a filter reads
MARGIN = 16
STRIP = 320  # columns analysed at a time, so that the work stays in the first-level cache
_PHASE_PITCH = STRIP + 16
THIRDS_SCRATCH = 12 * _PHASE_PITCH

Rows: TypeAlias = tuple[Pointer, ...]
"""Seven rows, from REACH above to REACH below."""


class Filters(NamedTuple):
    """Taps from the centre outwards. ``first`` and ``third`` are antisymmetric, the others symmetric."""

    smooth: tuple[float, ...]
    first: tuple[float, ...]
    second: tuple[float, ...]
    third: tuple[float, ...]
    halve: tuple[float, ...]
    mix: tuple[float, ...]


FILTERS = Filters(
    smooth=(0.5768097, 0.3817592, 0.0761475, -0.0453288),
    first=(0.0, 0.2640221, 0.1005018, -0.0256120),
    second=(0.2710910, -0.0295381, -0.1454291, 0.0394217),
    third=(0.0, 0.2363377, -0.0477453, -0.0589414),
    halve=(0.5, 0.2992204, 0.0, -0.0492204),
    mix=(0.4244000, 0.4880164),
)  # fmt: skip
_HALVE, _MIX = FILTERS.halve, FILTERS.mix
# The kernel divides each filter by its tap next to the centre, which saves a product and a register.
_UNITS = tuple(taps[1] for taps in FILTERS[:4])
_SMOOTH, _FIRST, _SECOND, _THIRD = (tuple(tap / taps[1] for tap in taps) for taps in FILTERS[:4])
BAND_GAIN = _UNITS[0] * _UNITS[3]  # what the output of ``analyse`` lacks
_MIXED, _UPRIGHT, _DIAGONAL = (_UNITS[a] * _UNITS[b] / BAND_GAIN for a, b in ((1, 2), (0, 2), (1, 1)))


def pitch_of(width: int) -> int:
    """The length of a row with its margins."""
    return MARGIN + padded(width) + 3 * MARGIN  # halving and analyse_thirds read up to three vectors ahead


def _steer(
    xxx: Vector, xxy: Vector, xyy: Vector, yyy: Vector, xx: Vector, xy: Vector, yy: Vector, mix: tuple[float, ...]
) -> tuple[Vector, ...]:
    """The odd phase at 0, 45, 90 and 135 degrees, then the even phase."""
    along, normal, both = mix[0] * xxx + xyy, mix[0] * yyy + xxy, mix[1] * (xx + yy)
    return xxx, normal + along, yyy, normal - along, xx, both - xy, yy, both + xy


def _response(taps: tuple[float, ...], frequency: np.ndarray, wave: np.ufunc = np.cos) -> np.ndarray:
    return taps[0] + 2 * np.sum([tap * wave(step * frequency) for step, tap in enumerate(taps[1:], 1)], axis=0)


def lowpass_response(level: int, across: np.ndarray, down: np.ndarray, filters: Filters = FILTERS) -> np.ndarray:
    """The gain of ``level`` halvings, at frequencies in radians a pixel."""
    gains = [_response(filters.halve, axis * 2**step) for step in range(level) for axis in (across, down)]
    return np.prod([np.ones_like(across), *gains], axis=0)


def band_response(level: int, across: np.ndarray, down: np.ndarray, filters: Filters = FILTERS) -> np.ndarray:
    """(phase, orientation, ...): the gains as built, the odd phase first, without its factor i."""
    waves = (np.cos, np.sin, np.cos, np.sin)
    x, y = ([_response(f, axis * 2**level, w) for f, w in zip(filters, waves, strict=False)] for axis in (across, down))
    third = x[3] * y[0], x[2] * y[1], x[1] * y[2], x[0] * y[3]
    steered = _steer(*third, x[2] * y[0], -x[1] * y[1], x[0] * y[2], filters.mix)
    return np.reshape(steered, (2, 4, *np.shape(across))) * lowpass_response(level, across, down, filters)


def ideal_response(level: int, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """What ``band_response`` approximates."""
    octaves = np.log2(np.hypot(across, down) / np.pi) + level
    radial = np.cos(np.pi / 2 * np.clip(octaves + 1, 0, 1)) * np.sin(np.pi / 2 * np.clip(octaves + 2, 0, 1))
    odd = np.array([np.sqrt(0.8) * radial * np.cos(np.arctan2(down, across) - j * np.pi / 4) ** 3 for j in range(4)])
    return np.array([odd, np.abs(odd)])


_steer_vectors = inline(_steer)
_back1, _back2, _back3 = (sliding(LANES - step) for step in (1, 2, 3))
_on1, _on2, _on3 = (sliding(step) for step in (1, 2, 3))


@inline
def rows_around(base: Pointer, y: int, height: int, pitch: int, wrap: int) -> Rows:
    """The rows about row ``y``. Row r lies at ``(r & wrap) * pitch``: ``wrap`` is -1 for a plane, 7 for a ring."""
    at = y - 3, y - 2, y - 1, y + 1, y + 2, y + 3
    if y < REACH or y + REACH >= height:
        above = mirror(y - 3, height), mirror(y - 2, height), mirror(y - 1, height)
        at = above[0], above[1], above[2], mirror(y + 1, height), mirror(y + 2, height), mirror(y + 3, height)
    return (
        advance(base, (at[0] & wrap) * pitch),
        advance(base, (at[1] & wrap) * pitch),
        advance(base, (at[2] & wrap) * pitch),
        advance(base, (y & wrap) * pitch),
        advance(base, (at[3] & wrap) * pitch),
        advance(base, (at[4] & wrap) * pitch),
        advance(base, (at[5] & wrap) * pitch),
    )


@inline
def mirror_edges(row: Pointer, width: int) -> None:
    """Fill the margins of a finished row. In a short one, each step reflects what an earlier step wrote."""
    last = width - 1
    for step in range(1, REACH + 1):
        row[-step], row[last + step] = (row[step], row[last - step]) if last else (row[0], row[0])


@inline
def _column(rows: Rows, x: int) -> tuple[Vector, ...]:
    r0, r1, r2, r3, r4, r5, r6 = rows
    return load(r0, x), load(r1, x), load(r2, x), load(r3, x), load(r4, x), load(r5, x), load(r6, x)


@inline
def _across(before: Vector, here: Vector, after: Vector) -> tuple[Vector, ...]:
    left = _back3(before, here), _back2(before, here), _back1(before, here)
    return left[0], left[1], left[2], here, _on1(here, after), _on2(here, after), _on3(here, after)


@inline
def _symmetric(taps: tuple[float, ...], v: tuple[Vector, ...]) -> Vector:
    return (v[4] + v[2]) + taps[0] * v[3] + taps[2] * (v[5] + v[1]) + taps[3] * (v[6] + v[0])


@inline
def _antisymmetric(taps: tuple[float, ...], v: tuple[Vector, ...]) -> Vector:
    return (v[4] - v[2]) + taps[2] * (v[5] - v[1]) + taps[3] * (v[6] - v[0])


@inline
def _down(rows: Rows, x: int) -> tuple[Vector, ...]:
    v = _column(rows, x)
    return _symmetric(_SMOOTH, v), _antisymmetric(_FIRST, v), _symmetric(_SECOND, v), _antisymmetric(_THIRD, v)


@inline
def _store_bands(
    smooth: tuple[Vector, ...],
    first: tuple[Vector, ...],
    second: tuple[Vector, ...],
    third: tuple[Vector, ...],
    bands: Pointer,
) -> None:
    """From seven neighbouring columns of each of the four filters down the picture."""
    xxx, xx = _antisymmetric(_THIRD, smooth), _symmetric(_SECOND, smooth)
    xxy, xy = _symmetric(_SECOND, first), _antisymmetric(_FIRST, first)
    xyy, yy = _antisymmetric(_FIRST, second), _symmetric(_SMOOTH, second)
    yyy = _symmetric(_SMOOTH, third)
    steered = _steer_vectors(xxx, _MIXED * xxy, _MIXED * xyy, yyy, _UPRIGHT * xx, _DIAGONAL * xy, _UPRIGHT * yy, _MIX)
    for band in range(8):
        store(bands, band * LANES, steered[band])


@subroutine
def analyse(rows: Rows, left: int, count: int, bands: Pointer) -> None:
    """The bands of up to STRIP columns of the middle row, from column ``left``, divided by BAND_GAIN.

    ``bands`` gets, for each vector of columns in turn, eight vectors: the odd phase at 0, 45, 90 and 135
    degrees, then the even phase.
    """
    here, after = _down(rows, left - LANES), _down(rows, left)
    for x in range(0, count, LANES):
        before, here, after = here, after, _down(rows, left + x + LANES)
        smooth, first = _across(before[0], here[0], after[0]), _across(before[1], here[1], after[1])
        second, third = _across(before[2], here[2], after[2]), _across(before[3], here[3], after[3])
        _store_bands(smooth, first, second, third, advance(bands, 8 * x))


def _every_third(start: int) -> Callable[..., Vector]:
    """A function that takes the lanes start, start + 3, ... of three vectors laid end to end.

    No two of them share a lane, since 3 does not divide LANES. So two blends gather them, and one shuffle sorts them.
    """
    wanted = range(start, 3 * LANES, 3)
    second, third = (shuffling([i + LANES * (n * LANES + i in wanted) for i in range(LANES)]) for n in (1, 2))
    sort = shuffling([column % LANES for column in wanted])

    def take(a: Vector, b: Vector, c: Vector) -> Vector:
        gathered = third(second(a, b), c)
        return sort(gathered, gathered)

    return inline(take)


_thirds0, _thirds1, _thirds2 = map(_every_third, range(3))


@inline
def _taps(phases: Pointer, at: tuple[int, int, int]) -> tuple[Vector, ...]:
    near = load(phases, at[0]), load(phases, at[1]), load(phases, at[2]), load(phases, at[0] + 1)
    return near[0], near[1], near[2], near[3], load(phases, at[1] + 1), load(phases, at[2] + 1), load(phases, at[0] + 2)


@inline
def _phase_of(column: int) -> int:
    return column % 3 * _PHASE_PITCH + column // 3


@subroutine
def analyse_thirds(rows: Rows, left: int, count: int, spare: Pointer, bands: Pointer) -> None:
    """As ``analyse``, for the ``count`` columns left, left + 3, ... ``spare`` has THIRDS_SCRATCH floats."""
    origin = (left - REACH) & -LANES  # loads are cheapest on whole vectors
    skip = left - REACH - origin
    for x in range(0, count + 2 + skip // 3, LANES):
        column = origin + 3 * x
        a, b, c = _down(rows, column), _down(rows, column + LANES), _down(rows, column + 2 * LANES)
        for kind in range(4):
            phases = advance(spare, 3 * kind * _PHASE_PITCH + x)
            store(phases, 0, _thirds0(a[kind], b[kind], c[kind]))
            store(phases, _PHASE_PITCH, _thirds1(a[kind], b[kind], c[kind]))
            store(phases, 2 * _PHASE_PITCH, _thirds2(a[kind], b[kind], c[kind]))
    at = _phase_of(skip), _phase_of(skip + 1), _phase_of(skip + 2)
    for x in range(0, count, LANES):
        smooth, first = _taps(advance(spare, x), at), _taps(advance(spare, 3 * _PHASE_PITCH + x), at)
        second, third = _taps(advance(spare, 6 * _PHASE_PITCH + x), at), _taps(advance(spare, 9 * _PHASE_PITCH + x), at)
        _store_bands(smooth, first, second, third, advance(bands, 8 * x))


@inline
def _halve_down(rows: Rows, x: int) -> Vector:
    v = _column(rows, x)
    return _HALVE[0] * v[3] + _HALVE[1] * (v[4] + v[2]) + _HALVE[3] * (v[6] + v[0])


@subroutine
def halve(rows: Rows, width: int, out: Pointer, pitch: int, upcoming: Pointer) -> None:
    """The middle row at the next level, without its margins.

    Meanwhile it fetches the row that lies ``pitch`` after ``out``, and ``2 * width`` floats from ``upcoming`` on.
    """
    before = _halve_down(rows, -LANES)
    low, high = _halve_down(rows, 0), _halve_down(rows, LANES)
    odd, after = odds(before, before), odds(low, high)
    for x in range(0, (width + 1) // 2, LANES):
        prefetch(out, pitch + x)
        for line in range(LANES // 4):
            prefetch(upcoming, 4 * x + 16 * line)
        even = evens(low, high)
        low, high = _halve_down(rows, 2 * x + 2 * LANES), _halve_down(rows, 2 * x + 3 * LANES)
        before, odd, after = odd, after, odds(low, high)
        near, far = odd + _back1(before, odd), _on1(odd, after) + _back2(before, odd)
        store(out, x, _HALVE[0] * even + _HALVE[1] * near + _HALVE[3] * far)
