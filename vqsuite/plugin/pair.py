"""What goes into a metric's ``measure`` step."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from vqsuite.errors import MissingRecordError, unknown
from vqsuite.frame import Frame, read_only

if TYPE_CHECKING:
    from numpy.typing import NDArray

Record: TypeAlias = Mapping[str, Any]
"""Numbers, or small arrays of a fixed shape, by name. The key ``map`` is kept for the distortion map."""


class Pair:
    """The frames that are shown at one moment, in one format.

    ``position`` is the reference's frame number (the distorted clip's when there is no reference). It always
    rises, and skips frames that the delivery lacks. It parts from ``reference.index`` only after a reference
    frame is held for several pairs or comes out of order. ``ahead`` and ``behind`` hold the declared look-ahead
    and look-back, nearest first, and are shorter at the ends of the clip. A pair that is not ``kept`` serves only
    as history: its record is thrown away.
    """

    __slots__ = ("_needed", "_reference", "ahead", "behind", "distorted", "kept", "position")

    def __init__(
        self,
        distorted: Frame,
        reference: Frame | None = None,
        *,
        ahead: Sequence[Pair] = (),
        behind: Sequence[Pair] = (),
        needed: Mapping[str, Record] | None = None,
        kept: bool = True,
    ) -> None:
        self.distorted = distorted
        self._reference = reference
        self.position = (reference or distorted).position
        self.ahead, self.behind, self.kept = tuple(ahead), tuple(behind), kept
        self._needed = needed or {}

    @property
    def reference(self) -> Frame:
        """The reference's frame. Raises AttributeError where there is none."""
        if self._reference is None:
            raise AttributeError("this metric's kind has no reference")
        return self._reference

    @property
    def has_reference(self) -> bool:
        """Whether ``reference`` may be read. A metric with ``optional_reference`` asks this first."""
        return self._reference is not None

    def record(self, metric: str) -> Record:
        """What a required metric measured on this pair, read-only."""
        if metric not in self._needed:
            raise MissingRecordError(
                f"this pair has no record of {metric!r}: name that metric in requires, "
                "and ask the pair being measured, not one ahead or behind"
            )
        return _SharedRecord(metric, self._needed[metric])

    def map(self, metric: str) -> NDArray[Any]:
        """The read-only map of a metric required with ``Need(name, map=True)``."""
        return self.record(metric)["map"]


class _SharedRecord(Mapping[str, Any]):
    def __init__(self, metric: str, record: Record) -> None:
        self._metric, self._record = metric, record

    def __iter__(self) -> Iterator[str]:
        return iter(self._record)

    def __len__(self) -> int:
        return len(self._record)

    def copy(self) -> dict[str, Any]:
        return dict(self)

    def __or__(self, other: Record) -> dict[str, Any]:
        return {**self, **other}

    def __ror__(self, other: Record) -> dict[str, Any]:
        return {**other, **self}

    def __getitem__(self, key: str) -> Any:
        name = self._metric
        if key in self._record:
            return read_only(self._record[key])
        if key == "map":
            raise MissingRecordError(f"{name} gave no map for this pair; ask for one with Need({name!r}, map=True)")
        if difflib.get_close_matches(str(key).lower(), self._record, cutoff=0.7):
            raise MissingRecordError(f"in the record of {name}: {unknown('key', str(key), self._record)}")
        has = f"only {', '.join(self._record)}" if self._record else "nor anything else"
        raise MissingRecordError(
            f"{name} has no {key!r} for this pair, {has}. Some records come late, after a time slice or the last "
            f"pair: read them in pool(), with records.of({name!r}) or records.summary_of({name!r})"
        )
