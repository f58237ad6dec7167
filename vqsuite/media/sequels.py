"""Video that goes on in another part: the next of a pattern of files, or a transport stream under a new PID."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import av

from vqsuite.media.picture import Picture
from vqsuite.media.reader import OnSound, OpenPart, Reader


def with_sequels(reader: Reader, pictures: Iterator[Picture], on_sound: OnSound | None) -> Iterator[Picture]:
    """``pictures``, which are the reader's own, and then those of its sequels, on the reader's clock."""
    time = clock = None
    for picture in pictures:
        time, clock = picture.time, picture.clock
        yield picture
    for open_part in reader.sequels:
        reader.in_parts, period = True, 1 / float(reader.rate or 25)
        sequel = _Sequel(reader, on_sound, *(None if each is None else each + period for each in (time, clock)))
        for picture in sequel.pictures(open_part):
            time, clock = picture.time, picture.clock
            yield picture


class _Sequel:
    """A part whose first picture is due at ``time`` and ``clock``."""

    def __init__(self, first: Reader, on_sound: OnSound | None, time: float | None, clock: float | None) -> None:
        self._first, self._on_sound, self._time, self._clock = first, on_sound, time, clock
        self._streams: dict[int, av.AudioStream] = {}
        self._late_seconds = 0.0

    def pictures(self, open_part: OpenPart) -> Iterator[Picture]:
        first, bytes_before, shift = self._first, self._first.coded_bytes, None
        with closing(open_part(self._relay if self._on_sound else None)) as part:
            pairs = zip(part.sound_streams, first.sound_streams, strict=False)
            self._streams = {own.index: stream for own, stream in pairs if _setup(own) == _setup(stream)}
            self._late_seconds = (self._clock or 0) - (part.origin or 0)
            for picture in with_sequels(part, part.pictures(), self._relay if self._on_sound else None):
                if picture.time is None or picture.clock is None or self._time is None:
                    picture.time = picture.clock = None
                else:
                    shift = self._time - picture.time if shift is None else shift
                    picture.time, picture.clock = picture.time + shift, picture.clock + self._late_seconds
                picture.stamp, first.coded_bytes = None, bytes_before + part.coded_bytes
                yield picture
            if part.cut_short and not first.cut_short:
                first.cut_short = part.cut_short if part.name == first.name else f"in {part.name}, {part.cut_short}"

    def _relay(self, packet: av.Packet) -> None:
        """Pass sound on as that of the first part's stream. What that stream's decoder cannot take is left out."""
        stream = self._streams.get(packet.stream_index)
        if stream and stream.time_base and self._on_sound:
            if packet.pts is not None:
                packet.pts = packet.dts = round((packet.pts * packet.time_base + self._late_seconds) / stream.time_base)
            packet.stream, packet.time_base = stream, stream.time_base
            self._on_sound(packet)


def _setup(stream: av.AudioStream) -> object:
    context = stream.codec_context
    return context and (context.name, context.sample_rate, context.channels)
