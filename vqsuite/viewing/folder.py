"""Makes the folder of a viewing test: the page, its plan, and the clips under names that say nothing."""

from __future__ import annotations

import base64
import hashlib
import json
import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from vqsuite.errors import OutputError
from vqsuite.media.clip import Clip
from vqsuite.media.settings import settings_for
from vqsuite.viewing.preparing import Screen, check_showable, prepare
from vqsuite.viewing.sessions import Design, Trial, advice, share_out, trials_of
from vqsuite.viewing.stimuli import Source, Stimulus

_PAGE = ("index.html", "viewing.css", "order.js", "votes.js", "player.js", "ballots.js", "viewing.js")
_USUAL_SECONDS = (5, 20)
_NAMED = 3  # clips in one note


@dataclass(frozen=True)
class Outcome:
    """Each session's number of trials and about how many minutes it takes, and what the user should know."""

    sessions: list[tuple[int, float]]
    notes: list[str]


def make_test(
    stimuli: Sequence[Stimulus],
    design: Design,
    folder: Path,
    *,
    seed: int | None = None,
    inputs: Mapping[str, str] | None = None,
    progress: Callable[[int, int | None], None] | None = None,
) -> Outcome:
    """``seed`` decides the file names and the viewers' orders. ``inputs`` are as for ``vqsuite.measure``."""
    secret = secrets.token_hex(8) if seed is None else str(seed)
    practice, trials = (trials_of([s for s in stimuli if s.training == kind], design.method) for kind in (True, False))
    reference_of = {each: s.reference or each for s in stimuli for each in (s.clip, s.reference) if each}
    shown = {each for trial in (*practice, *trials) for each in (*trial.rated, trial.reference) if each}

    def opened(source: Source) -> Clip:
        return Clip(str(source.path), settings_for("reference" if source in references else "distorted", inputs))

    references = {each.reference for each in stimuli}
    with _appearing(folder) as building:
        screens = {}
        for source in reference_of:  # so that a bad file is found before the others are encoded
            with opened(source) as clip:
                check_showable(clip.wait())
                screens[source] = Screen.of(clip.layout)
        clips = _Clips(building / "clips", secret)
        lengths: dict[Source, float] = {}
        changed = defaultdict(list)
        for source in sorted(shown, key=clips.file):  # or the files' times would tell the list's order
            with opened(source) as clip:
                lengths[source], changes = prepare(clip.wait(), screens[reference_of[source]], clips.file(source))
            for change in changes:
                changed[change].append(source)
            if progress:
                progress(len(lengths), len(shown))
        sessions = share_out(trials, practice, design, lengths)
        plan: dict[str, Any] = {
            "method": design.method,
            "seed": secret,
            "settling": design.settling,
            "greySeconds": design.grey_seconds,
            "size": [max(getattr(screens[reference_of[each]], side) for each in shown) for side in ("width", "height")],
            "practice": [clips.describe(trial, design.method) for trial in practice],
            "sessions": [[clips.describe(trial, design.method) for trial in session] for session in sessions],
        }
        _write_page(building, plan | {"id": _digest(json.dumps(plan))})
    notes = [f"{change}: {_some(sources)}" for change, sources in changed.items()]
    notes += [*_length_notes(lengths, reference_of), *advice(sessions, practice)]
    summary = [(len(session), design.seconds(session, lengths) / 60) for session in sessions]
    return Outcome(summary, list(dict.fromkeys(notes)))


class _Clips:
    """The prepared files. A reference has another name in each trial, or its name would come up too often."""

    def __init__(self, folder: Path, secret: str) -> None:
        self._folder, self._secret = folder, secret
        folder.mkdir()

    def file(self, source: Source, beside: Source | None = None) -> Path:
        return self._folder / f"{_digest(json.dumps([self._secret, source.name, beside and beside.name]))}.mp4"

    def describe(self, trial: Trial, method: str) -> dict[str, Any]:
        """A trial as the page takes it."""

        def clip(source: Source, file: Path) -> dict[str, str]:
            return {"name": source.name, "file": f"{self._folder.name}/{file.name}"}

        reference = None
        if trial.reference:
            file = self.file(trial.reference, None if method == "acr-hr" else trial.rated[0])
            if not file.exists():
                _duplicate(self.file(trial.reference), file)
            reference = clip(trial.reference, file)
        return {"scene": trial.scene, "rated": [clip(s, self.file(s)) for s in trial.rated], "reference": reference}


def _duplicate(original: Path, name: Path) -> None:
    try:
        name.hardlink_to(original)
    except OSError:
        shutil.copyfile(original, name)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _write_page(folder: Path, plan: dict[str, Any]) -> None:
    for name in _PAGE:
        (folder / name).write_bytes((resources.files("vqsuite.viewing") / "page" / name).read_bytes())
    veiled = base64.b64encode(json.dumps(plan).encode()).decode()  # from a glance at the source; it is no lock
    (folder / "plan.js").write_text(f'const PLAN = JSON.parse(atob("{veiled}"));\n', "ascii")


@contextmanager
def _appearing(folder: Path) -> Iterator[Path]:
    """Give a temporary folder that takes the name ``folder`` if the block ends well."""
    target = Path(os.path.realpath(folder))
    building = target.with_name(f".vqs-{secrets.token_hex(6)}.part")
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise OutputError(f"{folder} exists already, and may hold a test that is under way; name a new folder")
        building.mkdir()
        yield building
        if target.exists():  # it may be somebody's working directory, so it is filled and not replaced
            for entry in building.iterdir():
                entry.rename(target / entry.name)
        else:
            building.rename(target)
    except OSError as error:
        raise OutputError(f"cannot write {folder}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(building, ignore_errors=True)


def _length_notes(lengths: Mapping[Source, float], reference_of: Mapping[Source, Source]) -> Iterator[str]:
    least, most = _USUAL_SECONDS
    if unusual := [each for each, seconds in lengths.items() if not least - 0.05 <= seconds <= most + 0.05]:
        yield f"outside the usual length of {least} to {most} seconds: {_some(unusual)}"
    if odd := [
        each for each, seconds in lengths.items() if abs(lengths.get(reference_of[each], seconds) - seconds) > 0.5
    ]:
        yield f"not as long as their references, which viewers may notice: {_some(odd)}"


def _some(sources: Sequence[Source]) -> str:
    names = sorted(each.name for each in sources)
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
