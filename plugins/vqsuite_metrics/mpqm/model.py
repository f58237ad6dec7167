"""Takes frames in order through MPQM's channels, and pools their errors over blocks and classes."""

from __future__ import annotations

from collections import deque
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from vqsuite.kernels.planes import bands, padded, scratch
from vqsuite.kernels.temporal import target_gains
from vqsuite.plugin import Format, Pair
from vqsuite_metrics._vision.levels import eight_bit_gain
from vqsuite_metrics._vision.light import Light
from vqsuite_metrics._vision.spectrum import Parallel, analyse
from vqsuite_metrics._vision.temporal import TemporalFilters, design
from vqsuite_metrics.mpqm.bank import DIAGONAL, LOW_PASS, UPRIGHT, Axis, Filters
from vqsuite_metrics.mpqm.masking import mask
from vqsuite_metrics.mpqm.segmentation import add_enlarged, classify, sum_by_class
from vqsuite_metrics.mpqm.sensitivity import PEAKS_CPD, channel_sensitivities
from vqsuite_metrics.sso.sensitivity import oblique_effect

_BLOCK_DEGREES, _BLOCK_SECONDS = 2.0, 0.1


@cache
def temporal_filters(rate: float) -> list[np.ndarray]:
    """The taps of the sustained and the transient filter."""
    return [design(lambda hertz: target_gains(hertz)[0], rate), design(lambda hertz: target_gains(hertz)[1], rate)]


class Seen(NamedTuple):
    """The errors at one frame, in just noticeable differences."""

    blocks: np.ndarray  # E of the blocks that end with this frame
    shares: np.ndarray  # of the pixels, by class
    fourth_powers: np.ndarray  # what each class adds to the mean of e⁴ over channels and pixels
    map: np.ndarray | None


class _Scale:
    """The filters of one peak frequency, and how their grid lies on the pixels and the blocks."""

    def __init__(self, peak_cpd: float, format: Format, ppd: float, block: int, streams: int) -> None:
        self.down, self.across = (Axis.of(pixels, peak_cpd, ppd) for pixels in (format.height, format.width))
        kinds = (UPRIGHT, DIAGONAL) if peak_cpd else (LOW_PASS,)
        self.filters = [Filters(kind, peak_cpd, self.down, self.across) for kind in kinds]
        self.fourth = scratch(streams * len(kinds), self.down.cells, padded(self.across.cells))
        self.rows, self.columns = self.down.cell_of_pixel, self.across.cell_of_pixel
        self.padded_columns = np.resize(self.columns, padded(format.width)).astype(np.float32)
        self.block_starts = np.arange(0, format.width, block)
        self.block_rows = np.zeros((-(-format.height // block), self.down.cells), np.float32)
        np.add.at(self.block_rows, (np.arange(format.height) // block, self.rows), 1)


class _Channels:
    """The one or two channels that are computed together."""

    def __init__(self, scale: _Scale, filters: Filters, spectra: np.ndarray, sensitivity: float, layer: int) -> None:
        self._scale, self._filters, self._spectra, self._sensitivity = scale, filters, spectra, sensitivity
        self._fourth = scale.fourth[layer]
        self._bands = filters.buffer()
        self._sums = scratch(2, len(scale.block_rows), self._fourth.shape[1])
        self._work = scratch(3, self._fourth.shape[1])
        self.count = 1 if filters.kind == LOW_PASS else 2

    def run(self) -> np.ndarray:
        """The sum of e over the pixels of each block, (channel, down, across)."""
        scale = self._scale
        self._filters.apply(self._spectra, self._bands)
        mask(self._bands, self._filters.kind, self._sensitivity, scale.block_rows, self._work, self._sums, self._fourth)
        return np.add.reduceat(self._sums[: self.count, :, scale.columns], scale.block_starts, 2, dtype=float)


class Model:
    """The state of one run."""

    def __init__(self, format: Format, ppd: float, colour: bool, oblique: bool) -> None:
        self._format = format
        self._light = Light(format, colour)
        taps = temporal_filters(float(format.rate))
        signals = channel_sensitivities(colour)
        block = round(_BLOCK_DEGREES * ppd)
        self._scales = {
            peak: _Scale(peak, format, ppd, block, sum(peak in stream for streams in signals for stream in streams))
            for peak in reversed(PEAKS_CPD)
            if peak <= ppd / 2
        }
        self._temporal: list[tuple[TemporalFilters, int, int]] = []
        for streams in signals:
            scales = [scale for peak, scale in self._scales.items() if peak in streams[0]]
            rows = max(len(scale.down.frequencies_cpd) for scale in scales)
            columns = max(len(scale.across.frequencies_cpd) for scale in scales)
            self._temporal.append((TemporalFilters(taps[: len(streams)], (2, rows, columns)), rows, columns))
        sources = [
            source
            for (temporal, _, _), streams in zip(self._temporal, signals, strict=True)
            for source in zip(temporal.outputs, streams, strict=True)
        ]
        self._channels: list[_Channels] = []  # the costliest first
        for peak, scale in self._scales.items():
            uses = [
                (spectra, stream[peak], each) for spectra, stream in sources if peak in stream for each in scale.filters
            ]
            for layer, (spectra, sensitivity, filters) in enumerate(uses):
                loss = float(oblique_effect(peak, np.pi / 4)) if oblique and filters.kind == DIAGONAL else 1.0
                self._channels.append(_Channels(scale, filters, spectra, sensitivity * loss, layer))
        self._count = sum(channels.count for channels in self._channels)
        self.block_areas = np.outer(*(np.bincount(np.arange(n) // block) for n in (format.height, format.width)))
        frames = max(1, int(_BLOCK_SECONDS * format.rate + 0.5))
        self._recent: deque[np.ndarray] = deque(maxlen=frames)
        self.history = max(map(len, taps)) - 1 + frames - 1

    def advance(self, pair: Pair, wants_map: bool, parallel: Parallel) -> Seen:
        gain = 1 / self._light.read(pair, parallel)
        for pictures, (temporal, rows, columns) in zip(self._light.pictures, self._temporal, strict=True):
            analyse(pictures, parallel, columns)
            pictures[0, 0, 0] = 0  # the reference's mean is no contrast
            temporal.advance(pictures[:, :rows, :columns], gain, parallel)
        self._recent.append(np.concatenate(parallel(_Channels.run, self._channels)))
        means = np.mean(self._recent, 0) / self.block_areas
        height, width = pair.reference.y.shape
        local = np.empty((height, width), np.float32) if wants_map else None
        sums = sum(parallel(partial(self._pool_classes, pair, local), bands(height, 48))) / (height * width)
        return Seen(np.mean(means**4, 0) ** 0.25, sums[0], sums[1] / self._count, local)

    def classes(self, pair: Pair) -> np.ndarray:
        """Each pixel of the reference as 0 for uniform, 1 for contour or 2 for texture."""
        height, width = pair.reference.y.shape
        return classify(pair.reference.y, eight_bit_gain(self._format), 0, height)[:, :width].astype(np.uint8)

    def _pool_classes(self, pair: Pair, local: np.ndarray | None, band: tuple[int, int]) -> np.ndarray:
        width, (top, bottom) = self._format.width, band
        classes = classify(pair.reference.y, eight_bit_gain(self._format), top, bottom)
        fourth, work, sums = scratch(*classes.shape), scratch(2, classes.shape[1]), np.zeros((2, 3))
        for scale in self._scales.values():
            add_enlarged(scale.fourth, scale.rows[top:bottom], scale.padded_columns, work, fourth)
        sum_by_class(classes, fourth, width, sums)
        if local is not None:
            local[top:bottom] = np.sqrt(np.sqrt(fourth[:, :width] / self._count))
        return sums
