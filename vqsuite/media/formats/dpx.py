"""The rate and timecode in a DPX file's film and television headers (SMPTE ST 268)."""

from __future__ import annotations

import re
import struct
from fractions import Fraction

from vqsuite.media.settings import broadcast_rate

HEADER_BYTES = 2048
_FILM_RATE, _TIMECODE, _VIDEO_RATE = 1724, 1920, 1940


def rate(header: bytes) -> Fraction | None:
    stated = (_field(header, at, "f") for at in (_FILM_RATE, _VIDEO_RATE))
    fps = next((each for each in stated if each is not None and 1 <= each <= 1000), None)  # undefined is NaN
    return broadcast_rate(Fraction(fps).limit_denominator(1001)) if fps else None


def timecode(header: bytes) -> str | None:
    """Writers that have none leave all ones, as the standard asks, or zeros."""
    if not (packed := _field(header, _TIMECODE, "I")) or packed == 0xFFFFFFFF:
        return None
    digits = f"{int(packed) & 0x3F7F7F3F:08x}"  # binary-coded decimal, without the flags of ST 12
    label = ":".join(digits[at : at + 2] for at in (0, 2, 4)) + (";" if int(packed) & 0x40 else ":") + digits[6:]
    return label if re.fullmatch(r"([01]\d|2[0-3])(:[0-5]\d){2}[:;]\d\d", label) else None


def _field(header: bytes, at: int, kind: str) -> float | None:
    order = {b"SDPX": ">", b"XPDS": "<"}.get(header[:4])
    if not order or len(header) < at + 4 or struct.unpack_from(f"{order}I", header, 4)[0] < at + 4:
        return None  # the picture starts before this field
    return struct.unpack_from(order + kind, header, at)[0]
