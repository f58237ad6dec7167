"""The black bars that a clip holds, from the records of ``framing``.

A *matte* is a pair of wide bars that gives the picture another shape: a letterbox or a pillarbox.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from vqsuite.plugin import Format
from vqsuite_metrics._programme.timeline import Timeline

SIDES = ("top", "bottom", "left", "right")


class Mattes:
    """``bars`` has a row for each side, with NaN for the frames that cannot tell or whose bar is not held.

    ``wide`` is the same, with 0 for the bars that are no part of a matte. ``usual`` has the longest held of those.
    """

    def __init__(self, measured: np.ndarray, timeline: Timeline, format: Format) -> None:
        self.format = format
        self.sizes = np.array([format.height, format.height, format.width, format.width])
        self.slack, self.thin = np.maximum(2, self.sizes // 400), np.maximum(8, 0.012 * self.sizes)
        telling = ~(timeline.card | timeline.black | timeline.bars) & timeline.within("body")
        least = min(timeline.frames(0.8), max(int(telling.sum()) // 2, 1))
        self.bars = np.array([_held(measured[:, n], telling, self.slack[n], least) for n in range(4)])
        top, bottom, left, right = (self.bars[side] for side in range(4))
        # Subtitles hide the lower bar or make it seem to shrink, so the upper one is trusted.
        lower: np.ndarray = np.where((bottom == 0) | (bottom >= top - 2 * self.slack[0]), bottom, top)
        self.wide = np.array([*_matte(top, lower, self.thin[0]), *_matte(left, right, self.thin[2])])
        self.usual = np.array([commonest(side) for side in self.wide])

    def active(self, bars: np.ndarray) -> list[int]:
        """The picture within these four bars, as x, y, width and height."""
        top, bottom, left, right = np.nan_to_num(bars).astype(int).tolist()
        return [left, top, self.format.width - left - right, self.format.height - top - bottom]

    def active_share(self) -> np.ndarray:
        """For each frame, the share of it within its matte, or within the usual one if it cannot tell."""
        top, bottom, left, right = np.where(np.isnan(self.wide), np.nan_to_num(self.usual)[:, None], self.wide)
        return (1 - (top + bottom) / self.format.height) * (1 - (left + right) / self.format.width)


def commonest(bars: np.ndarray) -> float:
    known = bars[~np.isnan(bars)].astype(int)
    return float(np.bincount(known).argmax()) if known.size else np.nan


def _matte(one: np.ndarray, other: np.ndarray, thin: float) -> list[np.ndarray]:
    none, both = (one <= thin) | (other <= thin), (one > thin) & (other > thin)
    return [np.where(none, 0, np.where(both, side, np.nan)) for side in (one, other)]


def _held(bar: np.ndarray, telling: np.ndarray, slack: int, least: int) -> np.ndarray:
    """A bar is held where it stays within ``slack`` pixels for ``least`` frames that can tell."""
    rows = np.flatnonzero(telling & ~np.isnan(bar))
    known, held, starts = bar[rows], np.full(len(bar), np.nan), [0]
    for at in (np.flatnonzero(np.diff(known)) + 1).tolist():
        if abs(known[at] - known[starts[-1]]) > slack or (known[at] == 0) != (known[starts[-1]] == 0):
            starts.append(at)
    for start, stop in pairwise([*starts, len(known)]):
        if stop - start >= least:
            held[rows[start:stop]] = commonest(known[start:stop])
    return held
