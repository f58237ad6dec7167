"""The model's octave bands. It defines its filters by their gain; here they become taps for a band's grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

# By peak frequency in cycles a degree. Fitted to ModelFest's Gabor thresholds; the last is half the one before.
SENSITIVITY = {32.0: 10.6, 16.0: 24.9, 8.0: 77.8, 4.0: 177.0, 2.0: 161.0, 1.0: 267.0, 0.5: 134.0}
_POOL_CYCLES = 3.0  # the diameter of the disc
_LEAST_SAMPLES = 3.5  # a cycle, on a band's grid
_POINTS = 48  # frequencies from 0 to Nyquist at which a filter is fitted
_CYCLES = (np.arange(_POINTS) + 0.5) / (2 * _POINTS)  # a sample

# Takes a grid to one of half the size, whose samples lie between the old. A windowed sinc, cut at the new Nyquist.
HALVING = np.sinc((np.arange(16) - 7.5) / 2) * np.kaiser(16, 4.0)
HALVING /= HALVING.sum()


@dataclass(frozen=True)
class Band:
    """``level`` is how often the picture is halved for it. All sizes are in samples of that grid."""

    level: int
    blurs: tuple[np.ndarray, ...]  # G(1), G(4) and G(16), each with the eye's optics
    # The oriented filters are made of four filters down the columns, two even and two odd. Only half of each is kept.
    down: np.ndarray  # (distance, filter)
    across: np.ndarray  # (even or odd down, distance, which of those two filters, the part that it adds to)
    disc: np.ndarray  # how far the pool reaches up and down, at each distance across

    @property
    def reaches(self) -> tuple[int, int, int]:
        """Of the three stages: contrast, orientation and pooling."""
        return max(map(len, self.blurs)) // 2, len(self.down) - 1, len(self.disc) - 1


@cache
def octave_bands(ppd: float) -> tuple[Band, ...]:
    """Those that a picture of ``ppd`` pixels a degree can hold."""
    return tuple(_band(peak_cpd, ppd) for peak_cpd in SENSITIVITY if peak_cpd <= ppd / 2)


def optical_gain(cpd: np.ndarray) -> np.ndarray:
    """Of Westheimer's point spread, along an axis. Its product over both axes is within 0.03 of the round one."""
    arcmin = np.arange(-120, 121) / 20
    radius = np.hypot(*np.meshgrid(arcmin, arcmin))
    line = (0.952 * np.exp(-2.59 * radius**1.36) + 0.048 * np.exp(-2.43 * radius**1.74)).sum(0)
    return np.cos(2 * np.pi / 60 * np.outer(cpd, arcmin)) @ line / line.sum()


def _band(peak_cpd: float, ppd: float) -> Band:
    level = max(math.floor(math.log2(ppd / peak_cpd / _LEAST_SAMPLES)), 0)
    samples = ppd / 2**level / peak_cpd  # in a cycle of the peak frequency
    relative = _CYCLES * samples  # frequency over the peak's
    gains = [optical_gain(relative * peak_cpd) * 4 ** (-k * relative**2 / 3) for k in (1, 4, 16)]
    reaches = (max(round(cycles * samples), 3) for cycles in (0.8, 1.1, 2.0))
    passed = np.outer(gains[0], gains[0]) - np.outer(gains[1], gains[1])
    down, across = _oriented(relative, passed, max(round(1.1 * samples), 4))
    down, across = (np.ascontiguousarray(taps, np.float32) for taps in (SENSITIVITY[peak_cpd] * down, across))
    radius = _POOL_CYCLES * samples / 2
    disc = np.sqrt(radius**2 - np.arange(int(radius) + 1) ** 2).astype(np.int64)
    return Band(level, tuple(map(_symmetric_taps, gains, reaches)), down, across, disc)


def _symmetric_taps(gain: np.ndarray, reach: int) -> np.ndarray:
    half = np.cos(2 * np.pi * np.outer(np.arange(reach + 1), _CYCLES)) @ gain
    taps = np.r_[half[:0:-1], half]
    return (taps / taps.sum()).astype(np.float32)


def _oriented(relative: np.ndarray, passed: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The taps down and across of the four complex filters, by least squares.

    The odd gains jump at Nyquist, so the fit is weighted by what the contrast stage has ``passed``.
    """
    angles = 2 * np.pi * np.outer(_CYCLES, np.arange(reach + 1))
    even, odd = 2 * np.cos(angles), 2 * np.sin(angles)
    weights, bell = passed + 0.02, np.exp(-(relative**2))
    shapes = (even, bell), (even, relative**2 * bell), (odd, relative * bell), (odd, relative**2 * bell)
    down_taps = np.transpose([_fit(waves, gain, weights.max(1)) for waves, gain in shapes])
    even_down, odd_down = even @ down_taps[:, :2], odd @ down_taps[:, 2:]
    across, down = np.meshgrid(relative, relative)
    falling, rising = (across + down) ** 2 / 2, (across - down) * np.abs(across - down) / 2
    parts = (  # each gain, and what it is made of down and across
        (across**2, even_down, even),  # the real part of the filter across
        (down**2, even_down, even),  # and of the one down
        (across**2, even_down, odd),  # the imaginary part of the filter across
        ((falling + rising) / 2, even_down, odd),  # what the diagonals' imaginary parts share
        (down**2, odd_down, even),  # the imaginary part of the filter down
        ((falling - rising) / 2, odd_down, even),  # where the diagonals' imaginary parts differ
        (-across * down, odd_down, odd),  # where their real parts differ; two odd filters make i² = -1
        (0 * across, odd_down, odd),  # fills up the second group of four
    )
    envelope = np.e * np.outer(bell, bell)
    fits = np.array([_fit(np.kron(rows, columns), gain * envelope, weights) for gain, rows, columns in parts])
    return down_taps, fits.reshape(2, 4, 2, reach + 1).transpose(0, 3, 2, 1)


def _fit(waves: np.ndarray, gain: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(waves * weights.reshape(-1, 1), (gain * weights).ravel())[0]
