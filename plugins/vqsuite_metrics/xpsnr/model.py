"""XPSNR's blocks and their weights, as its authors' FFmpeg filter has them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vqsuite.kernels.planes import padded, plane_of, scratch
from vqsuite.plugin import Format
from vqsuite_metrics.xpsnr import kernel

_UHD = 3840 * 2160
_LARGE = 2048 * 1152  # a picture with more pixels is looked at in cells of 2x2
_SMALL = 640 * 480  # one with no more has its weights smoothed
_NARROW = 12


class Model:
    """Weighs frames of one format, with a temporal difference of this ``order``. An instance serves one thread."""

    def __init__(self, format: Format, order: int) -> None:
        self._format = format
        self._factors = (-1.0, 0.0) if order == 1 else (-2.0, 1.0)
        pixels = format.width * format.height
        self._side = 4 * math.floor(32 * math.sqrt(pixels / _UHD) + 0.5)
        self._gain = math.sqrt(2.0 ** (2 * format.bit_depth - 5) / math.sqrt(max(pixels / _UHD, 1e-5)))
        self._cell = 2 if pixels > _LARGE else 1
        self._work = scratch(kernel.WORK_ROWS, padded(format.width))
        if self._side:
            (heights, inner_heights), (widths, inner_widths) = map(self._extents, (format.height, format.width))
            self._areas, self._inner_areas = np.outer(heights, widths), np.outer(inner_heights, inner_widths)
            # FFmpeg drops the spatial activity of a narrow last column in a large picture.
            self._counts_spatial = inner_widths > (_NARROW if self._cell == 2 else 0)

    def _extents(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The blocks' lengths along one side, with and without the margin that the filter cannot reach."""
        edges = np.append(np.arange(0, size, self._side), size)
        return np.diff(edges), np.diff(edges.clip(self._cell, size - self._cell))

    def weighted_errors(
        self, distorted: Sequence[np.ndarray], reference: Sequence[np.ndarray], earlier: Sequence[np.ndarray]
    ) -> np.ndarray:
        """For each plane. ``earlier`` has the reference's last luma planes, nearest first; any that lack count as 0."""
        planes = list(zip(distorted, reference, strict=True))
        if not self._side:  # too small for a block: plain PSNR
            return np.array([self._squared_errors(*pair, pair[0].shape).sum() for pair in planes])
        weights = self._weights(reference[0], earlier)
        across, down = self._format.subsampling or (1, 1)
        blocks = [(self._side, self._side), *[(self._side // down, self._side // across)] * 2]
        sums = [
            (weights * self._squared_errors(*pair, block)).sum() for pair, block in zip(planes, blocks, strict=False)
        ]
        return np.floor(self._gain * np.array(sums) + 0.5)

    def _squared_errors(self, distorted: np.ndarray, reference: np.ndarray, block: tuple[int, ...]) -> np.ndarray:
        columns = self._column_sums(reference, block[0])
        kernel.squared_error(plane_of(distorted), plane_of(reference), block[0], self._work, columns)
        return _by_block(columns[:, : reference.shape[1]], block[1])

    def _weights(self, luma: np.ndarray, earlier: Sequence[np.ndarray]) -> np.ndarray:
        side, cell = self._side, self._cell
        lumas = [luma, *earlier]
        if any(spare := [size % cell for size in luma.shape]):  # FFmpeg reads past the edge; we repeat it
            lumas = [np.pad(each, [(0, spare[0]), (0, spare[1])], "edge") for each in lumas]
        now, width = plane_of(lumas[0]), lumas[0].shape[1]
        spatial, temporal = self._column_sums(luma, side), self._column_sums(luma, side)
        kernel.spatial_activity(now, side, cell, self._work, spatial)
        spatial[:, :cell] = spatial[:, width - cell :] = 0
        factors = (*self._factors[: len(earlier)], 0.0, 0.0)[:2]
        kernel.temporal_activity(
            now, (*map(plane_of, lumas[1:]), now, now)[:2], factors, side, cell, self._work, temporal
        )
        spatial, temporal = (_by_block(each[:, :width:cell], side // cell) for each in (spatial, temporal))
        activity = spatial * self._counts_spatial / np.maximum(self._inner_areas, 1) + 2 * temporal / self._areas
        weights = np.where(self._inner_areas > 0, 1 / np.maximum(activity, 2.0 ** (self._format.bit_depth - 6)), 1.0)
        if luma.size <= _SMALL:
            kernel.smooth(weights)
        return weights

    @staticmethod
    def _column_sums(plane: np.ndarray, block_height: int) -> np.ndarray:
        return np.zeros((-(-plane.shape[0] // block_height), padded(plane.shape[1])), np.float32)


def _by_block(columns: np.ndarray, block_width: int) -> np.ndarray:
    return np.add.reduceat(columns, np.arange(0, columns.shape[1], block_width), axis=1, dtype=np.float64)
