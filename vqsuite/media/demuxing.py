"""The packets of a container's video stream, and what they show of damage."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise

import av
from av.container import InputContainer
from av.stream import Discard

from vqsuite.media.extents import Extent, Pipe
from vqsuite.media.formats import mpegts
from vqsuite.media.formats.matroska import Structure

LONGEST_BROADCAST_GAP_SECONDS = 10  # in a format whose clock may jump, a longer one is a splice

_ZEROED = re.compile(rb"\0\0\0[\2-\xff]")  # in a bare H.264 or HEVC stream, three zeros can only lead to a start code
_MOST_READ_ERRORS = 100
_OPENING_PACKETS = 64  # from the first key picture on: more than a decoder takes before it gives a picture
_HEADER_BYTES = 2048
_TICKS_A_FRAME = 3600  # of a transport stream, at 25 a second
_MOST_PACKETS_AHEAD = 4096  # sound included, which may all come before the video
_PACKETS_TO_A_JOIN = 3  # FFmpeg flags a packet up to this many before a break in the continuity counter


class Demuxer:
    """Gives the video's packets, and passes those of sound to ``on_sound``. Without that, sound is not read.

    ``damage`` is what has gone wrong since its user last cleared it.
    """

    def __init__(
        self,
        container: InputContainer,
        video: av.VideoStream,
        extent: Extent | None,
        on_sound: Callable[[av.Packet], None] | None,
    ) -> None:
        self._container, self._video, self._extent, self._on_sound = container, video, extent, on_sound
        self._index = video.index
        self._streams = [video, *(container.streams.audio if on_sound else ())]
        for stream in () if on_sound else container.streams.audio:
            stream.discard = Discard.all
        self.may_jump = av.format.Flags.ts_discont in av.format.Flags(container.format.flags)
        self.damage: str | None = None
        self.cut_short: str | None = None
        self.structure: Structure | None = None
        self.coded_bytes = 0
        self.ended = False  # all was read, sound too
        self.moved: tuple[int, int] | None = None  # the byte and PID at which a transport stream's video goes on
        self._multiplex = container.format.name == "mpegts" and extent is not None
        self._last: tuple[int, int] | None = None  # the position and time of decoding of a packet
        self.opening_stamps: list[int] = []  # of the first pictures, whether or not they can be decoded
        self.key_header: bytes | None = None  # the first bytes of the first key picture
        self._opening = _OPENING_PACKETS
        self._ahead: deque[av.Packet | str] = deque()
        self._unread = self._read()

    def peek(self, count: int) -> list[av.Packet]:
        """The next video packets, which stay to be read."""
        found = [each for each in self._ahead if self._is_video(each)]
        while len(found) < count and len(self._ahead) < _MOST_PACKETS_AHEAD:
            if (item := next(self._unread, None)) is None:
                break
            self._ahead.append(item)
            found += [item] * self._is_video(item)
        return found[:count]  # type: ignore[return-value]

    def __iter__(self) -> Iterator[av.Packet]:
        bare, ahead = self._container.format.name in ("h264", "hevc"), self._ahead
        while (packet := ahead.popleft() if ahead else next(self._unread, None)) is not None:
            if isinstance(packet, str):
                self.damage = packet
                continue
            if packet.stream_index != self._index:
                if self._on_sound:
                    self._on_sound(packet)
                continue
            if self._multiplex and not self._goes_on_with(packet):
                if self.moved:
                    return
                continue
            if self._opening:
                self._note_opening(packet)
            self.coded_bytes += packet.size
            if self.structure and self.structure.breaks_before(packet.pos or 0):
                self.damage = "the container is damaged near here"
            if packet.is_corrupt:
                if not self.may_jump:
                    # Only part of it is there. A decoder that fails on it while draining loses whole frames too.
                    self.cut_short = self.cut_short or "it is cut short in the middle of a frame"
                    continue
                if not self._precedes_a_join(packet):
                    self.damage = "packets were lost near here"
            elif bare and _ZEROED.search(bytes(packet)):
                self.damage = "a stretch of the stream near here is zeros"
            yield packet
        if self._multiplex and self._last and self._extent:
            self.moved = mpegts.other_video(self._extent, self._last[0], self._extent.size)
        self.ended = True

    def seek(self, stamp: int) -> None:
        self._container.seek(stamp, stream=self._video)
        self._last = self.moved = None
        self.structure = None  # it would read all that is skipped
        self._ahead.clear()
        self._unread = self._read()

    def close(self) -> None:
        self._ahead.clear()
        self._unread = iter(())  # it refers back to us, and would keep the decoder's pictures until a collection

    def _goes_on_with(self, packet: av.Packet) -> bool:
        """False for a frame that is out of place, and where the video was under another PID for a while."""
        if packet.pos is None or packet.dts is None or not self._extent:
            return True
        last, now = self._last, (packet.pos, packet.dts)
        if last and now[0] < last[0] and isinstance(self._extent, Pipe):  # the last under an old PID comes at the end
            self.cut_short = self.cut_short or "its video changes its PID, and on a pipe one frame is lost there"
            return False
        if last and not 0 <= now[1] - last[1] <= 3 * (packet.duration or _TICKS_A_FRAME):
            self.moved = None if isinstance(self._extent, Pipe) else mpegts.other_video(self._extent, last[0], now[0])
        self._last = now
        return not self.moved

    def _note_opening(self, packet: av.Packet) -> None:
        if packet.is_keyframe and not self.key_header:
            self.key_header = bytes(memoryview(packet)[:_HEADER_BYTES])
        if packet.pts is not None and not packet.is_discard:
            self.opening_stamps.append(packet.pts)
        self._opening -= self.key_header is not None

    def _is_video(self, item: av.Packet | str) -> bool:
        return not isinstance(item, str) and item.stream_index == self._index

    def _read(self) -> Iterator[av.Packet | str]:
        """The packets, and between them a message wherever the container could not be followed."""
        for _ in range(_MOST_READ_ERRORS):
            try:
                for packet in self._container.demux(self._streams):
                    if packet.size:
                        yield packet
                return
            except IndexError:  # PyAV, after the last packet, when a stream has turned up in mid-file
                return
            except av.error.InvalidDataError:
                yield "the container is damaged"
            except av.FFmpegError as error:
                self.cut_short = f"it cannot be read further: {error.strerror}"
                return

    def _precedes_a_join(self, flagged: av.Packet) -> bool:
        """Whether a whole stream ends here and another begins, at a key frame."""
        if not self._extent or self._container.format.name != "mpegts" or flagged.pos is None:
            return False
        tick = float(self._video.time_base or 0)
        for last, first in pairwise([flagged, *self.peek(_PACKETS_TO_A_JOIN)]):
            if first.is_keyframe and first.pos is not None and first.pts is not None and last.dts is not None:
                step = ((first.pts if first.dts is None else first.dts) - last.dts) * tick
                gap = 1.5 * (last.duration or 0) * tick < step < LONGEST_BROADCAST_GAP_SECONDS
                if mpegts.is_seam(self._extent, flagged.pos, first.pos, gap):
                    return True
        return False
