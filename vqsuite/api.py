"""``measure``: files in, result out."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Any

from vqsuite.align.pairing import pairs
from vqsuite.engine.plan import Plan, make_plan
from vqsuite.engine.session import Observer, Session
from vqsuite.engine.summarise import summarise
from vqsuite.errors import InputError, MetricError, UsageError
from vqsuite.media.clip import Clip
from vqsuite.plugin.discovery import installed
from vqsuite.results.maps import MapWriter
from vqsuite.results.result import Result

Source = str | os.PathLike[str]


def measure(
    distorted: Source,
    reference: Source | None = None,
    metrics: str | Iterable[str] | None = None,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    pool: str | Mapping[str, str] | None = None,
    start: int = 0,
    frames: int | None = None,
    threads: int | None = None,
    maps: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int | None], None] | None = None,
) -> Result:
    """Measure ``distorted``, against ``reference`` if one is given.

    ``options`` are by metric, as in ``{"ssim": {"downsample": True}}``. ``pool`` replaces the metrics' own
    temporal pooling: one method, or methods by metric. ``start`` is the first frame of the reference to
    score and ``frames`` the number of pairs. ``maps`` is a folder for distortion maps. ``progress`` is
    called with the pairs done and, if known, their total.

    Raises MetricError if a metric fails; its ``result`` holds what the others measured.
    """
    for name, value, least in (("start", start, 0), ("frames", frames, 1), ("threads", threads, 1)):
        if value is not None and value < least:
            raise UsageError(f"{name} must be at least {least}, not {value}")
    plan = make_plan(installed(), metrics, options, pool, has_reference=reference is not None, maps=bool(maps))
    observers = _map_writers(plan, maps)
    with ExitStack() as stack:
        clip = stack.enter_context(Clip(distorted))
        master = None if reference is None else stack.enter_context(Clip(reference))
        result = Result(clip.facts, master.facts if master else None)
        aligned = pairs(clip, master, result.events)
        wanted = islice(dropwhile(lambda pair: (pair[1] or pair[0]).index < start, aligned), frames)
        first = next(wanted, None)
        if first is None:
            raise InputError(f"there are no frames to measure{f' from frame {start} on' if start else ''}")
        session = stack.enter_context(Session(plan, first[0].format, threads, observers))
        expected = clip.expected_frames and max(clip.expected_frames - start, 1)
        total = min(filter(None, (expected, frames)), default=None)
        for count, pair in enumerate(chain([first], wanted), 1):
            session.push(*pair)
            if not session.alive:
                break
            if progress:
                progress(count, total)
        session.finish()
        summarise(session, result, clip.timecode)
    return checked(result)


def checked(result: Result) -> Result:
    """``result``, unless a metric failed or none could run."""
    reasons = result.failures or ({} if result.metrics else result.skipped)
    if reasons:
        raise MetricError("; ".join(f"{name} failed: {why}" for name, why in reasons.items()), result)
    return result


def _map_writers(plan: Plan, folder: str | os.PathLike[str] | None) -> tuple[Observer, ...]:
    if not folder:
        return ()
    scales = {name: step.metric.map_range for name, step in plan.reported.items() if step.metric.map_range}
    if not scales:
        raise UsageError(f"maps were asked for, but none of {', '.join(plan.reported)} has one")
    return (MapWriter(Path(folder), scales),)
