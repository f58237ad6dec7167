"""Decodes packets, and gives each picture its ``Coding``."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from vqsuite.coding import Coding, Parameters, Totals
from vqsuite.media.bitstream import blocks, headers
from vqsuite.media.bitstream.clock import Clock
from vqsuite.media.bitstream.packet_counts import Counts
from vqsuite.media.bitstream.parameters import ParameterReader
from vqsuite.media.bitstream.transport import Transport
from vqsuite.media.log import Listening
from vqsuite.media.sidedata import side_data

_NAMES = {"mpeg1video": "mpeg1", "mpeg2video": "mpeg2", "h263p": "h263", "flv1": "h263"}  # flv1 is Sorenson's H.263
_UNCODED = ("rawvideo", "wrapped_avframe", "v210", "v308", "v408", "v410", "r210", "r10k", "y41p", "yuv4", "bitpacked")
_TYPES = {1: "I", 3: "B", 5: "I", 7: "B"}  # FFmpeg's I, B, SI and BI; the others are predicted from the past
_LONGEST_DELAY = 128  # packets; one that has given no picture by then never will
_LONGEST_REORDER = 40  # frame periods


@dataclass(eq=False)
class _Ticket:
    """What is known of a packet. It travels through the decoder to the picture that the packet gives."""

    number: int
    pts: int | None
    size: int
    counts: Counts
    header: headers.HeaderQp | None
    parameters: Parameters | None = None
    concealed_blocks: int = 0
    lost_reference: bool = False
    stray: bool = False  # its timestamp is damaged, for all that is known so far


class CodingReader:
    """Make it before the stream's first packet is decoded. ``rate`` is the nominal frame rate."""

    def __init__(self, stream: av.VideoStream, rate: Fraction, transport: Transport | None = None) -> None:
        self._stream, self._transport = stream, transport
        self._context = context = stream.codec_context
        self._codec = _NAMES.get(context.codec.canonical_name, context.codec.canonical_name)
        demuxer = stream.container.format.name
        still = demuxer.startswith("image2") or demuxer.endswith("_pipe")
        self._coded = not still and self._codec not in _UNCODED
        self._stamped_as_shown = demuxer != "avi"
        self._by_block = self._codec in blocks.CODECS
        self._headers = headers.Headers(stream, self._codec) if self._codec in headers.CODECS else None
        self._parameters = ParameterReader(stream, self._codec)
        self._declared = Parameters()
        context.copy_opaque = self._coded
        if self._by_block:
            context.options = {**context.options, "export_side_data": "venc_params+mvs"}
            context.thread_count = 1  # with more, FFmpeg exports wrong quantisers and misses damage
        self._clock = Clock(float(stream.time_base or 0), float(1 / rate))
        self._tickets: list[_Ticket] = []
        self._packets = self._pictures = 0
        self._counted = Counts(0, 0)
        self._released = Totals()
        self._last_dts: int | None = None
        self._stamped: deque[_Ticket] = deque(maxlen=3)
        self._farthest = float(_LONGEST_REORDER / rate / (stream.time_base or 1))
        self._held: tuple[av.VideoFrame, dict[str, Any]] | None = None

    def decode(self, packet: av.Packet | None) -> list[tuple[av.VideoFrame, Coding | None]]:
        """As ``packet.decode()``, but one picture late: the last is told of all that came after it.

        None, or an empty packet, ends the stream. Raw video and stills have no ``Coding``.
        """
        if not self._coded:
            return [(picture, None) for picture in self._context.decode(packet)]
        if packet is None or not packet.size:
            return self._drain(packet)
        packet.opaque = ticket = self._issue(packet)
        if not self._by_block:
            return self._describe(self._context.decode(packet))
        with Listening() as log:
            pictures = self._context.decode(packet)
        for _, _, message in log:
            if message.startswith("concealing "):
                ticket.concealed_blocks += max(int(word) for word in message.split() if word.isdigit())
            elif message.startswith("Frame num gap"):
                ticket.lost_reference = ticket.number > 0
        return self._describe(pictures)

    def _issue(self, packet: av.Packet) -> _Ticket:
        pts = self._tickets[-1].pts if packet.pts is None and self._tickets else packet.pts  # as for a second field
        counts = Counts(0, 0) if packet.pos is None or packet.pos < 0 else self._new_counts(packet.pos)
        self._declared = self._parameters.read(packet)
        header = self._headers.qp(packet) if self._headers else None
        ticket = _Ticket(self._packets, pts, 0 if packet.is_discard else packet.size, counts, header, self._declared)
        self._packets, self._last_dts = self._packets + 1, packet.dts
        self._tickets.append(ticket)
        if self._transport and packet.pts is not None:
            self._vet(ticket, packet.pts)
        elif self._stamped:
            ticket.stray = self._stamped[-1].stray
        return ticket

    def _vet(self, ticket: _Ticket, pts: int) -> None:
        """In transport a timestamp can be damaged. One far from those before it is believed once the next agrees."""
        near = [each for each in self._stamped if abs(pts - (each.pts or 0)) <= self._farthest]
        ticket.stray = bool(self._stamped) and not near
        for each in near:
            each.stray = False
        self._stamped.append(ticket)

    def _new_counts(self, position: int | None) -> Counts:
        before = self._counted
        if self._transport:
            self._counted = max(before, self._transport.counts(self._stream.id, position))
        return Counts(self._counted.received - before.received, self._counted.lost - before.lost)

    def _drain(self, packet: av.Packet | None) -> list[tuple[av.VideoFrame, Coding | None]]:
        try:
            done = self._describe(self._context.decode(packet), self._last_dts)
        except av.FFmpegError:  # drained before, or the last packet is damaged: the held picture is still good
            done = []
        if self._held:
            fields, stamps = (
                self._held[1],
                [t.pts for t in self._tickets if t.size and t.pts is not None and not t.stray],
            )
            self._charge(fields, [*self._tickets, _Ticket(self._packets, None, 0, self._new_counts(None), None)])
            if len(stamps) > 1 or not self._clock.trusted:  # a lone one is where the recording was stopped
                seconds, missing = self._clock.unfilled(stamps)
                fields["interval_seconds"] += seconds
                fields["missing"] += missing
            done.append(self._release(*self._held))
        self._held, self._tickets = None, []
        return done

    def _describe(
        self, pictures: list[av.VideoFrame], end: int | None = None
    ) -> list[tuple[av.VideoFrame, Coding | None]]:
        """``end`` is the time at which the stream's last packet is decoded."""
        done: list[tuple[av.VideoFrame, Coding | None]] = []
        for picture in pictures:
            pts = None if isinstance(picture.opaque, _Ticket) and picture.opaque.stray else picture.pts
            was_trusted, step = self._clock.trusted, self._clock.advance(pts, picture.key_frame)
            if self._held:
                if was_trusted and not self._clock.trusted:
                    self._held[1].update(interval_seconds=self._clock.plain.seconds, missing=0)
                done.append(self._release(*self._held))
            waiting, fields = len(self._tickets), self._fields(picture, pts)
            intact = waiting - len(self._tickets) <= 1 and not fields.get("lost_packets")
            if step.missing and intact and end is not None and (pts or 0) > end:
                step = self._clock.plain  # the recording stopped before the B pictures that belong in this gap
            self._held = picture, fields | {"interval_seconds": step.seconds, "missing": step.missing}
            self._pictures += 1
        return done

    def _release(self, picture: av.VideoFrame, fields: dict[str, Any]) -> tuple[av.VideoFrame, Coding]:
        before = self._released
        self._released = Totals(*(total + (fields.get(key) or 0) for key, total in before._asdict().items()))
        return picture, Coding(**fields, before=before)

    def _fields(self, picture: av.VideoFrame, pts: int | None) -> dict[str, Any]:
        own = picture.opaque if isinstance(picture.opaque, _Ticket) else _Ticket(-1, None, 0, Counts(0, 0), None)
        fields: dict[str, Any] = {
            "codec": self._codec,
            "number": self._pictures,
            "decode_number": own.number if own.number >= 0 else self._packets - 1,
            "parameters": own.parameters or self._declared,
            "width": picture.width,
            "height": picture.height,
            "interlaced": bool(picture.interlaced_frame),
            "picture_type": _TYPES.get(picture.pict_type, "I" if picture.key_frame else "P"),
            "key": bool(picture.key_frame),
            "size_bytes": 0,
            "lost_reference": picture.is_corrupt and not own.concealed_blocks,
        }
        if self._transport:
            fields |= {"transport": self._transport.unit, "received_packets": 0, "lost_packets": 0}
        self._charge(fields, self._redeem(own, pts if self._stamped_as_shown else None))
        if not self._pictures:  # what came before the first picture that can be shown is no part of it
            fields |= {"size_bytes": own.size, "lost_reference": False}
        if self._by_block:
            fields |= self._block_fields(picture, own)
        elif own.header:
            fields |= {"qp": float(own.header.qp), "qp_source": "header-base" if own.header.adaptive else "header"}
        return fields

    def _block_fields(self, picture: av.VideoFrame, ticket: _Ticket) -> dict[str, Any]:
        exported, depth = side_data(picture), picture.format.components[0].bits
        qp = blocks.mean_qp(exported.get("VIDEO_ENC_PARAMS"), self._codec, depth, concealed=picture.is_corrupt)
        macroblocks = -(-picture.width // 16) * -(-picture.height // 16)
        return {
            "qp": qp,
            "qp_source": None if qp is None else "blocks",
            "motion_pixels": blocks.mean_motion(exported.get("MOTION_VECTORS")),
            "concealed": min(ticket.concealed_blocks / macroblocks, 1.0),
        }

    def _redeem(self, own: _Ticket, pts: int | None) -> list[_Ticket]:
        """A picture's own ticket, and those of the packets that have turned out to give none."""

        def is_due(ticket: _Ticket) -> bool:
            passed = self._clock.trusted and pts is not None and ticket.pts is not None and ticket.pts < pts
            return ticket is own or (passed and ticket.number < own.number) or ticket.number < oldest

        oldest = self._packets - _LONGEST_DELAY
        due = [ticket for ticket in self._tickets if is_due(ticket)]
        spent = set(due)
        self._tickets = [ticket for ticket in self._tickets if ticket not in spent]
        return due

    def _charge(self, fields: dict[str, Any], tickets: list[_Ticket]) -> None:
        for ticket in tickets:
            fields["size_bytes"] += ticket.size
            fields["lost_reference"] |= ticket.lost_reference
            if self._transport:
                fields["received_packets"] += ticket.counts.received
                fields["lost_packets"] += ticket.counts.lost
