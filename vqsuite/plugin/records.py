"""What goes into a metric's ``pool`` step, and what comes out."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from vqsuite.errors import MissingRecordError, unknown
from vqsuite.events import Event
from vqsuite.plugin.pooling import pool_series
from vqsuite.plugin.soundtrack import Soundtrack

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Records(Mapping[str, "NDArray[Any]"]):
    """A metric's records over a stretch of a clip, by column.

    ``records[key]`` is a float64 array with one row for each pair whose record had that key, in order.
    ``positions`` has the position of every pair of the stretch. ``missing_at_ends`` counts the reference's frames
    that the distorted clip lacks just before the first pair and just after the last; of a part of a run, it is zeros.
    """

    def __init__(
        self,
        positions: NDArray[Any],
        columns: Mapping[str, tuple[NDArray[Any], NDArray[Any]]],
        needed: Mapping[str, Records] | None = None,
        *,
        pool: Callable[[Records], Summary] | None = None,
        sound: Soundtrack | None = None,
        missing_at_ends: tuple[int, int] = (0, 0),
    ) -> None:
        self.positions, self.missing_at_ends = positions, missing_at_ends
        self._columns = dict(columns)
        self._needed = dict(needed or {})
        self._pool, self._sound = pool, sound

    @property
    def sound(self) -> Soundtrack:
        """A sound metric's records, which go by the second and not by the pair."""
        if self._sound is None:
            raise AttributeError("only the records of a sound metric have sound")
        return self._sound

    def __getitem__(self, key: str) -> NDArray[Any]:
        return self._column(key)[1]

    def __contains__(self, key: object) -> bool:
        return key in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def positions_of(self, key: str) -> NDArray[Any]:
        """The position of each row of ``records[key]``."""
        return self._column(key)[0]

    def of(self, metric: str) -> Records:
        """The records, over the same stretch, of a metric that this one requires."""
        if metric not in self._needed:
            raise MissingRecordError(f"there are no records of {metric!r}: name that metric in requires")
        return self._needed[metric]

    def summary_of(self, metric: str) -> Summary:
        """What a metric that this one requires makes of the same stretch."""
        records = self.of(metric)
        if records._pool is None:
            raise MissingRecordError(f"these records of {metric} were not made by a run, and cannot be pooled")
        return records._pool(records)

    def between(self, start: int, stop: int) -> Records:
        """The records at positions from ``start`` up to, but without, ``stop``."""

        def part(positions: NDArray[Any]) -> slice:
            return slice(*positions.searchsorted([start, stop]))

        columns = {key: (at[part(at)], rows[part(at)]) for key, (at, rows) in self._columns.items()}
        needed = {name: records.between(start, stop) for name, records in self._needed.items()}
        columns = {key: column for key, column in columns.items() if len(column[0])}
        sound = self._sound and self._sound.between(start, stop)
        return Records(self.positions[part(self.positions)], columns, needed, pool=self._pool, sound=sound)

    def _only(self, chosen: Callable[[NDArray[Any]], NDArray[Any]]) -> Records:
        """The records at those positions for which ``chosen`` gives true."""
        columns = {
            key: (at[chosen(at)], rows[chosen(at)]) for key, (at, rows) in self._columns.items() if chosen(at).any()
        }
        needed = {name: records._only(chosen) for name, records in self._needed.items()}
        return Records(self.positions[chosen(self.positions)], columns, needed, pool=self._pool, sound=self._sound)

    def _column(self, key: str) -> tuple[NDArray[Any], NDArray[Any]]:
        if key not in self._columns:
            raise MissingRecordError(f"in the records: {unknown('key', str(key), self._columns)}")
        return self._columns[key]


@dataclass(frozen=True)
class Window:
    """The score of the positions from ``start`` up to, but without, ``stop``."""

    start: int
    stop: int
    score: float | None
    values: Mapping[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Segment:
    """The positions from ``start`` up to, but without, ``stop``, as a ``shot`` or as a part of the programme.

    The parts are ``bars``, ``slate``, ``black``, ``body``, ``credits`` and ``tail``.
    """

    kind: str
    start: int
    stop: int


@dataclass(frozen=True)
class Summary:
    """A metric's verdict on a stretch of a clip. None or NaN stands for undefined.

    Each of ``series`` has one number a pair. For any other time step, ``positions`` says where each starts.
    ``notes`` are shown with the score: use them for what was assumed. ``features`` are series, under any names, that
    a fused score was made of. They go into the JSON result and libvmaf's layout only.
    """

    score: float | None
    values: Mapping[str, float | None] = field(default_factory=dict)
    series: Mapping[str, ArrayLike] = field(default_factory=dict)
    positions: ArrayLike | None = None
    windows: Sequence[Window] = ()
    notes: Sequence[str] = ()
    events: Sequence[Event] = ()
    segments: Sequence[Segment] = ()
    features: Mapping[str, ArrayLike] = field(default_factory=dict)


def pool_by_means(records: Records, series: Sequence[str], values: Sequence[str]) -> Summary:
    """The default ``pool``. Where only some series have a step, the others are undefined."""
    import numpy as np

    notes = []
    undeclared = sorted(records.keys() - {"score", *series, *values})
    for key in dict.fromkeys(key for key in (*series, *values) if key not in records):
        if close := [each for each in undeclared if difflib.get_close_matches(each.lower(), [key.lower()])]:
            notes.append(f"its records have the key {close[0]!r}, which it does not declare; did you mean {key!r}?")
            if key == "score":
                raise MissingRecordError(notes[-1])
        elif undeclared and key == "score":
            notes.append(f"its records have no 'score', only {', '.join(map(repr, undeclared))}")
    means = {key: pool_series(records[key]) for key in ("score", *values) if key in records}
    given = [key for key in series if key in records]
    positions = np.unique(np.concatenate([records.positions_of(key) for key in given])) if given else np.empty(0)
    steps = {key: np.full((len(positions), *records[key].shape[1:]), np.nan) for key in given}
    for key in given:
        steps[key][positions.searchsorted(records.positions_of(key))] = records[key]
    return Summary(means.pop("score", None), means, steps, positions if given else None, notes=notes)
