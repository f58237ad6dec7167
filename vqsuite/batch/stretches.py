"""A long job in three steps: align it once, measure its stretches anywhere, and pool their records.

The steps meet in the job's ``parts`` folder. Its files are named by the job's fingerprint, which includes
the release of vqsuite, so none is ever read by other code than that which wrote it.
"""

from __future__ import annotations

import json
import shutil
import time
import zipfile
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from vqsuite.batch.arguments import alignment_options, plan_for
from vqsuite.batch.ledger import STATE_VERSION, Entry, Outcome, watching_space
from vqsuite.engine.plan import Step
from vqsuite.engine.session import Session
from vqsuite.engine.stretch import push_stretch
from vqsuite.engine.summarise import summarise
from vqsuite.errors import InputError, MetricError, UnsuitableInputError, explain
from vqsuite.io.files import atomic
from vqsuite.pipeline import checked, replay, replayable_frames, survey
from vqsuite.plugin.discovery import installed
from vqsuite.results.outputs import write_file
from vqsuite.results.result import Result


def split(entry: Entry, arguments: dict[str, Any], frames: int) -> list[range]:
    """The pair numbers of each stretch, or none if the inputs cannot be read from the middle."""
    try:
        aligned = Result.load(_survey_path(entry))
    except InputError:
        job, started = entry.job, time.monotonic()
        distorted, reference = job.distorted.location, job.reference.location if job.reference else None
        how = vars(alignment_options(arguments))
        if replayable_frames(distorted, reference, **how) is None:
            return []
        span = {key: arguments[key] for key in ("start", "frames", "threads") if key in arguments}
        aligned = survey(distorted, reference, **how, **span)
        aligned.job = entry.state(time.monotonic() - started)
        shutil.rmtree(entry.parts, ignore_errors=True)  # of the job as it was before a change
        with watching_space():
            entry.parts.mkdir(exist_ok=True)
            write_file(aligned, installed().formats["json"], _survey_path(entry))
    total = len(aligned.positions)
    count = max(total // frames, 1)
    return [range(*ends) for ends in pairwise(total * number // count for number in range(count + 1))]


def measure_stretch(entry: Entry, arguments: dict[str, Any], rows: range) -> None:
    """Store the records of these pairs, unless that has been done."""
    path, started = _stretch_path(entry, rows), time.monotonic()
    if _is_usable(path):
        return
    aligned = Result.load(_survey_path(entry))
    with _session(aligned, arguments) as session:
        push_stretch(session, lambda rows: replay(aligned, rows, arguments["threads"]), rows, len(aligned.positions))
    arrays: dict[str, Any] = {}
    steps: dict[str, Any] = {}
    for step, lane in session.lanes.items():
        numbers = {}
        for key, column in (records := session.records(step)).items():
            numbers[key] = number = len(arrays)
            arrays |= {f"at{number}": records.positions_of(key), f"rows{number}": column}
        error = lane.error and [isinstance(lane.error, UnsuitableInputError), explain(lane.error)]
        steps[_step_key(step)] = {"columns": numbers, "error": error}
    index = json.dumps({"version": STATE_VERSION, "steps": steps, "seconds": time.monotonic() - started})
    with watching_space(), atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, index=index, **arrays)


def merge_stretches(entry: Entry, arguments: dict[str, Any], stretches: list[range]) -> Outcome:
    """Fill a session with the stored records, and pool them as an unsplit run would."""
    result = Result.load(_survey_path(entry))
    seconds = (result.job or {})["seconds"]
    with _session(result, arguments) as session:
        session.positions.extend(result.positions.tolist())
        session.distorted_frames.extend(result.pairs["distorted"].tolist())
        for rows in stretches:
            with np.load(_stretch_path(entry, rows)) as stored:
                index = json.loads(stored["index"].item())
                seconds += index["seconds"]
                for step, lane in session.lanes.items():
                    part = index["steps"][_step_key(step)]
                    if part["error"] and not lane.error:
                        unsuitable, reason = part["error"]
                        lane.error = (UnsuitableInputError if unsuitable else MetricError)(reason)
                    for key, number in part["columns"].items():
                        for position, row in zip(stored[f"at{number}"].tolist(), stored[f"rows{number}"], strict=True):
                            lane.store.add(position, {key: row})
        summarise(session, result, result.timecode)
    if not result.metrics:
        shutil.rmtree(entry.parts, ignore_errors=True)  # or the failure would be merged again at every try
        checked(result)
    return entry.store(result, seconds)


def _session(aligned: Result, arguments: dict[str, Any]) -> Session:
    with closing(replay(aligned, [0], 1)) as pairs:  # type: ignore[type-var]
        format = next(pairs)[0].format
    return Session(plan_for(arguments, aligned.reference is not None), format, arguments["threads"])


def _step_key(step: Step) -> str:
    return json.dumps([step.metric.name, step.options])


def _survey_path(entry: Entry) -> Path:
    return entry.parts / f"{entry.fingerprint}.json"


def _stretch_path(entry: Entry, rows: range) -> Path:
    return entry.parts / f"{entry.fingerprint}-{rows.start}-{rows.stop}.npz"


def _is_usable(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("index.npy") as index:
            return archive.testzip() is None and json.loads(np.load(index).item())["version"] == STATE_VERSION
    except (EOFError, KeyError, OSError, ValueError, zipfile.BadZipFile):
        return False
