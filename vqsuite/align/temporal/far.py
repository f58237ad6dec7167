"""Finds where the distorted clip goes on in the reference, at any distance, when the near search cannot tell.

It reads ahead in both clips with decoders of its own. The timecode is tried first, then the place that is due,
and then ever more of the reference's frames that have not been matched yet.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from vqsuite.align.pictures import Lookahead
from vqsuite.align.temporal.activity import Activity, moves
from vqsuite.align.temporal.anchors import HALF, Anchor, anchor, beginning, likeliest, likes_before, telling_windows
from vqsuite.align.temporal.fit import Paces
from vqsuite.align.temporal.index import Index, Rows
from vqsuite.align.temporal.ledger import Ledger
from vqsuite.align.temporal.settling import correction, rivals
from vqsuite.align.temporal.track import Track

_WINDOW_FRAMES, _WINDOW_SECONDS = 10, 0.3  # at the least; a shorter passage is not looked for
_FIRST_WINDOWS, _MOST_WINDOWS = 5, 128  # of the distorted clip, that are looked for at a time
_SCANNED = 256  # frames of the reference that are compared at a time
_FIRST_SCAN_SECONDS = 30
_WAYS_BACK = 3


class Landing(NamedTuple):
    """The frames at which the two clips go on together. ``slip`` is how many ticks more the reference skips."""

    frame: int
    reference_frame: int
    slip: float


class FarSearch:
    """``near`` is how far a pipe can be read ahead, and ``limit`` the longest slip to look for, both in ticks."""

    def __init__(
        self, tracks: Sequence[Track], clocks: Sequence[float], paces: Paces, near: int, limit: float, ledger: Ledger
    ) -> None:
        self._tracks, self._clocks, self._near, self._limit, self._ledger = tracks, clocks, near, limit, ledger
        self._paces = paces
        self.window = max(_WINDOW_FRAMES, math.ceil(_WINDOW_SECONDS * min(clocks[0] / tracks[0].ticks_per_frame, 240)))
        self._kept = [
            Index(track.reel.scout, track.peek(1)[0].picture.index, clock, track.ticks_per_frame)
            if track.reel.scout and track.peek(1)
            else None
            for track, clock in zip(tracks, clocks, strict=True)
        ]
        self._asked = 0  # no frame of the distorted clip before this one is looked for again

    def close(self) -> None:
        for index in filter(None, self._kept):
            index.close()

    def is_new(self, frame: int) -> bool:
        return frame >= self._asked and any(self._kept)

    def locate(self, usual: float | None) -> Landing | None:
        """The first frames from the tracks' next ticks on that match. ``usual`` is the error of a match, if known."""
        ticks = [track.peek(1) for track in self._tracks]
        if not (ticks[1] or (self._kept[1] and self._ledger.has_gaps)):
            return None
        frames = [each[0].picture.index if each else self._ledger.reached for each in ticks]
        with ExitStack() as stack:
            sought, searched = (
                self._kept[side] or stack.enter_context(closing(self._ahead(side, frames[side]))) for side in (0, 1)
            )
            ages = [each[0].age if each else 0 for each in ticks]
            hunt = _Hunt(sought, searched, frames, ages[1] - ages[0], self._ledger, self.window, usual)
            hunt.limit, hunt.first_scan = self._limit, _FIRST_SCAN_SECONDS * self._clocks[1]
            hunt.hint, hunt.rewinds = self._timecode_slip(sought, searched, hunt), bool(self._tracks[1].reel.again)
            hunt.settle = cache(partial(self._settled, 0, sought, searched))
            found = hunt.run()
            self._asked = found.frame + 1 if found else max(hunt.reached - self.window, frames[0] + 1)
            return found and Landing(found.frame, found.reference_frame, hunt.slip(found))

    def place_of(self, wanted: int) -> Landing | None:
        """Where the distorted clip has the reference's frame ``wanted``, or else the first one after it that it has.

        Both tracks must be files, and stand at frames that belong together.
        """
        searched, sought = self._kept
        assert sought and searched  # noqa: PT018
        frame, reference_frame = (track.peek(1)[0].picture.index for track in self._tracks)
        elapsed = sought.time_of(wanted) - sought.time_of(reference_frame)
        due = searched.frame_at(searched.time_of(frame) + elapsed)
        hunt = _Hunt(sought, searched, [wanted, due], 0, Ledger(self._tracks), self.window, None)
        hunt.limit, hunt.first_scan = self._limit, _FIRST_SCAN_SECONDS * self._clocks[1]
        hunt.settle = cache(partial(self._settled, 1, sought, searched))
        if not (found := hunt.run()):
            return None
        begins = found.frame - int(found.late / sought.ticks_per_frame + 0.5)
        return Landing(found.reference_frame, begins, -hunt.slip(found))

    def _settled(self, side: int, sought: Index, searched: Index, found: Anchor, slip: float, over: int) -> Anchor:
        """The anchor, or another beside it if the frames further on refute its place.

        So many frames just before it are left ``over``, although they look like it. ``side`` is that of ``sought``.
        """
        first = max(
            found.reference_frame - math.ceil(rivals(self._paces, slip) / searched.ticks_per_frame), searched.first
        )
        shown = Lookahead(self._tracks[side].clock(sought.pictures(found.frame), 0))
        wanted = Lookahead(self._tracks[1 - side].clock(searched.pictures(first), 0))
        time = searched.time_of(found.reference_frame) + found.late
        proposed = round(time - searched.time_of(first))
        simpler = round(over * sought.ticks_per_frame)
        paces = Paces(*self._paces[::-1]) if side else self._paces
        # A short slip is doubted, as the near search would have found it.
        better = correction(shown.peek, wanted.peek, proposed, -slip, paces, self._near, simpler, doubted=True)
        if not better:
            return found
        # A later frame is taken in place of an earlier one of the reference, which may have been matched already.
        frame = found.frame + math.ceil(max(-better.shift, 0) / sought.ticks_per_frame)
        time += better.shift + sought.time_of(frame) - sought.time_of(found.frame)
        reference_frame = searched.frame_at(time + HALF)
        if time < 0 or not all(
            index.rows(at, at + 1).thumbnails for index, at in ((sought, frame), (searched, reference_frame))
        ):
            return found
        return found._replace(
            frame=frame, reference_frame=reference_frame, late=time - searched.time_of(reference_frame)
        )

    def _ahead(self, side: int, frame: int) -> Index:
        """Of as much of a pipe as is held anyway."""
        track = self._tracks[side]
        pictures = track.pictures(2 * self._near)
        return Index(lambda n: (p for p in pictures if p.index >= n), frame, self._clocks[side], track.ticks_per_frame)

    def _timecode_slip(self, sought: Index, searched: Index, hunt: "_Hunt") -> float | None:
        """The slip that would make the timecodes agree. They say nothing after an edit."""
        labels = [track.reel.timecode for track in self._tracks]
        if labels[0] is None or labels[1] is None or self._ledger.begun:
            return None
        ahead = (labels[0] - labels[1] + 43200) % 86400 - 43200  # either may be past midnight
        slip = (
            ahead * self._clocks[1]
            + hunt.frames[0] * sought.ticks_per_frame
            - hunt.frames[1] * searched.ticks_per_frame
        )
        return slip if 1 <= abs(slip) <= self._limit else None


class _Hunt:
    """One search, from these ``frames`` of the two clips. The reference's has been shown ``late`` ticks longer."""

    limit = first_scan = math.inf  # ticks
    hint: float | None = None
    rewinds = True
    settle: Callable[[Anchor, float, int], Anchor] | None = None

    def __init__(
        self,
        sought: Index,
        searched: Index,
        frames: list[int],
        late: float,
        ledger: Ledger,
        window: int,
        usual: float | None,
    ) -> None:
        self._sought, self._searched, self.frames, self._late = sought, searched, frames, late
        self._ledger, self._window, self._usual = ledger, window, usual
        self.reached = frames[0]

    def run(self) -> Anchor | None:
        count, window = _FIRST_WINDOWS, self._window
        stop = self.frames[0] + self.limit / self._sought.ticks_per_frame + 2 * window
        while self.reached + window <= min(self._sought.stop, stop):
            first = self.reached
            rows = self._sought.rows(first, int(min(first + count * (window - 1) + 1, stop)))
            self.reached, count = first + max(len(rows.thumbnails) - 1, 1), min(2 * count, _MOST_WINDOWS)
            if (windows := telling_windows(rows, window)) and (found := self._search(rows, windows)):
                return found
        self.reached += window if self._sought.stop <= stop else 0
        return None

    def slip(self, found: Anchor) -> float:
        return self._searched.time_of(found.reference_frame) + found.late - self._due(found.frame)

    def _due(self, frame: int) -> float:
        """The time in the reference that a frame would have without a slip."""
        elapsed = self._sought.time_of(frame) - self._sought.time_of(self.frames[0])
        return self._searched.time_of(self.frames[1]) + self._late + elapsed

    def _search(self, rows: Rows, windows: list[int]) -> Anchor | None:
        """The first of these windows that the reference has. Only programme is looked for everywhere."""
        marks, starts = Activity(rows.thumbnails).marks, [rows.first + at for at in windows]

        def settled(found: Anchor) -> bool:
            before = found.frame - rows.first
            return found.frame < starts[0] + self._window - 1 or not moves(marks[:before])

        for slip in (self.hint, 0, *self._ways_back()):
            found = None if slip is None else self._first((start, self._end_due(start, slip)) for start in starts[:3])
            if found and (found.strong or abs(self.slip(found)) < 1) and settled(found):
                return found
        best = np.full((2, len(windows)), np.inf)
        tried: dict[int, Anchor | None] = {}
        for first, distance in self._scans():
            if distance > self.first_scan and not moves(marks):
                return self._earliest(tried, strong=True)
            reference = self._searched.rows(first - 4 * self._window, first + _SCANNED)
            if not reference.thumbnails or reference.first + len(reference.thumbnails) <= first:
                continue
            scanned = likeliest(rows, windows, self._window, reference, self._free(reference, first))
            for at in np.flatnonzero(scanned[0] < best[0]):
                best[:, at] = scanned[:, at]
                if self._promising(rows, windows[at], best[0, at]):
                    tried[starts[at]] = self._anchor(starts[at], int(best[1, at]))
            if (found := self._earliest(tried, strong=True)) and settled(found):
                return found
        return self._earliest(tried, strong=False)

    def _ways_back(self) -> list[float]:
        """The slips to where the latest passages left the reference, as the programme goes on there after a move."""
        frames = [each for each in self._ledger.left_at() if each < self.frames[1]] if self.rewinds else []
        return [self._searched.time_of(frame) - self._due(self.frames[0]) for frame in frames[-_WAYS_BACK:]]

    def _promising(self, rows: Rows, at: int, found: float) -> bool:
        return found < 0.3 * (rows.thumbnails[at].energy + rows.thumbnails[at + self._window - 1].energy) + 2

    def _end_due(self, start: int, slip: float) -> int:
        time = self._due(start + self._window - 1) + slip
        return self._searched.frame_at(time) if time >= 0 else -1

    def _first(self, places: Iterator[tuple[int, int]]) -> Anchor | None:
        found = next(filter(None, (self._anchor(start, near) for start, near in places if near >= 0)), None)
        return found and self._beginning(found)

    def _earliest(self, tried: dict[int, Anchor | None], strong: bool) -> Anchor | None:
        found = min((each for each in tried.values() if each and (each.strong or not strong)), default=None)
        return found and self._beginning(found)

    def _anchor(self, start: int, near: int) -> Anchor | None:
        found = anchor(self._sought, start, self._window, self._searched, near, self._usual)
        if not found or (near != self.frames[1] and self._ledger.matched(near, near + 1).all()):
            return None
        slip = self.slip(found)
        if abs(slip) > self.limit + 1 or (slip > self._window and self._comes_in_its_place(found, near, slip)):
            return None
        if found.reference_frame < self.frames[1] and near < self.frames[1] and not self.rewinds:
            found = self._beginning(found)
            self._ledger.found_behind(found.frame, found.reference_frame)
            return None
        return found

    def _comes_in_its_place(self, found: Anchor, near: int, slip: float) -> bool:
        """A shot that the distorted clip also has where it belongs has not moved: it stands in for another."""
        frame = self._sought.frame_at(self._sought.time_of(found.frame) + slip)
        again = anchor(self._sought, frame, self._window, self._searched, near, self._usual)
        return bool(again and again.error <= 2 * found.error + 0.1 and abs(self.slip(again)) < 1)

    def _beginning(self, found: Anchor) -> Anchor:
        """Its place is weighed twice: by what follows the anchor, and by what was passed on the way back."""
        if not self.settle:
            return self._followed_back(found)
        found = self._followed_back(self.settle(found, self.slip(found), 0))
        over = likes_before(found, self._sought, self.frames[0], self._searched)
        return self._followed_back(self.settle(found, self.slip(found), over))

    def _followed_back(self, found: Anchor) -> Anchor:
        lowest = self._ledger.unmatched_since(found.reference_frame)
        if found.reference_frame >= self.frames[1] and (lowest == self.frames[1] + 1 or not self.rewinds):
            lowest = self.frames[1]  # that frame may have been matched already, and still be held
        return beginning(found, self._sought, self.frames[0], self._searched, lowest)

    def _free(self, reference: Rows, first: int) -> np.ndarray:
        free = ~self._ledger.matched(reference.first, reference.first + len(reference.thumbnails))
        free[: max(first - reference.first, 0)] = False
        return free

    def _scans(self) -> Iterator[tuple[int, float]]:
        """The first frame of each part of the reference that has frames to match, and its distance, nearest first."""
        index, here, pace = self._searched, self.frames[1], self._searched.ticks_per_frame
        ahead, behind, skipped = here, here - _SCANNED, 0
        while True:
            forward = (ahead - here - skipped) * pace if ahead < index.stop else math.inf
            back = (here - behind) * pace if behind + _SCANNED > index.first else math.inf
            forward = forward if (ahead - here) * pace <= self.limit else math.inf
            back = back if back - _SCANNED * pace <= self.limit else math.inf
            if forward == back == math.inf:
                return
            first = ahead if forward <= back else behind
            ahead, behind = (ahead + _SCANNED, behind) if forward <= back else (ahead, behind - _SCANNED)
            if not self._ledger.matched(max(first, index.first), first + _SCANNED).all():
                yield first, min(forward, back)
            elif forward <= back:
                skipped += _SCANNED
