"""Whether the fields move in the order that the file declares."""

from __future__ import annotations

import math

import numpy as np

from vqsuite.plugin import Metric, Pair, Record, Records, Summary
from vqsuite_metrics._programme.findings import around, event, field_sign, gathered, to_whole_shots, unbroken
from vqsuite_metrics._programme.timeline import Timeline, timelines

_MOVING = 0.3  # code values; a field that changes less cannot tell
_VOTE = 0.15  # of the lead, which is 1 for steady motion with the top field first, and 0 for progressive pictures
_FEWEST_VOTES, _AGREEING, _VOTING = 10, 0.8, 0.5
_FIRST = {1: "top", -1: "bottom"}


class FieldOrder(Metric):
    name = "field-order"
    summary = "The share of frames whose fields move against the declared order, or against the master's"
    citation = "Our own detector"
    kind = "no-reference"
    optional_reference = True
    in_qc = True
    handles_hdr = True
    higher_is_better = False
    range = (0.0, 1.0)
    series = ()
    values = ("top_first", "bottom_first")
    events = ("field-order",)
    requires = ("structure",)
    min_size = (1, 5)
    lookback = 1

    def prepare(self) -> None:
        from vqsuite_metrics.field_order.kernel import field_lead

        self._lead = field_lead
        self._flag, self._masters_flag = (field_sign(self.facts.get(role)) for role in ("distorted", "reference"))

    def measure(self, pair: Pair) -> Record:
        before = pair.behind[0] if pair.behind else pair
        lead = self._lead(pair.distorted, before.distorted, _MOVING)
        if pair.has_reference and abs(lead) > _VOTE and math.copysign(1, lead) != self._flag:
            return {"lead": lead, "master": self._lead(pair.reference, before.reference, _MOVING)}
        return {"lead": lead}

    def pool(self, records: Records) -> Summary:
        delivery, master = timelines(records.of("structure"), float(self.format.rate))
        # Fine text that scrolls by an even number of rows passes for either order.
        lead = np.where(delivery.card, np.nan, records["lead"])
        order = _order(lead, delivery)
        values = {"top_first": float((order > 0).mean()), "bottom_first": float((order < 0).mean())}
        if why := self._why_not():
            return Summary(None, values, notes=[why])
        wrong = self._wrong(records, order, master is not None)
        found = to_whole_shots(unbroken(wrong, (order != 0) & ~wrong), (order != 0) & ~wrong, delivery.shots)
        events = []
        for span, extent in gathered(found, delivery.rate):
            first = _FIRST[1 if order[slice(*span)][wrong[slice(*span)]].sum() > 0 else -1]
            message, severity = self._message(first, extent), "fault" if master else "warning"
            events.append(event(records, "field-order", span, message, severity, first=first, explains=["combing"]))
        notes = []
        if self._flag is None and not master and order.any():
            notes.append("the picture is interlaced, but the file declares no field order to hold it against")
        return Summary(sum(stop - start for start, stop in found) / delivery.count, values, notes=notes, events=events)

    def _why_not(self) -> str | None:
        delivery, master = self.facts["distorted"], self.facts.get("reference") or {}
        if delivery.get("deinterlaced"):
            return "the delivery was deinterlaced to match its master; check it alone to see its fields"
        if {delivery.get("scan"), master.get("scan")} == {"tff", "bff"}:
            return "the delivery and its master declare opposite field orders, which the alignment judges"
        return None

    def _wrong(self, records: Records, order: np.ndarray, has_master: bool) -> np.ndarray:
        against_flag = (order != 0) & (order != self._flag) & (self._flag is not None)
        if not has_master or "master" not in records:
            return against_flag
        agreement = np.zeros(len(order))  # with the master's motion
        rows = records.positions.searchsorted(records.positions_of("master"))
        agreement[rows] = np.nan_to_num(records["master"]) * order[rows]
        window = round(self.format.rate)
        if self._flag is None:
            return (order != 0) & (around(agreement < -_VOTE, window) > 0.5 * around(order != 0, window))
        inherited = self._masters_flag == self._flag or (self._flag == 0 and self._masters_flag is None)
        if not inherited:
            return against_flag
        return against_flag & (around(agreement > _VOTE / 2, window) < 0.5 * around(against_flag, window))

    def _message(self, first: str, extent: str) -> str:
        if self._flag is None:
            return f"The fields move {first} field first {extent}, the reverse of the master's, so motion will judder."
        if self._flag == 0:
            return f"The picture is interlaced {extent}, but the file says progressive, so motion will look combed."
        flag = "top" if self.facts["distorted"]["scan"] == "tff" else "bottom"
        other = "bottom" if flag == "top" else "top"
        return f"The fields move {other} field first {extent}, but the file says {flag} first, so motion will judder."


def _order(lead: np.ndarray, timeline: Timeline) -> np.ndarray:
    """1 or -1 for the frames that vote for the top or the bottom field, and with which the second around agrees."""
    window = max(timeline.frames(1), 2 * _FEWEST_VOTES)
    voting, moving = around(np.abs(lead) > _VOTE, window), around(~np.isnan(lead), window)
    order = np.zeros(len(lead), int)
    for sign in (1, -1):
        votes = around(sign * lead > _VOTE, window)
        carried = (votes >= _FEWEST_VOTES) & (votes >= _AGREEING * voting) & (votes >= _VOTING * moving)
        order[(sign * lead > _VOTE) & (around(carried, window) > 0)] = sign
    return order


METRICS = [FieldOrder]
