"""Monotonic mappings from a metric's scores to opinion scores, fitted by least squares."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.special import expit

Mapping = Callable[[np.ndarray], np.ndarray]

DEGREES_OF_FREEDOM = {"cubic": 4, "logistic": 4, "linear": 2, "none": 1}


def fit_mapping(scores: np.ndarray, opinions: np.ndarray, kind: str, direction: int) -> Mapping:
    """The best mapping of its kind that rises (``direction`` 1) or falls (-1). The scores must not all be equal."""
    if kind == "none":
        return lambda values: values
    low, span = scores.min(), np.ptp(scores)
    fit = {"cubic": _rising_cubic, "logistic": _rising_logistic, "linear": _line}[kind]
    rising = fit((scores - low) / span, direction * opinions)
    return lambda values: direction * rising((values - low) / span)


def _line(x: np.ndarray, y: np.ndarray) -> Mapping:
    return np.polynomial.Polynomial.fit(x, y, 1)


def _rising_cubic(x: np.ndarray, y: np.ndarray) -> Mapping:
    """A quadratic is non-negative on 0..1 just when it is a non-negative mix of x(1 - x) and squares (x - t)².

    So non-negative least squares over their integrals gives a cubic that is monotonic everywhere in 0..1,
    and not only at some points. A fine grid of t leaves it within 1e-6 of the best one.
    """
    knots = np.linspace(0, 1, 1001)

    def basis(at: np.ndarray) -> np.ndarray:
        return np.column_stack([(at[:, None] - knots) ** 3, at**2 / 2 - at**3 / 3])

    centre = basis(x).mean(0)
    weights, _ = nnls(basis(x) - centre, y - y.mean())
    return lambda at: y.mean() + (basis(at) - centre) @ weights


def _rising_logistic(x: np.ndarray, y: np.ndarray) -> Mapping:
    """low + height / (1 + exp(-(x - middle) / width)). The first two are solved for, the others searched."""

    def curve(shape: np.ndarray) -> Mapping:
        def sigmoid(at: np.ndarray) -> np.ndarray:
            # Far up a tail, keep the small distance from 1 rather than round it away.
            argument = (at - shape[0]) / np.exp(shape[1])
            return -expit(-argument) if shape[0] < 0.5 else expit(argument)

        values = sigmoid(x)
        centred = values - values.mean()
        power = centred @ centred
        height = max(centred @ y / power, 0) if power > 1e-200 else 0
        return lambda at: y.mean() + height * (sigmoid(at) - values.mean())

    def errors(shape: np.ndarray) -> np.ndarray:
        return curve(shape)(x) - y

    grid = [np.array([middle, width]) for middle in np.quantile(x, [0, 0.25, 0.5, 0.75, 1]) for width in range(-6, 1)]
    starts = sorted(grid, key=lambda shape: float(np.sum(errors(shape) ** 2)))[:3]
    fits = [least_squares(errors, start, bounds=([-5, -12], [6, 3])) for start in starts]
    return curve(min(fits, key=lambda fit: fit.cost).x)
