"""The timecode of a stream's first decoded picture, as an editing system shows it."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import av

from vqsuite.media.demuxing import Demuxer
from vqsuite.media.extents import Extent
from vqsuite.media.formats import dpx, mpeg2, mxf, quicktime
from vqsuite.media.sidedata import Signals
from vqsuite.media.timecode import format_timecode, parse_timecode, recounted

_BASES = {"mov": quicktime.timecode_base, "mxf": mxf.timecode_base}


class Start(NamedTuple):
    """A label as the file has it, and how many ``frames`` and ``seconds`` after it the first decoded picture comes.

    ``base`` is the frames that the label counts to a second, if the file says.
    """

    label: str
    base: int | None = None
    frames: int = 0
    seconds: float = 0

    def at(self, rate: Fraction | None, usual_base: int | None = None) -> str:
        """The label of the first decoded picture, counted at the pictures' own rate."""
        if not rate:
            return self.label
        fps = float(rate)
        label = recounted(self.label, self.base or usual_base or round(fps), fps)
        late, parsed = self.frames + round(self.seconds * fps), parse_timecode(label, fps)
        return format_timecode(max(parsed[0] + late, 0), fps, parsed[1]) if late and parsed else label


def start_timecode(
    stream: av.VideoStream,
    extent: Extent | None,
    demuxer: Demuxer,
    first: av.VideoFrame,
    stamp: int | None,
    signals: Signals,
) -> Start | None:
    """The container's timecode comes before the coded stream's. ``stamp`` is that of the ``first`` frame."""
    container, codec = stream.container, stream.codec_context.name
    labels = [stream.metadata, container.metadata, *(each.metadata for each in container.streams.data)]
    if label := next((text for each in labels for key, text in each.items() if key.lower() == "timecode"), None):
        find_base = _BASES.get(container.format.name.split(",")[0])
        undecodable = 0 if stamp is None else stamp - min([stamp, *demuxer.opening_stamps])
        base = find_base(extent) if find_base and extent else None
        return Start(label, base, seconds=float(undecodable * (stream.time_base or 0)))
    header = demuxer.key_header or b""
    if codec == "dpx":
        return Start(label) if (label := dpx.timecode(header)) else None
    if codec in ("mpeg1video", "mpeg2video") and (group := mpeg2.group_timecode(header)):
        return Start(group[0], None, group[1]) if first.key_frame else Start(group[0])
    return Start(signals.timecode) if signals.timecode else None
