"""Decodes an input's sound as it is demuxed, and passes it on a second at a time."""

from __future__ import annotations

import math
import threading
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import av
import numpy as np
from av.container import InputContainer

from vqsuite.samples import Sound, Track

_JITTER_SECONDS = 0.01  # stamps are rounded, so only a larger step is a hole or an overlap
_LONGEST_OVERLAP_SECONDS = 0.5  # a clock that goes further back has been reset
_LONGEST_HOLE_SECONDS = 10  # a longer one is a splice if the clock may jump, and else was passed over by a seek
_LONGEST_JUMP_SECONDS = 86_400  # a longer one is a broken stamp
_SAMPLE_RATES = range(1000, 768_001)
_MOST_CHANNELS = 64
_LOUDEST = 1000.0  # times full scale; damaged floating-point sound can hold anything
_MOST_DAMAGE = 1000


@dataclass(frozen=True)
class Damage:
    """``seconds`` is None where a whole track could not be read."""

    track: int
    seconds: float | None
    message: str


class SoundDecoder:
    """A Clip's ``sound``. ``take`` is called on the reading thread; the attributes may be read after ``close``.

    ``picture_seconds`` has each picture's time on the clock of the sound, or NaN. ``ended`` says that the whole input
    was read, so that sound which has not come does not exist.
    """

    def __init__(self, take: Callable[[Sound], None]) -> None:
        self.picture_seconds = array("d")
        self.damage: list[Damage] = []
        self.ended = False
        self._take = take
        self._tracks: dict[int, _TrackDecoder] = {}
        self._origin: float | None = None
        self._stated_origin = 0.0
        self._may_jump = self._closed = False
        self._jumps: list[float] = []
        self._picture_clock = _Clock(self)
        self._last_picture: float | None = None
        self._picture_step = 0.0
        self._lock = threading.Lock()

    @property
    def heard_seconds(self) -> float:
        """The time up to which every track has been passed on."""
        return min((track.heard_seconds for track in list(self._tracks.values())), default=math.inf)

    def open(self, streams: Sequence[av.AudioStream], container: InputContainer | None) -> None:
        if container is None:
            return
        if container.streams.video and (video := container.streams.video[0]).start_time and video.time_base:
            self._stated_origin = float(video.start_time * video.time_base)
        self._may_jump = av.format.Flags.ts_discont in av.format.Flags(container.format.flags)
        for number, stream in enumerate(streams, 1):
            if stream.codec_context is None:
                self._note(number, None, "its codec cannot be decoded")
            else:
                self._tracks[stream.index] = _TrackDecoder(self, number, stream.codec_context)

    def picture(self, index: int, seconds: float | None) -> None:
        with self._lock:
            if not self._closed and index >= len(self.picture_seconds):
                if self._origin is None and not index and seconds is not None:
                    self._origin = seconds
                if seconds is not None:
                    seconds = self._steady(seconds)
                self.picture_seconds.extend([math.nan] * (index - len(self.picture_seconds)))
                self.picture_seconds.append(math.nan if seconds is None else self._since_origin(seconds))

    def packet(self, packet: av.Packet) -> None:
        with self._lock:
            if not self._closed and (track := self._tracks.get(packet.stream_index)):
                track.decode(packet)

    def close(self, ended: bool = False) -> None:
        """Any thread may call it. What is demuxed afterwards is ignored."""
        with self._lock:
            if not self._closed:
                self._closed, self.ended = True, ended
                for track in self._tracks.values():
                    track.finish(ended)
                self._tracks = {}

    def _steady(self, seconds: float) -> float:
        last = self._last_picture
        if last is not None:
            seconds = last + self._picture_step + self._picture_clock.lead(seconds - last - self._picture_step)
            self._picture_step = min(max(seconds - last, 0), _LONGEST_OVERLAP_SECONDS / 2)
        self._last_picture = seconds
        return seconds

    def _since_origin(self, seconds: float) -> float:
        if self._origin is None:  # the sound has come long before the first picture
            self._origin = self._stated_origin
        return seconds - self._origin

    def _note(self, track: int, seconds: float | None, message: str) -> None:
        if len(self.damage) < _MOST_DAMAGE:
            self.damage.append(Damage(track, seconds, message))


class _Clock:
    """Takes the splices out of one stream's stamps. All streams of a file take out the same, and so stay in sync."""

    def __init__(self, owner: SoundDecoder) -> None:
        self._owner = owner
        self._removed = 0.0
        self._count = 0

    def lead(self, stamped: float) -> float:
        """How much later than expected something comes, whose stamp is later by ``stamped``."""
        step, jumps = stamped - self._removed, self._owner._jumps
        longest = _LONGEST_HOLE_SECONDS if self._owner._may_jump else _LONGEST_JUMP_SECONDS
        if -_LONGEST_OVERLAP_SECONDS < step < longest:
            return step
        if self._count == len(jumps):
            jumps.append(step)
        shared, self._count = jumps[self._count], self._count + 1
        self._removed += shared if abs(step - shared) < _LONGEST_OVERLAP_SECONDS else step
        return stamped - self._removed


class _TrackDecoder:
    """Lays a track's samples on its own clock: holes become silence, and a change of format is converted back."""

    def __init__(self, owner: SoundDecoder, number: int, context: av.AudioCodecContext) -> None:
        self.heard_seconds = -math.inf
        self._owner, self._number, self._context = owner, number, context
        self._track: Track | None = None
        self._source: tuple[str, str, int] | None = None
        self._start, self._clock = 0.0, _Clock(owner)
        self._passed = self._held = 0  # samples
        self._failure: str | None = None

    def decode(self, packet: av.Packet | None) -> None:
        try:
            for frame in self._context.decode(packet):
                self._add(frame)
        except (av.FFmpegError, ValueError) as error:
            self._failure = reason = getattr(error, "strerror", None) or str(error)
            if self._track and packet is not None:
                self._owner._note(self._number, self._now(), f"it could not be decoded ({reason})")

    def finish(self, ended: bool) -> None:
        if ended:
            self.decode(None)
        if self._held:
            self._pass_on()
        elif not self._track and (ended or self._failure):
            why = f"it cannot be decoded ({self._failure})" if self._failure else "it holds no samples"
            self._owner._note(self._number, None, why)

    def _add(self, frame: av.AudioFrame) -> None:
        time = float(frame.pts * frame.time_base) if frame.pts is not None and frame.time_base else None
        track = self._track or self._begin(frame, time)
        if (source := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._source:
            if self._source and source[1:] != self._source[1:]:
                self._owner._note(self._number, self._now(), "it changes to {1} at {2} Hz".format(*source))
            self._source = source
            self._resampler = av.AudioResampler("flt", self._layout, track.sample_rate, threads=1)
        frame.pts = None
        skipped = 0 if time is None else self._keep_time(time, track.sample_rate)
        for made in self._resampler.resample(frame):
            samples = made.to_ndarray()
            self._append(samples.reshape(made.samples, -1).T[:, skipped:])

    def _begin(self, frame: av.AudioFrame, time: float | None) -> Track:
        names = tuple("" if each.name in ("NONE", "UNK") else each.name for each in frame.layout.channels)
        if frame.sample_rate not in _SAMPLE_RATES or not 0 < len(names) <= _MOST_CHANNELS:
            raise ValueError(f"{len(names)} channels at {frame.sample_rate} Hz")
        self._track = Track(self._number, frame.sample_rate, names, self._context.codec.canonical_name)
        self._layout, self._start = frame.layout, self._owner._stated_origin if time is None else time
        self._second = np.empty((len(names), frame.sample_rate), np.float32)
        return self._track

    def _keep_time(self, time: float, rate: int) -> int:
        """Fill the hole before a frame with this stamp, or give the number of its samples that overlap."""
        step = self._clock.lead(time - self._start - (self._passed + self._held) / rate)
        if step < -_JITTER_SECONDS:
            return round(-step * rate)
        if step > _JITTER_SECONDS:
            if step > _LONGEST_HOLE_SECONDS:  # whole seconds are left out
                filling = rate - self._held
                self._append(np.zeros((len(self._second), filling), np.float32))
                whole, step = divmod(step - filling / rate, 1)
                self._passed += int(whole) * rate
            self._append(np.zeros((len(self._second), round(step * rate)), np.float32))
        return 0

    def _append(self, samples: np.ndarray) -> None:
        while count := min(samples.shape[1], self._second.shape[1] - self._held):
            self._second[:, self._held : self._held + count] = samples[:, :count]
            self._held, samples = self._held + count, samples[:, count:]
            if self._held == self._second.shape[1]:
                self._pass_on()

    def _pass_on(self) -> None:
        assert self._track
        samples = np.ascontiguousarray(self._second[:, : self._held])
        seconds = self._owner._since_origin(self._start) + self._passed / self._track.sample_rate
        if not -_LOUDEST <= samples.min() <= samples.max() <= _LOUDEST:
            samples[~(np.abs(samples) <= _LOUDEST)] = 0
            self._owner._note(self._number, seconds, "it holds samples that are no numbers, or far beyond full scale")
        samples.flags.writeable = False
        self._passed, self._held, self._second = self._passed + self._held, 0, np.empty_like(self._second)
        self._owner._take(Sound(self._track, samples, seconds))
        self.heard_seconds = self._now()

    def _now(self) -> float:
        assert self._track
        return self._owner._since_origin(self._start) + (self._passed + self._held) / self._track.sample_rate
