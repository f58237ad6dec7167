"""SSIM of flat 8x8 windows at given places, over the three planes, and the motion of those windows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.motion import BLOCK, full_search
from vqsuite.kernels.planes import Plane, plane_of
from vqsuite.kernels.simd import pointer_at
from vqsuite_metrics._vision.levels import eight_bit_gain

if TYPE_CHECKING:
    from vqsuite.plugin import Frame

_PLANE_WEIGHTS = (0.8, 0.1, 0.1)
_CLEARLY_BETTER = 0.8  # of a mismatch; between two matches of noise, even coarse grain, chance seldom gives that


def compare_windows(distorted: Frame, reference: Frame, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each window's similarity, and its mean luma in the reference on the 8-bit scale.

    ``corners`` are (n, 2) int64 of (row, column), and the windows must fit. Chroma samples are repeated, so
    that a window covers the same area in each plane.
    """
    format = reference.format
    losses, means = np.empty((2, len(reference.planes), len(corners)))
    for index, (of_distorted, of_reference) in enumerate(zip(distorted.planes, reference.planes, strict=True)):
        across, down = format.subsampling if index and format.subsampling else (1, 1)
        _compare(
            plane_of(of_distorted),
            plane_of(of_reference),
            across,
            down,
            float(format.peak),
            corners,
            losses[index],
            means[index],
        )
    loss = np.average(losses, 0, _PLANE_WEIGHTS[: len(losses)])
    return 1 - loss, means[0] * eight_bit_gain(format)


def motion_lengths(current: np.ndarray, following: np.ndarray, corners: np.ndarray, reach: int) -> np.ndarray:
    """How many pixels each window moves.

    In noise some far block always matches best by chance. So a vector stands only if the pixels around the window,
    which had no part in choosing it, match clearly better with it than with no motion, or with the median vector
    where that is shorter.
    """
    planes, vectors = (plane_of(current), plane_of(following)), full_search(current, following, corners, reach)
    own, lengths = _mismatch_around(*planes, corners, vectors), np.hypot(*vectors.T)
    median = np.median(vectors, 0).round().astype(np.int64)
    for rival in (median, 0 * median):
        as_good = own >= _CLEARLY_BETTER * _mismatch_around(*planes, corners, np.tile(rival, (len(corners), 1)))
        lengths[as_good] = np.minimum(lengths[as_good], np.hypot(*rival))
    return lengths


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
    distorted: Plane,
    reference: Plane,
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
                a, b = _sample(distorted, y, x), _sample(reference, y, x)
                sum_a += count * a
                sum_b += count * b
                squares += count * (a * a + b * b)
                products += count * (a * b)
        a, b = sum_a / 64, sum_b / 64
        variances, covariance = (squares - 64 * (a * a + b * b)) / 63, (products - 64 * (a * b)) / 63
        loss[index] = 1 - (2 * a * b + c1) * (2 * covariance + c2) / ((a * a + b * b + c1) * (variances + c2))
        means[index] = b


@jit
def _mismatch_around(current: Plane, following: Plane, corners: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The mean absolute difference over the eight blocks around each window, as far as they lie in both pictures."""
    means = np.zeros(len(corners))
    for index in range(len(corners)):
        top, left, down, across = corners[index, 0], corners[index, 1], vectors[index, 0], vectors[index, 1]
        count = 0
        for y in range(max(top - BLOCK, 0, -down), min(top + 2 * BLOCK, current.height, current.height - down)):
            for x in range(max(left - BLOCK, 0, -across), min(left + 2 * BLOCK, current.width, current.width - across)):
                if not (0 <= y - top < BLOCK and 0 <= x - left < BLOCK):
                    means[index] += abs(_sample(current, y, x) - _sample(following, y + down, x + across))
                    count += 1
        means[index] /= max(count, 1)
    return means
