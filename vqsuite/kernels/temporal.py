"""The sustained and transient filters for any frame rate.

Fredericksen and Hess's impulse response is exp(-(ln(t / tau) / sigma)²), and the transient one is its second
derivative. As in Winkler's paper, recursive filters of orders 2 and 4 are fitted to their magnitudes. The
paper gives no coefficients; these are ours. (Sampling the responses would alias badly at 24 to 30 fps.)
"""

from __future__ import annotations

import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

FASTEST = 500.0  # frames a second; beyond this the poles lie too near 1 for float32

_TAU_SECONDS, _SIGMA = 0.16, 0.2
_TRANSIENT_PEAK_HZ = 10.15
_SECOND_DIFFERENCE = (1.0, -2.0, 1.0)  # a factor of the transient filter, so that a still picture gives 0

# Three numerator taps, then a[1:]: sustained, and transient. Other rates are fitted when met.
_FITTED = {
    24: (
        (0.608629, 0.786303, 0.234515, 0.696941, -0.067494),
        (0.331289, 0.402528, 0.105558, 0.975790, 0.096191, -0.023176, 0.000821),
    ),
    25: (
        (0.584538, 0.793406, 0.251657, 0.715022, -0.085420),
        (0.345349, 0.423498, 0.113271, 0.939102, 0.066634, -0.023869, 0.000999),
    ),
    30: (
        (0.468719, 0.258907, -0.029630, -0.350137, 0.048132),
        (0.398777, 0.509600, 0.147928, 0.730581, -0.075703, -0.010943, 0.001021),
    ),
    50: (
        (0.149587, 0.226516, 0.100715, -0.677329, 0.154147),
        (0.347363, 0.349755, 0.064123, -0.852365, 0.377665, -0.109851, 0.021015),
    ),
    60: (
        (0.095517, 0.150215, 0.092659, -0.925248, 0.263639),
        (0.247725, 0.342252, 0.118369, -1.245826, 0.741898, -0.260529, 0.050856),
    ),
}


class Filter(NamedTuple):
    """y[n] = sum b[i] x[n - i] - sum a[i] y[n - i], with a[0] = 1."""

    b: tuple[float, ...]
    a: tuple[float, ...]

    def gain(self, cycles_per_frame: np.ndarray) -> np.ndarray:
        delay = np.exp(-2j * np.pi * cycles_per_frame)
        return np.abs(np.polyval(self.b[::-1], delay) / np.polyval(self.a[::-1], delay))

    @property
    def pole_radius(self) -> float:
        return float(np.abs(np.roots(self.a)).max())

    @property
    def memory_frames(self) -> int:
        """How long it takes to forget its starting state, to one part in a million."""
        return len(self.a) + math.ceil(math.log(1e-6) / math.log(max(self.pole_radius, 0.1)))


def target_gains(frequency_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The magnitudes to match: sustained with 1 at 0 Hz, and transient with a peak of 1."""
    seconds = np.linspace(0.05, 0.45, 401)
    impulse = np.exp(-((np.log(seconds / _TAU_SECONDS) / _SIGMA) ** 2))
    hertz = np.append(frequency_hz, _TRANSIENT_PEAK_HZ)
    sustained = np.abs(np.exp(-2j * np.pi * np.outer(hertz, seconds)) @ impulse) / impulse.sum()
    transient = hertz**2 * sustained
    return sustained[:-1], transient[:-1] / transient[-1]


@cache
def filters(rate: float) -> tuple[Filter, Filter]:
    """The sustained and the transient filter. 24000/1001 and its kin use those of the whole rate."""
    if round(rate) in _FITTED and abs(rate / round(rate) - 1) < 0.002:
        sustained, transient = (np.array(each) for each in _FITTED[round(rate)])
        return _assemble(sustained[:3], np.append(1, sustained[3:])), _assemble(
            transient[:3], np.append(1, transient[3:])
        )
    return _fit(rate, pole_pairs=1), _fit(rate, pole_pairs=2)


def _assemble(taps: np.ndarray, a: np.ndarray) -> Filter:
    b = taps * a.sum() / taps.sum() if len(a) == 3 else np.convolve(taps, _SECOND_DIFFERENCE)
    return Filter(tuple(b.tolist()), tuple(a.tolist()))


def _fit(rate: float, pole_pairs: int) -> Filter:
    """Least squares on the magnitude up to Nyquist, the best of a few fixed starts."""
    from scipy.optimize import least_squares

    cycles = np.linspace(0, 1, 96) ** (2 if rate > 60 else 1) / 2
    target = target_gains(cycles * rate)[pole_pairs - 1]
    peak = min(2 * np.pi * _TRANSIENT_PEAK_HZ / rate, 2.5)  # radians a frame
    widest = max(0.8, math.exp(-peak / 4))

    def build(free: np.ndarray) -> Filter:
        """A gain, the radius and angle of a pair of zeros, then those of each pair of poles."""
        taps, *sections = (np.array([1, -2 * r * math.cos(angle), r * r]) for r, angle in free[1:].reshape(-1, 2))
        a = reduce(np.convolve, sections)
        return _assemble(taps * free[0] * a.sum() / taps.sum() * (2 * np.pi * _TRANSIENT_PEAK_HZ / rate) ** -2, a)

    bounds = [0, 0, 0.05, *[0, 0] * pole_pairs], [10, 1, np.pi, *[widest, np.pi] * pole_pairs]
    poles = [0.7, 1.2][:pole_pairs]
    starts = [
        [2.5, radius, min(2.8 * peak, 3), *(v for at in poles for v in (math.exp(-peak * damping), at * peak))]
        for radius, damping in ((0.95, 0.5), (0.3, 1.0))
    ]
    fits = [least_squares(lambda x: build(x).gain(cycles) - target, x, bounds=bounds, max_nfev=60) for x in starts]
    return build(min(fits, key=lambda fit: fit.cost).x)
