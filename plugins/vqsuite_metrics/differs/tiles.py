"""Reduces pictures, and compares them tile by tile.

Reduced planes are float32 with padded rows, in levels: luma from 0 to 219, and chroma from -112 to 112.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.compiler import inline
from vqsuite.kernels.planes import Plane, read_row
from vqsuite.kernels.simd import (
    Pointer,
    absolute,
    advance,
    evens,
    load,
    maximum,
    minimum,
    odds,
    pointer,
    splat,
    store,
    total,
)
from vqsuite.kernels.vector import LANES

TILE = 4  # samples along a tile's side
_BLOCK = 16
_EDGE = 3.0  # levels from one sample to the next; less may be grain
ROWS = 9  # of scratch
_MARGIN = 16  # before a row of scratch, for the samples that stand in beyond the picture's left edge


def scratch_width(width: int) -> int:
    return (width + 8 * LANES + 2 * _MARGIN) // 16 * 16


@jit
def reduce(
    plane: Plane, across: int, down: int, gain: float, offset: float, low: float, high: float, out: np.ndarray,
    rows: np.ndarray,
) -> None:  # fmt: skip
    """The means of whole blocks of ``across`` by ``down`` samples, times gain plus offset, from low to high."""
    line, more = pointer(rows[0]), pointer(rows[1])
    share = 1 / (across * down)
    for y in range(min(plane.height // down, len(out))):
        read_row(plane, y * down, line, gain * share, offset * share)
        for row in range(y * down + 1, (y + 1) * down):
            read_row(plane, row, more, gain * share, offset * share)
            for x in range(0, plane.width, LANES):
                store(line, x, load(line, x) + load(more, x))
        width, left = plane.width, across
        while left % 2 == 0:
            width, left = width // 2, left // 2
            for x in range(0, width, LANES):
                a, b = load(line, 2 * x), load(line, 2 * x + LANES)
                store(line, x, evens(a, b) + odds(a, b))
        if left > 1:
            width //= left
            for x in range(width):
                run = np.float32(0)
                for step in range(left):
                    run += line[x * left + step]
                line[x] = run
        target = pointer(out[y])
        for x in range(0, width, LANES):
            store(target, x, minimum(maximum(load(line, x), low), high))


@jit
def halve(plane: np.ndarray, width: int, out: np.ndarray) -> None:
    """The means of 2x2 blocks. ``width`` is that of the result."""
    for y in range(len(out)):
        upper, lower, target = pointer(plane[2 * y]), pointer(plane[2 * y + 1]), pointer(out[y])
        for x in range(0, width, LANES):
            a = load(upper, 2 * x) + load(lower, 2 * x)
            b = load(upper, 2 * x + LANES) + load(lower, 2 * x + LANES)
            store(target, x, (evens(a, b) + odds(a, b)) * 0.25)


@inline
def _extend(row: Pointer, width: int) -> None:
    store(row, -LANES, splat(row[0]))
    store(row, width, splat(row[width - 1]))


@inline
def _greatest_of_fours(row: Pointer, tiles: int, out: Pointer) -> None:
    for x in range(0, tiles, LANES):
        a, b = load(row, 4 * x), load(row, 4 * x + LANES)
        c, d = load(row, 4 * x + 2 * LANES), load(row, 4 * x + 3 * LANES)
        left, right = maximum(evens(a, b), odds(a, b)), maximum(evens(c, d), odds(c, d))
        store(out, x, maximum(evens(left, right), odds(left, right)))


@jit
def _contrast(plane: np.ndarray, width: int, top: int, rows: np.ndarray, out: np.ndarray) -> None:
    """Greatest less least, over each tile of a row of tiles and the two samples around it."""
    high, low = advance(pointer(rows[0]), _MARGIN), advance(pointer(rows[1]), _MARGIN)
    first, count = pointer(plane[max(top - 2, 0)]), min(top + TILE + 2, len(plane)) - max(top - 2, 0)
    stride, tiles = plane.shape[1], (width + TILE - 1) // TILE
    for x in range(0, width, LANES):
        most = least = load(first, x)
        for row in range(1, count):
            value = load(first, row * stride + x)
            most, least = maximum(most, value), minimum(least, value)
        store(high, x, most)
        store(low, x, 0.0 - least)
    for line in (high, low):
        _extend(line, width)
        _greatest_of_fours(advance(line, -2), tiles + 1, _start(line))
    target, high, low = pointer(out), _start(high), _start(low)
    for x in range(0, tiles, LANES):
        store(target, x, maximum(load(high, x), load(high, x + 1)) + maximum(load(low, x), load(low, x + 1)))


@inline
def _start(line: Pointer) -> Pointer:
    return advance(line, -_MARGIN)


@jit
def compare(delivery: np.ndarray, master: np.ndarray, width: int, rows: np.ndarray, out: np.ndarray) -> None:
    """For each tile: its largest error after a 3x3 mean, and the contrast of each picture around it.

    ``out`` is (3, tiles down, padded tiles across). Beyond the edges, the edge samples are repeated.
    """
    height, tiles = len(delivery), (width + TILE - 1) // TILE
    stride = rows.shape[1]
    errors, peak = advance(pointer(rows[2]), _MARGIN), pointer(rows[8])
    for tile in range((height + TILE - 1) // TILE):
        top = tile * TILE
        for row in range(TILE + 2):
            y = min(max(top + row - 1, 0), height - 1)
            a, b, line = pointer(delivery[y]), pointer(master[y]), advance(errors, row * stride)
            for x in range(0, width, LANES):
                store(line, x, load(a, x) - load(b, x))
            _extend(line, width)
        for x in range(0, tiles * TILE, LANES):
            above = load(errors, x - 1) + load(errors, x) + load(errors, x + 1)
            here = load(errors, stride + x - 1) + load(errors, stride + x) + load(errors, stride + x + 1)
            most = splat(0.0)
            for row in range(2, TILE + 2):
                at = row * stride + x
                below = load(errors, at - 1) + load(errors, at) + load(errors, at + 1)
                most = maximum(most, absolute(above + here + below))
                above, here = here, below
            store(peak, x, most * (1 / 9))
        _greatest_of_fours(peak, tiles, pointer(out[0, tile]))
        _contrast(delivery, width, top, rows, out[1, tile])
        _contrast(master, width, top, rows, out[2, tile])


@jit
def foreign_share(delivery: np.ndarray, master: np.ndarray, width: int) -> float:
    """The share of blocks whose edges are as strong as the master's, but are other edges.

    Compression weakens edges and leaves them where they are. A reframed picture, or another moment, does the reverse.
    """
    foreign = blocks = 0
    for top in range(0, len(delivery) - _BLOCK, _BLOCK):
        for left in range(0, width - _BLOCK, _BLOCK):
            own = given = shared = splat(0.0)
            for y in range(top, top + _BLOCK):
                a, b = pointer(delivery[y]), pointer(master[y])
                for x in range(left, left + _BLOCK, LANES):
                    for step in (1, delivery.shape[1]):
                        edge, original = load(a, x + step) - load(a, x), load(b, x + step) - load(b, x)
                        own, given, shared = own + edge * edge, given + original * original, shared + edge * original
            energy = total(own)
            blocks += 1
            foreign += energy > max(2 * (_BLOCK * _EDGE) ** 2, 0.8 * total(given)) and total(shared) < 0.55 * energy
    return foreign / max(blocks, 1)
