"""Video quality from bit rate, frame rate and packet loss, in the notation of ITU-T G.1070."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from vqsuite.plugin import UnsuitableInputError

HIGHEST_FPS = 30.0


class Quality(NamedTuple):
    mos: float  # Vq, 1 to 5
    coding_mos: float  # 1 + Icoding: the same without loss
    best_fps: float  # Ofr


def video_quality(v: Sequence[float], kbps: float, fps: float, loss_percent: float) -> Quality:
    """``v`` is v1 to v12. Ofr is bounded to 1..30 and IOfr to 0..4."""
    v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11, v12 = v
    best_fps = min(max(v1 + v2 * kbps, 1.0), HIGHEST_FPS)
    growth = math.exp(min(v5 * math.log(kbps / v4), 700)) if kbps > 0 else 0.0
    at_best_fps = min(max(v3 - v3 / (1 + growth), 0.0), 4.0)
    fps_tolerance = v6 + v7 * kbps
    loss_tolerance = v10 + v11 * math.exp(-fps / v8) + v12 * math.exp(-kbps / v9)
    if min(fps_tolerance, loss_tolerance) <= 0:
        raise UnsuitableInputError(f"these G.1070 coefficients are not defined at {kbps:.0f} kbit/s and {fps:.3g} fps")
    off_best = math.log(fps / best_fps) / fps_tolerance
    coding = at_best_fps * math.exp(-off_best * off_best / 2)
    return Quality(1 + coding * math.exp(-loss_percent / loss_tolerance), 1 + coding, best_fps)
