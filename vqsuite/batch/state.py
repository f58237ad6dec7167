"""What a batch has finished. The result files are the whole of that state: each holds its job's fingerprint."""

from __future__ import annotations

import errno
import hashlib
import inspect
import json
import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from vqsuite.batch.jobs import Job
from vqsuite.batch.progress import Meter
from vqsuite.engine.plan import Plan
from vqsuite.engine.schedule.scheduler import Observer
from vqsuite.errors import InputError, MetricError, OutputError
from vqsuite.io.files import check_writable
from vqsuite.plugin.discovery import installed
from vqsuite.results.outputs import write_file
from vqsuite.results.policy import Policy
from vqsuite.results.result import Result
from vqsuite.run.request import Request
from vqsuite.run.run import Run, checked
from vqsuite.version import __version__

STATE_VERSION = 1
"""Of a result's ``job`` and of stored stretches. Work that was stored under another version is done again."""

_SAMPLED_BYTES = 1 << 16
_ABANDONED_SECONDS = 3600


class DiskFullError(OutputError):
    """No result can be stored, so measuring more would be wasted."""


@dataclass(frozen=True)
class Outcome:
    """How a job ended. ``result`` lacks its series and pairs, which are in the file at ``path`` if there is one."""

    job: Job
    result: Result
    frames: int | None = None
    path: Path | None = None
    resumed: bool = False


@dataclass(frozen=True)
class Entry:
    """A job and its place in the results folder. Without a ``fingerprint`` it is measured every time."""

    job: Job
    path: Path
    fingerprint: str | None
    policy: Policy
    meters: Path | None = None  # the folder in which its tasks note their progress

    @property
    def parts(self) -> Path:
        """The folder for the finished stretches of a long job."""
        return self.path.with_suffix(".parts")

    def finished(self) -> Outcome | None:
        """The stored outcome if it is still good, judged by the present gates."""
        try:
            result = Result.load(self.path)
        except InputError:
            return None
        stored = result.job or {}
        current = stored.get("version") == STATE_VERSION and stored.get("fingerprint") == self.fingerprint
        if self.fingerprint is None or not current or result.status == "error":
            return None
        if stored.get("columns") != self.job.columns or self._is_judged_otherwise(result):
            return replace(self.store(result, stored.get("seconds", 0.0)), resumed=True)
        return replace(self._outcome(result), resumed=True)

    def _is_judged_otherwise(self, result: Result) -> bool:
        again = self.policy.apply(replace(result))
        return any(getattr(again, key) != getattr(result, key) for key in ("gates", "events", "profile", "fail_on"))

    def meter(self, task: str = "job", weight: float = 1.0) -> Meter:
        return Meter(self.meters and self.meters / f"{self.path.stem}.{task}", weight)

    def run(self, request: Request, meter: Meter | None = None, observers: Iterable[Observer] = ()) -> Run:
        """The batch's request, for this job's files unless it has its reference open already."""
        reference = request.reference or (self.job.reference and self.job.reference.location)
        request = replace(request, distorted=self.job.distorted.location, reference=reference)
        return Run(request, self.policy, progress=meter, observers=observers)

    def state(self, seconds: float) -> dict[str, Any]:
        """A result's ``job``."""
        known = {"version": STATE_VERSION, "columns": self.job.columns, "fingerprint": self.fingerprint}
        return known | {"seconds": round(seconds, 3)}

    def store(self, result: Result, seconds: float) -> Outcome:
        """Keeps a result in which some metrics failed. Raises MetricError if all did."""
        if not (result.metrics or self.policy.format_only):
            shutil.rmtree(self.parts, ignore_errors=True)  # or the failure would be merged again at every try
            try:
                checked(result)
            except MetricError as error:
                raise MetricError(str(error)) from error  # without the result, which would travel to the parent
        result.job = self.state(seconds)
        result = Result.from_dict(result.to_dict())  # so that gates see the digits that a resumed batch will
        self.policy.apply(result)
        with watching_space():
            write_file(result, installed().formats["json"], self.path)
        self._superseded.unlink(missing_ok=True)
        shutil.rmtree(self.parts, ignore_errors=True)
        return self._outcome(result)

    def fail(self, reason: str) -> Outcome:
        """The outcome of a job that gave no result. An earlier result must not pass for this one's."""
        with suppress(OSError):
            if self.path.is_file():
                self.path.replace(self._superseded)
        job = self.job
        reference = job.reference.name if job.reference else None
        return Outcome(job, unmeasured(job.distorted.name, reference, job.columns, reason))

    @property
    def _superseded(self) -> Path:
        return self.path.with_suffix(".json.old")

    def _outcome(self, result: Result) -> Outcome:
        metrics = {name: replace(metric, series={}, windows=[], features={}) for name, metric in result.metrics.items()}
        return Outcome(self.job, replace(result, metrics=metrics, pairs={}), len(result.positions), self.path)


def unmeasured(distorted: str, reference: str | None, columns: dict[str, str], reason: str) -> Result:
    """Stands for a job without a result in summaries and reports. It is never stored."""
    result = Result({"path": distorted}, {"path": reference} if reference else None, failures={"": reason})
    result.pairs = {"distorted": np.empty(0, np.int64)}
    result.job = {"columns": columns, "fingerprint": None}
    return result


@contextmanager
def watching_space() -> Iterator[None]:
    """Tell a full disk from other failures to write, which cost only their job."""
    try:
        yield
    except (OSError, OutputError) as error:
        if getattr(error.__cause__ or error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise DiskFullError(f"{error}; make room, and run the batch again to resume it") from error
        raise


def open_folder(folder: Path) -> Path:
    """Make the results folder, and clear away what a killed batch left half written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the results folder {folder}: {error.strerror}") from error
    check_writable(folder / "summary.csv")
    for leftover in folder.glob(".vqs-*.part"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
                leftover.unlink()
    return folder.resolve()


def relative(path: str | PurePath, folder: PurePath) -> str:
    """The way from a folder to a path. On Windows there is none to another drive or share, so that stays whole."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:
        return os.fspath(path)


def entries(jobs: Iterable[Job], folder: Path, request: str, policy: Policy) -> Iterator[Entry]:
    """A file's name depends on its own job alone, so that rows can be added to a manifest or moved in it."""
    seen: Counter[str] = Counter()
    stamp = cache(_stamp)  # a master may serve thousands of jobs
    for job in jobs:
        locations = [source.location for source in (job.distorted, job.reference) if source and source.location]
        key = json.dumps([each if "://" in each else relative(each, folder) for each in locations])
        seen[key] += 1
        stem = re.sub(r"[^\w.-]+", "_", Path(job.distorted.location).stem[:48]).strip("._-") or "job"
        stamps = [stamp(location) for location in locations]
        fingerprint = _digest(request, key, stamps) if all(stamps) else None
        yield Entry(job, folder / f"{stem}-{_digest(key, seen[key])[:8]}.json", fingerprint, policy)


def describe_request(plans: Iterable[Plan], request: Request, policy: Policy) -> str:
    """A digest of all that can move the numbers, other than the inputs."""
    planned = ("distorted", "reference", "metrics", "options", "pool", "threads")
    parts: list[Any] = [__version__, STATE_VERSION, policy.format_only, bool(policy.format or policy.fail_on)]
    parts += [{key: value for key, value in vars(request).items() if key not in planned}]
    for plan in plans:
        parts += [sorted(plan.reported), plan.pooling, plan.is_qc]
        for step in sorted(plan.steps, key=lambda step: step.metric.name):
            files = [_stamp(value) for value in step.options.values() if isinstance(value, str) and "." in value]
            parts.append([step.metric.name, step.metric.version, step.options, files, _source_digest(step.metric)])
    return _digest(*parts)


def _source_digest(metric: type) -> str | None:
    """So that a metric under development is measured again after each edit."""
    try:
        return hashlib.sha256(Path(inspect.getfile(metric)).read_bytes()).hexdigest()
    except (OSError, TypeError):
        return None


def _stamp(location: str) -> Any:
    """What changes when an input does, or None if that cannot be told (a pipe, a URL, a missing file)."""
    path = Path(location)
    try:
        if path.is_file():
            status = path.stat()
            with path.open("rb") as file:  # some copying tools keep the time
                head = file.read(_SAMPLED_BYTES)
                file.seek(max(status.st_size - _SAMPLED_BYTES, 0))
                return [
                    status.st_size,
                    status.st_mtime_ns,
                    hashlib.sha256(head + file.read(_SAMPLED_BYTES)).hexdigest(),
                ]
        if path.is_dir() or (not path.exists() and re.search(r"[%*#?[]", path.name)):  # a sequence of pictures
            files = path.iterdir() if path.is_dir() else (f for f in path.parent.iterdir() if f.suffix == path.suffix)
            return _digest(sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files))
    except (OSError, ValueError):
        pass
    return None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]
