"""The map of the universal image quality index, as in Wang's img_qi.m."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.moments import COVARIANCE, MEAN_E, MEAN_X, VARIANCE_E, VARIANCE_X, moment, slide, workspace
from vqsuite.kernels.planes import Plane, padded, plane_of
from vqsuite.kernels.simd import first, load, pointer, splat, store, total, where_greater
from vqsuite.kernels.vector import LANES

_TAPS = np.full(8, 1 / 8, np.float32)


def quality_index(distorted: np.ndarray, reference: np.ndarray, wants_map: bool) -> tuple[float, np.ndarray]:
    """The mean over all 8x8 windows, and their map if it is wanted."""
    rows, columns = (side - len(_TAPS) + 1 for side in reference.shape)
    local = np.empty((rows if wants_map else 0, padded(columns)), np.float32)
    work = workspace(reference.shape[1], _TAPS)
    return _index_sum(plane_of(reference), plane_of(distorted), _TAPS, work, local) / (rows * columns), local[
        :, :columns
    ]


@jit
def _index_sum(reference: Plane, distorted: Plane, taps: np.ndarray, work: np.ndarray, local: np.ndarray) -> float:
    columns = reference.width - len(taps) + 1
    result = 0.0
    for y in range(reference.height - len(taps) + 1):
        slide(reference, distorted, 1.0, taps, y, 1 if y else len(taps), work)
        row = splat(0.0)
        for x in range(0, columns, LANES):
            mean, shift = load(moment(work, MEAN_X), x), load(moment(work, MEAN_E), x)
            error = load(moment(work, VARIANCE_E), x)
            means = mean * mean + (mean + shift) * (mean + shift)
            variances = 2.0 * (load(moment(work, VARIANCE_X), x) + load(moment(work, COVARIANCE), x)) + error
            structure = where_greater(variances, 0.0, 1.0 - error / variances, 1.0)
            index = where_greater(means, 0.0, (1.0 - shift * shift / means) * structure, 1.0)
            row += first(index, columns - x)
            if local.size:
                store(pointer(local), y * local.shape[1] + x, index)
        result += total(row)
    return result
