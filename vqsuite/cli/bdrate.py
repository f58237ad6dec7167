"""``vqs bdrate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from vqsuite.cli._groups import with_groups
from vqsuite.cli._tabular import TableFlags

if TYPE_CHECKING:
    from vqsuite.analysis.curves import Curves

_HEADINGS = {"bd_rate_percent": "BD-rate %", "bd_quality": "BD-quality", "gbd_quality": "generalized"}


@with_groups
def command(
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="CSV with encoder, rate and quality, or a batch's summary or folder."),
    ],
    *,
    anchor: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The encoder that the others are set against. [default: the first]"),
    ] = None,
    method: Annotated[
        Literal["pchip", "akima", "cubic"], typer.Option(case_sensitive=False, help="How to join the points.")
    ] = "pchip",
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metrics", "-m", metavar="A,B", help="Quality columns. [default: quality, or a batch's metrics]"
        ),
    ] = None,
    encoder: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The column that names the encoders. Without one, a batch's go by folder or codec."
        ),
    ] = None,
    rate: Annotated[str | None, typer.Option(metavar="COLUMN", help="The rates' column, in any one unit.")] = None,
    clip: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that tells clips apart.")] = None,
    complexity: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Coding time or the like, for Generalized BD-PSNR.")
    ] = None,
    decibels: Annotated[bool, typer.Option("--decibels", help="Use -10 log10(1 - quality), for SSIM.")] = False,
    hull: Annotated[
        bool | None,
        typer.Option(
            "--hull/--no-hull",
            help="Use only the rungs on each encoder's convex hull. [default: when they have several sizes]",
        ),
    ] = None,
    output: TableFlags,
) -> None:
    """Compare encoders by BD-rate and BD-quality. A negative BD-rate is a saving."""
    from vqsuite.analysis.curves import COLUMNS, Choices, read_curves
    from vqsuite.analysis.encoders import compare
    from vqsuite.analysis.scores import read_scores

    notes: list[str] = []
    choices = Choices(tuple(metrics or ()), encoder, rate, clip, complexity, decibels, hull)
    found = read_curves(read_scores(table, COLUMNS, output.encoding, notes), anchor, choices, notes)
    chosen = found[0].encoder_named(anchor) if anchor else found[0].encoders[0]
    rungs = [row for curves in found for row in _rungs(curves)]
    comparisons = []
    if alone := not anchor and all(curves.encoders == [chosen] for curves in found):
        notes.append(f"{chosen} is the only encoder, so there is no BD-rate; a column 'encoder' can name several")
        rows, tables = rungs, {f"The ladder of {chosen}": [row | {"encoder": None} for row in rungs]}
    else:
        if not anchor:
            notes.append(f"with no --anchor, the first encoder is the anchor: {chosen}")
        comparisons = [each for curves in found for each in compare(curves, chosen, method, notes)]
        rows = [row for comparison in comparisons for row in _rows(comparison)]
        title = f"Against {chosen}, by {method}. A negative BD-rate is a saving; BD-quality is encoder minus anchor."
        tables = {
            title: [{_HEADINGS.get(key, key): value for key, value in row.items()} for row in rows],
            "The rates at which each size is on the convex hull": [row for curves in found for row in _hulls(curves)],
        }
        if any(curves.hulls for curves in found):
            notes.append("ladders were compared by their convex hulls; --no-hull uses every rung")
    about = {"anchor": chosen, "encoders_by": found[0].encoders_by, "method": method}
    output.show(about | {"comparisons": comparisons, "rungs": rungs}, rows, tables, notes)
    if output.plot:
        from vqsuite.analysis.figures import draw_curves

        draw_curves(output.plot, found, None if alone else chosen, method, comparisons)


def _rungs(curves: "Curves") -> list[dict[str, Any]]:
    return [
        {"encoder": encoder, "metric": curves.metric, "clip": clip or None, "size": rung.size or None}
        | {"rate": rung.rate, "quality": rung.quality, "on_hull": rung.on_hull if clip in curves.hulls else None}
        for clip, ladders in curves.rungs.items()
        for encoder, rungs in ladders.items()
        for rung in rungs
    ]


def _hulls(curves: "Curves") -> list[dict[str, Any]]:
    """A row for each hull, and a column for each size."""
    rates: dict[tuple[str, str | None], dict[str, list[str]]] = {}
    for rung in (rung for rung in _rungs(curves) if rung["on_hull"]):
        sizes = rates.setdefault((rung["encoder"], rung["clip"]), {})
        sizes.setdefault(rung["size"] or "rates", []).append(f"{rung['rate']:.{0 if rung['rate'] >= 100 else 2}f}")
    return [
        {"encoder": encoder, "metric": curves.metric, "clip": clip if len(curves.clips) > 1 else None}
        | {size: " to ".join(dict.fromkeys((each[0], each[-1]))) for size, each in sizes.items()}
        for (encoder, clip), sizes in rates.items()
    ]


def _rows(comparison: dict[str, Any]) -> list[dict[str, Any]]:
    """One row a clip and, unless there is just one clip, their mean."""
    about = {"metric": comparison["metric"], "better": "higher" if comparison["higher_is_better"] else "lower"}
    parts = comparison["clips"] + [comparison | {"clip": "(mean)"}] * (len(comparison["clips"]) != 1)
    return [
        {"encoder": comparison["encoder"], **about} | {key: part[key] for key in ("clip", *_HEADINGS) if key in part}
        for part in parts
    ]
