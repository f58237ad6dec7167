"""From code values to the light that a display gives: the constants and the curves.

Light is relative to SDR white. HDR is scaled so that its reference white, 203 cd/m² (ITU-R BT.2408), is 1.
"""

from __future__ import annotations

import numpy as np

from vqsuite.frame import Frame

HDR_WHITE_NITS = 203.0
HLG_PEAK_NITS = 1000.0
HLG_SYSTEM_GAMMA = 1.2  # ITU-R BT.2100, for that peak

_LUMA_WEIGHTS = {  # of red and blue
    "bt601": (0.299, 0.114),
    "bt709": (0.2126, 0.0722),
    "bt2020": (0.2627, 0.0593),
    "smpte240m": (0.212, 0.087),
    "fcc": (0.30, 0.11),
}
_CHROMATICITIES = {  # x, y of red, green and blue
    "bt709": ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06)),
    "bt601-625": ((0.64, 0.33), (0.29, 0.60), (0.15, 0.06)),
    "bt601-525": ((0.63, 0.34), (0.31, 0.595), (0.155, 0.07)),
    "bt2020": ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    "p3": ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06)),
}
WHITE_XYZ = np.array([0.3127, 0.3290, 0.3583]) / 0.3290  # D65

# Poirson and Wandell's black-white, red-green and blue-yellow, as S-CIELAB has them.
XYZ_TO_OPPONENT = np.array(
    [[0.2787336, 0.7218031, -0.1065520], [-0.4487736, 0.2898056, 0.0771569], [0.0859513, -0.5899859, 0.5011089]]
)


def rgb_to_ycbcr(matrix: str) -> np.ndarray:
    """The 3x3 from R'G'B' in 0..1 to Y' in 0..1 and Cb, Cr in -0.5..0.5."""
    red, blue = _LUMA_WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])


def rgb_to_xyz(primaries: str) -> np.ndarray:
    """The 3x3 from linear RGB to CIE XYZ, white having Y = 1."""
    x, y = np.array(_CHROMATICITIES[primaries]).T
    directions = np.array([x, y, 1 - x - y])
    return directions * np.linalg.solve(directions, WHITE_XYZ)


def transfer_curve(signal: np.ndarray, transfer: str, gamma: float) -> np.ndarray:
    """The light for a signal in 0..1. SDR follows a plain power; HLG gives scene light, with peak 1."""
    if transfer == "pq":  # SMPTE ST 2084
        m1, m2, c1, c2, c3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
        root = signal ** (1 / m2)
        return (np.maximum(root - c1, 0) / (c2 - c3 * root)) ** (1 / m1) * (10000 / HDR_WHITE_NITS)
    if transfer == "hlg":  # ITU-R BT.2100, the inverse OETF
        a, b, c = 0.17883277, 0.28466892, 0.55991073
        return np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - c) / a) + b) / 12)
    return signal if transfer == "linear" else signal**gamma


def unit_ycbcr(frame: Frame, dtype: type = np.float32) -> np.ndarray:
    """(3, height, width): Y' in 0..1, and Cb, Cr in -0.5..0.5 brought to full size by repeating samples."""
    format = frame.format
    out: np.ndarray = np.zeros((3, format.height, format.width), dtype)
    black, span = format.luma_levels
    out[0] = (frame.y.astype(dtype) - black) / span
    neutral, span = format.chroma_levels
    across, down = format.subsampling or (1, 1)
    for target, plane in zip(out[1:], frame.planes[1:], strict=False):
        unit = (plane.astype(dtype) - neutral) / span
        target[:] = unit.repeat(down, 0).repeat(across, 1)[: format.height, : format.width]
    return out
