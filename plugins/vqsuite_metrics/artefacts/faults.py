"""From the records of ``artefacts`` to its events."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vqsuite.plugin import Records
from vqsuite_metrics._programme import holds
from vqsuite_metrics._programme.findings import around
from vqsuite_metrics._programme.timeline import Timeline
from vqsuite_metrics._spans import Span, counted, covered, spans
from vqsuite_metrics.artefacts import timing

_BLACK_LEVEL, _BLACK_BRIGHTEST = 21.0, 29.0  # the most for the mean and for any block: 2% and 6% above black
_LONGEST_PAUSE_SECONDS = 5.0  # of black after a fade or a title
_LONGEST_STILL_SECONDS = 30.0
_COMBED = 0.001  # of the picture
_FIELDS_MAY_DIFFER, _FIELDS_DIFFER = 0.08, 0.3  # of the lead, which is 1 if they move steadily
_RINGING_OF_TEXT = 0.04  # of a card: so much may overshoot around its letters


class Fault(NamedTuple):
    """One that looks ``meant`` is still an event, so that a gate on its kind sees it, but only a note."""

    kind: str
    span: Span
    message: str
    meant: bool = False


class Faults:
    """One cause gives one fault: black is no freeze, a freeze no jerkiness, and pulldown no combing."""

    def __init__(self, records: Records, timeline: Timeline, freeze_seconds: float) -> None:
        self._records, self._timeline, self._rate = records, timeline, timeline.rate
        self._black = (records["level"] <= _BLACK_LEVEL) & (records["brightest"] <= _BLACK_BRIGHTEST)
        self._holds = self._lasting(holds.held(np.where(self._black, np.nan, records["change"])), freeze_seconds)
        fields = records["top_change"], records["bottom_change"]
        self.repeated, likely = timing.repeats(records["change"], (fields[0] + fields[1]) / 2)
        moving = ~(self._black | timeline.card | timeline.bars | covered(self._holds, timeline.count))
        self.stutter = self.repeated & moving
        self._uneven = timing.jerky(self.stutter, self._rate)
        self._cadences = timing.pulldown(*fields, self.stutter, likely & moving)
        self.drawn = [span for span in self._uneven if self._is_drawn(span)]

    def black(self, seconds: float) -> Iterator[Fault]:
        timeline = self._timeline
        first, last = timeline.programme
        for start, stop in self._lasting(spans(self._black), seconds):
            why = ""
            if first < start and stop < last:
                pause = timeline.eases(start, stop) and stop - start <= _LONGEST_PAUSE_SECONDS * self._rate
                why = ", beside a fade or a title" if pause else ""
            elif first < last and not timeline.is_lost(start, stop, _LONGEST_PAUSE_SECONDS):
                why = ", before the programme" if start <= first else ", after the programme"
            yield Fault("black", (start, stop), f"black for {self._length(start, stop)}{why}", bool(why))

    def freezes(self) -> Iterator[Fault]:
        timeline = self._timeline
        plain = timeline.card | timeline.within("bars", "slate")
        for start, stop in self._holds:
            unexplained = start <= 1 or stop - start > _LONGEST_STILL_SECONDS * self._rate
            stalls = not plain[start] and (unexplained or holds.interrupts(timeline, (start, stop)))
            meant = not stalls and stop - start < timeline.count - 1
            why = "" if not meant else ", as a card or leader does" if plain[start] else ", as a still does"
            yield Fault(
                "freeze", (start, stop), f"the picture stands still for {self._length(start, stop)}{why}", meant
            )

    def motion(self) -> Iterator[Fault]:
        first, last = self._timeline.programme
        for span in self._uneven:
            # A whole programme at half its rate is more likely a bad conversion than a cartoon.
            if span not in self.drawn or span[1] - span[0] > 0.8 * (last - first):
                message = f"jerky motion: {self.stutter[slice(*span)].sum()} repeats in {self._length(*span)}"
                yield Fault("jerky", span, message)
        for span in self._cadences:
            yield Fault("cadence", span, f"2:3 pulldown for {self._length(*span)}")

    def combing(self) -> Iterator[Fault]:
        """Fine lines zigzag as woven fields do, but their two fields show one moment."""
        explained = covered([(max(start - 4, 0), stop + 4) for start, stop in self._cadences], self._timeline.count)
        change, lead, second = self._records["change"], self._records["lead"], self._timeline.frames(1)
        combed = (self._records["combing"] > _COMBED) & ~explained
        still = change <= holds.STILL
        combed &= ~(np.append(still[1:], still[-1]) & (still | np.isnan(change)))
        votes = np.where(combed & (np.abs(lead) > _FIELDS_MAY_DIFFER), np.sign(lead), 0)
        agreed = np.abs(around(votes, second)) >= 0.3 * around(combed, second)
        for span in spans(combed & (agreed | (np.abs(lead) > _FIELDS_DIFFER)), bridge=second):
            yield Fault("combing", span, f"combing, as of interlaced fields, for {self._length(*span)}")

    def levels(self, area: float) -> Iterator[Fault]:
        illegal, timeline = self._records["illegal"], self._timeline
        over = (illegal > area + _RINGING_OF_TEXT * timeline.card) & ~timeline.bars
        for span in spans(over, bridge=round(self._rate / 2)):
            worst = illegal[slice(*span)].max()
            message = f"up to {worst:.1%} of the picture is outside the legal range for {self._length(*span)}"
            yield Fault("levels", span, message)

    def _is_drawn(self, span: Span) -> bool:
        """Whether it is a part of whole shots that hold every picture, as animation on twos or threes does."""
        shots = [(start, stop) for start, stop in self._timeline.shots if start < span[1] and span[0] < stop]
        shots = [(start, stop) for start, stop in shots if self.stutter[max(start, span[0]) : min(stop, span[1])].any()]
        return bool(shots) and all(timing.is_drawn(self._records["change"][a + 1 : b], self._rate) for a, b in shots)

    def _lasting(self, stretches: list[Span], seconds: float) -> list[Span]:
        return [(start, stop) for start, stop in stretches if stop - start >= round(seconds * self._rate)]

    def _length(self, start: int, stop: int) -> str:
        return f"{counted(stop - start, 'frame')} ({(stop - start) / self._rate:.2f} s)"
