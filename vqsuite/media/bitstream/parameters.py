"""What a stream's sequence headers declare: its entropy coder, its reference frames and the decoder's buffer."""

from __future__ import annotations

import re
from dataclasses import replace

import av

from vqsuite.coding import Buffer, Parameters
from vqsuite.media.bitstream.headers import Tracer

_FIXED = {  # by the codec's definition
    "hevc": Parameters(entropy_coder="cabac"),
    "mpeg1": Parameters(entropy_coder="vlc", reference_frames=2),
    "mpeg2": Parameters(entropy_coder="vlc", reference_frames=2),
    "mpeg4": Parameters(entropy_coder="vlc", reference_frames=2),
    "h263": Parameters(entropy_coder="vlc", reference_frames=1),
    "vp9": Parameters(entropy_coder="arithmetic", reference_frames=8),
    "av1": Parameters(entropy_coder="arithmetic", reference_frames=8),
}
_HRD = "bit_rate_scale|cpb_size_scale|bit_rate_value_minus1|cpb_size_value_minus1|cbr_flag"
_FIELDS = {
    "h264": f"{_HRD}|initial_cpb_removal_delay|max_num_ref_frames|entropy_coding_mode_flag",
    "hevc": f"{_HRD}|nal_initial_cpb_removal_delay|sps_max_dec_pic_buffering_minus1",
    "mpeg2": "bit_rate_value|bit_rate_extension|vbv_buffer_size_value|vbv_buffer_size_extension|vbv_delay",
}
_ENCODER_NOTE = re.compile(rb" rc=(\w+) [ -~]*? vbv.maxrate=(\d{1,9}) vbv.bufsize=(\d{1,9})")  # of x264 and x265
_SPACING = 12  # packets, at least, from one look at the headers to the next: some streams repeat them in every one
_TICKS = 90_000  # a second
_NO_RATE, _NO_DELAY = 0x3FFFF, 0xFFFF  # MPEG-2's marks of a variable rate


class ParameterReader:
    """Give it a stream's packets in order."""

    def __init__(self, stream: av.VideoStream, codec: str) -> None:
        self._fixed = self._current = _FIXED.get(codec, Parameters())
        self._tracer = Tracer(stream, rf"(?:{_FIELDS[codec]})(?:\[\d\])?") if codec in _FIELDS else None
        self._fields = _by_name(self._tracer.initial) if self._tracer else {}
        self._extradata = stream.codec_context.extradata or b""
        self._noted: Buffer | None = None
        self._packets, self._next_look = 0, 0

    def read(self, packet: av.Packet) -> Parameters:
        """Those in force for this packet."""
        if self._tracer and (not self._packets or (packet.is_keyframe and self._packets >= self._next_look)):
            if not self._packets:
                self._noted = _noted_buffer(self._extradata + bytes(packet))
            self._fields |= _by_name(self._tracer.fields(packet))
            self._current, self._next_look = self._declared(self._fields), self._packets + _SPACING
        self._packets += 1
        return self._current

    def _declared(self, fields: dict[str, int]) -> Parameters:
        found = replace(self._fixed, buffer=_hrd_buffer(fields) or _mpeg2_buffer(fields) or self._noted)
        if "entropy_coding_mode_flag" in fields:
            found = replace(found, entropy_coder="cabac" if fields["entropy_coding_mode_flag"] else "cavlc")
        frames = fields.get("max_num_ref_frames", fields.get("sps_max_dec_pic_buffering_minus1"))
        return found if frames is None else replace(found, reference_frames=frames)


def _by_name(fields: list[tuple[str, int]]) -> dict[str, int]:
    """Of several values, such as one for each temporal layer, the last."""
    return {name.removeprefix("nal_").partition("[")[0]: value for name, value in fields}


def _hrd_buffer(fields: dict[str, int]) -> Buffer | None:
    """The hypothetical reference decoder of H.264 and HEVC, Annex E."""
    if not fields.keys() >= set(_HRD.split("|")):
        return None
    rate = (fields["bit_rate_value_minus1"] + 1) << (6 + fields["bit_rate_scale"])
    size = (fields["cpb_size_value_minus1"] + 1) << (4 + fields["cpb_size_scale"])
    delay = fields.get("initial_cpb_removal_delay")
    return Buffer(size, rate, bool(fields["cbr_flag"]), "headers", delay / _TICKS if delay else None)


def _mpeg2_buffer(fields: dict[str, int]) -> Buffer | None:
    rate = fields.get("bit_rate_value", 0) + (fields.get("bit_rate_extension", 0) << 18)
    size = fields.get("vbv_buffer_size_value", 0) + (fields.get("vbv_buffer_size_extension", 0) << 10)
    if rate in (0, _NO_RATE) or not size:
        return None
    constant = fields.get("vbv_delay", _NO_DELAY) != _NO_DELAY
    return Buffer(16384 * size, 400 * rate, constant, "headers", fields["vbv_delay"] / _TICKS if constant else None)


def _noted_buffer(data: bytes) -> Buffer | None:
    note = _ENCODER_NOTE.search(data)
    if not (note and int(note[2]) and int(note[3])):
        return None
    return Buffer(1000 * int(note[3]), 1000 * int(note[2]), note[1] == b"cbr", "encoder")
