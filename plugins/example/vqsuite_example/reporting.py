"""An output format and a command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, TextIO

import typer

import vqsuite


def write_markdown(result: vqsuite.Result, stream: TextIO) -> None:
    stream.write("| Metric | Score |\n|---|---:|\n")
    for name, metric in result.metrics.items():
        score = "undefined" if metric.score is None else f"{metric.score:.4g} {metric.unit}".strip()
        stream.write(f"| {name} | {score} |\n")


def rank(
    results: Annotated[list[Path], typer.Argument(help="Result files.")],
    by: Annotated[str, typer.Option(help="The metric to sort by.")],
) -> None:
    """List results from the best to the worst."""
    rows = []
    for path in results:
        metric = vqsuite.Result.load(path).metrics.get(by)
        if metric is None or metric.score is None:
            raise vqsuite.InputError(f"{path} has no score for {by}")
        rows.append((-metric.score if metric.higher_is_better else metric.score, metric.score, path))
    for _, score, path in sorted(rows):
        print(f"{score:10.4g}  {path}")
