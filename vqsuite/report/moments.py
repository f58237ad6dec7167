"""The worst moments of each result, as pictures."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest

import numpy as np

from vqsuite.errors import VqsError, explain
from vqsuite.report.pictures import LONGEST_SIDE, embed, rgb_of
from vqsuite.report.stills import fetch_pairs, heat_map
from vqsuite.results.figures import speaks_by_findings
from vqsuite.results.findings import is_checked, roles
from vqsuite.results.labels import rounded
from vqsuite.results.result import Result, Span
from vqsuite.results.spans import badness, frames_a_second, worst_steps

_MOST_MOMENTS = 6  # of one result
_MOST_IN_A_VERDICT = 3
_MOST_PICTURES = 120
_MOST_PIXELS = 21 * 1920 * 1080  # so that each picture can be a fine JPEG
_ORDER = ("error", "failed", "measured", "passed")


@dataclass(frozen=True)
class Layer:
    """One picture of a moment. ``role`` is reference, distorted or map."""

    role: str
    result: int
    label: str
    caption: str
    url: str


@dataclass
class Moment:
    """The pair numbered ``row`` of the result numbered ``result``, at which ``metric`` is bad."""

    result: int
    row: int
    position: int
    timecode: str
    metric: str
    reason: str
    layers: list[Layer] = field(default_factory=list)


@dataclass
class Gallery:
    """The moments of a master's renditions. ``notes`` say why pictures are missing."""

    moments: list[Moment] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def illustrate(
    results: Sequence[Result], names: Sequence[str], families: Sequence[Sequence[int]], room: int
) -> list[Gallery]:
    """A gallery for each family, with ``room`` bytes of pictures in all. Failed deliveries are served first."""
    family_of = {index: number for number, family in enumerate(families) for index in family}
    measured = [index for index, result in enumerate(results) if result.metrics]
    measured.sort(key=lambda index: _ORDER.index(results[index].status))
    galleries = [Gallery() for _ in families]
    chosen, left = _within_limits(results, [families[family_of[index]] for index in range(len(results))], measured)
    for moment in chosen:
        family, gallery = families[family_of[moment.result]], galleries[family_of[moment.result]]
        if not any(note.startswith(_no_pictures(names[moment.result])) for note in gallery.notes):
            for role, index, label, caption, rgb in _pictures(results, names, family, moment, gallery.notes):
                picture = embed(rgb, room // max(left, 1))
                room, left = room - len(picture.url) - 1000, left - 1
                moment.layers.append(Layer(role, index, label, ", ".join((caption, *picture.losses)), picture.url))
        gallery.moments += [moment] if moment.layers else []
    for family, gallery in zip(families, galleries, strict=True):
        gallery.notes = list(dict.fromkeys(gallery.notes))
        if not (gallery.moments or gallery.notes) and any(next(_worst_moments(results[n], n), None) for n in family):
            gallery.notes.append("This page has no pictures of it; `vqs report` on its result alone gives them.")
    return galleries


def _within_limits(
    results: Sequence[Result], relatives: Sequence[Sequence[int]], order: Sequence[int]
) -> tuple[list[Moment], int]:
    """Each result's worst moment, then each one's second worst, and so on; and how many pictures they have."""
    most = [_MOST_IN_A_VERDICT if is_checked(result) else _MOST_MOMENTS for result in results]
    rounds = zip_longest(*(islice(_worst_moments(results[index], index), most[index]) for index in order))
    chosen: list[Moment] = []
    pictures = pixels = 0
    for moment in filter(None, chain.from_iterable(rounds)):
        result, family = results[moment.result], relatives[moment.result]
        facts = result.reference or result.distorted
        count = len(family) + 1 + bool(result.reference)
        size = count * min(facts["width"] * facts["height"], LONGEST_SIDE**2 * 9 // 16)
        if chosen and (pictures + count > _MOST_PICTURES or pixels + size > _MOST_PIXELS):
            break
        chosen.append(moment)
        pictures, pixels = pictures + count, pixels + size
    return chosen, pictures


def _worst_moments(result: Result, index: int) -> Iterator[Moment]:
    """Where gates failed, then the metrics' worst steps in turn; none within a second of an earlier one."""
    frames = result.pairs["distorted"]
    failed = [
        [
            (_row_of_worst(result, name, span), name, f"{verdict.gate}: {rounded(span.worst_value)}")
            for span in verdict.spans[:2]
            if span.worst_value is not None
        ]
        for verdict in result.gates
        for name in result.metrics
        if re.match(rf"{re.escape(name)}[.<>=!]", verdict.gate)
    ]
    worst = [
        [
            (int(result.rows_of(name)[step]), name, f"{name} {rounded(metric.series['score'][step])}")
            for step in worst_steps(result, name, bad, _MOST_MOMENTS)
        ]
        for name, metric in result.metrics.items()
        if (bad := badness(result, name)) is not None and not speaks_by_findings(result, name)
    ]
    # A brief finding has its own pictures, and a vision model goes on seeing it for a while.
    brief = [e.frame for e in result.findings if e.frame is not None and (e.count or 1) < frames_a_second(result)]
    taken = result.positions[frames.searchsorted(brief).clip(max=len(frames) - 1)].tolist() * is_checked(result)
    for row, name, reason in filter(None, chain(*zip_longest(*failed), *zip_longest(*worst))):
        position, frame = int(result.positions[row]), int(frames[row])
        if all(abs(position - other) >= frames_a_second(result) for other in taken):
            taken.append(position)
            yield Moment(index, row, position, result.timecode(frame) or f"frame {frame}", name, reason)


def _row_of_worst(result: Result, metric: str, span: Span) -> int:
    """A frame that is held is in several pairs; the worst is the one that scored the span's value."""
    frames, rows = result.pairs["distorted"], result.rows_of(metric)
    shown = np.flatnonzero(frames[rows] == span.worst_frame)
    series = np.array([steps[shown] for steps in result.metrics[metric].series.values()], float)
    misses = np.nan_to_num(np.abs(series - span.worst_value), nan=np.inf)
    return int(rows[shown[misses.min(axis=0).argmin()]] if shown.size else frames.searchsorted(span.worst_frame))


def _pictures(
    results: Sequence[Result], names: Sequence[str], family: Sequence[int], moment: Moment, notes: list[str]
) -> Iterator[tuple[str, int, str, str, np.ndarray]]:
    """(role, result, label, caption, RGB) of each rendition at a moment, of the reference, and of the heat map."""
    for index in sorted(family, key=lambda index: index != moment.result):
        result = results[index]
        row = int(result.positions.searchsorted(moment.position))
        if row == len(result.positions) or result.positions[row] != moment.position:
            continue  # this rendition lacks the frame
        try:
            ((distorted, reference),) = fetch_pairs(result, range(row, row + 1))
        except VqsError as error:
            if index == moment.result and result._frames:
                return  # a pipe, of which only some frames were kept
            notes.append(f"{_no_pictures(names[index])}: {explain(error)}.")
            if index == moment.result:
                return
            continue
        shown = f", {distorted.format.transfer.upper()} code values with no tone mapping" * distorted.format.hdr
        label = names[index] if len(family) > 1 else roles(result)["distorted"]
        yield "distorted", index, label, f"frame {distorted.index}, as compared{shown}", rgb_of(distorted)
        if index == moment.result:
            if reference:
                yield (
                    "reference",
                    index,
                    roles(result)["reference"],
                    f"frame {reference.index}{shown}",
                    rgb_of(reference),
                )
            if found := heat_map(result, moment.metric, row, (distorted, reference)):
                label = f"Heat map of {found.metric}" + f" for {names[index]}" * (len(family) > 1)
                yield "map", index, label, "black is {:g} and pale yellow {:g}".format(*found.scale), found.rgb


def _no_pictures(name: str) -> str:
    return f"No pictures of {name}"
