"""What a worker does for whole jobs."""

from __future__ import annotations

import time
from typing import Any

from vqsuite.api import measure
from vqsuite.batch.ledger import Entry, Outcome
from vqsuite.errors import MetricError


def measure_job(entry: Entry, arguments: dict[str, Any]) -> Outcome:
    job, started = entry.job, time.monotonic()
    try:
        result = measure(job.distorted.location, job.reference.location if job.reference else None, **arguments)
    except MetricError as error:
        if error.result is None or not error.result.metrics:
            raise MetricError(str(error)) from error
        result = error.result
    return entry.store(result, time.monotonic() - started)
