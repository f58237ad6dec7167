"""A visual discrimination model in the manner of Sarnoff's: a map of just noticeable differences."""

from __future__ import annotations

from vqsuite.plugin import Pair, Record, Records, Summary, pool_series
from vqsuite_metrics._vision.viewing import ViewedMetric


class Jnd(ViewedMetric):
    name = "jnd"
    summary = "Sarnoff-style just noticeable differences of luminance, frame by frame; 0 is a perfect copy"
    citation = (
        "After J. Lubin, A visual discrimination model for imaging system design and evaluation, in Vision Models "
        "for Target Detection and Recognition, 1995; the method is recalled, and the numbers are not Sarnoff's"
    )
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    unit = "JND"
    series = ("score", "peak", "visible_share")
    values = ("peak", "visible_share")
    map_range = (0.0, 4.0)
    min_size = (8, 8)

    def prepare(self) -> None:
        from vqsuite_metrics.jnd.model import Model

        self._model = Model(self.format, self.pixels_per_degree())

    def measure(self, pair: Pair) -> Record:
        found = self._model.compare(pair, self.parallel)
        record = {"score": found.mean, "peak": found.peak, "visible_share": found.visible_share}
        return record | {"map": found.map.copy()} if self.wants_map else record

    def pool(self, records: Records) -> Summary:
        values = {"peak": pool_series(records["peak"], "max"), "visible_share": pool_series(records["visible_share"])}
        return Summary(pool_series(records["score"], "minkowski4"), values, {key: records[key] for key in self.series})


METRICS = [Jnd]
