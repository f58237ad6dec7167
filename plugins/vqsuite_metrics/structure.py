"""The parts of a programme and its shots, on which the other checks build."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from vqsuite.plugin import Metric, Pair, Record, Records, Segment, Summary
from vqsuite_metrics._programme.timeline import Timeline, timelines
from vqsuite_metrics._spans import counted, spans

if TYPE_CHECKING:
    import numpy as np


class Structure(Metric):
    name = "structure"
    summary = "The number of shots, with the programme's parts and the lengths of its leading, trailing and inner black"
    citation = "Our own detectors"
    kind = "no-reference"
    optional_reference = True
    in_qc = True
    finds_shots = True
    handles_hdr = True
    higher_is_better = None
    range = (0.0, None)
    unit = "shots"
    series = ()
    values = ("leading_black", "trailing_black", "inner_black")
    value_labels: ClassVar = {
        "leading_black": ("Black before the programme", "s"),
        "trailing_black": ("Black after the programme", "s"),
        "inner_black": ("Longest black within it", "s"),
    }
    lookback = 3

    def prepare(self) -> None:
        from vqsuite_metrics._programme.thumbnail import look_of

        self._look_of = look_of

    def measure(self, pair: Pair) -> Record:
        record = {"delivery": self._look_of(pair.distorted, [each.distorted for each in pair.behind])}
        if not pair.has_reference:
            return record
        master = self._look_of(pair.reference, [each.reference for each in pair.behind])
        return record | {"master": master, "frame": pair.distorted.index}

    def pool(self, records: Records) -> Summary:
        delivery, master = timelines(records, float(self.format.rate))
        cut, positions = master or delivery, records.positions
        pieces = [*cut.parts, *(("shot", *shot) for shot in cut.shots)]
        segments = [Segment(kind, int(positions[start]), int(positions[stop - 1]) + 1) for kind, start, stop in pieces]
        values, notes = _black_lengths(delivery), []
        for key, count in self._unpaired(records["frame"]).items() if "frame" in records else ():
            values[key] = None
            notes.append(
                f"{key} is unknown, as {counted(count, 'frame')} at that end of the delivery had no partner in the "
                "master or lay outside the run; check the whole delivery alone to measure it"
            )
        return Summary(len(cut.shots), values, notes=notes, segments=segments)

    def _unpaired(self, frames: np.ndarray) -> dict[str, int]:
        """The delivery's frames before the first pair and after the last. A change of rate leaves one or two."""
        total = self.facts["distorted"].get("frames") or 0
        ends = {"leading_black": int(frames[0]), "trailing_black": total - 1 - int(frames[-1])}
        return {key: count for key, count in ends.items() if count > 2}


def _black_lengths(timeline: Timeline) -> dict[str, float | None]:
    """In seconds: the black just before the programme, that just after it, and the longest within it."""
    (start, stop), runs = timeline.programme, spans(timeline.black)
    ends = (start, stop) if stop > start else (timeline.count, 0)
    lengths = {
        "leading_black": [b - a for a, b in runs if b == ends[0]],
        "trailing_black": [b - a for a, b in runs if a == ends[1]],
        "inner_black": [b - a for a, b in runs if start < a and b < stop],
    }
    return {key: max(found, default=0) / timeline.rate for key, found in lengths.items()}


METRICS = [Structure]
