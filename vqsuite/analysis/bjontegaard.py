"""Bjøntegaard deltas between rate-distortion curves (VCEG-M33), and Li, Wien and Ohm's generalisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import Akima1DInterpolator, PchipInterpolator, PPoly

LEAST_POINTS = {"pchip": 2, "akima": 2, "cubic": 4}


@dataclass(frozen=True)
class Curve:
    """One encoder's points on one clip, in order of rising rate. Rate and complexity are base-10 logarithms."""

    log_rate: np.ndarray
    quality: np.ndarray
    log_complexity: np.ndarray | None = None

    @property
    def direction(self) -> int:
        """1 if quality rises strictly with rate, -1 if it falls strictly, else 0."""
        steps = np.diff(self.quality)
        return int((steps > 0).all()) - int((steps < 0).all())


def interpolant(x: np.ndarray, y: np.ndarray, method: str) -> PPoly:
    """y over distinct x, in any order. ``cubic`` is one polynomial, by least squares beyond four points."""
    order = np.argsort(x)
    x, y = x[order], y[order]
    if method == "cubic":
        return PPoly(np.polyfit(x - x[0], y, 3)[:, None], x[[0, -1]])
    return Akima1DInterpolator(x, y) if method == "akima" and len(x) > 2 else PchipInterpolator(x, y)


def shared_range(first: np.ndarray, second: np.ndarray) -> tuple[float, float] | None:
    low, high = max(first.min(), second.min()), min(first.max(), second.max())
    return (low, high) if low < high else None


def overlap(first: np.ndarray, second: np.ndarray) -> float:
    """The share of two ranges' union that both cover."""
    shared = shared_range(first, second)
    return float((shared[1] - shared[0]) / np.ptp(np.concatenate([first, second]))) if shared else 0.0


def _mean_gap(xs: tuple[np.ndarray, np.ndarray], ys: tuple[np.ndarray, np.ndarray], method: str) -> float:
    if not (shared := shared_range(*xs)):
        return np.nan
    anchor, test = (interpolant(x, y, method).integrate(*shared) for x, y in zip(xs, ys, strict=True))
    return float((test - anchor) / (shared[1] - shared[0]))


def bd_quality(anchor: Curve, test: Curve, method: str) -> float:
    """Mean of test minus anchor quality over the shared log rates; NaN if there are none."""
    return _mean_gap((anchor.log_rate, test.log_rate), (anchor.quality, test.quality), method)


def bd_rate_percent(anchor: Curve, test: Curve, method: str) -> float:
    """The test's extra rate over the shared qualities; NaN if there are none. Curves must be strictly monotonic."""
    gap = _mean_gap((anchor.quality, test.quality), (anchor.log_rate, test.log_rate), method)
    with np.errstate(over="ignore"):
        return float(100 * (np.power(10.0, gap) - 1))


def cubic_turns(curve: Curve) -> bool:
    """Whether either cubic of a monotonic curve turns back between its points."""
    fits = interpolant(curve.log_rate, curve.quality, "cubic"), interpolant(curve.quality, curve.log_rate, "cubic")
    return any(len(fit.derivative().roots(extrapolate=False)) for fit in fits)


def _surface(curve: Curve) -> tuple[Polynomial, Polynomial] | None:
    """Quality as a cubic in log rate plus a quadratic in log complexity, or None if the points do not fix them."""
    assert curve.log_complexity is not None
    axes = curve.log_rate, curve.log_complexity
    if not all(np.ptp(axis) for axis in axes):
        return None
    rate, complexity = (2 * (axis - axis.min()) / np.ptp(axis) - 1 for axis in axes)
    design = np.column_stack([rate**power for power in range(4)] + [complexity, complexity**2])
    terms, _, rank, _ = np.linalg.lstsq(design, curve.quality, rcond=1e-7)
    if rank < 6:
        return None
    rates, complexities = ([axis.min(), axis.max()] for axis in axes)
    return Polynomial(terms[:4], rates), Polynomial([0, *terms[4:]], complexities)


def generalized_bd_quality(anchor: Curve, test: Curve) -> float:
    """Mean of test minus anchor quality over the shared rates and complexities. ValueError says why there is none."""
    assert anchor.log_complexity is not None
    assert test.log_complexity is not None
    theirs, ours = _surface(anchor), _surface(test)
    if theirs is None or ours is None:
        raise ValueError("each encoder needs 6 points, with 4 rates and 3 complexities that do not just follow them")
    ranges = shared_range(anchor.log_rate, test.log_rate), shared_range(anchor.log_complexity, test.log_complexity)
    total = 0.0
    for name, shared, their_part, our_part in zip(("rates", "complexities"), ranges, theirs, ours, strict=True):
        if shared is None:
            raise ValueError(f"the {name} do not overlap")
        low, high = shared
        total += (our_part.integ(lbnd=low)(high) - their_part.integ(lbnd=low)(high)) / (high - low)
    return float(total)
