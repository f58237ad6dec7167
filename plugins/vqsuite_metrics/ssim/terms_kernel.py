"""SSIM's general form: luminance, contrast and structure apart, each under an exponent. C3 is C2 / 2."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.moments import (
    COVARIANCE,
    MEAN_E,
    MEAN_X,
    VARIANCE_E,
    VARIANCE_X,
    gaussian,
    moment,
    slide,
    workspace,
)
from vqsuite.kernels.planes import Plane, padded, plane_of
from vqsuite.kernels.simd import (
    Vector,
    absolute,
    exp2,
    first,
    load,
    log2,
    maximum,
    minimum,
    pointer,
    splat,
    sqrt,
    store,
    total,
    where_greater,
)
from vqsuite.kernels.similarity import C1, C2, WINDOW
from vqsuite.kernels.vector import LANES

_TAPS = gaussian(WINDOW, 1.5)


def three_terms(
    distorted: np.ndarray, reference: np.ndarray, peak: int, exponents: tuple[float, float, float], wants_map: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The means of SSIM and of its three terms without their exponents, and SSIM's map if it is wanted."""
    rows, columns = (side - WINDOW + 1 for side in reference.shape)
    local = np.empty((rows if wants_map else 0, padded(columns)), np.float32)
    sums, work = np.zeros(4), workspace(reference.shape[1], _TAPS)
    _add_terms(plane_of(reference), plane_of(distorted), float(peak), exponents, _TAPS, work, local, sums)
    return sums / (rows * columns), local[:, :columns]


@inline
def _power(term: Vector, exponent: float) -> Vector:
    """A negative term keeps its sign, so that an inverted pattern never counts as a match."""
    if exponent == 1:
        return term
    if exponent == 0:
        return splat(1.0)
    size = exp2(exponent * log2(absolute(term)))
    return where_greater(term, 0.0, size, 0.0 - size)


@jit
def _add_terms(
    reference: Plane,
    distorted: Plane,
    peak: float,
    exponents: tuple[float, float, float],
    taps: np.ndarray,
    work: np.ndarray,
    local: np.ndarray,
    sums: np.ndarray,
) -> None:
    columns, c1, c2 = reference.width - len(taps) + 1, C1 * peak * peak, C2 * peak * peak
    for y in range(reference.height - len(taps) + 1):
        slide(reference, distorted, 1.0, taps, y, 1 if y else len(taps), work)
        row_ssim = row_luminance = row_contrast = row_structure = splat(0.0)
        for x in range(0, columns, LANES):
            mean, shift = load(moment(work, MEAN_X), x), load(moment(work, MEAN_E), x)
            of_reference, error = maximum(load(moment(work, VARIANCE_X), x), 0.0), load(moment(work, VARIANCE_E), x)
            of_distorted = maximum(of_reference + 2.0 * load(moment(work, COVARIANCE), x) + error, 0.0)
            gap = sqrt(of_distorted) - sqrt(of_reference)
            # Each as 1 less a loss, so that a copy gives exactly 1.
            luminance = 1.0 - shift * shift / (mean * mean + (mean + shift) * (mean + shift) + c1)
            contrast = 1.0 - gap * gap / (of_distorted + of_reference + c2)
            structure = minimum(1.0 - (error - gap * gap) / (2.0 * sqrt(of_distorted * of_reference) + c2), 1.0)
            ssim = _power(luminance, exponents[0]) * _power(contrast, exponents[1]) * _power(structure, exponents[2])
            row_ssim += first(ssim, columns - x)
            row_luminance += first(luminance, columns - x)
            row_contrast += first(contrast, columns - x)
            row_structure += first(structure, columns - x)
            if local.size:
                store(pointer(local), y * local.shape[1] + x, ssim)
        for index, row in enumerate((row_ssim, row_luminance, row_contrast, row_structure)):
            sums[index] += total(row)
