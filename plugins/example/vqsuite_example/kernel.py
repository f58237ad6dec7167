"""Compiled code has a module of its own, so that listing the metrics does not import Numba."""

import math

import numpy as np

from vqsuite.kernels import jit


@jit
def mean_distance(cb: np.ndarray, cr: np.ndarray, true_cb: np.ndarray, true_cr: np.ndarray) -> float:
    """The mean distance in the CbCr plane, in code values."""
    total = 0.0
    for row in range(cb.shape[0]):
        for column in range(cb.shape[1]):
            # Unsigned samples would wrap round if they were subtracted as they are.
            blue = float(cb[row, column]) - float(true_cb[row, column])
            red = float(cr[row, column]) - float(true_cr[row, column])
            total += math.hypot(blue, red)
    return total / cb.size
