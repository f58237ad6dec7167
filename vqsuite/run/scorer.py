"""The push interface: scores pictures as a program hands them over."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Self

import av

from vqsuite.align.pushed import PairConverter
from vqsuite.engine.plan import make_plan
from vqsuite.engine.schedule.scheduler import Scheduler
from vqsuite.errors import InputError, UsageError
from vqsuite.frame import Frame
from vqsuite.plugin import Pair, Record
from vqsuite.plugin.discovery import installed
from vqsuite.results.result import Result, defined
from vqsuite.run.request import Request
from vqsuite.run.run import Run, checked


@dataclass(frozen=True)
class FrameScores:
    """The scores, by metric, that became known with the picture numbered ``frame``. None is undefined."""

    frame: int
    scores: dict[str, float | None]


class Scorer:
    """Scores pairs that are already matched in time: ``push`` each, then ``finish``. Use it on one thread.

    The arguments are those of ``measure``. With ``wait=False``, ``push`` returns without waiting for its own
    picture's scores, so that the caller and all cores can work at once. As a context manager it stops its
    threads even if ``finish`` is never reached.
    """

    def __init__(
        self,
        metrics: str | Iterable[str] | None = None,
        *,
        options: Mapping[str, Mapping[str, Any]] | None = None,
        pool: str | Mapping[str, str] | None = None,
        scaler: str = "bicubic",
        inputs: Mapping[str, Any] | None = None,
        threads: int | None = None,
        wait: bool = True,
    ) -> None:
        self._request = Request(None, None, metrics, options, pool, scaler=scaler, inputs=inputs, threads=threads)
        if metrics is not None:  # a wrong name is refused at once; the defaults depend on what is pushed
            make_plan(installed(), self._request.metrics, options, pool)
        self._converter = PairConverter(self._request.align_options())
        self._waits = wait
        self._running = ExitStack()
        self._scheduler: Scheduler | None = None
        self._ready: list[FrameScores] = []
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed = True
        self._running.close()

    def push(self, distorted: Any, reference: Any = None) -> list[FrameScores]:
        """Take one picture of each clip, and return the scores that have become known, oldest first.

        A picture is a PyAV frame, an array or a tuple of three planes; its memory may be reused at once.
        Raises MetricError when no metric is left that can measure these pictures.
        """
        self._check_open()
        if distorted is None:
            raise UsageError("push needs a distorted picture")
        frames = self._converter.convert(distorted, reference)
        if self._scheduler is None:
            request = replace(self._request, reference=None if reference is None else "<reference>")
            self._run = Run(request, observers=[self._note])
            self._scheduler = self._running.enter_context(self._run.schedule(frames[0].format, self._described()))
        self._scheduler.push(_owned(frames[0], distorted), frames[1] and _owned(frames[1], reference))
        if self._waits:
            self._scheduler.wait()
        if not self._scheduler.alive:
            self.finish()
        return self.take()

    def take(self) -> list[FrameScores]:
        """The scores that ``push`` has not yet returned: after ``finish``, those of the last pictures."""
        ready, self._ready = self._ready, []
        return ready

    def finish(self) -> Result:
        """The result, as ``measure`` gives it. Raises MetricError, which holds the rest, if a metric failed."""
        self._check_open()
        with self:
            if self._scheduler is None:
                raise InputError("there are no frames to measure")
            recording = self._scheduler.finish()
        return checked(self._run.conclude(self._described(), recording))

    def _described(self) -> Result:
        (distorted, *reference), events = self._converter.facts(), list(self._converter.events)
        return Result(distorted, reference[0] if reference else None, events=events, alignment={"mode": "index"})

    def _check_open(self) -> None:
        if self._closed:
            raise UsageError("this Scorer has finished; make another for the next clip")

    def _note(self, pair: Pair, records: dict[str, Record]) -> None:
        scores = {name: defined(record["score"]) for name, record in records.items() if "score" in record}
        self._ready.append(FrameScores(pair.position, scores))


def _owned(frame: Frame, given: Any) -> Frame:
    """Arrays have been copied already, but a PyAV frame is only viewed."""
    if not isinstance(given, av.VideoFrame):
        return frame
    return Frame([plane.copy() for plane in frame.planes], frame.format, frame.index)
