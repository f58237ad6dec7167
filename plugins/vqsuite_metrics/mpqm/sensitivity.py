"""The sensitivity of each channel: 1 / threshold contrast. The authors' measurements are not published."""

from __future__ import annotations

import numpy as np

PEAKS_CPD = (0.0, 2.0, 4.0, 8.0, 16.0)  # 0 is the low-pass filter

_LOW_PASS_CPD = 0.5
_SUSTAINED_HZ, _TRANSIENT_HZ = 1.0, 10.0

# castleCSF's predictions for one opponent signal alone, at 1 Hz, 30 cd/m² and 4 square degrees.
_RED_GREEN = {0.0: 167.0, 2.0: 212.0, 4.0: 163.0}
_BLUE_YELLOW = {0.0: 31.0, 2.0: 38.0, 4.0: 31.0}


def luminance_sensitivity(frequency_cpd: float, frequency_hz: float) -> float:
    """Excitation less inhibition, as in Burbeck and Kelly's model. Our own curves, fitted to Robson 1966."""
    excitation = 339 * np.exp(-frequency_cpd / 6.95) * (1 + (frequency_hz / 19) ** 2) ** -3.15
    return excitation * (1 - 0.99 * np.exp(-((frequency_cpd / 1.77) ** 2)) / (1 + (frequency_hz / 4.35) ** 2))


def channel_sensitivities(colour: bool) -> list[list[dict[float, float]]]:
    """For each signal, and each of its temporal filters, the sensitivity at each spatial peak."""
    luminance = [
        {peak: float(luminance_sensitivity(peak or _LOW_PASS_CPD, hertz)) for peak in PEAKS_CPD}
        for hertz in (_SUSTAINED_HZ, _TRANSIENT_HZ)
    ]
    return [luminance, [_RED_GREEN], [_BLUE_YELLOW]] if colour else [luminance]
