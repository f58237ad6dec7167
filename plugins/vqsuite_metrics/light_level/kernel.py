"""The light of each pixel's greatest component, for PQ pictures."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import display
from vqsuite.kernels.colour import three_planes
from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import Plane, scratch
from vqsuite.kernels.simd import load, maximum, minimum, pointer, store
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Frame
from vqsuite_metrics._signal import ROWS, Signal, colour_differences, load_signal, pitch_of, read_signal, signal_of

STEPS = 219 * 32  # of the signal: every grey of 12 bits falls on one, and rounding moves light by under 0.1%
SPARED = 1e-4  # the share of a frame's pixels that its robust peak leaves out

_TALLIES = 4  # neighbouring pixels count in different tallies, so that a flat picture does not wait on one


class Meter:
    def __init__(self, format: Format, interlaced: bool) -> None:
        self._how = signal_of(format, interlaced)
        self._work = scratch(ROWS, pitch_of(format))
        self._nits = display.transfer_curve(np.arange(STEPS + 1) / STEPS, "pq", 1.0) * display.HDR_WHITE_NITS

    def light(self, frame: Frame) -> np.ndarray:
        """The peak, the robust peak and the mean of a frame, in cd/m²."""
        return _light(three_planes(frame), self._how, self._work, self._nits)


@jit
def _light(planes: tuple[Plane, ...], how: Signal, work: np.ndarray, nits: np.ndarray) -> np.ndarray:
    height, width, pitch, rows = planes[0].height, planes[0].width, work.shape[1], pointer(work)
    tallies = np.zeros(_TALLIES * (STEPS + 1), np.uint32)
    steps = np.zeros(width, np.uint32)
    for y in range(height):
        read_signal(planes, y, how, rows, pitch)
        for x in range(0, width, LANES):
            _, cb, cr = load_signal(rows, pitch, x)
            red, green, blue = colour_differences(cb, cr, how)
            greatest = load(rows, x) + maximum(maximum(red, green), blue)
            store(rows, x, minimum(maximum(greatest, 0.0), 1.0) * STEPS + 0.5)
        for x in range(width):
            steps[x] = np.int32(work[0, x]) * _TALLIES + x % _TALLIES
        for x in range(width):
            tallies[steps[x]] += 1
    peak = robust = light = 0.0
    brighter = 0
    for step in range(STEPS, -1, -1):
        count = 0
        for tally in range(_TALLIES):
            count += tallies[step * _TALLIES + tally]
        peak = nits[step] if brighter == 0 else peak
        robust = nits[step] if brighter <= SPARED * height * width else robust
        brighter, light = brighter + count, light + count * nits[step]
    return np.array([peak, robust, light / (height * width)])
