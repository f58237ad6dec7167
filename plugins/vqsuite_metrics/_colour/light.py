"""From a frame's code values to a mix of its linear light, a row at a time and inside a kernel.

Light is relative to white, as in the view ``linear_light``. That view is not used here because a whole picture
of it takes longer to write and read back than the colour metrics take in all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vqsuite.kernels import display
from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.planes import Plane, read_row, repeat_twice
from vqsuite.kernels.simd import Pointer, Vector, exp2, load, log2, maximum, minimum, store, where_greater
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format
from vqsuite_metrics._colour.powers import power, power_law

LINEAR, BT1886, SRGB, PQ, HLG = range(5)

# SMPTE ST 2084. Its c1 is 1 - PQ_GAP, and its c2 is PQ_C3 + PQ_GAP.
PQ_M1, PQ_M2, PQ_C3, PQ_GAP, PQ_PEAK_NITS = 2610 / 16384, 2523 / 32, 2392 / 128, 672 / 4096, 10000.0
_PQ_GAIN = PQ_PEAK_NITS / display.HDR_WHITE_NITS
_HLG_A, _HLG_B, _HLG_C = 0.17883277, 0.28466892, 0.55991073  # ITU-R BT.2100
_HLG_GAIN = display.HLG_PEAK_NITS / display.HDR_WHITE_NITS
LN2 = math.log(2)
_GAMMA, _FROM_PQ_ROOT, _HLG_LAW = map(power_law, (2.4, 1 / PQ_M1, display.HLG_SYSTEM_GAMMA - 1))
_BRIGHTEST = 200.0  # times white, for linear light; any mix of it is within reach of ``power``
_BLACK = 1e-12  # stands for a signal of 0, whose powers would be slow denormal numbers


class Display(NamedTuple):
    """The constants of ``light_row``."""

    across: int  # luma samples to one of chroma; 0 for a grey picture
    down: int
    levels: tuple[float, ...]  # gain and offset of luma, then of chroma
    to_rgb: tuple[float, ...]  # red from Cr, green from Cb and Cr, blue from Cb
    limits: tuple[float, float]  # R'G'B' is clipped to these
    curve: int
    knee: float  # where the sRGB curve's straight foot ends
    luminance: tuple[float, ...]  # from linear RGB
    mix: tuple[float, ...]  # a 3x3 matrix by rows, from linear RGB to what is wanted


def display_of(format: Format, from_xyz: np.ndarray, sdr_curve: int = BT1886) -> Display:
    """Decodes a format by its tags, and gives ``from_xyz`` times the CIE XYZ of the light."""
    (black, span), (neutral, chroma_span) = format.luma_levels, format.chroma_levels
    to_rgb, to_xyz = np.linalg.inv(display.rgb_to_ycbcr(format.matrix)), display.rgb_to_xyz(format.primaries)
    return Display(
        *(format.subsampling or (0, 1)),
        levels=(1 / span, -black / span, 1 / chroma_span, -neutral / chroma_span),
        to_rgb=tuple(to_rgb[[0, 1, 1, 2], [2, 1, 2, 1]].tolist()),
        limits=(_BLACK, _BRIGHTEST if format.transfer == "linear" else 1.0),
        curve={"sdr": sdr_curve, "pq": PQ, "hlg": HLG, "linear": LINEAR}[format.transfer],
        knee=0.04045,
        luminance=tuple(to_xyz[1].tolist()),
        mix=tuple((from_xyz @ to_xyz).ravel().tolist()),
    )


@inline
def _pq_root(log_signal: Vector) -> Vector:
    """Light to the power m1. The signal's root is too near 1 for float32, so this works on its distance from 1."""
    t = log_signal * (LN2 / PQ_M2)
    distance = t * (-1.0 - t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120)))))
    return maximum((PQ_GAP - distance) / (PQ_GAP + PQ_C3 * distance), 1e-4)


@subroutine
def _linearise(row: Pointer, width: int, how: Display) -> None:
    """In place. HLG gives the light of the scene."""
    if how.curve == BT1886:
        for x in range(0, width, LANES):
            store(row, x, power(load(row, x), _GAMMA))
    elif how.curve == SRGB:
        knee = how.knee
        for x in range(0, width, LANES):
            signal = load(row, x)
            curved = power(maximum(signal, knee) * (1 / 1.055) + 0.055 / 1.055, _GAMMA)
            store(row, x, where_greater(signal, knee, curved, signal * (1 / 12.92)))
    elif how.curve == PQ:
        for x in range(0, width, LANES):
            store(row, x, log2(load(row, x)))
        for x in range(0, width, LANES):
            store(row, x, _pq_root(load(row, x)))
        for x in range(0, width, LANES):
            store(row, x, power(load(row, x), _FROM_PQ_ROOT) * _PQ_GAIN)
    elif how.curve == HLG:
        for x in range(0, width, LANES):
            signal = load(row, x)
            upper = (exp2((signal - _HLG_C) * (1 / (_HLG_A * LN2))) + _HLG_B) * (1 / 12)
            store(row, x, where_greater(signal, 0.5, upper, signal * signal * (1 / 3)))


@subroutine
def _full_chroma(plane: Plane, y: int, how: Display, spare: Pointer, out: Pointer) -> None:
    read_row(plane, y // how.down, out if how.across == 1 else spare, how.levels[2], how.levels[3])
    if how.across == 2:
        repeat_twice(spare, plane.width, out)
    elif how.across > 2:
        for x in range(plane.width * how.across):
            out[x] = spare[x // how.across]


@subroutine
def light_row(planes: tuple[Plane, ...], y: int, how: Display, spare: Pointer, rows: tuple[Pointer, ...]) -> None:
    """Row ``y`` into three ``rows``, with chroma samples repeated. They and ``spare`` are ``padded``."""
    width, (red, green, blue) = planes[0].width, rows
    for x in range(0 if how.across == 0 else width - 1, width, LANES):  # no chroma, and none of the last row's light
        store(red, x, 0.0)
        store(green, x, 0.0)
        store(blue, x, 0.0)
    read_row(planes[0], y, red, how.levels[0], how.levels[1])
    if how.across:
        _full_chroma(planes[1], y, how, spare, green)
        _full_chroma(planes[2], y, how, spare, blue)
    (low, high), gains, m = how.limits, how.to_rgb, how.mix
    for x in range(0, width, LANES):
        luma, cb, cr = load(red, x), load(green, x), load(blue, x)
        store(red, x, minimum(maximum(luma + gains[0] * cr, low), high))
        store(green, x, minimum(maximum(luma + gains[1] * cb + gains[2] * cr, low), high))
        store(blue, x, minimum(maximum(luma + gains[3] * cb, low), high))
    for row in rows:
        _linearise(row, width, how)
    for x in range(0, width, LANES):
        r, g, b = load(red, x), load(green, x), load(blue, x)
        if how.curve == HLG:
            luminance = how.luminance[0] * r + how.luminance[1] * g + how.luminance[2] * b
            gain = power(maximum(luminance, _BLACK), _HLG_LAW) * _HLG_GAIN
            r, g, b = r * gain, g * gain, b * gain
        store(red, x, m[0] * r + m[1] * g + m[2] * b)
        store(green, x, m[3] * r + m[4] * g + m[5] * b)
        store(blue, x, m[6] * r + m[7] * g + m[8] * b)
