"""stVSSIM: percentile SSIM within frames, times percentile SSIM along the motion between them."""

from __future__ import annotations

from collections import deque

import numpy as np

from vqsuite.plugin import Metric, Pair, Record, Records, Summary
from vqsuite_metrics.ssim.percentile import lowest

_RADIUS = 16  # frames on each side of a scored one, and the distance between scored ones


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
    history = lookahead = _RADIUS + 1  # one more than a volume needs, to tell where the clip starts and ends

    def prepare(self) -> None:
        from vqsuite_metrics.ssim.spacetime_kernel import volume_similarity

        self._similarity = volume_similarity
        self._past: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_RADIUS)
        self._seen = self._last_position = 0

    def measure(self, pair: Pair) -> Record:
        record = {"spatial": pair.record("p-ssim")["score"]}
        if radius := self._radius(pair):
            coming = [(each.distorted.y, each.reference.y) for each in (pair, *pair.ahead[:radius])]
            local = self._similarity([*self._past, *coming], self.format.peak)
            record["temporal"] = lowest(local).mean(dtype=np.float64)
            if self.wants_map:
                record["map"] = local
        self._past.append((pair.distorted.y.copy(), pair.reference.y.copy()))  # a view would hold the chroma too
        self._seen += 1
        self._last_position = pair.position
        return record

    def _radius(self, pair: Pair) -> int:
        """How many frames on each side make this one's volume; 0 if it is not scored."""
        before, after = self._seen, len(pair.ahead)
        if before < _RADIUS:  # a clip too short for a whole volume has its middle frame scored
            return before if after - before in (0, 1) else 0
        due = before == _RADIUS or pair.position // _RADIUS != self._last_position // _RADIUS
        return _RADIUS if due and after >= _RADIUS else 0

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
