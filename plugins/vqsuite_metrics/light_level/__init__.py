"""MaxCLL and MaxFALL of PQ video, held against what the file declares."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from vqsuite.plugin import Event, Metric, Option, Pair, Record, Records, Summary, UnsuitableInputError
from vqsuite_metrics._programme.findings import field_sign
from vqsuite_metrics._programme.mattes import Mattes
from vqsuite_metrics._programme.timeline import timelines
from vqsuite_metrics.light_level.metadata import LEVELS, declared_levels, lost_or_changed

_ROBUST_FRAMES = 0.995


class LightLevel(Metric):
    name = "light-level"
    summary = "MaxCLL and MaxFALL of PQ video, held against the file's HDR10 metadata and the master's"
    citation = "After CTA-861.3"
    kind = "no-reference"
    in_qc = True
    handles_hdr = True
    higher_is_better = None
    range = (0.0, 10000.0)
    unit = "cd/m²"
    series = ("score", "fall")
    values = ("max_fall", "robust_max_cll")
    value_labels: ClassVar = {
        "score": ("MaxCLL", "cd/m²"),
        "series": ("Brightest pixel", "cd/m²"),
        "max_fall": ("MaxFALL", "cd/m²"),
    }
    events = ("light-level", "hdr-metadata")
    requires = ("structure", "framing")

    tolerance = Option(20.0, "How far a measured level may be from the declared one, in percent.", minimum=0)

    def prepare(self) -> None:
        if self.format.transfer != "pq":
            raise UnsuitableInputError("MaxCLL and MaxFALL are defined for PQ video only")
        from vqsuite_metrics.light_level.kernel import Meter

        self._meter = Meter(self.format, bool(field_sign(self.facts["distorted"])))

    def measure(self, pair: Pair) -> Record:
        return dict(zip(("score", "robust", "mean"), self._meter.light(pair.distorted).tolist(), strict=True))

    def pool(self, records: Records) -> Summary:
        delivery, _ = timelines(records.of("structure"), float(self.format.rate))
        fall = records["mean"] / Mattes(records.of("framing")["delivery"], delivery, self.format).active_share()
        fall = np.minimum(fall, records["score"])
        counts = ~delivery.bars if not delivery.bars.all() else delivery.bars
        peak, max_fall = float(records["score"][counts].max()), float(fall[counts].max())
        robust = float(np.quantile(records["robust"][counts], _ROBUST_FRAMES, method="higher"))
        # The least and the most that an honest meter could have read: encoding overshoots, and some count the mattes.
        readings = {"max_cll": (robust, peak), "max_fall": (float(records["mean"][counts].max()), max_fall)}
        events = list(self._mismatch(readings))
        if master := self.facts.get("reference"):
            events += lost_or_changed(self.facts["distorted"], master)
        notes = [] if counts.all() else ["colour bars are left out"]
        values = {"max_fall": max_fall, "robust_max_cll": robust}
        return Summary(peak, values, {"score": records["score"], "fall": fall}, notes=notes, events=events)

    def _mismatch(self, readings: dict[str, tuple[float, float]]) -> Iterator[Event]:
        slack, clauses = 1 + self.tolerance / 100, []
        details: dict[str, float] = {}
        for key, declared in declared_levels(self.facts["distorted"]).items():
            least, most = readings[key]
            if least > declared * slack + 1 or most * slack + 1 < declared:
                found = least if key == "max_cll" and least > declared else most
                clauses.append(f"a {LEVELS[key]} of {declared:g} cd/m² where the pictures reach {found:.0f}")
                details |= {f"declared_{key}": declared, key: round(found, 1)}
        if clauses:
            message = f"The file declares {', and '.join(clauses)}."
            yield Event("light-level", message, details=details, severity="warning")


METRICS = [LightLevel]
