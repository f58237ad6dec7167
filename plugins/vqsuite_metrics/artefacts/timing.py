"""Finds faults of motion in a clip's series: freezes, repeated frames and pulldown.

``change`` is the largest change of a 16x16 block's mean from the frame before, which sees a small moving
object and little of coding noise. ``difference`` is the mean absolute difference. Both are in 8-bit code
values, and NaN for a frame with none before it. All thresholds are our own.
"""

from __future__ import annotations

from itertools import groupby

import numpy as np

from vqsuite_metrics._spans import Span, covered, spans

STILL = 0.5  # no more change than this is the same picture
_SETTLING = 2.5  # what an encoder adds while it refines a held picture
_REFRESH = 6.0  # what it adds when it codes that picture afresh
_CYCLE = 5  # frames of 2:3 pulldown
_ALIKE = 0.9  # the least ratio of two fields' changes
_LONGEST_HIDDEN = 300  # frames


def frozen(change: np.ndarray) -> list[Span]:
    """The stretches of frames that show the picture before them again."""
    still = change <= STILL
    for start, stop in spans(still, bridge=2):
        still[start:stop] |= change[start:stop] <= 3 * STILL
    joined: list[Span] = []
    for start, stop in spans(still):
        if joined and start - joined[-1][1] == 1 and change[start - 1] <= _REFRESH and stop - joined[-1][0] > 10:
            start = joined.pop()[0]
        joined.append((start, stop))
    return [(_first_held(change, start), stop) for start, stop in joined]


def _first_held(change: np.ndarray, start: int) -> int:
    """Go back over an encoder's settling, if clear motion comes just before it."""
    for first in range(start, max(start - 8, 0), -1):
        if not change[first - 1] <= _SETTLING:
            return first if change[first - 1] >= 2.5 * change[first : start + 1].max() else start
    return start


def repeats(change: np.ndarray, difference: np.ndarray) -> np.ndarray:
    """Flags for the frames that repeat the one before, with motion on both sides of their run."""
    found: list[Span] = []
    for limit in (STILL, _SETTLING, _REFRESH):
        for start, stop in spans(change <= limit):
            if start == 0 or stop == len(change):
                continue
            moving, differing = (np.minimum(each[start - 1], each[stop]) for each in (change, difference))
            stands_out = change[start:stop].max() <= 0.25 * moving and difference[start:stop].mean() <= 0.4 * differing
            if moving > 2 * STILL and stands_out:
                found.append((start, stop))
    return covered(found, len(change))


def jerky(repeated: np.ndarray, rate: float) -> list[Span]:
    """Where a picture is held for three frames or more, or at least three frames repeat at most four apart.

    Sparser repeats are what a change of frame rate leaves, such as from 24 to 25 a second.
    """
    holds = [(start, stop) for start, stop in spans(repeated) if stop - start >= 2]
    dense = [(start, stop) for start, stop in spans(repeated, bridge=3) if repeated[start:stop].sum() >= 3]
    return spans(covered(holds + dense, len(repeated)), bridge=round(rate / 2))


def pulldown(top: np.ndarray, bottom: np.ndarray, repeated: np.ndarray) -> list[Span]:
    """Stretches with one unbroken 2:3 cadence, from the mean absolute differences of the two fields.

    In every five frames each field repeats once, two or three frames apart; or one whole frame does. In the two
    frames before the first of those fields, both take the same step of the film and so change alike. That tells
    pulldown from interlaced video whose motion is uneven.
    """
    tops, bottoms = _repeats_alone(top, bottom), _repeats_alone(bottom, top)
    alike = np.minimum(top, bottom) >= _ALIKE * np.maximum(top, bottom)
    found: list[tuple[Span, int]] = []
    for phase in range(_CYCLE):
        found += [((chain[0], chain[-1] + 1), phase) for chain in _chains(repeated, phase) if len(chain) >= 4]
        for chain in _chains(tops, phase):
            near = range(max(chain[0] - 3, 0), min(chain[-1] + 4, len(bottoms)))
            partners = max(([n for n in near if bottoms[n] and (n - phase) % _CYCLE == lag] for lag in (2, 3)), key=len)
            if len(chain) < 2 or len(partners) < 2:
                continue
            firsts = chain if (partners[0] - phase) % _CYCLE == 2 else partners
            whole = [n - back for n in firsts for back in (1, 2) if n - back > 0]
            if alike[whole].mean() >= 0.75:
                found.append(((min(chain[0], partners[0]), max(chain[-1], partners[-1]) + 1), phase))
    # A still scene hides the cadence; if it comes back in step, it went on.
    runs = ([span for span, _ in run] for _, run in groupby(sorted(found), key=lambda each: each[1]))
    return [joined for run in runs for joined in spans(covered(run, len(top)), bridge=_LONGEST_HIDDEN)]


def _repeats_alone(field: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (field < 0.75 * other) & (other > 0.2)


def _chains(flags: np.ndarray, phase: int) -> list[list[int]]:
    """The flagged frames at one phase of the cycle, split where two cycles in a row have none."""
    cycles = flags[phase::_CYCLE]
    return [[phase + _CYCLE * n for n in range(*span) if cycles[n]] for span in spans(cycles, bridge=1)]
