"""What a worker does for whole jobs."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from vqsuite.batch.progress import ALIGNING_SHARE
from vqsuite.batch.state import DiskFullError, Entry, Outcome
from vqsuite.batch.stretches import split
from vqsuite.errors import explain
from vqsuite.media.clip import Clip
from vqsuite.run.request import Request
from vqsuite.run.run import decoder_threads


def measure_job(entry: Entry, request: Request, stretch: int) -> Outcome | list[range]:
    """The job's outcome or, if it is long, the stretches in which to measure it."""
    started, meter = time.monotonic(), entry.meter(weight=ALIGNING_SHARE)
    with entry.run(request, meter) as run:
        if stretch and entry.fingerprint and not entry.policy.format_only and (stretches := split(entry, run, stretch)):
            return stretches
        meter.weight = 1.0
        result = run.measure()
    return entry.store(result, time.monotonic() - started)


def measure_renditions(entries: list[Entry], request: Request) -> list[Outcome | str]:
    """Jobs of one master, each on a thread of its own, fed by one decoder. A string is a job's failure."""
    reference, count, started = entries[0].job.reference, len(entries), time.monotonic()
    assert reference
    settings, threads = request.align_options().settings("reference"), request.threads or 1
    master = Clip(reference.location, settings, role="reference", threads=decoder_threads(threads), consumers=count)
    branches = [master, *(master.branch(number) for number in range(1, count))]

    def measure_one(entry: Entry, branch: Clip) -> Outcome | str:
        try:  # the branch is closed whatever happens, or the others would wait for it
            own = replace(request, reference=branch, threads=-(-threads // count))
            with branch, entry.run(own, entry.meter()) as run:
                result = run.measure()
            return entry.store(result, (time.monotonic() - started) / count)
        except DiskFullError:
            raise
        except Exception as error:
            return explain(error)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(measure_one, entries, branches))
