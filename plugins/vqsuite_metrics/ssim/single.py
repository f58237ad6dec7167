"""SSIM at one scale, as Wang, Bovik, Sheikh and Simoncelli published it."""

from __future__ import annotations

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
        from vqsuite.kernels.decimation import Decimator
        from vqsuite.kernels.similarity import Similarity

        shape = self.format.height, self.format.width
        factor = int(min(shape) / 256 + 0.5) if self.downsample else 1
        self._shrink = [Decimator.box(shape, factor) for _ in range(2)] if factor > 1 else []
        self._similarity = Similarity(self.format.peak)

    def measure(self, pair: Pair) -> Record:
        ours, theirs = pair.distorted.y, pair.reference.y
        if self._shrink:
            ours, theirs = self._shrink[0](ours), self._shrink[1](theirs)
        found = self._similarity(ours, theirs, self.wants_map)
        return {"score": found.ssim, "map": found.map} if self.wants_map else {"score": found.ssim}
