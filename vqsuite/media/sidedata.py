"""What a decoded frame says beside its samples. This is the only module that may touch ``frame.side_data``.

PyAV frees the metadata of a side data entry twice, which ends the process. An ICC profile from a PNG has such
metadata, so side data is only read from a copy of the frame from which a filter has removed the profile.
"""

from __future__ import annotations

import math
import re
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
import av.filter
import av.logging

from vqsuite.media.log import Listening

_WITHOUT_PROFILE = ("sidedata", "mode=delete:type=ICC_PROFILE")
_WITHOUT_USER_DATA = ("sidedata", "mode=delete:type=SEI_UNREGISTERED")  # showinfo would log it byte by byte
_TOP_FIRST = ("select", "eq(interlace_type,TOPFIRST)")
_SITINGS = ("left", "center", "topleft", "top", "bottomleft", "bottom")


@dataclass(frozen=True, kw_only=True)
class Signals:
    """What the first frame of a stream signals. Whatever it does not signal is None."""

    rotation: float = 0
    mirrored: bool = False
    scan: str | None = None
    siting: str | None = None
    sar: Fraction | None = None
    icc_profile: str | None = None  # its description, which may be empty
    timecode: str | None = None
    mastering_display: dict[str, Any] | None = None
    light_level: dict[str, int] | None = None


def side_data(frame: av.VideoFrame) -> Mapping[str, Any]:
    """A frame's side data by FFmpeg's names for it, such as MOTION_VECTORS, without its ICC profile."""
    copy = _filtered(frame, _WITHOUT_PROFILE)
    return {kind.name: entry for kind, entry in copy.side_data.items()} if copy else {}


def signals(frame: av.VideoFrame) -> Signals:
    entries = side_data(frame)
    with Listening(av.logging.INFO) as log:  # PyAV has no attribute for the siting or for a frame's pixel shape
        _filtered(frame, _WITHOUT_USER_DATA, ("showinfo", "checksum=0"))
    shown = "".join(message for _, _, message in log)
    siting, sar = re.search(r" cl:(\w+)", shown), re.search(r" sar:([1-9]\d*/[1-9]\d*)", shown)
    rotation, mirrored = _orientation(entries)
    return Signals(
        rotation=rotation,
        mirrored=mirrored,
        scan=field_order(frame) if frame.interlaced_frame else None,
        siting=siting[1] if siting and siting[1] in _SITINGS else None,
        sar=Fraction(sar[1]) if sar else None,
        icc_profile=_profile_name(frame) if "ICC profile" in shown else None,
        timecode=_timecode(frame),
        mastering_display=_mastering_display(bytes(entries.get("MASTERING_DISPLAY_METADATA", b""))),
        light_level=_light_level(bytes(entries.get("CONTENT_LIGHT_LEVEL", b""))),
    )


def orientation(frame: av.VideoFrame) -> tuple[float, bool]:
    """The counter-clockwise rotation in degrees that a player applies, and whether it mirrors first."""
    return _orientation(side_data(frame))


def field_order(frame: av.VideoFrame) -> str:
    """tff or bff, for an interlaced frame. PyAV does not show the flag, but a filter can test it."""
    return "tff" if _filtered(frame, _TOP_FIRST) else "bff"


def _filtered(frame: av.VideoFrame, *filters: tuple[str, str]) -> av.VideoFrame | None:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, *(graph.add(*each) for each in filters), graph.add("buffersink")).configure()
    graph.push(frame)
    try:
        return graph.vpull()
    except av.error.BlockingIOError:
        return None


def _orientation(entries: Mapping[str, Any]) -> tuple[float, bool]:
    if "DISPLAYMATRIX" not in entries:
        return 0, False
    a, b, _, c, d = struct.unpack_from("=5i", bytes(entries["DISPLAYMATRIX"]))
    mirrored = a * d < b * c
    sign = -1 if mirrored else 1
    return -math.degrees(math.atan2(sign * b, sign * a)) % 360, mirrored


def _timecode(frame: av.VideoFrame) -> str | None:
    try:
        return frame.metadata.get("timecode")
    except UnicodeDecodeError:  # a picture's own text, which PyAV reads strictly
        return None


def _mastering_display(data: bytes) -> dict[str, Any] | None:
    """From FFmpeg's AVMasteringDisplayMetadata: ten fractions and two flags."""
    if len(data) < 88:
        return None
    *numbers, has_primaries, has_luminance = struct.unpack_from("=22i", data)
    values = [
        round(above / below, 5) if below else 0.0 for above, below in zip(numbers[::2], numbers[1::2], strict=True)
    ]
    points = zip(("red", "green", "blue", "white"), range(0, 8, 2), strict=True)
    display: dict[str, Any] = {name: values[at : at + 2] if has_primaries else None for name, at in points}
    display |= {"min_nits": values[8] if has_luminance else None, "max_nits": values[9] if has_luminance else None}
    return display if has_primaries or has_luminance else None


def _light_level(data: bytes) -> dict[str, int] | None:
    return dict(zip(("max_cll", "max_fall"), struct.unpack_from("=2I", data), strict=True)) if len(data) >= 8 else None


def _profile_name(frame: av.VideoFrame) -> str:
    """The description in a frame's ICC profile. The safe way to the profile's bytes is to have a PNG written."""
    try:
        encoder = av.CodecContext.create("png", "w")
        encoder.width, encoder.height, encoder.pix_fmt, encoder.thread_count = 2, 2, "rgb24", 1
        dot = frame.reformat(2, 2, "rgb24", interpolation="POINT", threads=1)
        png = b"".join(bytes(packet) for each in (dot, None) for packet in encoder.encode(each))
        profile = zlib.decompressobj().decompress(png[png.index(b"\0", png.index(b"iCCP")) + 2 :])
        start, size = struct.unpack_from(">2I", profile, profile.index(b"desc", 132) + 4)
        tag = profile[start : start + size]
        if tag.startswith(b"mluc"):  # ICC version 4: the first of its languages
            size, start = struct.unpack_from(">2I", tag, 20)
            return tag[start : start + size].decode("utf-16-be", "replace").strip("\0 ")[:80]
        return tag[12:].partition(b"\0")[0].decode("latin-1").strip()[:80]
    except (av.FFmpegError, ValueError, zlib.error, struct.error):
        return ""
