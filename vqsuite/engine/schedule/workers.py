"""The engine's threads. They take whole tasks, and lend a hand to a task that splits itself."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

Task = Callable[[], None]


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Split:
    """One call of ``spread``."""

    def __init__(self, function: Callable[[Any], Any], items: Sequence[Any], ended: threading.Condition) -> None:
        self.ended = ended
        self.function = function
        self.items = items
        self.results: list[Any] = [None] * len(items)
        self.started = 0
        self.unfinished = len(items)
        self.error: BaseException | None = None


class Workers:
    """Threads that ask ``next_task`` for work. It is called with ``lock`` held, and gives None for none.

    Whoever makes a new task possible notifies ``changed``, unless it is a thread that is about to ask for one.
    A task must not raise.
    """

    def __init__(self, count: int, next_task: Callable[[], Task | None]) -> None:
        self.count = count
        self.lock = threading.RLock()
        self.changed = threading.Condition(self.lock)
        self._next_task = next_task
        self._splits: list[_Split] = []
        self._stopped = False
        self._threads = [threading.Thread(target=self._work, name="vqs-worker", daemon=True) for _ in range(count)]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Start nothing more. Tasks under way are not waited for, so that an interrupt takes effect at once."""
        with self.changed:
            self._stopped = True
            self._next_task = lambda: None  # its owner owns us: the cycle would keep the metrics' buffers alive
            self.changed.notify_all()

    def spread(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Map ``function`` over ``items`` on the calling thread and on any that is idle."""
        if self.count == 1 or len(items) < 2:
            return [function(item) for item in items]
        split = _Split(function, items, threading.Condition(self.lock))
        with self.changed:
            self._splits.append(split)
            self.changed.notify_all()
        while True:
            with self.changed:
                if split.started == len(items):
                    split.ended.wait_for(lambda: not split.unfinished)
                    break
                task = self._part_of(split)
            task()
        if split.error:
            raise split.error
        return split.results

    def _part_of(self, split: _Split) -> Task:
        index = split.started
        split.started += 1
        if split.started == len(split.items):
            self._splits.remove(split)

        def run() -> None:
            try:
                split.results[index] = split.function(split.items[index])
            except BaseException as error:
                split.error = split.error or error
            with self.changed:
                split.unfinished -= 1
                if not split.unfinished:
                    split.ended.notify()

        return run

    def _work(self) -> None:
        while True:
            with self.changed:
                task = None
                while not self._stopped:
                    # Whole tasks come first: they need no hand-over, and the queue of them is bounded.
                    task = self._next_task() or (self._part_of(self._splits[0]) if self._splits else None)
                    if task:
                        break
                    self.changed.wait()
            if task is None:
                return
            task()
