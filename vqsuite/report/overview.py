"""All that the page says in words of one result."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import PurePath

from vqsuite.results.facts import Fact, extent, side_by_side
from vqsuite.results.figures import Figure, Shot, figures_of, ranking_metric, ranking_words, worst_shots
from vqsuite.results.findings import Finding, counted, findings_of, is_checked, notes_of, remarks_of, roles, timecodes
from vqsuite.results.result import Result

_MOST_SHOTS = 5
_PARTS = {"bars": "Colour bars", "body": "Programme", "tail": "Black tail"}


@dataclass(frozen=True)
class Part:
    """A part of the programme."""

    kind: str
    words: str
    first: int
    last: int
    timecodes: tuple[str, str]
    seconds: float | None


@dataclass(frozen=True)
class Overview:
    """``frames`` are those of the delivery that the strip of its structure spans."""

    result: Result
    checked: bool
    status: str
    count: str
    roles: dict[str, str]
    heading: list[tuple[str, str]]
    findings: list[Finding]
    notes: list[Finding]
    figures: list[Figure]
    facts: list[Fact]
    parts: list[Part]
    frames: range
    shots: list[Shot]
    shots_by: str


def overview(result: Result) -> Overview:
    findings, parts = findings_of(result), _parts(result)
    ends = [end for part in parts for end in (part.first, part.last)]
    ends += [end for each in findings for end in (each.first, each.last) if end is not None]
    return Overview(
        result,
        is_checked(result),
        result.status,
        counted(findings),
        roles(result),
        _heading(result),
        findings,
        notes_of(result) + remarks_of(result),
        figures_of(result),
        side_by_side(result),
        parts,
        range(min(ends, default=0), max(ends, default=0) + 1),
        worst_shots(result, _MOST_SHOTS),
        ranking_words(ranking_metric(result) or ""),
    )


def _heading(result: Result) -> list[tuple[str, str]]:
    master = PurePath(result.reference["path"]).name if result.reference else "none"
    rows = [(roles(result)["reference"], master), ("Profile", result.profile or "none")]
    if "width" in result.distorted:  # a batch's job may not have been opened
        rows += [("Date", _day(result.date)), ("Extent", extent(result))]
    return rows


def _day(stored: str | None) -> str:
    try:
        day = date.fromisoformat(stored or "")
    except (TypeError, ValueError):
        return "not recorded"
    return f"{day.day} {day:%B %Y}"


def _parts(result: Result) -> list[Part]:
    parts, fps = [], result.distorted.get("fps")
    for part in result.structure:
        kind, first, last = part["kind"], part["frame"], part["frame"] + part["count"] - 1
        words = _PARTS.get(kind, kind.capitalize())
        parts.append(Part(kind, words, first, last, timecodes(result, first, last), fps and part["count"] / fps))
    return parts
