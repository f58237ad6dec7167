"""The squared error of two planes: exact for integer samples."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.planes import Plane, plane_of
from vqsuite.kernels.simd import pointer_at


def mean_squared_error(distorted: np.ndarray, reference: np.ndarray) -> float:
    """Of two planes of one shape, in code values squared."""
    if distorted.shape != reference.shape:
        raise ValueError(f"planes of shapes {distorted.shape} and {reference.shape} cannot be compared")
    if distorted.dtype != reference.dtype:
        distorted, reference = (plane.astype(np.float32, copy=False) for plane in (distorted, reference))
    return _squared_error(plane_of(distorted), plane_of(reference)) / distorted.size


@jit(fastmath=True)
def _squared_error(ours: Plane, theirs: Plane) -> float:
    total = 0.0
    for y in range(ours.height):
        left, right = ours.address + y * ours.stride_bytes, theirs.address + y * theirs.stride_bytes
        if ours.sample_bytes == 1:
            a, b = pointer_at(left, np.uint8), pointer_at(right, np.uint8)
            narrow = np.uint32(0)  # holds a row of 66,000 worst errors
            for x in range(ours.width):
                error = np.int32(a[x]) - np.int32(b[x])
                narrow = np.uint32(narrow + error * error)
            total += float(narrow)
        elif ours.sample_bytes == 2:
            c, d = pointer_at(left, np.uint16), pointer_at(right, np.uint16)
            wide = 0
            for x in range(ours.width):
                wide += (int(np.int32(c[x])) - int(np.int32(d[x]))) ** 2
            total += wide
        else:
            e, f = pointer_at(left, np.float32), pointer_at(right, np.float32)
            for x in range(ours.width):
                total += (float(np.float64(e[x])) - f[x]) ** 2
    return total
