"""A result's numbers for people: rounded, in the words and units that their metrics declare."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from vqsuite.plugin.discovery import installed
from vqsuite.results.findings import is_checked, timecodes
from vqsuite.results.labels import is_check, labels_of, rounded
from vqsuite.results.result import Result

BETTER = {True: "higher is better", False: "lower is better", None: ""}


@dataclass(frozen=True)
class Figure:
    words: str
    number: str
    unit: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Shot:
    """``score`` is that of the metric by which shots are ranked."""

    first: int
    last: int
    timecodes: tuple[str, str]
    score: float


def speaks_by_findings(result: Result, name: str) -> bool:
    """Of a check in a verdict, only the numbers that it has words for are shown."""
    return is_check(name) and is_checked(result)


def figures_of(result: Result) -> list[Figure]:
    """Each metric's score and labelled values. Those that judge quality come first."""
    figures = []
    for name in sorted(result.metrics, key=lambda name: speaks_by_findings(result, name)):
        metric, labels, quiet = result.metrics[name], labels_of(name), speaks_by_findings(result, name)
        if ("score" in labels and metric.score is not None) or not quiet:
            words, unit = labels.get("score", (name, metric.unit))
            remarks = [name * (words != name), metric.pooling, BETTER[metric.higher_is_better]] * (not quiet)
            number = rounded(metric.score, unit if "score" in labels else "", 3 if "score" in labels else 4)
            figures.append(Figure(words, number, unit, ", ".join(filter(None, remarks))))
        for key, (words, unit) in labels.items():
            if (value := metric.values.get(key)) is not None:
                figures.append(Figure(words, rounded(value, unit, 3), unit))
    return figures


def headline_scores(results: Iterable[Result]) -> list[str]:
    """The metrics that get a column in a list of results. Of checks, only one with a series to its name does."""
    return list(
        dict.fromkeys(
            name
            for result in results
            for name in result.metrics
            if not speaks_by_findings(result, name) or "series" in labels_of(name)
        )
    )


def ranking_metric(result: Result) -> str | None:
    """The metric by which shots are ranked: that of ``vqs qc`` if it was measured, or else the first that can."""
    scored = {name for shot in result.shots for name, score in shot["scores"].items() if score is not None}
    able = [name for name, metric in result.metrics.items() if name in scored and metric.higher_is_better is not None]
    return min(able, key=lambda name: not getattr(installed().metrics.get(name), "in_qc", False), default=None)


def ranking_words(name: str) -> str:
    words = labels_of(name).get("score")
    return f"{words[0][:1].lower()}{words[0][1:]} ({name})" if words else name


def worst_shots(result: Result, count: int) -> list[Shot]:
    """Worst first. There are none where there is no other shot to compare with."""
    name = ranking_metric(result)
    if name is None or len(result.shots) < 2:
        return []
    shots = [
        Shot(shot["frame"], last, timecodes(result, shot["frame"], last), score)
        for shot in result.shots
        for last, score in [(shot["frame"] + shot["count"] - 1, shot["scores"].get(name))]
        if score is not None
    ]
    return sorted(shots, key=lambda shot: shot.score, reverse=not result.metrics[name].higher_is_better)[:count]
