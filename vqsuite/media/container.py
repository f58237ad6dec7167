"""A video stream that FFmpeg demuxes and decodes, as far as it can be decoded."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.media import declared, rates, seeking, tags
from vqsuite.media.bitstream import CodingReader, Transport
from vqsuite.media.demuxing import LONGEST_BROADCAST_GAP_SECONDS, Demuxer
from vqsuite.media.extents import Extent
from vqsuite.media.formats import av1, dpx, matroska, mpegts, quicktime
from vqsuite.media.picture import Box, Layout, Picture, check_size, resized, usable_aperture
from vqsuite.media.reader import Landmark, OnSound, Reader
from vqsuite.media.remarks import dpx_is_not_linear, remarks
from vqsuite.media.settings import Settings, broadcast_rate
from vqsuite.media.sidedata import Signals, field_order, signals
from vqsuite.media.start_timecode import start_timecode
from vqsuite.media.timecode import is_drop_frame
from vqsuite.media.unpack import Unpacker
from vqsuite.media.weaving import woven

Decoded = Iterator[tuple[av.VideoFrame, Any, str | None]]
"""Each frame, its Coding if that is asked for, and what went wrong before it."""

_NOT_THE_VIDEO = Disposition.attached_pic | Disposition.timed_thumbnails
_PICTURE_CODECS = ("png", "mjpeg", "bmp", "gif", "webp")
_INDEXED = ("mov", "avi")  # elsewhere a video's bit rate is a ceiling from its header, or a guess
_ONLY_PROGRESSIVE = ("vp8", "vp9", "av1")


@dataclass(frozen=True)
class Decoding:
    """How a container is to be read. ``coding`` asks for each picture's coding record."""

    settings: Settings
    threads: int = 1
    coding: bool = False
    on_sound: OnSound | None = None
    pid: int | None = None  # of the video, in the later part of a transport stream


class ContainerReader(Reader):
    """``extent`` holds the container's bytes, unless it is on a network. ``transport`` counts lost packets."""

    _still = False

    def __init__(
        self,
        name: str,
        container: InputContainer,
        how: Decoding,
        extent: Extent | None = None,
        transport: Transport | None = None,
    ) -> None:
        super().__init__(name)
        self.opened = self._container = container
        self._settings, self._extent, self._transport = how.settings, extent, transport
        wanted = (each for each in container.streams.video if each.id == how.pid)
        self._stream = video = next(wanted, None) or self._choose(how.settings.stream)
        self._context = context = video.codec_context
        if context is None:
            raise InputError(f"{name} is in a video codec that cannot be decoded")
        check_size(name, context.width, context.height)
        self.container = transport.container if transport else container.format.name
        self._family = container.format.name.split(",")[0]
        self.codec, self.sound_streams = context.codec.canonical_name, container.streams.audio
        self.scan = declared.SCANS.get(context.field_order)
        self._tags, self._sar = tags.code_points(context), video.sample_aspect_ratio  # decoding may wipe the tags
        self._video_bit_rate = context.bit_rate or None if self._family in _INDEXED else None
        self._still = self._still or self._family == "image2" or self._family.endswith("_pipe")
        flags = av.format.Flags(container.format.flags)
        self._stamped = not self._still and av.format.Flags.no_timestamps not in flags and bool(video.time_base)
        self._tick = float(video.time_base or 0)
        self.demuxer = Demuxer(container, video, extent, how.on_sound)
        self._pulled_down = False
        self.rate = self._find_rate()
        self.expected_frames = self._expect()
        self.origin = video.start_time * self._tick if self._stamped and video.start_time is not None else None
        self._signals: Signals | None = None
        self._unpack = Unpacker()
        self._fields = False  # each picture that is decoded is one field
        self._stated_timecode: str | None = None
        self._stream_says: dict[str, Any] = {}
        context.thread_type, context.thread_count = "AUTO", 1 if self._still else how.threads
        self._coding = CodingReader(video, self.rate or Fraction(25), transport) if how.coding else None

    def pictures(self) -> Iterator[Picture]:
        last = None
        for picture in self._frames():
            self.coded_bytes, last = self.demuxer.coded_bytes, picture.time
            yield picture
        self.coded_bytes = self.demuxer.coded_bytes
        self.cut_short = self.cut_short or self.demuxer.cut_short or self.demuxer.damage or self._missing_end(last)
        if self._transport:
            self.notes += [Event("assumed", note) for note in self._transport.notes]

    def resume(self, index: int, stamp: int) -> Iterator[Picture] | None:
        for pictures in self._landings(stamp):
            first = next((each for each in pictures if each.stamp is None or each.stamp >= stamp), None)
            if first and first.stamp == stamp and first.key:
                first.damage = None  # of the pictures before it, which refer to some that were skipped
                return chain([first], pictures)
        return None

    def locate(self, index: int) -> Landmark | None:
        return self._landmark(index, checked=True)

    def near(self, index: int) -> Landmark | None:
        return self._landmark(index, checked=False)

    def _landmark(self, index: int, checked: bool) -> Landmark | None:
        first = next(self._frames(), None)
        if not (first and first.stamp is not None and self.rate) or self._transport:
            return None
        period = 1 / float(self.rate) / self._tick
        index = min(index, (self.expected_frames or index + 1) - 1)
        wanted = first.stamp + round((index + 0.25) * period)
        packet_period = period / (2 if self._fields else 1)
        if checked and not seeking.is_even(
            self.demuxer, self._stream, self._family, first.stamp, wanted, packet_period
        ):
            return None
        for pictures in self._landings(wanted):
            key = next((each.stamp for each in pictures if each.key or (each.stamp or 0) > wanted), None)
            if key is not None and first.stamp <= key <= wanted and self.resume(0, key):
                return round((key - first.stamp) / period), key
        return None

    def declare(self, first: Layout) -> dict[str, Any]:
        container, signalled = self._container, self._signals or Signals()
        seconds = self._declared_seconds() if self._stamped else None
        facts = super().declare(first) | declared.of_sound(self.sound_streams)
        facts |= {
            "container": "pcap" if self.container == "pcap" else declared.container_name(container, self._extent),
            "size": self._extent.size if self._extent and self.rereadable else None,
            "duration": seconds,
            "bit_rate": container.bit_rate or None,
            "video_bit_rate": self._video_bit_rate,
            "timecode": self._stated_timecode,
            "drop_frame": is_drop_frame(self._stated_timecode),
            "profile": self._context.profile,
            "scan": self.scan or ("progressive" if self.codec in _ONLY_PROGRESSIVE else None),
            "mastering_display": signalled.mastering_display,
            "light_level": signalled.light_level,
        }
        if self._extent and self._family in ("mov", "matroska", "mxf") and not (self._fields or self._still):
            wrapper = declared.of_container_alone(self._extent, self._family, self._stream.index)
            wrapper["rate"] = self.rate if self.rate in declared.USUAL_RATES and not self._pulled_down else None
            facts["disagreements"] = list(declared.disagreements(wrapper, self._stream_says))
        return facts

    def close(self) -> None:
        self.demuxer.close()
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
        rivals = self._from_the_start(videos) if videos[1:] and self._container.format.name == "mpegts" else videos
        chosen = max(rivals, key=_prominence)
        if rivals[1:]:
            message = f"{self.name} has {len(videos)} video streams; number {videos.index(chosen)} is used (--stream)"
            self.notes.append(Event("assumed", message))
        return chosen

    def _from_the_start(self, videos: list[av.VideoStream]) -> list[av.VideoStream]:
        """The programmes of a transport stream, without those that only follow another."""
        pids = mpegts.opening_video(self._extent) if self._extent else set()
        return [each for each in videos if each.id in pids] or videos

    def _find_rate(self) -> Fraction | None:
        stream, peek = self._stream, self.demuxer.peek
        if self._still:
            return dpx.rate(self._first_bytes(dpx.HEADER_BYTES)) if self.codec == "dpx" else None
        if rates.is_soft_telecine(stream, peek):
            self._pulled_down = True
            message = f"{self.name} is film flagged to play at 29.97 (soft telecine); it is read at its own 23.976"
            self.notes.append(Event("assumed", message))
            return rates.FILM
        interlaced = self.scan in ("tff", "bff")
        return rates.stamped_rate(stream, peek, interlaced) if self._stamped else rates.bare_rate(stream)

    def _first_bytes(self, count: int) -> bytes:
        return b"".join(bytes(memoryview(packet)[:count]) for packet in self.demuxer.peek(1))

    def _declared_seconds(self) -> float | None:
        whole = self._container.duration
        return declared.seconds_of(self._stream) or (whole / av.time_base if whole else None)

    def _expect(self) -> int | None:
        seconds = self._declared_seconds()
        by_time = round(seconds * self.rate) if seconds and self.rate and self._stamped else None
        return 1 if self._still else min(filter(None, (self._stream.frames, by_time)), default=None)

    def _missing_end(self, last: float | None) -> str | None:
        """For inputs whose structure cannot be checked: the header promised more time than there was."""
        seconds, alone = self._declared_seconds(), len(self._container.streams) == 1
        if self.rereadable or not (alone and seconds and last is not None and self.rate) or self.demuxer.may_jump:
            return None
        end = last + 1 / self.rate
        return f"it is cut short: it ends at {end:.2f} of {seconds:.2f} s" if end < seconds - 3 / self.rate else None

    def _landings(self, stamp: int) -> Iterator[Iterator[Picture]]:
        """The pictures after a seek to ``stamp``, then after ever earlier ones: without an index, a seek is rough."""
        for early_seconds in () if self._transport or not self._tick else (0, 2, 12):
            try:
                self.demuxer.seek(stamp - int(early_seconds / self._tick))
            except av.FFmpegError:
                return
            yield self.pictures()

    def _frames(self) -> Iterator[Picture]:
        decoded = self._decode()
        if not self._signals:
            decoded = self._learn(decoded)
        if not self._fields:
            return (picture for picture, _ in self._timed(decoded))
        fields = ((picture, field_order(frame) == "tff") for picture, frame in self._timed(decoded))
        return woven(fields, self.scan == "tff")

    def _decode(self) -> Decoded:
        demuxer = self.demuxer
        for packet in chain(demuxer, [None]):
            try:
                if self._coding:
                    frames = self._coding.decode(packet)
                else:
                    frames = [(frame, None) for frame in self._context.decode(packet)]
            except av.FFmpegError as error:
                demuxer.damage = f"a frame could not be decoded ({error.strerror})"
                continue
            while frames:
                damage, demuxer.damage = demuxer.damage, None
                yield *frames.pop(0), damage

    def _timed(self, decoded: Decoded) -> Iterator[tuple[Picture, av.VideoFrame]]:
        last, splices, may_jump = None, 0.0, self.demuxer.may_jump
        for frame, coding, damage in decoded:
            picture = self._unpack(frame)
            picture.key, picture.coding = frame.key_frame, coding
            picture.damage = "errors were concealed" if frame.is_corrupt else damage
            if (stamp := self._stamp(frame)) is not None:
                time = stamp * self._tick
                if may_jump and last is not None and abs(time - last) > LONGEST_BROADCAST_GAP_SECONDS:
                    splices += time - last - 1 / (self.rate or 25)
                picture.stamp, picture.clock, picture.time, last = stamp, time, time - splices, time
            yield picture, frame

    def _stamp(self, frame: av.VideoFrame) -> int | None:
        # AVI stores no display times, and those that FFmpeg makes up for reordered frames are out of order.
        return None if not self._stamped else frame.dts if self._family == "avi" else frame.pts

    def _learn(self, decoded: Decoded) -> Decoded:
        """Take from the first frames what the container did not tell, and give all frames back."""
        head = deque(islice(decoded, 1))
        if not head:
            return decoded
        frame = head[0][0]
        self._signals = signalled = signals(frame)
        self._stream_says = declared.of_stream(self._context, frame, signalled)
        self.rotation, self.mirrored, self.scan = signalled.rotation, signalled.mirrored, signalled.scan or self.scan
        if self.codec == "hevc" and signalled.scan:
            head.extend(islice(decoded, 1))
            self._fields = head[-1][0].interlaced_frame and field_order(head[-1][0]) != signalled.scan
        if self._fields:
            self.rate = self.rate and broadcast_rate(self.rate / 2)
            self.expected_frames = self.expected_frames and -(-self.expected_frames // 2)
        known: dict[str, Any] = {"siting": signalled.siting}
        if self.codec == "dpx" and self._stream_says["transfer"] == "linear" and not self._settings.transfer:
            known |= {"transfer": None, "exact_transfer": None}
            self.doubted_transfer = "linear"
            self.notes.append(dpx_is_not_linear(self.name))
        self._unpack = Unpacker(self._sar, self._tags, **known)
        layout = self._unpack.layout(frame)
        layout = resized(layout, layout.width, 2 * layout.height) if self._fields else layout
        self.aperture = usable_aperture(self._find_aperture(layout.width, layout.height), layout)
        headers = (self._context.extradata, self.demuxer.key_header) if self.codec == "av1" else ()
        film_grain = any(av1.has_film_grain(each) for each in headers if each)
        self.notes += remarks(self.name, layout.pixel_format, signalled, film_grain)
        stamp = None if self._family == "avi" else self._stamp(frame)
        start = start_timecode(self._stream, self._extent, self.demuxer, frame, stamp, signalled)
        if start:
            self._stated_timecode = start.label
            self.timecode = start.at(self.rate, 30 if self._pulled_down else None)
        return _then(head, decoded)

    def _find_aperture(self, width: int, height: int) -> Box | None:
        if self._extent and self._family == "mov":
            return quicktime.clean_aperture(self._extent, self._stream.id, width, height)
        if self._extent and self._family == "matroska":
            track = sum(each.index < self._stream.index for each in self._container.streams.video)
            return matroska.crop(self._extent, track, width, height)
        return None


def _prominence(stream: av.VideoStream) -> tuple[bool, bool, int, bool]:
    context = stream.codec_context
    area = context.width * context.height if context else -1
    picture = context is not None and context.name in _PICTURE_CODECS  # Matroska does not count a cover's frames
    return stream.frames != 1, not picture, area, bool(stream.disposition & Disposition.default)


def _then(head: deque[Any], rest: Iterator[Any]) -> Iterator[Any]:
    while head:
        yield head.popleft()
    yield from rest
