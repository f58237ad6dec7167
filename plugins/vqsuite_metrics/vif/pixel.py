"""VIF in the pixel domain, as in Sheikh's vifp_mscale.m."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.decimation import Decimator
from vqsuite.kernels.moments import COVARIANCE, VARIANCE_E, VARIANCE_X, gaussian, moment, slide, workspace
from vqsuite.kernels.planes import Plane, padded, plane_of
from vqsuite.kernels.simd import first, load, pointer, splat, store, total, where_greater
from vqsuite.kernels.vector import LANES
from vqsuite_metrics.vif.channel import Information, capacity, compound, fit

_WINDOWS = (17, 9, 5, 3)
_NEURAL_NOISE = 2.0  # a variance, on the 8-bit scale
_FLAT = 1e-10
_RUN = 6 * LANES  # windows that share a logarithm in each lane; far more could overflow


def window_centres(size: int) -> list[np.ndarray]:
    """For each scale, the pixels that lie under its windows' centres, along a side of ``size`` pixels."""
    pixels, centres = np.arange(size), []
    for scale, side in enumerate(_WINDOWS):
        inside = slice(side // 2, -(side // 2))
        pixels = pixels[inside][::2] if scale else pixels
        centres.append(pixels[inside])
    return centres


class PixelInformation:
    """Compares planes of one ``shape`` whose largest code value is ``peak``. An instance serves one thread."""

    def __init__(self, shape: tuple[int, int], peak: int) -> None:
        self._gain = 255 / peak
        self._taps = [gaussian(side, side / 5) for side in _WINDOWS]
        self._work = workspace(shape[1], self._taps[0])
        self._halvers = []
        for taps in self._taps[1:]:
            self._halvers.append([Decimator(shape, taps, 2, valid=True) for _ in range(2)])
            shape = self._halvers[-1][0].shape

    def __call__(self, distorted: np.ndarray, reference: np.ndarray, wants_local: bool) -> list[Information]:
        """The four scales, finest first."""
        scales = [self._scale(distorted, reference, self._taps[0], wants_local)]
        for taps, (halve_ours, halve_theirs) in zip(self._taps[1:], self._halvers, strict=True):
            distorted, reference = halve_ours(distorted), halve_theirs(reference)
            scales.append(self._scale(distorted, reference, taps, wants_local))
        return scales

    def _scale(self, distorted: np.ndarray, reference: np.ndarray, taps: np.ndarray, wants_local: bool) -> Information:
        rows, columns = (side - len(taps) + 1 for side in reference.shape)
        local = np.empty((2, rows if wants_local else 0, padded(columns)), np.float32)
        kept, offered = _pixel_bits(plane_of(reference), plane_of(distorted), self._gain, taps, self._work, local)
        return Information(kept, offered, local[:, :, :columns])


@jit
def _pixel_bits(
    reference: Plane, distorted: Plane, gain: float, taps: np.ndarray, work: np.ndarray, local: np.ndarray
) -> tuple[float, float]:
    columns = reference.width - len(taps) + 1
    all_kept = all_offered = 0.0
    for y in range(reference.height - len(taps) + 1):
        slide(reference, distorted, gain, taps, y, 1 if y else len(taps), work)
        row_kept = row_offered = splat(0.0)
        for start in range(0, columns, _RUN):
            run_kept = run_offered = splat(0.0)
            for x in range(start, min(start + _RUN, columns), LANES):
                signal = load(moment(work, VARIANCE_X), x)
                power, noise = fit(signal, load(moment(work, COVARIANCE), x), load(moment(work, VARIANCE_E), x), _FLAT)
                signal = where_greater(signal, _FLAT, signal, 0.0)
                kept, offered = power * signal / (noise + _NEURAL_NOISE), signal / _NEURAL_NOISE
                run_kept = compound(run_kept, first(kept, columns - x))
                run_offered = compound(run_offered, first(offered, columns - x))
                if local.size:
                    store(pointer(local), y * local.shape[2] + x, capacity(kept))
                    store(pointer(local), (local.shape[1] + y) * local.shape[2] + x, capacity(offered))
            row_kept += capacity(run_kept)
            row_offered += capacity(run_offered)
        all_kept += total(row_kept)
        all_offered += total(row_offered)
    return all_kept, all_offered
