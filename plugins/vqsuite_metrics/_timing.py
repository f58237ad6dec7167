"""Time among a check's records, for which a run may have measured only one pair in several."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Records


def stride(records: Records) -> int:
    """How many pairs each record stands for."""
    return int(np.median(np.diff(records.positions))) if len(records.positions) > 2 else 1


def frames_a_second(records: Records, rate: float) -> float:
    return rate / stride(records)


def pairs_spanned(records: Records, start: int, stop: int) -> int:
    """The length of an event on the records from ``start`` up to ``stop``. Frames that were cut out do not count."""
    return (stop - start - 1) * stride(records) + 1
