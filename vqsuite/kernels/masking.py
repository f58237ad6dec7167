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
    advance,
    difference,
    exp2,
    first,
    load,
    log2,
    mantissa,
    pick_by_bits,
    splat,
    store,
    total,
)
from vqsuite.kernels.vector import LANES

POOL = (0.3528, 0.2663, 0.1145, 0.2663)  # a Gaussian of sigma 60 degrees over orientation, wrapped

_OWN = POOL[0] - POOL[2]  # what a band adds to its own pool beyond its share in the sum with the band across it
_NEIGHBOUR, _CROSS = POOL[1] / _OWN, POOL[2] / _OWN
_LEAST_OCTAVE = -39  # energies are held above 2 ** this. The tables span 64 octaves or more from there
_TINY = 2.0**_LEAST_OCTAVE
_FINE_SHIFT, _COARSE_SHIFT = 23, 22 + LANES.bit_length()


def error_scale(weight: np.ndarray | float, k: float, p: float) -> np.ndarray:
    """What the kernel's squared differences must be multiplied by."""
    return (k * np.power(weight, p - 2) / _OWN) ** 2


def power_tables(p: float) -> np.ndarray:
    """Raises an energy to (p - 1) / 2 within 0.01%: two tables for a float's exponent, and a cubic for its mantissa.

    The cubic is exact at both ends, so the power has no steps.
    """
    exponent = (p - 1) / 2
    nodes = np.array([1, 1.28, 1.69, 2])
    cubic = np.polyfit(nodes, nodes**exponent, 3)
    biased = np.arange(LANES) * LANES if LANES == 16 else _LEAST_OCTAVE + 127 + np.arange(LANES) * LANES
    coarse = np.roll(2 ** (exponent * (biased - 127)), biased[0] // LANES)
    return np.concatenate([coarse, cubic[0] * 2 ** (exponent * np.arange(LANES)), cubic[1:] / cubic[0]]).astype(
        np.float32
    )


@inline
def lone_response(weighted: Vector, p: float) -> Vector:
    """The response, without k, to weighted real values that pool only themselves, as in a low-pass band."""
    energy = weighted * weighted
    return weighted * exp2(log2(energy) * ((p - 1) / 2)) / (1.0 + energy)


@inline
def power_terms(tables: Pointer) -> tuple[Vector, ...]:
    """``power_tables`` as ``band_gains`` takes them."""
    cubic = advance(tables, 2 * LANES)
    return load(tables, 0), load(tables, LANES), splat(cubic[0]), splat(cubic[1]), splat(cubic[2])


@inline
def resting_pool(weight: float) -> Vector:
    """The pool where there is no contrast, as ``band_gains`` takes it."""
    return splat(1 / (weight * weight * _OWN))


@inline
def _power(value: Vector, terms: tuple[Vector, ...]) -> Vector:
    m = mantissa(value)
    octave = pick_by_bits(terms[0], value, _COARSE_SHIFT) * pick_by_bits(terms[1], value, _FINE_SHIFT)
    return (((m + terms[2]) * m + terms[3]) * m + terms[4]) * octave


@inline
def _energy(bands: Pointer, at: int) -> Vector:
    odd, even = load(bands, at), load(bands, at + 4 * LANES)
    return odd * odd + (even * even + _TINY)


@inline
def band_gains(bands: Pointer, at: int, rest: Vector, terms: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """What each orientation's coefficient is multiplied by, for one vector of columns."""
    e0, e1 = _energy(bands, at), _energy(bands, at + LANES)
    e2, e3 = _energy(bands, at + 2 * LANES), _energy(bands, at + 3 * LANES)
    upright, oblique = e0 + e2, e1 + e3
    upright, oblique = rest + _CROSS * upright + _NEIGHBOUR * oblique, rest + _CROSS * oblique + _NEIGHBOUR * upright
    return (
        _power(e0, terms) / (upright + e0),
        _power(e1, terms) / (oblique + e1),
        _power(e2, terms) / (upright + e2),
        _power(e3, terms) / (oblique + e3),
    )


@subroutine
def masked_error(
    distorted: Pointer, reference: Pointer, count: int, weight: float, tables: Pointer, errors: Pointer
) -> float:
    """The sum over ``count`` columns of |s_ours - s_theirs|², which ``errors`` gets column by column."""
    rest, terms = resting_pool(weight), power_terms(tables)
    sums = splat(0.0)
    for x in range(0, count, LANES):
        distorted_gains, reference_gains = (
            band_gains(distorted, 8 * x, rest, terms),
            band_gains(reference, 8 * x, rest, terms),
        )
        error = splat(0.0)
        for band in range(8):
            at = 8 * x + band * LANES
            change = difference(
                load(distorted, at) * distorted_gains[band & 3], load(reference, at) * reference_gains[band & 3]
            )
            error += change * change
        store(errors, x, error)
        sums += first(error, count - x)
    return total(sums)
