"""Short filters over time. Their memory is finite, so a clip can be taken up in the middle exactly."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import bands, padded, scratch
from vqsuite.kernels.simd import advance, load, pointer, splat, store
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import UnsuitableInputError
from vqsuite_metrics._vision.spectrum import Parallel

_TOLERANCE = 0.015  # of a gain whose peak is 1
_NYQUIST_TOLERANCE = 0.06  # in the top tenth, where a gain that is cut off has a corner that costs many taps
_FASTEST = 240.0  # frames a second; a filter holds about 0.2 s of frames in memory
_POINTS = 512


def design(gain: Callable[[np.ndarray], np.ndarray], rate: float) -> np.ndarray:
    """The fewest taps, newest frame first, whose gain is ``gain(hertz)`` up to Nyquist, and exactly so at 0 Hz.

    They start from the minimum phase, which delays least, and are refined by least squares on the gain.
    """
    if rate > _FASTEST:
        raise UnsuitableInputError(f"its filters hold up to {_FASTEST:g} frames a second, not {rate:g}")
    cycles = np.fft.rfftfreq(_POINTS)
    target = gain(cycles * rate)
    tolerance = np.where(cycles > 0.45, _NYQUIST_TOLERANCE, _TOLERANCE)
    cepstrum = np.fft.irfft(np.log(np.maximum(target, _TOLERANCE / 4)))
    cepstrum[1 : _POINTS // 2] *= 2
    cepstrum[_POINTS // 2 + 1 :] = 0
    impulse = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))
    for count in range(1, _POINTS // 4):
        taps = impulse[:count]
        for _ in range(40):
            taps = np.fft.irfft(target * np.exp(1j * np.angle(np.fft.rfft(taps, _POINTS))))[:count]
            taps += (target[0] - taps.sum()) / count
        if (np.abs(np.abs(np.fft.rfft(taps, _POINTS)) - target) <= tolerance).all():
            return taps
    raise UnsuitableInputError(f"no temporal filter fits {rate:g} frames a second")


class TemporalFilters:
    """Filters a run of arrays of one ``shape`` by each of ``filters``, as if the first had always been shown."""

    def __init__(self, filters: list[np.ndarray], shape: tuple[int, ...]) -> None:
        self.length = max(map(len, filters))
        self._taps = np.array([np.pad(taps, (0, self.length - len(taps))) for taps in filters], np.float32)
        self._width = shape[-1]
        self._past = scratch(self.length, *shape[:-1], padded(self._width))
        self.outputs = scratch(len(filters), *self._past.shape[1:])  # with padded rows
        self._seen = 0

    def advance(self, newest: np.ndarray, gain: float, parallel: Parallel) -> None:
        """Take in ``newest * gain``, and fill ``outputs``."""
        slots = (self._seen - np.arange(self.length)).clip(0) % self.length
        self._seen += 1
        past, outputs = (each.reshape(len(each), -1, each.shape[-1]) for each in (self._past, self.outputs))
        height = newest.shape[-2]

        def run(band: tuple[int, int]) -> None:
            top, bottom = band
            kept = self._past[slots[0], ..., top:bottom, : self._width]
            np.multiply(newest[..., top:bottom, :], np.float32(gain), out=kept)
            for start in range(0, past.shape[1], height):
                _filter(past, slots, self._taps, start + top, start + bottom, outputs)

        parallel(run, bands(height, 64))


@jit
def _filter(past: np.ndarray, slots: np.ndarray, taps: np.ndarray, top: int, bottom: int, out: np.ndarray) -> None:
    _, rows, pitch = past.shape
    for y in range(top, bottom):
        source = advance(pointer(past), y * pitch)
        for index in range(len(taps)):
            target = advance(pointer(out), (index * rows + y) * pitch)
            for x in range(0, pitch, LANES):
                value = splat(0.0)
                for age in range(len(slots)):
                    value += taps[index, age] * load(source, slots[age] * rows * pitch + x)
                store(target, x, value)
