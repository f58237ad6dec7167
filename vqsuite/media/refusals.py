"""Inputs that their first bytes show to be unreadable, each refused by name and with a way out."""

from __future__ import annotations

import re

import av

from vqsuite.errors import InputError
from vqsuite.media.picture import check_size

_PLAYLIST = rb"(\xef\xbb\xbf)?\s*(#EXTM3U|ffconcat version|v=0\r?\n|(<\?xml[^>]*>\s*)?<MPD)"
_ANIMATED_WEBP = rb"RIFF....WEBPVP8X....[%s]" % re.escape(bytes(flags for flags in range(64) if flags & 2))
_REASONS = {
    _PLAYLIST: "is a playlist or concat script, which is not followed, since it would open other files; "
    "give its segments as a pattern, such as part%d.ts, or join them first: ffmpeg -i LIST -c copy joined.mkv",
    rb"\0\0..(styp|moof)": "is a segment of a fragmented MP4, which cannot be read without the initialisation segment; "
    "join them first, as with: cat init.mp4 part1.m4s part2.m4s > joined.mp4",
    _ANIMATED_WEBP: "is an animated WebP, which cannot be decoded; convert it to numbered PNG files",
}
if "jpegxl" not in av.codecs_available and "libjxl" not in av.codecs_available:
    _REASONS[rb"\xff\x0a|\0\0\0\x0cJXL "] = "is JPEG XL, which cannot be decoded; convert it to PNG, as with djxl"


def refuse_by_head(name: str, head: bytes) -> None:
    for start, reason in _REASONS.items():
        if re.match(start, head, re.DOTALL):
            raise InputError(f"{name} {reason}")
    if head.startswith(b"\x89PNG") and head[12:16] == b"IHDR":
        check_size(name, int.from_bytes(head[16:20]), int.from_bytes(head[20:24]))
