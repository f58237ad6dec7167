"""Models with many stages work on one tile of the picture at a time, which stays in the processor's cache.

A *stack* is float32 of (planes, rows, pitch), made by ``stack``. Each stage keeps only the places where its
window fits, and puts the first of them at row 0 and column 0. Kernels work in whole vectors, so they also write
meaningless numbers beyond the columns that they are asked for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, bands, read_row, scratch
from vqsuite.kernels.simd import Pointer, Vector, advance, load, pointer, splat, store
from vqsuite.kernels.vector import LANES

RUN = 4 * LANES  # columns that a filter works on together, so that no sum waits for the one before


class Tile(NamedTuple):
    top: int
    left: int
    rows: int
    columns: int

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.rows), slice(self.left, self.left + self.columns)


def tiles(shape: tuple[int, int], rows: int, columns: int) -> list[Tile]:
    """Tiles of at most ``columns``, and of about ``rows``, that cover a picture of ``shape``."""
    return [
        Tile(top, left, bottom - top, min(columns, shape[1] - left))
        for top, bottom in bands(shape[0], rows)
        for left in range(0, shape[1], columns)
    ]


def stack(planes: int, cover: list[Tile], margin: int) -> np.ndarray:
    """Room for any of these tiles with a ``margin`` on every side."""
    rows, columns = max(tile.rows for tile in cover) + 2 * margin, max(tile.columns for tile in cover) + 2 * margin
    return scratch(planes, rows, -(-(columns + RUN) // 32) * 32 + 16)  # a pitch that is no power of two


@inline
def row_of(planes: np.ndarray, plane: int, y: int) -> Pointer:
    return advance(pointer(planes), (plane * planes.shape[1] + y) * planes.shape[2])


@inline
def _reflect(index: int, size: int) -> int:
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@jit
def read(picture: Plane, tile: Tile, margin: int, gain: float, out: np.ndarray, plane: int) -> None:
    """Put ``picture * gain`` over the tile and its margin in a stack. Beyond its edges it is mirrored: b a | a b c."""
    left, columns = tile.left - margin, tile.columns + 2 * margin
    start, stop = max(left, 0), min(left + columns, picture.width)
    address = picture.address + start * picture.sample_bytes
    inside = Plane(address, picture.stride_bytes, picture.sample_bytes, picture.height, stop - start)
    for y in range(tile.rows + 2 * margin):
        row = row_of(out, plane, y)
        read_row(inside, _reflect(tile.top - margin + y, picture.height), advance(row, start - left), gain, 0.0)
        for x in range(left, start):
            row[x - left] = row[_reflect(x, picture.width) - left]
        for x in range(stop, left + columns):
            row[x - left] = row[_reflect(x, picture.width) - left]


@inline
def _add(sums: tuple[Vector, ...], weight: float, a: Pointer, b: Pointer) -> tuple[Vector, ...]:
    return (
        sums[0] + weight * (load(a, 0) + load(b, 0)),
        sums[1] + weight * (load(a, LANES) + load(b, LANES)),
        sums[2] + weight * (load(a, 2 * LANES) + load(b, 2 * LANES)),
        sums[3] + weight * (load(a, 3 * LANES) + load(b, 3 * LANES)),
    )


@inline
def _filter(centre: Pointer, step: int, taps: Pointer, reach: int, columns: int, out: Pointer) -> None:
    """Along one axis, whose neighbours are ``step`` apart. ``taps`` points at the middle one."""
    zero = splat(0.0)
    for x in range(0, columns, RUN):
        at = advance(centre, x)
        sums = _add((zero, zero, zero, zero), taps[0] * np.float32(0.5), at, at)
        for tap in range(1, reach + 1):
            sums = _add(sums, taps[tap], advance(at, -tap * step), advance(at, tap * step))
        store(out, x, sums[0])
        store(out, x + LANES, sums[1])
        store(out, x + 2 * LANES, sums[2])
        store(out, x + 3 * LANES, sums[3])


@jit
def blur(source: np.ndarray, taps: np.ndarray, margin: int, rows: int, columns: int, out: np.ndarray) -> None:
    """Filter each plane of a stack down and across by an odd number of symmetric float32 ``taps``.

    ``out[:, 0, 0]`` is centred on ``source[:, margin, margin]``, so the taps may reach as far as ``margin``.
    """
    reach, pitch = len(taps) // 2, source.shape[2]
    line = np.zeros(pitch + 2 * RUN, np.float32)
    middle = advance(pointer(taps), reach)
    for plane in range(len(source)):
        for y in range(rows):
            centre = advance(row_of(source, plane, y + margin), margin - reach)
            _filter(centre, pitch, middle, reach, columns + 2 * reach, pointer(line))
            _filter(advance(pointer(line), reach), 1, middle, reach, columns, row_of(out, plane, y))
    line[0] = 0  # keeps the array alive for as long as its pointer is used
