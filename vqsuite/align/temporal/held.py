"""The distorted clip's frames that come while the reference shows one picture. Which of them must be scored?"""

from collections.abc import Callable, Iterable, Iterator

from vqsuite.align.pictures import TimedPair, TimedPicture
from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.search import Match
from vqsuite.align.thumbnail import error

SLOWEST_MOTION = 20  # frames a second; a slower reference is a row of stills, and all that is shown meanwhile counts

_USUAL, _SLIGHT = 3.0, 0.1  # ratio to a neighbour's error, plus an error: so much does one encode vary by frame type
_BETWEEN = 1.5  # ratio to the motion across it; a frame that lies between two is no further from the nearer
_MOVES = 8  # ratio of motion to the allowed error, beyond which a frame between two would not pass for a repeat
_REPEATS = 3  # in a row, which show that the converter makes nothing else
_EARLY = 2  # frames by which a converter's rounding may differ from ours
_CLEARLY = 0.5  # share of the error


def with_early_ends(pairs: Iterable[TimedPair], pauses: Callable[[], bool]) -> Iterator[TimedPair]:
    """While the reference ``pauses``, a copy may show its next picture a little early. It is scored against that."""
    waiting: list[TimedPicture] = []
    held: TimedPicture | None = None
    for shown, wanted in pairs:
        if wanted is held and pauses():
            waiting.append(shown)
            if len(waiting) > _EARLY:
                yield waiting.pop(0), held
            continue
        early: list[TimedPicture] = []
        if held:
            while waiting and _is_clearly(waiting[-1], wanted, held):
                early.insert(0, waiting.pop())
            yield from ((each, held) for each in waiting)
        first, *waiting = dict.fromkeys([*early, shown])
        yield first, (held := wanted)
    yield from ((each, held) for each in waiting if held)


def _is_clearly(shown: TimedPicture, one: TimedPicture, other: TimedPicture) -> bool:
    if not (shown.thumbnail and one.thumbnail and other.thumbnail):
        return False
    return error(shown.thumbnail, one.thumbnail) < _CLEARLY * error(shown.thumbnail, other.thumbnail)


class Surplus:
    """A delivery with more frames a second than its reference has some over. They are scored only if they are odd.

    A frame is not odd if it repeats one that is scored, or lies between two of the reference's.
    """

    def __init__(self) -> None:
        self._repeats = 0

    def odd_partner(self, tick: Tick, before: Match, after: Match | None) -> Tick | None:
        """The reference's tick against which to score a frame between two matches, or None if it need not be."""
        beside = [before, after] if after else [before]
        found = [error(tick.thumbnail, match.reference.thumbnail) for match in beside]
        allowed = _USUAL * max(match.error for match in beside) + _SLIGHT
        motion = error(before.reference.thumbnail, after.reference.thumbnail) if after else before.reference.motion
        if min(found) <= allowed:
            self._repeats += motion > _MOVES * allowed
            return None
        if self._repeats < _REPEATS and min(found) <= allowed + _BETWEEN * motion:
            self._repeats = 0
            return None
        self._repeats -= self._repeats > 0
        self._repeats = min(self._repeats, 2 * _REPEATS)
        return beside[found.index(min(found))].reference
