"""The timecode in the header of an MPEG-1 or MPEG-2 group of pictures (ISO/IEC 13818-2, 6.2.2.6)."""

from __future__ import annotations

import re

_GROUP = re.compile(rb"\0\0\x01\xb8(.{4}).*?\0\0\x01\0(..)", re.DOTALL)


def group_timecode(packet: bytes) -> tuple[str, int] | None:
    """The timecode of the first picture that a group shows, and how many it shows before this packet's picture."""
    if not (found := _GROUP.search(packet)):
        return None
    bits = int.from_bytes(found[1]) >> 7
    clock = f"{bits >> 19 & 31:02d}:{bits >> 13 & 63:02d}:{bits >> 6 & 63:02d}"
    return f"{clock}{';' if bits >> 24 else ':'}{bits & 63:02d}", int.from_bytes(found[2]) >> 6
