"""SSIM of flat 8x8 windows at given places, over the three planes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, plane_of
from vqsuite.kernels.simd import pointer_at
from vqsuite_metrics._vision.levels import eight_bit_gain

if TYPE_CHECKING:
    from vqsuite.plugin import Frame

_PLANE_WEIGHTS = (0.8, 0.1, 0.1)


def compare_windows(distorted: Frame, reference: Frame, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each window's similarity, and its mean luma in the reference on the 8-bit scale.

    ``corners`` are (n, 2) int64 of (row, column), and the windows must fit. Chroma samples are repeated, so
    that a window covers the same area in each plane.
    """
    format = reference.format
    losses, means = np.empty((2, len(reference.planes), len(corners)))
    for index, (ours, theirs) in enumerate(zip(distorted.planes, reference.planes, strict=True)):
        across, down = format.subsampling if index and format.subsampling else (1, 1)
        _compare(
            plane_of(ours), plane_of(theirs), across, down, float(format.peak), corners, losses[index], means[index]
        )
    loss = np.average(losses, 0, _PLANE_WEIGHTS[: len(losses)])
    return 1 - loss, means[0] * eight_bit_gain(format)


@inline
def _sample(plane: Plane, y: int, x: int) -> float:
    address = plane.address + y * plane.stride_bytes
    if plane.sample_bytes == 1:
        return float(pointer_at(address, np.uint8)[x])
    if plane.sample_bytes == 2:
        return float(pointer_at(address, np.uint16)[x])
    return float(pointer_at(address, np.float32)[x])


@jit
def _compare(
    ours: Plane,
    theirs: Plane,
    across: int,
    down: int,
    peak: float,
    corners: np.ndarray,
    loss: np.ndarray,
    means: np.ndarray,
) -> None:
    """1 - SSIM, with variances over 63, and the reference's mean."""
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    for index in range(len(corners)):
        top, left = corners[index, 0], corners[index, 1]
        sum_a = sum_b = squares = products = 0.0
        for y in range(top // down, (top + 7) // down + 1):
            rows = min(top + 8, (y + 1) * down) - max(top, y * down)
            for x in range(left // across, (left + 7) // across + 1):
                count = rows * (min(left + 8, (x + 1) * across) - max(left, x * across))
                a, b = _sample(ours, y, x), _sample(theirs, y, x)
                sum_a += count * a
                sum_b += count * b
                squares += count * (a * a + b * b)
                products += count * (a * b)
        a, b = sum_a / 64, sum_b / 64
        variances, covariance = (squares - 64 * (a * a + b * b)) / 63, (products - 64 * (a * b)) / 63
        loss[index] = 1 - (2 * a * b + c1) * (2 * covariance + c2) / ((a * a + b * b + c1) * (variances + c2))
        means[index] = b
