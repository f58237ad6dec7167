"""The summary for a terminal."""

from __future__ import annotations

from typing import Any, TextIO

import numpy as np
from rich import box
from rich.console import JustifyMethod
from rich.table import Table
from rich.text import Text

from vqsuite.io.terminal import console, printable
from vqsuite.results.facts import describe
from vqsuite.results.findings import is_checked
from vqsuite.results.result import MetricResult, Result
from vqsuite.results.spans import badness, worst_spans
from vqsuite.results.verdict_text import print_verdict, print_worst_shots

_MOST_EVENTS = 20
_BETTER = {True: "higher", False: "lower", None: ""}
_BROKEN = {"fault": ("FAIL", "bold red"), "warning": ("warn", "yellow")}
_POOLS = ("mean", "min", "max", "harmonic", "p5", "p95")
_BLOCKS = "▁▂▃▄▅▆▇█"
_ASCII = "_.-=^"


def write(result: Result, stream: TextIO) -> None:
    out = console(stream)
    if is_checked(result):
        print_verdict(result, out)
        return
    for role, facts in (("distorted", result.distorted), ("reference", result.reference)):
        if facts:
            out.print(printable(f"{role}  {facts['path']}  ({describe(facts)})"), soft_wrap=True)
    count = len(result.positions)
    out.print(f"{'compared' if result.reference else 'measured'}   {count} frame{'s' * (count != 1)}")
    for table in (_scores(result, min(out.width, 80), ascii_only=out.options.ascii_only), _pools(result)):
        if table.row_count:
            out.print()
            out.print(table)
    out.print()
    lines = [f"{name}: {_values(metric)}" for name, metric in result.metrics.items() if metric.values]
    lines += [f"{name}: {note}" for name, metric in result.metrics.items() for note in metric.notes]
    lines += [f"{name} was left out: {reason}" for name, reason in result.skipped.items()]
    lines += [f"{name} FAILED: {reason}" for name, reason in result.failures.items()]
    for event in result.events[:_MOST_EVENTS]:
        where = "" if event.frame is None else f" at frame {event.frame}"
        where += f" ({event.timecode})" if event.timecode else ""
        lines.append(f"{event.kind}{where}: {event.message}")
    if len(result.events) > _MOST_EVENTS:
        lines.append(f"and {len(result.events) - _MOST_EVENTS} more events; --format json lists them all")
    for line in lines:
        out.print(printable(line), soft_wrap=not out.is_terminal)
    print_worst_shots(result, out)
    if result.gates:
        out.print()
    for verdict in result.gates:
        word = ("pass", "green") if verdict.passed else _BROKEN[verdict.severity]
        out.print(Text.assemble(word, printable(f"  {verdict.gate}: {verdict.message}")), soft_wrap=True)


def number(value: float | None) -> str:
    if value is None:
        return "undefined"
    return f"{value:.4f}" if abs(value) < 10 else f"{value:.3f}" if abs(value) < 1e4 else f"{value:.0f}"


def brief(value: float | None) -> str:
    """As ``number``, for use outside a column: a count has no decimals."""
    return f"{value:.0f}" if value is not None and value == round(value) else number(value)


def new_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)


def sparkline(steps: np.ndarray, width: int, higher_is_better: bool | None, levels: str = _BLOCKS) -> str:
    """A series in at most ``width`` characters, each showing the worst step that it covers."""
    known = steps[np.isfinite(steps)]
    if not known.size:
        return ""
    low, extent = known.min(), np.ptp(known)
    worst: Any = {True: np.min, False: np.max, None: np.mean}[higher_is_better]
    parts = [part[np.isfinite(part)] for part in np.array_split(steps, min(width, len(steps)))]

    def level(value: float) -> str:
        return levels[round((len(levels) - 1) * ((value - low) / extent if extent else 0.5))]

    return "".join(level(worst(part)) if part.size else " " for part in parts)


def _scores(result: Result, width: int, *, ascii_only: bool) -> Table:
    rows = []
    for name, metric in result.metrics.items():
        label = name + "".join(f" ({word})" for word in (metric.unit, metric.pooling) if word)
        bad = badness(result, name)
        worst = () if bad is None else worst_spans(result, name, "score", bad, 1)
        place = [number(worst[0].worst_value), worst[0].timecode or str(worst[0].frame)] if worst else ["", ""]
        rows.append([printable(label), number(metric.score), _BETTER[metric.higher_is_better], *place])
    titles = ["metric", "score", "better", "worst", "at"]
    room = width - sum(max(map(len, column)) + 2 for column in zip(titles, *rows, strict=True)) - 1
    table = new_table()
    for title in titles:
        justify: JustifyMethod = "right" if title in ("score", "worst") else "left"
        table.add_column(title, justify=justify, style="bold" if title == "score" else "", overflow="fold")
    table.add_column("over time", overflow="crop", no_wrap=True)
    for row, metric in zip(rows, result.metrics.values(), strict=True):
        steps = metric.series.get("score", np.empty(0))
        table.add_row(*row, sparkline(steps, max(room, 9), metric.higher_is_better, _ASCII if ascii_only else _BLOCKS))
    return table


def _pools(result: Result) -> Table:
    table = new_table()
    table.add_column("pooled", overflow="fold")
    for name in _POOLS:
        table.add_column(name, justify="right", overflow="fold")
    for name, metric in result.metrics.items():
        if metric.pooled:
            pooled = [metric.pooled.get(each) for each in _POOLS]
            table.add_row(printable(name), *("" if value is None else number(value) for value in pooled))
    return table


def _values(metric: MetricResult) -> str:
    return ", ".join(f"{key} {brief(value)}" for key, value in metric.values.items())
