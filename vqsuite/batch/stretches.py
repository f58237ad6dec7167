"""A long job in three steps: align it and hear its sound once, measure its stretches anywhere, and pool.

The steps meet in the job's ``parts`` folder. Its files are named by the job's fingerprint, which includes
the release of vqsuite, so none is ever read by other code than that which wrote it.
"""

from __future__ import annotations

import json
import shutil
import time
import zipfile
from contextlib import ExitStack, closing
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from vqsuite.align.replay import format_from
from vqsuite.batch.progress import ALIGNING_SHARE
from vqsuite.batch.state import STATE_VERSION, Entry, Outcome, watching_space
from vqsuite.engine.record import Recording
from vqsuite.engine.spool import Spool
from vqsuite.errors import InputError, MetricError, UnsuitableInputError, explain
from vqsuite.frame import Format
from vqsuite.io.files import atomic
from vqsuite.plugin import Records
from vqsuite.plugin.discovery import installed
from vqsuite.results.outputs import write_file
from vqsuite.results.result import Result
from vqsuite.run.request import Request
from vqsuite.run.run import Run


def split(entry: Entry, run: Run, frames: int) -> list[range]:
    """The pair numbers of each stretch. A job that is short, or cannot be read from the middle, has none."""
    if any(step.metric.kind == "bitstream" for step in run.plan.steps):  # a stretch is not given the packets
        return []
    try:
        aligned = Result.load(_survey_path(entry))
        with ExitStack() as stack:
            _spools(entry, aligned, stack)
    except (InputError, OSError, ValueError):
        started, alignment = time.monotonic(), run.alignment
        if (run.expected_pairs(alignment) or 0) < 2 * frames or not all(c.reader.rereadable for c in alignment.clips):
            return []
        aligned = run.survey(alignment)
        aligned.job = entry.state(time.monotonic() - started) | {"sound": list(run.spools)}
        shutil.rmtree(entry.parts, ignore_errors=True)  # of the job as it was before a change
        with watching_space():
            entry.parts.mkdir(exist_ok=True)
            for role, spool in run.spools.items():
                with atomic(_sound_path(entry, role)) as temporary, temporary.open("wb") as file:
                    spool.save(file)
            write_file(aligned, installed().formats["json"], _survey_path(entry))
    total = len(aligned.positions)
    parts = max(total // frames, 1)
    return [range(*ends) for ends in pairwise(total * number // parts for number in range(parts + 1))]


def measure_stretch(entry: Entry, request: Request, rows: range) -> None:
    """Store the records of these pairs, unless that has been done."""
    path, started = _stretch_path(entry, rows), time.monotonic()
    if not _is_usable(path):
        aligned = Result.load(_survey_path(entry))
        meter = entry.meter(str(rows.start), (1 - ALIGNING_SHARE) * len(rows) / len(aligned.positions))
        done = count(1)
        with entry.run(request, observers=[lambda *_: meter(next(done), len(rows))] if entry.meters else ()) as run:
            _save(run.measure_stretch(aligned, rows, _format(aligned)), path, time.monotonic() - started)


def merge_stretches(entry: Entry, request: Request, stretches: list[range]) -> Outcome:
    """Join the stored records, and pool them as an unsplit run would."""
    result = Result.load(_survey_path(entry))
    seconds = (result.job or {})["seconds"]
    with entry.run(request) as run, ExitStack() as stack:
        run.spools = _spools(entry, result, stack)
        recording = run.recording(_format(result), result)
        for rows in stretches:
            seconds += _load(_stretch_path(entry, rows), recording, result.positions[rows.start : rows.stop])
        run.conclude(result, recording)
    return entry.store(result, seconds)


def _save(recording: Recording, path: Path, seconds: float) -> None:
    arrays: dict[str, Any] = {}
    steps: dict[str, Any] = {}
    for step, store in recording.stores.items():
        records, numbers, error = store.records(), {}, recording.errors.get(step)
        for key, column in records.items():
            numbers[key] = number = len(arrays)
            arrays |= {f"at{number}": records.positions_of(key), f"rows{number}": column}
        arrays[scored := f"scored{len(arrays)}"] = records.positions
        failure = error and [isinstance(error, UnsuitableInputError), explain(error)]
        steps[step.key] = {"columns": numbers, "error": failure, "scored": scored}
    index = json.dumps({"version": STATE_VERSION, "steps": steps, "seconds": seconds})
    with watching_space(), atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, index=index, **arrays)


def _load(path: Path, recording: Recording, positions: np.ndarray) -> float:
    """Add a stored stretch to the recording, and give the seconds that it took."""
    with np.load(path) as stored:
        index = json.loads(stored["index"].item())
        for step, store in recording.stores.items():
            part = index["steps"][step.key]
            if part["error"]:
                unsuitable, reason = part["error"]
                recording.errors.setdefault(step, (UnsuitableInputError if unsuitable else MetricError)(reason))
            columns = {key: (stored[f"at{n}"], stored[f"rows{n}"]) for key, n in part["columns"].items()}
            store.extend(Records(stored[part["scored"]] if "scored" in part else positions, columns))
    return index["seconds"]


def _format(aligned: Result) -> Format:
    return format_from(aligned.alignment["replay"]["format"])


def _spools(entry: Entry, aligned: Result, stack: ExitStack) -> dict[str, Spool]:
    roles = (aligned.job or {}).get("sound", ())
    return {role: stack.enter_context(closing(Spool.load(_sound_path(entry, role)))) for role in roles}


def _sound_path(entry: Entry, role: str) -> Path:
    return entry.parts / f"{entry.fingerprint}-{role}.sound"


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
