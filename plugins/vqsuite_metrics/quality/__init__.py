"""The check ``quality``: shots that look far worse than the rest of their programme."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.plugin import Event, Metric, Option, Records, Summary, pool_series
from vqsuite_metrics._spans import spans
from vqsuite_metrics._timing import frames_a_second, pairs_spanned
from vqsuite_metrics.colour.causes import MODELS

_LEAST_SECONDS = 0.4  # the model needs a moment to forget the shot before
_VISIBLE = 1.0  # pdm's threshold of visibility. Cards and black lie below it, and are no standard for pictures
_LEAST_MARGIN = 2.5  # on pdm's scale
_COARSER, _GRAIN = 1.3, 1.5  # the model overrates lost grain, so a shot that is no coarser must be so much worse again
_MOST_WARNINGS = 3  # milder ones than these are notes


class _Shot(NamedTuple):
    start: int
    stop: int
    level: float
    coarse: float  # the error in the means of small patches, which lost grain hardly moves


class Quality(Metric):
    name = "quality"
    summary = "Warns of a very poor picture and of shots far worse than the rest; the score is pdm's over the shots"
    citation = "Our own rule, on the scores of pdm"
    in_qc = True
    higher_is_better = None
    range = (0.0, None)
    perfect = 0.0
    series = ()
    values = ("worst_shot",)
    events = ("quality",)
    handles_hdr = True
    requires = ("pdm", "structure", "colour")

    ratio = Option(1.8, "How many times the distortion of the other shots makes a shot far worse.", minimum=1.1)
    poor = Option(14.0, "The score of pdm that, over half of the programme, makes it very poor throughout.", minimum=0)

    def pool(self, records: Records) -> Summary:
        vision = records.of("pdm")
        scores, rate = vision["score"], frames_a_second(vision, float(self.format.rate))
        segments = [each for each in records.summary_of("structure").segments if each.kind == "shot"]
        edges = [vision.positions.searchsorted([each.start, each.stop]).tolist() for each in segments]
        edges = [(start, stop) for start, stop in edges if stop > start] or [(0, len(scores))]
        # The upper quartile counts a shot that is bad for a good part of its length, and not one bad frame.
        coarse = np.sqrt(records.of("colour")["fit"][:, :MODELS].min(axis=1))
        both = np.array([scores, np.interp(vision.positions, records.of("colour").positions, coarse)])
        shots = [_Shot(start, stop, *np.percentile(both[:, start:stop], 75, axis=1).tolist()) for start, stop in edges]
        judged = [shot for shot in shots if shot.stop - shot.start >= _LEAST_SECONDS * rate]
        body = np.concatenate([scores[start:stop] for start, stop in edges])
        worst = max(shot.level for shot in judged or shots)
        events = self._throughout(float(np.median(body)), edges[0][0], edges[-1][1], vision)
        return Summary(
            pool_series(body, "minkowski4"), {"worst_shot": worst}, events=events or self._events(judged, vision)
        )

    def _throughout(self, level: float, start: int, stop: int, vision: Records) -> list[Event]:
        if level <= self.poor:
            return []
        message = f"the picture is very poor throughout: its distortion is {level:.1f}, where a good encode has under 5"
        typical = int(np.abs(vision["score"][start:stop] - level).argmin())
        details = {"pdm": round(level, 2), "worst_offset": pairs_spanned(vision, start, start + typical + 1) - 1}
        frame, count = int(vision.positions[start]), pairs_spanned(vision, start, stop)
        return [Event("quality", message, frame, count, details=details, severity="warning")]

    def _events(self, shots: list[_Shot], vision: Records) -> list[Event]:
        if len(shots) < 2:
            return []
        levels = np.array([shot.level for shot in shots])
        usual = np.array([_usual(np.delete(levels, index)) for index in range(len(shots))])
        coarse = np.array([shot.coarse for shot in shots])
        others = [np.delete(coarse, index)[np.delete(levels, index) > _VISIBLE] for index in range(len(shots))]
        only_fine = coarse < _COARSER * np.array([np.median(each) if len(each) else 0 for each in others])
        bad = levels > np.maximum(self.ratio * np.where(only_fine, _GRAIN, 1) * usual, usual + _LEAST_MARGIN)
        events = []
        for rank, (first, last) in enumerate(sorted(spans(bad), key=lambda run: -levels[slice(*run)].max())):
            start, stop, worst = shots[first].start, shots[last - 1].stop, first + int(levels[first:last].argmax())
            subject = "this shot looks" if last - first == 1 else f"these {last - first} shots look"
            message = f"{subject} far worse than the rest: {levels[worst] / usual[worst]:.1f} times the distortion"
            details = {
                "pdm": round(levels[worst].item(), 2),
                "usual": round(usual[worst].item(), 2),
                "worst_offset": pairs_spanned(vision, start, start + int(vision["score"][start:stop].argmax()) + 1) - 1,
            }
            frame, count = int(vision.positions[start]), pairs_spanned(vision, start, stop)
            severity = "warning" if rank < _MOST_WARNINGS else "note"
            events.append(Event("quality", message, frame, count, details=details, severity=severity))
        return sorted(events, key=lambda event: event.frame or 0)


def _usual(levels: np.ndarray) -> float:
    """The level that most shots with visible distortion keep within."""
    visible = levels[levels > _VISIBLE]
    return float(np.percentile(visible, 65, method="lower")) if len(visible) else _VISIBLE


METRICS = [Quality]
