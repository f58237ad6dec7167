"""What the commands that work on tables share: flags, and printing records as a table, JSON or CSV."""

from __future__ import annotations

import json
import logging
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from vqsuite.errors import UsageError
from vqsuite.io.files import check_writable
from vqsuite.io.terminal import console, printable

SCHEMA = 1
_FIGURES = (".png", ".svg", ".pdf")

Records = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class TableFlags:
    format: Annotated[Literal["table", "json", "csv"], typer.Option(help="What to print.")] = "table"
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the figure: .png, .svg or .pdf.")] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's code page, such as cp1251, if it is not Unicode.")
    ] = None

    def __post_init__(self) -> None:
        if self.plot:
            if self.plot.suffix.lower() not in _FIGURES:
                raise UsageError(f"--plot takes a name that ends in {', '.join(_FIGURES)}, not {self.plot}")
            check_writable(self.plot)

    def show(self, document: dict[str, Any], rows: Records, tables: Mapping[str, Records], notes: list[str]) -> None:
        """Print ``document`` as JSON, ``rows`` as CSV, or ``tables`` under their titles; then the notes."""
        notes = list(dict.fromkeys(notes))
        if self.format == "json":
            print(json.dumps(_strict({"schema": SCHEMA, **document, "notes": notes}), indent=2, allow_nan=False))
        elif self.format == "csv":
            from vqsuite.io.tables import write_table

            columns = _columns(rows)
            write_table(sys.stdout, columns, ([row.get(column) for column in columns] for row in rows))
        else:
            for title, records in tables.items():
                if records:
                    _print_table(title, records)
        sys.stdout.flush()
        for note in notes:
            logging.getLogger("vqsuite").warning("%s", note)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _columns(records: Records) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        return "undefined" if not math.isfinite(value) else f"{value:.3g}" if 0 < abs(value) < 1e-3 else f"{value:.4f}"
    return "" if value is None else printable(str(value))


def _print_table(title: str, records: Records) -> None:
    """Columns with nothing to say are left out."""
    from rich import box
    from rich.table import Table

    columns = [key for key in _columns(records) if any(_cell(record.get(key)) for record in records)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in columns:
        numeric = any(isinstance(record.get(column), int | float) for record in records)
        table.add_column(printable(column), justify="right" if numeric else "left", overflow="fold")
    for record in records:
        table.add_row(*(_cell(record.get(column)) for column in columns))
    out = console(sys.stdout)
    out.print(printable(title), soft_wrap=True)
    out.print(table)
