"""Faults that can be found in the pictures alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vqsuite.plugin import Event, Frame, Metric, Option, Pair, Record, Records, Summary, pool_series
from vqsuite_metrics._spans import Span, counted, covered, spans
from vqsuite_metrics.artefacts import timing

_MEASURES = ("blockiness", "blur", "ringing", "noise", "flicker", "combing")
_BLACK_LEVEL, _BLACK_BRIGHTEST = 21.0, 29.0  # the most for the mean and for any block: 2% and 6% above black
_COMBED = 0.001  # of the picture

Finding = tuple[str, Span, str]


class Artefacts(Metric):
    name = "artefacts"
    summary = (
        "The share of frames that are black, frozen, jerky, combed, in 2:3 cadence or outside the legal range, "
        "with blockiness, blur, ringing, noise and flicker"
    )
    citation = "Our own detectors; blur follows Crete-Roffet et al. 2007, and noise Immerkaer 1996"
    kind = "no-reference"
    default = True
    higher_is_better = False
    range = (0.0, 1.0)
    series = ("score", *_MEASURES)
    values = (*_MEASURES, "repeated")
    events = ("black", "freeze", "jerky", "combing", "cadence", "levels")
    min_size = (16, 16)
    history = 1

    black_seconds = Option(0.0, "The shortest run of black frames to report; 0 reports a single frame.", minimum=0)
    freeze_seconds = Option(0.4, "The shortest held picture that is a freeze; shorter ones are jerkiness.", minimum=0)
    footroom = Option(1.0, "How far luma may lie under black, in percent of the range.", minimum=0)
    headroom = Option(3.0, "How far luma may lie over white, and chroma outside its range, in percent.", minimum=0)
    illegal_area = Option(1.0, "How much of a plane may lie beyond those limits, in percent.", minimum=0, maximum=100)

    def prepare(self) -> None:
        from vqsuite_metrics.artefacts.measures import Measures

        self._measures = Measures(self.format, self.footroom / 100, self.headroom / 100)
        self._previous: Frame | None = None

    def measure(self, pair: Pair) -> Record:
        previous, self._previous = self._previous, pair.distorted
        return self._measures(pair.distorted, previous)

    def pool(self, records: Records) -> Summary:
        repeated = timing.repeats(records["change"], (records["top_change"] + records["bottom_change"]) / 2)
        findings = sorted(self._findings(records, repeated), key=lambda finding: finding[1])
        faulty = covered([span for _, span, _ in findings], len(repeated))
        series = {"score": faulty.astype(np.float64)}
        series |= {key: _flicker(records["level"]) if key == "flicker" else records[key] for key in _MEASURES}
        values = {key: pool_series(series[key]) for key in _MEASURES} | {"repeated": float(repeated.mean())}
        events = [
            Event(kind, message, int(records.positions[start]), stop - start)
            for kind, (start, stop), message in findings
        ]
        notes = []
        if lone := int((repeated & ~faulty).sum()):
            notes.append(
                f"{counted(lone, 'lone repeated frame')}, as a change of frame rate leaves; not counted as faults"
            )
        return Summary(float(faulty.mean()), values, series, notes=notes, events=events)

    def _findings(self, records: Records, repeated: np.ndarray) -> Iterator[Finding]:
        """One cause gives one event: black is no freeze, a freeze no jerkiness, and pulldown no combing."""
        rate, count, change = float(self.format.rate), len(repeated), records["change"]

        def length(span: Span) -> str:
            return f"{counted(span[1] - span[0], 'frame')} ({(span[1] - span[0]) / rate:.2f} s)"

        def lasting(stretches: list[Span], seconds: float) -> list[Span]:
            return [(start, stop) for start, stop in stretches if stop - start >= round(seconds * rate)]

        black = (records["level"] <= _BLACK_LEVEL) & (records["brightest"] <= _BLACK_BRIGHTEST)
        for span in lasting(spans(black), self.black_seconds):
            yield "black", span, f"black for {length(span)}"
        freezes = lasting(timing.frozen(np.where(black, np.nan, change)), self.freeze_seconds)
        for span in freezes:
            yield "freeze", span, f"the picture stands still for {length(span)}"
        stutter = repeated & ~black & ~covered(freezes, count)
        uneven = timing.jerky(stutter, rate)
        for span in uneven:
            yield "jerky", span, f"jerky motion: {stutter[slice(*span)].sum()} repeats in {length(span)}"
        cadences = timing.pulldown(records["top_change"], records["bottom_change"], stutter & ~covered(uneven, count))
        for span in cadences:
            yield "cadence", span, f"2:3 pulldown for {length(span)}"
        explained = covered([(max(start - 4, 0), stop + 4) for start, stop in cadences], count)
        still = change <= timing.STILL
        standing = np.append(still[1:], still[-1]) & (still | np.isnan(change))  # fine lines of a test card or caption
        for span in spans((records["combing"] > _COMBED) & ~explained & ~standing, bridge=round(rate)):
            yield "combing", span, f"combing, as of interlaced fields, for {length(span)}"
        for span in spans(records["illegal"] > self.illegal_area / 100, bridge=round(rate / 2)):
            worst = records["illegal"][slice(*span)].max()
            yield "levels", span, f"up to {worst:.1%} of the picture is outside the legal range for {length(span)}"


def _flicker(level: np.ndarray) -> np.ndarray:
    """How far the mean level goes up and back, or down and back. A cut or a fade goes one way, and gives 0."""
    steps = np.diff(level, prepend=level[0], append=level[-1])
    return np.where(steps[:-1] * steps[1:] < 0, np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])), 0.0)


METRICS = [Artefacts]
