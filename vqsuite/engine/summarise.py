"""Pools what a session recorded into the metrics' part of a result."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vqsuite.engine.lane import Lane
from vqsuite.engine.session import Session
from vqsuite.errors import UnsuitableInputError, explain
from vqsuite.events import Event
from vqsuite.plugin import Metric, Records, Summary, pool_series
from vqsuite.plugin.pooling import REPORTED
from vqsuite.results.result import MetricResult, Result, defined

log = logging.getLogger("vqsuite")


def summarise(session: Session, result: Result, timecode: Callable[[int], str | None]) -> None:
    """Add the pairs, and each metric's scores or the reason that it has none, to ``result``."""
    plan = session.plan
    positions, frames = np.array(session.positions), np.array(session.distorted_frames)
    result.pairs = {"distorted": frames} | ({"reference": positions} if result.reference else {})
    result.skipped |= plan.skipped

    def place(event: Event) -> Event:
        if event.frame is None:
            return event
        frame = int(frames[min(int(positions.searchsorted(event.frame)), len(frames) - 1)])
        return replace(event, frame=frame, timecode=timecode(frame))

    for name, step in plan.reported.items():
        lane = session.lanes[step]
        if not lane.failure:
            metric, records = lane.runners[0].metric, session.records(step)
            try:
                summary = metric.pool(records)
                events = [place(event) for event in summary.events]
                result.metrics[name] = _metric_result(metric, summary, records, plan.pooling.get(name))
                result.events += events
                continue
            except (Exception, SystemExit) as error:
                _explain_absence(name, name, error, session, result)
        else:
            failed: Lane = lane.failure
            _explain_absence(name, failed.step.metric.name, failed.error or Exception(), session, result)
    made_for_sdr = [name for name in result.metrics if not plan.reported[name].metric.handles_hdr]
    if session.format.hdr and made_for_sdr:
        message = f"made for SDR, and given {session.format.transfer.upper()} code values as they are: "
        result.events.append(Event("assumed", message + ", ".join(made_for_sdr)))


def _explain_absence(name: str, culprit: str, error: BaseException, session: Session, result: Result) -> None:
    reason = explain(error) if culprit == name else f"it builds on {culprit}: {explain(error)}"
    if isinstance(error, UnsuitableInputError) and name in session.plan.optional:
        result.skipped[name] = reason
    else:
        result.failures[name] = reason
        log.debug("%s failed", name, exc_info=error)


def _metric_result(metric: Metric, summary: Summary, records: Records, pooling: str | None) -> MetricResult:
    if not isinstance(summary, Summary):
        raise TypeError(f"pool() must return a Summary, not a {type(summary).__name__}")
    at = records.positions if summary.positions is None else np.asarray(summary.positions, dtype=np.int64)
    series: dict[str, np.ndarray] = {key: np.asarray(steps, dtype=np.float64) for key, steps in summary.series.items()}
    for key, steps in series.items():
        if steps.shape != at.shape:
            raise ValueError(f"the series {key!r} has the shape {steps.shape}, for {len(at)} time steps")
    scores = series.get("score")
    if series and not np.array_equal(at, records.positions):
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
    )
