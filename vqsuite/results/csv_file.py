"""One row for each pair of frames, and one column for each series."""

from __future__ import annotations

from typing import TextIO

from vqsuite.io.tables import write_table
from vqsuite.results.result import Result


def write(result: Result, stream: TextIO) -> None:
    columns = result.columns()
    write_table(stream, list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))
