"""Held pictures, and which of them are freezes.

``change`` is the largest change of a block's mean from the frame before, in 8-bit code values, and NaN for a frame with
none before it. It sees a small moving object and little of coding noise. All thresholds are our own.
"""

from __future__ import annotations

import numpy as np

from vqsuite_metrics._programme.timeline import Timeline
from vqsuite_metrics._spans import Span, covered, spans

STILL = 0.5  # no more change than this is the same picture
SETTLING = 2.5  # what an encoder adds while it refines a held picture
REFRESH = 6.0  # what it adds when it codes that picture afresh

_LIVE_RATE = 18.0  # new pictures a second; drawn animation has fewer, and holds them at will
_BLENDING = 0.4  # the share of a step that a fade or a dissolve puts into level and contrast


def held(change: np.ndarray) -> list[Span]:
    """The stretches of frames that show the picture before them again."""
    still = change <= STILL
    for start, stop in spans(still, bridge=2):
        still[start:stop] |= change[start:stop] <= 3 * STILL
    joined: list[Span] = []
    for start, stop in spans(still):
        if joined and start - joined[-1][1] == 1 and change[start - 1] <= REFRESH and stop - joined[-1][0] > 10:
            start = joined.pop()[0]
        joined.append((start, stop))
    whole = [(_first_held(change, start), _end_of_hold(change, stop)) for start, stop in joined]
    return spans(covered(whole, len(change)))


def _first_held(change: np.ndarray, start: int) -> int:
    """Go back over an encoder's settling, if clear motion comes just before it."""
    for first in range(start, max(start - 8, 0), -1):
        if not change[first - 1] <= SETTLING:
            return first if change[first - 1] >= 2.5 * change[first : start + 1].max() else start
    return start


def _end_of_hold(change: np.ndarray, stop: int) -> int:
    """Go on over the B pictures that take on a little of what follows, if a clear jump comes just after them."""
    for end in range(stop, min(stop + 4, len(change))):
        if not change[end] <= REFRESH:
            return end if change[end] >= 8 * change[stop - 1 : end].max() else stop
    return stop


def interrupts(timeline: Timeline, hold: Span) -> bool:
    """Whether a held picture breaks into motion. One that is meant comes with a cut, a dissolve or a slowing down."""
    return _stops_dead(timeline, hold[0]) or _jumps_on(timeline, hold[1])


def _stops_dead(timeline: Timeline, start: int) -> bool:
    look, first = timeline.look, max(start - max(timeline.frames(0.25), 4), 1)
    breaks = np.flatnonzero((timeline.cuts | timeline.black)[first:start])
    first += int(breaks[-1]) + 1 if breaks.size else 0
    moving = first + np.flatnonzero(look.change[first:start] > STILL)
    if len(moving) < max(2, (start - first) * min(_LIVE_RATE / timeline.rate, 0.7) - 0.5):
        return False
    last = moving[-4:]
    blended = np.abs(look.level[last] - look.level[last - 1]) + np.abs(look.spread[last] - look.spread[last - 1])
    blends = (blended > _BLENDING * look.step[last]) & (look.likeness[last] > 0.9)
    return bool(np.median(look.change[last]) > SETTLING and blends.mean() < 0.75)


def _jumps_on(timeline: Timeline, stop: int) -> bool:
    """Whether the same shot goes on from where it would have been."""
    look, after = timeline.look, slice(stop + 1, stop + 1 + max(timeline.frames(0.25), 4))
    moving = look.change[after] > STILL
    if moving.sum() < 2 or timeline.cuts[stop] or timeline.black[stop]:
        return False
    motion = np.median(look.change[after][moving])
    return bool(look.change[stop] > max(REFRESH, 2.5 * motion) and look.likeness[stop] > 0.7)
