"""The jobs of a batch, from a manifest or from folders and patterns."""

from __future__ import annotations

import glob
import logging
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

from vqsuite.errors import InputError, UsageError
from vqsuite.io.tables import read_table
from vqsuite.media.names import PICTURE_EXTENSIONS, SIGNATURE_EXTENSION, kind_of, shown_name

log = logging.getLogger("vqsuite")

_MANIFESTS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")  # the reader says what to do with a workbook
_VIDEO = re.compile(
    r"\.(mp4|m4v|mov|qt|mxf|mkv|webm|avi|wmv|asf|flv|f4v|3gp|ogv|nut|dv|gxf|vob|ts|m2ts|mts|mpe?g|m[12]v|y4m|yuv|ivf|obu"
    r"|h?26[456]|hevc|vvc)",
    re.IGNORECASE,
)


class _Kind(IntEnum):
    """What a file's name says that it is. Of masters with one stem, the first kind is preferred."""

    VIDEO = 0
    SIGNATURE = 1
    OTHER = 2
    PICTURE = 3


@dataclass(frozen=True)
class Source:
    """An input as the user spelled it, and as any process can open it."""

    name: str
    location: str


@dataclass(frozen=True)
class Job:
    """``columns`` are carried from the manifest. ``problem`` says why the job cannot even start."""

    distorted: Source
    reference: Source | None
    columns: dict[str, str] = field(default_factory=dict)
    problem: str | None = None


def find_jobs(sources: Sequence[str], reference: str | None) -> list[Job]:
    """``sources`` are manifests, files, folders or patterns. So is ``reference``, but for manifests."""
    masters = _Masters(reference)
    jobs: list[Job] = []
    for source in sources:
        if _is_manifest(source):
            jobs += _from_manifest(source, masters)
        elif (names := _expand(source)) is None:
            jobs.append(masters.job_for(_locate(source)))
        else:
            found = [masters.job_for(_locate(name)) for name in masters.without_posters(names)]
            jobs += [job for job in found if not job.reference or job.reference.location != job.distorted.location]
    if not jobs:
        raise UsageError(f"there are no jobs in {', '.join(sources)}")
    if unused := masters.unused_by(jobs):
        log.info("no delivery was matched to %d of the masters: %s", len(unused), _some(unused))
    if reference is None and not any(map(_is_manifest, sources)):
        log.info("no --reference was given, so each file is measured by itself")
    return jobs


def is_one_master(reference: str | None) -> bool:
    """Whether ``reference`` is a single video, whose decoding renditions can share."""
    return reference is not None and not _is_collection(reference) and not reference.endswith(SIGNATURE_EXTENSION)


class _Masters:
    """One master for all, or many to be matched by name, or none."""

    def __init__(self, reference: str | None) -> None:
        self.given = reference
        self._by_stem: dict[str, list[str]] = {}
        for name in (_expand(reference) if reference else None) or ():
            self._by_stem.setdefault(_stem(name), []).append(name)
        if reference and not self._by_stem and _is_missing(reference):
            raise InputError(f"--reference {reference}: no such file or folder")

    def unused_by(self, jobs: Sequence[Job]) -> list[str]:
        used = {job.reference.location for job in jobs if job.reference}
        idle = (names for names in self._by_stem.values() if not used & {_locate(name).location for name in names})
        return [min(names, key=_kind) for names in idle]

    def without_posters(self, deliveries: list[str]) -> list[str]:
        """Without the pictures and sidecars that are named after a video among them and have no master of their own."""
        videos = {_stem(name) for name in deliveries if _kind(name) is _Kind.VIDEO}

        def is_poster(name: str) -> bool:
            kind = _kind(name)
            if kind is _Kind.VIDEO or not videos.intersection(_beginnings(name)):
                return False
            if kind is _Kind.PICTURE:
                return bool(self._by_stem) and not any(_kind(each) is kind for each in self._matches(_locate(name)))
            return _stem(name) in videos

        if posters := set(filter(is_poster, deliveries)):
            log.info("passed over posters and sidecars: %s", _some(sorted(posters)))
        return [name for name in deliveries if name not in posters]

    def job_for(self, distorted: Source, columns: dict[str, str] | None = None) -> Job:
        columns = columns or {}
        if not self._by_stem:
            return Job(distorted, _locate(self.given) if self.given else None, columns)
        names = self._matches(distorted)
        if len(names) == 1:
            return Job(distorted, _locate(names[0]), columns)
        if names:
            return Job(distorted, None, columns, f"its name matches several masters: {', '.join(names)}")
        if any(_locate(name).location == distorted.location for name in self._by_stem.get(_stem(distorted.name), ())):
            return Job(distorted, distorted, columns)  # it is a master itself
        return Job(distorted, None, columns, f"its name matches no master in {self.given}")

    def _matches(self, distorted: Source) -> list[str]:
        """The best masters under the longest stem that has any. A picture is never the master of a video."""
        kind = _kind(distorted.name)
        for stem in _beginnings(distorted.name):
            names = [name for name in self._by_stem.get(stem, ()) if _locate(name).location != distorted.location]
            pictures = [name for name in names if _kind(name) is _Kind.PICTURE]
            if pictures and kind is _Kind.PICTURE:
                return pictures
            if best := sorted({_kind(name) for name in names} - ({_Kind.PICTURE} if kind is _Kind.VIDEO else set())):
                return [name for name in names if _kind(name) is best[0]]
        return []


def _is_manifest(source: str) -> bool:
    return source == "-" or source.lower().endswith(_MANIFESTS)


def _from_manifest(path: str, masters: _Masters) -> list[Job]:
    table = read_table(path, expect=("distorted", "reference"))
    distorted, reference = table.require("distorted", "dist"), table.find("reference", "ref", "master")
    if reference is None and masters.given is None:
        log.warning("%s has no column 'reference', so each file is measured by itself", table.name)
    folder = Path() if path == "-" else Path(path).parent
    jobs = []
    for row in table.rows:
        columns = {name: row[name] for name in table.columns if name not in (distorted, reference)}
        if not row[distorted]:
            problem = str(table.error(row, distorted, "the cell is empty"))
            jobs.append(Job(Source("", ""), None, columns, problem))
        elif reference and row[reference]:
            jobs.append(Job(_locate(row[distorted], folder), _locate(row[reference], folder), columns))
        else:
            jobs.append(masters.job_for(_locate(row[distorted], folder), columns))
    return jobs


def _locate(name: str, folder: Path = Path()) -> Source:
    """Find a path even if it was typed on Windows, or if its accents are composed in another way on disk."""
    if kind_of(name) == "url":
        return Source(shown_name(name), name)
    spellings = [name, os.path.expanduser(name), name.replace("\\", "/").replace("\xa0", " ")]  # noqa: PTH111
    spellings += [unicodedata.normalize(form, each) for each in spellings for form in ("NFC", "NFD")]
    paths = [(folder / spelling).absolute() for spelling in dict.fromkeys(spellings)]
    path = next((each for each in paths if os.path.lexists(each)), paths[0])
    return Source(name, str(Path(os.path.realpath(path.parent)) / path.name))


def _is_missing(name: str) -> bool:
    """Of a plain file only: a URL or a numbered sequence of pictures must be opened to tell."""
    return kind_of(name) == "path" and not re.search("[%#]", name) and not os.path.lexists(_locate(name).location)


def _is_collection(source: str) -> bool:
    if os.path.lexists(source):
        return Path(source).is_dir()
    return kind_of(source) == "path" and bool(re.search(r"[*?[]", source))


def _expand(source: str) -> list[str] | None:
    """The files of a pattern or a folder, or of its subfolders if it has no video. None for a single input."""
    if not _is_collection(source):
        return None
    is_folder = os.path.lexists(source)
    files = _files(str(Path(glob.escape(source)) / "*") if is_folder else source)
    if is_folder and all(_kind(name) is _Kind.OTHER for name in files):
        files = _files(str(Path(glob.escape(source)) / "**" / "*"))
    others = [name for name in files if is_folder and _kind(name) is _Kind.OTHER]
    if others:
        log.info("passed over what does not look like video in %s: %s", source, _some(others))
    if len(others) == len(files):
        raise UsageError(f"there is no video in {source}" if is_folder else f"no file matches {source}")
    return sorted(set(files) - set(others))


def _files(pattern: str) -> list[str]:
    return sorted(name for name in glob.glob(pattern, recursive=True) if not Path(name).is_dir())  # noqa: PTH207


def _some(names: Sequence[str]) -> str:
    return ", ".join(Path(name).name for name in names[:3]) + ", ..." * (len(names) > 3)


def _stem(name: str) -> str:
    return unicodedata.normalize("NFC", Path(name).stem).casefold()


def _beginnings(name: str) -> list[str]:
    """A name's stem, and each beginning of it that ends before a separator, longest first: film_720p, film."""
    stem = _stem(name)
    return [stem, *(stem[: match.start()] for match in reversed(list(re.finditer(r"[\W_]", stem))))]


def _kind(name: str) -> _Kind:
    suffix = Path(name).suffix.lower()
    if _VIDEO.fullmatch(suffix) or re.search(r"%0?\d*d", Path(name).name):
        return _Kind.VIDEO
    return {SIGNATURE_EXTENSION: _Kind.SIGNATURE}.get(
        suffix, _Kind.PICTURE if suffix in PICTURE_EXTENSIONS else _Kind.OTHER
    )
