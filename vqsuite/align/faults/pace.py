"""Chooses frames from all through a clip that can tell of a fault, at a cost that stays small."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from vqsuite.align.convert.evidence import Evidence, evidence

T = TypeVar("T")

_FIRST_SAMPLES = 8  # are a second apart
_LATER_SECONDS, _RETRY_SECONDS = 4, 0.5
_MOST_KEPT = 48


class Pace:
    """``worth`` is that of the best frames so far. Once it rises, the frames chosen before count no more."""

    def __init__(self, rate: float) -> None:
        self.worth, self._rate = Evidence.BLANK, rate
        self._due = self._taken = 0
        self._before: tuple[int, np.ndarray] | None = None

    def wants(self, index: int) -> bool:
        return index >= self._due

    def takes(self, index: int, cells: Callable[[], np.ndarray]) -> bool:
        """Whether to sample this frame. Motion shows only in two, so each that is due is seen with the one before."""
        if not self.wants(index):
            return False
        now, before = cells(), self._before
        if before is None:
            self._before, self._due = (index, now), index + 1
            worth = Evidence.BLANK if self.worth else evidence(now)  # a clip may have no second frame
        else:
            self._before, worth = None, evidence(now, before[1], index - before[0])
        if taken := worth >= max(self.worth, Evidence.PATTERN):
            self._taken, self.worth = 1 if worth > self.worth else self._taken + 1, worth
        if before:
            seconds = 1 if self._taken < _FIRST_SAMPLES else _LATER_SECONDS
            footage = taken and worth == Evidence.FOOTAGE
            self._due = before[0] + max(round(self._rate * (seconds if footage else _RETRY_SECONDS * seconds)), 2)
        return taken


class Spread(Generic[T]):
    """A bounded number of ``items``, evenly from all that were added."""

    def __init__(self) -> None:
        self.items: list[T] = []
        self._count, self._stride = 0, 1

    def add(self, item: T) -> None:
        if not self._count % self._stride:
            self.items.append(item)
        self._count += 1
        if len(self.items) > _MOST_KEPT:
            self.items, self._stride = self.items[::2], 2 * self._stride
