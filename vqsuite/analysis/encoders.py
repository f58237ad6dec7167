"""Comparing encoders: rate-distortion curves from a table, and their deltas on each clip and on average."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from vqsuite.analysis import bjontegaard
from vqsuite.analysis.bjontegaard import Curve
from vqsuite.analysis.scores import Scores
from vqsuite.analysis.votes import alike_names, label
from vqsuite.errors import InputError, UsageError, unknown
from vqsuite.io.tables import Row, Table, column_key

ENCODER = ("encoder", "codec")
RATE = ("rate", "bitrate", "bit_rate", "bitrate_kbps", "rate_kbps", "kbps")
CLIP = ("clip", "sequence", "source", "content", "video", "reference")
QUALITY = ("quality", "psnr", "ssim", "vmaf")
COLUMNS = (*ENCODER, *RATE, *CLIP, *QUALITY)

_ENOUGH_OVERLAP = 0.75
_CUBIC_DRIFT = 0.02  # of the rate: a cubic's BD-rate further than this from PCHIP's is suspect


@dataclass(frozen=True)
class Choices:
    """The columns that the user named. None and nothing stand for the usual names."""

    metrics: tuple[str, ...] = ()
    encoder: str | None = None
    rate: str | None = None
    clip: str | None = None
    complexity: str | None = None
    decibels: bool = False


@dataclass(frozen=True)
class Curves:
    """One metric's curves by clip ('' if there is only one), then by encoder. ``rate`` is that column's name."""

    metric: str
    rate: str
    clips: dict[str, dict[str, Curve]]

    @property
    def encoders(self) -> list[str]:
        return list(dict.fromkeys(encoder for curves in self.clips.values() for encoder in curves))

    def encoder_named(self, name: str) -> str:
        matches = [each for each in self.encoders if each.casefold() == label(name).casefold()]
        if not matches:
            raise unknown("encoder", name, self.encoders)
        return name if name in matches else matches[0]


def read_curves(scores: Scores, anchor: str, choices: Choices, notes: list[str]) -> list[Curves]:
    if not (choices.encoder or scores.measured or scores.table.find(*ENCODER)):
        scores = Scores(_lengthened(scores.table, anchor, choices), [], scores.folder)
    elif not (choices.rate or _usual_column(scores.table, RATE)) and scores.table.find("result"):
        scores = scores.with_bit_rates()
        notes.append("with no column 'rate', each file's own video bit rate was used")
    table = scores.table
    encoder, rate = _column(table, choices.encoder, ENCODER), _column(table, choices.rate, RATE)
    clip = table.require(choices.clip) if choices.clip else table.find(*CLIP)
    complexity = table.require(choices.complexity) if choices.complexity else table.find("complexity")
    metrics = scores.columns_named(choices.metrics) or scores.measured
    metrics = metrics or [column for name in QUALITY if (column := _usual_column(table, (name,)))]
    if not metrics:
        raise InputError(f"{table.name} has no column 'quality'; give --metrics one of {', '.join(table.columns)}")

    encoders = [label(name) for name in table.texts(encoder)]
    clips = [label(name) for name in table.texts(clip)] if clip else [""] * len(encoders)
    notes += alike_names("encoders", encoders) + alike_names("clips", clips)
    log_rates, log_complexities = _logarithms(table, rate), _logarithms(table, complexity) if complexity else None
    found = []
    for metric in metrics:
        qualities = _qualities(table, metric, choices.decibels)
        for column, numbers in ((rate, log_rates), (complexity, log_complexities)):
            if column and numbers is not None and (gaps := np.isnan(numbers) & np.isfinite(qualities)).any():
                raise table.error(table.rows[int(np.argmax(gaps))], column, "it has no value")
        if absent := [str(row.number) for row, each in zip(table.rows, qualities, strict=True) if math.isnan(each)]:
            notes.append(f"left out for want of a {metric}: row{'s' * (len(absent) > 1)} {', '.join(absent)}")
        members: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index in np.flatnonzero(np.isfinite(qualities)):
            members[clips[index]][encoders[index]].append(int(index))
        curves = Curves(f"{metric} (dB)" if choices.decibels else metric, rate, {name: {} for name in members})
        for name, groups in members.items():
            for coder, indices in groups.items():
                indices.sort(key=log_rates.__getitem__)
                for lower, higher in pairwise(indices if log_complexities is None else ()):
                    if log_rates[lower] == log_rates[higher]:
                        problem = f"{coder} has this rate in row {table.rows[lower].number} too"
                        raise table.error(table.rows[higher], rate, problem + "; if clips differ, give --clip")
                costs = None if log_complexities is None else log_complexities[indices]
                curves.clips[name][coder] = Curve(log_rates[indices], qualities[indices], costs)
        if curves.clips:
            found.append(curves)
    if not found:
        raise InputError(f"{table.name} has no {metrics[0]} in any row")
    return found


def _usual_column(table: Table, usual: tuple[str, ...]) -> str | None:
    """A column with one of these names, which a unit in brackets may follow."""
    with_unit = (each for each in table.columns if column_key(each.replace("[", "(").split("(")[0]) in usual)
    return table.find(*usual) or next(with_unit, None)


def _column(table: Table, chosen: str | None, usual: tuple[str, ...]) -> str:
    return table.require(chosen) if chosen else _usual_column(table, usual) or table.require(*usual)


def _lengthened(table: Table, anchor: str, choices: Choices) -> Table:
    """From a wide table: a quality column for each encoder at common rates, or 'NAME rate' and 'NAME quality' ones."""
    clip = table.require(choices.clip) if choices.clip else table.find(*CLIP)
    rate = choices.rate or "rate"
    if table.find(anchor):
        rate = _column(table, choices.rate, RATE)
        names = [each for each in table.columns if each not in (rate, clip) and table.is_numeric(each)]
        layout = {name: {rate: rate, "quality": name} for name in names}
    else:
        wanted = [*RATE, *QUALITY, "complexity", rate, *",".join(choices.metrics).split(",")]
        layout = defaultdict(dict)
        for column in table.columns:
            ends = (each for each in wanted if each and column_key(column).endswith(f"_{column_key(each)}"))
            if ending := max(ends, key=len, default=None):
                layout[column[: -len(ending)].rstrip(" _-")][ending] = column
    if len(layout) < 2:
        table.require(*ENCODER)
    columns = list(dict.fromkeys(name for sources in layout.values() for name in sources))
    rows = [
        Row(row.number, {"encoder": encoder, **cells} | ({clip: row[clip]} if clip else {}))
        for encoder, sources in layout.items()
        for row in table.rows
        if any((cells := {name: row[sources[name]] if name in sources else "" for name in columns}).values())
    ]
    return Table(table.name, ["encoder", *columns, *filter(None, [clip])], rows, table.delimiter)


def _logarithms(table: Table, column: str) -> np.ndarray:
    numbers = table.numbers(column)
    for row, number in zip(table.rows, numbers, strict=True):
        if number <= 0:
            raise table.error(row, column, f"{row[column]} is not above 0")
    return np.log10(numbers)


def _qualities(table: Table, column: str, decibels: bool) -> np.ndarray:
    numbers = np.array(table.numbers(column))
    if decibels and (numbers >= 1).any():
        row = table.rows[int(np.argmax(numbers >= 1))]
        raise table.error(row, column, f"--decibels is for scores under 1, such as SSIM, and not for {row[column]}")
    return -10 * np.log10(1 - numbers) if decibels else numbers


def compare(curves: Curves, anchor: str, method: str, notes: list[str]) -> list[dict[str, Any]]:
    """For each other encoder, its deltas against the anchor on each clip, and their means where defined."""
    anchor = curves.encoder_named(anchor)
    if curves.encoders == [anchor]:
        raise UsageError(f"{anchor} is the only encoder with a {curves.metric}, so there is nothing to compare")
    trend = sum(np.sign(c.quality[-1] - c.quality[0]) for clip in curves.clips.values() for c in clip.values())
    comparisons = []
    for encoder in (each for each in curves.encoders if each != anchor):
        clips: list[dict[str, Any]] = []
        for clip, found in curves.clips.items():
            place = f"{curves.metric} of {encoder}" + f" on {clip}" * bool(clip)
            if anchor in found and encoder in found:
                deltas, problems = _deltas({anchor: found[anchor], encoder: found[encoder]}, method, place)
                clips.append({"clip": clip or None} | deltas)
                notes += [f"{place}: {problem}" for problem in problems]
            else:
                notes.append(f"{place}: left out, as {encoder if anchor in found else anchor} has no points")
        means = {}
        for key in ["bd_rate_percent", "bd_quality"] + ["gbd_quality"] * any("gbd_quality" in each for each in clips):
            defined = [clip[key] for clip in clips if math.isfinite(clip[key])]
            means[key] = sum(defined) / len(defined) if defined else math.nan
            if 0 < len(defined) < len(curves.clips):
                notes.append(
                    f"{curves.metric} of {encoder}: the mean {key} is of {len(defined)} of {len(curves.clips)} clips"
                )
        about = {"encoder": encoder, "metric": curves.metric, "higher_is_better": bool(trend >= 0)}
        comparisons.append(about | means | {"clips": clips})
    return comparisons


def _deltas(pair: dict[str, Curve], method: str, place: str) -> tuple[dict[str, float], list[str]]:
    anchor, test = pair.values()
    for name, curve in pair.items():
        if (points := len(curve.quality)) < (least := bjontegaard.LEAST_POINTS[method]):
            raise InputError(f"{place}: {method} needs {least} points, and {name} has {points}")
    deltas, problems = {"bd_rate_percent": math.nan, "bd_quality": math.nan}, []
    if anchor.log_complexity is not None:
        try:
            deltas["gbd_quality"] = bjontegaard.generalized_bd_quality(anchor, test)
        except ValueError as error:
            deltas["gbd_quality"] = math.nan
            problems.append(f"no generalized BD-quality: {error}")
    is_surface = math.isfinite(deltas.get("gbd_quality", math.nan))
    crooked = [name for name, curve in pair.items() if not curve.direction]
    deltas["rate_overlap"] = bjontegaard.overlap(anchor.log_rate, test.log_rate)
    deltas["quality_overlap"] = bjontegaard.overlap(anchor.quality, test.quality)
    if (is_surface and crooked) or not all(np.diff(curve.log_rate).all() for curve in pair.values()):
        return deltas, [*problems, "no plain BD-rate or BD-quality: the points do not lie on one curve"]

    deltas["bd_quality"] = bjontegaard.bd_quality(anchor, test, method)
    if crooked:
        problems.append(f"no BD-rate: the quality of {crooked[0]} does not move strictly one way with rate")
    elif anchor.direction != test.direction:
        problems.append("no BD-rate: quality rises with rate for one encoder and falls for the other")
    else:
        rate = deltas["bd_rate_percent"] = bjontegaard.bd_rate_percent(anchor, test, method)
        if method == "cubic":
            steady = bjontegaard.bd_rate_percent(anchor, test, "pchip")
            if abs(rate - steady) > _CUBIC_DRIFT * (100 + steady) or any(map(bjontegaard.cubic_turns, pair.values())):
                problems.append(
                    f"the cubic oscillates; it gives {rate:+.1f}% where --method pchip gives {steady:+.1f}%"
                )
    for axis, ranges, delta in (("quality", "qualities", "BD-rate"), ("rate", "rates", "BD-quality")):
        if not (share := deltas[f"{axis}_overlap"]):
            problems.append(f"no {delta}: the {ranges} do not overlap")
        elif share < _ENOUGH_OVERLAP:
            problems.append(f"poor overlap: {delta} rests on {math.floor(100 * share)}% of the range of {ranges}")
    return deltas, problems
