"""Single frames of a finished run, and their heat maps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vqsuite.errors import VqsError
from vqsuite.frame import Frame
from vqsuite.plugin import Pair, Record
from vqsuite.plugin.discovery import installed
from vqsuite.results.maps import heat_picture
from vqsuite.results.result import Result
from vqsuite.run.request import Request
from vqsuite.run.run import Run, replay

_KEPT_FOR_A_METRIC = 3


@dataclass(frozen=True)
class HeatMap:
    metric: str
    scale: tuple[float, float]
    rgb: np.ndarray


def fetch_pairs(result: Result, rows: range) -> Iterator[tuple[Frame, Frame | None]]:
    """Pairs that were kept in the run, or else the files' own again."""
    positions = result.positions[rows.start : rows.stop].tolist()
    if all(position in result._frames for position in positions):
        return (result._frames[position] for position in positions)
    return replay(result, rows)


def fetch_frames(result: Result, distorted: int, reference: int) -> tuple[Frame, Frame | None]:
    """Two frames that the run did not pair, converted as its pairs were."""
    record = result.alignment.get("replay")
    unpaired = replace(
        result,
        pairs={"distorted": np.array([distorted]), "reference": np.array([reference])},
        alignment={"replay": record and record | {"fields": None, "reference_fields": None}},
    )
    (pair,) = replay(unpaired, [0])
    return pair


def heat_map(result: Result, metric: str, row: int, pair: tuple[Frame, Frame | None]) -> HeatMap | None:
    """The map of ``metric`` for one pair or, if it gives none there, that of another metric of the run."""
    registry, format = installed(), pair[0].format
    maps: list[np.ndarray] = []

    def fetch(rows: range) -> Iterator[tuple[Frame, Frame | None]]:
        return iter([pair]) if len(rows) == 1 else fetch_pairs(result, rows)

    def keep_map(_: Pair, records: Mapping[str, Record]) -> None:
        maps.extend(record["map"] for record in records.values() if "map" in record)

    for name in sorted(result.metrics, key=lambda name: name != metric):
        known, stored = registry.metrics.get(name), result.metrics[name]
        if known is None or known.map_range is None or known.version != stored.version:
            continue
        try:
            request = Request(None, pair[1], name, {name: stored.options}, maps=True)
            Run(request, observers=[keep_map]).measure_stretch(result, range(row, row + 1), format, fetch)
        except VqsError:
            continue  # its history has gone down the pipe, or its options are no longer known
        if maps:
            return HeatMap(name, known.map_range, heat_picture(maps[0], known.map_range, format.width, format.height))
    return None


class FrameKeeper:
    """An observer that keeps each metric's worst few pairs, for input that cannot be read twice."""

    def __init__(self) -> None:
        self._worst: dict[str, dict[int, tuple[float, Pair]]] = {}  # by metric and second

    def __call__(self, pair: Pair, records: Mapping[str, Record]) -> None:
        second = int(pair.position / pair.distorted.format.rate)
        for name, record in records.items():
            higher_is_better = installed().metrics[name].higher_is_better
            score = np.asarray(record.get("score", np.nan), float)
            if higher_is_better is None or score.size != 1 or not np.isfinite(score):
                continue
            bad, worst = -score.item() if higher_is_better else score.item(), self._worst.setdefault(name, {})
            if second not in worst or bad > worst[second][0]:
                worst[second] = bad, _bare(pair)
            if len(worst) > _KEPT_FOR_A_METRIC:
                del worst[min(reversed(worst), key=lambda each: worst[each][0])]

    def give_to(self, result: Result) -> None:
        pairs = [pair for worst in self._worst.values() for _, pair in worst.values()]
        result._frames = {pair.position: (pair.distorted, pair._reference) for pair in pairs}


def _bare(pair: Pair) -> Pair:
    """Without the views that the metrics made, which are several times the frames' size."""
    frames = [Frame(f.planes, f.format, f.index, position=f.position) for f in (pair.distorted, pair._reference) if f]
    return Pair(*frames)
