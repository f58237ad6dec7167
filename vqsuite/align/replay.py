"""The pairs of a finished run again, by seeking: for pictures in a report, and for a stretch of a long clip."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from vqsuite.align.alignment import Alignment, FramePair
from vqsuite.align.convert import scan
from vqsuite.align.convert.conform import Conformer, Recipe
from vqsuite.align.pictures import LazyPicture, TimedPicture
from vqsuite.errors import InputError
from vqsuite.frame import Format, Frame
from vqsuite.media.clip import Clip, Rereader
from vqsuite.media.settings import ROLES, settings_for

VERSION = 1
_LANDMARK_SPACING = 100


def replay_record(alignment: Alignment) -> dict[str, Any] | None:
    """All that ``replay`` needs beside the frame numbers, as plain data. None unless the inputs are files."""
    conversion = alignment.converter.conversion if alignment.converter else None
    if conversion is None or not all(clip.reader.rereadable for clip in alignment.clips):
        return None
    inputs = {key: _text(value) for key, value in (alignment.options.inputs or {}).items()}
    codes = [each.tolist() if any(each) else None for each in alignment.field_codes]
    return {
        "version": VERSION,
        "inputs": inputs,
        "format": stored_format(conversion.format),
        "clips": [_clip_record(*each) for each in zip(alignment.clips, conversion.recipes, strict=False)],
        # For each pair: the field of a deinterlaced frame, or how far on the frame with its bottom field is.
        "fields": codes[0],
        "reference_fields": codes[1],
    }


def replay(
    record: Mapping[str, Any] | None, numbers: Mapping[str, Sequence[int]], rows: Iterable[int], threads: int = 1
) -> Iterator[FramePair]:
    """The pairs of these ``rows`` of ``numbers``, converted exactly as in the run. Rising rows are fastest."""
    if not record:
        raise InputError("the inputs of this run were not files of video, so its frames cannot be read again")
    if record["version"] != VERSION:
        raise InputError("this result is from a newer vqsuite, so its frames cannot be read again")
    format = format_from(record["format"])
    with ExitStack() as stack:
        sides = [
            stack.enter_context(closing(_Side(role, clip, record["inputs"], format, threads)))
            for role, clip in zip(ROLES, record["clips"], strict=False)
        ]
        codes = record["fields"], record.get("reference_fields")
        positions = numbers.get("position", numbers[ROLES[len(sides) - 1]])
        for row in rows:
            pair = [
                side.frame(int(numbers[role][row]), fields[row] if fields else 0)
                for side, role, fields in zip(sides, ROLES, codes, strict=False)
            ]
            for frame in pair:
                frame.position = int(positions[row])
            yield pair[0], pair[1] if pair[1:] else None


def stored_format(format: Format) -> dict[str, Any]:
    return asdict(format) | {"rate": str(format.rate)}


def format_from(stored: Mapping[str, Any]) -> Format:
    values = _tuples(stored)
    values["rate"] = Fraction(values["rate"])
    return Format(**values)


class _Side:
    def __init__(
        self, role: str, record: Mapping[str, Any], inputs: Mapping[str, Any], format: Format, threads: int
    ) -> None:
        path = Path(record["path"])
        if _size(path) != record["bytes"]:
            raise InputError(f"{path} has changed or is gone since it was measured")
        self._record = record
        settings = settings_for(role, inputs)
        if aperture := record.get("aperture"):
            settings = replace(settings, crop=tuple(aperture))
        self._rereader = Rereader(path, settings, threads)
        self._conformer = Conformer(Recipe(**_tuples(record["recipe"])), format, threads)

    def frame(self, index: int, code: int) -> Frame:
        order = self._conformer.recipe.deinterlace
        timed = TimedPicture(self._lazy(index), 0)
        if order:
            first, last = self._record["span"]
            timed.field = code
            timed.neighbours = self._lazy(max(index - 1, first)), self._lazy(min(index + 1, last))
        elif code:
            timed.bottom = self._lazy(index + code)
        return self._conformer.frame(scan.load(timed, order))

    def close(self) -> None:
        self._rereader.close()

    def _lazy(self, index: int) -> LazyPicture:
        return LazyPicture(index, 0, partial(self._rereader.fetch, index, self._record["landmarks"]))


def _clip_record(clip: Clip, recipe: Recipe) -> dict[str, Any]:
    landmarks: list[list[int]] = []
    for index, stamp in list(clip.landmarks):
        if not landmarks or index >= landmarks[-1][0] + _LANDMARK_SPACING:
            landmarks.append([index, stamp])
    path = Path(os.fspath(clip.source)).absolute()
    span = [0, clip.frames_read - 1]
    record = {"path": str(path), "bytes": _size(path), "span": span, "recipe": asdict(recipe), "landmarks": landmarks}
    return record | {"aperture": clip.aperture and list(clip.aperture)}


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def _text(value: Any) -> str:
    return ":".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


def _tuples(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}
