"""VIF in the wavelet domain, as in Sheikh's vifvec.m."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.compiler import inline
from vqsuite.kernels.mixture import source_model
from vqsuite.kernels.moments import COVARIANCE, VARIANCE_E, VARIANCE_X, moment, slide, workspace
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row
from vqsuite.kernels.simd import Pointer, Vector, first, load, pointer, splat, store, total
from vqsuite.kernels.steerable import Steerable
from vqsuite.kernels.vector import LANES
from vqsuite_metrics.vif.channel import Information, capacity, compound, fit

_LEVELS = ((17, 3), (9, 2), (5, 1), (3, 1))  # the side of the channel's window, and the blocks left out at each edge
_NEURAL_NOISE = 0.4  # a variance, on the 8-bit scale
_FLAT = 2e-10  # above the variance that float32's rounding leaves in a finest band; each level doubles the samples


class WaveletInformation:
    """Compares planes of one ``shape`` whose largest code value is ``peak``. An instance serves one thread."""

    def __init__(self, shape: tuple[int, int], peak: int) -> None:
        self._gain = 255 / peak
        self._ours, self._theirs = Steerable(shape), Steerable(shape)
        self._taps = [np.full(side, 1 / side, np.float32) for side, _ in _LEVELS]
        self._work = workspace(shape[1], self._taps[0])

    def __call__(self, distorted: np.ndarray, reference: np.ndarray, wants_local: bool) -> list[Information]:
        """The eight bands, finest first."""
        self._ours.load(distorted, self._gain)
        self._theirs.load(reference, self._gain)
        return [self._band(level, angle, wants_local) for level in range(len(_LEVELS)) for angle in (0, 3)]

    def _band(self, level: int, orientation: int, wants_local: bool) -> Information:
        (side, margin), taps = _LEVELS[level], self._taps[level]
        distorted, reference = self._ours.band(level, orientation), self._theirs.band(level, orientation)
        eigenvalues, multipliers = source_model(reference)
        multipliers = multipliers[margin:-margin, margin:-margin]
        rows, columns = multipliers.shape
        start = 3 * margin + 1 - side // 2  # with the margin left out, every window fits
        covered = np.s_[start : start + 3 * rows - 3 + side, start : start + 3 * columns - 3 + side]
        local = np.empty((2, rows if wants_local else 0, padded(columns)), np.float32)
        planes = plane_of(reference[covered]), plane_of(distorted[covered]), plane_of(multipliers)
        kept, offered = _band_bits(*planes, eigenvalues.astype(np.float32), taps, _FLAT * 4**level, self._work, local)
        return Information(kept, offered, local[:, :, :columns])


@inline
def _bits(ratio: Vector, eigenvalues: Pointer) -> Vector:
    """The sum of log2(1 + ratio * eigenvalue). Three factors share a logarithm; more could overflow."""
    bits = splat(0.0)
    for k in range(3):
        two = compound(ratio * eigenvalues[k], ratio * eigenvalues[3 + k])
        bits += capacity(compound(two, ratio * eigenvalues[6 + k]))
    return bits


@jit
def _band_bits(
    reference: Plane,
    distorted: Plane,
    multipliers: Plane,
    eigenvalues: np.ndarray,
    taps: np.ndarray,
    flat: float,
    work: np.ndarray,
    local: np.ndarray,
) -> tuple[float, float]:
    columns = multipliers.width
    signal, shared, error = moment(work, VARIANCE_X), moment(work, COVARIANCE), moment(work, VARIANCE_E)
    strengths = pointer(work)  # in place of the means, which are not needed
    all_kept = all_offered = 0.0
    for row in range(multipliers.height):
        slide(reference, distorted, 1.0, taps, 3 * row, 3 if row else len(taps), work)
        for x in range(columns):
            signal[x], shared[x], error[x] = signal[3 * x], shared[3 * x], error[3 * x]
        read_row(multipliers, row, strengths, 1.0, 0.0)
        row_kept = row_offered = splat(0.0)
        for x in range(0, columns, LANES):
            power, noise = fit(load(signal, x), load(shared, x), load(error, x), flat)
            kept = _bits(power * load(strengths, x) / (noise + _NEURAL_NOISE), pointer(eigenvalues))
            offered = _bits(load(strengths, x) / _NEURAL_NOISE, pointer(eigenvalues))
            row_kept += first(kept, columns - x)
            row_offered += first(offered, columns - x)
            if local.size:
                store(pointer(local), row * local.shape[2] + x, kept)
                store(pointer(local), (local.shape[1] + row) * local.shape[2] + x, offered)
        all_kept += total(row_kept)
        all_offered += total(row_offered)
    return all_kept, all_offered
