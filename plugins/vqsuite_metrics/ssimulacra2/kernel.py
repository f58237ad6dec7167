"""One scale of SSIMULACRA 2, streamed through a ring of nine rows.

With p the reference, q the distorted picture and d = p - q, the structure term is

    1 - (1 - mean(d)²) (1 - var(d) / (var(p) + var(q) + C))

That equals the authors' form. It takes four blurs in place of five, and gives exactly 0 for a copy.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    evens,
    first,
    load,
    maximum,
    odds,
    pointer,
    splat,
    store,
    total,
    where_greater,
)
from vqsuite.kernels.vector import LANES
from vqsuite_metrics._colour.light import Display, light_row
from vqsuite_metrics._colour.powers import CUBE_ROOT, LEAST, power

# From the centre outwards: the exact response of the authors' recursive Gaussian of sigma 1.5.
TAPS = (0.2646211055, 0.2129285920, 0.1093353728, 0.0360111147, 0.0094143678)
BIAS, STABILISER = 0.0037930733, 0.0009
_BIAS_ROOT = BIAS ** (1 / 3)
_REACH, _DEPTH = 4, 9
_MARGIN = 16  # zeros before each blurred row
_NEGLIGIBLE = 1e-9  # the fourth power of less would be a slow denormal number
WORK_ROWS = 6 * _DEPTH + 5  # the ring, four blurred rows and a spare one


@inline
def _three(start: Pointer, pitch: int) -> tuple[Pointer, ...]:
    return start, advance(start, pitch), advance(start, 2 * pitch)


@subroutine
def _halve(row: Pointer, width: int, share: float, begins: bool, out: Pointer) -> None:
    """Add ``share`` of the sum of each pair of samples to ``out``. An odd row repeats its last sample."""
    row[width] = row[width - 1]
    for x in range(0, (width + 1) // 2, LANES):
        low, high = load(row, 2 * x), load(row, 2 * x + LANES)
        pairs = (evens(low, high) + odds(low, high)) * share
        store(out, x, pairs if begins else pairs + load(out, x))


@subroutine
def _to_xyb(light: tuple[Pointer, ...], width: int, out: tuple[Pointer, ...]) -> None:
    for plane in range(3):
        source, target = light[plane], out[plane]
        for x in range(0, width, LANES):
            store(target, x, power(maximum(load(source, x) + BIAS, LEAST), CUBE_ROOT))
    for x in range(0, width, LANES):
        long, middle, short = load(out[0], x), load(out[1], x), load(out[2], x)
        mean = 0.5 * (long + middle)
        store(out[0], x, 7.0 * (long - middle) + 0.42)
        store(out[1], x, mean + (0.01 - _BIAS_ROOT))
        store(out[2], x, short - mean + 0.55)


@inline
def _nine(row: Pointer, at: tuple[int, ...]) -> tuple[Vector, ...]:
    before = load(row, at[0]), load(row, at[1]), load(row, at[2]), load(row, at[3])
    return before + (load(row, at[4]), load(row, at[5]), load(row, at[6]), load(row, at[7]), load(row, at[8]))  # noqa: RUF005


@inline
def _blur(v: tuple[Vector, ...]) -> Vector:
    near = TAPS[0] * v[4] + TAPS[1] * (v[3] + v[5]) + TAPS[2] * (v[2] + v[6])
    return near + TAPS[3] * (v[1] + v[7]) + TAPS[4] * (v[0] + v[8])


@inline
def _across(row: Pointer, x: int) -> Vector:
    return _blur(_nine(advance(row, x), (-4, -3, -2, -1, 0, 1, 2, 3, 4)))


@inline
def _add_squares(p: Pointer, q: Pointer, at: int, tap: float, sums: tuple[Vector, ...]) -> tuple[Vector, ...]:
    a, b = load(p, at), load(q, at)
    d = a - b
    return sums[0] + tap * (a * a + b * b), sums[1] + tap * (d * d)


@subroutine
def _down(p: Pointer, q: Pointer, ring: tuple[int, ...], width: int, squares: bool, out: tuple[Pointer, ...]) -> None:
    """The vertical blurs of p and q and, if ``squares``, of p² + q² and d². Zeros follow each."""
    for x in range(0, width, LANES):
        a, b = advance(p, x), advance(q, x)
        store(out[0], x, _blur(_nine(a, ring)))
        store(out[1], x, _blur(_nine(b, ring)))
        if squares:
            sums = splat(0.0), splat(0.0)
            for row in range(_DEPTH):
                sums = _add_squares(a, b, ring[row], TAPS[abs(row - _REACH)], sums)
            store(out[2], x, sums[0])
            store(out[3], x, sums[1])
    for blurred in out:
        store(blurred, width, 0.0)


@inline
def _positive(error: Vector) -> Vector:
    return where_greater(error, _NEGLIGIBLE, error, 0.0)


@inline
def _norms(error: Vector, sums: tuple[Vector, ...]) -> tuple[Vector, ...]:
    square = error * error
    return sums[0] + error, sums[1] + square * square


@subroutine
def _errors(
    p: Pointer,
    q: Pointer,
    blurred: tuple[Pointer, ...],
    width: int,
    weights: Pointer,
    sums: Pointer,
    draws: bool,
    local: Pointer,
) -> None:
    """Add a row's errors and their fourth powers to six ``sums`` and, if it ``draws``, their weighted sum to a map."""
    structures = addeds = losts = splat(0.0), splat(0.0)
    has_structure = weights[0] > 0
    for x in range(0, width, LANES):
        u, v, structure = _across(blurred[0], x), _across(blurred[1], x), splat(0.0)
        if has_structure:
            shift = (u - v) * (u - v)
            ratio = (_across(blurred[3], x) - shift) / (_across(blurred[2], x) - (u * u + v * v) + STABILISER)
            structure = _positive(first(shift + ratio - shift * ratio, width - x))
            structures = _norms(structure, structures)
        detail = absolute(load(p, x) - u)
        change = first((absolute(load(q, x) - v) - detail) / (1.0 + detail), width - x)
        added, lost = _positive(change), _positive(0.0 - change)
        addeds, losts = _norms(added, addeds), _norms(lost, losts)
        if draws:
            store(local, x, load(local, x) + weights[0] * structure + weights[1] * added + weights[2] * lost)
    for kind, norms in enumerate((structures, addeds, losts)):
        sums[kind] += total(norms[0])
        sums[3 + kind] += total(norms[1])


@jit
def compare_scale(
    frames: tuple[tuple[Plane, ...], ...],
    how: Display,
    light: np.ndarray,
    height: int,
    width: int,
    weights: np.ndarray,
    work: np.ndarray,
    halved: np.ndarray,
    sums: np.ndarray,
    local: np.ndarray,
) -> None:
    """Fill ``sums`` (plane, power, kind of error), ``halved`` and the map ``local``. The last two may be empty.

    ``light`` and ``halved`` are (row, the reference's L, M and S and then the distorted picture's, column). With
    ``light`` empty, it is read from ``frames``. ``weights`` are by plane and kind, and a structure term whose weight is
    0 is skipped. Samples outside the picture count as 0, as in the authors' program.
    """
    pitch, start = work.shape[1], pointer(work)
    spare, blurred_start = advance(start, (WORK_ROWS - 1) * pitch), advance(start, 6 * _DEPTH * pitch + _MARGIN)
    blurred = _three(blurred_start, pitch) + _three(advance(blurred_start, pitch), pitch)[2:]
    step = 6 * pitch
    ring = 0, step, 2 * step, 3 * step, 4 * step, 5 * step, 6 * step, 7 * step, 8 * step
    for y in range(-_REACH, height + _REACH):
        ring = ring[1:] + ring[:1]
        for side in range(2):
            rows = source = _three(advance(start, ring[-1] + 3 * side * pitch), pitch)
            if not 0 <= y < height:
                for row in rows:
                    for x in range(0, width, LANES):
                        store(row, x, 0.0)
                continue
            if light.size:
                source = _three(advance(pointer(light), (6 * y + 3 * side) * light.shape[2]), light.shape[2])
            else:
                light_row(frames[side], y, how, spare, rows)
            for plane in range(3 if halved.size else 0):
                target = advance(pointer(halved), (6 * (y // 2) + 3 * side + plane) * halved.shape[2])
                _halve(source[plane], width, 0.5 if y % 2 == 0 and y == height - 1 else 0.25, y % 2 == 0, target)
            _to_xyb(source, width, rows)
        for plane in range(3 if y >= _REACH else 0):
            p, q = advance(start, plane * pitch), advance(start, (3 + plane) * pitch)
            _down(p, q, ring, width, weights[plane, 0] > 0, blurred)
            _errors(
                advance(p, ring[_REACH]),
                advance(q, ring[_REACH]),
                blurred,
                width,
                advance(pointer(weights), 3 * plane),
                advance(pointer(sums), 6 * plane),
                local.size > 0,
                advance(pointer(local), (y - _REACH) * local.shape[1]),
            )
