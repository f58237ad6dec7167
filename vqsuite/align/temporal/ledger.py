"""The account of which frames of the two clips were paired, and which were skipped.

A skipped passage may turn up later, so whether it was cut or moved is decided only when the account is closed.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from vqsuite.align.temporal.activity import STIRS, Activity, is_lively, moves
from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.slips import Edit, Passage, Segment, covered, events_of
from vqsuite.align.temporal.track import Track
from vqsuite.align.thumbnail import NOISE, Thumbnail, error
from vqsuite.events import Event

_COPY = 0.002  # share of a picture's variance by which coding it again may change it
_MOVING = 0.5  # error between frames; after the last two in a row that have it comes the tail
_LONGEST_TAIL = 3600  # frames; stills that go on for longer are the programme
_OPENING = 2000  # frames that are remembered while no programme has been seen


class Ledger:
    """``unsearched`` says why frames that match nothing may yet be in the reference, or is empty."""

    def __init__(self, tracks: Sequence[Track], unsearched: str = "") -> None:
        self._tracks, self._unsearched = tracks, unsearched
        self._segments: list[Segment] = []
        self._open: Segment | None = None
        self._edits: list[Edit] = []
        self._behind: dict[int, int] = {}
        self._opening: Activity | None = Activity()
        self._previous: Tick | None = None  # of the distorted clip, unless something was skipped since
        self._moving, self._last_motion = False, 0

    @property
    def begun(self) -> bool:
        """Whether programme has been paired."""
        return self._opening is None

    @property
    def reached(self) -> int:
        """No frame of the reference from this one on has been paired."""
        return max((each.reference_stop for each in self._segments), default=0)

    @property
    def has_gaps(self) -> bool:
        return any(edit.missing.marks for edit in self._edits) or not all(each.matched for each in self._segments)

    def matched(self, first: int, stop: int) -> np.ndarray:
        """For these frames of the reference, whether each has been matched."""
        return covered((each for each in self._segments if each.matched), first, stop)

    def left_at(self) -> list[int]:
        """The first frame of each passage of the reference that was skipped, if it has still not been matched."""
        firsts = (edit.missing.first for edit in self._edits if edit.missing.programme)
        return [first for first in firsts if not self.matched(first, first + 1).any()]

    def unmatched_since(self, frame: int) -> int:
        """The first of the reference's frames in a row, up to this one, that have not been matched."""
        stops = (each.reference_stop for each in self._segments if each.matched and each.reference_frame <= frame)
        return min(max(stops, default=0), frame)

    def found_behind(self, frame: int, reference_frame: int) -> None:
        """From this frame on the distorted clip shows a part of the reference that cannot be read again."""
        self._behind[frame] = reference_frame

    def leap(self) -> None:
        """The tracks have passed over frames that nobody asked about."""
        self._open = self._previous = self._opening = None

    def pair(self, distorted: Tick, reference: Tick, matched: bool) -> None:
        segment, frame, wanted = self._open, distorted.picture.source.index, reference.picture.source.index
        if segment is None or segment.matched != matched:
            segment = self._open = Segment(frame, frame, wanted, wanted, matched)
            self._segments.append(segment)
        segment.stop, segment.reference_stop, self._previous = frame + 1, wanted + 1, distorted
        if reference.fresh:
            if reference.motion > _MOVING and self._moving:
                self._last_motion = frame
            self._moving = reference.motion > _MOVING
            if self._opening and matched:
                self._opening.add(reference.thumbnail)
                del self._opening.marks[:-_OPENING]
                self._opening = None if moves(self._opening.marks) else self._opening

    def skip(self, distorted: Iterable[Tick], reference: Iterable[Tick], following: Tick | None = None) -> None:
        """Takes all these ticks. The distorted clip goes on with ``following``, or else where its track then is."""
        (extra, pictures), (missing, _) = _passage(distorted), _passage(reference)
        after, wanted = (next(iter(track.peek(1)), None) for track in self._tracks)
        after = following or after
        previous, early = self._previous, not self.begun
        self._open = self._previous = None
        if after is None or wanted is None:
            return
        if extra.marks and after.picture.index < extra.stop:  # the rest of its time is paired
            extra.marks.pop()
        if len(missing.marks) == 1 and _lively(wanted):  # one frame alone shows no motion
            missing.marks[0] = STIRS
        if previous and extra.marks and all(_is_copy(each, previous, after) for each in pictures):
            extra.copies, early = True, early and not _lively(wanted)
            extra.marks[:] = [STIRS * (_lively(previous) or _lively(wanted))] * len(extra.marks)
        edit = Edit(extra, missing, after.picture.index, early)
        if previous or not (self._edits and self._edits[-1].absorb(edit)):
            self._edits.append(edit)

    def close(self, ended: bool = False) -> list[Event]:
        """The events since it was last closed. ``ended`` says that the clips were paired to the end."""
        segments, tail = self._segments, None
        if ended and segments and self._last_motion and segments[-1].stop - self._last_motion < _LONGEST_TAIL:
            tail = self._last_motion + 1
        events = events_of(segments, self._edits, self._behind, tail, self._unsearched)
        self._edits, self._behind, self._open = [], {}, None
        if segments:  # as one, so that a run without end does not grow
            first, last = min(each.reference_frame for each in segments), segments[-1]
            self._segments = [Segment(last.frame, last.stop, first, last.reference_stop, True)]
        return events


def _passage(ticks: Iterable[Tick]) -> tuple[Passage, list[Thumbnail]]:
    """The frames that begin in these ticks, and the first few of their pictures that differ."""
    activity, first, last = Activity(), 0, -1
    pictures: list[Thumbnail] = []
    for tick in ticks:
        for picture in (*tick.crowded, tick.picture) if tick.fresh else ():
            if picture.index > last:
                first, last = first if activity.marks else picture.index, picture.index
                activity.add(picture.thumbnail or tick.thumbnail, tick.motion)
        if len(pictures) < 3 and not (pictures and _alike(tick.thumbnail, pictures[-1])):
            pictures.append(tick.thumbnail)
    return Passage(first, activity.marks), pictures


def _lively(tick: Tick) -> bool:
    return is_lively(tick.thumbnail, tick.motion)


def _alike(one: Thumbnail, other: Thumbnail) -> bool:
    return error(one, other) < _COPY * other.energy + NOISE


def _is_copy(thumbnail: Thumbnail, *beside: Tick) -> bool:
    return any(_alike(thumbnail, tick.thumbnail) for tick in beside)
