"""Whether an AV1 stream has film grain for its decoder to add (AV1 specification, 5.3 and 5.5)."""

from __future__ import annotations

_SEQUENCE_HEADER = 1
_CONFIGURATION = b"\x81"  # the first of four bytes that MP4 and Matroska put before the units


def has_film_grain(units: bytes) -> bool:
    """From a stream's set-up or its first packet. The flag is the sequence header's last bit before the closing one."""
    at = 4 if units.startswith(_CONFIGURATION) else 0
    while at < len(units) and units[at] & 2:  # a unit that states its size
        kind, at = units[at] >> 3 & 15, at + 1 + (units[at] >> 2 & 1)
        size = 0
        for shift, byte in enumerate(units[at : at + 8]):
            size, at = size | (byte & 0x7F) << 7 * shift, at + 1
            if byte < 0x80:
                break
        if kind == _SEQUENCE_HEADER:
            bits = int.from_bytes(units[at : at + size])
            return bool(bits & (bits & -bits) << 1)
        at += size
    return False
