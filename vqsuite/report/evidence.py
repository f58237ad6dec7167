"""The frame that shows each finding, and each of the worst shots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest

import numpy as np

from vqsuite.errors import VqsError, explain
from vqsuite.frame import Frame
from vqsuite.media.timecode import timecode
from vqsuite.plugin.discovery import installed
from vqsuite.report.pictures import embed, pixel_shape, rgb_of
from vqsuite.report.regions import Box, clipped, shares, window_around
from vqsuite.report.stills import fetch_frames, fetch_pairs
from vqsuite.results.figures import Shot, ranking_metric
from vqsuite.results.findings import Finding, roles
from vqsuite.results.result import Result
from vqsuite.results.spans import badness

MOST_FINDINGS = 60  # with pictures, on one page
_FRAME_SIDE = 1280
_THUMBNAIL_SIDE = 480
_THUMBNAIL_BYTES = 40_000
_BRIEF_FRAMES = 12  # without a master, so short a finding is shown beside the frame before it


@dataclass(frozen=True)
class Still:
    """``box`` is left, top, width and height in percent of the picture, and ``aspect`` the shape to show it at."""

    role: str
    frame: int
    label: str
    caption: str
    url: str
    aspect: float
    box: tuple[float, ...] | None = None


@dataclass
class Evidence:
    """``wide`` enlargements each need the width of the page. ``absence`` says why there is no picture."""

    frames: list[Still] = field(default_factory=list)
    enlarged: list[Still] = field(default_factory=list)
    wide: bool = False
    absence: str = ""


@dataclass(frozen=True)
class _View:
    role: str
    frame: Frame
    remark: str = ""


def evidence_for(
    results: Sequence[Result], findings: Sequence[Sequence[Finding]], room: int
) -> tuple[dict[tuple[int, int], Evidence], int]:
    """By the numbers of result and finding, in about ``room`` bytes; and the bytes that were used.

    Each result's first finding is served before any one's second.
    """
    turns = zip_longest(
        *(
            [(index, number) for number, finding in enumerate(listed) if _has_a_picture(result, finding)]
            for index, (result, listed) in enumerate(zip(results, findings, strict=True))
        )
    )
    chosen = list(islice(filter(None, chain.from_iterable(turns)), MOST_FINDINGS))
    found, used = {}, 0
    for done, (index, number) in enumerate(chosen):
        share = (room - used) // (len(chosen) - done)
        evidence = found[index, number] = _evidence(results[index], findings[index][number], share)
        used += sum(len(still.url) for still in (*evidence.frames, *evidence.enlarged))
    return found, used


def thumbnail(result: Result, shot: Shot) -> str | None:
    """The delivery at a shot's worst, as a data URL."""
    row = _worst_row(result, [ranking_metric(result) or ""], _rows(result, shot.first, shot.last))
    try:
        ((frame, _),) = fetch_pairs(result, range(row, row + 1))
    except VqsError:
        return None
    return embed(rgb_of(frame), _THUMBNAIL_BYTES, _THUMBNAIL_SIDE).url


def _has_a_picture(result: Result, finding: Finding) -> bool:
    """A file's format has none, and nor has sound that is wrong for most of the time."""
    if not len(result.positions) or finding.event is None:
        return bool(finding.span and finding.span.worst_value is not None)
    mostly = len(_rows(result, finding.first, finding.last)) > len(result.positions) / 2
    return finding.kind != "format" and not (mostly and _is_of_sound(finding))


def _raisers(finding: Finding) -> list[str]:
    return [name for name, metric in installed().metrics.items() if finding.kind in metric.events]


def _is_of_sound(finding: Finding) -> bool:
    damaged_track = finding.event is not None and finding.kind == "corrupt" and "track" in finding.event.details
    return damaged_track or any(installed().metrics[name].kind == "sound" for name in _raisers(finding))


def _evidence(result: Result, finding: Finding, room: int) -> Evidence:
    try:
        views = _views(result, finding)
    except VqsError as error:
        return Evidence(absence=f"There is no picture: {explain(error)}.")
    format, shape = views[0].frame.format, pixel_shape(result)
    whole = Box(0, 0, format.width, format.height)
    region = clipped(finding.event.details.get("region") if finding.event else None, whole)
    window = region and window_around(region, whole)
    evidence = Evidence(wide=bool(window and window.width > whole.width / 2))
    for view in views:
        rgb, (label, caption) = rgb_of(view.frame), _words(result, view)
        for stills, part in ((evidence.frames, whole), (evidence.enlarged, window)):
            if part:
                picture = embed(part.of(rgb), room // (len(views) * (1 + bool(window))), _FRAME_SIDE)
                said = caption if part is whole else ", ".join(("enlarged", *picture.losses))
                box, aspect = region and shares(region, part), shape * part.width / part.height
                stills.append(Still(view.role, view.frame.index, label, said, picture.url, aspect, box))
    return evidence


def _words(result: Result, view: _View) -> tuple[str, str]:
    index, format = view.frame.index, view.frame.format
    parts = [timecode(getattr(result, view.role), index), f"frame {index}", view.remark]
    parts += [f"{format.transfer.upper()} code values with no tone mapping"] * format.hdr
    return roles(result)[view.role], ", ".join(filter(None, parts))


def _views(result: Result, finding: Finding) -> list[_View]:
    """From left to right."""
    details = finding.event.details if finding.event else {}
    if result.reference and finding.first is not None and finding.last is not None and not result._frames:
        of_delivery, row = (finding.first + finding.last) // 2, _rows(result, finding.first, finding.last).start
        if details.get("missing") and "reference_frame" in details:
            of_master, count = details["reference_frame"] + details["missing"] // 2, details["missing"]
            remarks = "which is missing" if count == 1 else f"one of the {count} that are missing", "at the break"
        elif details.get("extra"):
            of_master, remarks = int(result.pairs["reference"][row]), ("where the two meet again", "which was added")
        else:
            return _paired_views(result, finding)
        delivery, master = fetch_frames(result, of_delivery, of_master)
        assert master
        return [_View("reference", master, remarks[0]), _View("distorted", delivery, remarks[1])]
    return _paired_views(result, finding)


def _paired_views(result: Result, finding: Finding) -> list[_View]:
    rows = _rows(result, finding.first, finding.last)
    row = _shown_row(result, finding, rows)
    ((delivery, master),) = fetch_pairs(result, range(row, row + 1))
    if _is_of_sound(finding):
        return [_View("distorted", delivery, "the picture at this place")]
    if master:
        return [_View("reference", master), _View("distorted", delivery)]
    if rows.start and len(rows) <= _BRIEF_FRAMES and not result._frames:
        ((before, _),) = fetch_pairs(result, range(rows.start - 1, rows.start))
        return [_View("distorted", before, "just before"), _View("distorted", delivery, "the finding")]
    return [_View("distorted", delivery)]


def _rows(result: Result, first: int | None, last: int | None) -> range:
    """The pairs that hold these frames of the delivery, or else the next one."""
    frames = result.pairs["distorted"]
    if first is None or last is None:
        return range(len(frames))
    start = min(int(frames.searchsorted(first)), len(frames) - 1)
    return range(start, max(int(frames.searchsorted(last, "right")), start + 1))


def _shown_row(result: Result, finding: Finding, rows: range) -> int:
    """Of piped input only some frames were kept, and any of those within the finding is better than none."""
    offset = finding.event.details.get("worst_offset") if finding.event else None
    if finding.span:
        row = _rows(result, finding.span.worst_frame, finding.span.worst_frame).start
    elif isinstance(offset, int):
        row = rows[min(max(offset, 0), len(rows) - 1)]
    else:
        body = np.flatnonzero(result._in_body())
        usual = int(body[len(body) // 2]) if body.size and finding.first is None else None
        row = _worst_row(result, _raisers(finding), rows, usual)
    kept = [each for each in result.positions.searchsorted(list(result._frames)).tolist() if each in rows]
    return min(kept, key=lambda each: abs(each - row), default=row)


def _worst_row(result: Result, metrics: Sequence[str], rows: range, otherwise: int | None = None) -> int:
    """By the first of these metrics that scores any of the rows; or else the middle one."""
    for name in metrics:
        if name in result.metrics and (bad := badness(result, name)) is not None:
            at = result.rows_of(name)
            inside = (at >= rows.start) & (at < rows.stop) & np.isfinite(bad)
            if inside.any() and np.ptp(bad[inside]):
                return int(at[inside][bad[inside].argmax()])
    return rows[len(rows) // 2] if otherwise is None else otherwise
