"""CSV tables: read as people and spreadsheets save them, and written so that no cell becomes a formula."""

from __future__ import annotations

import codecs
import csv
import io
import logging
import math
import os
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

from vqsuite.errors import InputError, UsageError

log = logging.getLogger("vqsuite")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ",;\t|"
_ROWS_EXAMINED = 50  # for the delimiter and the header
_BLANKS = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"
_NO_VALUE = frozenset(("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"))

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_NUMBER = {  # by decimal mark; the other mark, a space or an apostrophe may group thousands
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_FORMULA = re.compile(r"'*\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|'*[\t\r]")
_PLAIN_NUMBER = re.compile(rf"[+-]?(?:\d+[.,]?\d*|\.\d+){_EXPONENT}", re.ASCII)


def column_key(name: str) -> str:
    """What is left of a column's name when case, and spaces against hyphens or underscores, are forgiven."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


@dataclass(frozen=True)
class Row:
    """The trimmed cells by column, and the row's number as a spreadsheet shows it."""

    number: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells[column]


@dataclass
class Table:
    """``columns`` are spelled as in the file; ``find`` and ``require`` give that spelling for a name."""

    name: str
    columns: list[str]
    rows: list[Row]
    delimiter: str = ","

    def find(self, *names: str) -> str | None:
        """The column that has the first of ``names`` that is present."""
        by_key = {column_key(column): column for column in self.columns}
        return next((by_key[column_key(name)] for name in names if column_key(name) in by_key), None)

    def require(self, *names: str) -> str:
        """As ``find``, for a column that must be there."""
        if (column := self.find(*names)) is None:
            listed = ", ".join(self.columns[:20]) + ", ..." * (len(self.columns) > 20)
            raise InputError(f"{self.name} has no column {names[0]!r}; its columns are {listed}")
        return column

    def error(self, row: Row, column: str, problem: str) -> InputError:
        """The error to raise about one cell."""
        return InputError(f"{self.name}, row {row.number}, column {column!r}: {problem}")

    def texts(self, column: str) -> list[str]:
        """A column of which every cell must be filled."""
        for row in self.rows:
            if not row[column]:
                raise self.error(row, column, "the cell is empty")
        return [row[column] for row in self.rows]

    def is_numeric(self, column: str) -> bool:
        """Whether most of the filled cells are numbers, so that any other is a mistake to report."""
        filled = [row[column] for row in self.rows if row[column].lower() not in _NO_VALUE]
        return 2 * sum(bool(_decimal_marks(cell)) for cell in filled) > len(filled)

    def numbers(self, column: str, *, infinite: bool = False) -> list[float]:
        """A column of numbers, with NaN for an empty cell, ``NA`` and the like. ``infinite`` allows ``inf``."""
        usual_mark = None
        numbers = []
        for row in self.rows:
            cell = row[column]
            if cell.lower() in _NO_VALUE:
                numbers.append(math.nan)
                continue
            if infinite and re.fullmatch(r"[+-]?(inf|infinity|\u221e)", cell.lower()):
                numbers.append(-math.inf if cell[0] == "-" else math.inf)
                continue
            if not (marks := _decimal_marks(cell)):
                raise self.error(row, column, f"{cell!r} is not a number")
            mark = marks[0]
            if len(marks) > 1 and ("." in cell or "," in cell):
                mark = usual_mark = usual_mark or self._decimal_mark(row, column)
            digits = re.sub(rf"[^\deE+\-{mark}]", "", _plain_signs(cell))
            numbers.append(float(digits.replace(mark, ".")))
            if math.isinf(numbers[-1]):
                raise self.error(row, column, f"{cell!r} is too large")
        return numbers

    def _decimal_mark(self, row: Row, column: str) -> str:
        """Settle a cell such as 1,234 or 1.234: by its column, the whole table, or else the delimiter."""
        cell = row[column]
        for columns in ([column], self.columns):
            shown = {_decimal_marks(other[each]) for other in self.rows for each in columns} & {".", ","}
            if len(shown) == 1:
                return shown.pop()
            if shown and len(columns) == 1:
                break
        else:
            if "." in cell and self.delimiter != ";":
                return "."
            if self.delimiter == ";" and not shown:
                mark = "," if "," in cell else "."
                log.warning("%s, column %r: took the %r in %s as a decimal mark", self.name, column, mark, cell)
                return mark
        raise self.error(row, column, f"{cell!r} could be thousands or a decimal; write it as 1234 or 1.2340")


def _plain_signs(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")


def _decimal_marks(cell: str) -> str:
    """The decimal marks with which ``cell`` is a number."""
    plain = _plain_signs(cell)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(plain))


def read_table(path: str | os.PathLike[str], *, expect: Iterable[str] = (), encoding: str | None = None) -> Table:
    """Read a CSV file, or standard input for ``-``.

    The encoding and the delimiter are detected. Titles above the header, empty rows and columns, ``#`` comments
    and repeats of the header are passed over. ``expect``, names that the header is likely to hold, helps to find it.
    """
    name = "standard input" if str(path) == "-" else str(path)
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    text = decode_text(data, name, encoding).rstrip("\x1a")
    expected = {column_key(each) for each in expect}
    if declared := re.match(r'"?sep=(.)"?[^\r\n]*', text, re.IGNORECASE):  # Excel's own hint
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda each: _fitness(text, each, expected))
    records = list(_records(text, delimiter, name))
    if not records:
        raise InputError(f"{name} is empty")
    start = _header_index([cells for _, cells in records[:_ROWS_EXAMINED]], expected)
    return _assemble(name, records[start:], delimiter)


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """A user's text file in UTF-8, -16 or -32, or else, with a warning, Windows-1252. ``name`` is for messages."""
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{name} is a workbook or an archive; save the sheet as CSV")
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), encoding)
    if encoding is None and 4 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    assumed = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise UsageError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text") from error
        lenient = data.decode(errors="replace")
        if 2 * lenient.count("\ufffd") < sum(not character.isascii() for character in lenient):
            line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
            raise InputError(f"{name}, line {line}: this is not UTF-8, though the rest seems to be") from error
        text, assumed = data.decode("cp1252", errors="replace"), True
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{name} is not a text file")
    if assumed:
        log.warning("%s is not UTF-8, so it was read as Windows-1252; if names look wrong, save it as UTF-8", name)
    return text


def _records(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, numbered, without the empty cells at its end."""
    # The lenient reader takes the rest of the file into a quote that is never closed; this line shows that.
    lines = [*io.StringIO(text, newline=None), "\n", "\x00"]
    number = 0
    try:
        for number, raw in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), start=1):
            if raw == ["\x00"]:
                return
            if raw and raw[-1].endswith("\x00"):
                raise InputError(f"{name}, row {number}: a quotation mark is never closed")
            cells = [_unguarded(cell.strip(_BLANKS)) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{name}, row {number + 1}: {error}; is a quotation mark left open?") from error


def _unguarded(cell: str) -> str:
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell


def _fitness(text: str, delimiter: str, expected: set[str]) -> tuple[int, int, int]:
    """How well a delimiter splits the first rows: names found, rows that fit the header, and its width."""
    try:
        rows = [cells for _, cells in islice(_records(text[: 1 << 20], delimiter, ""), _ROWS_EXAMINED)]
    except InputError:
        return 0, 0, 1
    if not rows:
        return 0, 0, 0
    start = _header_index(rows, expected)
    header = rows[start]
    fitting = sum(1 < len(cells) <= len(header) for cells in rows[start:])
    return len(expected & set(map(column_key, header))), fitting, len(header)


def _header_index(rows: list[list[str]], expected: set[str]) -> int:
    """The first row with the most expected names, or else the first that is about as full as the usual row."""
    found = [len(expected & set(map(column_key, cells))) for cells in rows]
    filled = [0 if _is_comment(cells) else sum(map(bool, cells)) for cells in rows]
    usual = max(Counter(filled).items(), key=lambda item: (item[1], item[0]))[0]
    first_full = next(index for index, count in enumerate(filled) if count >= min(usual, max(2, usual - 1)))
    best = found.index(max(found))
    return best if found[best] > 1 or (found[best] and best < first_full) else first_full


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1 and "." not in cells[0])


def _assemble(name: str, records: list[tuple[int, list[str]]], delimiter: str) -> Table:
    (header_number, header), *body = records
    body = [(number, cells) for number, cells in body if cells != header and not _is_comment(cells)]
    for number, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"{name}, row {number}: {len(cells)} cells under the {len(header)} columns of row {header_number}; "
                f"put quotation marks round a cell that holds {delimiter!r}"
            )
        cells += [""] * (len(header) - len(cells))
    kept = {
        index: " ".join(title.split()) or f"column {index + 1}"
        for index, title in enumerate(header)
        if title or any(cells[index] for _, cells in body)
    }
    for key, count in Counter(map(column_key, kept.values())).items():
        if count > 1:
            raise InputError(f"{name}, row {header_number}: {count} columns are named {key!r}")
    rows = [Row(number, {title: cells[index] for index, title in kept.items()}) for number, cells in body]
    return Table(name, list(kept.values()), rows, delimiter)


def cell_text(value: object) -> str:
    """One cell to write. None and NaN are empty; text that a spreadsheet would run gets an apostrophe before it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    text = str(value).encode(errors="backslashreplace").decode()
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def write_table(stream: TextIO, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write comma-separated values, which ``read_table`` reads back as they were."""
    stream.write(_line(columns))
    for row in rows:
        stream.write(_line(row))


def _line(values: Iterable[object]) -> str:
    # Semicolons and tabs are quoted too: where they are the list separator, what follows one would start a cell.
    cells = (cell_text(value) for value in values)
    quoted = ('"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', cell) else cell for cell in cells)
    return ",".join(quoted) + "\n"
