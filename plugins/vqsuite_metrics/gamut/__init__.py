"""Signal levels, after EBU R 103."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

from vqsuite.plugin import Event, Metric, Option, Pair, Record, Records, Summary
from vqsuite_metrics._programme.findings import event, field_sign, gathered
from vqsuite_metrics._programme.timeline import timelines
from vqsuite_metrics._spans import spans

_BRIDGE_SECONDS = 2.0


class Gamut(Metric):
    name = "gamut"
    summary = "The largest share of a frame whose R', G', B' or Y' lies beyond the limits of EBU R 103"
    citation = "After EBU R 103, version 3.0 (2020)"
    kind = "no-reference"
    in_qc = True
    handles_hdr = True
    higher_is_better = False
    range = (0.0, 1.0)
    values = ("failing",)
    events = ("gamut",)
    value_labels: ClassVar = {"score": ("Largest area out of gamut", "%")}
    map_range = (0.0, 0.05)
    requires = ("structure",)

    area = Option(1.0, "How much of a frame may lie beyond the limits, in percent.", minimum=0, maximum=100)

    def prepare(self) -> None:
        from vqsuite_metrics.gamut.kernel import Limits

        # Against a master, the frames may have been brought to its range and depth.
        facts = self.facts["distorted"]
        converted = bool(self.facts.get("reference")) and facts.get("range") is not None
        self._full_range = facts["range"] == "full" if converted else self.format.full_range
        depth = min(facts.get("bit_depth") or 16, self.format.bit_depth)
        self._limits = Limits(self.format, bool(field_sign(facts)), depth)

    def measure(self, pair: Pair) -> Record | None:
        if self._full_range:
            return None
        share, box, map = self._limits.excess(pair.distorted, self.wants_map)
        record: dict[str, Any] = {"score": share, "box": box} if share > self.area / 100 else {"score": share}
        return record | {"map": map} if self.wants_map else record

    def pool(self, records: Records) -> Summary:
        if "score" not in records:
            return Summary(None, {"failing": None}, notes=["full-range video has no limits to check"])
        delivery, _ = timelines(records.of("structure"), float(self.format.rate))
        shares = records["score"] * ~delivery.bars  # some have patches that are out of gamut by design
        failing = shares > self.area / 100
        events = list(self._events(records, shares, spans(failing, delivery.frames(_BRIDGE_SECONDS))))
        notes = ["colour bars are left out"] if (records["score"][delivery.bars] > 0).any() else []
        values = {"failing": float(failing.mean())}
        return Summary(float(shares.max()), values, {"score": records["score"]}, notes=notes, events=events)

    def _events(self, records: Records, shares: Any, found: list[tuple[int, int]]) -> Iterator[Event]:
        for span, extent in gathered(found, float(self.format.rate)):
            worst = span[0] + int(shares[slice(*span)].argmax())
            box = records["box"][records.positions_of("box").searchsorted(records.positions[worst])]
            left, top, right, bottom = box.astype(int).tolist()
            message = f"Up to {shares[worst]:.1%} of the picture is outside the levels of EBU R 103 {extent}."
            details = {"region": [left, top, right - left, bottom - top], "share": round(float(shares[worst]), 5)}
            details["worst_offset"] = worst - span[0]
            yield event(records, "gamut", span, message, "warning", **details, explains=["levels"])


METRICS = [Gamut]
