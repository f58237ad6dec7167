"""Screens for flashes that may provoke photosensitive seizures. It is an aid, and never a certificate."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from vqsuite.plugin import Event, Metric, Option, Pair, Record, Records, Summary
from vqsuite_metrics._programme.findings import event, field_sign, length
from vqsuite_metrics._spans import Span, covered, spans

if TYPE_CHECKING:
    from vqsuite_metrics.flashes.changes import Tally

_AREA = 0.25
_KINDS = {"flash": "The picture flashes", "red-flash": "Saturated red flashes"}
_HISTORY_SECONDS = 4  # one until idle cells are forgotten, one to be idle, one to fall into step, and one to count
_SUSTAINED_SECONDS = 4


class Flashes(Metric):
    name = "flashes"
    summary = "The largest share of the screen that flashes over three times a second; a screening aid only"
    citation = "After ITU-R BT.1702 and WCAG 2, as set out by Jordan and Vanderheiden 2024"
    kind = "no-reference"
    in_qc = True
    handles_hdr = True
    higher_is_better = False
    range = (0.0, 1.0)
    series = ("score", "hot")
    events = ("flash", "red-flash", "sustained-flash")
    map_range = (0.0, 1.0)
    value_labels: ClassVar = {"score": ("Largest flashing area", "%")}
    min_size = (8, 8)

    area = Option("broadcast", "A quarter of the screen, or of any ninth of it.", choices=("broadcast", "web"))
    within_ms = Option(
        None, "Count a change of luminance only if it is this quick.", type=float, minimum=1, maximum=500
    )

    def prepare(self) -> None:
        from vqsuite_metrics.flashes.changes import Changes
        from vqsuite_metrics.flashes.light import Light

        facts, rate = self.facts["distorted"], self.format.rate
        self._fields = {1: (0, 1), -1: (1, 0)}.get(field_sign(facts) or 0, (0,))
        srgb = self.format.transfer == "sdr" and (facts.get("declared") or {}).get("transfer") == "srgb"
        light = Light(self.format, len(self._fields) == 2, srgb)
        within = Fraction(self.within_ms) / 1000 if self.within_ms else None
        self._changes = Changes(light, rate * len(self._fields), within, self.format.hdr)
        self._second = math.ceil(rate)
        self.history = _HISTORY_SECONDS * self._second

    def measure(self, pair: Pair) -> Record:
        record: dict[str, Any] = {"score": 0.0, "hot": 0.0}
        for nth, field in enumerate(self._fields):
            # By position, so that a job that is taken up in the middle forgets at the same moments.
            forget = nth == 0 and pair.position % self._second == 0
            for index, tally in enumerate(self._changes.add(pair.distorted, field, forget)):
                area, kind = self._area(index, tally), list(_KINDS)[index]
                record |= {"score": max(record["score"], area), "hot": max(record["hot"], tally.hot)}
                if area > _AREA:
                    record.setdefault(kind, (area, math.ceil((round(tally.age) - nth) / len(self._fields))))
                if tally.warm > _AREA:
                    record["warm"] = 1
        return record | {"map": self._changes.hot().any(axis=0).astype(np.float32)} if self.wants_map else record

    def _area(self, index: int, tally: Tally) -> float:
        whole = max(tally.rising, tally.falling)
        if self.area == "broadcast" or not whole:
            return whole
        return max(_fullest_ninth(self._changes.changing(index, direction)) for direction in (1, -1))

    def pool(self, records: Records) -> Summary:
        events = [each for kind in _KINDS if kind in records for each in self._failures(records, kind)]
        if "warm" in records:
            events += self._sustained(records, events)
        series = {key: records[key] for key in self.series}
        return Summary(float(records["score"].max()), series=series, events=sorted(events, key=lambda e: e.frame or 0))

    def _failures(self, records: Records, kind: str) -> Iterator[Event]:
        """Each lasts from the first change that was counted to the last frame that fails."""
        rows, (areas, ages) = records.positions.searchsorted(records.positions_of(kind)), records[kind].T
        failing = [(max(row - int(age), 0), row + 1) for row, age in zip(rows.tolist(), ages, strict=True)]
        where = "the screen" if self.area == "broadcast" else "a part of the screen"
        for span in spans(covered(failing, len(records.positions)), bridge=self._second):
            area = float(areas[slice(*rows.searchsorted(span))].max())
            message = (
                f"{_KINDS[kind]} more than three times a second over {area:.0%} of {where} for {self._length(span)}, "
                "which may provoke seizures."
            )
            yield event(records, kind, span, message, area=round(area, 4), explains=["stray", "black"])

    def _sustained(self, records: Records, failures: list[Event]) -> Iterator[Event]:
        warm = np.isin(records.positions, records.positions_of("warm"))
        for each in failures:
            start = int(records.positions.searchsorted(each.frame or 0))
            warm[start : start + (each.count or 0)] = False
        for span in spans(warm, bridge=self._second):
            if span[1] - span[0] >= _SUSTAINED_SECONDS * self.format.rate:
                message = f"The picture flashes two or three times a second for {self._length(span)}, under the limit."
                yield event(records, "sustained-flash", span, message, "note")

    def _length(self, span: Span) -> str:
        return length(span, float(self.format.rate))


def _fullest_ninth(flags: np.ndarray) -> float:
    """The largest share that is set in any window of a third of the width and a third of the height."""
    high, wide = (max(round(side / 3), 1) for side in flags.shape)
    sums = np.pad(flags.cumsum(0, np.int32).cumsum(1, np.int32), ((1, 0), (1, 0)))
    windows = sums[high:, wide:] - sums[:-high, wide:] - sums[high:, :-wide] + sums[:-high, :-wide]
    return float(windows.max()) / (high * wide)


METRICS = [Flashes]
