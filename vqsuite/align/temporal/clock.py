"""Pairing by timestamps: two clips on one clock, and which rule relates their rates."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vqsuite.align.pictures import TimedPair, TimedPicture
from vqsuite.align.thumbnail import NOISE, Thumbnail, errors

_LONGEST_GAP_SECONDS = 3600  # a longer one is a broken stamp
_TIE = 0.01  # ticks; a time halfway between two ticks goes to the earlier, however its stamp was rounded
_CROWDED = 0.75  # ticks; pictures closer together than this have irregular stamps
_DISTINCT, _DISTINCT_ERROR = 3, 0.05  # a ratio and an error, by which a match must beat the median to show the rate
_FEWEST_SPANS = 4  # between such matches; with fewer, one cut would sway their median
_JITTER, _DRIFT = 2, 0.25  # frames, and frames per frame, by which matches may stray without a cut between them
_PHASES = 40  # tried in each tick, which is finer than the cadence of any usual pair of rates
_WORST_MISFIT = 2.0  # the logarithm of a ratio of errors; so that a frame with no like does not rule
_PHASE_FOCUS = 4  # frames; later ones weigh ever less, since a cut changes the phase and the first is wanted
_PHASE_INSET = 0.1  # ticks past the earliest phase that fits, as a frame that is shown for long begins there
_MOST_PHASE = 0.6  # ticks; rounding explains half a tick, and more is a slip


@dataclass(slots=True, eq=False)
class Tick:
    """One tick of the common clock. It is ``fresh`` if its picture begins here, and otherwise holds an earlier one.

    ``change`` is the thumbnail less that of one frame before, and ``motion`` its mean square. The timestamps
    just before an ``uneven`` tick were irregular.
    """

    picture: TimedPicture
    thumbnail: Thumbnail
    fresh: bool
    uneven: bool
    change: np.ndarray
    motion: float


def ticks(
    pictures: Iterable[TimedPicture], ticks_per_second: float, ticks_per_frame: float, lag: int = 1, phase: float = 0
) -> Iterator[Tick]:
    """The pictures, a tick at a time. None is left out: one that comes early pushes the next ones back.

    ``ticks_per_frame`` is the clip's own usual pace, and ``lag`` that of the slower clip. ``phase``, in ticks,
    is added to each time before it is rounded.
    """
    recent: deque[Tick] = deque(maxlen=lag)

    def tick(picture: TimedPicture, fresh: bool, uneven: bool) -> Tick:
        assert picture.thumbnail is not None
        change = picture.thumbnail.cells - (recent[0].thumbnail if recent else picture.thumbnail).cells
        recent.append(Tick(picture, picture.thumbnail, fresh, uneven, change, float(change @ change) / change.size))
        return recent[-1]

    count, origin = 0, None
    for picture in pictures:
        if origin is None or (picture.time - origin) - count / ticks_per_second > _LONGEST_GAP_SECONDS:
            origin = picture.time - count / ticks_per_second
        held = round((picture.time - origin) * ticks_per_second + phase - _TIE) - count if recent else 0
        early = held < 0 and (picture.time - recent[-1].picture.time) * ticks_per_second < _CROWDED
        for _ in range(held):
            yield tick(recent[-1].picture, False, False)
        yield tick(picture, True, early or held >= ticks_per_frame)
        count += max(held, 0) + 1
    for _ in range(round(ticks_per_frame) - 1 if recent else 0):  # the last picture is shown as long as the others
        yield tick(recent[-1].picture, False, False)


def as_displayed(
    distorted: Iterator[TimedPicture], reference: Iterator[TimedPicture], periods: tuple[float, float]
) -> Iterator[TimedPair]:
    """Each reference picture with the distorted one that is on screen at its time, both counted from their first."""
    shown, coming, first = next(distorted, None), next(distorted, None), next(reference, None)
    if shown is None or first is None:
        return
    delay, wanted = shown.time - first.time + (0.5 - _TIE) * min(periods), first
    while True:
        while coming and coming.time <= wanted.time + delay:
            shown, coming = coming, next(distorted, None)
        if coming is None and shown.time + periods[0] <= wanted.time + delay:
            return
        yield shown, wanted
        if (following := next(reference, None)) is None:
            return
        wanted = following


def reference_frames_per_frame(distorted: Sequence[TimedPicture], reference: Sequence[TimedPicture]) -> float | None:
    """How far the reference's content moves on with each distorted frame, or None if that cannot be told."""
    table = _error_table(distorted, reference)
    rows, columns = np.arange(len(table)), table.argmin(axis=1)
    mutual = table.argmin(axis=0)[columns] == rows
    distinct = _DISTINCT * table[rows, columns] + _DISTINCT_ERROR < np.median(table, axis=1)
    rows, columns = rows[mutual & distinct], columns[mutual & distinct]
    half = len(rows) // 2
    if half < _FEWEST_SPANS:
        return None
    rough = np.median((columns[-half:] - columns[:half]) / (rows[-half:] - rows[:half]))
    down, across = np.diff(rows), np.diff(columns)
    uncut = np.abs(across - rough * down) <= _JITTER + _DRIFT * down
    return float(across[uncut].sum() / down[uncut].sum() if uncut.any() else rough)


def conversion_phase(
    slower: Sequence[TimedPicture], faster: Sequence[TimedPicture], ticks_per_second: float, early: float
) -> float:
    """How a rate converter rounded: the ``phase`` of ``ticks`` that puts the slower clip's frames on their likes.

    A frame may be ``early`` ticks before its time. Whole ticks beyond that are a slip, and are left to the search.
    """
    logs = np.log(_error_table(slower, faster) + NOISE)
    logs = np.minimum(logs - logs.min(axis=1, keepdims=True), _WORST_MISFIT)
    due, shown = ((np.array([p.time for p in side]) - side[0].time) * ticks_per_second for side in (slower, faster))
    shifts = np.arange(-len(faster) * _PHASES // 2, len(faster) * _PHASES // 2 + 1) / _PHASES
    wanted = np.round(np.add.outer(shifts, due) - _TIE)
    inside = (wanted >= -np.ceil(early)) & (wanted < shown[-1] + 0.5)
    costs = logs[np.arange(len(due)), np.round(shown).searchsorted(wanted.clip(0), side="right") - 1]
    weights = inside / (np.arange(len(due)) + _PHASE_FOCUS) ** 2
    means = ((costs * weights).sum(axis=1) + 1e-3) / (weights.sum(axis=1) + 1e-9)
    best = shifts[means <= means.min() + 1e-6]
    best = best[np.abs(best - best[np.abs(best).argmin()]) <= 1 + early]
    shift = float(min(np.median(best), best[0] + _PHASE_INSET))
    return shift if -_MOST_PHASE - early <= shift <= _MOST_PHASE else (shift + 0.5) % 1 - 0.5


def _error_table(distorted: Sequence[TimedPicture], reference: Sequence[TimedPicture]) -> np.ndarray:
    return errors(*([each.thumbnail for each in side if each.thumbnail] for side in (distorted, reference)))
