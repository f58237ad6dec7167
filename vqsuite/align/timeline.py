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


def slots(shots: Iterable[Shot], ticks_per_second: float, ticks_per_frame: float, lag: int = 1) -> Iterator[Slot]:
    """A slot for every tick. No shot is left out: one that comes early pushes the next ones back.

    ``ticks_per_frame`` is the clip's own usual pace, and ``lag`` that of the slower clip.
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
        held = round((shot.time - origin) * ticks_per_second - 0.01) - tick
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
    table = errors(*([shot.thumbnail for shot in shots if shot.thumbnail] for shots in (distorted, reference)))
    rows, columns = np.arange(len(table)), table.argmin(axis=1)
    mutual = table.argmin(axis=0)[columns] == rows
    distinct = 3 * table[rows, columns] + 0.05 < np.median(table, axis=1)
    rows, columns = rows[mutual & distinct], columns[mutual & distinct]
    half = len(rows) // 2
    if half < 4:
        return None
    return float(np.median((columns[-half:] - columns[:half]) / (rows[-half:] - rows[:half])))
