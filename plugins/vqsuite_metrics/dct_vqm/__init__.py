"""Xiao's DCT-based metric. MSU's tool calls it VQM, but it has nothing to do with NTIA's."""

from __future__ import annotations

from vqsuite.plugin import Metric, Option, Pair, Record

_MAXIMUM_WEIGHT = 0.005


class DctVqm(Metric):
    name = "dct-vqm"
    summary = "Xiao's error in DCT contrast, which MSU's tool calls VQM; not NTIA's model, which is vqm"
    citation = "F. Xiao, DCT-based video quality evaluation, Stanford University EE392J report, 2000"
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    values = ("mean_error", "max_error")
    map_range = (0.0, 6.0)
    min_size = (8, 8)

    gain = Option(8.0, "Multiplies the score; 8 weighs DC by 1. It changes no ranking.", minimum=0.001, maximum=1000)

    def prepare(self) -> None:
        from vqsuite_metrics.dct_vqm.kernel import ContrastError

        self._error = ContrastError(self.format)

    def measure(self, pair: Pair) -> Record:
        blocks, largest = self._error(pair.distorted.y, pair.reference.y)
        scale = 1000 * self.gain
        mean, largest = scale * blocks.mean(dtype=float), scale * largest
        record = {"score": mean + _MAXIMUM_WEIGHT * largest, "mean_error": mean, "max_error": largest}
        return record | {"map": blocks * scale} if self.wants_map else record


METRICS = [DctVqm]
