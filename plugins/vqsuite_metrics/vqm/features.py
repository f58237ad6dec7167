"""The features of one clip. Each extractor takes frames in order, and gives its features as a slice closes.

A slice counts only if every one of its frames came, so its features are the same whichever other frames
did: a signature of the whole reference then agrees with a run that skipped some of it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vqsuite.plugin import Features, Format, Frame
from vqsuite_metrics.vqm.kernel import REACH, Levels, chroma_means, edge_sums, moment_sums
from vqsuite_metrics.vqm.layout import Region, Slicing, region_of_interest

Extractor = Callable[[Frame, int], Features]


def luma_levels(format: Format) -> Levels:
    """The gain and offset to 8-bit studio range, on which all of NTIA's thresholds are set."""
    black, span = format.luma_levels
    return 219 / span, 16 - black * 219 / span


class _Sum:
    """Adds an array for each frame over each slice."""

    def __init__(self, slicing: Slicing) -> None:
        self._slicing = slicing
        self._total: np.ndarray | None = None
        self._last = -2

    def follows(self, position: int) -> bool:
        return position == self._last + 1

    def so_far(self, position: int) -> np.ndarray | None:
        """The total that a kernel may add this frame to directly, if it belongs to that slice alone."""
        return self._total if self.follows(position) and not self._slicing.opens(position) else None

    def add(self, position: int, values: np.ndarray, *, shared: bool = True) -> np.ndarray | None:
        """The total of the slice that this frame completes. ``values`` that are not ``shared`` may be taken over."""
        total = self._total if self.follows(position) else None
        self._last = position
        if total is not None and values is not total:
            total += values
        self._total = None if self._slicing.closes(position) else total
        if self._slicing.opens(position):
            own = values.astype(np.float32) if shared else values
            if self._slicing.length == 1:
                return own
            self._total = own
        return total if self._slicing.closes(position) else None

    def clear(self, part: slice) -> None:
        if self._total is not None:
            self._total[part] = 0

    def abandon(self) -> None:
        self._total = None


def _deviation(total: np.ndarray, squares: np.ndarray, count: int) -> np.ndarray:
    variance, mean = squares / count, total / count
    variance -= np.square(mean, out=mean)
    return np.sqrt(np.maximum(variance, 0, out=variance), out=variance)


def _edge_features(sums: np.ndarray, count: int) -> dict[str, np.ndarray]:
    axial, diagonal = np.maximum(sums[2:] / count, 3)
    return {"si": _deviation(sums[0], sums[1], count), "hv": axial / diagonal}


def _frame_edges(frame: Frame, region: Region) -> np.ndarray:
    return edge_sums(frame.y, region, luma_levels(frame.format))


def edges(format: Format, slicing: Slicing, batch: bool) -> Extractor:
    """``si`` and ``hv`` of 8x8 blocks by the frames of a slice."""
    region, running = region_of_interest(format, 8, REACH, batch), _Sum(slicing)

    def extract(frame: Frame, position: int) -> Features:
        sums = running.add(position, frame.view(_frame_edges, region))
        return {} if sums is None else _edge_features(sums, 64 * slicing.length)

    return extract


def contrast_and_motion(format: Format, slicing: Slicing) -> Extractor:
    """``ct`` of 4x4 blocks: the deviation of luma times that of its change from frame to frame."""
    region, running = region_of_interest(format, 8, REACH, batch=False), _Sum(slicing)
    before: Frame | None = None

    def extract(frame: Frame, position: int) -> Features:
        nonlocal before
        follows = running.follows(position)
        moments = moment_sums(frame.y, (before or frame).y, region, 4, luma_levels(format), running.so_far(position))
        sums = running.add(position, moments, shared=False)
        before = frame
        if slicing.opens(position):
            # A slice's first change is against the previous slice's last frame: none, or itself at an overlap.
            if position % slicing.window == 0 or slicing.closes(position):
                running.clear(slice(2, 4))
            elif not follows:
                running.abandon()
        if sums is None:
            return {}
        changes = slicing.length - (position % slicing.window < slicing.length)
        contrast, motion = _deviation(sums[0], sums[1], 16 * slicing.length), _deviation(sums[2], sums[3], 16 * changes)
        return {"ct": np.maximum(contrast, 3) * np.maximum(motion, 3)}

    return extract


def contrast(format: Format, slicing: Slicing) -> Extractor:
    """``cont``: the deviation of luma in 16x16 blocks."""
    region, running = region_of_interest(format, 16, 0, batch=True), _Sum(slicing)

    def extract(frame: Frame, position: int) -> Features:
        sums = running.add(position, moment_sums(frame.y, frame.y, region, 16, luma_levels(format))[:2])
        return {} if sums is None else {"cont": _deviation(sums[0], sums[1], 256 * slicing.length)}

    return extract


def colour(format: Format, slicing: Slicing | None) -> Extractor:
    """``chroma``: the means of Cb and Cr in 8x8 blocks, of each frame or, for the batch program, of each slice."""
    region = region_of_interest(format, 8, 0 if slicing else REACH, batch=bool(slicing))
    neutral, span = format.chroma_levels
    levels = 224 / span, -neutral * 224 / span
    running = slicing and _Sum(slicing)

    def extract(frame: Frame, position: int) -> Features:
        means = np.zeros((2, 1, 1), np.float32)  # a grey picture is neutral throughout
        if format.subsampling:
            means = np.array([chroma_means(plane, format.subsampling, region, levels) for plane in frame.planes[1:]])
        if not (running and slicing):
            return {"chroma": means}
        total = running.add(position, means)
        return {} if total is None else {"chroma": total / slicing.length}

    return extract


def averaged(format: Format, slicing: Slicing, batch: bool) -> Extractor:
    """From each slice's mean picture: ``ati``, the deviation of its change, and for the Developer model its edges."""
    block, margin = (32, 0) if batch else (8, REACH)
    region, running = region_of_interest(format, block, margin, batch), _Sum(slicing)
    gain, offset = luma_levels(format)
    levels = gain / slicing.length, offset
    before: tuple[int, np.ndarray] | None = None

    def extract(frame: Frame, position: int) -> Features:
        nonlocal before
        total = running.add(position, frame.y)
        if total is None:
            return {}
        features = {} if batch else _edge_features(edge_sums(total, region, levels), 64)
        if before and position - before[0] <= slicing.length <= position % slicing.window:
            sums = moment_sums(total, before[1], region, block, levels)
            features["ati"] = _deviation(sums[2], sums[3], block * block)
        before = position, total
        return features

    return extract
