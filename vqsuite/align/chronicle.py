"""What the tracker met, as events."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

from vqsuite.align.thumbnail import error
from vqsuite.align.timeline import Slot
from vqsuite.align.tracker import Match, Slip
from vqsuite.events import Event

_MOST_OF_A_KIND = 5000
_STILL = 0.05  # a frame that changes this much less than the reference does is a repeat
_VISIBLE_ERROR = 1.0
_MOVING = 0.5
_NOISE = 0.01
_LONG_SLIP = 25
_POOR = 0.1  # an error of this share of a picture's variance


def frames(count: int) -> str:
    return f"{count} frame{'s' * (count != 1)}"


def frozen(frame: int, count: int, reference_frame: int, gap: bool) -> Event:
    cause = "frames are missing from the timeline, so the last is held" if gap else "the picture stands still"
    message = f"{cause} for {frames(count)} while the reference goes on; scored as seen"
    return Event("frozen", message, frame, count, details={"reference_frame": reference_frame, "gap": gap})


class EventLog:
    """The events of a run. Of a kind that comes without end, the later ones are only counted."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._counts: Counter[str] = Counter()

    def add(self, *events: Event) -> None:
        for event in events:
            self._counts[event.kind] += 1
            if self._counts[event.kind] <= _MOST_OF_A_KIND:
                self._events.append(event)

    def clear(self) -> None:
        self._events.clear()
        self._counts.clear()

    def events(self) -> list[Event]:
        more = {kind: count - _MOST_OF_A_KIND for kind, count in self._counts.items() if count > _MOST_OF_A_KIND}
        return self._events + [Event(kind, f"{count} more such events are not listed") for kind, count in more.items()]


@dataclass
class _Run:
    """Matches in a row that have something in common."""

    first: Match
    count: int = 0
    noticed: int = 0  # the count when it last showed


class Chronicle:
    """Give it each step of the tracker. ``pace`` is the reference's slots to a distorted frame, at least 1."""

    def __init__(self, log: EventLog, pace: float, search_seconds: float) -> None:
        self._log, self._pace, self._search_seconds = log, pace, search_seconds
        self._moved = False
        self._slipped = 0  # slots, if the last step was a slip
        self._previous: Match | None = None
        self._before_freeze: Match | None = None
        self._freeze: _Run | None = None
        self._doubt: _Run | None = None

    def note(self, step: Match | Slip, following: Slot | None) -> None:
        """``following`` is the distorted slot after a slip."""
        if isinstance(step, Slip):
            self.finish()
            self._note_slip(step, following)
            self._previous, self._slipped = None, max(len(step.ours), len(step.theirs))
        elif step.theirs.fresh:
            self._note_poor_landing(step)
            self._note_freeze(step)
            self._note_doubt(step)
            self._moved = self._moved or (step.sure and step.theirs.motion > _MOVING)
            self._previous = step

    def finish(self) -> None:
        self._end_freeze()
        self._end_doubt()

    def _note_slip(self, slip: Slip, following: Slot | None) -> None:
        extra, missing = ([slot.shot.index for slot in side if slot.fresh] for side in (slip.ours, slip.theirs))
        extra = list(dict.fromkeys(extra))
        if missing and following:
            span = f"frame {missing[0]}" if len(missing) == 1 else f"frames {missing[0]} to {missing[-1]}"
            details = {"missing": len(missing), "reference_frame": missing[0]}
            kind, what = ("dropped", "lacks") if self._moved else ("offset", "starts late, and lacks")
            message = f"the distorted clip {what} {frames(len(missing))}: the reference's {span}, not compared"
            self._log.add(Event(kind, message, following.shot.index, len(missing), details=details))
        if extra:
            beside = [slot.thumbnail for slot in (self._previous and self._previous.ours, following) if slot]
            copies = all(any(error(s.thumbnail, b) < 0.002 * b.energy + _NOISE for b in beside) for s in slip.ours)
            kind = "repeated" if self._moved or (copies and self._previous) else "offset"
            what = "a leader of" if kind == "offset" else "repeats that add" if copies else "an insert of"
            message = f"the distorted clip has {what} {frames(len(extra))}, not compared"
            self._log.add(Event(kind, message, extra[0], len(extra), details={"extra": len(extra)}))

    def _note_poor_landing(self, match: Match) -> None:
        if self._slipped > _LONG_SLIP and match.error > _POOR * match.theirs.thumbnail.energy + _VISIBLE_ERROR:
            message = "unsure of the alignment: the pictures match poorly after this slip; is it the right reference?"
            self._log.add(Event("assumed", message, match.ours.shot.index, details={"warning": "unsure"}))
        self._slipped = 0

    def _note_freeze(self, match: Match) -> None:
        before, run = self._before_freeze if self._freeze else self._previous, self._freeze
        if before is None:
            return
        ours, theirs = (
            error(match.ours.thumbnail, before.ours.thumbnail),
            error(match.theirs.thumbnail, before.theirs.thumbnail),
        )
        held = match.ours.shot is before.ours.shot
        if not held and ours > _STILL * theirs + _NOISE:
            self._end_freeze()
            return
        if run is None:
            run, self._before_freeze = _Run(match), before
            self._freeze = run
        run.count += 1
        if held:
            shows = theirs > _NOISE and not match.ours.fresh and run.count >= 2 * self._pace - 1
        else:
            shows = match.error > 6 * before.error + _VISIBLE_ERROR and run.count >= self._pace
        if shows or run.noticed:
            run.noticed = run.count
        elif theirs <= _NOISE and not held:  # both stand still, so nothing has begun
            self._freeze = None

    def _end_freeze(self) -> None:
        run, before, self._freeze = self._freeze, self._before_freeze, None
        if run and before and run.noticed:
            gap = run.first.ours.shot is before.ours.shot
            self._log.add(frozen(run.first.ours.shot.index, run.noticed, run.first.theirs.shot.index, gap))

    def _note_doubt(self, match: Match) -> None:
        if match.sure:
            self._end_doubt()
        elif self._doubt or match.searched_in_vain:
            run = self._doubt = self._doubt or _Run(match)
            run.count += 1
            run.noticed += match.searched_in_vain and not (self._freeze and self._freeze.noticed)

    def _end_doubt(self) -> None:
        run, self._doubt = self._doubt, None
        if run and run.noticed > run.count / 2 and run.count > 2:
            message = (
                f"unsure of the alignment for {frames(run.count)}: nothing within {self._search_seconds:g} s "
                "matches clearly, so they are paired by time (--search, --offset)"
            )
            event = Event("assumed", message, run.first.ours.shot.index, run.count)
            self._log.add(replace(event, details={"warning": "unsure"}))
