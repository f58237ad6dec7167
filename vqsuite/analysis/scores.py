"""Tables of metric scores: the user's own, long or wide, a batch's summary, or a batch's folder of results."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from vqsuite.analysis.ladder import VIDEO_COLUMNS, video_columns
from vqsuite.analysis.votes import SUMMARIES
from vqsuite.errors import InputError, unknown
from vqsuite.io.tables import Row, Table, cell_text, column_key, read_table
from vqsuite.results.result import Result


@dataclass(frozen=True)
class Scores:
    """A table with a column for each metric. ``measured`` names those columns, where the source tells."""

    table: Table
    measured: list[str]
    folder: Path

    def columns_named(self, lists: Sequence[str]) -> list[str]:
        """The columns that the user named, alone or with commas between."""
        found = []
        for given in lists:
            for name in [given] if self.table.find(given) else filter(None, map(str.strip, given.split(","))):
                if (column := self.table.find(name)) is None:
                    raise unknown("column", name, self.table.columns)
                found.append(column)
        return list(dict.fromkeys(found))

    def results(self) -> Iterator[Result | None]:
        """Each row's saved result, one at a time; None for a job that has none."""
        if (column := self.table.find("result")) is None:
            raise InputError(f"{self.table.name} has no column 'result', so there are no saved series to pool")
        for row in self.table.rows:
            beside = self.folder / row[column]
            yield Result.load(beside if beside.exists() else row[column]) if row[column] else None

    def with_video_columns(self) -> Scores:
        """With each file's bit rate, size and codec. Where the table lacks them, they come from the saved results."""
        if self.table.find(VIDEO_COLUMNS[0]):
            return self
        rows = [
            Row(row.number, row.cells | {key: cell_text(value) for key, value in video_columns(result).items()})
            if result
            else row
            for row, result in zip(self.table.rows, self.results(), strict=True)
        ]
        columns = [*self.table.columns, *VIDEO_COLUMNS]
        return replace(self, table=_filled(self.table.name, columns, rows, self.table.delimiter))


def read_scores(path: Path, expect: Sequence[str], encoding: str | None, notes: list[str]) -> Scores:
    if path.is_dir():
        if not (path / "summary.csv").exists():
            return _from_results(path)
        path /= "summary.csv"
    table = read_table(path, expect=(*expect, "metric", "value"), encoding=encoding)
    _drop_footer(table, notes)
    if not table.rows:
        raise InputError(f"{table.name} has no rows under its header")
    if (metric := table.find("metric")) and (value := table.find("value", "quality")):
        return Scores(*_widened(table, metric, value), path.parent)
    measured = []
    if {"status", "frames", "message", "result"} <= set(table.columns):
        between = table.columns[table.columns.index("frames") + 1 : table.columns.index("message")]
        measured = [column for column in between if "." not in column and column != "seconds"]
    return Scores(table, measured, path.parent)


def _drop_footer(table: Table, notes: list[str]) -> None:
    """Take off last rows such as Total. A label that recurs is a real one: SD may stand beside HD."""
    labels = [column_key(next(filter(None, row.cells.values()), "")) for row in table.rows]
    while labels and labels[-1] in SUMMARIES and labels.count(labels[-1]) == 1:
        notes.append(f"row {table.rows.pop().number} is left out, since it is labelled {labels.pop()!r}")


def _widened(table: Table, metric: str, value: str) -> tuple[Table, list[str]]:
    """From a row for each metric of a stimulus to a column for each."""
    table.numbers(value, infinite=True)  # so that a bad cell is named by its own row
    shared = [column for column in table.columns if column not in (metric, value)]
    spellings: dict[str, str] = {}
    rows: dict[tuple[str, ...], Row] = {}
    for row, written in zip(table.rows, table.texts(metric), strict=True):
        name = spellings.setdefault(column_key(written), written)
        cells = {column: row[column] for column in shared}
        wide = rows.setdefault(tuple(cells.values()), Row(row.number, cells))
        if name in wide.cells:
            raise table.error(row, metric, f"row {wide.number} is the same in all else, and already has a {name!r}")
        wide.cells[name] = row[value]
    names = list(spellings.values())
    return _filled(table.name, shared + names, list(rows.values()), table.delimiter), names


def _from_results(folder: Path) -> Scores:
    """From result files alone, such as those of ``vqs run`` or of a batch that has not ended."""
    rows, measured = [], {}
    for number, path in enumerate(sorted(folder.glob("*.json")), start=1):
        result = Result.load(path)
        cells = {"distorted": result.distorted["path"], "reference": (result.reference or {}).get("path", "")}
        cells |= (result.job or {}).get("columns", {})
        for name, metric in result.metrics.items():
            measured[name] = name
            cells[name] = cell_text(metric.score)
            cells |= {f"{name}.{key}": cell_text(value) for key, value in metric.values.items()}
        rows.append(Row(number, cells | {"result": path.name}))
    if not rows:
        raise InputError(f"{folder} holds no result files")
    columns = list(dict.fromkeys(column for row in rows for column in row.cells))
    return Scores(_filled(str(folder), columns, rows, ","), list(measured), folder)


def _filled(name: str, columns: list[str], rows: list[Row], delimiter: str) -> Table:
    return Table(name, columns, [Row(row.number, dict.fromkeys(columns, "") | row.cells) for row in rows], delimiter)
