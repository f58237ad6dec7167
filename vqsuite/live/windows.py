"""Cuts a run into windows, and measures each as the whole run would."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from vqsuite.align.alignment import FramePair
from vqsuite.engine.plan import Plan, Step
from vqsuite.engine.rolling import RollingSession
from vqsuite.engine.session import Session
from vqsuite.errors import InputError, UsageError
from vqsuite.frame import Format
from vqsuite.plugin import Metric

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
    return (pair[1] or pair[0]).index


def _with_needs(steps: Iterable[Step]) -> set[Step]:
    return {each for step in steps for each in (step, *_with_needs(step.needs.values()))}


def _part(plan: Plan, late: bool) -> Plan:
    """The metrics that give records only in ``flush``, or the others."""
    reported = {
        name: step
        for name, step in plan.reported.items()
        if late == any(each.metric.flush is not Metric.flush for each in _with_needs([step]))
    }
    wanted = _with_needs(reported.values())
    return replace(plan, steps=[step for step in plan.steps if step in wanted], reported=reported)


class Windows:
    """Most metrics run on without a break. Those with late records start afresh, from their history, each window."""

    def __init__(self, plan: Plan, format: Format, length: Length, threads: int | None) -> None:
        self._format, self._length, self._threads = format, length, threads
        self._late_plan = _part(plan, late=True)
        self._late: Session | None = Session(self._late_plan, format, threads)
        self._rolling = RollingSession(_part(plan, late=False), format, threads)
        self._lookahead = max(self._late.lookahead, self._rolling.lookahead)
        self._recent: deque[FramePair] = deque(maxlen=self._late.history + self._lookahead + 1)
        self._open: deque[int] = deque()  # the positions whose window has not closed

    def close(self) -> None:
        for session in filter(None, (self._rolling, self._late)):
            session.__exit__()

    def measure(self, pairs: Iterable[FramePair]) -> Iterator[list[Session]]:
        """For each window as it closes, sessions that hold its records. It ends early if every metric fails."""
        try:
            yield from self._while_open(pairs)
        except InputError:  # what came before a source broke off still counts
            yield from self._to_the_end()
            raise
        yield from self._to_the_end()

    def _while_open(self, pairs: Iterable[FramePair]) -> Iterator[list[Session]]:
        for pair in pairs:
            self._open.append(_position(pair))
            self._rolling.push(*pair)
            late = self._late_session()
            late.push(*pair, keep=_position(pair) in self._oldest())
            if self._late_plan.reported:
                self._recent.append(pair)
            if not (self._rolling.alive or late.alive):
                break
            while self._open and self._is_complete(self._oldest()):
                self._rolling.wait()
                yield self._close_oldest()

    def _to_the_end(self) -> Iterator[list[Session]]:
        self._rolling.finish()
        while self._open:
            yield self._close_oldest()

    def _oldest(self) -> range:
        return self._length.window_of(self._open[0], self._format.rate)

    def _is_complete(self, window: range) -> bool:
        if not self._lookahead:
            return self._open[-1] >= window[-1]
        return len(self._open) > self._lookahead and self._open[-self._lookahead] >= window.stop

    def _late_session(self) -> Session:
        if self._late is None:
            self._late = Session(self._late_plan, self._format, self._threads)
            for pair in self._recent:
                self._late.push(*pair, keep=_position(pair) in self._oldest())
        return self._late

    def _close_oldest(self) -> list[Session]:
        window = self._oldest()
        with self._late_session() as late:
            late.finish()
        self._late = None
        while self._open and self._open[0] in window:
            self._open.popleft()
        return [late, self._rolling.cut(window.stop)]
