"""Keeps the metrics' records as packed columns, so that hours of video cost a few megabytes."""

from __future__ import annotations

import copy
import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from vqsuite.engine.plan import Plan, Step
from vqsuite.engine.spool import Spool
from vqsuite.errors import UnsuitableInputError, UsageError
from vqsuite.frame import Format, read_only
from vqsuite.plugin import Metric, Pair, Record, Records, Soundtrack, Summary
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

    def records(self, needed: Mapping[str, Records] | None = None, **more: Any) -> Records:
        """A copy, so that no metric can change what another is given."""
        columns = {
            key: (np.array(c.positions), np.array(c.numbers).reshape(len(c.positions), *c.shape))
            for key, c in self._columns.items()
        }
        return Records(np.array(self.positions), columns, needed, **more)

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
        self.missing_at_ends = (0, 0)
        self._sound: dict[Step, Soundtrack] = {}
        self._summaries: dict[Step, Summary] = {}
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
        pool, sound = partial(self.summary, step), self._sound.get(step)
        return self.stores[step].records(needed, pool=pool, sound=sound, missing_at_ends=self.missing_at_ends)

    def summary(self, step: Step, records: Records) -> Summary:
        """That of all the records is worked out once, however many metrics build on it."""
        if len(records.positions) < len(self.stores[step].positions):
            return self.metrics[step].pool(records)
        if step not in self._summaries:
            self._summaries[step] = self.metrics[step].pool(records)
        summary = self._summaries[step]
        if not isinstance(summary, Summary):
            raise TypeError(f"pool() must return a Summary, not a {type(summary).__name__}")
        series = {key: read_only(np.asarray(steps)) for key, steps in summary.series.items()}
        return replace(read_only(summary), series=series, values=dict(summary.values))

    def add_sound(self, spools: Mapping[str, Spool], facts: Facts) -> None:
        """Give the sound metrics their records, by the input's role, once all pairs are known."""
        if not (steps := self.plan.listeners("distorted")):
            return
        for step in steps:
            heard = {role: spool for role, spool in spools.items() if step in self.plan.listeners(role)}
            tracks = {role: spool.tracks(step.key) for role, spool in heard.items()}
            error = next(filter(None, (spool.errors.get(step.key) for spool in heard.values())), None)
            if not heard:
                error = UnsuitableInputError("sound is read only from whole files and pipes, and not with --every")
            elif not any(tracks.values()):
                error = UnsuitableInputError(f"{'neither clip has' if len(heard) > 1 else 'the clip has no'} sound")
            if error:
                self.errors.setdefault(step, error)
                continue
            times = [_shown(heard[role], self.pairs[role], facts[role]["fps"]) for role in heard]
            frames, pictures = self.pairs["distorted"], heard["distorted"].picture_seconds
            to_the_end = heard["distorted"].complete and max(frames) >= len(pictures) - 1
            start = float(times[0][0]) if frames[0] else -math.inf
            stop = math.inf if to_the_end else float(times[0][-1]) + 1 / facts["distorted"]["fps"]
            where = np.array(self.pairs["position"]), times[0], times[-1], start, stop
            self._sound[step] = Soundtrack(tracks["distorted"], tracks.get("reference"), *read_only(where))

    def cut(self, stop: int) -> Recording:
        """Move all that lies before position ``stop`` to a recording of its own."""
        part, count = copy.copy(self), bisect_left(self.pairs["position"], stop)
        part.pairs = {role: numbers[:count] for role, numbers in self.pairs.items()}
        self.pairs = {role: numbers[count:] for role, numbers in self.pairs.items()}
        part._summaries = {}
        part.stores = {step: Store() for step in self.stores}
        for step, store in self.stores.items():
            records, self.stores[step] = store.records(), Store()
            part.stores[step].extend(records.between(0, stop))
            self.stores[step].extend(records.between(stop, 1 << 62))
        return part


def _shown(spool: Spool, frames: Sequence[int], fps: float) -> np.ndarray:
    """When each frame is shown: by its stamp, or without one by its number."""
    numbers = np.array(frames)
    stamped = np.append(spool.picture_seconds, np.nan)[np.minimum(numbers, len(spool.picture_seconds))]
    return np.where(np.isfinite(stamped), stamped, numbers / fps)
