"""Rate-distortion curves from a table of points, or from a batch's summary."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from vqsuite.analysis import ladder
from vqsuite.analysis.bjontegaard import Curve
from vqsuite.analysis.hull import Rung, direction_of, with_hull
from vqsuite.analysis.scores import Scores
from vqsuite.analysis.votes import alike_names, label
from vqsuite.errors import InputError, unknown
from vqsuite.io.tables import Row, Table, column_key

ENCODER = ("encoder", "codec")
RATE = ("rate", "bitrate", "bit_rate", "bitrate_kbps", "rate_kbps", "kbps")
CLIP = ("clip", "sequence", "source", "content", "video", "reference")
QUALITY = ("quality", "psnr", "ssim", "vmaf")
COLUMNS = (*ENCODER, *RATE, *CLIP, *QUALITY)


@dataclass(frozen=True)
class Choices:
    """The columns that the user named. None and nothing stand for the usual names."""

    metrics: tuple[str, ...] = ()
    encoder: str | None = None
    rate: str | None = None
    clip: str | None = None
    complexity: str | None = None
    decibels: bool = False
    hull: bool | None = None  # None: on the clips where an encoder has rungs of several sizes


@dataclass(frozen=True)
class Curves:
    """One metric's curves by clip ('' if there is only one), then by encoder.

    ``rate`` is that column's name, and ``encoders_by`` says in words what told the encoders apart. ``rungs`` has every
    point. On the clips in ``hulls``, a curve goes through only those of its convex hull.
    """

    metric: str
    rate: str
    encoders_by: str
    clips: dict[str, dict[str, Curve]] = field(default_factory=dict)
    rungs: dict[str, dict[str, list[Rung]]] = field(default_factory=dict)
    hulls: set[str] = field(default_factory=set)

    @property
    def encoders(self) -> list[str]:
        return list(dict.fromkeys(encoder for curves in self.clips.values() for encoder in curves))

    def encoder_named(self, name: str) -> str:
        matches = [each for each in self.encoders if each.casefold() == label(name).casefold()]
        if not matches:
            raise unknown("encoder", name, self.encoders)
        return name if name in matches else matches[0]


def read_curves(scores: Scores, anchor: str | None, choices: Choices, notes: list[str]) -> list[Curves]:
    encoders_by = None
    if scores.measured and scores.table.find("result"):
        scores, choices, encoders_by = _from_batch(scores, choices, notes)
    elif not (choices.encoder or scores.measured or scores.table.find(*ENCODER)):
        scores, encoders_by = (
            Scores(_lengthened(scores.table, anchor, choices), [], scores.folder),
            "the columns' names",
        )
    elif not (choices.rate or _usual_column(scores.table, RATE)) and scores.table.find("result"):
        scores, choices = _with_own_rates(scores, choices, notes)
    points = _Points(scores.table, choices, encoders_by)
    metrics = scores.columns_named(choices.metrics) or scores.measured
    metrics = metrics or [column for name in QUALITY if (column := _usual_column(scores.table, (name,)))]
    if not metrics:
        listed = ", ".join(scores.table.columns)
        raise InputError(f"{scores.table.name} has no column 'quality'; give --metrics one of {listed}")
    notes += alike_names("encoders", points.encoders) + alike_names("clips", points.clips)
    if not (found := [curves for metric in metrics if (curves := points.curves(metric, notes)).clips]):
        raise InputError(f"{scores.table.name} has no {metrics[0]} in any row")
    return found


class _Points:
    """What all the metrics of a table share: each row's encoder, clip, size, rate and complexity."""

    def __init__(self, table: Table, choices: Choices, encoders_by: str | None) -> None:
        self._table, self._choices = table, choices
        encoder, self._rate = _column(table, choices.encoder, ENCODER), _column(table, choices.rate, RATE)
        self._complexity = table.require(choices.complexity) if choices.complexity else table.find("complexity")
        self._encoders_by = encoders_by or f"the column {encoder!r}"
        self.encoders = [label(name) for name in table.texts(encoder)]
        self.clips, self._sizes = _clips(table, choices), _sizes(table)
        self._rates = _positive(table, self._rate)
        self._costs = _positive(table, self._complexity) if self._complexity else None

    def curves(self, metric: str, notes: list[str]) -> Curves:
        qualities = _qualities(self._table, metric, self._choices.decibels)
        members = self._members(metric, qualities, notes)
        curves = Curves(f"{metric} (dB)" if self._choices.decibels else metric, self._rate, self._encoders_by)
        for clip, groups in members.items():
            curves.rungs[clip] = {
                encoder: [Rung(float(self._rates[at]), float(qualities[at]), self._sizes[at]) for at in indices]
                for encoder, indices in groups.items()
            }
        direction = direction_of(rungs for ladders in curves.rungs.values() for rungs in ladders.values())
        for clip, groups in members.items():
            ladders, curves.clips[clip] = curves.rungs[clip], {}
            mixed = self._costs is None and any(len({rung.size for rung in each}) > 1 for each in ladders.values())
            if mixed if self._choices.hull is None else self._choices.hull:
                curves.hulls.add(clip)
                ladders.update({encoder: with_hull(rungs, direction) for encoder, rungs in ladders.items()})
            for encoder, indices in groups.items():
                kept = [at for at, rung in zip(indices, ladders[encoder], strict=True) if rung.on_hull]
                if self._costs is None:
                    self._refuse_repeats(encoder, indices, by_size=clip in curves.hulls)
                costs = None if self._costs is None else np.log10(self._costs[kept])
                curves.clips[clip][encoder] = Curve(np.log10(self._rates[kept]), qualities[kept], costs)
        return curves

    def _members(self, metric: str, qualities: np.ndarray, notes: list[str]) -> dict[str, dict[str, list[int]]]:
        """The rows that have this metric, by clip and encoder, in order of rate."""
        table = self._table
        for column, numbers in ((self._rate, self._rates), (self._complexity, self._costs)):
            if column and numbers is not None and (gaps := np.isnan(numbers) & np.isfinite(qualities)).any():
                advice = "; add a column 'rate' to the manifest" * (column == ladder.KBPS)
                raise table.error(table.rows[int(np.argmax(gaps))], column, "it has no value" + advice)
        if absent := [row for row, each in zip(table.rows, qualities, strict=True) if math.isnan(each)]:
            notes.append(f"left out for want of a {metric}: {_numbered(absent)}")
        members: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index in np.flatnonzero(np.isfinite(qualities)):
            members[self.clips[index]][self.encoders[index]].append(int(index))
        for indices in (indices for groups in members.values() for indices in groups.values()):
            indices.sort(key=self._rates.__getitem__)
        return members

    def _refuse_repeats(self, encoder: str, indices: list[int], *, by_size: bool) -> None:
        for lower, higher in pairwise(indices):
            if self._rates[lower] == self._rates[higher] and not (
                by_size and self._sizes[lower] != self._sizes[higher]
            ):
                problem = f"{encoder} has this rate in row {self._table.rows[lower].number} too"
                raise self._table.error(
                    self._table.rows[higher], self._rate, problem + "; if clips differ, give --clip"
                )


def _from_batch(scores: Scores, choices: Choices, notes: list[str]) -> tuple[Scores, Choices, str]:
    """Settle the rates and the encoders where the manifest did not, and say in words what told the latter apart."""
    table = scores.table
    if failed := [row for row in table.rows if not row[table.require("result")]]:
        if len(failed) == len(table.rows):
            raise InputError(f"no job in {table.name} has a result")
        notes.append(f"left out for want of a result: {_numbered(failed)}")
        scores = replace(scores, table=replace(table, rows=[row for row in table.rows if row not in failed]))
    if not (choices.rate or _usual_column(table, RATE)):
        scores, choices = _with_own_rates(scores, choices, notes)
    if column := table.require(choices.encoder) if choices.encoder else _usual_column(table, ENCODER):
        by = f"the column {column!r}"
    else:
        scores = scores.with_video_columns()
        table, clips = scores.table, _clips(scores.table, choices)
        codecs = [row[table.require(ladder.CODEC)] or "unknown" for row in table.rows]
        encoders, by = ladder.tell_encoders(table.texts(table.require("distorted")), clips, codecs, _sizes(table))
        rows = [Row(row.number, row.cells | {"encoder": name}) for row, name in zip(table.rows, encoders, strict=True)]
        points = Counter(curves := list(zip(clips, encoders, strict=True)))
        lone = [row for row, curve in zip(rows, curves, strict=True) if points[curve] == 1]
        if 0 < len(lone) < len(rows):  # such as a mezzanine among the encodes
            notes.append(f"left out as the only encode of its kind: {_numbered(lone)}")
            rows = [row for row in rows if row not in lone]
        scores = replace(scores, table=replace(table, columns=[*table.columns, "encoder"], rows=rows))
    notes.append(f"encoders were told apart by {by}")
    return scores, choices, by


def _with_own_rates(scores: Scores, choices: Choices, notes: list[str]) -> tuple[Scores, Choices]:
    notes.append("with no column 'rate', each file's own video bit rate was used")
    return scores.with_video_columns(), replace(choices, rate=ladder.KBPS)


def _numbered(rows: list[Row]) -> str:
    return f"row{'s' * (len(rows) > 1)} {', '.join(str(row.number) for row in rows)}"


def _clips(table: Table, choices: Choices) -> list[str]:
    column = table.require(choices.clip) if choices.clip else table.find(*CLIP)
    if column and (choices.clip or any(row[column] for row in table.rows)):
        return [label(name) for name in table.texts(column)]
    return [""] * len(table.rows)


def _sizes(table: Table) -> list[str]:
    """Each row's picture size as text, or '' where the table does not tell."""
    size = table.find("size")
    if size and not all(re.fullmatch(r"\d+ ?[x\u00d7] ?\d+|\d+[pi]|", row[size].lower()) for row in table.rows):
        size = None  # it is a file's
    sources = [("resolution",), (size or "resolution",), (ladder.WIDTH, ladder.HEIGHT), ("width", "height")]
    told = [
        ["x".join(filter(None, (row[column].lower() for column in columns))) for row in table.rows]
        for names in sources
        if (columns := [column for name in names if (column := table.find(name))])
    ]
    return max(told, key=lambda sizes: len(set(sizes)) > 1, default=[""] * len(table.rows))


def _usual_column(table: Table, usual: tuple[str, ...]) -> str | None:
    """A column with one of these names, which a unit in brackets may follow."""
    with_unit = (each for each in table.columns if column_key(each.replace("[", "(").split("(")[0]) in usual)
    return table.find(*usual) or next(with_unit, None)


def _column(table: Table, chosen: str | None, usual: tuple[str, ...]) -> str:
    return table.require(chosen) if chosen else _usual_column(table, usual) or table.require(*usual)


def _lengthened(table: Table, anchor: str | None, choices: Choices) -> Table:
    """From a wide table: a quality column for each encoder at common rates, or 'NAME rate' and 'NAME quality' ones."""
    clip = table.require(choices.clip) if choices.clip else table.find(*CLIP)
    rate = choices.rate or "rate"
    if table.find(anchor) if anchor else (table.find(rate) or _usual_column(table, RATE)):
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


def _positive(table: Table, column: str) -> np.ndarray:
    numbers = table.numbers(column)
    for row, number in zip(table.rows, numbers, strict=True):
        if number <= 0:
            raise table.error(row, column, f"{row[column]} is not above 0")
    return np.array(numbers)


def _qualities(table: Table, column: str, decibels: bool) -> np.ndarray:
    numbers = np.array(table.numbers(column))
    if decibels and (numbers >= 1).any():
        row = table.rows[int(np.argmax(numbers >= 1))]
        raise table.error(row, column, f"--decibels is for scores under 1, such as SSIM, and not for {row[column]}")
    return -10 * np.log10(1 - numbers) if decibels else numbers
