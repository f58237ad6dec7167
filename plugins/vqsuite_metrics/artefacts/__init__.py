"""Faults that can be found in the pictures alone."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Event, Metric, Option, Pair, Record, Records, Summary, pool_series
from vqsuite_metrics._programme.findings import field_sign
from vqsuite_metrics._programme.timeline import timelines
from vqsuite_metrics._spans import counted, covered
from vqsuite_metrics.artefacts.faults import Faults
from vqsuite_metrics.artefacts.timing import flicker

_MEASURES = ("blockiness", "blur", "ringing", "noise", "colour_noise", "aliasing", "ghosting", "flicker", "combing")


class Artefacts(Metric):
    name = "artefacts"
    summary = (
        "The share of frames that are black, frozen, jerky, combed, in 2:3 cadence or outside the legal range, "
        "with blockiness, blur, ringing, noise, aliasing, ghosting and flicker"
    )
    citation = "Our own detectors; blur follows Crete-Roffet et al. 2007, and noise Immerkaer 1996"
    kind = "no-reference"
    version = 2
    default = True
    higher_is_better = False
    range = (0.0, 1.0)
    series = ("score", *_MEASURES)
    values = (*_MEASURES, "repeated")
    events = ("black", "freeze", "jerky", "combing", "cadence", "levels")
    min_size = (16, 16)
    requires = ("structure",)
    lookback = 3

    black_seconds = Option(0.0, "The shortest run of black frames to report; 0 reports a single frame.", minimum=0)
    freeze_seconds = Option(0.4, "The shortest held picture that is a freeze; shorter ones are jerkiness.", minimum=0)
    footroom = Option(1.0, "How far luma may lie under black, in percent of the range.", minimum=0)
    headroom = Option(3.0, "How far luma may lie over white, and chroma outside its range, in percent.", minimum=0)
    illegal_area = Option(1.0, "How much of a plane may lie beyond those limits, in percent.", minimum=0, maximum=100)

    def prepare(self) -> None:
        from vqsuite_metrics.artefacts.measures import Measures

        self._measures = Measures(self.format, self.footroom / 100, self.headroom / 100)

    def measure(self, pair: Pair) -> Record:
        return self._measures(pair.distorted, [each.distorted for each in pair.behind])

    def pool(self, records: Records) -> Summary:
        timeline, _ = timelines(records.of("structure"), float(self.format.rate))
        faults = Faults(records, timeline, self.freeze_seconds)
        combing = [] if field_sign(self.facts["distorted"]) else faults.combing()
        found = [*faults.black(self.black_seconds), *faults.freezes(), *faults.motion(), *combing]
        found = sorted([*found, *faults.levels(self.illegal_area / 100)], key=lambda fault: fault.span)
        faulty = covered([fault.span for fault in found if not fault.meant], timeline.count)
        series = {"score": faulty.astype(np.float64)}
        series |= {
            key: flicker(records["level"], timeline.rate) if key == "flicker" else records[key] for key in _MEASURES
        }
        values = {key: pool_series(series[key]) for key in _MEASURES} | {"repeated": float(faults.repeated.mean())}
        events = [
            Event(kind, message, int(records.positions[start]), stop - start, severity="note" if meant else None)
            for kind, (start, stop), message, meant in found
        ]
        drawn, notes = covered(faults.drawn, timeline.count) & ~faulty, []
        if lone := int((faults.stutter & ~faulty & ~drawn).sum()):
            notes.append(
                f"{counted(lone, 'lone repeated frame')}, as a change of frame rate leaves; not counted as faults"
            )
        if drawn.any():
            notes.append(
                f"{counted(int(drawn.sum()), 'frame')} like animation on twos or threes; not counted as faults"
            )
        return Summary(float(faulty.mean()), values, series, notes=notes, events=events)


METRICS = [Artefacts]
