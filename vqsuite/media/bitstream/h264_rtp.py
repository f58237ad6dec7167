"""H.264 that travels directly in RTP (RFC 6184, not interleaved), repacked as MPEG-TS to keep its timing."""

from __future__ import annotations

from collections.abc import Iterable

from vqsuite.media.bitstream.continuity import PACKET_BYTES, SYNC
from vqsuite.media.bitstream.rtp import Rtp

_SPS, _PPS, _DELIMITER, _STAP_A, _FU_A = 7, 8, 9, 24, 28
_START = b"\0\0\0\1"
_PID = 0x100
_ROOM = PACKET_BYTES - 4
# One programme, whose map is on PID 0x1000 and lists H.264 on PID 0x100. Each section ends with its CRC.
_TABLES = b"".join(
    bytes.fromhex(packet).ljust(PACKET_BYTES, b"\xff")
    for packet in (
        "47400010 00 00b00d0001c100000001f000 2ab104b2",
        "47500010 00 02b0120001c10000e100f0001be100f000 15bd4d56",
    )
)


def is_h264(packets: Iterable[Rtp]) -> bool:
    """Whether a flow has a dynamic payload type, valid NAL headers and its own parameter sets."""
    payloads = [packet.payload for packet in packets if packet.payload_type >= 96 and packet.payload]
    valid = [each for each in payloads if not each[0] & 0x80 and each[0] & 0x1F in (*range(1, 13), _STAP_A, _FU_A)]
    kinds = {unit[0] & 0x1F for payload in valid for unit in _whole_units(payload)}
    return len(valid) >= 0.95 * len(payloads) and {_SPS, _PPS} <= kinds


def _whole_units(payload: bytes) -> list[bytes]:
    if payload[0] & 0x1F != _STAP_A:
        return [payload] if payload[0] & 0x1F < _STAP_A else []
    units, at = [], 1
    while (size := int.from_bytes(payload[at : at + 2])) and at + 2 + size <= len(payload):
        units.append(payload[at + 2 : at + 2 + size])
        at += 2 + size
    return units


class Repacker:
    """Turns each RTP packet into whole TS packets. Of a NAL unit that lost a fragment, the start is kept."""

    def __init__(self) -> None:
        self._timestamp: int | None = None
        self._clock = 1 << 20  # 90 kHz; not 0, as B pictures may be shown before the first one sent
        self._counter = 0
        self._in_unit = False

    def __call__(self, packet: Rtp, lost: int) -> bytes:
        fresh = packet.timestamp != self._timestamp
        self._in_unit &= not (lost or fresh)
        data = self._annex_b(packet.payload) if packet.payload else b""
        if not data:
            return b""
        if not fresh:
            return self._packets(data, starts=False)
        tables = _TABLES if self._timestamp is None else b""
        if self._timestamp is not None:
            self._clock += (packet.timestamp - self._timestamp + (1 << 31)) % (1 << 32) - (1 << 31)
        self._timestamp = packet.timestamp
        return tables + self._packets(self._pes_header() + _START + bytes([_DELIMITER, 0xF0]) + data, starts=True)

    def _annex_b(self, payload: bytes) -> bytes:
        if payload[0] & 0x1F != _FU_A or len(payload) < 2:
            self._in_unit = False
            return b"".join(_START + unit for unit in _whole_units(payload) if unit[0] & 0x1F != _DELIMITER)
        if payload[1] & 0x80:
            self._in_unit = True
            return _START + bytes([payload[0] & 0xE0 | payload[1] & 0x1F]) + payload[2:]
        return payload[2:] if self._in_unit else b""

    def _pes_header(self) -> bytes:
        pts = self._clock % (1 << 33)
        marked = 0x21_0001_0001 | (pts >> 30) << 33 | (pts >> 15 & 0x7FFF) << 17 | (pts & 0x7FFF) << 1
        return bytes.fromhex("000001e0 0000 808005") + marked.to_bytes(5)

    def _packets(self, data: bytes, *, starts: bool) -> bytes:
        made = bytearray()
        for at in range(0, len(data), _ROOM):
            piece = data[at : at + _ROOM]
            spare = _ROOM - len(piece)
            control = (0x30 if spare else 0x10) | self._counter
            made += bytes([SYNC, (0x40 if starts and not at else 0) | _PID >> 8, _PID & 0xFF, control])
            made += (bytes([spare - 1, 0]).ljust(spare, b"\xff")[:spare] if spare else b"") + piece
            self._counter = (self._counter + 1) % 16
        return bytes(made)
