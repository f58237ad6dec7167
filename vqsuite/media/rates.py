"""A stream's frame rate, from what it declares and from the pace of its first packets."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

import av

from vqsuite.media.settings import broadcast_rate

Peek = Callable[[int], Sequence[av.Packet]]

NTSC, FILM = Fraction(30000, 1001), Fraction(24000, 1001)

_PACKETS_FOR_RATE = 60
_PACKETS_FOR_CADENCE = 12


def bare_rate(stream: av.VideoStream) -> Fraction | None:
    """Of a stream without timestamps, for which FFmpeg makes up 25 unless the codec states a rate."""
    stated = stream.guessed_rate if stream.codec_context.framerate else None
    return broadcast_rate(Fraction(stated)) if stated and stated <= 1000 else None


def stamped_rate(stream: av.VideoStream, peek: Peek, interlaced: bool) -> Fraction | None:
    declared = [Fraction(rate) for rate in (stream.guessed_rate, stream.average_rate) if rate and rate <= 1000]
    if len(declared) == 2 and abs(declared[0] / declared[1] - 1) < 0.01:
        return broadcast_rate(declared[0])
    # The frames are uneven, or one of the two is a field rate: go by the usual distance between them.
    stamps = sorted({packet.pts for packet in peek(_PACKETS_FOR_RATE) if packet.pts is not None})
    if len(stamps) < 4 or not stream.time_base:
        return broadcast_rate(declared[0]) if declared else None
    steps = [later - earlier for earlier, later in pairwise(stamps)]
    usual = statistics.median_low(steps)
    near = [step for step in steps if 0.55 * usual < step < 1.55 * usual]
    seen = len(near) / (sum(near) * stream.time_base)
    if stream.codec_context.name == "h264" and interlaced and declared and seen > 1.9 * min(declared):
        seen /= 2  # each field is a packet
    fitting = [rate for rate in (*declared, Fraction(round(seen))) if abs(rate / seen - 1) < 0.04]
    return broadcast_rate(fitting[0] if fitting else seen.limit_denominator(1001))


def is_soft_telecine(stream: av.VideoStream, peek: Peek) -> bool:
    """Whether these are film frames, flagged to be shown for two and for three of NTSC's fields in turn."""
    context = stream.codec_context
    stated = {broadcast_rate(Fraction(rate)) for rate in (context.framerate, stream.guessed_rate) if rate}
    if context.name not in ("mpeg2video", "h264", "vc1") or not stated & {NTSC, 2 * NTSC} or not stream.time_base:
        return False
    packets = peek(_PACKETS_FOR_CADENCE)
    fields = [round(2 * NTSC * (packet.duration or 0) * stream.time_base) for packet in packets]
    if set(fields) != {2, 3}:  # Matroska gives every frame one duration, but the stamps still show the cadence
        stamps = sorted(packet.pts for packet in packets if packet.pts is not None)[:-3]
        fields = [round(2 * NTSC * (later - earlier) * stream.time_base) for earlier, later in pairwise(stamps)]
    return len(fields) >= 4 and set(fields) == {2, 3} and abs(statistics.mean(fields) - 2.5) < 0.15


def paced_rate(rate: Fraction, seconds: Sequence[float], tick: float) -> Fraction:
    """The pace of the first frames' times, if it is even and contradicts a stated ``rate``; else that rate."""
    steps = [later - earlier for earlier, later in pairwise(seconds)]
    even = steps and min(steps) > 0 and max(steps) - min(steps) <= 1.1 * tick
    if not even or abs(len(steps) / rate - sum(steps)) <= 1.5 * tick:
        return rate
    seen = Fraction(len(steps) / sum(steps))
    usual = min((Fraction(round(seen)), Fraction(round(seen) * 1000, 1001)), key=lambda rate: abs(rate - seen))
    return usual if abs(usual / seen - 1) < 0.005 else seen.limit_denominator(1001)
