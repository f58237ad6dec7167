"""Puts the page together. Jinja escapes all text; the script gets its data as JSON and writes only text."""

from __future__ import annotations

import base64
import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path, PurePath
from typing import Any, TextIO

import jinja2
from markupsafe import Markup

from vqsuite.io.terminal import printable
from vqsuite.report.evidence import evidence_for, thumbnail
from vqsuite.report.moments import illustrate
from vqsuite.report.overview import Overview, overview
from vqsuite.report.pictures import pixel_shape
from vqsuite.report.timelines import timelines
from vqsuite.results.facts import clock, describe
from vqsuite.results.figures import headline_scores
from vqsuite.results.findings import HEADLINES
from vqsuite.results.labels import labels_of, rounded
from vqsuite.results.result import Result
from vqsuite.version import __version__

_PAGE_BYTES = 14_000_000
_LEAST_PICTURE_BYTES = 3_500_000  # also where the text of a large batch fills the page by itself
_MOST_RENDITIONS = 8  # on one chart
_MOST_EVENTS = 500  # in all the page's tables
_MOST_THUMBNAILS = 30
_FINDINGS_SHARE = 0.7  # of the room for pictures; what they leave goes to the worst moments


def write(result: Result, stream: TextIO) -> None:
    write_all([result], stream)


def write_all(results: Sequence[Result], stream: TextIO) -> None:
    """One result, or an index of several with each one's details."""
    families = _families(results)
    names = _short_names(results)
    overviews = [overview(result) for result in results]
    scripts = [_plotly(), _asset("timelines.js") + _asset("report.js")]
    template = _environment().get_template("report.html")
    context: dict[str, Any] = {
        "results": results,
        "overviews": overviews,
        "names": names,
        "families": families,
        "family_of": {index: number for number, family in enumerate(families) for index in family},
        "tally": Counter(result.status for result in results),
        "metrics": headline_scores(results),
        "columns": list(dict.fromkeys(name for result in results for name in (result.job or {}).get("columns", ()))),
        "most_events": max(_MOST_EVENTS // len(results), 10),
        "data": {"names": names, "families": families, "timelines": timelines(results)},
        "style": Markup(_asset("report.css")),
        "scripts": [Markup(script) for script in scripts],
        "script_hashes": [base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts],
        "version": __version__,
    }
    words = template.render(context, galleries=[None] * len(families), evidence={}, thumbnails={})
    room = max(_PAGE_BYTES - len(words), _LEAST_PICTURE_BYTES)
    findings = [each.findings[: context["most_events"]] for each in overviews]
    evidence, used = evidence_for(results, findings, int(room * _FINDINGS_SHARE))
    thumbnails = _thumbnails(overviews)
    galleries = illustrate(results, names, families, room - used - sum(len(url or "") for url in thumbnails.values()))
    stream.write(template.render(context, galleries=galleries, evidence=evidence, thumbnails=thumbnails))


def _thumbnails(overviews: Sequence[Overview]) -> dict[tuple[int, int], str | None]:
    """By the numbers of result and shot. A large batch has room for none."""
    shots = {
        (index, number): (each.result, shot)
        for index, each in enumerate(overviews)
        for number, shot in enumerate(each.shots)
    }
    return {key: thumbnail(*shot) for key, shot in shots.items()} if len(shots) <= _MOST_THUMBNAILS else {}


def _families(results: Sequence[Result]) -> list[list[int]]:
    """The numbers of the results, grouped so that renditions of one master are together."""
    by_master: dict[Any, list[int]] = {}
    for index, result in enumerate(results):
        shared = result.reference and result.metrics
        by_master.setdefault(json.dumps(_identity(result)) if shared else index, []).append(index)
    return [
        group[start : start + _MOST_RENDITIONS]
        for group in by_master.values()
        for start in range(0, len(group), _MOST_RENDITIONS)
    ]


def _identity(result: Result) -> list[Any]:
    return [(result.reference or {}).get(key) for key in ("path", "width", "height", "fps", "codec", "bit_rate")]


def _short_names(results: Sequence[Result]) -> list[str]:
    """Each file's name, with its folder if another has the same name."""
    paths = [PurePath(result.distorted["path"]) for result in results]
    counts = Counter(path.name for path in set(paths))
    return [printable(str(path) if counts[path.name] > 1 else path.name) or "(no file)" for path in paths]


def _asset(name: str) -> str:
    return (resources.files("vqsuite.report") / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """plotly.js as its Python package ships it, without the cost of importing that."""
    path = metadata.distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(path)).read_text(encoding="utf-8")


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {each.__name__: each for each in (clock, describe, labels_of, pixel_shape, rounded)}
    environment.globals["headlines"] = HEADLINES
    return environment
