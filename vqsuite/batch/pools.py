"""Where tasks run: on this machine, or on a Dask cluster."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol

from vqsuite.batch.isolation import Children, Task
from vqsuite.errors import UsageError, VqsError, explain

log = logging.getLogger("vqsuite")

_CONNECT_SECONDS = 10


class Future(Protocol):
    def result(self) -> Any: ...
    def add_done_callback(self, callback: Callable[[Any], Any], /) -> None: ...


Submit = Callable[[Task], Future]


@contextmanager
def local_pool(workers: int, timeout: float | None) -> Iterator[Submit]:
    children = Children()
    threads = ThreadPoolExecutor(workers, "vqs-batch")
    try:
        yield lambda task: threads.submit(children.call, task, timeout)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        children.close()


@contextmanager
def dask_pool(address: str, timeout: float | None) -> Iterator[Submit]:
    """Each thread of a Dask worker runs one task at a time. Dask gives the tasks of a lost worker to another."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs Dask: pip install 'vqsuite[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"{address!r} is not the address of a Dask scheduler: {error}") from error
    except OSError as error:
        raise VqsError(f"cannot reach a Dask scheduler at {address}: {explain(error)}") from error
    with client:
        if not client.nthreads():
            log.info("the scheduler has no workers yet; waiting for one")
        yield lambda task: client.submit(_on_worker, task, timeout, pure=False)


@cache
def _children() -> Children:
    return Children()


def _on_worker(task: Task, timeout: float | None) -> Any:
    return _children().call(task, timeout)
