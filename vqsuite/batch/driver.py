"""Runs a batch: finds what is left to do, hands it out, and gathers the outcomes."""

from __future__ import annotations

import queue
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vqsuite.batch.isolation import Task
from vqsuite.batch.jobs import Job
from vqsuite.batch.pools import Future, Submit, dask_pool, local_pool
from vqsuite.batch.progress import Gauge
from vqsuite.batch.state import DiskFullError, Entry, Outcome, describe_request, entries, open_folder
from vqsuite.batch.stretches import measure_stretch, merge_stretches
from vqsuite.batch.tasks import measure_job, measure_renditions
from vqsuite.engine.plan import Plan
from vqsuite.engine.schedule.workers import available_cores
from vqsuite.errors import UsageError, explain
from vqsuite.plugin.discovery import current_loose_plugins, installed, run_with
from vqsuite.run.profiles import resolve
from vqsuite.run.request import Request
from vqsuite.run.run import Run

_MOST_WORKERS = 16  # unless more are asked for: each holds its own queues of frames
_MOST_RENDITIONS = 32  # open at once in one process
_STRETCH_FRAMES = 7500
_SECONDS_A_LOOK = 0.5

Watcher = Callable[[int, float, float | None], None]
"""Is told the jobs that have ended, the share of this run's work that is done, and the seconds that are left."""


@dataclass(frozen=True)
class Settings:
    """How the work is spread. With ``share_master``, jobs of one reference may share its decoding."""

    workers: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    stretch: int | None = None
    share_master: bool = False


def run_batch(
    jobs: Sequence[Job], folder: Path, request: Request, settings: Settings, watch: Watcher | None = None
) -> list[Outcome]:
    """The outcomes in the order of ``jobs``."""
    request, policy = resolve(request, installed())
    plans = _plans(jobs, request)
    if any(plan.listeners("reference") for plan in plans):  # each run must hear the master's sound for itself
        settings = replace(settings, share_master=False)
    digest = describe_request(plans, request, policy)
    listed = list(entries(jobs, open_folder(folder), digest, policy))
    ended = ((entry, entry.fail(entry.job.problem) if entry.job.problem else entry.finished()) for entry in listed)
    outcomes = {entry.path: outcome for entry, outcome in ended if outcome}
    left = [entry for entry in listed if entry.path not in outcomes]
    if left and watch:
        _run_watched(left, request, settings, outcomes, watch)
    elif left:
        _Dispatcher(request, settings, lambda entry, outcome: outcomes.update({entry.path: outcome})).run(left)
    return [outcomes[entry.path] for entry in listed]


def _run_watched(
    left: list[Entry], request: Request, settings: Settings, outcomes: dict[Path, Outcome], watch: Watcher
) -> None:
    with TemporaryDirectory(prefix=".vqs-progress-", dir=left[0].path.parent, ignore_cleanup_errors=True) as meters:
        gauge = Gauge(Path(meters), ((entry.path.stem, entry.job) for entry in left))

        def finish(entry: Entry, outcome: Outcome) -> None:
            outcomes[entry.path] = outcome
            gauge.finish(entry.path.stem)

        def look() -> None:
            share = gauge.share()
            watch(len(outcomes), share, gauge.seconds_left(share))

        _Dispatcher(request, settings, finish).run([replace(entry, meters=Path(meters)) for entry in left], look)


def _plans(jobs: Sequence[Job], request: Request) -> list[Plan]:
    """A request that no job could meet is refused here, once."""
    runs = {False: Run(request), True: Run(replace(request, reference="<reference>"))}
    plans = {}
    for has_reference, run in runs.items():  # both count, so that one more row in a manifest changes no fingerprint
        with suppress(UsageError):
            plans[has_reference] = run.plan
    if any(job.reference or job.problem for job in jobs) not in plans:
        reported = runs[True].plan.reported  # raises again if the fault is not the lack of a reference
        names = ", ".join(name for name, step in reported.items() if step.uses_reference)
        where = "--reference, or in a manifest's column 'reference'"
        raise UsageError(f"a reference is needed for {names}; give it with {where}")
    return list(plans.values())


class _Dispatcher:
    """Submits tasks, and calls each one's sequel on this thread when it is done."""

    def __init__(self, request: Request, settings: Settings, finish: Callable[[Entry, Outcome], None]) -> None:
        self._request = request
        self._settings = settings
        self._finish = finish
        self._workers = settings.workers or min(available_cores(), _MOST_WORKERS)
        self._done: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._open: dict[int, Future] = {}  # Dask forgets a task whose future nobody holds
        self._submit: Submit

    def run(self, left: list[Entry], look: Callable[[], None] = lambda: None) -> None:
        address, timeout = self._settings.scheduler, self._settings.timeout
        with dask_pool(address, timeout) if address else local_pool(self._workers, timeout) as self._submit:
            groups = self._groups(left)
            for group in groups:
                self._start_group(group, len(groups))
            while self._open:
                look()
                try:
                    sequel = self._done.get(timeout=_SECONDS_A_LOOK)
                except queue.Empty:
                    continue
                sequel()

    def _groups(self, left: list[Entry]) -> list[list[Entry]]:
        settings = self._settings
        if not settings.share_master or settings.scheduler or settings.stretch:
            return [[entry] for entry in left]
        by_master: dict[str | None, list[Entry]] = {}
        for entry in left:
            by_master.setdefault(entry.job.reference.location if entry.job.reference else None, []).append(entry)
        groups = []
        for renditions in by_master.values():
            count = min(max(settings.workers or 1, -(-len(renditions) // _MOST_RENDITIONS)), len(renditions))
            groups += [renditions[first::count] for first in range(count)]
        return groups

    def _start_group(self, group: list[Entry], among: int) -> None:
        def one_by_one(reason: str = "") -> None:
            """Also when a shared process has died, as nothing tells which rendition was to blame."""
            for entry in group:
                self._start_job(entry, among * len(group))

        def finish(answers: list[Outcome | str]) -> None:
            for entry, answer in zip(group, answers, strict=True):
                self._finish(entry, entry.fail(answer) if isinstance(answer, str) else answer)

        if len(group) == 1:
            one_by_one()
        else:
            self._start(partial(measure_renditions, group, self._with_threads(among)), finish, one_by_one)

    def _start_job(self, entry: Entry, among: int) -> None:
        def proceed(answer: Outcome | list[range]) -> None:
            if isinstance(answer, Outcome):
                self._finish(entry, answer)
            else:
                self._start_stretches(entry, answer, among)

        stretch = _STRETCH_FRAMES if self._settings.stretch is None else self._settings.stretch
        self._start(
            partial(measure_job, entry, self._with_threads(among), stretch), proceed, partial(self._fail, entry)
        )

    def _start_stretches(self, entry: Entry, stretches: list[range], among: int) -> None:
        request = self._with_threads(among * len(stretches))
        ended: list[str | None] = []  # each stretch's failure, or None

        def note(reason: str | None) -> None:
            ended.append(reason)
            if len(ended) < len(stretches):
                return
            if failure := next(filter(None, ended), None):
                self._fail(entry, failure)
            else:
                merge = partial(merge_stretches, entry, request, stretches)
                self._start(merge, partial(self._finish, entry), partial(self._fail, entry))

        for rows in stretches:
            self._start(partial(measure_stretch, entry, request, rows), note, note)

    def _fail(self, entry: Entry, reason: str) -> None:
        self._finish(entry, entry.fail(reason))

    def _with_threads(self, tasks: int) -> Request:
        """The request for one of so many tasks, which share the cores."""
        share = 1 if self._settings.scheduler else max(available_cores() // min(self._workers, tasks), 1)
        return replace(self._request, threads=self._request.threads or share)

    def _start(self, task: Task, succeed: Callable[[Any], None], fail: Callable[[str], None]) -> None:
        future = self._submit(partial(run_with, current_loose_plugins(), task))
        self._open[id(future)] = future

        def sequel() -> None:
            del self._open[id(future)]
            try:
                answer = future.result()
            except DiskFullError:
                raise
            except Exception as error:
                fail(explain(error))
            else:
                succeed(answer)

        future.add_done_callback(lambda _: self._done.put(sequel))
