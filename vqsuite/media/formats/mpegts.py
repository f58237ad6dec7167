"""Looks at the packets of a transport stream where it may have been joined to another (ISO/IEC 13818-1)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise

from vqsuite.media.extents import Extent

_PACKET_BYTES = 188
_SPACINGS = (188, 192, 204)
_VIDEO_PES = re.compile(rb"\0\0\x01[\xe0-\xef]")
_WINDOW_BYTES = 4 << 20  # a second of a broadcast multiplex


def is_seam(extent: Extent, start: int, end: int) -> bool:
    """Whether the video is whole from the frame at the byte ``start`` up to that at ``end``.

    The continuity counter breaks at ``end`` both at a join and where the end of a frame was lost. Only a frame
    that is whole ends in a packet with stuffing, bar one in 184, which fills its packet exactly.
    """
    packets = [packet for _, packet in _packets(extent.at(start, min(max(end - start, 0), 4 * _WINDOW_BYTES)))]
    video = [each for each in packets if _pid(each) == _pid(packets[0]) and each[3] & 0x10]
    in_step = all((later[3] - earlier[3]) & 15 == 1 for earlier, later in pairwise(video))
    return bool(video) and in_step and bool(video[-1][3] & 0x20)


def opening_video(extent: Extent) -> set[int]:
    """The PID of the first video, and those of any that run beside it."""
    pids = [_pid(packet) for _, packet in _packets(extent.at(0, _WINDOW_BYTES)) if _starts_video(packet)]
    while pids and pids[-1] != pids[0]:
        pids.pop()
    return set(pids)


def other_video(extent: Extent, last: int, end: int) -> tuple[int, int] | None:
    """Video under a new PID, after the frame that begins at the byte ``last`` and before the byte ``end``.

    Gives the place of the programme table before it, and its PID.
    """
    start = max(last - _WINDOW_BYTES, 0)
    before = _packets(extent.at(start, last - start + 2 * max(_SPACINGS)))
    known, table = {_pid(packet) for _, packet in before if _starts_video(packet)}, None
    for window in range(last, end, _WINDOW_BYTES) if known else ():
        for at, packet in _packets(extent.at(window, min(_WINDOW_BYTES + _PACKET_BYTES, end - window))):
            if _pid(packet) == 0:
                table = window + at
            elif _starts_video(packet) and _pid(packet) not in known:
                return table or window + at, _pid(packet)
    return None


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
