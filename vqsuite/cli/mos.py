"""``vqs mos``."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from vqsuite.cli._groups import with_groups
from vqsuite.cli._tabular import TableFlags
from vqsuite.errors import UsageError


@with_groups
def command(
    votes: Annotated[
        Path,
        typer.Argument(
            metavar="VOTES", help="CSV with subject, stimulus, reference, score and session, or a wide table."
        ),
    ],
    *,
    method: Annotated[
        Literal["acr", "acr-hr", "dcr", "dsis", "ccr", "dscqs", "samviq"],
        typer.Option(case_sensitive=False, help="How the test was run. acr-hr and dscqs give differences (DMOS)."),
    ] = "acr",
    model: Annotated[
        Literal["mean", "p913", "p910"],
        typer.Option(case_sensitive=False, help="The plain mean, bias removal, or the bias and inconsistency model."),
    ] = "mean",
    screen: Annotated[
        Literal["none", "bt500", "correlation"] | None,
        typer.Option(case_sensitive=False, help="How to reject subjects. [default: none; with --zscore, bt500]"),
    ] = None,
    zscore: Annotated[
        bool, typer.Option("--zscore", help="Differences, z-scores by subject and session, screening, then 0-100.")
    ] = False,
    baseline: Annotated[
        Literal["none", "own", "mean"] | None,
        typer.Option(help="Take differences from the subject's own vote on the reference, or from its mean score."),
    ] = None,
    crush: Annotated[
        bool, typer.Option("--crush", help="Compress ACR-HR differences above 5, as P.910 allows.")
    ] = False,
    scale: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="The scale, if not the method's usual.")] = None,
    interval: Annotated[
        Literal["normal", "t"], typer.Option(help="Intervals of 1.96 standard errors, as in BT.500, or Student's.")
    ] = "normal",
    output: TableFlags,
) -> None:
    """Turn viewers' votes into opinion scores with confidence intervals."""
    from vqsuite.analysis.opinion import Procedure, opinion_scores
    from vqsuite.analysis.votes import COLUMNS, read_votes
    from vqsuite.io.tables import read_table

    procedure = Procedure(method, model, screen, baseline, zscore, crush, _bounds(scale) if scale else None, interval)
    notes: list[str] = []
    ballot = read_votes(read_table(votes, expect=COLUMNS, encoding=output.encoding), notes)
    found = opinion_scores(ballot, procedure, notes)
    better = "higher" if found.higher_is_better else "lower"
    tables = {f"{found.measure} ({better} is better), method {method}, model {model}": found.stimuli}
    if model != "mean" or found.procedure.screen != "none":
        tables["Subjects"] = found.subjects
    output.show(asdict(found), found.stimuli, tables, notes)
    if output.plot:
        from vqsuite.analysis.figures import draw_opinions

        draw_opinions(output.plot, found)


def _bounds(scale: str) -> tuple[float, float]:
    try:
        low, high = map(float, scale.split(":"))
    except ValueError:
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise UsageError(f"--scale takes the lowest and the highest vote, such as 0:10, not {scale!r}")
    return low, high
