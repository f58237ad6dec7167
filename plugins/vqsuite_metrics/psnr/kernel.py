"""The squared error of two planes: exact for integer samples."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, plane_of
from vqsuite.kernels.simd import Pointer, advance, pointer_at

_NARROW_RUN = 2048  # squares under 1024² that fit in an int32


def mean_squared_error(distorted: np.ndarray, reference: np.ndarray) -> float:
    """Of two planes of one shape, in code values squared."""
    if distorted.shape != reference.shape:
        raise ValueError(f"planes of shapes {distorted.shape} and {reference.shape} cannot be compared")
    if distorted.dtype != reference.dtype:
        distorted, reference = (plane.astype(np.float32, copy=False) for plane in (distorted, reference))
    return _squared_error(plane_of(distorted), plane_of(reference)) / distorted.size


@inline
def _deep_row(distorted: Pointer, reference: Pointer, width: int) -> int:
    """Errors under 1024 are summed in narrow lanes, which is several times as fast. Larger ones start again."""
    total = 0
    for left in range(0, width, _NARROW_RUN):
        a, b, count = advance(distorted, left), advance(reference, left), min(_NARROW_RUN, width - left)
        narrow, largest = np.int32(0), np.uint16(0)
        for x in range(count):
            error = np.uint16(max(a[x], b[x]) - min(a[x], b[x]))
            narrow = np.int32(narrow + np.int32(np.int16(error)) * np.int32(np.int16(error)))
            largest = np.uint16(largest | error)
        if largest < 1024:
            total += int(narrow)
        else:
            for x in range(count):
                total += (int(np.int32(a[x])) - int(np.int32(b[x]))) ** 2
    return total


@jit(fastmath=True)
def _squared_error(distorted: Plane, reference: Plane) -> float:
    total = 0.0
    for y in range(distorted.height):
        left, right = distorted.address + y * distorted.stride_bytes, reference.address + y * reference.stride_bytes
        if distorted.sample_bytes == 1:
            a, b = pointer_at(left, np.uint8), pointer_at(right, np.uint8)
            narrow = np.uint32(0)  # holds a row of 66,000 worst errors
            for x in range(distorted.width):
                error = np.int32(a[x]) - np.int32(b[x])
                narrow = np.uint32(narrow + error * error)
            total += float(narrow)
        elif distorted.sample_bytes == 2:
            c, d = pointer_at(left, np.uint16), pointer_at(right, np.uint16)
            total += _deep_row(c, d, distorted.width)
        else:
            e, f = pointer_at(left, np.float32), pointer_at(right, np.float32)
            for x in range(distorted.width):
                total += (float(np.float64(e[x])) - f[x]) ** 2
    return total
