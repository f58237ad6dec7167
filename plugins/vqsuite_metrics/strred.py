"""ST-RRED: differences in the entropy of one pyramid band, and of its change from frame to frame."""

from __future__ import annotations

import math

import numpy as np

from vqsuite.plugin import Features, Frame, Option, Record, Records, ReducedReferenceMetric, Summary, pool_series

_LEVEL, _ORIENTATION = 3, 3
_NEURAL_NOISE = 0.1  # a variance, for samples of 0..255


class StRred(ReducedReferenceMetric):
    name = "strred"
    summary = "Spatio-temporal reduced-reference entropic differences of luma; 0 is a perfect copy"
    citation = (
        "R. Soundararajan and A. C. Bovik, Video quality assessment by reduced reference spatio-temporal entropic "
        "differencing, IEEE Transactions on Circuits and Systems for Video Technology 23(4), 2013"
    )
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    series = ("score", "srred", "trred")
    values = ("srred", "trred", "strred_sn", "srred_sn", "trred_sn")
    min_size = (72, 72)
    history = 1

    single_number = Option(False, "Keep only two numbers for each pair of frames, and score the single-number variant.")

    def prepare(self) -> None:
        from vqsuite.kernels.mixture import source_model
        from vqsuite.kernels.steerable import Steerable

        self._source_model = source_model
        self._pyramid = Steerable((self.format.height, self.format.width))
        self._first: tuple[int, np.ndarray] | None = None

    def extract(self, frame: Frame, position: int) -> Features | None:
        """Frames pair up as (0, 1), (2, 3) and so on by position, so that both clips agree after any slip."""
        first, self._first = self._first, None
        if position % 2 == 0:
            self._first = position, self._band(frame).copy()
        if first is None or position != first[0] + 1:
            return None
        entropy, weight = self._entropy(first[1])
        change_entropy, change_weight = self._entropy(first[1] - self._band(frame))
        maps = np.stack([entropy * weight, change_entropy * weight * change_weight])
        return {"maps": (maps.mean(axis=(1, 2), keepdims=True) if self.single_number else maps).astype(np.float32)}

    def compare(self, distorted: Features, reference: Features) -> Record:
        spatial, temporal = distorted["maps"].astype(np.float64) - reference["maps"]
        by_block = {"srred": np.abs(spatial).mean(), "trred": np.abs(temporal).mean()}
        return by_block | {"srred_sn": abs(spatial.mean()), "trred_sn": abs(temporal.mean())}

    def pool(self, records: Records) -> Summary:
        if "srred" not in records:
            note = "undefined: it needs an even-numbered frame and the one after it"
            return Summary(None, dict.fromkeys(self.values), dict.fromkeys(self.series, ()), (), notes=[note])
        means = {key: pool_series(records[key]) for key in records}
        means["strred_sn"] = means["srred_sn"] * means["trred_sn"]
        series = {"score": records["srred"] * records["trred"], "srred": records["srred"], "trred": records["trred"]}
        starts = np.maximum(records.positions_of("srred") - 1, records.positions[0])
        return Summary(means["srred"] * means["trred"], means, series, starts)

    def _band(self, frame: Frame) -> np.ndarray:
        self._pyramid.load(frame.y, 255 / self.format.peak)
        return self._pyramid.band(_LEVEL, _ORIENTATION)

    def _entropy(self, band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each 3x3 block, its entropy and the weight log2(1 + s). The mixed bases are the authors'."""
        eigenvalues, multipliers = self._source_model(band)
        s, positive = multipliers.astype(np.float64), eigenvalues[eigenvalues > 0]
        terms = np.log2(positive[:, None, None] * s + _NEURAL_NOISE) + math.log(2 * math.pi * math.e)
        return terms.sum(axis=0), np.log2(1 + s)


METRICS = [StRred]
