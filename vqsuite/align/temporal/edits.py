"""The matches and slips that the search found, as events: cuts, repeats, freezes and doubts."""

from dataclasses import dataclass

from vqsuite.align.log import EventLog, frames, warning
from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.search import Match, Slip
from vqsuite.align.thumbnail import NOISE, error
from vqsuite.events import Event

# An error is in squared 8-bit code values: see ``thumbnail.error``.
_STILL = 0.05  # share of the reference's change; a frame that changes less is a repeat with fresh coding noise
_VISIBLE_ERROR = 1.0  # error; less is under one code value in each cell
_FREEZE_GROWTH = 6  # ratio of errors; a stale picture in a coarse encode drifts less than a frozen one
_MOVING = 0.5  # error between frames; until the reference has moved this much, a slip is a leader or a late start
_COPY = 0.002  # share of a picture's variance by which coding it again may change it
_LONG_SLIP = 25  # ticks; so wide a search finds a likeliest frame even in the wrong reference
_POOR = 0.1  # share of a picture's variance; even a coarse encode of it has less error
_BRIEF_DOUBT = 2  # frames; a flash or a scene cut can spoil so many, which is not worth a warning


def frozen(frame: int, count: int, reference_frame: int, gap: bool) -> Event:
    cause = "frames are missing from the timeline, so the last is held" if gap else "the picture stands still"
    message = f"{cause} for {frames(count)} while the reference goes on; scored as seen"
    return Event("frozen", message, frame, count, details={"reference_frame": reference_frame, "gap": gap})


@dataclass
class _Run:
    """Matches in a row that have something in common."""

    first: Match
    count: int = 0
    noticed: int = 0  # the count when it last showed


class EditDetector:
    """Give it each step of the search. ``pace`` is the reference's ticks to a distorted frame, at least 1."""

    def __init__(self, log: EventLog, pace: float, search_seconds: float) -> None:
        self._log, self._pace, self._search_seconds = log, pace, search_seconds
        self._moved = False
        self._slipped = 0  # ticks, if the last step was a slip
        self._previous: Match | None = None
        self._before_freeze: Match | None = None
        self._freeze: _Run | None = None
        self._doubt: _Run | None = None

    def note(self, step: Match | Slip, following: Tick | None) -> None:
        """``following`` is the distorted tick after a slip."""
        if isinstance(step, Slip):
            self.finish()
            self._note_slip(step, following)
            self._previous, self._slipped = None, max(map(len, step))
        elif step.reference.fresh:
            self._note_poor_landing(step)
            self._note_freeze(step)
            self._note_doubt(step)
            self._moved = self._moved or (step.sure and step.reference.motion > _MOVING)
            self._previous = step

    def finish(self) -> None:
        self._end_freeze()
        self._end_doubt()

    def _note_slip(self, slip: Slip, following: Tick | None) -> None:
        extra, missing = ([tick.picture.index for tick in side if tick.fresh] for side in slip)
        extra = list(dict.fromkeys(extra))
        if missing and following:
            span = f"frame {missing[0]}" if len(missing) == 1 else f"frames {missing[0]} to {missing[-1]}"
            details = {"missing": len(missing), "reference_frame": missing[0]}
            kind, what = ("dropped", "lacks") if self._moved else ("offset", "starts late, and lacks")
            message = f"the distorted clip {what} {frames(len(missing))}: the reference's {span}, not compared"
            self._log.add(Event(kind, message, following.picture.index, len(missing), details=details))
        if extra:
            beside = [tick.thumbnail for tick in (self._previous and self._previous.distorted, following) if tick]
            copies = all(any(error(t.thumbnail, b) < _COPY * b.energy + NOISE for b in beside) for t in slip.distorted)
            kind = "repeated" if self._moved or (copies and self._previous) else "offset"
            what = "a leader of" if kind == "offset" else "repeats that add" if copies else "an insert of"
            message = f"the distorted clip has {what} {frames(len(extra))}, not compared"
            self._log.add(Event(kind, message, extra[0], len(extra), details={"extra": len(extra)}))

    def _note_poor_landing(self, match: Match) -> None:
        if self._slipped > _LONG_SLIP and match.error > _POOR * match.reference.thumbnail.energy + _VISIBLE_ERROR:
            message = "unsure of the alignment: the pictures match poorly after this slip; is it the right reference?"
            self._log.add(warning("unsure", message, match.distorted.picture.index))
        self._slipped = 0

    def _note_freeze(self, match: Match) -> None:
        before, run = self._before_freeze if self._freeze else self._previous, self._freeze
        if before is None:
            return
        change = error(match.distorted.thumbnail, before.distorted.thumbnail)
        expected = error(match.reference.thumbnail, before.reference.thumbnail)
        held = match.distorted.picture is before.distorted.picture
        if not held and change > _STILL * expected + NOISE:
            self._end_freeze()
            return
        if run is None:
            run = self._freeze = _Run(match)
            self._before_freeze = before
        run.count += 1
        if held:
            shows = expected > NOISE and not match.distorted.fresh and run.count >= 2 * self._pace - 1
        else:
            shows = match.error > _FREEZE_GROWTH * before.error + _VISIBLE_ERROR and run.count >= self._pace
        if shows or run.noticed:
            run.noticed = run.count
        elif expected <= NOISE and not held:  # both stand still, so nothing has begun
            self._freeze = None

    def _end_freeze(self) -> None:
        run, before, self._freeze = self._freeze, self._before_freeze, None
        if run and before and run.noticed:
            shown = run.first.distorted.picture
            gap = shown is before.distorted.picture
            self._log.add(frozen(shown.index, run.noticed, run.first.reference.picture.index, gap))

    def _note_doubt(self, match: Match) -> None:
        if match.sure:
            self._end_doubt()
        elif self._doubt or match.searched_in_vain:
            run = self._doubt = self._doubt or _Run(match)
            run.count += 1
            run.noticed += match.searched_in_vain and not (self._freeze and self._freeze.noticed)

    def _end_doubt(self) -> None:
        run, self._doubt = self._doubt, None
        if run and run.noticed > run.count / 2 and run.count > _BRIEF_DOUBT:
            message = (
                f"unsure of the alignment for {frames(run.count)}: nothing within {self._search_seconds:g} s "
                "matches clearly, so they are paired by time (--search, --offset)"
            )
            self._log.add(warning("unsure", message, run.first.distorted.picture.index, run.count))
