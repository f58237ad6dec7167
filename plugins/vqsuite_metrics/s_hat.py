"""The ITS measure s-hat: an impairment score from the spatial and temporal information of the two clips."""

from __future__ import annotations

import math

import numpy as np

from vqsuite.plugin import Features, Frame, Record, Records, ReducedReferenceMetric, Summary, pool_series

_PERFECT = 4.77
_WEIGHTS = {"m1": 0.992, "m2": 0.272, "m3": 0.356}
_LEAST_INFORMATION = 0.5  # 8-bit levels; ours, or a flat or still frame would give an infinite ratio
_FEWEST_FRAMES = 5  # for two values of m2's filter
_LONGEST_SECONDS = 20
_STILLER = -1.0  # an m3 under this means that no frame kept 58% of its motion


class SHat(ReducedReferenceMetric):
    name = "s-hat"
    summary = "The ITS impairment score, from the edges and the motion that were lost or added; 4.77 is a perfect copy"
    citation = (
        "A. A. Webster, C. T. Jones, M. H. Pinson, S. D. Voran and S. Wolf, An objective video quality assessment "
        "system based on human perception, Proceedings of SPIE 1913, 1993; the constants are recalled"
    )
    range = (1.0, 5.0)
    perfect = _PERFECT
    unit = "MOS"
    series = ("edges_changed", "motion_lost", "motion_added")
    values = ("m1", "m2", "m3", "unclipped")
    min_size = (3, 3)
    history = 1
    time_slice = 8  # so that a sampled run has neighbours for m2

    def prepare(self) -> None:
        from vqsuite_metrics.siti.kernel import Information

        self._information = Information(self.format.width)
        self._previous: tuple[int, Frame] | None = None

    def extract(self, frame: Frame, position: int) -> Features:
        """SI and TI. TI is undefined after a gap, which a signature's reference would not have."""
        previous, self._previous = self._previous, (position, frame)
        temporal = math.nan
        if previous and previous[0] == position - 1:
            temporal = self._information.temporal(frame.y, previous[1].y)
        return {"information": np.array([self._information.spatial(frame.y), temporal]) * (255 / self.format.peak)}

    def compare(self, distorted: Features, reference: Features) -> Record:
        (si, ti), (reference_si, reference_ti) = distorted["information"], reference["information"]
        ratio = np.maximum(ti, _LEAST_INFORMATION) / np.maximum(reference_ti, _LEAST_INFORMATION)
        return {
            "edges_changed": 5.81 * abs(reference_si - si) / max(reference_si, _LEAST_INFORMATION),
            "motion_lost": 0.108 * np.maximum(reference_ti - ti, 0),
            "motion_added": 4.23 * np.log10(ratio),
        }

    def pool(self, records: Records) -> Summary:
        if not records:
            return Summary(None)
        positions, unevenness = records.positions_of("motion_lost"), np.diff(records["motion_lost"], 2)
        unevenness = unevenness[np.isfinite(unevenness) & (positions[2:] - positions[:-2] == 2)]
        most_added = pool_series(records["motion_added"], "max")
        values = {
            "m1": pool_series(records["edges_changed"], "minkowski2"),
            "m2": float(unevenness.std()) if unevenness.size else 0.0,
            "m3": 0.0 if math.isnan(most_added) else most_added,
        }
        values["unclipped"] = score = _PERFECT - sum(weight * values[key] for key, weight in _WEIGHTS.items())
        series = {key: records[key] for key in self.series}
        return Summary(min(max(score, 1.0), 5.0), values, series, positions, notes=self._notes(positions, values["m3"]))

    def _notes(self, positions: np.ndarray, m3: float) -> list[str]:
        rate, notes = float(self.format.rate), []
        if len(positions) < _FEWEST_FRAMES:
            terms = "m2 and m3 are" if len(positions) == 1 else "m2 is"
            notes.append(f"the clip has fewer than {_FEWEST_FRAMES} frames, so {terms} taken as 0")
        if len(positions) > _LONGEST_SECONDS * rate:
            notes.append("the model was made for clips of 9 s; m3 is a maximum, so longer clips score lower")
        if not 23.9 <= rate <= 31:
            notes.append(f"the model was made for 30 frames a second, not {rate:.4g}, and m2 depends on the rate")
        if m3 < _STILLER:
            notes.append("every frame has much less motion than the reference, which the formula counts as a gain")
        return notes


METRICS = [SHat]
