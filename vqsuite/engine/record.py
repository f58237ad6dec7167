"""Keeps the metrics' records as packed columns, so that hours of video cost a few megabytes."""

from __future__ import annotations

import copy
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from vqsuite.engine.plan import Plan, Step
from vqsuite.errors import UsageError
from vqsuite.frame import Format
from vqsuite.plugin import Metric, Pair, Record, Records
from vqsuite.plugin.metric import Facts, Threads

_LARGEST_ENTRY = 4096  # numbers; anything larger is a picture, and memory would grow with the clip


@dataclass
class _Column:
    shape: tuple[int, ...]
    positions: array[int] = field(default_factory=lambda: array("q"))
    numbers: array[float] = field(default_factory=lambda: array("d"))


class Store:
    """The records of one metric, added in order of position. ``positions`` are those of the pairs that it scores."""

    def __init__(self) -> None:
        self.positions = array("q")
        self._columns: dict[str, _Column] = {}

    def add(self, position: int, record: Record) -> None:
        for key, value in record.items():
            if key != "map":
                entry = np.asarray(value, dtype=np.float64)
                column = self._column(key, entry.shape, position)
                column.positions.append(position)
                column.numbers.frombytes(entry.tobytes())

    def add_late(self, records: Iterable[tuple[int, Record]], kept: Sequence[int]) -> None:
        """Add those that lie among the positions ``kept``, unless their pair was left out of a sample."""
        unsampled = set(kept) - set(self.positions) if len(kept) > len(self.positions) else ()
        for position, record in records:
            if kept and kept[0] <= position <= kept[-1] and position not in unsampled:
                self.add(position, record)

    def extend(self, records: Records) -> None:
        """Add those of a later stretch."""
        self.positions.extend(records.positions.tolist())
        for key, rows in records.items():
            column = self._column(key, rows.shape[1:], records.positions_of(key)[0])
            column.positions.extend(records.positions_of(key).tolist())
            column.numbers.frombytes(rows.tobytes())

    def records(self, needed: Mapping[str, Records] | None = None, pool: Callable | None = None) -> Records:
        """A copy, so that no metric can change what another is given."""
        columns = {
            key: (np.array(c.positions), np.array(c.numbers).reshape(len(c.positions), *c.shape))
            for key, c in self._columns.items()
        }
        return Records(np.array(self.positions), columns, needed, pool=pool)

    def _column(self, key: str, shape: tuple[int, ...], position: int) -> _Column:
        if (column := self._columns.get(key)) is None:
            if (size := np.prod(shape)) > _LARGEST_ENTRY:
                raise ValueError(f"the record {key!r} has {size} numbers; the limit is {_LARGEST_ENTRY}")
            column = self._columns[key] = _Column(shape)
        if shape != column.shape:
            raise ValueError(f"the record {key!r} changed shape from {column.shape} to {shape}")
        if column.positions and position <= column.positions[-1]:
            raise ValueError(f"the record {key!r} came twice, or out of order, at position {position}")
        return column


class Recording:
    """What has been measured of a stretch of a clip: its pairs, and each step's records or error.

    ``metrics`` has a prepared instance of each step that could start. It is the one that pools.
    """

    def __init__(self, plan: Plan, format: Format, facts: Facts | None = None, threads: Threads | None = None) -> None:
        self.plan, self.format, self.facts = plan, format, facts
        self.pairs = {role: array("q") for role in ("distorted", "reference", "position")}
        self.stores = {step: Store() for step in plan.steps}
        self.metrics: dict[Step, Metric] = {}
        self.errors: dict[Step, BaseException] = {}
        for step in plan.steps:
            try:
                if not self.culprit(step):
                    self.metrics[step] = step.instantiate(format, facts, threads)
            except UsageError:  # options that contradict each other: better to stop now than after hours
                raise
            except (Exception, SystemExit) as error:
                self.errors[step] = error

    def add_pair(self, pair: Pair) -> None:
        self.pairs["distorted"].append(pair.distorted.index)
        self.pairs["reference"].append((pair.reference if pair.has_reference else pair.distorted).index)
        self.pairs["position"].append(pair.position)

    def culprit(self, step: Step) -> Step | None:
        """The step whose error stops this one: itself, or one that it needs."""
        return step if step in self.errors else next(filter(None, map(self.culprit, step.needs.values())), None)

    def records(self, step: Step) -> Records:
        needed = {name: self.records(other) for name, other in step.needs.items()}
        return self.stores[step].records(needed, self.metrics[step].pool if step in self.metrics else None)

    def cut(self, stop: int) -> Recording:
        """Move all that lies before position ``stop`` to a recording of its own."""
        part, count = copy.copy(self), bisect_left(self.pairs["position"], stop)
        part.pairs = {role: numbers[:count] for role, numbers in self.pairs.items()}
        self.pairs = {role: numbers[count:] for role, numbers in self.pairs.items()}
        part.stores = {step: Store() for step in self.stores}
        for step, store in self.stores.items():
            records, self.stores[step] = store.records(), Store()
            part.stores[step].extend(records.between(0, stop))
            self.stores[step].extend(records.between(stop, 1 << 62))
        return part
