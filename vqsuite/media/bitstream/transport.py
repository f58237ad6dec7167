"""A file for the demuxer to read as MPEG-TS, which counts lost packets on the way."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import IO, Literal

from vqsuite.errors import InputError
from vqsuite.media.bitstream import flows
from vqsuite.media.bitstream.capture import datagrams, is_capture
from vqsuite.media.bitstream.continuity import Continuity
from vqsuite.media.bitstream.packet_counts import Counts, PacketCounter

_M2TS_PREFIX = 4  # bytes by which the demuxer's position of a packet may lie before its sync byte


class Transport:
    """Wraps MPEG-TS or a packet capture, open at its first byte. ``notes`` gathers what had to be assumed."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.notes: list[str] = []
        self._file, self._name = file, name
        self._continuity = Continuity()
        self._rtp: PacketCounter | None = None
        self._captured: Iterator[tuple[int, bytes]] | None = None
        self._position = self._scanned = 0
        self._unread = b""
        while len(self._unread) < 4 and (more := self._read_file(4 - len(self._unread), fresh=True)):
            self._unread += more
        self._ready = bytearray()
        self.container = "pcap" if is_capture(self._unread) else "mpegts"
        if self.container == "pcap":
            is_rtp, self._captured = flows.video(datagrams(self._read_file, name, self.notes), name, self.notes)
            self._rtp = PacketCounter() if is_rtp else None

    @property
    def unit(self) -> Literal["ts", "rtp"]:
        """Which packets are counted."""
        return "rtp" if self._rtp else "ts"

    def counts(self, pid: int, position: int | None) -> Counts:
        """The totals up to the end of the PES packet at the byte ``position``; for None, of all that was read."""
        counter = self._continuity.counters[pid]
        end, counts = (None, counter.totals) if position is None else counter.after(position + _M2TS_PREFIX)
        if self._rtp:
            return self._rtp.totals if end is None else self._rtp.after(end - 1)[1]
        return counts

    def read(self, count: int) -> bytes:
        data = self._read_file(count) if self._captured is None else self._read_capture(self._captured, count)
        # The demuxer reads some bytes twice, and looks at the end for the duration. Each is counted once, in order.
        if self._position <= self._scanned < self._position + len(data):
            self._continuity.feed(data[self._scanned - self._position :])
            self._scanned = self._position + len(data)
        elif count and not data and self._position == self._scanned:
            self._continuity.feed(b"")
        self._position += len(data)
        return data

    def seekable(self) -> bool:
        return self._captured is None and getattr(self._file, "seekable", bool)()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset, whence = self._position + offset, os.SEEK_SET
        self._position, self._unread = self._file.seek(offset, whence), b""
        return self._position

    def tell(self) -> int:
        return self._position

    def _read_file(self, count: int, *, fresh: bool = False) -> bytes:
        if self._unread and not fresh:
            data, self._unread = self._unread[:count], self._unread[count:]
            return data
        try:
            return self._file.read(count)
        except OSError as error:
            raise InputError(f"{self._name} cannot be read: {error.strerror}") from error

    def _read_capture(self, packets: Iterator[tuple[int, bytes]], count: int) -> bytes:
        while len(self._ready) < count and (packet := next(packets, None)):
            if self._rtp:
                self._rtp.lost += packet[0]
                self._rtp.mark(self._position + len(self._ready))
                self._rtp.received += 1
            self._ready += packet[1]
        data = bytes(self._ready[:count])
        del self._ready[:count]
        return data
