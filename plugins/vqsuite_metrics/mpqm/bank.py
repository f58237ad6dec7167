"""The spatial filters of one scale, applied to a cosine spectrum and sampled on a coarser grid.

A one-sided filter turns the basis picture cos(a) cos(b) into four real parts: cos cos, sin cos, cos sin and
sin sin. Those of 45 degrees also give 135 degrees, and 0 and 90 degrees need two each, so four real transforms
serve two orientations. Folding the spectrum as sampling would alias it gives exact samples from a small transform.
A sine is a cosine of the reversed frequency with every other sample negated, so all four are cosine transforms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import bands, padded, scratch
from vqsuite.kernels.simd import advance, load, pointer, store
from vqsuite.kernels.vector import LANES
from vqsuite_metrics._vision.spectrum import frequencies_cpd, serial, synthesise

LOW_PASS, UPRIGHT, DIAGONAL = range(3)

# Each part's orientation in degrees, and whether it is a sine down and across.
_PARTS = {
    LOW_PASS: ((0, 0, 0),),
    UPRIGHT: ((0, 0, 0), (0, 0, 1), (90, 0, 0), (90, 1, 0)),
    DIAGONAL: ((45, 0, 0), (45, 1, 0), (45, 0, 1), (45, 1, 1)),
}
_SAMPLES_PER_CYCLE = 1.6  # of the peak: twice the bandwidth, which is what a band's envelope needs
_LOW_PASS_SAMPLES_CPD = 6.4
_FEWEST_SAMPLES = 32
_REACH, _LOW_PASS_REACH_CPD = 2.25, 3.75  # beyond these, in peaks and in cpd, the gain is under 2 ** -14


def radial_gain(peak_cpd: float, frequency_cpd: np.ndarray) -> np.ndarray:
    """A Gabor profile, with the paper's bandwidth read as the full width at half amplitude."""
    if not peak_cpd:
        return _profile(frequency_cpd)
    return 2 * _profile(3 / peak_cpd * frequency_cpd - 3) * (frequency_cpd > 0)


def angular_gain(degrees_off: np.ndarray) -> np.ndarray:
    """For angles from -360 to 360 degrees off a filter's orientation. It is one-sided."""
    return _profile((180 - np.abs(180 - np.abs(degrees_off))) / 22.5)


def _profile(half_widths: np.ndarray) -> np.ndarray:
    return np.exp2(-np.minimum(half_widths**2, 50))


class Axis(NamedTuple):
    """One direction of a scale: ``cells`` samples, at the centres of equal cells, stand for ``pixels``."""

    pixels: int
    cells: int
    frequencies_cpd: np.ndarray  # of the coefficients that the filters pass

    @classmethod
    def of(cls, pixels: int, peak_cpd: float, ppd: float) -> Axis:
        density = (_SAMPLES_PER_CYCLE * peak_cpd or _LOW_PASS_SAMPLES_CPD) / ppd
        cells = min(pixels, next_fast_len(max(_FEWEST_SAMPLES, math.ceil(pixels * density)), real=True))
        frequencies = frequencies_cpd(pixels, ppd).astype(np.float32)
        return cls(pixels, cells, frequencies[frequencies <= (_REACH * peak_cpd or _LOW_PASS_REACH_CPD)])

    @property
    def cell_of_pixel(self) -> np.ndarray:
        return (2 * np.arange(self.pixels) + 1) * self.cells // (2 * self.pixels)

    def alias_factors(self, sine: int) -> np.ndarray:
        """What each coefficient is multiplied by as it folds: the sign of its alias, and the transforms' scales."""
        index = np.arange(len(self.frequencies_cpd))
        alias = np.abs((index + (1 + sine) * self.cells) % (2 * self.cells) - self.cells)
        at_first_sample = (np.sin if sine else np.cos)(np.pi * index / (2 * self.cells))
        factors = np.sign(at_first_sample) * np.where(index, 2, 1) / np.where(alias, 2, 1) * (alias != self.cells)
        return factors.astype(np.float32)


class Filters:
    """The low-pass filter, or two orientations of one scale."""

    def __init__(self, kind: int, peak_cpd: float, down: Axis, across: Axis) -> None:
        self.kind, self.down, self.across = kind, down, across
        self._sines = np.array([part[1:] for part in _PARTS[kind]])
        rows, self._columns = len(down.frequencies_cpd), len(across.frequencies_cpd)
        self._weights = scratch(len(self._sines), rows, padded(self._columns))
        for top, bottom in bands(rows, 32):  # small pieces stay in the cache
            self._weights[:, top:bottom, : self._columns] = self._part_gains(peak_cpd, down.frequencies_cpd[top:bottom])
        for weights, (sine_down, sine_across) in zip(self._weights, self._sines, strict=True):
            weights *= down.alias_factors(sine_down)[:, None]
            weights[:, : self._columns] *= across.alias_factors(sine_across)

    def _part_gains(self, peak_cpd: float, down_cpd: np.ndarray) -> np.ndarray:
        """A part's gain is the mean of the filter's in the four quadrants, with the signs of its sines."""
        down, across = down_cpd[:, None], self.across.frequencies_cpd
        radial = radial_gain(peak_cpd, np.sqrt(down**2 + across**2))
        if self.kind == LOW_PASS:
            return radial
        angle = np.arctan2(down, across) * (180 / math.pi)
        quadrants = {(1, 1): angle, (1, -1): 180 - angle, (-1, 1): -angle, (-1, -1): angle - 180}
        gains = np.zeros((4, *radial.shape), np.float32)
        for orientation in {part[0] for part in _PARTS[self.kind]}:
            for (up, left), degrees in quadrants.items():
                quadrant = angular_gain(degrees - orientation)
                for part, (own, sine_down, sine_across) in zip(gains, _PARTS[self.kind], strict=True):
                    if own == orientation:
                        part += up**sine_down * left**sine_across * quadrant
        gains *= radial / 4
        return gains * (np.abs(gains) > 1e-9)  # denormal numbers are slow

    def buffer(self) -> np.ndarray:
        """Room for ``apply``: (reference or error, part, row, padded column)."""
        return scratch(2, len(self._sines), self.down.cells, padded(self.across.cells))

    def apply(self, spectra: np.ndarray, out: np.ndarray) -> None:
        """Fill ``out`` from the (2, rows, padded columns) spectra, which must hold all that the filters pass."""
        cells = self.across.cells
        line = scratch(padded(self._columns + 3 * cells))
        _fold(spectra, self._weights, self._sines, self._columns, cells, line, out)
        for parts in out:
            for part in parts:
                synthesise(part[:, :cells], serial)


@jit
def _fold(
    spectra: np.ndarray,
    weights: np.ndarray,
    sines: np.ndarray,
    columns: int,
    cells: int,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Coefficient k, or k + cells for a sine, lands at its distance from the nearest multiple of 2 * cells."""
    parts, rows, pitch = weights.shape
    height, line = out.shape[2], pointer(work)
    for y in range(height):
        for part in range(parts):
            shift_down, shift_across = sines[part, 0] * height, sines[part, 1] * cells
            shifted = advance(line, shift_across)
            for signal in range(2):
                work[:] = 0
                for centre in range(-shift_down, rows + height, 2 * height):
                    for k in range(centre - y, centre + y + 1, max(2 * y, 1)):
                        if 0 <= k < rows:
                            gains = advance(pointer(weights), (part * rows + k) * pitch)
                            source = advance(pointer(spectra), (signal * spectra.shape[1] + k) * spectra.shape[2])
                            for x in range(0, columns, LANES):
                                store(shifted, x, load(shifted, x) + load(gains, x) * load(source, x))
                for start in range(2 * cells, columns + shift_across, 2 * cells):
                    for x in range(min(2 * cells, columns + shift_across - start)):
                        line[x] += line[start + x]
                target = advance(pointer(out), ((signal * parts + part) * height + y) * out.shape[3])
                target[0] = line[0]
                for x in range(1, cells):
                    target[x] = line[x] + line[2 * cells - x]
