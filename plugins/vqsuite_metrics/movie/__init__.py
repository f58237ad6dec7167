"""A motion-tuned measure of distortion in space and time, in the manner of MOVIE."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary
from vqsuite_metrics._vision.levels import eight_bit_gain
from vqsuite_metrics._vision.volumes import RADIUS, REACH, volume_around


class Movie(Metric):
    name = "movie"
    summary = "MOVIE-style distortion of luma in 105 space-time filters, tuned to the motion; 0 is a perfect copy"
    citation = (
        "After K. Seshadrinathan and A. C. Bovik, Motion tuned spatio-temporal quality assessment of natural "
        "videos, IEEE Transactions on Image Processing 19(2), 2010; the method is recalled"
    )
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    series = ("score", "spatial", "temporal")
    values = ("spatial", "temporal")
    map_range = (0.0, 0.3)
    min_size = (48, 48)
    lookback = lookahead = REACH

    step = Option(16, "Judge one frame in this many. The time taken grows as the step shrinks.", minimum=1)

    def prepare(self) -> None:
        from vqsuite_metrics.movie.model import MARGIN, quality_maps

        self._quality_maps, self._margin = quality_maps, MARGIN
        self.time_slice = self.step

    def measure(self, pair: Pair) -> Record | None:
        if not (pair.kept and (volume := volume_around(pair, self.step))):
            return None
        lacking = RADIUS - len(volume) // 2
        mirrored = [volume[index] for index in np.pad(np.arange(len(volume)), lacking, "symmetric")]
        planes = [(each.distorted.y, each.reference.y) for each in mirrored]
        found = self._quality_maps(planes, eight_bit_gain(self.format), self.parallel)
        record = {"spatial": _variation(found.spatial), "temporal": _variation(found.temporal), "lacking": lacking}
        if self.wants_map:
            return record | {"map": np.pad(1 - found.spatial * found.temporal, self._margin)}
        return record

    def pool(self, records: Records) -> Summary:
        if "spatial" not in records:
            note = f"no score, since none of these frames was judged; movie.step is {self.step}"
            return Summary(None, dict.fromkeys(self.values), dict.fromkeys(self.series, ()), (), notes=[note])
        series = {key: records[key] for key in self.values}
        values = {key: float(steps.mean()) for key, steps in series.items()}
        short = f"the filters span {2 * RADIUS + 1} frames, so this shorter clip was mirrored in time to fill them"
        notes = [short] if records["lacking"].any() else []
        series = {"score": _index(**series), **series}
        return Summary(float(_index(**values)), values, series, records.positions_of("spatial"), notes=notes)


def _variation(quality: np.ndarray) -> float:
    """The deviation over the mean. The floor is for a picture that is ruined everywhere."""
    return float(quality.std(dtype=np.float64) / max(quality.mean(dtype=np.float64), 1e-3))


def _index(spatial: np.ndarray | float, temporal: np.ndarray | float) -> np.ndarray:
    return spatial * np.sqrt(temporal)


METRICS = [Movie]
