"""The observers' sensitivities: 1 / threshold contrast. ``angle`` is that of the frequency, in radians."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def oblique_effect(frequency_cpd: ArrayLike, angle: ArrayLike) -> np.ndarray:
    """The loss of sensitivity away from the horizontal and the vertical."""
    return 1 + np.expm1(np.divide(frequency_cpd, -6.664)) * np.sin(np.multiply(angle, 2)) ** 2


def watson_malo(frequency_cpd: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """As the University of Valencia's toolbox gives it."""
    radial = 330.74 * (np.exp(-frequency_cpd / 7.28) - 0.837 * np.exp(-((frequency_cpd / 1.809) ** 2)))
    return radial * oblique_effect(frequency_cpd, angle)


def watson_ahumada(frequency_cpd: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """The ModelFest standard of 2005, without its aperture, which models a single fixation."""
    radial = 1 / np.cosh((frequency_cpd / 4.1726) ** 0.7786) - 0.8493 / np.cosh(frequency_cpd / 1.3625)
    oblique = 1 + np.expm1(-np.maximum(frequency_cpd - 3.48, 0) / 13.57) * np.sin(2 * angle) ** 2
    return 373.08 * radial * oblique


def temporal_gain(frequency_hz: np.ndarray, transience: float = 0.5) -> np.ndarray:
    """The magnitude of Watson's filter of 1986, with a peak of 1. It is a low-pass when ``transience`` is 0."""

    def magnitude(hertz: np.ndarray) -> np.ndarray:
        s = 2j * np.pi * hertz * 0.00494
        return np.abs((1 + s) ** -9 - transience * (1 + 1.33 * s) ** -10)

    return magnitude(frequency_hz) / magnitude(np.linspace(0, 20, 401)).max()
