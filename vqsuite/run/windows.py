"""Cuts a run into windows, and measures each as the whole run would."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from vqsuite.align.alignment import FramePair
from vqsuite.engine.plan import Step
from vqsuite.engine.record import Recording
from vqsuite.engine.schedule.scheduler import Scheduler
from vqsuite.errors import InputError, UsageError
from vqsuite.frame import Format
from vqsuite.plugin import Metric
from vqsuite.run.run import Run, blank

_SECONDS: dict[str, Fraction | int] = {"ms": Fraction(1, 1000), "s": 1, "m": 60, "h": 3600}


@dataclass(frozen=True)
class Length:
    """How long a window is: ``amount`` seconds or frames."""

    amount: Fraction
    in_frames: bool

    @classmethod
    def parse(cls, text: str) -> Length:
        match = re.fullmatch(r"([0-9]{0,9}\.?[0-9]{1,9}) ?(ms|s|m|h|f)", text.strip().lower())
        if not match or not Fraction(match[1]):
            raise UsageError(f"--every takes a length with its unit, such as 2s, 500ms, 1m or 50f, not {text!r}")
        return cls(Fraction(match[1]) * _SECONDS.get(match[2], 1), match[2] == "f")

    def window_of(self, position: int, rate: Fraction) -> range:
        """The positions of one window. At 29.97 a second their number varies, so that windows do not drift."""
        frames = max(self.amount if self.in_frames else self.amount * rate, Fraction(1))
        number = position // frames
        return range(math.ceil(number * frames), math.ceil((number + 1) * frames))


def _position(pair: FramePair) -> int:
    return (pair[1] or pair[0]).position


def _is_late(step: Step) -> bool:
    """Whether it gives records only in ``flush``, or builds on one that does."""
    return any(each.metric.flush is not Metric.flush for each in step.chain)


class Windows:
    """Most metrics run on without a break. Those with late records start afresh, from their history, each window."""

    def __init__(self, run: Run, format: Format, length: Length) -> None:
        self._format, self._length = format, length
        self._schedule = partial(run.schedule, format, blank(run.alignment))
        self._late_plan = run.plan.only(_is_late)
        self._late: Scheduler | None = self._schedule(self._late_plan)
        self._rolling = self._schedule(run.plan.only(lambda step: not _is_late(step)))
        self._pushed = 0
        self._lookahead = max(self._late.lookahead, self._rolling.lookahead)
        self._recent: deque[FramePair] = deque(maxlen=self._late.history + self._lookahead + 1)
        self._open: deque[int] = deque()  # the positions whose window has not closed

    def close(self) -> None:
        for scheduler in filter(None, (self._rolling, self._late)):
            scheduler.__exit__()

    def measure(self, pairs: Iterable[FramePair]) -> Iterator[list[Recording]]:
        """For each window as it closes, its recordings. It ends early if every metric fails."""
        try:
            yield from self._while_open(pairs)
        except InputError:  # what came before a source broke off still counts
            yield from self._to_the_end()
            raise
        yield from self._to_the_end()

    def _while_open(self, pairs: Iterable[FramePair]) -> Iterator[list[Recording]]:
        for pair in pairs:
            self._open.append(_position(pair))
            self._rolling.push(*pair)
            late = self._late_scheduler()
            late.push(*pair, keep=_position(pair) in self._oldest())
            self._pushed += 1
            if self._late_plan.reported:
                self._recent.append(pair)
            if not (self._rolling.alive or late.alive):
                break
            while self._open and self._is_complete(self._oldest()):
                self._rolling.wait()
                yield self._close_oldest()

    def _to_the_end(self) -> Iterator[list[Recording]]:
        self._rolling.finish()
        while self._open:
            yield self._close_oldest()

    def _oldest(self) -> range:
        return self._length.window_of(self._open[0], self._format.rate)

    def _is_complete(self, window: range) -> bool:
        if not self._lookahead:
            return self._open[-1] >= window[-1]
        return len(self._open) > self._lookahead and self._open[-self._lookahead] >= window.stop

    def _late_scheduler(self) -> Scheduler:
        if self._late is None:
            self._late = self._schedule(self._late_plan)
            self._late.first_row = self._pushed - len(self._recent)
            for pair in self._recent:
                self._late.push(*pair, keep=_position(pair) in self._oldest())
        return self._late

    def _close_oldest(self) -> list[Recording]:
        window = self._oldest()
        with self._late_scheduler() as late:
            late.finish()
        self._late = None
        while self._open and self._open[0] in window:
            self._open.popleft()
        return [late.recording, self._rolling.recording.cut(window.stop)]
