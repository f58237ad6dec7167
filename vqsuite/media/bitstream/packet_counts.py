"""Running counts of packets, which can be asked for as they stood at an earlier byte."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

_MARKS = 1 << 16  # far more than a demuxer reads ahead; the counts are running totals, so old marks may go


class Counts(NamedTuple):
    received: int
    lost: int


class PacketCounter:
    """Questions must come in the order of the bytes."""

    def __init__(self) -> None:
        self.received = self.lost = 0
        self._marks: deque[tuple[int, Counts]] = deque(maxlen=_MARKS)

    @property
    def totals(self) -> Counts:
        return Counts(self.received, self.lost)

    def mark(self, offset: int) -> None:
        """Note the totals as those of all that came before ``offset``."""
        self._marks.append((offset, self.totals))

    def after(self, offset: int) -> tuple[int | None, Counts]:
        """The first mark beyond ``offset``; or None and the totals, if there is none yet."""
        while self._marks and self._marks[0][0] <= offset:
            self._marks.popleft()
        return self._marks[0] if self._marks else (None, self.totals)
