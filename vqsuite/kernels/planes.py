"""Gets the planes of a frame into kernels, so that one compiled version serves every depth and layout."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.simd import Pointer, load, pointer_at, prefetch, store, zip_high, zip_low
from vqsuite.kernels.vector import LANES

ROWS_AHEAD = 3  # how far ahead to fetch: the processor does not foresee a row that comes after a pause
_ALIGNMENT = 64  # bytes: a cache line, and the widest vector


class Plane(NamedTuple):
    """Where a plane's samples lie. It does not keep them alive: hold on to the array or its frame."""

    address: int
    stride_bytes: int
    sample_bytes: int
    height: int
    width: int


def plane_of(samples: np.ndarray) -> Plane:
    """Describe a 2-D array of uint8, uint16 or float32 whose rows are contiguous."""
    if samples.dtype not in (np.uint8, np.uint16, np.float32) or samples.ndim != 2:
        raise TypeError(f"a plane is 2-D uint8, uint16 or float32, not {samples.ndim}-D {samples.dtype}")
    height, width = samples.shape
    if width > 1 and samples.strides[1] != samples.itemsize:
        raise TypeError("the rows of a plane must be contiguous")
    return Plane(samples.__array_interface__["data"][0], samples.strides[0], samples.itemsize, height, width)


def padded(width: int) -> int:
    """A row length with room for whole vectors over ``width`` samples, and for one more."""
    return (width + 31) // 16 * 16


def scratch(*shape: int) -> np.ndarray:
    """Zeroed float32 that starts on a cache line. Let the last dimension come from ``padded``."""
    count = int(np.prod(shape))
    block = np.zeros(count + _ALIGNMENT // 4, np.float32)
    skip = -block.__array_interface__["data"][0] % _ALIGNMENT // 4
    return block[skip : skip + count].reshape(shape)


def bands(rows: int, size: int) -> list[tuple[int, int]]:
    """Nearly equal (start, stop) of about ``size`` rows. They depend on the picture alone, not on the threads."""
    count = max(1, round(rows / size))
    return [(rows * band // count, rows * (band + 1) // count) for band in range(count)]


@inline
def mirror(index: int, size: int) -> int:
    """Reflect an index about the edge samples, which are not repeated: c b | a b c."""
    if size == 1:
        return 0
    while index < 0 or index >= size:
        index = -index if index < 0 else 2 * size - 2 - index
    return index


@inline
def _convert(source: Pointer, ahead: int, width: int, out: Pointer, gain: Any, offset: Any) -> None:
    if width < LANES:
        for x in range(width):
            out[x] = np.float32(source[x]) * gain + offset
        return
    prefetch(source, ahead + width - 1)
    for x in range(0, width - LANES, LANES):
        prefetch(source, ahead + x)
        store(out, x, load(source, x) * gain + offset)
    store(out, width - LANES, load(source, width - LANES) * gain + offset)  # never past the plane's end


@subroutine
def read_row(plane: Plane, y: int, out: Pointer, gain: float, offset: float) -> None:
    """``out[:width] = plane[y] * gain + offset``, in float32."""
    address = plane.address + y * plane.stride_bytes
    factor, term = np.float32(gain), np.float32(offset)
    ahead = ROWS_AHEAD * plane.stride_bytes
    if plane.sample_bytes == 1:
        _convert(pointer_at(address, np.uint8), ahead, plane.width, out, factor, term)
    elif plane.sample_bytes == 2:
        _convert(pointer_at(address, np.uint16), ahead // 2, plane.width, out, factor, term)
    else:
        _convert(pointer_at(address, np.float32), ahead // 4, plane.width, out, factor, term)


@inline
def repeat_twice(row: Pointer, width: int, out: Pointer) -> None:
    """``out[: 2 * width] = row[:width].repeat(2)``."""
    for x in range(0, width, LANES):
        samples = load(row, x)
        store(out, 2 * x, zip_low(samples, samples))
        store(out, 2 * x + LANES, zip_high(samples, samples))
