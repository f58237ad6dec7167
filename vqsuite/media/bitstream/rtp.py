"""RTP packets (RFC 3550): parsed, put back in order, and their gaps counted."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_REORDER = 256  # packets; one that is later than this stays lost
_DROPOUT = 3000  # RFC 3550's limit: a longer jump is a sender's restart, not a loss


class Rtp(NamedTuple):
    payload_type: int
    sequence: int
    timestamp: int
    source: int
    payload: bytes


def parse(datagram: bytes) -> Rtp | None:
    """None for what is not RTP, and for RTCP."""
    if len(datagram) < 12 or datagram[0] >> 6 != 2 or 192 <= datagram[1] <= 223:
        return None
    flags, kind, sequence, timestamp, source = struct.unpack_from(">BBHII", datagram)
    start = 12 + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    stop = len(datagram) - (datagram[-1] if flags & 0x20 else 0)
    return Rtp(kind & 0x7F, sequence, timestamp, source, datagram[start:stop]) if start <= stop else None


def in_order(packets: Iterable[Rtp], notes: list[str]) -> Iterator[tuple[int, Rtp]]:
    """Each packet once and by sequence number, with the count of those lost just before it."""
    window = _Window()
    newest: Rtp | None = None
    stray: Rtp | None = None
    number = 0  # of the newest, without the wrap at 65536
    for packet in packets:
        step = _step(newest, packet) if newest else 0
        if step is None:
            # One packet out of line is damage, or someone else's. Two in a row are a new beginning.
            if stray is None or _step(stray, packet) != 1:
                stray = packet
                continue
            if (note := "the RTP sequence starts afresh in mid-capture; no loss is counted there") not in notes:
                notes.append(note)
            yield from window.release(0)
            window, number, step = _Window(), 0, 1
            window.add(0, stray)
        stray = None
        window.add(number + step, packet)
        if step >= 0:
            newest, number = packet, number + step
        yield from window.release(_REORDER)
    yield from window.release(0)


def _step(earlier: Rtp, later: Rtp) -> int | None:
    step = (later.sequence - earlier.sequence + 0x8000) % 0x10000 - 0x8000
    return step if later.source == earlier.source and abs(step) < _DROPOUT else None


class _Window:
    """Packets that wait for stragglers."""

    def __init__(self) -> None:
        self._waiting: dict[int, Rtp] = {}
        self._next: int | None = None

    def add(self, number: int, packet: Rtp) -> None:
        if self._next is None or number >= self._next:
            self._waiting.setdefault(number, packet)

    def release(self, keep: int) -> Iterator[tuple[int, Rtp]]:
        while len(self._waiting) > keep:
            number = self._next if self._next is not None and self._next in self._waiting else min(self._waiting)
            lost = 0 if self._next is None else number - self._next
            self._next = number + 1
            yield lost, self._waiting.pop(number)
