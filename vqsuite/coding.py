"""How a picture was coded and carried, as bitstream metrics receive it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class Totals(NamedTuple):
    """Sums of these fields of ``Coding``. What is unknown adds nothing."""

    size_bytes: int = 0
    missing: int = 0
    concealed: float = 0.0
    lost_reference: int = 0
    received_packets: int = 0
    lost_packets: int = 0


class Buffer(NamedTuple):
    """The decoder's buffer that a stream was coded for, and the rate at which it fills."""

    size_bits: int
    bits_per_second: int
    constant_rate: bool
    source: Literal["headers", "encoder"]
    """encoder: the headers declare none, but x264 or x265 left a note of its settings."""
    delay_seconds: float | None = None
    """For how long it fills before decoding starts."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Parameters:
    """What holds for a whole sequence of pictures."""

    entropy_coder: Literal["cabac", "cavlc", "vlc", "arithmetic"] | None = None
    reference_frames: int | None = None
    """How many the decoder must be able to keep."""
    buffer: Buffer | None = None


@dataclass(frozen=True, kw_only=True, slots=True)
class Coding:
    """What the bitstream says of one decoded picture. None stands for what this stream cannot show.

    It describes the picture as it was coded, whatever was done to the frame afterwards. A frame that is
    repeated to fill a gap in time carries the same record again: tell them apart by ``number``.
    """

    codec: str
    """h264, hevc, mpeg2, mpeg4, h263, vp9, av1, or FFmpeg's name for another."""
    number: int
    """Counts the decoded pictures from 0, in display order."""
    decode_number: int | None = None
    """Counts the packets from 0, and so gives the order in which pictures were sent."""
    width: int
    height: int
    interlaced: bool = False
    picture_type: Literal["I", "P", "B"]
    key: bool = False
    """Whether decoding can start here."""
    size_bytes: int
    """With the bytes of any hidden or undecodable pictures that came along."""
    interval_seconds: float
    """Since the picture before. One frame period where the timestamps do not tell."""
    missing: int = 0
    """Pictures that the timestamps lack just before this one; for the last, also after it."""
    qp: float | None = None
    """The mean quantiser on the codec's own scale: QP up to 51 at any bit depth for H.264 and HEVC, half the
    quantiser scale (1 to 31 if linear) for MPEG-2, MPEG-4 and H.263, and the index up to 255 for VP9 and AV1."""
    qp_source: Literal["blocks", "header", "header-base"] | None = None
    """header-base: the blocks may depart from the header's value, by amounts that are unknown."""
    motion_pixels: float | None = None
    """The mean length of the motion vectors, over whatever number of frames they span."""
    concealed: float | None = None
    """The share of the picture that the decoder had to make up, from 0 to 1."""
    lost_reference: bool = False
    """The decoder found that a picture from which this one may be predicted never came."""
    transport: Literal["ts", "rtp"] | None = None
    """Which packets are counted: those of the video's PID, or those of the RTP flow."""
    received_packets: int | None = None
    lost_packets: int | None = None
    parameters: Parameters = field(default_factory=Parameters)
    before: Totals = field(default_factory=Totals)
    """Over all earlier pictures, also those that a metric was not shown for want of a partner in the reference."""
