"""A frame's light in cd/m², averaged in cells, as red, green and blue of the BT.709 primaries.

A cell is a power of two wide, so that there are at most 512 across. It is as high as it is wide, and at least two rows.
Its two middle rows stand for it: together for a progressive frame, and each for its own field for an interlaced one.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import display
from vqsuite.kernels.colour import three_planes
from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    advance,
    evens,
    exp2,
    load,
    log2,
    lookup,
    maximum,
    minimum,
    odds,
    pointer,
    sqrt,
    store,
)
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Frame
from vqsuite_metrics._signal import ROWS, Signal, colour_differences, load_signal, pitch_of, read_signal, signal_of

SDR_WHITE_NITS = 200.0

_MOST_COLUMNS = 512
_POWER, _TABLE, _HLG = range(3)
_STEPS = 219 * 32  # of the table: every grey of 12 bits falls on one
_HLG_EXPONENT = display.HLG_SYSTEM_GAMMA - 1


class Light:
    """``shape`` is the rows and columns of cells. What is left over at the right and the bottom is not looked at."""

    def __init__(self, format: Format, interlaced: bool, srgb: bool) -> None:
        self._size = 1 << ((format.width - 1) // _MOST_COLUMNS).bit_length()
        self.shape = format.height // max(self._size, 2), format.width // self._size
        self._how = signal_of(format, interlaced)
        signal = np.arange(_STEPS + 1) / _STEPS
        if srgb:
            curve = np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
        else:
            curve = display.transfer_curve(signal, format.transfer, 2.4)
        self._table = curve.astype(np.float32)
        self._curve = _HLG if format.transfer == "hlg" else _POWER if format.transfer == "sdr" and not srgb else _TABLE
        nits = {"pq": display.HDR_WHITE_NITS, "hlg": display.HLG_PEAK_NITS}.get(format.transfer, SDR_WHITE_NITS)
        to_xyz = display.rgb_to_xyz(format.primaries)
        to_bt709 = np.linalg.solve(display.rgb_to_xyz("bt709"), to_xyz) * nits / (self._size * (1 if interlaced else 2))
        self._mix = np.vstack([to_bt709, to_xyz[1]]).astype(np.float32)
        self._work = scratch(ROWS + 3, pitch_of(format))

    def buffer(self, count: int) -> np.ndarray:
        """Room for so many pictures: (count, 3, rows, padded columns)."""
        return scratch(count, 3, self.shape[0], padded(self.shape[1]))

    def read(self, frame: Frame, field: int, out: np.ndarray) -> None:
        """``field`` is 0 for the top one, 1 for the bottom one, and ignored for progressive frames."""
        _cells(three_planes(frame), self._how, self._size, field, self._curve, self._table, self._mix, self._work, out)


@inline
def _power(signal: Vector) -> Vector:
    """``signal ** 2.4``, within 2e-4 of white."""
    root = sqrt(signal)
    return signal * signal * (0.0574117 + root * (1.1690955 + root * (-0.3151659 + root * 0.0888544)))


@inline
def _clipped(rows: Pointer, pitch: int, x: int, how: Signal) -> tuple[Vector, Vector, Vector]:
    luma, cb, cr = load_signal(rows, pitch, x)
    red, green, blue = colour_differences(cb, cr, how)
    return (
        minimum(maximum(luma + red, 0.0), 1.0),
        minimum(maximum(luma + green, 0.0), 1.0),
        minimum(maximum(luma + blue, 0.0), 1.0),
    )


@inline
def _add(sums: Pointer, pitch: int, x: int, red: Vector, green: Vector, blue: Vector) -> None:
    store(sums, x, load(sums, x) + red)
    store(sums, pitch + x, load(sums, pitch + x) + green)
    store(sums, 2 * pitch + x, load(sums, 2 * pitch + x) + blue)


@subroutine
def _add_light(
    rows: Pointer, pitch: int, width: int, how: Signal, curve: int, table: Pointer, weights: Pointer, sums: Pointer
) -> None:
    if curve == _POWER:
        for x in range(0, width, LANES):
            red, green, blue = _clipped(rows, pitch, x, how)
            _add(sums, pitch, x, _power(red), _power(green), _power(blue))
        return
    for x in range(0, width, LANES):
        red, green, blue = _clipped(rows, pitch, x, how)
        red, green = lookup(table, red * _STEPS + 0.5), lookup(table, green * _STEPS + 0.5)
        blue = lookup(table, blue * _STEPS + 0.5)
        if curve == _HLG:
            gain = exp2(log2(weights[0] * red + weights[1] * green + weights[2] * blue) * _HLG_EXPONENT)
            red, green, blue = red * gain, green * gain, blue * gain
        _add(sums, pitch, x, red, green, blue)


@jit
def _cells(
    planes: tuple[Plane, ...],
    how: Signal,
    size: int,
    field: int,
    curve: int,
    table: np.ndarray,
    mix: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    width, pitch, high = planes[0].width, work.shape[1], max(size, 2)
    rows, sums = pointer(work), advance(pointer(work), ROWS * pitch)
    for band in range(out.shape[1]):
        for x in range(0, 3 * pitch, LANES):
            store(sums, x, 0.0)
        for y in range(band * high + high // 2 - 1, band * high + high // 2 + 1):
            if how.fields == 1 or y % 2 == field:
                read_signal(planes, y, how, rows, pitch)
                _add_light(rows, pitch, width, how, curve, pointer(table), advance(pointer(mix), 9), sums)
        columns = width
        while columns > width // size:
            columns //= 2
            for channel in range(3):
                row = advance(sums, channel * pitch)
                for x in range(0, columns, LANES):
                    left, right = load(row, 2 * x), load(row, 2 * x + LANES)
                    store(row, x, evens(left, right) + odds(left, right))
        for channel in range(3):
            target = advance(pointer(out), (channel * out.shape[1] + band) * out.shape[2])
            for x in range(0, columns, LANES):
                red, green, blue = load_signal(sums, pitch, x)
                store(target, x, mix[channel, 0] * red + mix[channel, 1] * green + mix[channel, 2] * blue)
