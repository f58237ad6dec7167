"""Fixed powers inside a kernel, nearly to float32's precision and quicker than ``exp2`` and ``log2``."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from vqsuite.kernels.compiler import inline
from vqsuite.kernels.simd import Vector, load, mantissa, pick_by_bits, pointer

LEAST, MOST = 2.0**-55, 511.0  # the values that ``power`` takes

_ENTRIES = 16  # of a table: the widest vector


def power_law(exponent: float) -> np.ndarray:
    """The constants of ``power``.

    A float32 is a mantissa times 2 to the power e. The mantissa's power is a polynomial. That of 2**e is the product
    of two entries, one chosen by e's lowest three bits and one by its next three.
    """
    index = np.arange(_ENTRIES) % 8
    octaves = np.concatenate([index, 8 * ((index - 1) % 8) - 55])
    terms = Chebyshev.interpolate(lambda t: (t + 1.5) ** exponent, 6, (-0.5, 0.5)).convert(kind=Polynomial).coef
    return np.concatenate([np.exp2(np.maximum(octaves * exponent, -120)), terms]).astype(np.float32)


@inline
def power(value: Vector, law: np.ndarray) -> Vector:
    """``value``, from LEAST to MOST, to the exponent of a ``power_law``. Within 1e-6 relative, for exponents to 5."""
    tables, c, t = pointer(law), 2 * _ENTRIES, mantissa(value) - 1.5
    square = t * t
    high = (law[c + 4] + law[c + 5] * t) + law[c + 6] * square
    curve = (law[c] + law[c + 1] * t) + square * ((law[c + 2] + law[c + 3] * t) + square * high)
    return curve * (pick_by_bits(load(tables, 0), value, 23) * pick_by_bits(load(tables, _ENTRIES), value, 26))


CUBE_ROOT = power_law(1 / 3)
