"""The public functions: videos in, and a result, a signature or the aligned pairs out."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import Any

from vqsuite.align.alignment import FramePair
from vqsuite.align.options import AlignOptions
from vqsuite.engine.plan import Plan
from vqsuite.engine.session import Observer
from vqsuite.errors import UsageError
from vqsuite.events import Event
from vqsuite.io.files import atomic, check_writable
from vqsuite.media.clip import Clip
from vqsuite.pipeline import (
    Progress,
    Source,
    check_counts,
    checked,
    counted,
    decoder_threads,
    open_aligned,
    plan_for,
    score,
)
from vqsuite.plugin.discovery import installed
from vqsuite.results.maps import MapWriter
from vqsuite.results.result import Result
from vqsuite.signature.extraction import Extractor, extraction_plan
from vqsuite.signature.file import SignatureWriter
from vqsuite.signature.reader import MARKS, is_signature
from vqsuite.signature.signing import Signing


def measure(
    distorted: Source,
    reference: Source | None = None,
    metrics: str | Iterable[str] | None = None,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    pool: str | Mapping[str, str] | None = None,
    align: str = "auto",
    search: float = 10.0,
    offset: int = 0,
    scaler: str = "bicubic",
    inputs: Mapping[str, Any] | None = None,
    start: int = 0,
    frames: int | None = None,
    threads: int | None = None,
    maps: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    _observers: Iterable[Observer] = (),
) -> Result:
    """Measure ``distorted``, against ``reference`` if one is given.

    Each is a name as on the command line, a NumPy array, or an iterable of arrays or PyAV frames.
    ``options`` are by metric, as in ``{"ssim": {"downsample": True}}``. ``pool`` replaces the metrics' own
    temporal pooling: one method, or methods by metric.

    ``align`` is auto, full, time or index; ``search`` the longest slip to look for, in seconds; and
    ``offset`` the reference frame that the distorted clip starts with. ``inputs`` says what the files do
    not, for both or for one, as in ``{"size": "1920x1080", "reference.range": "full"}``.

    ``start`` is the first frame of the reference to score and ``frames`` the number of pairs. ``maps`` is a
    folder for distortion maps. ``progress`` is called with the pairs done and, if known, their total.

    Raises MetricError if a metric fails; its ``result`` holds what the others measured.
    """
    check_counts(start, frames, threads)
    how = AlignOptions(align, search, offset, scaler, inputs)
    plan = plan_for(reference, metrics, options, pool, maps=bool(maps))
    _observers = () if is_signature(reference) else _observers  # they keep pictures, and it has none
    with ExitStack() as stack:
        observers: list[Observer] = [*_observers, *([stack.enter_context(_map_writer(plan, maps))] if maps else [])]
        alignment = stack.enter_context(open_aligned(distorted, reference, how, threads=threads, plan=plan))
        result = score(
            plan, alignment, start=start, frames=frames, threads=threads, observers=observers, progress=progress
        )
    return checked(result)


def extract(
    reference: Source,
    output: str | os.PathLike[str],
    metrics: str | Iterable[str] | None = None,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    inputs: Mapping[str, Any] | None = None,
    frames: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[Event]:
    """Write the signature of ``reference`` for reduced-reference metrics; ``measure`` takes it as a reference.

    The keywords are those of ``measure``. Gives what was converted, assumed or found damaged in the master.
    """
    check_counts(0, frames, threads)
    steps, how, path = extraction_plan(installed(), metrics, options), AlignOptions(inputs=inputs), Path(output)
    if path.is_file() and path.stat().st_size and not is_signature(path):
        raise UsageError(f"the output {path} exists and is not a signature")
    check_writable(path)
    with ExitStack() as stack:
        clip = Clip(reference, how.settings("reference"), role="reference", threads=decoder_threads(threads))
        signing = stack.enter_context(closing(Signing([stack.enter_context(clip)], how, decoder_threads(threads))))
        marked = counted(signing.marked(), signing, 0, frames, progress)
        first = next(marked)
        extractor = stack.enter_context(Extractor(steps, first[0].format, threads))
        head = signing.head(first[0].format, extractor.held)
        writer = SignatureWriter(stack.enter_context(stack.enter_context(atomic(path)).open("wb")), head.stored())
        for frame, marks in chain([first], marked):
            writer.add(MARKS, frame.index, marks)
            for name, features in extractor.features(frame).items():
                writer.add(head.stream_of(name), frame.index, features)
        events = signing.master_events()
        writer.finish({"frames": frame.index + 1, "events": [{"kind": e.kind, "message": e.message} for e in events]})
    return events


def aligned_pairs(
    distorted: Source,
    reference: Source,
    *,
    align: str = "auto",
    search: float = 10.0,
    offset: int = 0,
    scaler: str = "bicubic",
    inputs: Mapping[str, Any] | None = None,
    events: list[Event] | None = None,
) -> Iterator[FramePair]:
    """The (distorted, reference) Frames that ``measure`` would score with the same arguments.

    When the iterator ends or is closed, the events are added to the list ``events``.
    """
    if is_signature(reference):
        raise UsageError("a signature holds no pictures")
    with open_aligned(distorted, reference, AlignOptions(align, search, offset, scaler, inputs)) as alignment:
        try:
            yield from alignment.pairs()
        finally:
            if events is not None:
                events += alignment.events()


def _map_writer(plan: Plan, folder: str | os.PathLike[str]) -> MapWriter:
    scales = {name: step.metric.map_range for name, step in plan.reported.items() if step.metric.map_range}
    if not scales:
        raise UsageError(f"maps were asked for, but none of {', '.join(plan.reported)} has one")
    return MapWriter(Path(folder), scales)
