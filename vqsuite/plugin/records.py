"""What goes into a metric's ``pool`` step, and what comes out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from vqsuite.events import Event

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Records(Mapping[str, "NDArray[Any]"]):
    """A metric's records over a stretch of a clip, by column.

    ``records[key]`` is a float64 array with one row for each pair whose record had that key, in order.
    ``positions`` has the position of every pair of the stretch.
    """

    def __init__(
        self,
        positions: NDArray[Any],
        columns: Mapping[str, tuple[NDArray[Any], NDArray[Any]]],
        needed: Mapping[str, Records] | None = None,
    ) -> None:
        self.positions = positions
        self._columns = dict(columns)
        self._needed = dict(needed or {})

    def __getitem__(self, key: str) -> NDArray[Any]:
        return self._columns[key][1]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def positions_of(self, key: str) -> NDArray[Any]:
        """The position of each row of ``records[key]``."""
        return self._columns[key][0]

    def of(self, metric: str) -> Records:
        """The records, over the same stretch, of a metric that this one requires."""
        return self._needed[metric]

    def between(self, start: int, stop: int) -> Records:
        """The records at positions from ``start`` up to, but without, ``stop``."""

        def part(positions: NDArray[Any]) -> slice:
            return slice(*positions.searchsorted([start, stop]))

        columns = {key: (at[part(at)], rows[part(at)]) for key, (at, rows) in self._columns.items()}
        needed = {name: records.between(start, stop) for name, records in self._needed.items()}
        return Records(self.positions[part(self.positions)], {k: c for k, c in columns.items() if len(c[0])}, needed)


@dataclass(frozen=True)
class Window:
    """The score of the positions from ``start`` up to, but without, ``stop``."""

    start: int
    stop: int
    score: float | None
    values: Mapping[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Summary:
    """A metric's verdict on a stretch of a clip. None or NaN stands for undefined.

    Each of ``series`` has one number a pair. For any other time step, ``positions`` says where each starts.
    ``notes`` are shown with the score: use them for what was assumed.
    """

    score: float | None
    values: Mapping[str, float | None] = field(default_factory=dict)
    series: Mapping[str, ArrayLike] = field(default_factory=dict)
    positions: ArrayLike | None = None
    windows: Sequence[Window] = ()
    notes: Sequence[str] = ()
    events: Sequence[Event] = ()
