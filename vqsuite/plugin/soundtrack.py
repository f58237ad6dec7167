"""What goes into a sound metric's ``pool`` step."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from vqsuite.events import Event
from vqsuite.samples import Track

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class TrackRecords:
    """A metric's records of one track, whose sound runs from ``start`` to ``stop``. Record n begins at ``start + n``.

    Times are seconds from the clip's first picture. Unless ``complete``, the file may go on after ``stop``.
    """

    track: Track
    start: float
    stop: float
    complete: bool
    _read: Callable[[str, range], NDArray[Any]] = field(repr=False)

    def __len__(self) -> int:
        return math.ceil(self.stop - self.start - 1e-9)

    def read(self, key: str, first: int = 0, stop: int | None = None) -> NDArray[Any]:
        """A row for each record from ``first`` up to ``stop``, all NaN where there is none.

        Records wait on disk, so read large ones a few at a time.
        """
        return self._read(key, range(first, len(self) if stop is None else stop))


@dataclass(frozen=True)
class Soundtrack:
    """``records.sound``: the records of each input's tracks, and where the pictures lie in them.

    ``reference`` is None if the metric has no reference. For each of ``positions``, ``seconds`` and
    ``reference_seconds`` give the time at which that pair's frame is shown in its own file. The distorted clip's sound
    from ``start`` to ``stop`` belongs to this stretch; at the ends of the file they are infinite.
    """

    distorted: tuple[TrackRecords, ...]
    reference: tuple[TrackRecords, ...] | None
    positions: NDArray[Any]
    seconds: NDArray[Any]
    reference_seconds: NDArray[Any]
    start: float
    stop: float

    def pair_at(self, seconds: ArrayLike) -> NDArray[Any]:
        """The number, among ``positions``, of the pair that is on screen at each time of the distorted clip."""
        import numpy as np

        return np.maximum(self.seconds.searchsorted(np.add(seconds, 1e-6)) - 1, 0)

    def event(
        self, kind: str, message: str, start: float, stop: float, severity: str | None = None, **details: Any
    ) -> Event:
        """An event that lasts from ``start`` to ``stop`` seconds of the distorted clip."""
        first, last = self.pair_at([start, max(stop - 1e-3, start)]).tolist()
        return Event(kind, message, int(self.positions[first]), last - first + 1, None, details, severity)

    def between(self, start: int, stop: int) -> Soundtrack:
        """The sound that belongs to the positions from ``start`` up to, but without, ``stop``."""
        first, last = self.positions.searchsorted([start, stop])
        edges = [self.start, *self.seconds[1:], self.stop, self.stop]
        arrays = {name: getattr(self, name)[first:last] for name in ("positions", "seconds", "reference_seconds")}
        return replace(self, **arrays, start=float(edges[first]), stop=float(edges[last]))
