"""The events that name each frame that was skipped or came out of order. One edit gives one event."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from vqsuite.align.log import frames, no_programme
from vqsuite.align.temporal.activity import STIRS, holds_programme
from vqsuite.events import Event

_ROUNDING = 2  # frames by which the place of an edit may be off


@dataclass
class Passage:
    """Frames in a row that were skipped, with their marks of ``Activity``. ``copies`` repeat a neighbour."""

    first: int = 0
    marks: bytearray = field(default_factory=bytearray)
    copies: bool = False

    @property
    def stop(self) -> int:
        return self.first + len(self.marks)

    @property
    def programme(self) -> bool:
        return STIRS in self.marks if self.copies else holds_programme(self.marks)

    def joined(self, later: "Passage") -> "Passage | None":
        if not (self.marks and later.marks):
            return self if self.marks else later
        return Passage(self.first, self.marks + later.marks) if self.stop == later.first else None


@dataclass
class Segment:
    """Pairs in a row. If it is not ``matched``, they were paired by time for want of anything better."""

    frame: int
    stop: int
    reference_frame: int
    reference_stop: int
    matched: bool


@dataclass
class Edit:
    """What was skipped between two pairs. The distorted clip goes on at ``frame``, ``early`` if before programme."""

    extra: Passage
    missing: Passage
    frame: int
    early: bool

    def absorb(self, later: "Edit") -> bool:
        """Take in the edit that follows at once, if it can be."""
        extra, missing = self.extra.joined(later.extra), self.missing.joined(later.missing)
        if extra and missing:
            self.extra, self.missing, self.frame = extra, missing, later.frame
        return bool(extra and missing)


def covered(segments: Iterable[Segment], first: int, stop: int) -> np.ndarray:
    """For these frames of the reference, whether a segment has each."""
    found = np.zeros(stop - first, bool)
    for each in segments:
        if each.reference_stop > first and each.reference_frame < stop:
            found[max(each.reference_frame - first, 0) : each.reference_stop - first] = True
    return found


def events_of(
    segments: list[Segment], edits: list[Edit], behind: Mapping[int, int], tail: int | None, unsearched: str
) -> list[Event]:
    """By frame. ``behind`` has the passages that were found but could not be paired, and the ``tail`` begins there."""
    order = _in_order(segments)
    kept, strays = ([each for at, each in enumerate(segments) if (at in order) == stays] for stays in (True, False))
    events, shown = list(_of_strays(strays, kept)), list(segments)
    for edit in edits:
        extra = edit.extra
        near = [frame for frame in behind if extra.marks and abs(frame - extra.first) <= _ROUNDING]
        if near:
            wanted = behind[near[0]] + extra.first - near[0]
            shown.append(Segment(extra.first, extra.stop, wanted, wanted + len(extra.marks), True))
            events.append(_moved(shown[-1], "not compared, as a signature cannot be read backwards"))
            edit.extra = Passage()
    for edit in edits:
        late = tail is not None and edit.frame >= tail
        events += _of_edit(edit, shown, kept if strays else [], late, unsearched)
    return sorted(events, key=lambda event: event.frame or 0)


def passed_over(frame: int, missing: int) -> Event:
    """For the edits in what was not read, of which only the sum is known."""
    count, where = abs(missing), "somewhere in the part that --start passed over"
    kind, key, what = ("dropped", "missing", "lacks") if missing > 0 else ("repeated", "extra", "adds")
    message = f"the distorted clip {what} {frames(count)} {where}, not compared"
    return Event(kind, message, frame, count, details={key: count, "programme": True})


def _in_order(segments: list[Segment]) -> set[int]:
    """Those that stayed in place: the chain with the most frames that goes forward in the reference."""
    if all(later.reference_frame >= earlier.reference_stop - 1 for earlier, later in pairwise(segments)):
        return set(range(len(segments)))
    starts = np.array([each.reference_frame for each in segments])
    totals = np.array([each.stop - each.frame if each.matched else 0.1 for each in segments], float)
    before = [-1] * len(segments)
    for at in range(1, len(segments)):
        if (reachable := totals[:at] * (starts[:at] < starts[at])).any():
            before[at] = int(reachable.argmax())
            totals[at] += reachable.max()
    order, at = set(), int(totals.argmax())
    while at >= 0:
        order.add(at)
        at = before[at]
    return order


def _of_strays(strays: list[Segment], kept: list[Segment]) -> Iterator[Event]:
    joined: list[Segment] = []
    for each in strays:
        last = joined[-1] if joined else None
        if last and each.frame <= last.stop and abs(each.reference_frame - last.reference_stop) <= _ROUNDING:
            joined[-1] = Segment(last.frame, each.stop, last.reference_frame, each.reference_stop, last.matched)
        else:
            joined.append(each)
    for each in joined:
        count = each.stop - each.frame
        if covered(kept, each.reference_frame, each.reference_stop).mean() > 0.5:
            how = "the reference's own, which it also has in their place" if each.matched else "the frames due then"
            message = f"the distorted clip has an insert of {frames(count)}, scored against {how}"
            yield Event("repeated", message, each.frame, count, details={"extra": count, "programme": True})
        elif each.matched:
            yield _moved(each, "scored against those")


def _moved(segment: Segment, how: str) -> Event:
    count, first = segment.stop - segment.frame, segment.reference_frame
    message = f"the distorted clip has {frames(count)} out of order: {_span(first, segment.reference_stop)}, {how}"
    details = {"reference_frame": first, "reference_count": segment.reference_stop - first, "programme": True}
    return Event("moved", message, segment.frame, count, details=details)


def _of_edit(edit: Edit, shown: list[Segment], order: list[Segment], late: bool, unsearched: str) -> Iterator[Event]:
    """``order`` has the segments that stayed in place, if some did not."""
    extra, missing = edit.extra, edit.missing
    absent = np.diff(~covered(shown, missing.first, missing.stop), prepend=False, append=False)
    for start, stop in np.flatnonzero(absent).reshape(-1, 2).tolist():
        first, count, frame, early = missing.first + start, stop - start, edit.frame, edit.early
        programme, span = holds_programme(missing.marks[start:stop]), _span(first, first + count)
        shown.append(Segment(frame, frame, first, first + count, False))  # it may be passed over a second time
        before = [each for each in order if each.reference_stop <= first]
        if before and before[-1].frame >= frame:  # it lies after a passage that the distorted clip came back to
            frame, early = before[-1].stop, False
        what = f"{'starts late, and ' * early}lacks {frames(count)}{no_programme(programme)}: {span}, not compared"
        details = {"missing": count, "reference_frame": first, "programme": programme}
        if extra.marks and not early and frame == edit.frame:  # one thing stands in place of another
            if count <= _ROUNDING < len(extra.marks):
                yield _of_extra(extra, False, late, f"; it lacks {span}", details)
                extra = Passage()
                continue
            what += f"; in their place it has {frames(len(extra.marks))} of something else"
            details |= {"extra": len(extra.marks), "programme": programme or extra.programme}
            frame, extra = extra.first, Passage()
        kind = "offset" if early else "length" if late and not details["programme"] else "dropped"
        yield Event(kind, f"the distorted clip {what}", frame, count, details=details)
    if extra.marks:
        more = f"; {unsearched}" if unsearched and extra.programme and not extra.copies else ""
        yield _of_extra(extra, edit.early, late, more, {})


def _of_extra(extra: Passage, early: bool, late: bool, more: str, details: dict[str, Any]) -> Event:
    count, programme = len(extra.marks), extra.programme
    kind = "offset" if early else "length" if late and not programme else "repeated"
    what = "a leader of" if early else "repeats that add" if extra.copies else "an insert of"
    message = f"the distorted clip has {what} {frames(count)}{no_programme(programme)}, not compared{more}"
    return Event(kind, message, extra.first, count, details=details | {"extra": count, "programme": programme})


def _span(first: int, stop: int) -> str:
    return "the reference's " + (f"frame {first}" if stop == first + 1 else f"frames {first} to {stop - 1}")
