"""MOVIE's 105 Gabor filters and its low-pass filter. Frequencies are in radians a sample."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vqsuite.kernels.moments import gaussian

_RINGS = ((0.0, 9, 20), (1 / math.sqrt(3), 17, 22), (math.sqrt(3), 9, 40))  # speed, filters, degrees between them
FILTERS = sum(count for _, count, _ in _RINGS)  # of one scale
LOW_PASS = gaussian(7, 1.08)


@dataclass(frozen=True)
class Scale:
    """``centres`` has each filter's frequency across, down and in time. All share the ``envelope``."""

    sigma: float
    envelope: np.ndarray
    centres: np.ndarray

    def rings(self) -> list[np.ndarray]:
        """The numbers of the filters that share a frequency in time, and so one pass over the frames."""
        return np.split(np.arange(FILTERS), np.cumsum([count for _, count, _ in _RINGS[:-1]]))

    def taps_in_time(self, frequency: float) -> tuple[np.ndarray, np.ndarray]:
        """The real and imaginary taps, (2, frames), of a filter and of the rate at which its envelope changes."""
        time = np.arange(len(self.envelope)) - len(self.envelope) // 2
        wave = self.envelope * np.array([np.cos(frequency * time), -np.sin(frequency * time)])
        return wave.astype(np.float32), (wave * time / (self.envelope @ time**2)).astype(np.float32)


def _scale(radial: float, sigma: float, taps: int) -> Scale:
    centres = [
        np.array([math.cos(angle), math.sin(angle), speed]) * radial / math.hypot(1, speed)
        for speed, count, degrees in _RINGS
        for angle in np.radians(degrees * np.arange(count))
    ]
    return Scale(sigma, gaussian(taps, sigma), np.array(centres))


SCALES = (
    _scale(0.7 * math.pi, 2.65, 15),
    _scale(0.7 * math.pi / math.sqrt(2), 3.75, 23),
    _scale(0.35 * math.pi, 5.30, 33),
)
