"""The progress bars, shown only on a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from vqsuite.io.terminal import console


@contextmanager
def progress_bar(quiet: bool, unit: str = "frames") -> Iterator[Callable[[int, int | None], None] | None]:
    """Give a function that takes the count done and the total, if known; or None where no bar is wanted."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"), TimeRemainingColumn())
    with Progress(*columns, console=console(sys.stderr), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(unit, total=None)
        shown = time.monotonic()

        def update(done: int, total: int | None) -> None:
            nonlocal shown
            if time.monotonic() - shown > 0.1:
                shown = time.monotonic()
                speed = bar.tasks[0].speed
                description = f"{unit}, {speed:.1f} a second" if speed else unit
                bar.update(task, completed=done, total=total and max(total, done), description=description)

        yield update


@contextmanager
def batch_bar(quiet: bool, jobs: int) -> Iterator[Callable[[int, float, float | None], None] | None]:
    """Give a function that takes the jobs ended, the share of the work done and the seconds left; or None."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, Progress, TextColumn

    columns = (BarColumn(), TextColumn("{task.description}"))
    with Progress(*columns, console=console(sys.stderr), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(f"{jobs} jobs", total=1)

        def update(ended: int, share: float, seconds: float | None) -> None:
            left = "" if seconds is None else f", about {timedelta(seconds=round(seconds))} left"
            bar.update(task, completed=share, description=f"{ended}/{jobs} jobs{left}")

        yield update
