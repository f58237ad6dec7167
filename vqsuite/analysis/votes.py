"""The votes of a subjective test, from a long or a wide table."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vqsuite.errors import InputError
from vqsuite.io.tables import Row, Table, column_key

SUBJECT = ("subject", "observer", "viewer", "participant", "rater", "subject_id")
STIMULUS = ("stimulus", "pvs", "distorted", "clip", "video", "image", "file", "name")
REFERENCE = ("reference", "ref", "src", "source")
SCORE = ("score", "vote", "rating")
COLUMNS = (*SUBJECT, *STIMULUS, *REFERENCE, *SCORE)

SUMMARIES = frozenset(("mos", "dmos", "mean", "average", "avg", "total", "sum", "sd", "std", "stdev", "ci", "ci95"))
_ORDERS = {"reference_first": False, "reference_second": True}


@dataclass(frozen=True)
class Vote:
    """``reference_score`` is the reference's mark in the same trial, or NaN. ``place`` names the vote's cell."""

    subject: str
    stimulus: str
    session: str
    score: float
    place: str
    reference_score: float = math.nan
    reference_second: bool = False


@dataclass(frozen=True)
class Ballot:
    """All the votes that were cast. ``references`` maps each stimulus, in the table's order, to its source or ''."""

    name: str
    votes: list[Vote]
    references: dict[str, str]
    has_order: bool

    def column(self, field: str) -> np.ndarray:
        return np.array([getattr(vote, field) for vote in self.votes])


def read_votes(table: Table, notes: list[str]) -> Ballot:
    """One row a vote; or one row a stimulus and a column a subject; or the other way round."""
    subject, stimulus = table.find(*SUBJECT), table.find(*STIMULUS)
    long = table.find(*SCORE) or (subject and stimulus)
    cells = list(_long(table) if long else _wide(table, subject, stimulus, notes))
    references: dict[str, str] = {}
    # In a row that holds one subject's votes, a column named "reference" is a stimulus like the others.
    column = table.find(*REFERENCE) if long or not subject else None
    for row, vote in cells:
        named, known = label(row[column]) if column else "", references.get(vote.stimulus)
        if column and named and known and named != known:
            raise table.error(row, column, f"{vote.stimulus} has the reference {known} above, and {named} here")
        references[vote.stimulus] = known or named
    votes = [vote for _, vote in cells if not math.isnan(vote.score)]
    if not votes:
        raise InputError(f"{table.name} holds no votes")
    if missing := len(cells) - len(votes):
        notes.append(f"{missing} of {len(cells)} votes are missing")
    for kind, names in (("subjects", (vote.subject for vote in votes)), ("stimuli", references)):
        notes += alike_names(kind, names)
    return Ballot(table.name, votes, references, any(vote.reference_second for vote in votes))


def label(text: str) -> str:
    """A name as it is compared: the same whichever way its accents and inner spaces were typed."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def alike_names(kind: str, names: Iterable[str]) -> list[str]:
    """Notes on names that differ in case alone, which is usually a slip."""
    first: dict[str, str] = {}
    return [
        f"the {kind} {other!r} and {name!r} differ only in case, and were kept apart"
        for name in dict.fromkeys(names)
        if (other := first.setdefault(name.casefold(), name)) != name
    ]


def _long(table: Table) -> Iterator[tuple[Row, Vote]]:
    subjects, stimuli = (table.texts(table.require(*names)) for names in (SUBJECT, STIMULUS))
    scores = table.numbers(table.require(*SCORE))
    session, paired = table.find("session"), table.find("reference_score")
    marks = table.numbers(paired) if paired else [math.nan] * len(scores)
    order = table.find("order")
    if order and table.is_numeric(order):  # the playlist position, which does not concern us
        order = None
    for row, subject, stimulus, score, mark in zip(table.rows, subjects, stimuli, scores, marks, strict=True):
        if order and column_key(row[order]) not in _ORDERS:
            raise table.error(row, order, f"{row[order]!r} is neither reference-first nor reference-second")
        swapped = bool(order and _ORDERS[column_key(row[order])])
        sitting = row[session] if session else ""
        yield row, Vote(label(subject), label(stimulus), sitting, score, f"row {row.number}", mark, swapped)


def _wide(table: Table, subject: str | None, stimulus: str | None, notes: list[str]) -> Iterator[tuple[Row, Vote]]:
    key = subject or stimulus or table.columns[0]
    if not (subject or stimulus):
        notes.append(f"took each row as a stimulus, named in {key!r}, and each column of numbers as a subject")
    session = table.find("session")
    others = [each for each in table.columns if each not in (key, session, None if subject else table.find(*REFERENCE))]
    columns = [each for each in others if column_key(each) not in SUMMARIES and table.is_numeric(each)]
    if not columns:
        table.require(*SCORE)
    rows = [row for row in table.rows if column_key(row[key]) not in SUMMARIES]
    passed = [f"column {each!r}" for each in others if each not in columns]
    passed += [f"row {row.number}" for row in table.rows if column_key(row[key]) in SUMMARIES]
    if passed:
        notes.append(f"not taken as votes: {', '.join(passed)}")
    table = Table(table.name, table.columns, rows, table.delimiter)
    names = table.texts(key)
    for column in columns:
        for row, name, score in zip(rows, names, table.numbers(column), strict=True):
            who, what = (name, column) if subject else (column, name)
            place = f"row {row.number}, column {column!r}"
            yield row, Vote(label(who), label(what), row[session] if session else "", score, place)
