"""The push interface: scores pictures as a program hands them over."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self

import av

from vqsuite.align.options import AlignOptions
from vqsuite.align.pushed import PairConverter
from vqsuite.engine.plan import make_plan
from vqsuite.engine.rolling import RollingSession
from vqsuite.engine.summarise import summarise
from vqsuite.errors import InputError, UsageError
from vqsuite.frame import Frame
from vqsuite.pipeline import checked
from vqsuite.plugin import Pair, Record
from vqsuite.plugin.discovery import installed
from vqsuite.results.result import Result, defined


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
        if threads is not None and threads < 1:
            raise UsageError(f"threads must be at least 1, not {threads}")
        self._request = metrics if metrics is None or isinstance(metrics, str) else list(metrics), options, pool
        if metrics is not None:  # a wrong name is refused at once; the defaults depend on what is pushed
            make_plan(installed(), *self._request)
        self._converter = PairConverter(AlignOptions(scaler=scaler, inputs=inputs))
        self._threads, self._waits = threads, wait
        self._running = ExitStack()
        self._session: RollingSession | None = None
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
        ours, theirs = self._converter.convert(distorted, reference)
        if self._session is None:
            plan = make_plan(installed(), *self._request, has_reference=reference is not None)
            self._session = self._running.enter_context(RollingSession(plan, ours.format, self._threads, (self._note,)))
        self._session.push(_owned(ours, distorted), theirs and _owned(theirs, reference))
        if self._waits:
            self._session.wait()
        if not self._session.alive:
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
            if self._session is None:
                raise InputError("there are no frames to measure")
            self._session.finish()
        distorted, *reference = self._converter.facts()
        result = Result(distorted, reference[0] if reference else None, events=list(self._converter.events))
        result.alignment = {"mode": "index"}
        summarise(self._session, result, result.timecode)
        return checked(result)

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
