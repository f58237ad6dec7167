"""The integer DCT of eight samples from Xiph.Org's Daala codec.

It is made of lifting steps, each of which rounds. That rounding counts as error in PSNR-HVS, by several decibels
on a good 8-bit encode, so no other DCT gives the numbers that AOM quotes.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.simd import Pointer

PITCH = 512

# A rotation is three shears. Their factors, in 32768ths:
_EVEN = (-13573, 23170, -13573)  # by a quarter of pi
_MIDDLE = (-21895, 30274, -21895)  # three eighths
_ODD = (19195, 23170, -29956)  # a quarter, with scaling
_OUTER = (3227, -6393, 3227)  # a sixteenth
_INNER = (9940, -18205, 9940)  # three sixteenths


@inline
def _half(value: np.int32) -> np.int32:
    """Rounded toward 0."""
    return np.int32(np.int32(value + (value < 0)) >> 1)


@inline
def _shear(onto: np.int32, by: np.int32, factor: int) -> np.int32:
    return np.int32(onto + (np.int32(by * factor + 16384) >> 15))


@inline
def _rotate(a: np.int32, b: np.int32, factors: tuple[int, ...]) -> tuple[np.int32, np.int32]:
    a = _shear(a, b, factors[0])
    b = _shear(b, a, factors[1])
    return _shear(a, b, factors[2]), b


@subroutine
def transform_columns(rows: Pointer) -> None:
    """In place, down each column of int32 (8, PITCH). Samples have at most 12 bits."""
    for x in range(PITCH):
        s0, s1, s2, s3 = rows[x], rows[x + PITCH], rows[x + 2 * PITCH], rows[x + 3 * PITCH]
        s4, s5, s6, s7 = rows[x + 4 * PITCH], rows[x + 5 * PITCH], rows[x + 6 * PITCH], rows[x + 7 * PITCH]
        outer_gap, second_sum = np.int32(s0 - s7), np.int32(s1 + s6)
        third_gap, inner_sum = np.int32(s2 - s5), np.int32(s3 + s4)

        ends = np.int32(s0 - _half(outer_gap) + _half(inner_sum))
        between = np.int32(_half(second_sum) - s2 + _half(third_gap))
        rows[x], rows[x + 4 * PITCH] = _rotate(ends, np.int32(between - second_sum), _EVEN)
        rows[x + 6 * PITCH], rows[x + 2 * PITCH] = _rotate(np.int32(ends - inner_sum), between, _MIDDLE)

        a, b = _rotate(third_gap, np.int32(s6 - _half(second_sum)), _ODD)
        c, d = np.int32(_half(b) - _half(inner_sum) + s4), np.int32(_half(outer_gap) - a)
        rows[x + 7 * PITCH], rows[x + PITCH] = _rotate(c, np.int32(outer_gap - d), _OUTER)
        rows[x + 5 * PITCH], rows[x + 3 * PITCH] = _rotate(np.int32(b - c), d, _INNER)
