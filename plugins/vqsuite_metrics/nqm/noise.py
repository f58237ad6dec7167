"""NQM's contrast pyramid, as in the authors' nqm.m.

Its bands end at 64 cycles a picture, whatever the size. So the few Fourier coefficients that count come from
matrix products, and the bands are summed from them a few pixels at a time and never stored. Phases are taken
about the middle of the picture: a row and its mirror image then share their cosines and sines.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.compiler import inline
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, Vector, absolute, advance, load, pointer, splat, store, total, where_greater
from vqsuite.kernels.vector import LANES
from vqsuite_metrics.nqm.sensitivity import threshold

_BANDS = 6  # the low-pass and five octaves; band k has frequencies under 2 ** (k + 1)
_TOP = 2**_BANDS
_TERMS = 2 * _TOP - 2  # frequencies in all bands together


def _waves(size: int) -> np.ndarray:
    """(frequency, cosine or sine, place), orthonormal. Those that ``size`` samples cannot hold are 0."""
    frequency = np.arange(_TOP)[:, None]
    phase = 2 * np.pi * frequency * (np.arange(size) - (size - 1) / 2) / size
    waves = np.stack([np.cos(phase), np.sin(phase)], 1)
    norm = np.linalg.norm(waves, axis=2, keepdims=True)
    return (waves / np.where((norm > 0.5) & (2 * frequency[..., None] <= size), norm, np.inf)).astype(np.float32)


def _gains(band: int) -> np.ndarray:
    """A raised cosine over log frequency, for (frequency down, frequency across and cosine or sine)."""
    frequency = np.arange(2 << band)
    radius = np.hypot(frequency[:, None], frequency.repeat(2))
    octaves = np.log2(np.maximum(radius, 1)) - band if band else np.log2(radius + 2) - 1
    return ((1 + np.cos(np.pi * np.clip(octaves, -1, 1))) / 2).astype(np.float32)


class VisibleNoise:
    """Compares planes of one ``shape`` that fill ``angle_degrees``. An instance serves one thread."""

    def __init__(self, shape: tuple[int, int], angle_degrees: float) -> None:
        height, width = shape
        half = (height + 1) // 2
        self._across = scratch(2 * _TOP, padded(width))
        self._across[:, :width] = _waves(width).reshape(2 * _TOP, width)
        down = _waves(height)[:, :, :half]
        self._down = scratch(half + 1, _TOP, 2)
        self._down[:half] = down.transpose(2, 0, 1)
        self._analysis = down.transpose(1, 0, 2).copy()
        self._analysis[:, :, height // 2 :] /= 2  # the middle row of an odd height is its own mirror image
        self._gains = [_gains(band) for band in range(_BANDS)]
        bands = np.arange(_BANDS)
        self._thresholds = np.array([threshold(bands), threshold(2.0**bands / angle_degrees)], np.float32)
        self._folded = scratch(2, 2, half, padded(width))
        self._lines = scratch(_TERMS, 4, padded(width))
        self._work = scratch(_TERMS + 2 * _BANDS, 4, LANES)

    def __call__(
        self, distorted: np.ndarray, reference: np.ndarray, wants_map: bool
    ) -> tuple[float, float, np.ndarray]:
        """The energy of the visible reference and of the visible error, and the error's size if it is wanted."""
        height, width = reference.shape
        pitch = self._folded.shape[3]
        _fold(plane_of(reference), plane_of(distorted), self._folded)
        spectra = (self._analysis @ self._folded).reshape(-1, pitch) @ self._across.T
        spectra = spectra.reshape(4, _TOP, -1).transpose(1, 0, 2)
        for gains in self._gains:
            count = len(gains)
            passed = (spectra[:count, :, : 2 * count] * gains[:, None]).reshape(4 * count, -1)
            np.matmul(passed, self._across[: 2 * count], out=self._lines[count - 2 : 2 * count - 2].reshape(-1, pitch))
        local = np.empty((height if wants_map else 0, pitch), np.float32)
        signal, noise = _energies(self._lines, self._down, self._thresholds, height, width, self._work, local)
        return signal, noise, local[:, :width]


@jit
def _fold(reference: Plane, distorted: Plane, out: np.ndarray) -> None:
    """Rows plus, and minus, their mirror images: of the reference, then of the error, so that a copy has none."""
    half, pitch = out.shape[2:]
    part = half * pitch
    for y in range(half):
        rows = advance(pointer(out), y * pitch)
        for at in range(4):
            plane = reference if at < 2 else distorted
            read_row(plane, plane.height - 1 - y if at % 2 else y, advance(rows, at * part), 1.0, 0.0)
        for x in range(0, reference.width, LANES):
            top, bottom = load(rows, x), load(rows, part + x)
            top_error, bottom_error = load(rows, 2 * part + x) - top, load(rows, 3 * part + x) - bottom
            store(rows, x, top + bottom)
            store(rows, part + x, top - bottom)
            store(rows, 2 * part + x, top_error + bottom_error)
            store(rows, 3 * part + x, top_error - bottom_error)


@inline
def _add(sums: tuple[Vector, ...], lines: Pointer, wave: Pointer) -> tuple[Vector, ...]:
    cosine, sine = splat(wave[0]), splat(wave[1])
    x = sums[0] + cosine * load(lines, 0), sums[1] + sine * load(lines, LANES)
    return x[0], x[1], sums[2] + cosine * load(lines, 2 * LANES), sums[3] + sine * load(lines, 3 * LANES)


@inline
def _unfold(sums: tuple[Vector, ...], out: Pointer) -> None:
    """The reference and the error in a row, and then in its mirror image."""
    store(out, 0, sums[0] + sums[1])
    store(out, LANES, sums[2] + sums[3])
    store(out, 2 * LANES, sums[0] - sums[1])
    store(out, 3 * LANES, sums[2] - sums[3])


@inline
def _seen(bands: Pointer, thresholds: Pointer) -> tuple[Vector, Vector]:
    """The visible part of the reference, and of its difference from the distorted picture."""
    base = load(bands, 0)
    other_base = base + load(bands, LANES)
    signal = noise = splat(0.0)
    for band in range(1, _BANDS):
        detail = load(bands, 8 * LANES * band)
        other = detail + load(bands, 8 * LANES * band + LANES)
        contrast, other_contrast = detail / base, other / other_base
        base, other_base = base + detail, other_base + other
        masking, least = splat(thresholds[band]), splat(thresholds[_BANDS + band])
        change = absolute(where_greater(absolute(other_contrast), 1.0, 1.0, other_contrast) - contrast)
        other = where_greater(0.86 * (contrast - masking) + 0.3 * masking, change, detail, other)
        detail = where_greater(least, absolute(contrast), 0.0, detail)
        signal += detail
        noise += detail - where_greater(least, absolute(other_contrast), 0.0, other)
    return signal, noise


@jit
def _energies(
    lines: np.ndarray,
    down: np.ndarray,
    thresholds: np.ndarray,
    height: int,
    width: int,
    work: np.ndarray,
    local: np.ndarray,
) -> tuple[float, float]:
    """``lines`` has, for each band and frequency down, the cosine and sine rows of the reference and the error.

    They are 0 beyond ``width``, where nothing is therefore added.
    """
    pitch, zero = lines.shape[2], splat(0.0)
    column, bands = pointer(work), advance(pointer(work), 4 * _TERMS * LANES)
    all_signal = all_noise = 0.0
    for x in range(0, width, LANES):
        for line in range(4 * _TERMS):
            store(column, line * LANES, load(pointer(lines), line * pitch + x))
        signal_energy = noise_energy = zero
        for top in range(0, (height + 1) // 2, 2):
            waves = advance(pointer(down), top * 2 * _TOP)
            for band in range(_BANDS):
                upper = lower = zero, zero, zero, zero
                for frequency in range(2 << band):
                    terms = advance(column, ((2 << band) - 2 + frequency) * 4 * LANES)
                    upper = _add(upper, terms, advance(waves, 2 * frequency))
                    lower = _add(lower, terms, advance(waves, 2 * (_TOP + frequency)))
                _unfold(upper, advance(bands, 8 * LANES * band))
                _unfold(lower, advance(bands, 8 * LANES * band + 4 * LANES))
            for part in range(min(4, height - 2 * top)):
                signal, noise = _seen(advance(bands, 2 * LANES * part), pointer(thresholds))
                signal_energy += signal * signal
                noise_energy += noise * noise
                if local.size:
                    y = top + part // 2
                    store(pointer(local), (height - 1 - y if part % 2 else y) * pitch + x, absolute(noise))
        all_signal += total(signal_energy)
        all_noise += total(noise_energy)
    return all_signal, all_noise
