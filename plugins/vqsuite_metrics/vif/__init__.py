"""Visual information fidelity: the information left in the distorted picture, over that in the reference."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vqsuite.plugin import Metric, Pair, Record, Records, Summary

if TYPE_CHECKING:
    from vqsuite_metrics.vif.channel import Information


class _InformationFidelity(Metric):
    citation = (
        "H. R. Sheikh and A. C. Bovik, Image information and visual quality, "
        "IEEE Transactions on Image Processing 15(2), 2006"
    )
    range = (0.0, None)  # a gain in contrast without noise scores above 1
    perfect = 1.0
    map_range = (1.0, 0.0)

    def _record(self, scales: list[Information]) -> dict[str, object]:
        kept, offered = sum(scale.kept for scale in scales), sum(scale.offered for scale in scales)
        return {"score": kept / offered if offered else 1.0, "flat": float(not offered)}

    def pool(self, records: Records) -> Summary:
        flat = int(records["flat"].sum())
        note = f"the reference is flat in {flat} of {len(records.positions)} frames, which score 1 whatever was shown"
        return replace(super().pool(records), notes=[note] if flat else [])


class Vif(_InformationFidelity):
    name = "vif"
    summary = "Visual information fidelity of luma, in eight bands of a steerable pyramid"
    min_size = (72, 72)

    def prepare(self) -> None:
        from vqsuite_metrics.vif.wavelet import WaveletInformation

        self._information = WaveletInformation((self.format.height, self.format.width), self.format.peak)

    def measure(self, pair: Pair) -> Record:
        bands = self._information(pair.distorted.y, pair.reference.y, self.wants_map)
        record = self._record(bands)
        if self.wants_map:
            record["map"] = np.pad(_share_kept(bands[0].local + bands[1].local), 3, "edge")
        return record


class PixelVif(_InformationFidelity):
    name = "vifp"
    summary = "Visual information fidelity of luma, in the authors' quicker pixel-domain form"
    min_size = (41, 41)

    def prepare(self) -> None:
        from vqsuite_metrics.vif.pixel import PixelInformation

        self._information = PixelInformation((self.format.height, self.format.width), self.format.peak)

    def measure(self, pair: Pair) -> Record:
        scales = self._information(pair.distorted.y, pair.reference.y, self.wants_map)
        record = self._record(scales)
        if self.wants_map:
            record["map"] = _share_kept(scales[0].local)
        return record


def _share_kept(local: np.ndarray) -> np.ndarray:
    """A bit is added to both sides, so that places with next to no information show as unharmed."""
    return (local[0] + 1) / (local[1] + 1)


METRICS = [Vif, PixelVif]
