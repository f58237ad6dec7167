"""What breaks into a programme: stray frames, black, freezes and the slates of missing media."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vqsuite.plugin import Event, Metric, Option, Pair, Record, Records, Summary
from vqsuite_metrics._programme import holds
from vqsuite_metrics._programme.findings import event, length
from vqsuite_metrics._programme.timeline import Timeline, timelines
from vqsuite_metrics._spans import Span, counted, covered, spans

_LIT_LEVEL, _LIT_BRIGHTEST = 0.05, 0.2  # a master this bright is not black by any rounding
_INSERT = 0.03  # the most by which the frames on each side of an insert differ


class Continuity(Metric):
    name = "continuity"
    summary = "The number of stray frames, black holes, freezes and offline slates within the programme"
    citation = "Our own detectors"
    kind = "no-reference"
    optional_reference = True
    in_qc = True
    handles_hdr = True
    higher_is_better = False
    range = (0.0, None)
    series = ()
    events = ("stray", "black", "freeze", "slate")
    requires = ("structure",)

    black_seconds = Option(5.0, "The longest black that a fade or a title may lead into or out of.", minimum=0)
    freeze_seconds = Option(0.4, "The shortest held picture that is a freeze.", minimum=0)
    slates = Option(None, "A still, or a folder of stills, that must not appear, such as 'Media offline'.", type=str)

    def prepare(self) -> None:
        self._stills = None
        if self.slates is not None:
            from vqsuite_metrics.continuity.stills import Stills

            self._stills = Stills(self.slates, self.format)

    def measure(self, pair: Pair) -> Record | None:
        if self._stills is None or (still := self._stills.shown_by(pair.distorted)) is None:
            return None
        return None if pair.has_reference and self._stills.shown_by(pair.reference) == still else {"still": still}

    def pool(self, records: Records) -> Summary:
        delivery, master = timelines(records.of("structure"), float(self.format.rate))
        slates = np.isin(records.positions, records.positions_of("still") if "still" in records else [])
        events = [
            *self._slates(records, slates),
            *self._strays(records, delivery, master, slates),
            *(self._added_black(records, delivery, master) if master else self._black(records, delivery)),
            *self._freezes(records, delivery, master, slates),
        ]
        return Summary(len(events), events=sorted(events, key=lambda each: each.frame or 0))

    def _slates(self, records: Records, slates: np.ndarray) -> Iterator[Event]:
        for span in spans(slates):
            assert self._stills
            name = self._stills.names[int(records["still"][slates[: span[0]].sum()])]
            message = f"The slate {name} is shown for {length(span, float(self.format.rate))}."
            yield event(records, "slate", span, message, still=name)

    def _strays(
        self, records: Records, delivery: Timeline, master: Timeline | None, slates: np.ndarray
    ) -> Iterator[Event]:
        step, (first, last) = delivery.look.step, (master or delivery).programme
        found = []
        for start, stop in pairwise(np.flatnonzero(delivery.cuts).tolist()):
            ends = [start, stop]
            if stop - start > max(2, delivery.frames(0.07)) or start < first or stop > last:
                continue
            beside = [at for at in (start - 1, stop + 1) if at < delivery.count and not delivery.cuts[at]]
            if any(step[at] > 0.6 * step[ends].min() for at in beside):
                continue  # the end of a violent movement
            in_master = master is not None and (master.look.step[ends] > 0.5 * step[ends]).all()
            if not (in_master or delivery.black[start:stop].any() or slates[start:stop].any()):
                found.append((start, stop))
        flags = covered(found, delivery.count)
        for start, stop in spans(flags, bridge=delivery.frames(1)):
            count = int(flags[start:stop].sum())
            insert = count == stop - start and bool(delivery.look.rejoin[stop] < max(_INSERT, 0.3 * step[stop]))
            where = "within a shot" if insert else "at a cut" if count == stop - start else "in quick succession"
            message = f"Another picture flashes up for {counted(count, 'frame')} {where}."
            yield event(records, "stray", (start, stop), message, insert=insert)

    def _black(self, records: Records, delivery: Timeline) -> Iterator[Event]:
        (first, last), rate = delivery.programme, delivery.rate
        if first == last:
            if delivery.black.any():
                yield event(records, "black", (0, delivery.count), "There is no programme, only black or bars.")
            return
        for start, stop in spans(delivery.black):
            long = stop - start > self.black_seconds * rate
            if first < start and stop < last and (long or not delivery.eases(start, stop)):
                message = f"The picture is black for {length((start, stop), rate)} within the programme."
                yield event(records, "black", (start, stop), message)
            if delivery.is_lost(start, stop, self.black_seconds):
                message = f"The picture cuts to black for {length((start, stop), rate)} and does not come back."
                yield event(records, "black", (start, stop), message)

    def _added_black(self, records: Records, delivery: Timeline, master: Timeline) -> Iterator[Event]:
        lit = (master.look.level > _LIT_LEVEL) | (master.look.brightest > _LIT_BRIGHTEST)
        lit &= master.within("body", "credits")
        for span in spans(delivery.black & ~master.black):
            if lit[slice(*span)].any():
                message = f"The picture is black for {length(span, delivery.rate)}, where the master's is not."
                yield event(records, "black", span, message)

    def _freezes(
        self, records: Records, delivery: Timeline, master: Timeline | None, slates: np.ndarray
    ) -> Iterator[Event]:
        inside = (master or delivery).within("body", "credits") & ~delivery.black & ~delivery.bars & ~slates
        for span in holds.held(np.where(inside, delivery.look.change, np.nan)):
            if span[1] - span[0] >= delivery.frames(self.freeze_seconds) and _is_freeze(span, delivery, master):
                moves = ", where the master's moves" if master else ""
                yield event(records, "freeze", span, f"The picture freezes for {length(span, delivery.rate)}{moves}.")


def _is_freeze(hold: Span, delivery: Timeline, master: Timeline | None) -> bool:
    if master is None:
        return not delivery.card[hold[0]] and holds.interrupts(delivery, hold)
    # An encoder may still a master's grain, or its slightest motion.
    motion = np.quantile(master.look.change[slice(*hold)], 0.7)
    return bool(motion > 2 * holds.REFRESH or (motion > holds.SETTLING and holds.interrupts(delivery, hold)))


METRICS = [Continuity]
