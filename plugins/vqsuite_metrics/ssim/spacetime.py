"""stVSSIM: percentile SSIM within frames, times percentile SSIM along the motion between them."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary
from vqsuite_metrics._vision.volumes import REACH, volume_around
from vqsuite_metrics.ssim.percentile import lowest

_STEP = 16  # frames from one whose volume is scored to the next


class SpaceTimeSsim(Metric):
    name = "stvssim"
    summary = "Spatio-temporal video SSIM: P-SSIM times the worst 6% of SSIM in space-time planes along the motion"
    citation = (
        "A. K. Moorthy and A. C. Bovik, Efficient motion weighted spatio-temporal video SSIM index, "
        "Proceedings of SPIE 7527, 2010"
    )
    range = (0.0, 1.0)
    perfect = 1.0
    series = ("score", "spatial", "temporal")
    values = ("spatial", "temporal")
    map_range = (1.0, 0.5)
    min_size = (11, 11)
    requires = ("p-ssim",)
    lookback = lookahead = REACH
    time_slice = _STEP

    motion = Option(True, "Follow the motion. Without it, all four planes count alike everywhere.")

    def prepare(self) -> None:
        from vqsuite_metrics.ssim.spacetime_kernel import volume_similarity

        self._similarity = volume_similarity

    def measure(self, pair: Pair) -> Record:
        record = {"spatial": pair.record("p-ssim")["score"]}
        if pair.kept and len(volume := volume_around(pair, _STEP)) > 1:
            planes = [(each.distorted.y, each.reference.y) for each in volume]
            local = self._similarity(planes, self.format.peak, self.motion)
            record["temporal"] = lowest(local).mean(dtype=np.float64)
            if self.wants_map:
                record["map"] = local
        return record

    def pool(self, records: Records) -> Summary:
        spatial = records["spatial"]
        if "temporal" not in records:
            note = "no score, since no frame has the neighbours that the temporal part needs; it takes 3 frames"
            return Summary(None, {"spatial": spatial.mean(), "temporal": None}, notes=[note])
        temporal, at = records["temporal"], records.positions_of("temporal")
        series = {"spatial": spatial[records.positions.searchsorted(at)], "temporal": temporal}
        values = {"spatial": spatial.mean(), "temporal": temporal.mean()}
        return Summary(float(_product(**values)), values, {"score": _product(**series), **series}, at)


def _product(spatial: np.ndarray, temporal: np.ndarray) -> np.ndarray:
    """A negative factor counts as 0: two of them would otherwise make a good score."""
    return np.maximum(spatial, 0) * np.maximum(temporal, 0)
