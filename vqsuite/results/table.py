"""The summary for a terminal."""

from __future__ import annotations

from typing import Any, TextIO

from rich import box
from rich.table import Table

from vqsuite.results.result import MetricResult, Result
from vqsuite.terminal import console, printable

_MOST_EVENTS = 20
_BETTER = {True: "higher", False: "lower", None: ""}


def write(result: Result, stream: TextIO) -> None:
    out = console(stream)
    for role, facts in (("distorted", result.distorted), ("reference", result.reference)):
        if facts:
            out.print(printable(f"{role}  {facts['path']}  ({describe(facts)})"), soft_wrap=True)
    count = len(result.positions)
    out.print(f"{'compared' if result.reference else 'measured'}   {count} frame{'s' * (count != 1)}")
    out.print(_scores(result))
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
        out.print(printable(line), soft_wrap=True)


def describe(facts: dict[str, Any]) -> str:
    """A clip's main facts in a few words."""
    rate = f"{facts['fps']:.5g} fps" if facts.get("fps") else None
    parts = (facts.get("codec"), f"{facts['width']}x{facts['height']}", facts.get("pixel_format"), rate)
    return ", ".join(part for part in parts if part)


def number(value: float | None) -> str:
    if value is None:
        return "undefined"
    return f"{value:.4f}" if abs(value) < 10 else f"{value:.3f}" if abs(value) < 1e4 else f"{value:.0f}"


def _scores(result: Result) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("metric", overflow="fold")
    table.add_column("score", justify="right", style="bold", overflow="fold")
    table.add_column("better", overflow="fold")
    pools = ("mean", "min", "max", "harmonic", "p5", "p95")
    for name in pools:
        table.add_column(name, justify="right", overflow="fold")
    for name, metric in result.metrics.items():
        label = name + "".join(f" ({word})" for word in (metric.unit, metric.pooling) if word)
        pooled = [number(value) if (value := metric.pooled.get(each)) is not None else "" for each in pools]
        table.add_row(printable(label), number(metric.score), _BETTER[metric.higher_is_better], *pooled)
    return table


def _values(metric: MetricResult) -> str:
    return ", ".join(f"{key} {number(value)}" for key, value in metric.values.items())
