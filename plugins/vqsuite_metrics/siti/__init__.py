"""Spatial and temporal information: how much detail and how much change a clip has."""

from __future__ import annotations

import math

from vqsuite.plugin import Metric, Pair, Record, Records, Summary, pool_series


class SiTi(Metric):
    name = "siti"
    summary = "Spatial and temporal information of luma; the score is the mean SI, and describes content, not quality"
    citation = "ITU-T Recommendation P.910, in its classic form on stored code values"
    kind = "no-reference"
    higher_is_better = None
    range = (0.0, None)
    series = ("score", "ti")
    values = ("si_mean", "si_max", "ti_mean", "ti_max")
    min_size = (3, 3)
    lookback = 1

    def prepare(self) -> None:
        from vqsuite_metrics.siti.kernel import Information

        self._information = Information(self.format.width)

    def measure(self, pair: Pair) -> Record:
        frame, gain = pair.distorted, 255 / self.format.peak
        ti = gain * self._information.temporal(frame.y, pair.behind[0].distorted.y) if pair.behind else math.nan
        return {"score": gain * self._information.spatial(frame.y), "ti": ti}

    def pool(self, records: Records) -> Summary:
        steps = {"si": records["score"], "ti": records["ti"]}
        values = {f"{key}_{how}": pool_series(steps[key], how) for key in steps for how in ("mean", "max")}
        return Summary(values["si_mean"], values, {key: records[key] for key in self.series})


METRICS = [SiTi]
