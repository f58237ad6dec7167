"""The public functions: videos in, and a result, a signature or the aligned pairs out."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from vqsuite.align.alignment import FramePair
from vqsuite.errors import UsageError
from vqsuite.events import Event
from vqsuite.results.result import Result
from vqsuite.results.severity import graded
from vqsuite.run.request import Request, Source
from vqsuite.run.run import Progress, Run, checked
from vqsuite.signature.reader import is_signature


def measure(
    distorted: Source,
    reference: Source | None = None,
    metrics: str | Iterable[str] | None = None,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    pool: str | Mapping[str, str] | None = None,
    align: str = "auto",
    search: float | None = None,
    offset: int | str = 0,
    scaler: str = "bicubic",
    inputs: Mapping[str, Any] | None = None,
    start: int | str = 0,
    frames: int | None = None,
    threads: int | None = None,
    maps: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **more: Any,
) -> Result:
    """Measure ``distorted``, against ``reference`` if one is given.

    Each is a name as on the command line, a NumPy array, or an iterable of arrays or PyAV frames.
    ``options`` are by metric, as in ``{"ssim": {"downsample": True}}``. ``pool`` replaces the metrics' own
    temporal pooling: one method, or methods by metric.

    ``align`` is auto, full, time or index; ``search`` the longest slip to look for, in seconds (by default any); and
    ``offset`` the reference frame that the distorted clip starts with. ``inputs`` says what the files do
    not, for both or for one, as in ``{"size": "1920x1080", "reference.range": "full"}``.

    ``start`` is the first frame of the reference to score; it and ``offset`` may be timecodes. ``frames`` is the
    most pairs to score. ``scaler`` names the filter that scales to the reference's size. ``threads`` is the number
    that measure, by default one for each core. ``maps`` is a folder for distortion maps. ``progress`` is called with
    the pairs done and, if known, their total.

    Every other flag of ``vqs run`` that says what to measure is a keyword too: ``subsample``, ``shots``,
    ``profile``, ``fail_on``, and the lists of gates ``require`` and ``warn``.
    ``profile="qc"`` gives the verdict of ``vqs qc``.

    Raises MetricError if a metric fails; its ``result`` holds what the others measured.
    """
    chosen = None if align == "auto" else align  # a profile's choice goes over the default
    how = options, pool, chosen, search, offset, scaler, inputs, start, frames
    request = Request(distorted, reference, metrics, *how, threads=threads, maps=maps, **more)
    with Run(request, progress=progress) as run:
        result = run.measure()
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
    request = Request(None, reference, metrics, options, inputs=inputs, frames=frames, threads=threads)
    with Run(request, progress=progress) as run:
        return run.extract(Path(output))


def aligned_pairs(
    distorted: Source,
    reference: Source,
    *,
    align: str = "auto",
    search: float | None = None,
    offset: int | str = 0,
    scaler: str = "bicubic",
    inputs: Mapping[str, Any] | None = None,
    events: list[Event] | None = None,
) -> Iterator[FramePair]:
    """The (distorted, reference) Frames that ``measure`` would score with the same arguments.

    When the iterator ends or is closed, the events are added to the list ``events``.
    """
    if is_signature(reference):
        raise UsageError("a signature holds no pictures")
    request = Request(distorted, reference, align=align, search=search, offset=offset, scaler=scaler, inputs=inputs)
    with Run(request) as run:
        alignment = run.open(scoring=False)
        try:
            yield from alignment.pairs()
        finally:
            if events is not None:
                events += graded(alignment.events(), alignment.facts()[0], True)
