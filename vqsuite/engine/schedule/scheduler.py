"""Decides which metric measures which pair next, and files the records in order."""

from __future__ import annotations

import heapq
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from vqsuite.engine.plan import Plan, Step
from vqsuite.engine.record import Recording
from vqsuite.engine.schedule.measurer import Measurer
from vqsuite.engine.schedule.sampling import Sampling
from vqsuite.engine.schedule.workers import Task, Workers, available_cores
from vqsuite.frame import Format, Frame
from vqsuite.plugin import Metric, Pair, Record
from vqsuite.plugin.metric import Facts

_LARGE_FRAME_BYTES = 4 << 20  # spare pairs in flight smooth out the threads' waking, which matters little beyond this

Observer = Callable[[Pair, dict[str, Record]], None]
"""Sees each finished pair, in order and on the pushing thread, with the reported metrics' records."""


@dataclass(slots=True)
class _Pending:
    """A pair in flight. ``row`` counts the pairs of the whole run."""

    distorted: Frame
    reference: Frame | None
    row: int
    kept: bool
    records: dict[Step, Record] = field(default_factory=dict)


class _Queue:
    """Where one step stands in the pairs, and its instances."""

    def __init__(self, step: Step, first: Metric, another: Callable[[], Metric], has_pictures: bool) -> None:
        self.step, self.another = step, another
        self.measurers = [Measurer(first, another)]
        self.idle = list(self.measurers)
        self.next = 0  # the number of the next pair to start on
        self.history, self.lookahead = first.history, first.lookahead
        self.lookback = first.lookback if isinstance(first.lookback, int) else 0  # older plugins may use the name
        self.gets_reference = step.uses_reference or (step.metric.optional_reference and has_pictures)


class Scheduler:
    """One pass over a clip, or over a stretch from the pair ``first_row`` on: ``push`` each pair, then ``finish``.

    Call its methods, and read ``recording``, on one thread.
    """

    def __init__(
        self,
        plan: Plan,
        format: Format,
        threads: int | None = None,
        observers: Iterable[Observer] = (),
        facts: Facts | None = None,
    ) -> None:
        self._workers = workers = Workers(threads or available_cores(), self._next_task)
        self._finished = threading.Condition(workers.lock)  # apart, so that a record wakes only whom it concerns
        self.recording = recording = Recording(plan, format, facts, workers)
        self.first_row = 0
        self._observers = tuple(observers)
        self._queues: dict[Step, _Queue] = {}
        for step, metric in recording.metrics.items():
            try:
                another = partial(step.instantiate, format, facts, workers)
                self._queues[step] = _Queue(step, metric, another, not plan.from_signature)
            except (Exception, SystemExit) as error:
                recording.errors[step] = error
        self._unmeasured: dict[Step, Record] = {step: {} for step in plan.steps if not step.measures}
        self._sampling = Sampling(plan, recording.metrics)
        self._live = self._still_wanted()
        self._pending: deque[_Pending] = deque()
        self._behind: deque[_Pending] = deque(maxlen=max((queue.lookback for queue in self._live), default=0))
        self._retired = 0
        self._last_position = -1
        self._ended = False
        frame_bytes = sum(map(math.prod, format.plane_shapes)) * (1 + (format.bit_depth > 8))
        self._capacity = workers.count + (1 if frame_bytes > _LARGE_FRAME_BYTES else 3) + self.lookahead
        workers.start()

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
        return self._reach(lambda queue: queue.history + queue.lookback)

    @property
    def lookahead(self) -> int:
        """How many pairs to push beyond a stretch, at most."""
        return self._reach(lambda queue: queue.lookahead)

    def push(self, distorted: Frame, reference: Frame | None, *, keep: bool = True) -> None:
        """Queue a pair, waiting while the queue is full. Pairs not kept serve as history or look-ahead."""
        position, format = (reference or distorted).position, self.recording.format
        if position <= self._last_position:
            raise ValueError(f"pairs must come in order; position {position} follows {self._last_position}")
        for frame in (distorted, reference):
            if frame and frame.format is not format and frame.format != format:  # kernels check no bounds
                raise ValueError(f"a frame of {frame.format} came into a run of {format}")
        self._last_position = position
        with self._workers.lock:
            row = self.first_row + self._retired + len(self._pending)
            self._pending.append(_Pending(distorted, reference, row, keep, dict(self._unmeasured)))
            self._workers.changed.notify()
        self._retire(leave=self._capacity - 1)

    def wait(self) -> None:
        """Finish every pair that does not wait for look-ahead."""
        self._retire(leave=self.lookahead)

    def finish(self) -> Recording:
        """Wait for every pair, and collect late records."""
        with self._workers.lock:
            self._ended = True
            self._workers.changed.notify_all()
        self._retire(leave=0)
        self._behind.clear()
        for queue in self._live:
            store = self.recording.stores[queue.step]
            try:
                late = [measurer.metric.flush() for measurer in queue.measurers]
                store.add_late(heapq.merge(*late, key=lambda item: item[0]), self.recording.pairs["position"])
            except (Exception, SystemExit) as error:
                self.recording.errors[queue.step] = error
        return self.recording

    def _reach(self, own: Callable[[_Queue], int], steps: Iterable[Step] | None = None) -> int:
        """Along the longest chain of steps."""
        queues = self._live if steps is None else [self._queues[step] for step in steps]
        return max((own(queue) + self._reach(own, queue.step.needs.values()) for queue in queues), default=0)

    def _still_wanted(self) -> list[_Queue]:
        working = [step for step in self.recording.plan.reported.values() if not self.recording.culprit(step)]
        wanted = {each for step in working for each in step.chain}
        return [queue for step, queue in self._queues.items() if step in wanted]

    def _fail(self, step: Step, error: BaseException) -> None:
        with self._workers.lock:
            self.recording.errors.setdefault(step, error)
            self._live = self._still_wanted()
            self._workers.changed.notify_all()
            self._finished.notify()

    def _oldest_is_done(self) -> bool:
        return bool(self._pending) and all(queue.step in self._pending[0].records for queue in self._live)

    def _retire(self, leave: int) -> None:
        """File the finished pairs in order, waiting until at most ``leave`` are in flight."""
        while True:
            with self._finished:
                if len(self._pending) > leave:
                    self._finished.wait_for(self._oldest_is_done)
                elif not self._oldest_is_done():
                    return
                done = self._pending.popleft()
                self._behind.append(_Pending(done.distorted, done.reference, done.row, done.kept))
                self._retired += 1
                records = {queue.step: done.records[queue.step] for queue in self._live}
            if done.kept:
                self._file(Pair(done.distorted, done.reference), done.row, records)

    def _file(self, pair: Pair, row: int, records: dict[Step, Record]) -> None:
        recording = self.recording
        recording.add_pair(pair)
        records = {step: record for step, record in records.items() if self._sampling.scores(step, row)}
        for step, record in records.items():
            try:
                recording.stores[step].positions.append(pair.position)
                recording.stores[step].add(pair.position, record)
            except (TypeError, ValueError) as error:
                self._fail(step, error)
        for observe in self._observers:
            steps = recording.plan.reported.items()
            observe(pair, {name: records[s] for name, s in steps if s in records and not recording.culprit(s)})

    def _next_task(self) -> Task | None:
        """The oldest piece of work that can start. Metrics that go in order come first: all wait for them."""
        ready = [queue for queue in self._live if self._can_start(queue)]
        if not ready:
            return None
        queue = min(ready, key=lambda queue: (not queue.history, queue.next))
        pending, at = self._pending, queue.next - self._retired
        queue.next += 1
        ahead = [pending[i] for i in range(at + 1, min(at + 1 + queue.lookahead, len(pending)))]
        behind = [pending[i] if i >= 0 else self._behind[i] for i in self._earlier(at, queue.lookback)]
        measurer = queue.idle.pop() if queue.idle else None
        if len(ready) > 1 or self._can_start(queue):
            self._workers.changed.notify()
        return partial(self._measure, queue, measurer, pending[at], ahead, behind)

    def _earlier(self, at: int, count: int) -> range:
        return range(at - 1, max(at - count, -len(self._behind)) - 1, -1)

    def _can_start(self, queue: _Queue) -> bool:
        at = queue.next - self._retired
        if queue.step in self._unmeasured:
            return False
        if at + (0 if self._ended else queue.lookahead) >= len(self._pending) or (queue.history and not queue.idle):
            return False
        return all(needed in self._pending[at].records for needed in queue.step.needs.values())

    def _measure(
        self, queue: _Queue, measurer: Measurer | None, own: _Pending, ahead: list[_Pending], behind: list[_Pending]
    ) -> None:
        def frames(each: _Pending) -> tuple[Frame, Frame | None]:
            return each.distorted, each.reference if queue.gets_reference else None

        step = queue.step
        record: Record = {}
        try:
            if self._sampling.sees(step, own.row):
                if measurer is None:
                    measurer = Measurer(queue.another(), queue.another)
                    queue.measurers.append(measurer)
                pair = Pair(
                    *frames(own),
                    ahead=[Pair(*frames(each)) for each in ahead],
                    behind=[Pair(*frames(each)) for each in behind],
                    needed={name: own.records[other] for name, other in step.needs.items()},
                    kept=self._sampling.needs_record(step, own.row) and (own.kept or self._is_needed(step)),
                )
                record = measurer.measure(pair)
        except BaseException as error:
            self._fail(step, error)
            return
        with self._finished:
            own.records[step] = record
            if measurer:
                queue.idle.append(measurer)
            if self._oldest_is_done():
                self._finished.notify()

    def _is_needed(self, step: Step) -> bool:
        return any(step in queue.step.needs.values() and queue.step.measures for queue in self._live)
