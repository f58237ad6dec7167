"""Where and when NTIA's models look: regions of a picture, and slices of time."""

from __future__ import annotations

import math
from typing import NamedTuple

from vqsuite.plugin import Format

WINDOW_SECONDS = 15.0  # the longest clip that NTIA's program scores

# By picture size: the valid region, and the starting region of interest; each as top, bottom, left, right.
_STANDARD_SIZES = {
    (720, 480): ((18, 462, 22, 698), (20, 468, 24, 696)),
    (720, 486): ((18, 468, 22, 698), (20, 468, 24, 696)),
    (720, 576): ((14, 562, 22, 698), (16, 560, 24, 696)),
    (1280, 720): ((6, 714, 16, 1264),) * 2,
    (1920, 1080): ((6, 1074, 16, 1904),) * 2,
}


class Region(NamedTuple):
    top: int
    left: int
    height: int
    width: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def region_of_interest(format: Format, block: int, margin: int, batch: bool) -> Region:
    """The largest region of whole blocks that leaves ``margin`` valid pixels for a filter.

    ``batch`` follows NTIA's batch program, which takes the region of interest as the valid region.
    """
    whole = (0, format.height, 0, format.width)
    valid, wanted = _STANDARD_SIZES.get((format.width, format.height), (whole, whole))
    valid = wanted if batch else valid
    spans = []
    for at, size in ((0, format.height), (2, format.width)):
        start, stop = max(valid[at] + margin, wanted[at]), min(valid[at + 1] - margin, wanted[at + 1])
        while (stop - start) % block:
            start, stop = (start + 1, stop) if start + 1 < size - stop else (start, stop - 1)
        spans.append((start, stop - start))
    (top, height), (left, width) = spans
    return Region(top, left, height, width)


class Slicing:
    """Slices of about ``seconds``, which may share a frame, repeated window after window from position 0.

    Everything is in doubles and in NTIA's order of operations, because the rounding shows in its results.
    """

    def __init__(self, seconds: float, rate: float, batch: bool) -> None:
        self.seconds = seconds
        length = math.ceil(seconds * rate)
        excess = length - seconds * rate
        if length > 1 and excess >= 0.999999:
            length, excess = length - 1, 0.0
        elif length == 1 or excess <= 1e-6:
            excess = 0.0
        self.length = length
        if batch:
            self.window = max(math.ceil(WINDOW_SECONDS * rate), 1)
            starts = (k * length - math.floor((k + 1) * excess) for k in range(self.window))
            self.starts = [start for start in starts if start + length <= self.window]
        else:
            self.starts, owed = [0], 0.0
            for _ in range(1, math.floor(WINDOW_SECONDS / seconds)):
                overlap, owed = divmod(owed + excess, 1)
                self.starts.append(self.starts[-1] + length - int(overlap))
            self.window = self.starts[-1] + length
        self._starts = set(self.starts)

    def opens(self, position: int) -> bool:
        return position % self.window in self._starts

    def closes(self, position: int) -> bool:
        return position % self.window - self.length + 1 in self._starts
