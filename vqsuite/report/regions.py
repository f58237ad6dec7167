"""The box of a finding, and the part of the picture to enlarge for it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

_CONTEXT = 1.4
_MOST_ENLARGED = 8
_FLATTEST = 5  # a line of text is enlarged in a window at most this many times as wide as it is high
_NOT_WORTH_IT = 0.6  # share of the picture


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def of(self, picture: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(picture[self.top : self.top + self.height, self.left : self.left + self.width])


def clipped(region: Any, whole: Box) -> Box | None:
    """The part of an event's ``region`` that is in the picture. A plugin may have put anything under that name."""
    try:
        left, top, width, height = map(round, region)
    except (OverflowError, TypeError, ValueError):
        return None
    right, bottom = min(left + width, whole.width), min(top + height, whole.height)
    left, top = max(left, 0), max(top, 0)
    return Box(left, top, right - left, bottom - top) if right > left and bottom > top else None


def window_around(region: Box, whole: Box) -> Box | None:
    """The region with its surroundings, or None if that is most of the picture. Of a thin strip it takes a piece."""
    across, down = region.width / whole.width, region.height / whole.height
    if min(across, down) < 0.03 and max(across, down) > 0.9:
        across = down = min(across, down)
    down = max(_CONTEXT * down, 1 / _MOST_ENLARGED)
    across = min(max(_CONTEXT * across, down), 1)
    down = min(max(down, across * whole.width / whole.height / _FLATTEST), 1)
    if across * down > _NOT_WORTH_IT:
        return None
    width, height = max(round(across * whole.width), 1), max(round(down * whole.height), 1)
    left = min(max(region.left - (width - region.width) // 2, 0), whole.width - width)
    top = min(max(region.top - (height - region.height) // 2, 0), whole.height - height)
    return Box(left, top, width, height)


def shares(region: Box, window: Box) -> tuple[float, ...]:
    """The region's left, top, width and height in percent of the window."""
    inside = region.left - window.left, region.top - window.top, region.width, region.height
    return tuple(round(100 * each / window[2 + axis % 2], 3) for axis, each in enumerate(inside))
