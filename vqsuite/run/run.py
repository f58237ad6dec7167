"""The one place where media, alignment and the engine are wired together."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self, TypeVar

from vqsuite.align import replay as replaying
from vqsuite.align.alignment import Alignment, FramePair
from vqsuite.engine.plan import Plan, make_plan
from vqsuite.engine.pool import pool
from vqsuite.engine.record import Recording
from vqsuite.engine.schedule.scheduler import Observer, Scheduler
from vqsuite.engine.schedule.workers import available_cores
from vqsuite.engine.spool import Spool
from vqsuite.errors import InputError, MetricError, UsageError
from vqsuite.events import Event
from vqsuite.frame import Format
from vqsuite.io.files import check_writable
from vqsuite.media.clip import Clip
from vqsuite.media.settings import ROLES
from vqsuite.plugin.discovery import Registry, installed
from vqsuite.plugin.metric import Facts
from vqsuite.results.maps import MapWriter
from vqsuite.results.policy import Policy
from vqsuite.results.result import Result
from vqsuite.results.severity import graded
from vqsuite.run.consistency import inconsistencies
from vqsuite.run.profiles import resolve
from vqsuite.run.request import Request, Source
from vqsuite.run.sound import Hearing
from vqsuite.signature.alignment import SignatureAlignment
from vqsuite.signature.extraction import Held, check_held, extraction_plan, request_from, write_signature
from vqsuite.signature.reader import SignatureReader, is_signature, read_head
from vqsuite.signature.signing import Signing

T = TypeVar("T")

Progress = Callable[[int, int | None], None]
"""Is told the pairs done and, if known, their total."""

_MOST_DECODER_THREADS = 8


class Run:
    """Carries out a Request. Use it as a context manager, which closes whatever it has opened.

    ``measure``, ``survey`` and ``extract`` each do a whole job. Callers who get their pairs elsewhere, or want
    results on the way, use the steps: ``pairs``, ``schedule`` and ``conclude``.
    """

    def __init__(
        self,
        request: Request,
        policy: Policy | None = None,
        *,
        progress: Progress | None = None,
        observers: Iterable[Observer] = (),
        registry: Registry | None = None,
    ) -> None:
        """``policy`` is given for a request that ``resolve`` has completed already."""
        self._registry = registry or installed()
        self.request, self.policy = resolve(request, self._registry) if policy is None else (request, policy)
        self._progress, self._observers = progress, list(observers)
        self._from_signature = is_signature(request.reference)
        self._opened = ExitStack()
        self._hearings: dict[str, Hearing] = {}
        self.spools: dict[str, Spool] = {}  # the sound's records by role, once the pairs are known

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        vars(self).pop("alignment", None)
        self._opened.__exit__(*exception)

    @cached_property
    def plan(self) -> Plan:
        """With a signature as the reference, the default metrics and options are its own."""
        request, registry = self.request, self._registry
        metrics, options = request.metrics, request.options
        if self._from_signature:
            metrics, options = request_from(self._held, registry, metrics, options)
        has_reference, maps = request.reference is not None, bool(request.maps)
        plan = make_plan(
            registry, metrics, options, request.pool, has_reference=has_reference, maps=maps, shots=request.shots
        )
        return replace(plan, subsample=request.subsample, from_signature=self._from_signature)

    @cached_property
    def _held(self) -> Held:
        return read_head(str(self.request.reference)).metrics

    def open(self, *, scoring: bool = True, sound: bool = True) -> Alignment:
        """Open both inputs at once, as one program may be writing both. An input may be a Clip, which is closed too."""
        request, steps = self.request, self.plan.steps if scoring else []
        held = check_held(self.plan, self._held) if self._from_signature and scoring else []
        for role in ROLES if scoring and sound else ():
            source = getattr(request, role)
            if (listeners := self.plan.listeners(role)) and source is not None and not is_signature(source):
                self._hearings[role] = self._opened.enter_context(closing(Hearing(listeners)))
        clips = [self._clip("distorted", request.distorted, any(step.metric.kind == "bitstream" for step in steps))]
        if request.reference is not None:
            clips.append(self._clip("reference", request.reference))
        how = clips, request.align_options(), decoder_threads(request.threads)
        alignment = SignatureAlignment(*how, held) if self._from_signature else Alignment(*how)
        return self._opened.enter_context(closing(alignment))

    @cached_property
    def alignment(self) -> Alignment:
        return self.open()

    def expected_pairs(self, alignment: Alignment | Signing) -> int | None:
        return min(filter(None, (alignment.expected_pairs(self.request.start), self.request.frames)), default=None)

    def pairs(self) -> Iterator[FramePair]:
        return self._counted(self.alignment.pairs(self.request.start), self.alignment)

    def schedule(self, format: Format, described: Result | None = None, plan: Plan | None = None) -> Scheduler:
        """A scheduler for the run's plan, or for a part of it. Close it."""
        return Scheduler(plan or self.plan, format, self.request.threads, self._observers, _facts(described))

    def recording(self, format: Format, aligned: Result) -> Recording:
        """One of an earlier run's pairs, to be filled with records that were measured elsewhere."""
        recording = Recording(self.plan, format, _facts(aligned))
        for role, numbers in recording.pairs.items():
            numbers.extend(aligned.pairs.get(role, aligned.positions).tolist())
        return recording

    def conclude(self, result: Result, *recordings: Recording) -> Result:
        """Pool the recordings into ``result``, and judge it. Metrics that failed are listed in it: see ``checked``."""
        for recording in recordings:
            recording.add_sound(self.spools, _facts(result) or {})
            part = replace(result, metrics={})  # it shares the events and the reasons
            pool(recording, part)
            result.pairs, result.structure, result.shots = part.pairs, part.structure, part.shots
            result.metrics |= part.metrics
        return self.policy.apply(result)

    def measure(self) -> Result:
        if self.policy.format_only:
            result = blank(self.open(scoring=False))
            result._set_pairs((), (), ())
            result.events += inconsistencies(result, {})
            return self.policy.apply(result)
        if self.request.maps and self.request.maps is not True:
            self._observers.append(self._opened.enter_context(self._map_writer(Path(self.request.maps))))
        pairs = self.pairs()
        first = next(pairs)
        with self.schedule(first[0].format, blank(self.alignment)) as scheduler:
            pairs = chain([first], pairs)
            del first
            for pair in pairs:
                scheduler.push(*pair)
                if not scheduler.alive:
                    break
            recording = scheduler.finish()
            return self.conclude(self._described(self.alignment, **recording.pairs), recording)

    def survey(self, alignment: Alignment | None = None) -> Result:
        """The run without metrics: its facts, pairs, events and alignment."""
        alignment = alignment or self.open(scoring=False)
        counted = self._counted(alignment.numbers(self.request.start), alignment)
        numbers = array("q", chain.from_iterable((each[0], each[1], each[-1]) for each in counted))
        return self._described(alignment, distorted=numbers[::3], reference=numbers[1::3], position=numbers[2::3])

    def measure_stretch(
        self, aligned: Result, rows: range, format: Format, fetch: Callable[[range], Iterable[FramePair]] | None = None
    ) -> Recording:
        """Measure these pairs of an earlier run as if all had been. ``fetch`` gives pairs in place of its files."""
        fetch = fetch or partial(replay, aligned, threads=self.request.threads)
        with self.schedule(format, aligned) as scheduler:
            scheduler.first_row = max(rows.start - scheduler.history, 0)
            padded = range(scheduler.first_row, min(rows.stop + scheduler.lookahead, len(aligned.positions)))
            for row, pair in zip(padded, fetch(padded), strict=True):
                if not scheduler.alive:
                    break
                scheduler.push(*pair, keep=row in rows)
            return scheduler.finish()

    def extract(self, path: Path) -> list[Event]:
        """Write the reference's signature. Gives what was converted, assumed or found damaged in it."""
        request, threads = self.request, decoder_threads(self.request.threads)
        steps = extraction_plan(self._registry, request.metrics, request.options)
        if path.is_file() and path.stat().st_size and not is_signature(path):
            raise UsageError(f"the output {path} exists and is not a signature")
        check_writable(path)
        self._from_signature = False  # one given as the master is refused as any misplaced signature is
        clips = [self._clip("reference", request.reference)]
        signing = self._opened.enter_context(closing(Signing(clips, request.align_options(), threads)))
        return write_signature(path, signing, self._counted(signing.marked(), signing), steps, request.threads)

    def _clip(self, role: str, source: Source, coding: bool = False) -> Clip:
        if self._from_signature and role == "reference":
            source = Clip(source, reader=SignatureReader)
        elif not isinstance(source, Clip):
            settings, threads = self.request.align_options().settings(role), decoder_threads(self.request.threads)
            sound = self._hearings[role].decoder if role in self._hearings else None
            source = Clip(source, settings, role=role, threads=threads, coding=coding, sound=sound)
        return self._opened.enter_context(source)

    def _described(self, alignment: Alignment, **pairs: Sequence[int]) -> Result:
        """All but the scores, when the last pair has been taken."""
        events = alignment.events()
        summary = alignment.summary() | {"replay": replaying.replay_record(alignment)}
        result = replace(blank(alignment), events=events, alignment=summary)
        result._set_pairs(**pairs)
        for role, clip in zip(ROLES, alignment.clips, strict=False):
            if hearing := self._hearings.get(role):
                self.spools[role] = hearing.finish(clip, max(pairs[role]), getattr(result, role)["fps"])
                result.events += hearing.events(role, result)
        if self.policy.format or self.policy.fail_on:
            result.events += inconsistencies(result, self.spools)
        result.events = graded(result.events, result.distorted, result.reference is not None)
        return result

    def _counted(self, pairs: Iterator[T], alignment: Alignment | Signing) -> Iterator[T]:
        """At most the pairs that were asked for, and at least one."""
        request, total, count = self.request, self.expected_pairs(alignment), 0
        for count, pair in enumerate(islice(pairs, request.frames), 1):
            yield pair
            if self._progress:
                self._progress(count, total)
        if not count:
            why = f" from frame {request.start} on" if request.start else " with that --offset" * bool(request.offset)
            raise InputError(f"there are no frames to measure{why}")

    def _map_writer(self, folder: Path) -> MapWriter:
        reported = self.plan.reported
        scales = {name: step.metric.map_range for name, step in reported.items() if step.metric.map_range}
        if not scales:
            raise UsageError(f"maps were asked for, but none of {', '.join(reported)} has one")
        return MapWriter(folder, scales)


def replay(result: Result, rows: Iterable[int], threads: int | None = None) -> Iterator[FramePair]:
    """The pairs ``rows`` of a result again, by seeking. Raises InputError unless its inputs are unchanged files."""
    return replaying.replay(result.alignment.get("replay"), result.pairs, rows, decoder_threads(threads))  # type: ignore[arg-type]


def checked(result: Result) -> Result:
    """``result``, unless a metric failed or none could run."""
    reasons = result.failures or ({} if result.metrics else result.skipped)
    if reasons:
        raise MetricError("; ".join(f"{name} failed: {why}" for name, why in reasons.items()), result)
    return result


def decoder_threads(threads: int | None) -> int:
    """For each input. More would only hold more frames."""
    return min(threads or available_cores(), _MOST_DECODER_THREADS)


def blank(alignment: Alignment) -> Result:
    """A result with the inputs' facts as they are known so far."""
    distorted, *reference = alignment.facts()
    return Result(distorted, reference[0] if reference else None)


def _facts(described: Result | None) -> Facts | None:
    return {"distorted": described.distorted, "reference": described.reference} if described else None
