"""``vqs evaluate``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from vqsuite.cli._groups import with_groups
from vqsuite.cli._tabular import TableFlags
from vqsuite.errors import InputError

if TYPE_CHECKING:
    from vqsuite.analysis.validation import Agreement

_HEADINGS = {"rmse": "RMSE", "rmse_star": "RMSE*", "outlier_ratio": "outliers"}


@with_groups
def command(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="CSV with a row for each stimulus, or a batch's summary or folder.")
    ],
    *,
    metrics: Annotated[
        list[str] | None,
        typer.Option("--metrics", "-m", metavar="A,B", help="Columns to judge. [default: a batch's metrics, or all]"),
    ] = None,
    mos: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The opinion scores. [default: mos, dmos or score]")
    ] = None,
    opinions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take them from this table, such as the CSV of vqs mos.")
    ] = None,
    subjects: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="The panel's size, for a table that gives only deviations.")
    ] = None,
    mapping: Annotated[
        Literal["cubic", "logistic", "linear", "none"], typer.Option(help="From scores to opinion scores.")
    ] = "cubic",
    dof: Annotated[
        int | None, typer.Option(min=0, metavar="D", help="Divide RMSE by N - D. [default: the mapping's parameters]")
    ] = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Also judge each subset of this column. Repeatable.")
    ] = None,
    bonferroni: Annotated[bool, typer.Option("--bonferroni", help="Correct p-values for the number of pairs.")] = False,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Try Minkowski exponents and percentiles on a batch's saved series.")
    ] = False,
    output: TableFlags,
) -> None:
    """Judge metrics against opinion scores, by the statistics of ITU-T P.1401."""
    import numpy as np

    from vqsuite.analysis import study
    from vqsuite.analysis.scores import read_scores
    from vqsuite.analysis.validation import agreement, differences
    from vqsuite.io.tables import read_table

    notes: list[str] = []
    scores = read_scores(table, study.COLUMNS, output.encoding, notes)
    rated = read_table(opinions, expect=study.COLUMNS, encoding=output.encoding) if opinions else scores.table
    verdicts = study.read_verdicts(rated, mos, subjects, notes)
    if opinions:
        verdicts = study.joined(scores.table, rated, verdicts)
    if (unrated := np.flatnonzero(np.isnan(verdicts.opinions))).size:
        notes.append(
            f"rows without an opinion score: {len(unrated)}, the first being row {scores.table.rows[unrated[0]].number}"
        )
    splits = scores.columns_named(by or ())
    values = study.metric_scores(scores, metrics or (), (*verdicts.columns, *splits))
    masks = study.subsets(scores, splits)

    def judge(column: np.ndarray, mask: np.ndarray) -> "Agreement":
        ci95 = None if verdicts.ci95 is None else verdicts.ci95[mask]
        return agreement(column[mask], verdicts.opinions[mask], ci95, mapping, dof)

    judged = {subset: {name: judge(column, mask) for name, column in values.items()} for subset, mask in masks.items()}
    if not any(found.values for found in judged["all"].values()):
        raise InputError(f"nothing in {scores.table.name} can be judged: {next(iter(judged['all'].values())).problem}")
    notes += _gaps(judged, len(verdicts.opinions) - len(unrated))
    rows = [
        {"metric": name, "subset": subset} | _record(found)
        for subset in judged
        for name, found in judged[subset].items()
    ]
    pairs = [{"subset": name} | pair for name in judged for pair in differences(judged[name], bonferroni=bonferroni)]
    document = {"opinion": verdicts.name, "mapping": mapping, "metrics": rows, "differences": pairs}
    tables = {f"Against {verdicts.name}, {subset}, {mapping} mapping": _shown(subset, rows, pairs) for subset in judged}
    if sweep:
        rows = document["sweep"] = [
            {"metric": name, "pooling": method} | _record(judge(column, masks["all"]))
            for name, pooled in study.repooled(scores, list(values), study.SWEEP).items()
            for method, column in pooled.items()
        ]
        tables["Temporal pooling"] = [_brief(row) for row in rows]
    output.show(document, rows, tables, notes)
    if output.plot:
        from vqsuite.analysis.figures import draw_scatter, draw_sweep

        if sweep:
            draw_sweep(output.plot, rows)
        else:
            groups = study.subsets(scores, splits[:1])
            groups = {name: mask for name, mask in groups.items() if name != "all"} or groups
            draw_scatter(output.plot, values, verdicts, judged["all"], groups)


def _gaps(judged: dict[str, dict[str, "Agreement"]], rated: int) -> list[str]:
    notes = []
    for name, found in judged["all"].items():
        if found.ranked < rated:
            notes.append(f"{name} has scores for only {found.ranked} of the {rated} rated stimuli")
        if infinite := found.ranked - found.mapped:
            notes.append(
                f"{name} is infinite for {infinite} of the stimuli, which count in the rank correlations alone"
            )
    problems = ((subset, name, found.problem) for subset in judged for name, found in judged[subset].items())
    return notes + [f"{name}, {subset}: {problem}" for subset, name, problem in problems if problem]


def _record(found: "Agreement") -> dict[str, Any]:
    from vqsuite.analysis.validation import STATISTICS

    record: dict[str, Any] = {"n": found.ranked, "direction": found.direction}
    record |= {name: found.values.get(name, math.nan) for name in STATISTICS}
    for name in STATISTICS:
        record[f"{name}_low"], record[f"{name}_high"] = found.intervals.get(name, (math.nan, math.nan))
    return record


def _brief(row: dict[str, Any]) -> dict[str, Any]:
    """A record for the terminal: rounded, and with Pearson's interval alone."""

    def text(key: str) -> str | None:
        return f"{row[key]:.3f}" if math.isfinite(row[key]) else None

    brief = {"metric": row["metric"], "pooling": row.get("pooling"), "n": row["n"]}
    brief |= {"sign": {1: "+", -1: "-"}.get(row["direction"]), "Pearson": text("pearson")}
    brief["95%"] = text("pearson_low") and f"{text('pearson_low')}..{text('pearson_high')}"
    return brief | {_HEADINGS.get(key, key.title()): text(key) for key in ("spearman", "kendall", *_HEADINGS)}


def _shown(subset: str, rows: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One subset, least RMSE first, with the statistics in which each metric is significantly behind the first."""
    ours = [row for row in rows if row["subset"] == subset]
    ours.sort(key=lambda row: row["rmse"] if math.isfinite(row["rmse"]) else math.inf)
    best = ours[0]["metric"]
    lost = [pair for pair in pairs if pair["subset"] == subset and pair["better"] == best]
    shown = []
    for row in ours:
        behind = [pair["statistic"] for pair in lost if row["metric"] in {pair["first"], pair["second"]} - {best}]
        shown.append(_brief(row) | {f"behind {best} in": ", ".join(_HEADINGS.get(key, key.title()) for key in behind)})
    return shown
