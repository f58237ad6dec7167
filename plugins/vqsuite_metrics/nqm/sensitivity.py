"""The contrast sensitivity that NQM and DM share."""

from __future__ import annotations

import numpy as np


def sensitivity(frequency_cpd: np.ndarray) -> np.ndarray:
    """Mannos and Sakrison's curve, which peaks at 0.9809 at 7.8909 cycles per degree."""
    return 2.6 * (0.0192 + 0.114 * frequency_cpd) * np.exp(-((0.114 * frequency_cpd) ** 1.1))


def threshold(frequency_cpd: np.ndarray) -> np.ndarray:
    """The least contrast that is seen."""
    return 1 / (200 * sensitivity(frequency_cpd))
