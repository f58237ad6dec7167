"""The UDP datagrams of a pcap or pcapng file."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from vqsuite.errors import InputError

_PCAPNG = b"\x0a\x0d\x0d\x0a"
_PCAP = (b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1")
_INTERFACE, _SIMPLE_PACKET = 1, 3  # types of block
_PACKETS = {6: "I8xI", 2: "H10xI"}  # and where those that hold a frame have its interface and size
_LARGEST_RECORD = 1 << 24  # bytes; a damaged length must not make us allocate gigabytes


class Flow(NamedTuple):
    """Where datagrams go."""

    address: bytes
    port: int


class Datagram(NamedTuple):
    flow: Flow
    payload: bytes
    whole: bool  # else the capture's snap length, or IP fragmentation, cut it short


def is_capture(head: bytes) -> bool:
    """Whether an input's first bytes are those of pcap or pcapng."""
    return head[:4] == _PCAPNG or head[:4] in _PCAP


class _Records:
    """The file as dpkt reads it: each read is whole, or raises."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self.magic = self._unread = read(4)

    def read(self, count: int) -> bytes:
        if not 0 <= count <= _LARGEST_RECORD:
            raise ValueError("a record has an impossible length")
        data, self._unread = self._unread[:count], self._unread[count:]
        while len(data) < count and (more := self._read(count - len(data))):
            data += more
        if 0 < len(data) < count:
            raise ValueError("it ends in the middle of a record")
        return data


def datagrams(read: Callable[[int], bytes], name: str, notes: list[str]) -> Iterator[Datagram]:
    """In the order captured. A file that is damaged further on ends there, with a line in ``notes``."""
    import dpkt

    # On damaged bytes dpkt raises whatever its parsing runs into.
    malformed = (dpkt.Error, struct.error, ValueError, LookupError, AttributeError, ArithmeticError, RecursionError)
    records = _Records(read)
    try:
        frames = _pcapng_frames(records) if records.magic == _PCAPNG else _pcap_frames(dpkt.pcap.Reader(records))
    except malformed as error:
        raise InputError(f"{name} is a packet capture with a damaged header") from error
    layers, count, unknown, readable = _link_layers(dpkt), 0, None, False
    try:
        for link, frame in frames:
            count += 1
            if link not in layers:
                unknown = link
                continue
            readable = True
            try:
                layer = layers[link](frame)
            except malformed:
                continue
            while isinstance(layer, dpkt.Packet) and not isinstance(layer.data, dpkt.udp.UDP):
                layer = layer.data
            if isinstance(layer, dpkt.ip.IP | dpkt.ip6.IP6):
                udp = layer.data
                payload = bytes(udp.data)[: max(udp.ulen - 8, 0)]
                yield Datagram(Flow(layer.dst, udp.dport), payload, len(payload) == udp.ulen - 8)
    except malformed:
        notes.append(f"the capture is damaged or cut short after its packet {count}; the rest was not read")
    if unknown is not None and not readable:
        raise InputError(f"{name} has the link type {unknown}; capture on Ethernet, loopback, raw IP or Linux's 'any'")


def _pcap_frames(reader: Any) -> Iterator[tuple[int, bytes]]:
    return ((reader.datalink() & 0xFFFF, frame) for _, frame in reader)


def _pcapng_frames(records: _Records) -> Iterator[tuple[int, bytes]]:
    """Each frame with the link type of its own interface. dpkt would take the first interface's for all."""
    order = "<"
    links: list[int] = []
    while head := records.read(12):
        if head[:4] == _PCAPNG:  # a section, which has its own byte order and interfaces
            order, links = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}[head[8:]], []
        kind, length = struct.unpack_from(f"{order}2I", head)
        body = head[8:] + records.read(length - 12)
        if len(body) != length - 8:
            raise ValueError("it ends in the middle of a record")
        if kind == _INTERFACE:
            links.append(struct.unpack_from(f"{order}H", body)[0])
        elif kind in _PACKETS:
            interface, size = struct.unpack_from(order + _PACKETS[kind], body)
            yield links[interface], body[20 : 20 + size]
        elif kind == _SIMPLE_PACKET:
            yield links[0], body[4:-4][: struct.unpack_from(f"{order}I", body)[0]]


def _link_layers(dpkt: Any) -> dict[int, Callable[[bytes], Any]]:
    def bare(frame: bytes) -> Any:
        return (dpkt.ip6.IP6 if frame[0] >> 4 == 6 else dpkt.ip.IP)(frame)

    layers = {1: dpkt.ethernet.Ethernet, 113: dpkt.sll.SLL, 276: dpkt.sll2.SLL2}
    layers |= dict.fromkeys((0, 108), lambda frame: bare(frame[4:]))  # loopback
    layers |= dict.fromkeys((12, 14, 101, 228, 229), bare)
    return layers
