"""From code values to a display's light, in plain float64 NumPy."""

import numpy as np

from vqsuite.kernels import display


def signal_to_light(signal, format):
    """R'G'B' of shape (3, ...), clipped to 0..1, as the display's linear RGB."""
    light = display.transfer_curve(np.clip(signal, 0, 1), format.transfer, 2.5)
    if format.transfer == "hlg":
        luminance = np.tensordot(display.rgb_to_xyz(format.primaries)[1], light, 1)
        light = light * luminance ** (display.HLG_SYSTEM_GAMMA - 1) * (display.HLG_PEAK_NITS / display.HDR_WHITE_NITS)
    return light


def linear_rgb(frame):
    """(3, height, width) linear light in the frame's own primaries."""
    to_rgb = np.linalg.inv(display.rgb_to_ycbcr(frame.format.matrix))
    return signal_to_light(np.tensordot(to_rgb, display.unit_ycbcr(frame, np.float64), 1), frame.format)
