"""Whether a frame's number follows from its timestamp, so that a seek can be trusted."""

from __future__ import annotations

from itertools import islice

import av
import numpy as np

from vqsuite.media.demuxing import Demuxer

_LONGEST_REORDER = 32  # packets
_MOST_DRIFT = 0.3  # periods; the cadence of soft telecine strays by 0.2


def is_even(demuxer: Demuxer, stream: av.VideoStream, family: str, first: int, last: int, period: float) -> bool:
    """Whether there is one picture for each ``period`` from the stamp ``first`` to ``last``, and no other.

    MXF has no other way to store them, and MOV and AVI list them in an index. Other formats are demuxed that far,
    by a ``demuxer`` that has given only its opening packets.
    """
    count = int((last - first) / period) + 1
    if family == "mxf" or (family in ("mov", "avi") and _index_is_even(stream, count, period)):
        return True
    stamps, beyond = list(demuxer.opening_stamps), 0
    for packet in demuxer:
        if packet.pts is None or packet.is_corrupt or demuxer.damage:
            return False
        if not packet.is_discard:
            stamps.append(packet.pts)
        if (beyond := beyond + (packet.pts > last)) > _LONGEST_REORDER:
            break
    shown = sorted(stamp for stamp in stamps if first <= stamp <= last)
    return len(shown) == count and _keeps_pace(shown, period)


def _index_is_even(stream: av.VideoStream, count: int, period: float) -> bool:
    """The index is in the order of decoding. An edit list may hide pictures at the start, but nowhere else."""
    entries = stream.index_entries
    hidden = next((at for at, entry in enumerate(entries) if not entry.is_discard), 0)
    stamps = []
    for at, entry in enumerate(islice(entries, hidden, hidden + count + _LONGEST_REORDER)):
        if entry.is_discard and _LONGEST_REORDER < at < count:
            return False
        stamps.append(entry.timestamp)
    return len(stamps) >= count and _keeps_pace(stamps, period)


def _keeps_pace(stamps: list[int], period: float) -> bool:
    drift = np.subtract(stamps, stamps[0]) / period - np.arange(len(stamps))
    return bool(np.abs(drift).max() < _MOST_DRIFT)
