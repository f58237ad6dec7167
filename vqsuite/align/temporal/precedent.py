"""How well the latest pairs have fitted, which says what to expect of the next."""

import math
import statistics
from collections import deque

from vqsuite.align.temporal.clock import Tick
from vqsuite.align.temporal.fit import FLOOR, LOYALTY, MARGINS, POOR, VISIBLE, agreement
from vqsuite.align.thumbnail import error

# An error is in squared 8-bit code values. Agreement is as in ``fit``.
_RECENT_ERRORS, _RECENT_AGREEMENTS = 9, 25  # pairs; their medians outlast a key frame, yet follow a new scene
_USUAL, SLIGHT = 3.0, 0.1  # ratio to the recent error, plus an error: so much does one encode vary by frame type
SUSPECT = 4.0  # ratio to the usual error, beyond which a match needs agreement too
_FAST = 8  # ratio of motion to error, beyond which no neighbour could fit as well
_MOVES = 10 * FLOOR  # error between frames; the agreement of smaller changes is noise
_LEAST_AGREEMENT, _FIRST_AGREEMENT = 0.3, 5.0  # share of the recent agreement, and that of a good encode to start with


def in_motion(tick: Tick) -> bool:
    return tick.motion > _MOVES


class Precedent:
    """``last`` is the reference's latest tick that was paired, and ``moved`` counts the pairs with motion."""

    def __init__(self) -> None:
        self.last: Tick | None = None
        self.moved = 0
        self._errors: deque[float] = deque(maxlen=_RECENT_ERRORS)
        self._agreements: deque[float] = deque(maxlen=_RECENT_AGREEMENTS)  # of those that move

    @property
    def known(self) -> bool:
        return bool(self._errors)

    @property
    def usual_error(self) -> float:
        return _USUAL * statistics.median(self._errors) + SLIGHT if self._errors else SLIGHT

    @property
    def least_agreement(self) -> float:
        return _LEAST_AGREEMENT * (statistics.median(self._agreements) if self._agreements else _FIRST_AGREEMENT)

    def most_error(self, energy: float) -> float:
        """That two pictures of this variance can have if they show the same."""
        return POOR * energy + max(self.usual_error, VISIBLE)

    def note(self, distorted: Tick, reference: Tick, found: float) -> None:
        self._errors.append(found)
        if in_motion(reference):
            self.moved += 1
            self._agreements.append(agreement(distorted, reference))

    def forget(self) -> None:
        self._errors.clear()

    def plain_error(self, distorted: Tick, reference: Tick, earlier: Tick | None, later: Tick | None) -> float | None:
        """The error of two ticks, if they fit as usual and neither neighbour fits better."""
        own, agrees = error(distorted.thumbnail, reference.thumbnail), agreement(distorted, reference)
        if distorted.fresh != reference.fresh and not reference.held:
            return None
        if own > self.usual_error and own > reference.motion / _FAST:
            return None
        if in_motion(reference) and agrees < self.least_agreement:
            return None
        for rival, margin in zip((earlier, later), MARGINS, strict=True):
            if rival and (
                math.log((own + FLOOR) / (error(distorted.thumbnail, rival.thumbnail) + FLOOR)) > margin
                or agreement(distorted, rival) > agrees + 2 * LOYALTY
            ):
                return None
        return own
