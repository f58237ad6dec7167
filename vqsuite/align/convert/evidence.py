"""Which frames can tell something of geometry, scan or levels. Bars, slates, black, stills and fades cannot."""

import math
from enum import IntEnum

import numpy as np

FLAT = 9.0  # squared 8-bit code values; a picture whose cells vary less is blank
_CORNER = 0.25  # 8-bit code values; what is left of four cells once stripes and slopes are taken out
_TEXTURED = 0.2  # share of such places; lettering on a card covers less
_CHANGE, _MOVING = 0.3, 0.04  # 8-bit code values, and the share of cells that must change by them
_FADE_CONTRAST, _FADE_LEVEL = 0.015, 0.3  # a share and 8-bit code values; a fade changes both with each frame


class Evidence(IntEnum):
    BLANK = 0
    PATTERN = 1  # bars, or a card
    WEAK = 2  # a photograph that stands still, a fade, or plain shapes that move
    FOOTAGE = 3


def evidence(cells: np.ndarray, other: np.ndarray | None = None, frames_apart: int = 1) -> Evidence:
    """Of a frame, by luma's means over a grid on the 8-bit scale, and those of an ``other`` frame near it."""
    variance = float(cells.var())
    if variance < FLAT or min(cells.shape) < 2:
        return Evidence.BLANK
    textured = (np.abs(np.diff(np.diff(cells, axis=0), axis=1)) > _CORNER).mean() > _TEXTURED
    if other is None:
        return Evidence.WEAK if textured else Evidence.PATTERN
    contrast, level = math.sqrt((float(other.var()) + 1e-3) / variance), float(other.mean() - cells.mean())
    change = other - other.mean() - (cells - cells.mean()) * contrast
    moving = (np.abs(change - np.median(change)) > _CHANGE).mean() > _MOVING
    fading = abs(contrast - 1) > _FADE_CONTRAST * frames_apart and abs(level) > _FADE_LEVEL * frames_apart
    if textured and moving and not fading:
        return Evidence.FOOTAGE
    return Evidence.WEAK if textured or (moving and not fading) else Evidence.PATTERN
