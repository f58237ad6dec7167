"""The universal image quality index, SSIM's forerunner."""

from __future__ import annotations

from vqsuite.plugin import Metric, Pair, Record


class Uiqi(Metric):
    name = "uiqi"
    summary = "Universal image quality index of luma: SSIM without its constants, in an 8x8 window"
    citation = "Z. Wang and A. C. Bovik, A universal image quality index, IEEE Signal Processing Letters 9(3), 2002"
    range = (-1.0, 1.0)
    perfect = 1.0
    map_range = (1.0, 0.0)
    min_size = (8, 8)

    def prepare(self) -> None:
        from vqsuite_metrics.ssim.universal_kernel import quality_index

        self._index = quality_index

    def measure(self, pair: Pair) -> Record:
        score, local = self._index(pair.distorted.y, pair.reference.y, self.wants_map)
        return {"score": score, "map": local} if self.wants_map else {"score": score}
