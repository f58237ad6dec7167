"""Counts lost MPEG-TS packets from their continuity counters (ISO/IEC 13818-1)."""

from __future__ import annotations

from collections import defaultdict

from vqsuite.media.bitstream.packet_counts import PacketCounter

HEAD_BYTES = 2048
PACKET_BYTES = 188
SYNC = 0x47

_SPACINGS = (188, 192, 204)  # plain, with M2TS's timestamp before, with Reed-Solomon bytes after
_RUN = 5  # sync bytes in step that make a lock
_SPAN = _RUN * max(_SPACINGS)
_NULL_PID = 0x1FFF


def is_transport_stream(head: bytes) -> bool:
    """Whether the first ``HEAD_BYTES`` of an input are MPEG-TS. A recording may start in mid-packet."""
    start, spacing = _lock(head, 0)
    if not spacing or start >= max(_SPACINGS):
        return False
    # Raw video can be all 0x47, which as a header has the reserved adaptation field control 00.
    return all(head[at] == SYNC and head[at + 3] & 0x30 for at in range(start, len(head) - 3, spacing))


def _lock(data: bytes, start: int) -> tuple[int, int]:
    """Where packets begin, and their spacing. Or where to look again once there are more bytes, and 0."""
    while 0 <= (start := data.find(SYNC, start)) <= len(data) - _SPAN:
        for spacing in _SPACINGS:
            if data[start : start + _RUN * spacing : spacing].count(SYNC) == _RUN:
                return start, spacing
        start += 1
    return (len(data) if start < 0 else start), 0


class Continuity:
    """Takes a stream's bytes in order. Each PID's packet count is marked wherever one of its payload units starts.

    A continuity counter has four bits, so a burst is counted modulo 16. A packet flagged as damaged counts as lost.
    """

    def __init__(self) -> None:
        self.counters: defaultdict[int, PacketCounter] = defaultdict(PacketCounter)
        self._last: dict[int, bytes] = {}
        self._rest = b""
        self._offset = 0  # of _rest in the stream
        self._spacing = 0

    def feed(self, chunk: bytes) -> None:
        """An empty chunk ends the stream."""
        data, at = self._rest + chunk, 0
        while True:
            if not self._spacing:
                at, self._spacing = _lock(data, at)
            if not self._spacing or len(data) - at < (self._spacing if chunk else PACKET_BYTES):
                break
            if data[at] == SYNC:
                self._count(data[at : at + PACKET_BYTES], self._offset + at)
                at += self._spacing
            elif data[at + self._spacing : at + 3 * self._spacing : self._spacing].count(SYNC) == 2:
                at += self._spacing  # one bad sync byte, as a demuxer skips it
            else:
                self._spacing = 0
        at = min(at, len(data))
        self._rest, self._offset = data[at:], self._offset + at

    def _count(self, packet: bytes, offset: int) -> None:
        pid, control = (packet[1] & 0x1F) << 8 | packet[2], packet[3]
        if packet[1] & 0x80 or pid == _NULL_PID:
            return
        if control & 0x20 and packet[4] and packet[5] & 0x80:  # a declared discontinuity
            self._last.pop(pid, None)
        if not control & 0x10:  # only packets with a payload are counted
            return
        counter, last = self.counters[pid], self._last.get(pid)
        self._last[pid] = packet
        if last and (gap := (control - last[3] - 1) & 0x0F):
            if gap == 15 and packet[12:] == last[12:]:  # a packet may be sent twice, with a new clock reference
                return
            counter.lost += gap
        if packet[1] & 0x40:
            counter.mark(offset)
        counter.received += 1
