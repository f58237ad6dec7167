"""Pairing by timestamps: two clips on one clock, and which rule relates their rates."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Generic, Self, TypeVar

import numpy as np

from vqsuite.align.thumbnail import Thumbnail, errors
from vqsuite.align.track import Shot

T = TypeVar("T")

_LONGEST_GAP_SECONDS = 3600  # a longer one is a broken stamp
_PHASES = 40  # that are tried in each tick
_WORST_MISFIT = 2.0  # the logarithm of a ratio of errors; so that a frame with no like does not rule


@dataclass(slots=True, eq=False)
class Slot:
    """One tick of the common clock. It is ``fresh`` if its shot begins here, and otherwise holds an earlier one.

    ``change`` is the thumbnail less that of one frame before, and ``motion`` its mean square. The timestamps
    just before an ``uneven`` slot were irregular.
    """

    shot: Shot
    thumbnail: Thumbnail
    fresh: bool
    uneven: bool
    change: np.ndarray
    motion: float


def slots(
    shots: Iterable[Shot], ticks_per_second: float, ticks_per_frame: float, lag: int = 1, phase: float = 0
) -> Iterator[Slot]:
    """A slot for every tick. No shot is left out: one that comes early pushes the next ones back.

    ``ticks_per_frame`` is the clip's own usual pace, and ``lag`` that of the slower clip. ``phase``, in ticks,
    is added to each time before it is rounded.
    """
    recent: deque[Slot] = deque(maxlen=lag)

    def slot(shot: Shot, fresh: bool, uneven: bool) -> Slot:
        assert shot.thumbnail is not None
        change = shot.thumbnail.cells - (recent[0].thumbnail if recent else shot.thumbnail).cells
        recent.append(Slot(shot, shot.thumbnail, fresh, uneven, change, float(change @ change) / change.size))
        return recent[-1]

    tick, origin = 0, None
    for shot in shots:
        if origin is None or (shot.time - origin) - tick / ticks_per_second > _LONGEST_GAP_SECONDS:
            origin = shot.time - tick / ticks_per_second
        held = round((shot.time - origin) * ticks_per_second + phase - 0.01) - tick if recent else 0
        early = held < 0 and (shot.time - recent[-1].shot.time) * ticks_per_second < 0.75
        for _ in range(held):
            yield slot(recent[-1].shot, False, False)
        yield slot(shot, True, early or held >= ticks_per_frame)
        tick += max(held, 0) + 1
    for _ in range(round(ticks_per_frame) - 1 if recent else 0):  # the last shot is shown as long as the others
        yield slot(recent[-1].shot, False, False)


def as_displayed(
    distorted: Iterator[Shot], reference: Iterator[Shot], periods: tuple[float, float]
) -> Iterator[tuple[Shot, Shot]]:
    """Each reference shot with the distorted one that is on screen at its time, both counted from their first."""
    shown, coming, first = next(distorted, None), next(distorted, None), next(reference, None)
    if shown is None or first is None:
        return
    delay, wanted = shown.time - first.time + 0.49 * min(periods), first
    while True:
        while coming and coming.time <= wanted.time + delay:
            shown, coming = coming, next(distorted, None)
        if coming is None and shown.time + periods[0] <= wanted.time + delay:
            return
        yield shown, wanted
        if (following := next(reference, None)) is None:
            return
        wanted = following


class Lookahead(Generic[T]):
    """An iterator whose coming items can be looked at."""

    def __init__(self, items: Iterable[T]) -> None:
        self._source = iter(items)
        self._items: deque[T] = deque()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        return self._items.popleft() if self._items else next(self._source)

    def peek(self, count: int) -> list[T]:
        """The next ``count`` items, fewer only at the end."""
        self._items.extend(islice(self._source, max(count - len(self._items), 0)))
        return list(islice(self._items, count))


def reference_frames_per_frame(distorted: Sequence[Shot], reference: Sequence[Shot]) -> float | None:
    """How far the reference's content moves on with each distorted frame, or None if that cannot be told."""
    table = _error_table(distorted, reference)
    rows, columns = np.arange(len(table)), table.argmin(axis=1)
    mutual = table.argmin(axis=0)[columns] == rows
    distinct = 3 * table[rows, columns] + 0.05 < np.median(table, axis=1)
    rows, columns = rows[mutual & distinct], columns[mutual & distinct]
    half = len(rows) // 2
    if half < 4:
        return None
    rough = np.median((columns[-half:] - columns[:half]) / (rows[-half:] - rows[:half]))
    ours, theirs = np.diff(rows), np.diff(columns)
    uncut = np.abs(theirs - rough * ours) <= 2 + ours / 4
    return float(theirs[uncut].sum() / ours[uncut].sum() if uncut.any() else rough)


def conversion_phase(slower: Sequence[Shot], faster: Sequence[Shot], ticks_per_second: float, early: float) -> float:
    """How a rate converter rounded: the ``phase`` of ``slots`` that puts the slower clip's frames on their likes.

    A frame may be ``early`` ticks before its time. Whole ticks beyond that are a slip, and are left to the tracker.
    """
    logs = np.log(_error_table(slower, faster) + 0.01)
    logs = np.minimum(logs - logs.min(axis=1, keepdims=True), _WORST_MISFIT)
    due, ticks = ((np.array([s.time for s in shots]) - shots[0].time) * ticks_per_second for shots in (slower, faster))
    shifts = np.arange(-len(faster) * _PHASES // 2, len(faster) * _PHASES // 2 + 1) / _PHASES
    wanted = np.round(np.add.outer(shifts, due) - 0.01)
    inside = (wanted >= -np.ceil(early)) & (wanted < ticks[-1] + 0.5)
    costs = logs[np.arange(len(due)), np.round(ticks).searchsorted(wanted.clip(0), side="right") - 1]
    weights = inside / (np.arange(len(due)) + 4) ** 2  # a cut changes the phase, and it is the first that is wanted
    means = ((costs * weights).sum(axis=1) + 1e-3) / (weights.sum(axis=1) + 1e-9)
    best = shifts[means <= means.min() + 1e-6]
    best = best[np.abs(best - best[np.abs(best).argmin()]) <= 1 + early]
    shift = float(min(np.median(best), best[0] + 0.1))  # a frame that is shown for long begins at the earliest
    return shift if -0.6 - early <= shift <= 0.6 else (shift + 0.5) % 1 - 0.5


def _error_table(ours: Sequence[Shot], theirs: Sequence[Shot]) -> np.ndarray:
    return errors(*([shot.thumbnail for shot in shots if shot.thumbnail] for shots in (ours, theirs)))
