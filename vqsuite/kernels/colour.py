"""From the code values of a frame to a perceptual colour space, a row at a time.

SDR light is the signal to the power 2.5. Chroma is brought to luma's size by repeating samples. The three
components are 0 at the adapting grey, and scaled so that a small step of the first is about a contrast.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic

from vqsuite.frame import Format, Frame
from vqsuite.kernels import display
from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.planes import Plane, plane_of, read_row, repeat_twice
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    advance,
    exp2,
    first,
    floor,
    load,
    log2,
    lookup,
    maximum,
    pointer_at,
    sqrt,
    store,
    where_greater,
)
from vqsuite.kernels.vector import FLOATS, INTEGERS, LANES, as_vectors, vector

SPACES = ("opponent", "cielab", "cieluv", "ycbcr")
GAMMA = 2.5
GREY = 0.2  # of white's luminance

_OPPONENT, _CIELAB, _CIELUV, _YCBCR = range(4)
_POWER, _TABLE, _HLG = range(3)
_TABLE_STEPS = 4096
_WHITE_U, _WHITE_V = map(float, np.array([4, 9]) * display.WHITE_XYZ[:2] / (display.WHITE_XYZ @ (1, 15, 3)))
_GREY_ROOT = GREY ** (1 / 3)
_LIGHTNESS_UNIT = 116 * _GREY_ROOT / 3  # dL* for a contrast of 1
_HLG_LUMA_GAIN = display.HLG_PEAK_NITS / display.HDR_WHITE_NITS
_HLG_EXPONENT = display.HLG_SYSTEM_GAMMA - 1
_OFF_ZERO = 1e-6  # a recursive filter whose input is 0 would sink into denormal numbers, which are slow


class Conversion(NamedTuple):
    """The constants of ``convert_row``. ``table`` is an address."""

    space: int
    curve: int
    across: int  # 0 for a grey picture
    down: int
    table: int
    levels: tuple[float, ...]  # gain and offset of luma, then of chroma
    to_rgb: tuple[float, ...]  # red from Cr, green from Cb and Cr, blue from Cb
    luminance: tuple[float, ...]  # from linear RGB
    matrix: tuple[float, ...]  # three rows of three gains and an offset


class Converter:
    """Owns the conversion of one format to one of SPACES."""

    def __init__(self, format: Format, space: str) -> None:
        signal = np.arange(_TABLE_STEPS + 2).clip(max=_TABLE_STEPS) / _TABLE_STEPS
        self._table = display.transfer_curve(signal, format.transfer, GAMMA).astype(np.float32)
        (black, span), (neutral, chroma_span) = format.luma_levels, format.chroma_levels
        to_rgb = np.linalg.inv(display.rgb_to_ycbcr(format.matrix))
        to_xyz = display.rgb_to_xyz(format.primaries)
        if space == "opponent":
            grey = display.XYZ_TO_OPPONENT @ display.WHITE_XYZ * GREY
            matrix = np.column_stack([display.XYZ_TO_OPPONENT @ to_xyz, _OFF_ZERO - grey]) / grey[0]
        elif space == "ycbcr":
            unit = GREY ** (1 / GAMMA) / GAMMA
            matrix = np.column_stack([np.eye(3) / unit, np.array([-GAMMA, 0, 0]) + _OFF_ZERO])
        else:
            matrix = np.column_stack([to_xyz / (display.WHITE_XYZ[:, None] if space == "cielab" else 1), np.zeros(3)])
        across, down = format.subsampling or (0, 1)
        self.conversion = Conversion(
            SPACES.index(space),
            {"sdr": _POWER, "hlg": _HLG}.get(format.transfer, _TABLE),
            across,
            down,
            self._table.ctypes.data,
            (1 / span, -black / span, 1 / chroma_span, -neutral / chroma_span),
            tuple(to_rgb[[0, 1, 1, 2], [2, 1, 2, 1]].tolist()),
            tuple(to_xyz[1].tolist()),
            tuple(matrix.ravel().tolist()),
        )


def three_planes(frame: Frame) -> tuple[Plane, ...]:
    """The planes as ``convert_row`` takes them. A grey picture's stands three times."""
    return tuple(map(plane_of, frame.planes)) * (3 // len(frame.planes))


@inline
def _read_chroma(plane: Plane, y: int, how: Conversion, width: int, spare: Pointer, out: Pointer) -> None:
    if how.across == 0:
        for x in range(0, width, LANES):
            store(out, x, 0.0)
        return
    read_row(plane, y // how.down, out if how.across == 1 else spare, how.levels[2], how.levels[3])
    if how.across == 2:
        repeat_twice(spare, plane.width, out)
    elif how.across > 2:
        for x in range(width):
            out[x] = spare[x // how.across]


@intrinsic
def _clip(typing: Any, value: Any, least: Any, most: Any) -> Any:
    """Between positive limits. Their bits compare as integers do, and that leaves the multipliers free."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        x, low, high = (builder.bitcast(each, INTEGERS) for each in as_vectors(context, builder, called.args, values))
        x = builder.select(builder.icmp_signed(">", x, low), x, low)
        return builder.bitcast(builder.select(builder.icmp_signed("<", x, high), x, high), FLOATS)

    return vector(value, least, most), lower


@inline
def _signal(rows: tuple[Pointer, ...], x: int, gains: tuple[float, ...]) -> tuple[Vector, ...]:
    luma, cb, cr = load(rows[0], x), load(rows[1], x), load(rows[2], x)
    return (
        _clip(luma + gains[0] * cr, 1e-6, 1.0),
        _clip(luma + gains[1] * cb + gains[2] * cr, 1e-6, 1.0),
        _clip(luma + gains[3] * cb, 1e-6, 1.0),
    )


@inline
def _mixed(m: tuple[float, ...], p: Vector, q: Vector, r: Vector) -> tuple[Vector, ...]:
    return (
        m[3] + m[0] * p + m[1] * q + m[2] * r,
        m[7] + m[4] * p + m[5] * q + m[6] * r,
        m[11] + m[8] * p + m[9] * q + m[10] * r,
    )


@inline
def _store_three(rows: tuple[Pointer, ...], x: int, values: tuple[Vector, ...]) -> None:
    for component in range(3):
        store(rows[component], x, values[component])


@inline
def _mix(rows: tuple[Pointer, ...], x: int, m: tuple[float, ...], p: Vector, q: Vector, r: Vector) -> None:
    _store_three(rows, x, _mixed(m, p, q, r))


@inline
def is_plain(how: Conversion) -> bool:
    """Whether ``plain_colours`` is the whole conversion: SDR to a linear mix of its light."""
    return how.curve == _POWER and how.space == _OPPONENT


@inline
def plain_colours(rows: tuple[Pointer, ...], x: int, how: Conversion) -> tuple[Vector, ...]:
    """One vector of the three components, from the rows of ``read_ycbcr``."""
    r, g, b = _signal(rows, x, how.to_rgb)
    return _mixed(how.matrix, r * r * sqrt(r), g * g * sqrt(g), b * b * sqrt(b))


@inline
def read_ycbcr(planes: tuple[Plane, ...], y: int, how: Conversion, spare: Pointer, rows: tuple[Pointer, ...]) -> None:
    """Row ``y`` as Y' in 0..1, and Cb and Cr in -0.5..0.5 at luma's size."""
    read_row(planes[0], y, rows[0], how.levels[0], how.levels[1])
    _read_chroma(planes[1], y, how, planes[0].width, spare, rows[1])
    _read_chroma(planes[2], y, how, planes[0].width, spare, rows[2])


@inline
def _interpolate(table: Pointer, signal: Vector) -> Vector:
    position = signal * _TABLE_STEPS
    index = floor(position)
    below = lookup(table, index)
    return below + (position - index) * (lookup(advance(table, 1), index) - below)


@subroutine
def _cie_root(value: Vector) -> Vector:
    return where_greater(value, 0.008856, exp2(log2(value) * (1 / 3)), 7.787 * value + 16 / 116)


@subroutine
def _to_cie(space: int, rows: tuple[Pointer, ...], width: int) -> None:
    """XYZ to L* and its two chromatic components, in place."""
    for x in range(0, width, LANES):
        p, q, r = load(rows[0], x), load(rows[1], x), load(rows[2], x)
        root = _cie_root(q)
        if space == _CIELAB:
            second, third = 500.0 * (_cie_root(p) - root), 200.0 * (root - _cie_root(r))
        else:
            reach, inverse = 13.0 * (116.0 * root - 16.0), 1.0 / maximum(p + 15.0 * q + 3.0 * r, 1e-12)
            second, third = reach * (4.0 * p * inverse - _WHITE_U), reach * (9.0 * q * inverse - _WHITE_V)
        store(rows[0], x, (root - _GREY_ROOT) * (116 / _LIGHTNESS_UNIT) + _OFF_ZERO)
        store(rows[1], x, second * (1 / _LIGHTNESS_UNIT) + _OFF_ZERO)
        store(rows[2], x, third * (1 / _LIGHTNESS_UNIT) + _OFF_ZERO)


@subroutine
def convert_row(planes: tuple[Plane, ...], y: int, how: Conversion, spare: Pointer, rows: tuple[Pointer, ...]) -> None:
    """Row ``y`` as three components. ``rows`` and ``spare`` have room for two vectors beyond the width."""
    width = planes[0].width
    read_ycbcr(planes, y, how, spare, rows)
    if how.space == _YCBCR:
        for x in range(0, width, LANES):
            luma, cb, cr = load(rows[0], x), load(rows[1], x), load(rows[2], x)
            inside = width - x  # what lies beyond is this loop's own earlier output, and would grow without bound
            _mix(rows, x, how.matrix, first(luma, inside), first(cb, inside), first(cr, inside))
    elif how.curve == _POWER:
        for x in range(0, width, LANES):
            _store_three(rows, x, plain_colours(rows, x, how))
    else:
        table = pointer_at(how.table, np.float32)
        for x in range(0, width, LANES):
            r, g, b = _signal(rows, x, how.to_rgb)
            r, g, b = _interpolate(table, r), _interpolate(table, g), _interpolate(table, b)
            if how.curve == _HLG:
                luminance = how.luminance[0] * r + how.luminance[1] * g + how.luminance[2] * b
                gain = exp2(log2(luminance) * _HLG_EXPONENT) * _HLG_LUMA_GAIN
                r, g, b = r * gain, g * gain, b * gain
            _mix(rows, x, how.matrix, r, g, b)
    if how.space in (_CIELAB, _CIELUV):
        _to_cie(how.space, rows, width)
