"""A video stream that FFmpeg demuxes and decodes, as far as it can be decoded."""

from __future__ import annotations

import re
import statistics
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.media.matroska import Structure
from vqsuite.media.picture import Picture, check_size
from vqsuite.media.reader import Reader
from vqsuite.media.settings import broadcast_rate
from vqsuite.media.sidedata import field_order, orientation
from vqsuite.media.unpack import from_frame, tags_of

_NOT_THE_VIDEO = Disposition.attached_pic | Disposition.timed_thumbnails
_PICTURE_CODECS = ("png", "mjpeg", "bmp", "gif", "webp")
_SCANS = {1: "progressive", 2: "tff", 3: "bff", 4: "tff", 5: "bff"}  # 4 and 5 as they are used, not as named
_PACKETS_FOR_RATE = 60
_PACKETS_FOR_CHECK = 12
_ZEROED = re.compile(rb"\0\0\0[\2-\xff]")  # in a bare H.264 or HEVC stream, three zeros can only lead to a start code
_MOST_READ_ERRORS = 100
_LONGEST_BROADCAST_GAP_SECONDS = 10  # in a format whose clock may jump, a longer one is a splice


class ContainerReader(Reader):
    """``coding`` asks for each picture's coding record, with the loss seen by ``transport`` if there is one."""

    def __init__(
        self,
        name: str,
        container: InputContainer,
        stream: int | None,
        threads: int,
        coding: bool = False,
        transport: Any = None,
    ) -> None:
        super().__init__(name)
        self._container, self._transport = container, transport
        self._stream = video = self._choose(stream)
        self._context = context = video.codec_context
        if context is None:
            raise InputError(f"{name} is in a video codec that cannot be decoded")
        check_size(name, context.width, context.height)
        self.container = transport.container if transport else container.format.name
        self.codec = context.codec.canonical_name
        self.scan = _SCANS.get(context.field_order)
        labels = [video.metadata, container.metadata, *(each.metadata for each in container.streams.data)]
        self.timecode = next((text for each in labels for key, text in each.items() if key.lower() == "timecode"), None)
        self._tags, self._sar = tags_of(context), video.sample_aspect_ratio  # decoding may wipe the container's tags
        flags = av.format.Flags(container.format.flags)
        self._still = self.container == "image2" or self.container.endswith("_pipe")
        self._stamped = not self._still and av.format.Flags.no_timestamps not in flags
        self._may_jump = av.format.Flags.ts_discont in flags
        self._damage: str | None = None
        self.structure: Structure | None = None
        self._packets = self._demux()
        self.rate = self._find_rate()
        self.expected_frames = self._expect()
        context.thread_type, context.thread_count = "AUTO", 1 if self._still else threads
        self._coding = None
        if coding:
            from vqsuite.media.bitstream import CodingReader

            self._coding = CodingReader(video, self.rate or Fraction(25), transport)

    def pictures(self) -> Iterator[Picture]:
        last, splices, count = None, 0.0, 0
        for count, (frame, coding) in enumerate(self._decode(), 1):
            if count == 1:
                self._learn_from(frame)
            picture = from_frame(frame, self._sar, self._tags)
            picture.key, picture.coding = frame.key_frame, coding
            picture.damage, self._damage = "errors were concealed" if frame.is_corrupt else self._damage, None
            # AVI stores no display times, and those that FFmpeg makes up for reordered frames are out of order.
            stamp = frame.dts if self.container == "avi" else frame.pts
            if self._stamped and stamp is not None and self._stream.time_base:
                time = float(stamp * self._stream.time_base)
                if self._may_jump and last is not None and abs(time - last) > _LONGEST_BROADCAST_GAP_SECONDS:
                    splices += time - last - 1 / (self.rate or 25)
                picture.stamp, picture.time, last = stamp, time - splices, time
            yield picture
        self.cut_short = self.cut_short or self._damage or self._missing_end(last)
        if self._transport:
            self.notes += [Event("assumed", note) for note in self._transport.notes]

    def resume(self, index: int, stamp: int) -> Iterator[Picture] | None:
        if self._transport:
            return None
        self.structure = None  # it would read all that is skipped
        for early_seconds in (0, 2, 12):  # formats without an index land only near the place
            try:
                early = int(early_seconds / (self._stream.time_base or 1))
                self._container.seek(stamp - early, stream=self._stream)
            except av.FFmpegError:
                return None
            self._packets = self._demux()
            pictures = self.pictures()
            first = next((each for each in pictures if each.stamp is None or each.stamp >= stamp), None)
            if first and first.stamp == stamp and first.key:
                return chain([first], pictures)
        return None

    def close(self) -> None:
        self._packets = iter(())  # it refers back to us, and would keep the decoder's pictures until a collection
        super().close()

    def _choose(self, number: int | None) -> av.VideoStream:
        streams = self._container.streams
        videos = [each for each in streams.video if not each.disposition & _NOT_THE_VIDEO]
        self.video_streams = len(videos)
        if not videos:
            holds = "only sound and cover art" if streams.video else "only sound" if streams.audio else "none"
            raise InputError(f"{self.name} has no video stream" + f": it holds {holds}" * (holds != "none"))
        if number is not None:
            if number >= len(videos):
                raise InputError(f"{self.name} has no video stream {number}; it has {len(videos)}, counted from 0")
            return videos[number]
        if (
            len(getattr(self._container, "stream_groups", ()))
            and len(videos) > 1
            and all(v.frames == 1 for v in videos)
        ):
            raise InputError(f"{self.name} is a picture stored in tiles, which cannot be read; convert it to PNG")
        chosen = max(videos, key=_prominence)
        if len(videos) > 1:
            message = f"{self.name} has {len(videos)} video streams; number {videos.index(chosen)} is used (--stream)"
            self.notes.append(Event("assumed", message))
        return chosen

    def _find_rate(self) -> Fraction | None:
        stream = self._stream
        if self._still:
            return None
        if not self._stamped:  # a bare stream, for which FFmpeg makes up 25 unless the codec states a rate
            stated = stream.guessed_rate if self._context.framerate else None
            return broadcast_rate(Fraction(stated)) if stated and stated <= 1000 else None
        declared = [Fraction(rate) for rate in (stream.guessed_rate, stream.average_rate) if rate and rate <= 1000]
        if len(declared) == 2 and abs(declared[0] / declared[1] - 1) < 0.01:
            return broadcast_rate(declared[0])
        # The frames are uneven, or one of the two is a field rate: go by the usual distance between them.
        head = list(islice(self._packets, _PACKETS_FOR_RATE))
        self._packets = _then(deque(head), self._packets)
        stamps = sorted({packet.pts for packet in head if packet.pts is not None})
        if len(stamps) < 4 or not stream.time_base:
            return broadcast_rate(declared[0]) if declared else None
        steps = [later - earlier for earlier, later in pairwise(stamps)]
        usual = statistics.median_low(steps)
        near = [step for step in steps if 0.55 * usual < step < 1.55 * usual]
        seen = len(near) / (sum(near) * stream.time_base)
        if self.codec == "h264" and self.scan in ("tff", "bff") and declared and seen > 1.9 * min(declared):
            seen /= 2  # each field is a packet
        fitting = [rate for rate in (*declared, Fraction(round(seen))) if abs(rate / seen - 1) < 0.04]
        return broadcast_rate(fitting[0] if fitting else seen.limit_denominator(1001))

    def check_rate(self) -> None:
        """Prefer the pace of the first stamps, if it is even, to a declared rate that they contradict."""
        head = list(islice(self._packets, _PACKETS_FOR_CHECK))
        self._packets = _then(deque(head), self._packets)
        steps = [later - earlier for earlier, later in pairwise(sorted(p.pts for p in head if p.pts is not None))]
        tick = self._stream.time_base
        even = steps and min(steps) > 0 and max(steps) - min(steps) <= 1
        if even and tick and self.rate and abs(len(steps) / (self.rate * tick) - sum(steps)) > 1.5:
            seen = len(steps) / (sum(steps) * tick)
            usual = min((Fraction(round(seen)), Fraction(round(seen) * 1000, 1001)), key=lambda rate: abs(rate - seen))
            self.rate = usual if abs(usual / seen - 1) < 0.005 else seen.limit_denominator(1001)

    def _declared_seconds(self) -> float | None:
        stream = self._stream
        if stream.duration and stream.time_base:
            return float(stream.duration * stream.time_base)
        return self._container.duration / av.time_base if self._container.duration else None

    def _expect(self) -> int | None:
        seconds = self._declared_seconds()
        by_time = round(seconds * self.rate) if seconds and self.rate and self._stamped else None
        return 1 if self._still else min(filter(None, (self._stream.frames, by_time)), default=None)

    def _missing_end(self, last: float | None) -> str | None:
        """For inputs whose structure cannot be checked: the header promised more time than there was."""
        seconds, alone = self._declared_seconds(), len(self._container.streams) == 1
        if self.rereadable or not (alone and seconds and last is not None and self.rate) or self._may_jump:
            return None
        end = last + 1 / self.rate
        return f"it is cut short: it ends at {end:.2f} of {seconds:.2f} s" if end < seconds - 3 / self.rate else None

    def _learn_from(self, frame: av.VideoFrame) -> None:
        self.rotation, self.mirrored = orientation(frame)
        if frame.interlaced_frame:
            self.scan = field_order(frame)

    def _demux(self) -> Iterator[av.Packet]:
        for _ in range(_MOST_READ_ERRORS):
            try:
                yield from (packet for packet in self._container.demux(self._stream) if packet.size)
                return
            except IndexError:  # PyAV, after the last packet, when a stream has turned up in mid-file
                return
            except av.error.InvalidDataError:
                self._damage = "the container is damaged"
            except av.FFmpegError as error:
                self.cut_short = f"it cannot be read further: {error.strerror}"
                return

    def _decode(self) -> Iterator[tuple[av.VideoFrame, Any]]:
        for packet in chain(self._packets, [None]):
            if packet is not None:
                self.coded_bytes += packet.size
                if self.structure and self.structure.breaks_before(packet.pos or 0):
                    self._damage = "the container is damaged near here"
                if packet.is_corrupt and not self._may_jump:
                    # Only part of it is there. A decoder that fails on it while draining loses whole frames too.
                    self.cut_short = self.cut_short or "it is cut short in the middle of a frame"
                    continue
                if packet.is_corrupt:
                    self._damage = "packets were lost near here"
                elif self.container in ("h264", "hevc") and _ZEROED.search(bytes(packet)):
                    self._damage = "a stretch of the stream near here is zeros"
            try:
                if self._coding:
                    yield from self._coding.decode(packet)
                else:
                    yield from ((frame, None) for frame in self._context.decode(packet))
            except av.FFmpegError as error:
                self._damage = f"a frame could not be decoded ({error.strerror})"


def _prominence(stream: av.VideoStream) -> tuple[bool, bool, int, bool]:
    context = stream.codec_context
    area = context.width * context.height if context else -1
    picture = context is not None and context.name in _PICTURE_CODECS  # Matroska does not count a cover's frames
    return stream.frames != 1, not picture, area, bool(stream.disposition & Disposition.default)


def _then(head: deque[av.Packet], rest: Iterator[av.Packet]) -> Iterator[av.Packet]:
    while head:
        yield head.popleft()
    yield from rest
