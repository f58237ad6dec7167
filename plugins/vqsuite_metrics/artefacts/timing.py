"""Finds faults of motion in a clip's series: repeated frames, flicker and pulldown.

``change`` is the largest change of a 16x16 block's mean from the frame before, which sees a small moving
object and little of coding noise. ``difference`` is the mean absolute difference. Both are in 8-bit code
values, and NaN for a frame with none before it. All thresholds are our own.
"""

from __future__ import annotations

from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqsuite_metrics._programme.findings import around
from vqsuite_metrics._programme.holds import REFRESH, SETTLING, STILL
from vqsuite_metrics._spans import Span, covered, spans

_CLEAR_MOTION = 0.4  # a mean difference; under it, an encoder may spend its bits on every second or third frame
_LONG_HOLD_SECONDS, _SLOW_HOLD_SECONDS, _DENSE_SECONDS = 0.095, 0.059, 0.115
_FLICKER_SECONDS = 0.2
_CYCLE = 5  # frames of 2:3 pulldown
_ALIKE = 0.9  # the least ratio of two fields' changes
_LONGEST_HIDDEN = 300  # frames


def repeats(change: np.ndarray, difference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Flags for the frames that repeat the one before, with motion on both sides of their run.

    The first has only those amid clear motion. The second has also those amid motion so slow that an encoder may
    have left the frame unchanged to save bits.
    """
    clear: list[Span] = []
    likely: list[Span] = []
    for limit in (STILL, SETTLING, REFRESH):
        for start, stop in spans(change <= limit):
            if start == 0 or stop == len(change):
                continue
            moving, differing = (np.minimum(each[start - 1], each[stop]) for each in (change, difference))
            stands_out = change[start:stop].max() <= 0.25 * moving and difference[start:stop].mean() <= 0.4 * differing
            if stands_out and moving > 2 * STILL:
                likely.append((start, stop))
                if moving > 2 * REFRESH or (moving > SETTLING and differing > _CLEAR_MOTION):
                    clear.append((start, stop))
    return covered(clear, len(change)), covered(likely, len(change))


def jerky(repeated: np.ndarray, rate: float) -> list[Span]:
    """Where a picture is shown for a tenth of a second, or at least three in quick succession for 60 ms each.

    Sparser or shorter repeats are what a change of frame rate leaves, such as from 24 to 25 or from 25 to 50.
    """
    shown = [((start, stop), (stop - start + 1) / rate) for start, stop in spans(repeated)]
    long = [span for span, seconds in shown if seconds >= _LONG_HOLD_SECONDS]
    slow = covered([span for span, seconds in shown if seconds >= _SLOW_HOLD_SECONDS], len(repeated))
    dense = [span for span in spans(slow, bridge=round(_DENSE_SECONDS * rate)) if len(spans(slow[slice(*span)])) >= 3]
    return spans(covered(long + dense, len(repeated)), bridge=round(rate / 2))


def is_drawn(change: np.ndarray, rate: float) -> bool:
    """Whether a shot keeps to at most 16 new pictures a second throughout, each held as long as the others."""
    if len(change) < rate / 2:
        return False
    nearby = np.max([np.roll(change, shift) for shift in range(-round(rate / 8), round(rate / 8) + 1)], axis=0)
    gaps = np.diff(np.flatnonzero((change > SETTLING) & (change > 0.25 * nearby)))
    if len(gaps) < 3:
        return False
    usual = np.median(gaps)
    return bool(rate / 16 <= usual <= rate / 5 and (gaps < usual).mean() <= 0.1)


def flicker(level: np.ndarray, rate: float) -> np.ndarray:
    """How far the mean level goes up or down, and is back within 0.2 s. A cut or a fade goes one way, and gives 0."""
    width = max(round(_FLICKER_SECONDS * rate), 1) + 1
    windows = sliding_window_view(np.pad(level, width - 1, mode="edge"), width)
    without_peaks = sliding_window_view(windows.min(axis=1), width).max(axis=1)
    without_dips = sliding_window_view(windows.max(axis=1), width).min(axis=1)
    return np.maximum(level - without_peaks, without_dips - level)


def pulldown(top: np.ndarray, bottom: np.ndarray, repeated: np.ndarray, likely: np.ndarray) -> list[Span]:
    """Stretches with one unbroken 2:3 cadence, from the mean absolute differences of the two fields.

    In every five frames each field repeats once, two or three frames apart; or one whole frame does. In the two
    frames before the first of those fields, both take the same step of the film and so change alike. That tells
    pulldown from interlaced video whose motion is uneven. Repeats that are only ``likely`` carry a cadence on.
    """
    tops, bottoms = _repeats_alone(top, bottom), _repeats_alone(bottom, top)
    alike = np.minimum(top, bottom) >= _ALIKE * np.maximum(top, bottom)
    lone = likely & (around(repeated, 6) == repeated)  # more are a lower frame rate
    found: list[tuple[Span, int]] = []
    for phase in range(_CYCLE):
        found += [((chain[0], chain[-1] + 1), phase) for chain in _chains(lone, phase) if repeated[chain].sum() >= 4]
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
