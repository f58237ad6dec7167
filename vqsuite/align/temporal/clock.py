"""Pairing by timestamps: two clips on one clock, and which rule relates their rates."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vqsuite.align.pictures import Lookahead, TimedPair, TimedPicture
from vqsuite.align.thumbnail import NOISE, Thumbnail, errors

_LONGEST_GAP_SECONDS = 3600  # a longer one is a broken stamp
_TIE = 0.01  # ticks; a time halfway between two ticks goes to the earlier, however its stamp was rounded
_CROWDED = 0.75  # ticks; pictures closer together than this have irregular stamps
_MOST_CROWDED = 8  # pictures in one tick; more have broken stamps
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
    """One tick of the common clock. It is ``fresh`` if its picture begins here, and else ``age`` ticks after that.

    ``change`` is the thumbnail less that of one frame before, and ``motion`` its mean square. The timestamps
    just before an ``uneven`` tick were irregular. A picture that is ``held`` for longer than a frame lasts
    stands for a still. The ``crowded`` pictures came and went within this tick, before its own.
    """

    picture: TimedPicture
    thumbnail: Thumbnail
    fresh: bool
    uneven: bool
    change: np.ndarray
    motion: float
    age: int = 0
    held: bool = False
    crowded: Sequence[TimedPicture] = ()


@dataclass(frozen=True)
class Clock:
    """Puts one clip's pictures on the common clock, whose ``rate`` is in ticks a second.

    ``pace`` is the clip's own usual ticks to a frame, and ``lag`` that of the slower clip. A picture is held from
    the age ``hold`` on. One that comes early pushes the next ones back, or with ``crowds`` shares its tick.
    """

    rate: float
    pace: float = 1
    lag: int = 1
    hold: float = math.inf
    crowds: bool = False

    def __call__(self, pictures: Iterable[TimedPicture], phase: float = 0) -> Iterator[Tick]:
        """``phase``, in ticks, is added to each time before it is rounded."""
        recent: deque[Tick] = deque(maxlen=self.lag)
        longest = max(_LONGEST_GAP_SECONDS * self.rate, 2 * self.pace)

        def tick(picture: TimedPicture, age: int, uneven: bool = False, crowded: Sequence[TimedPicture] = ()) -> Tick:
            assert picture.thumbnail is not None
            change = picture.thumbnail.cells - (recent[0].thumbnail if recent else picture.thumbnail).cells
            motion, held = float(change @ change) / change.size, age >= self.hold
            recent.append(Tick(picture, picture.thumbnail, not age, uneven, change, motion, age, held, crowded))
            return recent[-1]

        count, origin, coming = 0, None, Lookahead(pictures)
        for picture in coming:
            if origin is None or (picture.time - origin) * self.rate - count > longest:
                origin = picture.time - count / self.rate
            gap = round((picture.time - origin) * self.rate + phase - _TIE) - count if recent else 0
            early = gap < 0 and (picture.time - recent[-1].picture.time) * self.rate < _CROWDED
            for age in range(1, gap + 1):
                yield tick(recent[-1].picture, age)
            count += max(gap, 0) + 1
            crowded: list[TimedPicture] = []
            while self.crowds and len(crowded) < _MOST_CROWDED and (following := coming.peek(1)):
                due = (following[0].time - origin) * self.rate + phase - _TIE
                if round(due) >= count or not 0 < (following[0].time - picture.time) * self.rate < _CROWDED:
                    break
                crowded.append(picture)
                picture = next(coming)
            yield tick(picture, 0, early or gap >= self.pace or bool(crowded), crowded)
        for age in range(1, round(self.pace) if recent else 0):  # the last picture is shown as long as the others
            yield tick(recent[-1].picture, age)


def as_displayed(
    distorted: Iterator[TimedPicture],
    reference: Iterator[TimedPicture],
    periods: tuple[float, float],
    delay: float,
    hold: float,
) -> Iterator[TimedPair]:
    """Each reference picture with the distorted one that is on screen at its time, plus the ``delay``.

    One that is held for more than ``hold`` seconds is also paired with each that begins meanwhile.
    """
    shown, coming, wanted = next(distorted, None), next(distorted, None), next(reference, None)
    if shown is None or wanted is None:
        return
    delay += (0.5 - _TIE) * min(periods)
    while wanted:
        while coming and coming.time <= wanted.time + delay:
            shown, coming = coming, next(distorted, None)
        if coming is None and shown.time + periods[0] <= wanted.time + delay:
            return
        yield shown, wanted
        following = next(reference, None)
        end = following.time if following else wanted.time + periods[1]
        while end - wanted.time > hold and coming and coming.time < end + delay - periods[0]:
            shown, coming = coming, next(distorted, None)
            yield shown, wanted
        wanted = following


def reference_frames_per_frame(
    distorted: Sequence[TimedPicture], reference: Sequence[TimedPicture], rate: float
) -> float | None:
    """How far the reference moves on with each distorted frame, in frames at its ``rate``. None if unknown."""
    table = _error_table(distorted, reference)
    rows, columns = np.arange(len(table)), table.argmin(axis=1)
    mutual = table.argmin(axis=0)[columns] == rows
    distinct = _DISTINCT * table[rows, columns] + _DISTINCT_ERROR < np.median(table, axis=1)
    rows, columns = rows[mutual & distinct], columns[mutual & distinct]
    columns = np.round(np.array([each.time for each in reference])[columns] * rate)  # its frames may be uneven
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
