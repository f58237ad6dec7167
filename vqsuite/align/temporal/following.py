"""Pairs two clips by their content: runs the searches, and makes pairs and events of what they find."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from vqsuite.align.log import NAMES, EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import Shifts, TimedPair, TimedPicture, Weave
from vqsuite.align.temporal.activity import Activity, holds_programme, moves
from vqsuite.align.temporal.clock import Clock, Tick, conversion_phase
from vqsuite.align.temporal.far import FarSearch, Landing
from vqsuite.align.temporal.fit import Paces
from vqsuite.align.temporal.held import SLOWEST_MOTION, Surplus, with_early_ends
from vqsuite.align.temporal.ledger import Ledger
from vqsuite.align.temporal.pans import PanCheck
from vqsuite.align.temporal.search import Match, Search, Slip
from vqsuite.align.temporal.slips import passed_over
from vqsuite.align.temporal.stamps import Stamps
from vqsuite.align.temporal.track import Reel, Track
from vqsuite.align.temporal.watcher import Watcher
from vqsuite.align.thumbnail import error

HIGHEST_RATE = 240  # frames a second; a higher one, which is mostly a wrong tag, does not lengthen a search
_SLIDES = 8  # ticks to a frame, beyond which the reference is searched as a row of stills
_PHASE_SECONDS, _PHASE_FRAMES = 3, 24
_OFF_BEAT = 0.75  # share of the error; a neighbour is taken only if it is better by more than coding noise
_BY_MOTION = 1.5  # ratio to the motion; a frame that is one off has no more error to lose
_PLAINLY = 0.1  # share of the error with the next frame
_NEARBY = 12  # ticks after a slip in which irregular timestamps may have caused it
_WITHIN_A_PAUSE = 3  # ticks; so short a slip, past no frame, may be noise and be taken back
_RUN_UP_SECONDS = 2  # before --start, in which the search settles
_LONGEST_TAIL_SECONDS = 120  # that is read to see whether it holds programme


class Follower:
    """Iterate once. ``converted`` says that the clips share a clock, and not their frames.

    ``used`` is the last frame of each clip that has been accounted for.
    """

    def __init__(
        self,
        reels: Sequence[Reel],
        rates: Sequence[Fraction],
        converted: bool,
        options: AlignOptions,
        log: EventLog,
        weave: Weave | None,
        shifts: Shifts | None,
    ) -> None:
        self._log, self._weave, self._rates, self._options = log, weave, rates, options
        self._clocks = clocks = [float(max(rates) if converted else rate) for rate in rates]
        own = [clock / float(rate) for clock, rate in zip(clocks, rates, strict=True)]
        slides = own[1] > _SLIDES
        self._paces = paces = Paces(own[0], 1 if slides else own[1])
        self._slow = own[1] > 1 and rates[1] < SLOWEST_MOTION
        lag, hold = round(max(paces)), 1 if slides else math.ceil(own[1] - 1e-6)
        self.tracks = (
            Track(reels[0], Clock(clocks[0], own[0], lag), own[0]),
            Track(reels[1], Clock(clocks[1], own[1], lag, hold, crowds=converted), own[1]),
        )
        self._near = math.ceil(options.near_seconds(all(r.scout for r in reels)) * min(clocks[1], HIGHEST_RATE))
        self._set_phase()
        self._ledger = Ledger(self.tracks, self._unsearched(1))
        searched = self._unsearched(1) or self._unsearched(0) or "nothing in the reference matches them clearly"
        self._watcher = Watcher(log, paces[0], searched)
        limit = math.inf if options.search is None else options.search * clocks[1]
        self._far = FarSearch(self.tracks, clocks, paces, self._near, limit, self._ledger)
        self._pans = PanCheck(self.tracks, shifts, self._near) if shifts else None
        self._surplus = Surplus()
        self._last: Match | None = None  # that was given as a pair, since the last slip
        self._over: list[Tick] = []  # the distorted clip's frames since then
        self._stamps = Stamps(rates, clocks[1], converted)
        self._ended = False
        self.used = [-1, -1]

    def seek(self, start: int) -> bool:
        """Go to a little before the reference's frame ``start``, if the files allow it. Then iterate anew."""
        tracks, lead = self.tracks, math.ceil(_RUN_UP_SECONDS * self._rates[1])
        if not all(track.reel.again and track.reel.seek and track.peek(1) for track in tracks):
            return False
        frame, reference_frame = (track.peek(1)[0].picture.index for track in tracks)
        while start - lead > reference_frame + self._near / tracks[1].ticks_per_frame:
            if not (landing := self._far.place_of(start - lead)) or landing.frame <= frame:
                return False
            if landing.reference_frame <= start - lead / 2:
                self._leap(landing)
                return True
            lead *= 4  # the distorted clip lacks that part, or has something else there
        return False

    def _leap(self, landing: Landing) -> None:
        self._watcher.finish()
        self._ledger.leap()
        self._last, self._over = None, []
        self._stamps.forget()
        for track, frame in zip(self.tracks, (landing.frame, landing.reference_frame), strict=True):
            assert track.reel.seek
            track.reel.seek(frame - 1)
            track.restart(frame)
        self._set_phase()
        if abs(landing.slip) > self._paces.pace - 0.25:
            self._log.add(
                passed_over(landing.frame, round(landing.slip / self.tracks[landing.slip > 0].ticks_per_frame))
            )

    def __iter__(self) -> Iterator[TimedPair]:
        return with_early_ends(self._followed(), lambda: self._slow or self._stamps.vary)

    def _followed(self) -> Iterator[TimedPair]:
        search = Search(self.tracks, self._near, self._paces, self._far, self._pans, self._set_phase)
        before: Tick | None = None
        for step in search:
            if isinstance(step, Slip):
                yield from self._slip(step)
                before = None
                continue
            shown, wanted = step.distorted, step.reference
            self._stamps.note(shown if step.sure else None, wanted)
            if not (wanted.fresh or wanted.held or self._slow or self._last):  # a slip ended within a frame
                if not self._is_own_frame(step):
                    self._over += [shown] * shown.fresh
                    before = shown
                    continue
                yield from self._pairs(step, [])
            self._ledger.pair(shown, wanted, not step.searched_in_vain)
            self.used = [max(shown.picture.index, self.used[0]), max(wanted.picture.index, self.used[1])]
            if wanted.fresh:
                nearby = [shown, *filter(None, [before]), *search.distorted.peek(1)] if search.loose else []
                yield from self._pairs(step, nearby)
            elif (wanted.held or self._slow) and (shown.fresh or not self._last):
                yield from self._pairs(step, [])
            elif shown.fresh:
                self._over.append(shown)
            before = shown
        yield from self._odd_ones(None)
        self._ended = True
        if search.loose or self._stamps.vary:
            yield from self._last_ticks()

    def finish(self) -> None:
        """Log all that has been found."""
        self._watcher.finish()
        self.log_edits()

    def log_edits(self) -> None:
        self._log.add(*self._ledger.close(self._ended))

    def close(self) -> None:
        self._far.close()

    def rest_holds_programme(self, side: int) -> bool:
        """Of a clip's frames after the last pair, of which it reads as few as will tell."""
        track, activity = self.tracks[side], Activity()
        most = _LONGEST_TAIL_SECONDS * self._rates[side] if track.reel.scout else self._near
        if track.reel.again and track.peek(1) and track.peek(1)[0].picture.index < self.used[side]:
            track.restart(self.used[side])
        for tick in track:
            if tick.fresh and tick.picture.index > self.used[side]:
                activity.add(tick.thumbnail, tick.motion)
                if len(activity.marks) > most or moves(activity.marks):
                    return True
        return holds_programme(activity.marks)

    def _unsearched(self, side: int) -> str:
        near = self._options.near_seconds(False)
        if not self.tracks[side].reel.scout:
            return f"{NAMES[side]} is a pipe or a stream, so only {near:g} s of it were searched (--search, --offset)"
        return "" if self._options.search is None else f"only {self._options.search:g} s were searched (--search)"

    def _pairs(self, match: Match, nearby: list[Tick]) -> Iterator[TimedPair]:
        """Those that end with this match. Its distorted frame may be any that is ``nearby``."""
        due, wanted = match.distorted, match.reference
        match = self._on_the_beat(match, nearby) if nearby else match
        shown = match.distorted.picture
        if due.fresh and due.picture.index < shown.index:
            self._over.append(due)
        yield from self._odd_ones(match)
        for crowded in wanted.crowded:
            choice = [self._last.distorted] if self._last else []
            yield _likeliest([match.distorted, *choice], crowded).picture, crowded
        if due.fresh and due.picture.index > shown.index:
            self._over.append(due)
        if wanted.fresh or not (self._last and self._last.distorted.picture is shown):
            self._watcher.note(match, self._stamps.vary)
            if self._weave and nearby:
                shown = self._weave([tick.picture for tick in (match.distorted, *nearby)], wanted.picture)
            yield shown, wanted.picture
        self._last = match

    def _is_own_frame(self, match: Match) -> bool:
        """Whether the distorted frame is plainly the reference's, and not on its way to the next."""
        coming = [tick for tick in self.tracks[1].peek(math.ceil(self._paces[1])) if tick.fresh]
        own, *others = (error(match.distorted.thumbnail, tick.thumbnail) for tick in (match.reference, *coming))
        return all(own < _PLAINLY * other for other in others)

    def _on_the_beat(self, match: Match, nearby: list[Tick]) -> Match:
        """Converters round differently, so a frame that is clearly the one wanted may be a tick off."""
        found = [error(tick.thumbnail, match.reference.thumbnail) for tick in nearby]
        best = found.index(min(found)) if min(found) < _OFF_BEAT * found[0] else 0
        around = match.reference, *self.tracks[1].peek(math.ceil(self._paces[1]))
        if found[0] - found[best] > _BY_MOTION * max(tick.motion for tick in around):
            return match  # that frame is only better coded
        return match._replace(distorted=nearby[best], error=found[best])

    def _odd_ones(self, after: Match | None) -> Iterator[TimedPair]:
        over, self._over, before = self._over, [], self._last or after
        scored = [match.distorted.picture for match in (before, after) if match]
        for tick in over:
            if before and tick.picture not in scored:
                wanted = self._surplus.odd_partner(tick, before, after if self._last else None)
                if wanted or self._paces[1] == 1 or self._slow:
                    yield tick.picture, (wanted or before.reference).picture

    def _slip(self, slip: Slip) -> Iterator[TimedPair]:
        extra, missing = slip
        if isinstance(extra, list) and isinstance(missing, list):
            if self._only_rounds(extra, missing):
                yield from self._odd_ones(None)
                yield from self._as_displayed(extra, missing)
                return
            last = next((tick for tick in reversed(missing) if tick.fresh), None)
            if last and self._over and self._last and not extra:
                # A cut may fall between a frame and its repeat, and then the reference's frame is not missing.
                repeat = self._over[-1]
                if _likeliest([self._last.reference, last], repeat.picture) is last:
                    self._over.pop()
                    yield from self._skip(Slip([], missing[: missing.index(last)]), repeat)
                    self._ledger.pair(repeat, last, True)
                    yield repeat.picture, last.picture
                    return
        yield from self._skip(slip)

    def _skip(self, slip: Slip, following: Tick | None = None) -> Iterator[TimedPair]:
        yield from self._odd_ones(None)
        self._watcher.note_slip(slip)
        self._ledger.skip(*slip, following)
        self._last = None
        extra, missing = slip
        if extra or not isinstance(missing, list) or len(missing) > _WITHIN_A_PAUSE or any(t.fresh for t in missing):
            self._stamps.forget()

    def _only_rounds(self, extra: list[Tick], missing: list[Tick]) -> bool:
        """Whether a slip is no edit, but the way in which a converter rounded the reference's times."""
        shown, wanted = (track.peek(_NEARBY) for track in self.tracks)
        if not (shown and wanted):
            return False
        if not extra and len(missing) < self._paces[0] - (0.01 if self.used[0] < 0 else 0.99):
            return True  # less than a frame is missing, and a converter may begin with any of those that it merges
        sides = (extra or shown, missing or wanted), (shown, wanted)
        leads = [self._time(1, reference[0]) - self._time(0, distorted[0]) for distorted, reference in sides]
        return self._stamps.explain(leads[0], leads[1], missing + wanted)

    def _time(self, side: int, tick: Tick) -> float:
        return tick.picture.time + tick.age / self._clocks[side]

    def _as_displayed(self, extra: list[Tick], missing: list[Tick]) -> Iterator[TimedPair]:
        """Pairs for the frames of a slip, each with the likelier of the other clip's frames beside it."""
        shown, wanted = (track.peek(1)[0] for track in self.tracks)
        before = self._last or Match(shown, missing[0] if missing else wanted, 0)
        distorted, reference = [before.distorted, *extra, shown], [before.reference, *missing, wanted]
        paired = {before.distorted.picture, shown.picture}
        for at in range(1, max(len(extra), len(missing)) + 1):
            if at <= len(missing) and reference[at].fresh:
                for picture in (*reference[at].crowded, reference[at].picture):
                    paired.add(best := _likeliest(_around(distorted, at), picture).picture)
                    yield best, picture
            if at <= len(extra) and distorted[at].picture not in paired:
                paired.add(picture := distorted[at].picture)
                yield picture, _likeliest(_around(reference, at), picture).picture
        for tick in missing:
            self._stamps.note(None, tick)

    def _last_ticks(self) -> Iterator[TimedPair]:
        """The two clocks need not end on one tick. What is left within a frame is paired with the other's last."""
        most, last = math.ceil(self._paces.pace) - 1 + self._stamps.vary, self._last
        for side, track in enumerate(self.tracks):
            rest = track.peek(most + 1)
            if not last or len(rest) > most or self._paces[side] > 1:
                continue
            for tick in (each for each in rest if each.fresh):
                self.used[side] = max(tick.picture.index, self.used[side])
                if side:
                    yield from ((last.distorted.picture, each) for each in (*tick.crowded, tick.picture))
                elif tick.picture is not last.distorted.picture:
                    self._over.append(tick)
            yield from self._odd_ones(None)

    def _set_phase(self) -> None:
        """Of the slower clip. A master's frame may first be shown up to its own length early."""
        if (pace := self._paces.pace) > 1:
            side, seconds = self._paces.index(pace), min(_PHASE_SECONDS * self._clocks[0], self._near) / self._clocks[0]
            count = max(math.ceil(seconds * min(float(min(self._rates)), HIGHEST_RATE)), _PHASE_FRAMES)
            slower, faster = self.tracks[side].pictures(math.ceil(count * pace)), self.tracks[1 - side].pictures(count)
            if slower and faster:
                phase = conversion_phase(slower[:count], faster, self._clocks[0], self._paces[1] - 1)
                self.tracks[side].set_phase(phase)


def _around(ticks: list[Tick], at: int) -> list[Tick]:
    """The tick there, or else the last but one, and then its neighbours."""
    at = min(at, len(ticks) - 2)
    return [ticks[at], *ticks[max(at - 1, 0) : at + 2]]


def _likeliest(ticks: list[Tick], picture: TimedPicture) -> Tick:
    """The first, unless another is clearly more like the picture."""
    found = [error(tick.thumbnail, picture.thumbnail or tick.thumbnail) for tick in ticks]
    return ticks[found.index(min(found)) if min(found) < _OFF_BEAT * found[0] else 0]
