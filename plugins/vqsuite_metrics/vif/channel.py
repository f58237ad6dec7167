"""VIF's model of a distortion: within a window, y = gain * x + noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline
from vqsuite.kernels.simd import Vector, log2, maximum, where_greater


class Information(NamedTuple):
    """The bits of one band or scale that the distorted picture kept, and that the reference offered.

    ``local`` has both for each window, (2, rows, columns), if they were asked for.
    """

    kept: float
    offered: float
    local: np.ndarray


@inline
def capacity(ratio: Vector) -> Vector:
    """log2(1 + ratio). A series serves the small ratios of faint pictures, which the sum would round away."""
    return where_greater(ratio, 1 / 64, log2(1.0 + ratio), ratio * (1.442695 + ratio * (ratio * 0.4809 - 0.72135)))


@inline
def compound(ratio: Vector, other: Vector) -> Vector:
    """The ratio whose capacity is that of these two together, which saves a logarithm."""
    return ratio + other + ratio * other


@inline
def fit(variance_x: Vector, covariance: Vector, variance_e: Vector, flat: float) -> tuple[Vector, Vector]:
    """The squared gain and the variance of the noise, from the moments of x and of e = y - x.

    A negative gain counts as 0. So does that of a window where x varies by ``flat`` or less, unless e is flat too.
    """
    slope = where_greater(variance_x, flat, covariance / variance_x, where_greater(variance_e, flat, -1.0, 0.0))
    gain = maximum(1.0 + slope, 0.0)
    return gain * gain, maximum(variance_e - slope * covariance, 0.0)
