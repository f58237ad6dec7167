"""One frame through the observer: sensitivity over space and time, masking, and a Minkowski sum."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import bands, padded
from vqsuite.kernels.simd import absolute, exp2, first, load, log2, pointer, splat, sqrt, store, total, where_greater
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Pair
from vqsuite_metrics._vision.levels import eight_bit_gain
from vqsuite_metrics._vision.light import Light
from vqsuite_metrics._vision.spectrum import Parallel, analyse, frequencies_cpd, synthesise
from vqsuite_metrics._vision.temporal import TemporalFilters, design
from vqsuite_metrics.sso.sensitivity import temporal_gain, watson_ahumada, watson_malo

_OBSERVERS = {"watson-malo": (watson_malo, 2.9), "watson-ahumada": (watson_ahumada, 2.408), "mse": (watson_malo, 2.0)}
_MASK_SIGMA_DEGREES = 0.25
_MASK_STRENGTH = 3.5  # the filtered contrast at which masking sets in
_MSE_MAP_GAIN = 0.25  # so that its map fits the observers' scale


@lru_cache(maxsize=1)  # one table for all threads
def _sensitivity(name: str, height: int, width: int, ppd: float) -> np.ndarray:
    down, across = frequencies_cpd(height, ppd)[:, None], frequencies_cpd(width, ppd)
    table = _OBSERVERS[name][0](np.hypot(down, across), np.arctan2(down, across))
    return np.where(table > 1e-9, table, 0).astype(np.float32)  # denormal numbers are slow


class Observer:
    """Compares frames of one format. An instance serves one thread, or with ``temporal`` one run in order."""

    def __init__(self, format: Format, ppd: float, name: str, masking: bool, temporal: bool) -> None:
        shape = format.height, format.width
        self._light = Light(format)
        self._sensitivity = _sensitivity(name, *shape, ppd)
        self._exponent = _OBSERVERS[name][1]
        self._plain_error = name == "mse"
        self._area = format.height * format.width if self._plain_error else ppd**2
        self._masker = _Masker(shape, ppd) if masking else None
        self._temporal = TemporalFilters([design(temporal_gain, float(format.rate))], shape) if temporal else None
        self.history = self._temporal.length - 1 if self._temporal else 0

    def compare(self, pair: Pair, wants_map: bool, parallel: Parallel) -> tuple[float, np.ndarray]:
        """The frame's score, and the masked error of each pixel if wanted."""
        (reference, error), (masks, errors) = self._light.pictures[0], self._light.rows[0]
        height, width = reference.shape
        gain = 1.0
        filtered = self._light.pictures[0, 0 if self._masker else 1 : 1 if self._plain_error else 2]
        if len(filtered):
            gain = 1 / self._light.read(pair, parallel)
            analyse(filtered, parallel)
            reference[0, 0] = 0
            filtered *= self._sensitivity
            synthesise(filtered, parallel)
        if self._masker:
            self._masker.pool_energy(reference, gain, parallel)
        if self._plain_error:
            np.subtract(pair.distorted.y, pair.reference.y, out=error, dtype=np.float32)
            gain = eight_bit_gain(pair.reference.format)
        if self._temporal:
            self._temporal.advance(error, gain, parallel)
            errors, gain = self._temporal.outputs[0], 1.0
        local = np.empty((height if wants_map else 0, padded(width)), np.float32)
        strength = _MASK_STRENGTH**-2 if self._masker else 0.0

        def pool(band: tuple[int, int]) -> float:
            return _pool(errors, masks, gain, strength, self._exponent, width, *band, local)

        power = sum(parallel(pool, bands(height, 256))) / self._area
        if self._plain_error:
            return power, local[:, :width] * _MSE_MAP_GAIN
        return power ** (1 / self._exponent), local[:, :width]


class _Masker:
    """A Gaussian mean of squares. It is in float64: beside a highlight, float32's rounding would mask errors."""

    def __init__(self, shape: tuple[int, int], ppd: float) -> None:
        down, across = (np.exp(-2 * (np.pi * _MASK_SIGMA_DEGREES * frequencies_cpd(n, ppd)) ** 2) for n in shape)
        self._gain = np.outer(np.where(down > 1e-12, down, 0), across[across > 1e-12])
        self._energy = np.empty((shape[0], padded(shape[1])))[:, : shape[1]]

    def pool_energy(self, picture: np.ndarray, gain: float, parallel: Parallel) -> None:
        """Replace ``picture`` by the local mean of (picture * gain)²."""
        energy, columns = self._energy, self._gain.shape[1]
        np.square(picture, out=energy)
        analyse(energy, parallel, columns)
        energy[:, :columns] *= self._gain * gain**2
        energy[:, columns:] = 0
        synthesise(energy, parallel, columns)
        picture[:] = energy


@jit
def _pool(
    errors: np.ndarray,
    masks: np.ndarray,
    gain: float,
    strength: float,
    exponent: float,
    width: int,
    top: int,
    bottom: int,
    local: np.ndarray,
) -> float:
    """The sum of |error * gain / sqrt(1 + strength * mask)| ** exponent."""
    power = 0.0
    for y in range(top, bottom):
        sums = splat(0.0)
        for x in range(0, width, LANES):
            at = y * errors.shape[1] + x
            error = first(load(pointer(errors), at), width - x) * gain
            square = error * error / (1.0 + strength * absolute(load(pointer(masks), at)))
            sums += where_greater(square, 1e-20, exp2(log2(square) * (exponent / 2)), 0.0)
            if local.size:
                store(pointer(local), at, sqrt(square))
        power += total(sums)
    return power
