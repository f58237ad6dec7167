"""DM's two halves: the frequency response that two pictures imply, and how visible each frequency is."""

from __future__ import annotations

import numpy as np
from scipy import fft

from vqsuite.kernels import jit
from vqsuite_metrics.nqm.sensitivity import sensitivity

_RINGS = 32  # of equal width, up to half a cycle a pixel
_GRID = 64
_EMPTY = 1e-13  # the share of a picture's energy that float32's rounding may put in a ring


def visibility(size: int, nyquist_cpd: float) -> tuple[np.ndarray, np.ndarray]:
    """On the centred grid of the authors' dm.m: the radius in cycles a pixel, and weights that sum to 1."""
    axis = (np.arange(size) - size / 2 + 0.5) / size
    radius, angle = np.hypot(axis[:, None], axis), np.arctan2(axis[:, None], axis)
    frequency = 2 * nyquist_cpd * radius / (0.15 * np.cos(4 * angle) + 0.85)
    weights = np.where(frequency < 7.8909, 0.9809, sensitivity(frequency))
    return radius, weights / weights.sum()


def ring_weights(nyquist_cpd: float) -> np.ndarray:
    """The weight of each ring. The last also stands for the corners beyond it."""
    radius, weights = visibility(_GRID, nyquist_cpd)
    return np.bincount(np.minimum(radius * 2 * _RINGS, _RINGS - 1).astype(int).ravel(), weights.ravel(), _RINGS)


class Response:
    """Estimates each ring's gain from planes of one ``shape``. An instance serves one thread."""

    def __init__(self, shape: tuple[int, int]) -> None:
        height, width = shape
        self._window = np.outer(np.hanning(height), np.hanning(width)).astype(np.float32)
        radius = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
        self._rings = np.minimum(radius * 2 * _RINGS + 1e-9, _RINGS).astype(np.uint8)  # an edge goes to the outer ring
        self._copies = np.where(np.arange(width // 2 + 1) * 2 % width, 2.0, 1.0)  # of a column in the whole spectrum
        self._plane = np.empty(shape, np.float32)

    def __call__(self, distorted: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Re(sum Y conj(X)) / sum |X|², or 1 where the reference has no energy."""
        np.subtract(distorted, reference, out=self._plane, dtype=np.float32)  # so that a copy gives exactly 1
        error = self._spectrum()
        self._plane[:] = reference
        shared, energy = sums = np.zeros((2, _RINGS + 1))
        _ring_sums(self._spectrum(), error, self._rings, self._copies, sums)
        return 1 + (shared / np.where(energy > _EMPTY * energy.sum(), energy, np.inf))[:_RINGS]

    def _spectrum(self) -> np.ndarray:
        self._plane -= np.float32(self._plane.mean(dtype=np.float64))
        self._plane *= self._window
        return fft.rfft2(self._plane)


@jit
def _ring_sums(
    reference: np.ndarray, error: np.ndarray, rings: np.ndarray, copies: np.ndarray, sums: np.ndarray
) -> None:
    for y in range(rings.shape[0]):
        ring, shared, energy = rings[y, 0], 0.0, 0.0
        for x in range(rings.shape[1]):
            if rings[y, x] != ring:
                sums[0, ring] += shared
                sums[1, ring] += energy
                ring, shared, energy = rings[y, x], 0.0, 0.0
            a, b = reference[y, x], error[y, x]
            shared += copies[x] * (a.real * b.real + a.imag * b.imag)
            energy += copies[x] * (a.real * a.real + a.imag * a.imag)
        sums[0, ring] += shared
        sums[1, ring] += energy
