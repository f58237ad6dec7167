"""The stages of the JND model, on the stacks of ``_vision.tiles``."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    exp2,
    first,
    load,
    log2,
    maximum,
    pointer,
    splat,
    sqrt,
    store,
    total,
    where_greater,
    zip_high,
    zip_low,
)
from vqsuite.kernels.vector import LANES
from vqsuite_metrics._vision.tiles import Tile, row_of

DIRECTIONS = 4
_PEAK_GAIN = 0.4725  # of G(1) - G(4)
_DARKEST = 0.005  # of white
_EXPONENT = 2.4
_NOTHING = 1e-20  # keeps roots and quotients away from 0
_LEAST_POWER = -100.0  # of 2: far under _NOTHING, and far over the denormal numbers


@jit
def contrast(blurred: np.ndarray, rows: int, columns: int, out: np.ndarray) -> None:
    """``blurred`` is the two pictures under G(1), then under G(4), then under G(16)."""
    for picture in range(2):
        for y in range(rows):
            fine, coarse = row_of(blurred, picture, y), row_of(blurred, 2 + picture, y)
            surround, target = row_of(blurred, 4 + picture, y), row_of(out, picture, y)
            for x in range(0, columns, LANES):
                light = _PEAK_GAIN * (maximum(load(surround, x), 0.0) + _DARKEST)
                store(target, x, (load(fine, x) - load(coarse, x)) / light)


@inline
def _energy(even: Vector, odd: Vector) -> Vector:
    return _NOTHING + even * even + odd * odd


@inline
def _transduce(energy: Vector) -> Vector:
    """2 A² / (A^1.75 + 1), from A²."""
    root = sqrt(sqrt(sqrt(energy)))
    return 2.0 * energy * root / (energy + root)


@inline
def _weigh(sums: tuple[Vector, ...], taps: Pointer, left: Vector, right: Vector) -> tuple[Vector, ...]:
    even, odd = right + left, right - left
    return sums[0] + taps[0] * even, sums[1] + taps[1] * even, sums[2] + taps[2] * odd, sums[3] + taps[3] * odd


@inline
def _down(centre: Pointer, pitch: int, taps: Pointer, reach: int, columns: int, out: Pointer) -> None:
    """Four rows: two even filters down the columns, and then two odd ones."""
    zero = splat(0.0)
    for x in range(0, columns, LANES):
        sums = zero, zero, zero, zero
        for j in range(reach + 1):
            sums = _weigh(sums, advance(taps, 4 * j), load(centre, x - j * pitch), load(centre, x + j * pitch))
        store(out, x, sums[0])
        store(out, pitch + x, sums[1])
        store(out, 2 * pitch + x, sums[2])
        store(out, 3 * pitch + x, sums[3])


@inline
def _across(
    rows: Pointer, pitch: int, other: int, taps: Pointer, reach: int
) -> tuple[tuple[Vector, ...], tuple[Vector, ...]]:
    """From two rows: two filters that are even across and two that are odd. The pictures lie ``other`` apart."""
    zero = splat(0.0)
    distorted = reference = zero, zero, zero, zero
    below = advance(rows, pitch)
    for i in range(reach + 1):
        tap, tap_below = advance(taps, 8 * i), advance(taps, 8 * i + 4)
        distorted = _weigh(distorted, tap, load(rows, -i), load(rows, i))
        reference = _weigh(reference, tap, load(rows, other - i), load(rows, other + i))
        distorted = _weigh(distorted, tap_below, load(below, -i), load(below, i))
        reference = _weigh(reference, tap_below, load(below, other - i), load(below, other + i))
    return distorted, reference


@inline
def _store_energies(even_down: tuple[Vector, ...], odd_down: tuple[Vector, ...], out: Pointer, step: int) -> None:
    even_x, even_y, odd_x, slant_x = even_down
    odd_y, slant_y, twist, _ = odd_down
    mean = 0.5 * (even_x + even_y)
    store(out, 0, _energy(even_x, odd_x))
    store(out, step, _energy(even_y, odd_y))
    store(out, 2 * step, _energy(mean + twist, slant_x + slant_y))
    store(out, 3 * step, _energy(mean - twist, slant_x - slant_y))


@jit
def respond(
    contrasts: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    rows: int,
    columns: int,
    spare: np.ndarray,
    out: np.ndarray,
) -> None:
    """The transducer's output in each direction: of the first picture, less that of the second.

    ``down`` and ``across`` are a band's taps, and ``spare`` is a stack of two planes.
    """
    reach, pitch = len(down) - 1, contrasts.shape[2]
    filtered, other = pointer(spare), spare.shape[1] * pitch
    energies, odd_taps = advance(filtered, 4 * pitch), advance(pointer(across), across.size // 2)
    for y in range(rows):
        for picture in range(2):
            centre = row_of(contrasts, picture, y + reach)
            _down(centre, pitch, pointer(down), reach, columns + 2 * reach, advance(filtered, picture * other))
        for x in range(0, columns, LANES):
            even_down = _across(advance(filtered, x + reach), pitch, other, pointer(across), reach)
            odd_down = _across(advance(filtered, 2 * pitch + x + reach), pitch, other, odd_taps, reach)
            _store_energies(even_down[0], odd_down[0], advance(energies, x), pitch)
            _store_energies(even_down[1], odd_down[1], advance(energies, other + x), pitch)
        for direction in range(DIRECTIONS):
            source, target = advance(energies, direction * pitch), row_of(out, direction, y)
            for x in range(0, columns, LANES):
                store(target, x, _transduce(load(source, x)) - _transduce(load(source, other + x)))


@inline
def _root(value: Vector) -> Vector:
    return where_greater(value, _NOTHING, exp2(log2(value) * (1 / _EXPONENT)), 0.0)


@inline
def _add_both(sums: tuple[Vector, Vector], a: Pointer, b: Pointer) -> tuple[Vector, Vector]:
    return sums[0] + (load(a, 0) + load(b, 0)), sums[1] + (load(a, LANES) + load(b, LANES))


@jit
def add_pooled(differences: np.ndarray, disc: np.ndarray, tile: Tile, runs: np.ndarray, sums: np.ndarray) -> None:
    """Add |the mean over the disc|^2.4 of every direction to the tile's part of ``sums``. ``runs`` is a spare stack."""
    reach, pitch = len(disc) - 1, differences.shape[2]
    share = splat(1 / (4 * disc.sum() + 2 * reach + 1 - 2 * disc[0]))
    spare, step = pointer(runs), runs.shape[2]
    pooled, line = advance(spare, (reach + 1) * step), advance(spare, (reach + 2) * step)
    for y in range(tile.rows):
        target = advance(pointer(sums), (tile.top + y) * sums.shape[1] + tile.left)
        for direction in range(DIRECTIONS):
            centre = row_of(differences, direction, y + reach)
            for x in range(0, tile.columns + 2 * reach, 2 * LANES):  # the sums down a column, of every length
                at = advance(centre, x)
                runs_here = load(at, 0), load(at, LANES)
                for j in range(reach + 1):
                    if j:
                        runs_here = _add_both(runs_here, advance(at, -j * pitch), advance(at, j * pitch))
                    store(spare, j * step + x, runs_here[0])
                    store(spare, j * step + x + LANES, runs_here[1])
            for x in range(0, tile.columns, 2 * LANES):
                at = advance(spare, x + reach)
                whole = load(at, disc[0] * step), load(at, disc[0] * step + LANES)
                for i in range(1, reach + 1):
                    whole = _add_both(whole, advance(at, disc[i] * step - i), advance(at, disc[i] * step + i))
                store(pooled, x, absolute(whole[0] * share))
                store(pooled, x + LANES, absolute(whole[1] * share))
            for x in range(0, tile.columns, LANES):  # short loops, of which the processor overlaps more turns
                store(line, x, _EXPONENT * log2(load(pooled, x)))
            for x in range(0, tile.columns, LANES):
                store(target, x, load(target, x) + exp2(maximum(load(line, x), _LEAST_POWER)))


@jit
def enlarge(coarse: np.ndarray, rows: int, columns: int, line: np.ndarray, fine: np.ndarray) -> None:
    """Fill ``fine`` by linear interpolation between the samples of a grid of half the size."""
    inside = advance(pointer(line), 1)
    for y in range(len(fine)):
        near = advance(pointer(coarse), y // 2 * coarse.shape[1])
        far = advance(pointer(coarse), min(max(y // 2 + 2 * (y % 2) - 1, 0), rows - 1) * coarse.shape[1])
        for x in range(0, columns, LANES):
            store(inside, x, 0.75 * load(near, x) + 0.25 * load(far, x))
        inside[-1], inside[columns] = inside[0], inside[columns - 1]
        target = advance(pointer(fine), y * fine.shape[1])
        for x in range(0, columns, LANES):
            middle = 0.75 * load(inside, x)
            left, right = middle + 0.25 * load(inside, x - 1), middle + 0.25 * load(inside, x + 1)
            store(target, 2 * x, zip_low(left, right))
            store(target, 2 * x + LANES, zip_high(left, right))


@jit
def finish(sums: np.ndarray, columns: int) -> tuple[float, float, float]:
    """Turn the sums into JNDs. Gives their total, their greatest, and how many are over 1."""
    whole = visible = 0.0
    peaks = np.zeros(LANES, np.float32)
    for y in range(len(sums)):
        row = advance(pointer(sums), y * sums.shape[1])
        row_whole = row_visible = peak = splat(0.0)
        for x in range(0, columns, LANES):
            distance = first(_root(load(row, x)), columns - x)
            store(row, x, distance)
            row_whole, peak = row_whole + distance, maximum(peak, distance)
            row_visible += where_greater(distance, 1.0, 1.0, 0.0)
        whole, visible = whole + total(row_whole), visible + total(row_visible)
        store(pointer(peaks), 0, maximum(peak, load(pointer(peaks), 0)))
    return whole, float(peaks.max()), visible
