"""The list of clips that a viewing test is made from."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from vqsuite.errors import InputError
from vqsuite.io.tables import Row, Table, column_key

_CLIP = ("clip", "distorted", "stimulus", "pvs", "file", "video", "path")
_REFERENCE = ("reference", "ref", "src", "source", "master")
COLUMNS = (*_CLIP, *_REFERENCE, "scene", "training")
_TRUTH = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(("", "no", "n", "false", "0"), False)


@dataclass(frozen=True)
class Source:
    """A file. Its ``name``, which is how the list first spelled it, stands for it in the votes."""

    path: Path
    name: str = field(compare=False)


@dataclass(frozen=True)
class Stimulus:
    """A clip to be rated. Those of one ``scene`` show the same content; ``training`` is for practice alone."""

    clip: Source
    reference: Source | None
    scene: str
    training: bool


def read_stimuli(table: Table, folder: Path, *, needs_references: bool) -> list[Stimulus]:
    """File names are relative to ``folder``."""
    clips = table.require(*_CLIP)
    references = table.require(*_REFERENCE) if needs_references else table.find(*_REFERENCE)
    scenes, training = table.find("scene"), table.find("training")
    known: dict[Path, Source] = {}

    def source(row: Row, column: str) -> Source:
        path = Path(os.path.realpath(folder / os.path.expanduser(row[column])))  # noqa: PTH111
        if not (os.path.exists(path) or re.search("[%#]", path.name)):  # noqa: PTH110
            raise table.error(row, column, f"there is no file {folder / row[column]}")
        return known.setdefault(path, Source(path, row[column]))

    table.texts(clips)
    named = {row.number: source(row, references) for row in table.rows if references and row[references]}
    stimuli: dict[tuple[Source, bool], Stimulus] = {}
    scene_of: dict[Source, str] = {}
    for row in table.rows:
        clip = source(row, clips)
        reference = named.get(row.number) or (clip if clip in named.values() else None)
        if needs_references and references and reference is None:
            raise table.error(row, references, "this method shows each clip's reference, and the cell is empty")
        if training and column_key(row[training]) not in _TRUTH:
            raise table.error(row, training, f"{row[training]!r} is neither yes nor no")
        practice = bool(training and _TRUTH[column_key(row[training])])
        if (clip, practice) in stimuli:
            raise table.error(row, clips, f"{clip.name} is listed twice")
        origin = reference or clip
        scene = scene_of.setdefault(origin, (scenes and row[scenes]) or origin.name)
        stimuli[clip, practice] = Stimulus(clip, reference, scene, practice)
    if all(each.training for each in stimuli.values()):
        raise InputError(f"{table.name} lists no clip to rate")
    for each in stimuli.values():
        if each.clip in named.values() and each.reference != each.clip:
            raise InputError(f"{table.name}: {each.clip.name} is a reference, and so cannot have another as its own")
    return list(stimuli.values())
