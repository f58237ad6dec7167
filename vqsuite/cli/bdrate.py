"""``vqs bdrate``."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from vqsuite.cli._groups import with_groups
from vqsuite.cli._tabular import TableFlags

_HEADINGS = {"bd_rate_percent": "BD-rate %", "bd_quality": "BD-quality", "gbd_quality": "generalized"}


@with_groups
def command(
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="CSV with encoder, rate and quality, or a batch's summary or folder."),
    ],
    *,
    anchor: Annotated[str, typer.Option(metavar="NAME", help="The encoder that the others are set against.")],
    method: Annotated[
        Literal["pchip", "akima", "cubic"], typer.Option(case_sensitive=False, help="How to join the points.")
    ] = "pchip",
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metrics", "-m", metavar="A,B", help="Quality columns. [default: quality, or a batch's metrics]"
        ),
    ] = None,
    encoder: Annotated[str | None, typer.Option(metavar="COLUMN", help="The encoders' column.")] = None,
    rate: Annotated[str | None, typer.Option(metavar="COLUMN", help="The rates' column, in any one unit.")] = None,
    clip: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that tells clips apart.")] = None,
    complexity: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Coding time or the like, for Generalized BD-PSNR.")
    ] = None,
    decibels: Annotated[bool, typer.Option("--decibels", help="Use -10 log10(1 - quality), for SSIM.")] = False,
    output: TableFlags,
) -> None:
    """Compare encoders by BD-rate and BD-quality. A negative BD-rate is a saving."""
    from vqsuite.analysis.encoders import COLUMNS, Choices, compare, read_curves
    from vqsuite.analysis.scores import read_scores

    notes: list[str] = []
    choices = Choices(tuple(metrics or ()), encoder, rate, clip, complexity, decibels)
    found = read_curves(read_scores(table, COLUMNS, output.encoding, notes), anchor, choices, notes)
    anchor = found[0].encoder_named(anchor)
    comparisons = [each for curves in found for each in compare(curves, anchor, method, notes)]
    rows = [row for comparison in comparisons for row in _rows(comparison)]
    shown = [{_HEADINGS.get(key, key): value for key, value in row.items()} for row in rows]
    title = f"Against {anchor}, by {method}. A negative BD-rate is a saving; BD-quality is encoder minus anchor."
    output.show({"anchor": anchor, "method": method, "comparisons": comparisons}, rows, {title: shown}, notes)
    if output.plot:
        from vqsuite.analysis.figures import draw_curves

        draw_curves(output.plot, found, anchor, method, comparisons)


def _rows(comparison: dict[str, Any]) -> list[dict[str, Any]]:
    """One row a clip and, unless there is just one clip, their mean."""
    about = {"metric": comparison["metric"], "better": "higher" if comparison["higher_is_better"] else "lower"}
    parts = comparison["clips"] + [comparison | {"clip": "(mean)"}] * (len(comparison["clips"]) != 1)
    return [
        {"encoder": comparison["encoder"], **about} | {key: part[key] for key in ("clip", *_HEADINGS) if key in part}
        for part in parts
    ]
