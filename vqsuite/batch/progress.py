"""How far a batch is. Each task notes its share of its job in a small file, so that a cluster's workers can too."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from vqsuite.batch.jobs import Job

ALIGNING_SHARE = 0.15  # of a split job's time, roughly
_SECONDS_APART = 1.0
_LEAST_SHARE = 0.005  # of the work, before which starting up would be taken for the pace


class Meter:
    """A task's progress callback. ``weight`` is the task's share of its job."""

    def __init__(self, path: Path | None, weight: float = 1.0) -> None:
        self._path, self.weight, self._noted = path, weight, -math.inf

    def __call__(self, done: int, total: int | None) -> None:
        if self._path and total and (done == total or time.monotonic() - self._noted > _SECONDS_APART):
            self._noted = time.monotonic()
            with suppress(OSError):  # no job fails for the sake of a progress bar
                self._path.write_text(f"{self.weight * min(done / total, 1):.6f}")


class Gauge:
    """Adds up the meters in ``folder``. A job counts by the size of its files, as its length is not yet known."""

    def __init__(self, folder: Path, jobs: Iterable[tuple[str, Job]]) -> None:
        sizes = {name: _size(job) for name, job in jobs}
        usual = sum(sizes.values()) / max(sum(map(bool, sizes.values())), 1) or 1
        self._folder, self._left = folder, {name: size or usual for name, size in sizes.items()}
        self._total, self._started = sum(self._left.values()), time.monotonic()
        self._parts: dict[str, float] = {}

    def finish(self, name: str) -> None:
        del self._left[name]

    def share(self) -> float:
        with suppress(OSError):
            for path in self._folder.iterdir():
                with suppress(OSError, ValueError):  # it is being written
                    self._parts[path.name] = float(path.read_text())
                    if path.stem not in self._left:
                        del self._parts[path.name]
                        path.unlink()
        begun = sum(share * self._left.get(Path(name).stem, 0) for name, share in self._parts.items())
        return min(1 - (sum(self._left.values()) - begun) / self._total, 1.0)

    def seconds_left(self, share: float) -> float | None:
        return (time.monotonic() - self._started) * (1 - share) / share if share > _LEAST_SHARE else None


def _size(job: Job) -> int:
    """0 if it cannot be told."""
    try:
        return sum(Path(source.location).stat().st_size for source in (job.distorted, job.reference) if source)
    except (OSError, ValueError):
        return 0
