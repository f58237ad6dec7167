"""The figures of ``vqs mos``, ``vqs bdrate`` and ``vqs evaluate``."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from vqsuite.analysis.bjontegaard import LEAST_POINTS, interpolant
from vqsuite.analysis.curves import Curves
from vqsuite.analysis.hull import Rung
from vqsuite.analysis.ladder import KBPS
from vqsuite.analysis.opinion import Opinions
from vqsuite.analysis.study import Verdicts
from vqsuite.analysis.validation import Agreement
from vqsuite.io.files import atomic
from vqsuite.io.terminal import printable
from vqsuite.plugin.pooling import parse_method

_STYLE: Any = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_MARKERS = "osD^vP*X<"
_MOST_NAMES = 120  # along an axis


@contextmanager
def _drawing(path: Path) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        yield figure
        with atomic(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=120)


def _panels(figure: Figure, count: int, across: int | None = None) -> list[Axes]:
    across = across or (count if count <= 3 else math.ceil(math.sqrt(count)))
    down = math.ceil(count / across)
    figure.set_size_inches((6.4, 4.6) if count == 1 else (4.4 * across, 3.6 * down))
    return [figure.add_subplot(down, across, index + 1) for index in range(count)]


def _short(name: str, most: int = 40) -> str:
    name = printable(name)
    return name if len(name) <= most else "…" + name[1 - most :]


def _look(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def _legend(axes: Axes, entries: dict[str, Any]) -> None:
    axes.legend(entries.values(), [_short(name, 60) for name in entries], fontsize=8)


def draw_opinions(path: Path, opinions: Opinions) -> None:
    """Scores with their intervals, by source; and below them the subjects, if anything was learnt of them."""
    sources = list(dict.fromkeys(each["reference"] for each in opinions.stimuli))
    stimuli = sorted(opinions.stimuli, key=lambda each: (sources.index(each["reference"]), each["score"]))
    traits = [key for key in ("bias", "inconsistency", "outlier_ratio", "correlation") if key in opinions.subjects[0]]
    with _drawing(path) as figure:
        figure.set_size_inches(max(6.4, 1 + 0.15 * min(len(stimuli), _MOST_NAMES)), 6 + 1.6 * len(traits))
        top, *lower = figure.subplots(1 + len(traits), squeeze=False, height_ratios=[3] + [1] * len(traits))[:, 0]
        for index, source in enumerate(sources):
            points = [
                (at, each["score"], each["ci95"]) for at, each in enumerate(stimuli) if each["reference"] == source
            ]
            top.errorbar(*zip(*points, strict=True), linestyle="none", capsize=2, **_look(index))
        _name_ticks(top, [each["stimulus"] for each in stimuli])
        better = "higher" if opinions.higher_is_better else "lower"
        top.set(ylabel=opinions.measure, title=f"{opinions.measure} with 95% intervals ({better} is better)")
        colours = ["C3" if each["rejected"] else "C0" for each in opinions.subjects]
        for axes, trait in zip(lower, traits, strict=True):
            axes.bar(range(len(colours)), [each[trait] for each in opinions.subjects], color=colours)
            axes.set_ylabel(trait.replace("_", " "))
            _name_ticks(axes, [each["subject"] for each in opinions.subjects])
        if lower:
            lower[0].set_title("Subjects" + " (rejected in red)" * ("C3" in colours))


def _name_ticks(axes: Axes, names: list[str]) -> None:
    axes.set_xlim(-1, len(names))
    if len(names) <= _MOST_NAMES:
        axes.set_xticks(range(len(names)), [_short(name) for name in names], rotation=90, fontsize=7)


def draw_curves(
    path: Path, metrics: Sequence[Curves], anchor: str | None, method: str, comparisons: Sequence[dict[str, Any]]
) -> None:
    """A panel for each metric and clip: the points, and the curves that were integrated for BD-quality."""
    deltas = {
        (each["metric"], clip["clip"] or "", each["encoder"]): clip for each in comparisons for clip in each["clips"]
    }
    shown = [(curves, clip) for curves in metrics for clip in curves.clips]
    with _drawing(path) as figure:
        for axes, (curves, clip) in zip(_panels(figure, len(shown)), shown, strict=True):
            entries: dict[str, Any] = {}
            sizes: dict[str, Any] = {}
            for encoder, curve in curves.clips[clip].items():
                look = _look(curves.encoders.index(encoder))
                found = deltas.get((curves.metric, clip, encoder), {})
                name = _short(encoder) + " (anchor)" * (encoder == anchor)
                if math.isfinite(found.get("bd_rate_percent", math.nan)):
                    name += f", BD-rate {found['bd_rate_percent']:+.1f}%"
                elif math.isfinite(found.get("gbd_quality", math.nan)):
                    name += f", generalized BD {found['gbd_quality']:+.3g}"
                if clip in curves.hulls:
                    entries[name] = Line2D([], [], color=look["color"])
                    _draw_rungs(axes, curves.rungs[clip][encoder], look["color"], sizes)
                else:
                    (entries[name],) = axes.plot(10**curve.log_rate, curve.quality, linestyle="none", **look)
                single = np.diff(curve.log_rate).all() and (curve.direction or curve.log_complexity is None)
                if single and len(curve.quality) >= LEAST_POINTS[method]:
                    dense = np.linspace(curve.log_rate[0], curve.log_rate[-1], 200)
                    axes.plot(10**dense, interpolant(curve.log_rate, curve.quality, method)(dense), color=look["color"])
            title = ", ".join(filter(None, (_short(clip), "convex hull" * (clip in curves.hulls))))
            rate = "video bit rate, kbit/s" if curves.rate == KBPS else _short(curves.rate)
            axes.set(xscale="log", xlabel=rate, ylabel=_short(curves.metric), title=title)
            decades = np.ptp(np.log10(axes.get_xlim()))
            axes.xaxis.set_major_locator(
                LogLocator(subs="all" if decades < 0.8 else (1, 2, 5) if decades < 2.5 else (1,))
            )
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
            _legend(axes, entries | {size: mark for size, mark in sizes.items() if size})


def _draw_rungs(axes: Axes, rungs: Sequence[Rung], colour: str, sizes: dict[str, Any]) -> None:
    """Each size has a dotted line and a marker, which is filled on the hull. ``sizes`` gains the legend's entries."""
    for size in dict.fromkeys(rung.size for rung in rungs):
        unused: dict[str, Any] = _look(len(sizes)) | {"color": "0.3", "linestyle": "none"}
        look = {
            "color": colour,
            "marker": sizes.setdefault(size, Line2D([], [], **unused)).get_marker(),
            "markersize": 4,
        }
        rates, qualities, on_hull = np.array([(r.rate, r.quality, r.on_hull) for r in rungs if r.size == size]).T
        axes.plot(rates, qualities, linestyle=":", linewidth=0.9, alpha=0.5, markerfacecolor="none", **look)
        axes.plot(rates[on_hull > 0], qualities[on_hull > 0], linestyle="none", **look)


def draw_scatter(
    path: Path,
    scores: dict[str, np.ndarray],
    verdicts: Verdicts,
    agreements: dict[str, Agreement],
    groups: dict[str, np.ndarray],
) -> None:
    """A panel for each metric: opinion against score, coloured by group, with the mapping of the whole set."""
    with _drawing(path) as figure:
        panels = _panels(figure, len(scores))
        for axes, (metric, values) in zip(panels, scores.items(), strict=True):
            found, entries = agreements[metric], {}
            usable = np.isfinite(values) & np.isfinite(verdicts.opinions)
            for index, (name, mask) in enumerate(groups.items()):
                x, y = values[mask & usable], verdicts.opinions[mask & usable]
                if verdicts.ci95 is not None:
                    axes.errorbar(x, y, verdicts.ci95[mask & usable], fmt="none", ecolor="0.8", linewidth=0.7, zorder=1)
                (entries[name],) = axes.plot(x, y, linestyle="none", alpha=0.75, **_look(index))
            if found.mapping:
                dense = np.linspace(values[usable].min(), values[usable].max(), 300)
                axes.plot(dense, found.mapping(dense), color="black", linewidth=1.2)
            names = {"pearson": "Pearson", "spearman": "Spearman", "rmse": "RMSE"}
            title = ", ".join(f"{name} {found.values[key]:.3f}" for key, name in names.items() if key in found.values)
            axes.set(xlabel=_short(metric), ylabel=_short(verdicts.name), title=title)
            if axes is panels[0] and 1 < len(entries) <= 12:
                _legend(axes, entries)


def draw_sweep(path: Path, sweep: Sequence[dict[str, Any]]) -> None:
    """For each metric, correlation against the Minkowski exponent and against the percentile."""
    metrics = list(dict.fromkeys(each["metric"] for each in sweep))
    with _drawing(path) as figure:
        panels = _panels(figure, 2 * len(metrics), across=2)
        for metric, left, right in zip(metrics, panels[::2], panels[1::2], strict=True):
            right.sharey(left)
            for axes, family, name in ((left, "minkowski", "Minkowski exponent"), (right, "p", "percentile")):
                rows = [row for row in sweep if row["metric"] == metric and parse_method(row["pooling"])[0] == family]
                steps = [parse_method(row["pooling"])[1] for row in rows]
                lines = {
                    key.title(): axes.plot(steps, [row[key] for row in rows], **_look(index))[0]
                    for index, key in enumerate(("pearson", "spearman"))
                }
                axes.set(xlabel=name, ylabel="correlation", title=_short(metric))
                _legend(axes, lines)
