"""Pools the metrics again over each shot, and over the body of the programme."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vqsuite.engine.plan import Step
from vqsuite.engine.record import Recording
from vqsuite.plugin import Records, Segment, Summary, pool_series
from vqsuite.plugin.pooling import REPORTED
from vqsuite.results.result import Result, defined

log = logging.getLogger("vqsuite")


def pool_shots(recording: Recording, segments: Sequence[Segment], result: Result) -> None:
    """Fill in the result's structure and shots. In qc, a judging metric's score becomes that of the body."""
    plan, placed = recording.plan, [(each, place) for each in segments if (place := _place(each, result))]
    result.structure = [{"kind": each.kind, **place} for each, place in placed if each.kind != "shot"]
    shots: list[tuple[Segment, dict[str, Any]]] = [
        (each, place | {"scores": {}}) for each, place in placed if each.kind == "shot"
    ]
    result.shots = [place for _, place in shots]
    in_body = result._in_body()
    for name, step in plan.reported.items():
        if name not in result.metrics or not step.can_be_sampled:
            continue
        records, pooling = recording.records(step), plan.pooling.get(name)
        for shot, place in shots:
            place["scores"][name] = _score(_summary(recording, step, records.between(shot.start, shot.stop)), pooling)
        if plan.is_qc and step.metric.higher_is_better is not None and in_body.any() and not in_body.all():
            body = recording.records(step)._only(lambda at: np.isin(at, result.positions[in_body]))
            if _score(summary := _summary(recording, step, body), pooling) is not None:
                _narrow(result, name, summary, pooling)


def _place(segment: Segment, result: Result) -> dict[str, Any] | None:
    frames = result.pairs["distorted"][slice(*result.positions.searchsorted([segment.start, segment.stop]))]
    if not frames.size:
        return None
    first = int(frames.min())
    return {"frame": first, "count": int(frames.max()) - first + 1, "timecode": result.timecode(first)}


def _summary(recording: Recording, step: Step, records: Records) -> Summary:
    """A stretch may be too short for a metric, and then has no score."""
    try:
        return recording.summary(step, records) if len(records.positions) else Summary(None)
    except Exception as error:
        log.debug("%s could not pool a part of the clip", step.metric.name, exc_info=error)
        return Summary(None)


def _score(summary: Summary, pooling: str | None) -> float | None:
    return defined(
        pool_series(summary.series["score"], pooling) if pooling and "score" in summary.series else summary.score
    )


def _narrow(result: Result, name: str, body: Summary, pooling: str | None) -> None:
    """The series, and its worst and best steps, stay those of the whole clip."""
    whole = result.metrics[name]
    means = [each for each in REPORTED if each not in ("min", "max") and "score" in body.series]
    result.metrics[name] = replace(
        whole,
        score=_score(body, pooling),
        values={key: defined(value) for key, value in body.values.items()},
        pooled=whole.pooled | {each: defined(pool_series(body.series["score"], each)) for each in means},
        notes=[*whole.notes, "the score is of the programme's body, without leader, black and credits"],
        body_only=True,
    )
