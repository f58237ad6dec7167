"""Views of a frame, for ``frame.view``: made on first use and shared by all metrics."""

from __future__ import annotations

import numpy as np

from vqsuite.frame import Frame
from vqsuite.kernels import display

_SDR_GAMMA = 2.4  # ITU-R BT.1886, on a display whose black gives no light


def float_luma(frame: Frame) -> np.ndarray:
    """Luma as contiguous, read-only float32 on the 8-bit scale: code values times 255 / peak."""
    luma = np.multiply(frame.y, np.float32(255 / frame.format.peak), dtype=np.float32)
    luma.flags.writeable = False
    return luma


def rgb(frame: Frame) -> np.ndarray:
    """R'G'B' as read-only float32 (3, height, width), black 0 and white 1.

    Chroma samples are repeated to full size. Nothing is clipped, so what is out of gamut lies beyond 0 or 1.
    """
    to_rgb = np.linalg.inv(display.rgb_to_ycbcr(frame.format.matrix)).astype(np.float32)
    signal = np.einsum("ij,jyx->iyx", to_rgb, display.unit_ycbcr(frame))
    signal.flags.writeable = False
    return signal


def linear_light(frame: Frame) -> np.ndarray:
    """Display light in the frame's own primaries, as read-only float32 (3, height, width), where 1 is white.

    The signal is clipped to 0..1 first, unless it is linear. SDR follows BT.1886, a power of 2.4. For PQ and HLG,
    1 is the reference white of 203 cd/m², and HLG is shown on a display of 1000 cd/m².
    """
    format = frame.format
    signal = frame.view(rgb).clip(0, None if format.transfer == "linear" else 1)
    light = display.transfer_curve(signal.astype(np.float64) if format.hdr else signal, format.transfer, _SDR_GAMMA)
    if format.transfer == "hlg":
        luminance = np.einsum("j,jyx->yx", display.rgb_to_xyz(format.primaries)[1], light)
        light *= luminance ** (display.HLG_SYSTEM_GAMMA - 1) * (display.HLG_PEAK_NITS / display.HDR_WHITE_NITS)
    light = light.astype(np.float32, copy=False)
    light.flags.writeable = False
    return light
