"""Pools a recording into the metrics' part of a result."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vqsuite.engine.record import Recording
from vqsuite.engine.shots import pool_shots
from vqsuite.errors import UnsuitableInputError, explain
from vqsuite.events import SEVERITIES, Event
from vqsuite.plugin import Metric, Records, Segment, Summary, pool_series
from vqsuite.plugin.pooling import REPORTED
from vqsuite.results.result import MetricResult, Result, defined

log = logging.getLogger("vqsuite")


def pool(recording: Recording, result: Result) -> None:
    """Add the pairs, and each metric's scores or the reason that it has none, to ``result``."""
    plan = recording.plan
    result._set_pairs(**recording.pairs)
    result.skipped |= plan.skipped
    recording.missing_at_ends = _missing_at_ends(result.events, recording.pairs["reference"])
    segments: Sequence[Segment] = ()
    for name, step in plan.reported.items():
        if culprit := recording.culprit(step):
            _explain_absence(name, culprit.metric.name, recording.errors[culprit], name in plan.optional, result)
            continue
        metric, records = recording.metrics[step], recording.records(step)
        try:
            summary = recording.summary(step, records)
            scores = _metric_result(metric, summary, records, result.positions, plan.pooling.get(name))
            result.events += [_placed(event, result) for event in summary.events]
            result.metrics[name], segments = scores, segments or summary.segments
        except (Exception, SystemExit) as error:
            _explain_absence(name, name, error, name in plan.optional, result)
    if segments:
        pool_shots(recording, segments, result)
    made_for_sdr = [name for name in result.metrics if not plan.reported[name].metric.handles_hdr]
    if recording.format.hdr and made_for_sdr:
        message = f"made for SDR, and given {recording.format.transfer.upper()} code values as they are: "
        result.events.append(Event("assumed", message + ", ".join(made_for_sdr)))
    if sampled := [name for name in result.metrics if plan.subsample > 1 and plan.reported[name].can_be_sampled]:
        message = f"only one pair or time slice in {plan.subsample} was scored by {', '.join(sampled)} (--subsample)"
        result.events.append(Event("sampled", message, details={"subsample": plan.subsample, "metrics": sampled}))


def _missing_at_ends(events: Sequence[Event], compared: Sequence[int]) -> tuple[int, int]:
    """The reference's frames that were found missing next to the first and the last of those ``compared``."""
    head = tail = 0
    start, stop = min(compared, default=0), max(compared, default=-1) + 1
    for event in events:
        first, count = event.details.get("reference_frame"), event.details.get("missing")
        if first is not None and count:
            head += count * (first + count == start)
            tail += count * (first == stop)
    return head, tail


def _placed(event: Event, result: Result) -> Event:
    """With the distorted clip's frame number and timecode in place of a position, and its frames in place of pairs."""
    if event.severity not in (None, *SEVERITIES):
        raise ValueError(f"an event's severity is {', '.join(SEVERITIES)} or None, not {event.severity!r}")
    if event.frame is None:
        return event
    frames = result.pairs["distorted"]
    row = min(int(result.positions.searchsorted(event.frame)), len(frames) - 1)
    frame = int(frames[row])
    count = event.count and max(int(frames[row : row + event.count].max()) - frame + 1, 1)
    return replace(event, frame=frame, count=count, timecode=result.timecode(frame))


def _explain_absence(name: str, culprit: str, error: BaseException, optional: bool, result: Result) -> None:
    reason = explain(error) if culprit == name else f"it builds on {culprit}: {explain(error)}"
    if isinstance(error, UnsuitableInputError) and optional:
        result.skipped[name] = reason
    else:
        result.failures[name] = reason
        log.debug("%s failed", name, exc_info=error)


def _metric_result(
    metric: Metric, summary: Summary, records: Records, every_pair: np.ndarray, pooling: str | None
) -> MetricResult:
    at = records.positions if summary.positions is None else np.array(summary.positions, np.int64)
    series: dict[str, np.ndarray] = {key: np.array(steps, np.float64) for key, steps in summary.series.items()}
    features = {key: np.array(steps, np.float64) for key, steps in summary.features.items()}
    for key, steps in (features | series).items():
        if steps.shape != at.shape:
            raise ValueError(f"the series {key!r} has the shape {steps.shape}, for {len(at)} time steps")
    scores = series.get("score")
    if series and not np.array_equal(at, every_pair):
        series["frame"] = at
    return MetricResult(
        score=defined(pool_series(scores, pooling) if pooling and scores is not None else summary.score),
        values={key: defined(value) for key, value in summary.values.items()},
        series=series,
        options=dict(metric.options),
        version=metric.version,
        higher_is_better=metric.higher_is_better,
        unit=metric.unit,
        pooling=pooling,
        pooled={} if scores is None else {each: defined(pool_series(scores, each)) for each in REPORTED},
        windows=[
            {
                "start": int(window.start),
                "stop": int(window.stop),
                "score": defined(window.score),
                "values": {key: defined(value) for key, value in window.values.items()},
            }
            for window in summary.windows
        ],
        notes=[str(note) for note in summary.notes],
        features=features,
    )
