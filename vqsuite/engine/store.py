"""Keeps a metric's records as packed columns, so that hours of video cost a few megabytes."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vqsuite.plugin import Record, Records

_LARGEST_ENTRY = 4096  # numbers; anything larger is a picture, and memory would grow with the clip


@dataclass
class _Column:
    shape: tuple[int, ...]
    positions: array[int] = field(default_factory=lambda: array("q"))
    numbers: array[float] = field(default_factory=lambda: array("d"))


class Store:
    """The records of one metric, added in order of position."""

    def __init__(self) -> None:
        self._columns: dict[str, _Column] = {}

    def add(self, position: int, record: Record) -> None:
        for key, value in record.items():
            if key == "map":
                continue
            entry = np.asarray(value, dtype=np.float64)
            if entry.size > _LARGEST_ENTRY:
                raise ValueError(f"the record {key!r} has {entry.size} numbers; the limit is {_LARGEST_ENTRY}")
            column = self._columns.get(key) or self._columns.setdefault(key, _Column(entry.shape))
            if entry.shape != column.shape:
                raise ValueError(f"the record {key!r} changed shape from {column.shape} to {entry.shape}")
            if column.positions and position <= column.positions[-1]:
                raise ValueError(f"the record {key!r} came twice, or out of order, at position {position}")
            column.positions.append(position)
            column.numbers.frombytes(entry.tobytes())

    def records(self, positions: np.ndarray, needed: Mapping[str, Records]) -> Records:
        columns = {
            key: (np.array(c.positions), np.array(c.numbers).reshape(len(c.positions), *c.shape))
            for key, c in self._columns.items()
        }
        return Records(positions, columns, needed)
