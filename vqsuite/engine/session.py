"""Feeds pairs to the metrics of a plan, on all threads and in bounded memory."""

from __future__ import annotations

import heapq
from array import array
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np

from vqsuite.engine.lane import Lane, Runner
from vqsuite.engine.plan import Plan, Step
from vqsuite.engine.workers import Task, Workers, available_cores
from vqsuite.frame import Format, Frame
from vqsuite.plugin import Pair, Record, Records

Observer = Callable[[Pair, dict[str, Record]], None]
"""Sees each finished pair, in order and on the pushing thread, with the reported metrics' records."""


@dataclass
class _Slot:
    distorted: Frame
    reference: Frame | None
    keep: bool
    records: dict[Lane, Record] = field(default_factory=dict)


class Session:
    """One pass over a clip, or over a stretch of one: ``push`` each pair, then ``finish``."""

    def __init__(
        self, plan: Plan, format: Format, threads: int | None = None, observers: tuple[Observer, ...] = ()
    ) -> None:
        self.plan = plan
        self.format = format
        self.distorted_frames = array("q")  # of each kept pair
        self.positions = array("q")
        self._observers = observers
        threads = threads or available_cores()
        self._workers = Workers(threads, self._next_task)
        self.lanes: dict[Step, Lane] = {}
        for step in plan.steps:
            needs = {name: self.lanes[other] for name, other in step.needs.items()}
            self.lanes[step] = Lane(step, needs, format, self._workers)
        self._live = self._still_wanted()
        self._slots: deque[_Slot] = deque()
        self._retired = 0
        self._last_position = -1
        self._ended = False
        self._capacity = threads + 3 + self.lookahead
        self._workers.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._workers.stop()

    @property
    def alive(self) -> bool:
        """Whether any reported metric is still being measured."""
        return bool(self._live)

    @property
    def history(self) -> int:
        """How many pairs to replay before a stretch, at most."""
        return self._reach(lambda lane: lane.history)

    @property
    def lookahead(self) -> int:
        """How many pairs to push beyond a stretch, at most."""
        return self._reach(lambda lane: lane.lookahead)

    def push(self, distorted: Frame, reference: Frame | None, *, keep: bool = True) -> None:
        """Queue a pair, waiting while the queue is full. Pairs not kept serve as history or look-ahead."""
        position = (reference or distorted).index
        if position <= self._last_position:
            raise ValueError(f"pairs must come in order; position {position} follows {self._last_position}")
        for frame in (distorted, reference):
            if frame and frame.format != self.format:  # kernels trust the format, and check no bounds
                raise ValueError(f"a frame of {frame.format} came into a run of {self.format}")
        self._last_position = position
        with self._workers.changed:
            self._slots.append(_Slot(distorted, reference, keep))
            self._workers.changed.notify_all()
        self._retire(leave=self._capacity - 1)

    def finish(self) -> None:
        """Wait for every pair, and collect late records."""
        with self._workers.changed:
            self._ended = True
            self._workers.changed.notify_all()
        self._retire(leave=0)
        kept = range(self.positions[0], self.positions[-1] + 1) if self.positions else range(0)
        for lane in self._live:
            try:
                late = [runner.metric.flush() for runner in lane.runners]
                for position, record in heapq.merge(*late, key=lambda item: item[0]):
                    if int(position) in kept:
                        lane.store.add(position, record)
            except (Exception, SystemExit) as error:
                lane.error = error

    def records(self, step: Step) -> Records:
        """What a step has recorded so far."""
        needed = {name: self.records(other) for name, other in step.needs.items()}
        return self.lanes[step].store.records(np.array(self.positions), needed)

    def _reach(self, own: Callable[[Lane], int]) -> int:
        def chained(lane: Lane) -> int:
            return own(lane) + max(map(chained, lane.needs.values()), default=0)

        return max(map(chained, self._live), default=0)

    def _still_wanted(self) -> list[Lane]:
        wanted = {self.lanes[step] for step in self.plan.reported.values() if not self.lanes[step].failure}
        for lane in reversed(self.lanes.values()):
            if lane in wanted:
                wanted.update(lane.needs.values())
        return [lane for lane in self.lanes.values() if lane in wanted]

    def _fail(self, lane: Lane, error: BaseException) -> None:
        with self._workers.changed:
            lane.error = lane.error or error
            self._live = self._still_wanted()
            self._workers.changed.notify_all()

    def _retire(self, leave: int) -> None:
        """File the finished pairs in order, waiting until at most ``leave`` are in flight."""

        def oldest_is_done() -> bool:
            return bool(self._slots) and all(lane in self._slots[0].records for lane in self._live)

        while True:
            with self._workers.changed:
                if len(self._slots) > leave:
                    self._workers.changed.wait_for(oldest_is_done)
                elif not oldest_is_done():
                    return
                slot = self._slots.popleft()
                self._retired += 1
                records = {lane: slot.records[lane] for lane in self._live}
            if slot.keep:
                self._file(Pair(slot.distorted, slot.reference), records)

    def _file(self, pair: Pair, records: dict[Lane, Record]) -> None:
        self.positions.append(pair.position)
        self.distorted_frames.append(pair.distorted.index)
        for lane, record in records.items():
            try:
                lane.store.add(pair.position, record)
            except (TypeError, ValueError) as error:
                self._fail(lane, error)
        lanes = {name: self.lanes[step] for name, step in self.plan.reported.items()}
        for observe in self._observers:
            observe(pair, {name: records[lane] for name, lane in lanes.items() if not lane.failure})

    def _next_task(self) -> Task | None:
        """The oldest piece of work that can start. Metrics that go in order come first: all wait for them."""
        ready = [lane for lane in self._live if self._can_start(lane)]
        if not ready:
            return None
        lane = min(ready, key=lambda lane: (not lane.history, lane.next))
        at = lane.next - self._retired
        lane.next += 1
        slots = [self._slots[i] for i in range(at, min(at + 1 + lane.lookahead, len(self._slots)))]
        return partial(self._measure, lane, lane.idle.pop() if lane.idle else None, slots)

    def _can_start(self, lane: Lane) -> bool:
        at = lane.next - self._retired
        if at + (0 if self._ended else lane.lookahead) >= len(self._slots) or (lane.history and not lane.idle):
            return False
        return all(needed in self._slots[at].records for needed in lane.needs.values())

    def _measure(self, lane: Lane, runner: Runner | None, slots: list[_Slot]) -> None:
        def pair(slot: _Slot, **more: object) -> Pair:
            return Pair(slot.distorted, slot.reference if lane.step.uses_reference else None, **more)  # type: ignore[arg-type]

        try:
            if runner is None:
                runner = lane.make_runner()
                lane.runners.append(runner)
            needed = {name: slots[0].records[other] for name, other in lane.needs.items()}
            record = runner.measure(pair(slots[0], ahead=[pair(slot) for slot in slots[1:]], needed=needed))
        except BaseException as error:
            self._fail(lane, error)
            return
        with self._workers.changed:
            slots[0].records[lane] = record
            lane.idle.append(runner)
            self._workers.changed.notify_all()
