"""Quantisers from the headers of HEVC, VP9 and AV1, whose decoders export none by block."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

import av
from av.bitstream import BitStreamFilterContext

from vqsuite.media.log import Listening

Fields = Iterable[tuple[str, int]]


class HeaderQp(NamedTuple):
    qp: float
    adaptive: bool  # blocks may depart from it


class _Slices:
    """HEVC: the mean over a picture's slices of 26 + init_qp_minus26 + slice_qp_delta."""

    names = (
        "pps_pic_parameter_set_id|init_qp_minus26|cu_qp_delta_enabled_flag|slice_pic_parameter_set_id|slice_qp_delta"
    )

    def __init__(self) -> None:
        self._sets: dict[int, HeaderQp] = {}

    def read(self, fields: Fields) -> HeaderQp | None:
        slices, identifier, initial = [], 0, 26
        for name, value in fields:
            if name.endswith("parameter_set_id"):
                identifier = value
            elif name == "init_qp_minus26":
                initial = 26 + value
            elif name == "cu_qp_delta_enabled_flag":
                self._sets[identifier] = HeaderQp(initial, bool(value))
            elif base := self._sets.get(identifier):
                slices.append(HeaderQp(base.qp + value, base.adaptive))
        return HeaderQp(fmean(each.qp for each in slices), any(each.adaptive for each in slices)) if slices else None


class _Frames:
    """VP9 and AV1: base_q_idx of the frame that a packet shows, which may have been coded long before."""

    names = (
        "show_existing_frame|frame_to_show_map_idx|refresh_frame_flags|base_q_idx|segmentation_enabled|delta_q_present"
    )

    def __init__(self) -> None:
        self._slots: dict[int, HeaderQp] = {}

    def read(self, fields: Fields) -> HeaderQp | None:
        last: HeaderQp | None = None
        refreshed = 0
        for name, value in fields:
            if name == "show_existing_frame":
                last, refreshed = None, 0xFF  # a key frame replaces every slot without saying so
            elif name == "frame_to_show_map_idx":
                last, refreshed = self._slots.get(value), 0
            elif name == "refresh_frame_flags":
                refreshed = value
            elif name == "base_q_idx":
                last = HeaderQp(value, False)
            elif value and last:
                last = HeaderQp(last.qp, True)
            if last:
                self._slots |= {slot: last for slot in range(8) if refreshed >> slot & 1}
        return last


CODECS: dict[str, type[_Slices | _Frames]] = {"hevc": _Slices, "vp9": _Frames, "av1": _Frames}


class Tracer:
    """Gives the header fields whose names match a pattern, through FFmpeg's ``trace_headers``.

    ``initial`` has those of the parameter sets that the container holds.
    """

    def __init__(self, stream: av.VideoStream, names: str) -> None:
        self._line = re.compile(rf" ({names}) +[01]+ = (-?\d+)$", re.MULTILINE)
        self._filter: BitStreamFilterContext | None = None
        with Listening() as log, suppress(av.FFmpegError):
            self._filter = BitStreamFilterContext("trace_headers", stream)
        self.initial = self._parse(log)

    def fields(self, packet: av.Packet) -> list[tuple[str, int]]:
        """Those that come before any damage."""
        if self._filter is None:
            return []
        with Listening() as log, suppress(av.FFmpegError):
            self._filter.filter(av.Packet(bytes(packet)))  # a copy, as the filter empties what it is given
        return self._parse(log)

    def _parse(self, log: list[tuple[int, str, str]]) -> list[tuple[str, int]]:
        text = "".join([message for _, _, message in log])
        return [(name, int(value)) for name, value in self._line.findall(text)]


class Headers:
    """Reads the quantisers of a stream's packets, in order."""

    def __init__(self, stream: av.VideoStream, codec: str) -> None:
        self._syntax = CODECS[codec]()
        self._tracer = Tracer(stream, self._syntax.names)
        self._syntax.read(self._tracer.initial)

    def qp(self, packet: av.Packet) -> HeaderQp | None:
        """None if the headers are damaged."""
        return self._syntax.read(self._tracer.fields(packet))
