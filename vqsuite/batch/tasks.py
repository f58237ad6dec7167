"""What a worker does for whole jobs."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from vqsuite.api import measure
from vqsuite.batch.arguments import alignment_options, plan_for
from vqsuite.batch.ledger import DiskFullError, Entry, Outcome
from vqsuite.batch.stretches import split
from vqsuite.errors import MetricError, explain
from vqsuite.media.clip import Clip
from vqsuite.pipeline import Source, decoder_threads
from vqsuite.results.result import Result


class _LongJobError(Exception):
    pass


def measure_job(entry: Entry, arguments: dict[str, Any], stretch: int) -> Outcome | list[range]:
    """The job's outcome or, if it is long, the stretches in which to measure it."""
    started, reference = time.monotonic(), entry.job.reference and entry.job.reference.location

    def stop_if_long(done: int, total: int | None) -> None:
        if total and total >= 2 * stretch:
            raise _LongJobError

    # Bitstream metrics need the packets, which a stretch is not given.
    kinds = {step.metric.kind for step in plan_for(arguments, bool(reference)).steps}
    if stretch and entry.fingerprint and "bitstream" not in kinds:
        with suppress(_LongJobError):  # starting the run tells its length, at no cost to short jobs
            return entry.store(_measure(entry, reference, arguments, progress=stop_if_long), time.monotonic() - started)
        if stretches := split(entry, arguments, stretch):
            return stretches
    return entry.store(_measure(entry, reference, arguments), time.monotonic() - started)


def measure_renditions(entries: list[Entry], arguments: dict[str, Any]) -> list[Outcome | str]:
    """Jobs of one master, each on a thread of its own, fed by one decoder. A string is a job's failure."""
    reference, count, started = entries[0].job.reference, len(entries), time.monotonic()
    assert reference
    settings, threads = alignment_options(arguments).settings("reference"), arguments["threads"]
    master = Clip(reference.location, settings, role="reference", threads=decoder_threads(threads), consumers=count)
    branches = [master, *(master.branch(number) for number in range(1, count))]

    def measure_one(entry: Entry, branch: Clip) -> Outcome | str:
        try:
            with branch:  # closed whatever happens, or the others would wait for it
                result = _measure(entry, branch, arguments | {"threads": -(-threads // count)})
            return entry.store(result, (time.monotonic() - started) / count)
        except DiskFullError:
            raise
        except Exception as error:
            return explain(error)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(measure_one, entries, branches))


def _measure(entry: Entry, reference: Source | None, arguments: dict[str, Any], **more: Any) -> Result:
    """The result even if some metrics failed, so long as one did not."""
    try:
        return measure(entry.job.distorted.location, reference, **arguments, **more)
    except MetricError as error:
        if error.result is None or not error.result.metrics:
            raise MetricError(str(error)) from error  # without the result, which would travel to the parent
        return error.result
