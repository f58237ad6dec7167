"""A batch's outcomes as one row a job."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from rich.text import Text

from vqsuite.analysis.ladder import VIDEO_COLUMNS, video_columns
from vqsuite.batch.state import Outcome, relative, unmeasured
from vqsuite.errors import InputError
from vqsuite.io.tables import column_key, read_table, write_table
from vqsuite.io.terminal import console, printable
from vqsuite.results import junit
from vqsuite.results.figures import headline_scores
from vqsuite.results.findings import findings_of, is_checked
from vqsuite.results.labels import labels_of, rounded
from vqsuite.results.result import Result
from vqsuite.results.table import new_table, number

Writer = Callable[[Sequence[Outcome], TextIO, Path], None]
"""Takes the outcomes, a stream, and the folder to which the paths that it writes are relative."""

_FINDING_COLUMNS = ("faults", "warnings", "first_finding")
_STYLES = {"passed": "green", "failed": "bold red", "error": "bold red", "measured": ""}


def records(outcomes: Sequence[Outcome], base: Path) -> list[dict[str, Any]]:
    """All have the same keys. A carried column that has the name of one of ours gets ``manifest.`` before it."""
    scores = dict.fromkeys(key for outcome in outcomes for key in outcome.result.scores())
    judged = _FINDING_COLUMNS if any(is_checked(outcome.result) for outcome in outcomes) else ()
    fixed = ("status", *judged, "frames", "seconds", "message", "result")
    ours = {column_key(key) for key in (*fixed, *scores, *VIDEO_COLUMNS)}
    carried = {
        name: f"manifest.{name}" if column_key(name) in ours else name
        for outcome in outcomes
        for name in outcome.job.columns
    }
    return [
        {
            "distorted": outcome.job.distorted.name,
            "reference": outcome.job.reference.name if outcome.job.reference else None,
            **{title: outcome.job.columns.get(name) for name, title in carried.items()},
            "status": outcome.result.status,
            **(_findings(outcome) if judged else {}),
            "frames": outcome.frames,
            **(scores | outcome.result.scores()),
            "seconds": (outcome.result.job or {}).get("seconds"),
            "message": "; ".join(outcome.result.complaints()) or None,
            "result": relative(outcome.path, base.resolve()) if outcome.path else None,
            **video_columns(outcome.result),
        }
        for outcome in outcomes
    ]


def _findings(outcome: Outcome) -> dict[str, Any]:
    """A job that gave no result has no count."""
    findings = findings_of(outcome.result)
    counts = [sum(each.severity == severity for each in findings) for severity in ("fault", "warning")]
    cells = (*(counts if outcome.path else (None, None)), findings[0].line if findings else None)
    return dict(zip(_FINDING_COLUMNS, cells, strict=True))


def write_csv(outcomes: Sequence[Outcome], stream: TextIO, base: Path) -> None:
    rows = records(outcomes, base)
    write_table(stream, list(rows[0]), (row.values() for row in rows))


def write_json_lines(outcomes: Sequence[Outcome], stream: TextIO, base: Path) -> None:
    stream.writelines(json.dumps(row, allow_nan=False) + "\n" for row in records(outcomes, base))


def write_junit(outcomes: Sequence[Outcome], stream: TextIO, base: Path) -> None:
    junit.write_all((_as_named(outcome, outcome.result) for outcome in outcomes), stream)


def write_html(outcomes: Sequence[Outcome], stream: TextIO, base: Path) -> None:
    from vqsuite.report.page import write_all

    write_all([Result.load(outcome.path) if outcome.path else outcome.result for outcome in outcomes], stream)


def write_text(outcomes: Sequence[Outcome], stream: TextIO, base: Path) -> None:
    results, out = [outcome.result for outcome in outcomes], console(stream)
    metrics, judged = headline_scores(results), any(map(is_checked, results))
    table = new_table()
    for title in ("delivery", "verdict") if judged else ("distorted", "status"):
        table.add_column(title, overflow="fold")
    for title in (*(("faults", "warnings") if judged else ("frames",)), *metrics):
        table.add_column(title, justify="right", overflow="fold")
    for outcome, result in zip(outcomes, results, strict=True):
        counts = list(_findings(outcome).values())[:2] if judged else [outcome.frames or None]
        cells = ["" if count is None else str(count) for count in counts]
        cells += [_score(result, name, judged) for name in metrics]
        table.add_row(printable(outcome.job.distorted.name), Text(result.status, _STYLES[result.status]), *cells)
    out.print(table)
    out.print()
    for outcome in outcomes:
        for line in _lines(outcome.result):
            out.print(printable(f"{outcome.job.distorted.name}: {line}"), soft_wrap=True)
    out.print(tally(outcomes), soft_wrap=True)


def _score(result: Result, name: str, judged: bool) -> str:
    if not (metric := result.metrics.get(name)):
        return ""
    return rounded(metric.score, labels_of(name).get("score", ("", ""))[1]) if judged else number(metric.score)


def _lines(result: Result) -> list[str]:
    """Of a verdict, the first finding stands for the rest."""
    if not is_checked(result):
        return result.complaints()
    findings = findings_of(result)
    more = f" ({len(findings) - 1} more in its report)" * (len(findings) > 1)
    return result.complaints()[: len(result.failures)] + [each.line + more for each in findings[:1]]


def tally(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.result.status for outcome in outcomes)
    parts = [f"{counts[status]} {status.replace('error', 'in error')}" for status in _STYLES if counts[status]]
    resumed = sum(outcome.resumed for outcome in outcomes)
    earlier = f" ({resumed} from an earlier run)" if resumed else ""
    return f"{len(outcomes)} job{'s' * (len(outcomes) != 1)}: {', '.join(parts)}{earlier}"


def read_results(folder: Path) -> list[Result]:
    """The jobs of the last batch in a folder, those in error too; or, without a summary, every result in it."""
    if not (folder / "summary.csv").is_file():
        if not (paths := sorted(folder.glob("*.json"))):
            raise InputError(f"there are no results in {folder}")
        return [Result.load(path) for path in paths]
    table = read_table(folder / "summary.csv", expect=("distorted", "result"))
    distorted, reference, message, path = map(table.require, ("distorted", "reference", "message", "result"))
    carried = table.columns[2 : table.columns.index(table.require("status"))]
    return [
        Result.load(folder / row[path])
        if row[path]
        else unmeasured(
            row[distorted],
            row[reference],
            {name.removeprefix("manifest."): row[name] for name in carried},
            row[message],
        )
        for row in table.rows
    ]


def _as_named(outcome: Outcome, result: Result) -> Result:
    return replace(result, distorted=result.distorted | {"path": outcome.job.distorted.name})


WRITERS: dict[str, Writer] = {
    "table": write_text,
    "csv": write_csv,
    "jsonl": write_json_lines,
    "junit": write_junit,
    "html": write_html,
}
EXTENSIONS = {".txt": "table", ".csv": "csv", ".jsonl": "jsonl", ".xml": "junit", ".html": "html"}
