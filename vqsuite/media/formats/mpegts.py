"""Looks at the packets of a transport stream where it may have been joined to another (ISO/IEC 13818-1)."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise

from vqsuite.media.extents import Extent

_PACKET_BYTES = 188
_SPACINGS = (188, 192, 204)
_VIDEO_PES = re.compile(rb"\0\0\x01[\xe0-\xef]")
_TURNS_SIDE_BY_SIDE = 3  # programmes of one multiplex take turns frame by frame
_WINDOW_BYTES = 4 << 20  # a second of a broadcast multiplex


def is_seam(extent: Extent, start: int, end: int, gap: bool) -> bool:
    """Whether the video is whole from the frame at the byte ``start`` up to that at ``end``.

    The continuity counter breaks at ``end`` both at a join and where packets were lost. It is a join if the counters
    of the video and of the programme table both start afresh. It is also one if there is no ``gap`` in time and the
    frame before ends in a packet with stuffing, as nearly all whole frames do.
    """
    data = extent.at(start, min(max(end - start, 0) + _PACKET_BYTES + 4, 4 * _WINDOW_BYTES))
    packets = [packet for _, packet in _packets(data)]
    video = [each for each in packets if _pid(each) == _pid(packets[0]) and each[3] & 0x10]
    if len(video) < 2 or any((later[3] - earlier[3]) & 15 != 1 for earlier, later in pairwise(video[:-1])):
        return False
    tables = [each for each in packets if _pid(each) == 0]
    afresh = bool(tables) and not (tables[-1][3] | video[-1][3]) & 15
    return afresh or (bool(video[-2][3] & 0x20) and not gap)


def opening_video(extent: Extent) -> set[int]:
    """The PID of the first video, and those of any that run beside it."""
    data = extent.at(0, _WINDOW_BYTES)
    return {*_video_pids(data)[:1], *_side_by_side(data)}


def other_video(extent: Extent, last: int, end: int) -> tuple[int, int] | None:
    """Video under a new PID, after the frame that begins at the byte ``last`` and before the byte ``end``.

    Gives the place of the programme table before it, and its PID.
    """
    known, beside, table = set(_video_pids(extent.at(last, 8 * max(_SPACINGS)))[:1]), None, None
    for window in range(last, end, _WINDOW_BYTES) if known else ():
        for at, packet in _packets(extent.at(window, min(_WINDOW_BYTES + _PACKET_BYTES, end - window))):
            if _pid(packet) == 0:
                table = window + at
            elif _starts_video(packet) and _pid(packet) not in known:
                if beside is None:  # the other programmes of a multiplex
                    beside = _side_by_side(extent.at(max(last - _WINDOW_BYTES, 0), min(last, _WINDOW_BYTES)))
                if _pid(packet) not in beside:
                    return table or window + at, _pid(packet)
    return None


def _video_pids(data: bytes) -> list[int]:
    """The PID of each video frame that begins in ``data``."""
    return [_pid(packet) for _, packet in _packets(data) if _starts_video(packet)]


def _side_by_side(data: bytes) -> set[int]:
    turns = Counter(pid for pid, _ in groupby(_video_pids(data)))
    return {pid for pid, count in turns.items() if count >= _TURNS_SIDE_BY_SIDE}


def _starts_video(packet: bytes) -> bool:
    return bool(packet[1] & 0x40 and _VIDEO_PES.match(packet, 5 + packet[4] if packet[3] & 0x20 else 4))


def _pid(packet: bytes) -> int:
    return int.from_bytes(packet[1:3]) & 0x1FFF


def _packets(data: bytes) -> Iterator[tuple[int, bytes]]:
    for first in range(min(max(_SPACINGS), len(data))):
        for spacing in _SPACINGS:
            if set(data[first : first + 8 * spacing : spacing]) == {0x47}:
                starts = range(first, len(data) - _PACKET_BYTES + 1, spacing)
                yield from ((at, data[at : at + _PACKET_BYTES]) for at in starts if data[at] == 0x47)
                return
