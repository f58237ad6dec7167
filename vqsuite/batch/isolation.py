"""Runs functions in a child process that is kept between calls, so that a crash costs one call.

The same children serve local threads and Dask workers. The latter are daemons, which ``multiprocessing``
forbids to have children; hence ``subprocess``, with pickles on the child's standard input and output.
"""

from __future__ import annotations

import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from vqsuite.errors import VqsError, explain

log = logging.getLogger("vqsuite")

Task = Callable[[], Any]


class CrashError(VqsError):
    """The process died, or was stopped for taking too long."""


class _Child:
    def __init__(self) -> None:
        program = f"from {__name__} import serve; serve({log.getEffectiveLevel()})"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            **_own_group(),
        )
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        self._overdue = False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, task: Task, timeout: float | None) -> tuple[bool, Any]:
        timer = threading.Timer(timeout or 0, self._stop_overdue)
        timer.daemon = True
        if timeout:
            timer.start()
        try:
            _send(self._requests, task)
            return pickle.loads(_receive(self._answers))
        except (EOFError, OSError):
            self.close()
            reason = f"it was stopped after {timeout:g} s" if self._overdue else _cause(self._process.returncode)
            raise CrashError(reason) from None
        finally:
            timer.cancel()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        with suppress(OSError):
            self._requests.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        self._answers.close()

    def _stop_overdue(self) -> None:
        self._overdue = True
        self.kill()


def _own_group() -> dict[str, Any]:
    """Ctrl-C is for the parent, which then ends its children. A new session would also escape `nice`."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"process_group": 0}


def _cause(status: int) -> str:
    if status >= 0:
        return f"its process exited with status {status}"
    name = next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
    return f"its process died of {name}" + ", perhaps for lack of memory" * (name == "SIGKILL")


class Children:
    """As many children as there are calls at one time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()
        self._closed = False

    def call(self, task: Task, timeout: float | None = None) -> Any:
        """``task()``, or its error as a VqsError."""
        with self._lock:
            if self._closed:
                raise CrashError("the batch was stopped")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            child = self._idle.pop() if self._idle else _Child()
            self._busy.add(child)
        try:
            succeeded, answer = child.call(task, timeout)
        finally:
            with self._lock:
                self._busy.discard(child)
                self._idle.append(child)
        if not succeeded:
            raise answer
        return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
            idle, busy = list(self._idle), list(self._busy)
        for child in busy:
            child.kill()
        for child in idle:
            child.close()


def _send(stream: IO[bytes], value: Any) -> None:
    payload = pickle.dumps(value)
    stream.write(len(payload).to_bytes(8) + payload)
    stream.flush()


def _receive(stream: IO[bytes]) -> bytes:
    size = int.from_bytes(stream.read(8))
    payload = stream.read(size)
    if not size or len(payload) < size:
        raise EOFError
    return payload


def serve(log_level: int) -> None:
    """The child. It ends as soon as its parent does, however that ends."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a plugin prints must not mix with the answers
    if hasattr(signal, "SIGTTOU"):  # a terminal set to `tostop` would halt a child that prints
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                inbox.put(_receive(requests))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    logging.basicConfig(format="vqs: %(message)s")
    log.setLevel(logging.DEBUG if log_level <= logging.DEBUG else logging.ERROR)  # notices would come once a child
    while True:
        request = inbox.get()
        try:
            answer = True, pickle.loads(request)()
        except Exception as error:
            log.debug("a job failed", exc_info=error)
            is_known = isinstance(error, VqsError) and type(error).__module__.startswith("vqsuite.")
            answer = False, error if is_known else VqsError(explain(error))
        _send(answers, answer)
