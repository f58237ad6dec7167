"""What a validation needs from a table: opinion scores and their intervals, metrics' scores, and subsets."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from vqsuite.analysis.opinion import half_width
from vqsuite.analysis.scores import Scores
from vqsuite.analysis.votes import STIMULUS, label
from vqsuite.errors import InputError, UsageError
from vqsuite.io.tables import Table
from vqsuite.plugin.pooling import pool_series

OPINION = ("mos", "dmos", "score", "opinion", "subjective")
INTERVAL = ("ci95", "ci")
DEVIATION = ("sd", "std", "stdev")
SUBJECTS = ("subjects", "n_subjects", "n", "votes")
COLUMNS = (*OPINION, *STIMULUS, *INTERVAL)

SWEEP = (
    *(f"minkowski{exponent:g}" for exponent in (0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 8, 12)),
    *(f"p{percent}" for percent in (0, 1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99, 100)),
    "harmonic",
)


@dataclass(frozen=True)
class Verdicts:
    """The viewers' score for each row, NaN where it has none. ``columns`` were used up in reading them."""

    name: str
    opinions: np.ndarray
    ci95: np.ndarray | None
    columns: tuple[str, ...]


def read_verdicts(table: Table, chosen: str | None, panel: int | None, notes: list[str]) -> Verdicts:
    """``panel`` is the number of subjects, for a table that gives deviations without it."""
    column = table.require(chosen) if chosen else table.find(*OPINION)
    if column is None:
        raise InputError(f"{table.name} has no column 'mos', 'dmos' or 'score'; name it with --mos, or give --opinions")
    rivals = [each for name in OPINION if (each := table.find(name)) and each != column]
    if rivals and not chosen:
        notes.append(f"took the opinion scores from {column!r}, and not from {rivals[0]!r}; --mos chooses")
    interval, spread = (table.find(*(f"{column}_{name}" for name in names), *names) for names in (INTERVAL, DEVIATION))
    count = table.find(*SUBJECTS)
    opinions, ci95 = np.array(table.numbers(column)), None
    if interval:
        ci95 = _not_negative(table, interval)
    elif spread and (count or panel):
        counts = np.full(len(opinions), panel) if panel or not count else _not_negative(table, count)
        ci95 = half_width(_not_negative(table, spread), counts, student=True)
    else:
        lacking = "--subjects" if spread else "a column 'ci95', or 'sd' and 'subjects'"
        notes.append(f"RMSE* and the outlier ratio need {lacking}")
    if ci95 is not None and (gaps := np.flatnonzero(np.isnan(ci95) & np.isfinite(opinions))).size:
        notes.append(f"row {table.rows[gaps[0]].number} has no interval, which RMSE* and the outlier ratio need")
    return Verdicts(column, opinions, ci95, tuple(filter(None, (column, interval, spread, count, *rivals))))


def _not_negative(table: Table, column: str) -> np.ndarray:
    numbers = np.array(table.numbers(column))
    if (numbers < 0).any():
        raise table.error(table.rows[int(np.argmax(numbers < 0))], column, "it cannot be negative")
    return numbers


def joined(table: Table, other: Table, verdicts: Verdicts) -> Verdicts:
    """``other``'s verdicts in the order of ``table``'s rows: by name, else by file name, else by its stem."""
    ours, theirs = table.require(*STIMULUS), other.require(*STIMULUS)

    def forms(name: str) -> tuple[str, ...]:
        path = PureWindowsPath(label(name))  # which takes either kind of slash
        return label(name), path.name, path.stem

    indexes: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(3)]
    for position, name in enumerate(other.texts(theirs)):
        for index, form in zip(indexes, forms(name), strict=True):
            index[form].append(position)
    taken: dict[int, str] = {}
    positions = []
    for row, name in zip(table.rows, table.texts(ours), strict=True):
        whole, file, stem = forms(name)
        # A stem is never set against a stem: clip_1.5M and clip_1.8M are different stimuli.
        matches = indexes[0][whole] or indexes[1][file] or indexes[1][stem] or indexes[2][file]
        if len(matches) > 1:
            rows = " and ".join(str(other.rows[match].number) for match in matches[:2])
            raise table.error(row, ours, f"{name} matches rows {rows} of {other.name}")
        if matches and taken.setdefault(matches[0], name) != name:
            raise table.error(row, ours, f"{name} and {taken[matches[0]]} match the same row of {other.name}")
        positions.append(matches[0] if matches else -1)
    if not taken:
        raise InputError(f"no name in column {ours!r} of {table.name} is in column {theirs!r} of {other.name}")
    ci95 = None if verdicts.ci95 is None else np.append(verdicts.ci95, np.nan)[positions]
    return Verdicts(verdicts.name, np.append(verdicts.opinions, np.nan)[positions], ci95, ())


def metric_scores(scores: Scores, named: Sequence[str], others: Sequence[str]) -> dict[str, np.ndarray]:
    """The named columns; or those that a batch measured; or all numeric ones but ``others`` and the stimulus."""
    table = scores.table
    columns = scores.columns_named(named) or [each for each in scores.measured if each not in others]
    skipped = {*others, table.find(*STIMULUS)}
    columns = columns or [each for each in table.columns if each not in skipped and table.is_numeric(each)]
    if not columns:
        raise InputError(f"{table.name} has no column of metric scores")
    return {column: np.array(table.numbers(column, infinite=True)) for column in columns}


def repooled(scores: Scores, metrics: Sequence[str], methods: Sequence[str]) -> dict[str, dict[str, np.ndarray]]:
    """Scores by metric and pooling, from the saved series. A metric with no series is left out."""
    pooled = {metric: np.full((len(methods), len(scores.table.rows)), math.nan) for metric in metrics}
    for index, result in enumerate(scores.results()):
        for metric in metrics:
            name, _, key = metric.partition(".")
            if result and name in result.metrics and (key or "score") in (series := result.metrics[name].series):
                pooled[metric][:, index] = [pool_series(series[key or "score"], method) for method in methods]
    found = {name: dict(zip(methods, rows, strict=True)) for name, rows in pooled.items() if np.isfinite(rows).any()}
    if not found:
        raise UsageError(f"the results hold no series of {', '.join(metrics)} to pool")
    return found


def subsets(scores: Scores, columns: Sequence[str]) -> dict[str, np.ndarray]:
    """Masks of rows by name: 'all', then 'COLUMN=VALUE' for each value of each column."""
    masks = {"all": np.ones(len(scores.table.rows), bool)}
    for column in columns:
        cells = np.array([label(row[column]) for row in scores.table.rows])
        masks |= {f"{column}={value}": cells == value for value in dict.fromkeys(cells)}
    return masks
