"""SSIM at one scale, as Wang, Bovik, Sheikh and Simoncelli published it."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record


class Ssim(Metric):
    name = "ssim"
    summary = "Structural similarity of luma, with the authors' 11x11 Gaussian window"
    citation = (
        "Z. Wang, A. C. Bovik, H. R. Sheikh and E. P. Simoncelli, Image quality assessment: from error "
        "visibility to structural similarity, IEEE Transactions on Image Processing 13(4), 2004"
    )
    default = True
    range = (-1.0, 1.0)
    perfect = 1.0
    map_range = (1.0, 0.5)
    min_size = (11, 11)

    downsample = Option(False, "First shrink the pictures to about 256 lines, as the authors advise.")

    def prepare(self) -> None:
        from vqsuite.kernels.similarity import Similarity

        shape = self.format.height, self.format.width
        self._factor = max(1, int(min(shape) / 256 + 0.5)) if self.downsample else 1
        self._similarity = Similarity(self.format.peak)

    def measure(self, pair: Pair) -> Record:
        ours, theirs = (box_downsample(frame.y, self._factor) for frame in (pair.distorted, pair.reference))
        found = self._similarity(ours, theirs, self.wants_map)
        return {"score": found.ssim, "map": found.map} if self.wants_map else {"score": found.ssim}


def box_downsample(plane: np.ndarray, factor: int) -> np.ndarray:
    """Means of factor x factor boxes, placed as in the authors' ssim.m.

    Output i covers the inputs from i * factor - (factor - 1) // 2 on; the border repeats the edge sample.
    """
    if factor == 1:
        return plane
    for _ in range(2):
        size = len(plane)
        starts = np.arange(0, size, factor) - (factor - 1) // 2
        total = np.zeros((len(starts), plane.shape[1]), np.float32)
        for step in range(factor):
            rows = starts + step
            total += plane[np.where(rows < 0, -1 - rows, np.minimum(rows, 2 * size - 1 - rows))]
        plane = np.ascontiguousarray(total.T)
    return plane / np.float32(factor * factor)
