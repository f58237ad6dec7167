"""Watches the matches that the search found for freezes, and for doubts."""

from dataclasses import dataclass

from vqsuite.align.log import EventLog, frames, warning
from vqsuite.align.temporal.fit import CLOSE, POOR, VISIBLE
from vqsuite.align.temporal.search import Match, Slip
from vqsuite.align.thumbnail import NOISE, error
from vqsuite.events import Event

# An error is in squared 8-bit code values: see ``thumbnail.error``.
_STILL = 0.05  # share of the reference's change; a frame that changes less is a repeat with fresh coding noise
_FREEZE_GROWTH = 6  # ratio of errors; a stale picture in a coarse encode drifts less than a frozen one
_LONG_SLIP = 25  # ticks; so wide a search finds a likeliest frame even in the wrong reference
_LATE_SLIP = 3  # frames for which a cut out of black or a still can go unnoticed
_BRIEF_DOUBT = 2  # frames; a flash or a scene cut can spoil so many, which is not worth a warning


def frozen(frame: int, count: int, reference_frame: int, gap: bool) -> Event:
    cause = "frames are missing from the timeline, so the last is held" if gap else "the picture stands still"
    message = f"{cause} for {frames(count)} while the reference goes on; scored as seen"
    return Event("frozen", message, frame, count, details={"reference_frame": reference_frame, "gap": gap})


def _is_poor(match: Match) -> bool:
    return match.error > POOR * match.reference.thumbnail.energy + VISIBLE


def _could_tell(match: Match) -> bool:
    """Where the pictures are alike and the reference hardly moves, nothing would be gained by knowing."""
    wanted = match.reference
    return match.error > CLOSE * wanted.thumbnail.energy + VISIBLE or wanted.motion > max(match.error, 10 * NOISE)


@dataclass
class _Run:
    """Matches in a row that have something in common."""

    first: Match
    count: int = 0
    noticed: int = 0  # the count when it last showed


def _is_gap(freeze: _Run, before: Match) -> bool:
    return freeze.first.distorted.picture is before.distorted.picture


class Watcher:
    """Give it each match. ``pace`` is the reference's ticks to a distorted frame, and ``searched`` ends a doubt."""

    def __init__(self, log: EventLog, pace: float, searched: str) -> None:
        self._log, self._pace, self._searched = log, pace, searched
        self._slipped = False  # the last step was a long slip
        self._previous: Match | None = None
        self._before_freeze: Match | None = None
        self._freeze: _Run | None = None
        self._doubt: _Run | None = None

    def note(self, match: Match, varies: bool) -> None:
        """Where the reference's rate ``varies``, a copy may show a picture a frame too long."""
        self._note_poor_landing(match)
        self._note_freeze(match, varies)
        self._note_doubt(match)
        self._previous = match

    def note_slip(self, slip: Slip) -> None:
        run = self._freeze
        if run and run.count <= _LATE_SLIP and self._before_freeze and not _is_gap(run, self._before_freeze):
            self._freeze = None  # these frames belong after the slip, which showed only now
        self.finish()
        self._previous = None
        self._slipped = any(isinstance(ticks, list) and len(ticks) > _LONG_SLIP for ticks in slip)

    def finish(self) -> None:
        self._end_freeze()
        self._end_doubt()

    def _note_poor_landing(self, match: Match) -> None:
        if self._slipped and _is_poor(match):
            message = "unsure of the alignment: the pictures match poorly after this slip; is it the right reference?"
            self._log.add(warning("unsure", message, match.distorted.picture.index))
        self._slipped = False

    def _note_freeze(self, match: Match, varies: bool) -> None:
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
        run.count += not match.reference.held or bool(run.noticed)
        if held:
            shows = expected > NOISE and not match.distorted.fresh and run.count >= 2 * self._pace - 1
        else:
            shows = match.error > _FREEZE_GROWTH * before.error + VISIBLE and run.count >= self._pace
            shows = shows and not _is_poor(before)  # a card in place of a shot is no freeze
        if (shows and not (varies and run.count <= 2 * self._pace + 1)) or run.noticed:
            run.noticed = run.count
        elif expected <= NOISE and not held:  # both stand still, so nothing has begun
            self._freeze = None

    def _end_freeze(self) -> None:
        run, before, self._freeze = self._freeze, self._before_freeze, None
        if run and before and run.noticed:
            shown, wanted = run.first.distorted.picture, run.first.reference.picture
            self._log.add(frozen(shown.index, run.noticed, wanted.index, _is_gap(run, before)))

    def _note_doubt(self, match: Match) -> None:
        if match.sure:
            self._end_doubt()
        elif self._doubt or match.searched_in_vain:
            run = self._doubt = self._doubt or _Run(match)
            run.count += 1
            run.noticed += match.searched_in_vain and _could_tell(match) and not (self._freeze and self._freeze.noticed)

    def _end_doubt(self) -> None:
        run, self._doubt = self._doubt, None
        if run and run.noticed > run.count / 2 and run.count > _BRIEF_DOUBT:
            message = f"unsure of the alignment for {frames(run.count)}, which are paired by time: {self._searched}"
            self._log.add(warning("unsure", message, run.first.distorted.picture.index, run.count))
