"""Runs a batch: finds what is left to do, hands it out, and gathers the outcomes."""

from __future__ import annotations

import queue
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from vqsuite.batch.isolation import Task
from vqsuite.batch.jobs import Job
from vqsuite.batch.ledger import DiskFullError, Entry, Outcome, describe_request, entries, open_folder
from vqsuite.batch.pools import Future, Submit, dask_pool, local_pool
from vqsuite.batch.tasks import measure_job
from vqsuite.engine.plan import Plan, make_plan
from vqsuite.engine.workers import available_cores
from vqsuite.errors import UsageError, explain
from vqsuite.plugin.discovery import installed
from vqsuite.results.gates import Policy

_MOST_WORKERS = 16  # unless more are asked for: each holds its own queues of frames


@dataclass(frozen=True)
class Settings:
    """How the work is spread. None of this moves a number."""

    workers: int | None = None
    scheduler: str | None = None
    timeout: float | None = None


def run_batch(
    jobs: Sequence[Job],
    folder: Path,
    arguments: dict[str, Any],
    policy: Policy,
    settings: Settings,
    report: Callable[[Outcome], None] = lambda outcome: None,
) -> list[Outcome]:
    """The outcomes in the order of ``jobs``. ``arguments`` are for ``measure``; ``report`` sees each as it comes."""
    request = describe_request(_plans(jobs, arguments), arguments)
    listed = list(entries(jobs, open_folder(folder), request, policy))
    outcomes: dict[Path, Outcome] = {}

    def finish(entry: Entry, outcome: Outcome) -> None:
        outcomes[entry.path] = outcome
        report(outcome)

    for entry in listed:
        if outcome := entry.fail(entry.job.problem) if entry.job.problem else entry.finished():
            finish(entry, outcome)
    if left := [entry for entry in listed if entry.path not in outcomes]:
        _Dispatcher(arguments, settings, finish).run(left)
    return [outcomes[entry.path] for entry in listed]


def _plans(jobs: Sequence[Job], arguments: dict[str, Any]) -> list[Plan]:
    """A request that no job could meet is refused here, once."""
    plan = partial(make_plan, installed(), arguments.get("metrics"), arguments.get("options"), arguments.get("pool"))
    any_reference = any(job.reference or job.problem for job in jobs)
    plans = {any_reference: plan(has_reference=any_reference)}
    with suppress(UsageError):  # both kinds count, so that one more row in a manifest changes no fingerprint
        plans[not any_reference] = plan(has_reference=not any_reference)
    return [plans[kind] for kind in sorted(plans)]


class _Dispatcher:
    """Submits tasks, and calls each one's sequel on this thread when it is done."""

    def __init__(self, arguments: dict[str, Any], settings: Settings, finish: Callable[[Entry, Outcome], None]) -> None:
        self._arguments = arguments
        self._settings = settings
        self._finish = finish
        self._workers = settings.workers or min(available_cores(), _MOST_WORKERS)
        self._done: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._open: dict[int, Future] = {}  # Dask forgets a task whose future nobody holds
        self._submit: Submit

    def run(self, left: list[Entry]) -> None:
        address, timeout = self._settings.scheduler, self._settings.timeout
        with dask_pool(address, timeout) if address else local_pool(self._workers, timeout) as self._submit:
            for entry in left:
                self._start_job(entry, len(left))
            while self._open:
                self._done.get()()

    def _start_job(self, entry: Entry, among: int) -> None:
        task = partial(measure_job, entry, self._with_threads(among))
        self._start(task, partial(self._finish, entry), partial(self._fail, entry))

    def _fail(self, entry: Entry, reason: str) -> None:
        self._finish(entry, entry.fail(reason))

    def _with_threads(self, tasks: int) -> dict[str, Any]:
        """The arguments for one of so many tasks, which share the cores."""
        share = 1 if self._settings.scheduler else max(available_cores() // min(self._workers, tasks), 1)
        return self._arguments | {"threads": self._arguments.get("threads") or share}

    def _start(self, task: Task, succeed: Callable[[Any], None], fail: Callable[[str], None]) -> None:
        future = self._submit(task)
        self._open[id(future)] = future

        def sequel() -> None:
            del self._open[id(future)]
            try:
                answer = future.result()
            except DiskFullError as error:
                raise DiskFullError(f"{error}; make room, and run the batch again to resume it") from error
            except Exception as error:
                fail(explain(error))
            else:
                succeed(answer)

        future.add_done_callback(lambda _: self._done.put(sequel))
