"""The verdict for a terminal: whether the delivery may go out, the findings, and then notes and scores."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import PurePath

from rich.console import Console
from rich.text import Text

from vqsuite.io.terminal import printable
from vqsuite.results.facts import describe, extent
from vqsuite.results.figures import figures_of, ranking_metric, ranking_words, worst_shots
from vqsuite.results.findings import HEADLINES, Finding, counted, findings_of, notes_of, remarks_of
from vqsuite.results.labels import rounded
from vqsuite.results.result import Result

STYLES = {"passed": "bold green", "failed": "bold red", "error": "bold red", "fault": "bold red", "warning": "yellow"}
_MOST_FINDINGS = 40
_MOST_NOTES = 12
_MOST_SHOTS = 3
_LEAST_WIDTH = 30  # of a wrapped sentence


def print_verdict(result: Result, out: Console) -> None:
    findings, status = findings_of(result), result.verdict or result.status
    name = PurePath(result.distorted["path"]).name
    unfinished = ", but not every check could be made" * (result.status == "error")
    words = printable(f"  {name} has {counted(findings)}{unfinished}.")
    out.print(Text.assemble((HEADLINES[status], STYLES.get(status, "")), words), soft_wrap=True)
    failures = [["error", f"{name} could not be measured: {why}"] for name, why in result.failures.items()]
    _section(out, "", failures)
    _section(out, "", [[each.severity, *_cells(each, findings)] for each in findings], _MOST_FINDINGS)
    _section(out, "Checked", _files(result))
    notes = notes_of(result) + remarks_of(result)
    _section(out, "Notes", [[each.kind, each.line] for each in notes], _MOST_NOTES)
    figures = [[each.words, f"{each.number} {each.unit}".strip(), each.remark] for each in figures_of(result)]
    _section(out, "Scores", [[words, number + f"  ({remark})" * bool(remark)] for words, number, remark in figures])
    print_worst_shots(result, out)


def print_worst_shots(result: Result, out: Console) -> None:
    rows = [[*shot.timecodes, rounded(shot.score, digits=3)] for shot in worst_shots(result, _MOST_SHOTS)]
    _section(out, f"Worst shots, by {ranking_words(ranking_metric(result) or '')}", rows)


def _cells(finding: Finding, among: Sequence[Finding]) -> list[str]:
    place = finding.timecodes or (finding.place, "")
    return [*place[: 2 if any(each.timecodes for each in among) else 1], f"{finding.sentence} [{finding.kind}]"]


def _files(result: Result) -> list[list[str]]:
    rows = [["Delivery", f"{result.distorted['path']}  ({describe(result.distorted)})"]]
    if result.reference:
        rows.append(["Master", f"{result.reference['path']}  ({describe(result.reference)})"])
    rows.append(["Extent", extent(result)])
    met = sum(verdict.passed for verdict in result.gates)
    gates = f"{met} of {len(result.gates)} met" if result.gates else ""
    return rows + [row for row in (["Profile", result.profile or ""], ["Gates", gates]) if row[1]]


def _section(out: Console, title: str, rows: Sequence[Sequence[str]], most: int | None = None) -> None:
    """Aligned columns. On a terminal the last one wraps; elsewhere each row stays on one line."""
    if not rows:
        return
    out.print()
    if title:
        out.print(Text(printable(title), "bold"), soft_wrap=True)
    shown = [[printable(cell) for cell in row] for row in rows[:most]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)][:-1]
    for *cells, last in shown:
        lead = Text("  ")
        for cell, width in zip(cells, widths, strict=True):
            lead.append(f"{cell:{width}}  " * bool(width), STYLES.get(cell, ""))
        room = max(out.width - len(lead), _LEAST_WIDTH)
        lines = textwrap.wrap(last, room, break_long_words=False, break_on_hyphens=False) if out.is_terminal else [last]
        out.print(lead + f"\n{' ' * len(lead)}".join(lines), soft_wrap=True)
    if len(rows) > len(shown):
        out.print(f"  There are {len(rows) - len(shown)} more. The report and the JSON result list them.")
