"""Views of a frame, for ``frame.view``: made on first use and shared by all metrics."""

from __future__ import annotations

import numpy as np

from vqsuite.frame import Frame


def float_luma(frame: Frame) -> np.ndarray:
    """Luma as contiguous, read-only float32 on the 8-bit scale: code values times 255 / peak."""
    luma = np.multiply(frame.y, np.float32(255 / frame.format.peak), dtype=np.float32)
    luma.flags.writeable = False
    return luma
