"""Rows of linear light to the colour spaces in which distances are taken. Each works in place on three rows."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import display
from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.simd import Pointer, Vector, exp2, load, maximum, minimum, store, where_greater
from vqsuite.kernels.vector import LANES
from vqsuite_metrics._colour.light import LN2, PQ_C3, PQ_GAP, PQ_M1, PQ_M2
from vqsuite_metrics._colour.powers import CUBE_ROOT, LEAST, power, power_law

BT2020_TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096  # ITU-R BT.2100

_PQ_ROOT = power_law(PQ_M1)
_FOOT = 216 / 24389  # below it, lightness is a straight line
_WHITE_U, _WHITE_V = (np.array([4, 9]) * display.WHITE_XYZ[:2] / (display.WHITE_XYZ @ (1, 15, 3))).tolist()


@subroutine
def _compress(row: Pointer, width: int, out: Pointer) -> None:
    """CIE 15's function f."""
    for x in range(0, width, LANES):
        light = load(row, x)
        foot = light * (24389 / 27 / 116) + 16 / 116
        store(out, x, where_greater(light, _FOOT, power(light, CUBE_ROOT), foot))


@subroutine
def to_cielab(rows: tuple[Pointer, ...], width: int) -> None:
    """From X, Y and Z, each divided by white's."""
    for row in rows:
        _compress(row, width, row)
    for x in range(0, width, LANES):
        fx, fy, fz = load(rows[0], x), load(rows[1], x), load(rows[2], x)
        store(rows[0], x, 116.0 * fy - 16.0)
        store(rows[1], x, 500.0 * (fx - fy))
        store(rows[2], x, 200.0 * (fy - fz))


@subroutine
def to_cieluv(rows: tuple[Pointer, ...], width: int, spare: Pointer) -> None:
    """From X, Y and Z, where white has Y = 1."""
    _compress(rows[1], width, spare)
    for x in range(0, width, LANES):
        red, luminance, lightness = load(rows[0], x), load(rows[1], x), 116.0 * load(spare, x) - 16.0
        inverse = 1.0 / maximum(red + 15.0 * luminance + 3.0 * load(rows[2], x), 1e-20)
        store(rows[0], x, lightness)
        store(rows[1], x, 13.0 * lightness * (4.0 * red * inverse - _WHITE_U))
        store(rows[2], x, 13.0 * lightness * (9.0 * luminance * inverse - _WHITE_V))


@inline
def _log_pq(root: Vector) -> Vector:
    """log2 of the PQ signal, from light to the power m1.

    The ratio that ST 2084 raises to the power 79 is too near 1 for float32. Its logarithm is 2 atanh(z), and z is
    found without forming the ratio.
    """
    gap = PQ_GAP * root - PQ_GAP
    z = gap / (2.0 + (2 * PQ_C3) * root + gap)
    square = z * z
    return z * (2 * PQ_M2 / LN2) * (1.0 + square * (1 / 3 + square * (1 / 5)))


@subroutine
def to_itp(rows: tuple[Pointer, ...], width: int) -> None:
    """From L, M and S as shares of 10000 cd/m², to I, T and P times 720 (ITU-R BT.2124)."""
    for row in rows:
        for x in range(0, width, LANES):
            store(row, x, power(minimum(maximum(load(row, x), LEAST), 1.0), _PQ_ROOT))
        for x in range(0, width, LANES):
            store(row, x, _log_pq(load(row, x)))
        for x in range(0, width, LANES):
            store(row, x, exp2(load(row, x)))
    for x in range(0, width, LANES):
        middle = load(rows[1], x)
        long, short = load(rows[0], x) - middle, load(rows[2], x) - middle  # both are 0 for grey
        store(rows[0], x, 720.0 * middle + 360.0 * long)
        store(rows[1], x, (360 * 6610 / 4096) * long + (360 * 7003 / 4096) * short)
        store(rows[2], x, (720 * 17933 / 4096) * long - (720 * 543 / 4096) * short)
