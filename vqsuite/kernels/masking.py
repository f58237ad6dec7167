"""Contrast gain control after Watson and Solomon, on the bands that ``pyramid.analyse`` gives.

For the complex coefficient z of each orientation j, with weight w:

    s = k a |a|^(p - 1) / (1 + sum over m of POOL[j - m] |a_m|²),    a = w z

The kernel leaves out the factor k w^(p - 2), which ``error_scale`` puts back.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    bits_of,
    difference,
    first,
    floor,
    from_bits,
    load,
    mantissa,
    splat,
    store,
    total,
)
from vqsuite.kernels.vector import LANES

POOL = (0.3528, 0.2663, 0.1145, 0.2663)  # a Gaussian of sigma 60 degrees over orientation, wrapped
_NEIGHBOUR, _CROSS = POOL[1] / POOL[0], POOL[2] / POOL[0]
_TINY = 1e-20  # keeps denormal numbers, which are slow, out of the arithmetic

# Cubics that bend the straight lines of a float's bits into log2 (within 9e-4) and exp2 (within 1.5e-4).
# Both vanish at whole numbers, so the power has no steps.
_UNIT = 2.0**23
_LOG3, _LOG2, _LOG1, _LOG0 = (0.15922039 * float(term) for term in np.poly([1, 2, 3.6558499]))
_EXP1, _EXP2, _EXP3 = -0.30410986 * _UNIT, (0.30410986 - 0.07924495) * _UNIT, 0.07924495 * _UNIT


def error_scale(weight: np.ndarray, k: float, p: float) -> np.ndarray:
    """What the kernel's squared differences must be multiplied by."""
    return (k * weight ** (p - 2) / POOL[0]) ** 2


def gain_control(values: np.ndarray, k: float, p: float) -> np.ndarray:
    """The response to weighted real values that pool only themselves, as in a low-pass band."""
    return k * values * np.abs(values) ** (p - 1) / (1 + values**2)


@inline
def _power(value: Vector, terms: tuple[Vector, ...]) -> Vector:
    """value ** exponent within 0.06%, for an exponent under 1. ``terms`` come from ``_terms``."""
    m = mantissa(value)
    log = bits_of(value) * terms[4] + (terms[0] + m * (terms[1] + m * (terms[2] + m * terms[3])))
    part = log - floor(log)
    return from_bits(log * _UNIT + part * (_EXP1 + part * (_EXP2 + part * _EXP3)))


@inline
def _terms(e: float) -> tuple[Vector, ...]:
    return splat(e * (_LOG0 - 127) + 127), splat(e * _LOG1), splat(e * _LOG2), splat(e * _LOG3), splat(e / _UNIT)


@inline
def _energy(bands: Pointer, at: int) -> Vector:
    odd, even = load(bands, at), load(bands, at + 4 * LANES)
    return odd * odd + (even * even + _TINY)


@inline
def _gains(bands: Pointer, at: int, rest: Vector, terms: tuple[Vector, ...]) -> tuple[Vector, ...]:
    e0, e1 = _energy(bands, at), _energy(bands, at + LANES)
    e2, e3 = _energy(bands, at + 2 * LANES), _energy(bands, at + 3 * LANES)
    upright, oblique = rest + _NEIGHBOUR * (e1 + e3), rest + _NEIGHBOUR * (e0 + e2)
    return (
        _power(e0, terms) / (upright + e0 + _CROSS * e2),
        _power(e1, terms) / (oblique + e1 + _CROSS * e3),
        _power(e2, terms) / (upright + e2 + _CROSS * e0),
        _power(e3, terms) / (oblique + e3 + _CROSS * e1),
    )


@subroutine
def masked_error(ours: Pointer, theirs: Pointer, count: int, weight: float, p: float, errors: Pointer) -> float:
    """The sum over ``count`` columns of |s_ours - s_theirs|², which ``errors`` gets column by column."""
    rest, terms = splat(1 / (weight * weight * POOL[0])), _terms((p - 1) / 2)
    sums = splat(0.0)
    for x in range(0, count, LANES):
        our_gains, their_gains = _gains(ours, 8 * x, rest, terms), _gains(theirs, 8 * x, rest, terms)
        error = splat(0.0)
        for band in range(8):
            at = 8 * x + band * LANES
            change = difference(load(ours, at) * our_gains[band & 3], load(theirs, at) * their_gains[band & 3])
            error += change * change
        store(errors, x, error)
        sums += first(error, count - x)
    return total(sums)
