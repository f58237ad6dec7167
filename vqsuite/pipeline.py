"""The steps that every kind of run is made of: plan, open and align, score, and read frames again."""

from __future__ import annotations

import os
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from vqsuite.align import replay as replaying
from vqsuite.align.alignment import Alignment, FramePair
from vqsuite.align.options import AlignOptions
from vqsuite.engine.plan import Plan, make_plan
from vqsuite.engine.session import Observer, Session
from vqsuite.engine.summarise import summarise
from vqsuite.engine.workers import available_cores
from vqsuite.errors import InputError, MetricError, UsageError
from vqsuite.media.clip import Clip
from vqsuite.media.names import kind_of
from vqsuite.media.timecode import timecode
from vqsuite.plugin.discovery import installed
from vqsuite.results.result import Result
from vqsuite.signature.alignment import SignatureAlignment
from vqsuite.signature.extraction import check_held, request_from
from vqsuite.signature.reader import SignatureReader, is_signature, read_head

Source: TypeAlias = Any
"""A name, one picture (a PyAV frame, an array or a tuple of three planes), or an array or iterable of pictures."""

Progress = Callable[[int, int | None], None]

_MOST_DECODER_THREADS = 8


def plan_for(
    reference: Source | None,
    metrics: str | Iterable[str] | None,
    options: Mapping[str, Mapping[str, Any]] | None,
    pool: str | Mapping[str, str] | None,
    maps: bool = False,
) -> Plan:
    """The plan of a run. With a signature as the reference, the default metrics and options are its own."""
    if reference is not None and is_signature(reference):
        metrics, options = request_from(read_head(reference).metrics, installed(), metrics, options)
    return make_plan(installed(), metrics, options, pool, has_reference=reference is not None, maps=maps)


@contextmanager
def open_aligned(
    distorted: Source,
    reference: Source | None,
    how: AlignOptions,
    *,
    threads: int | None = None,
    plan: Plan | None = None,
) -> Iterator[Alignment]:
    """Open both inputs at once, as one program may be writing both. An input may be a Clip, which is closed too."""
    threads = decoder_threads(threads)
    coding = plan is not None and any(step.metric.kind == "bitstream" for step in plan.steps)
    signed = reference is not None and is_signature(reference)
    held = check_held(plan, read_head(reference).metrics) if signed and plan and reference else []

    def opened(role: str, source: Source) -> Clip:
        if isinstance(source, Clip):
            return source
        if signed and role == "reference":
            return Clip(source, reader=SignatureReader)
        return Clip(source, how.settings(role), role=role, threads=threads, coding=coding and role == "distorted")

    with ExitStack() as stack:
        clips = [stack.enter_context(opened(role, source)) for role, source in _roles(distorted, reference)]
        alignment = SignatureAlignment(clips, how, threads, held) if signed else Alignment(clips, how, threads)
        yield stack.enter_context(closing(alignment))


def score(
    plan: Plan,
    alignment: Alignment,
    *,
    start: int = 0,
    frames: int | None = None,
    threads: int | None = None,
    observers: Iterable[Observer] = (),
    progress: Progress | None = None,
) -> Result:
    """Run a plan over an alignment's pairs. Metrics that fail are listed in the result: see ``checked``."""
    pairs = counted(alignment.pairs(start), alignment, start, frames, progress)
    first = next(pairs)
    with Session(plan, first[0].format, threads, tuple(observers)) as session:
        pairs = chain([first], pairs)
        del first
        for pair in pairs:
            session.push(*pair)
            if not session.alive:
                break
        session.finish()
        result = _described(alignment)
        summarise(session, result, lambda frame: timecode(result.distorted, frame))
    return result


def survey(
    distorted: Source,
    reference: Source | None = None,
    *,
    start: int = 0,
    frames: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **how: Any,
) -> Result:
    """The run without metrics: its facts, pairs, events and alignment. ``how`` is as in ``AlignOptions``."""
    check_counts(start, frames, threads)
    with open_aligned(distorted, reference, AlignOptions(**how), threads=threads) as alignment:
        numbers = array("q", chain.from_iterable(counted(alignment.numbers(start), alignment, start, frames, progress)))
        result = _described(alignment)
    result.pairs = {role: np.array(numbers[at::2]) for at, (role, _) in enumerate(_roles(distorted, reference))}
    return result


def replay(result: Result, rows: Iterable[int], threads: int | None = None) -> Iterator[FramePair]:
    """The pairs ``rows`` of a result again, by seeking. Raises InputError unless its inputs are unchanged files."""
    return replaying.replay(result.alignment.get("replay"), result.pairs, rows, decoder_threads(threads))  # type: ignore[arg-type]


def replayable_frames(distorted: Source, reference: Source | None = None, **how: Any) -> int | None:
    """About how many pairs a run would have, or None if ``replay`` could not give them or the files do not say."""
    for _, source in _roles(distorted, reference):
        named = isinstance(source, str | os.PathLike) and kind_of(source) == "path"
        if not named or is_signature(source) or (Path(source).exists() and not Path(source).is_file()):
            return None  # looking into a pipe would use it up
    with open_aligned(distorted, reference, AlignOptions(**how), threads=1) as alignment:
        return alignment.expected_pairs() if all(clip.reader.rereadable for clip in alignment.clips) else None


def checked(result: Result) -> Result:
    """``result``, unless a metric failed or none could run."""
    reasons = result.failures or ({} if result.metrics else result.skipped)
    if reasons:
        raise MetricError("; ".join(f"{name} failed: {why}" for name, why in reasons.items()), result)
    return result


def decoder_threads(threads: int | None) -> int:
    """For each input. More would only hold more frames."""
    return min(threads or available_cores(), _MOST_DECODER_THREADS)


def _roles(distorted: Source, reference: Source | None) -> list[tuple[str, Source]]:
    if isinstance(distorted, str) and isinstance(reference, str) and distorted == reference == "-":
        raise UsageError("only one input can be standard input; give the other as a named pipe")
    return [("distorted", distorted), *([] if reference is None else [("reference", reference)])]


def check_counts(start: int, frames: int | None, threads: int | None) -> None:
    for name, value, least in (("start", start, 0), ("frames", frames, 1), ("threads", threads, 1)):
        if value is not None and value < least:
            raise UsageError(f"{name} must be at least {least}, not {value}")


def counted(
    pairs: Iterator[Any], alignment: Alignment, start: int, frames: int | None, progress: Progress | None
) -> Iterator[Any]:
    """At most ``frames`` pairs, and at least one."""
    total, count = min(filter(None, (alignment.expected_pairs(start), frames)), default=None), 0
    for count, pair in enumerate(islice(pairs, frames), 1):
        yield pair
        if progress:
            progress(count, total)
    if not count:
        skipped = f" from frame {start} on" if start else " with that --offset" if alignment.options.offset else ""
        raise InputError(f"there are no frames to measure{skipped}")


def _described(alignment: Alignment) -> Result:
    events, (distorted, *reference) = alignment.events(), alignment.facts()
    summary = alignment.summary() | {"replay": replaying.replay_record(alignment)}
    return Result(distorted, reference[0] if reference else None, events=events, alignment=summary)
