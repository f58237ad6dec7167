"""Turns any clip into one that every browser plays, pixel for pixel and without visible loss."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.filter import Graph

from vqsuite.errors import InputError, OutputError
from vqsuite.media.clip import Clip
from vqsuite.media.picture import Layout, Picture

# A fixed quantiser step of 1.25 leaves about 57 dB on any content. Lossless H.264 is a profile that few browsers play.
_X264 = {"qp": "6", "preset": "veryfast", "tune": "fastdecode", "profile": "high", "bf": "0"}
_TICK = Fraction(1, 120_000)  # seconds; a whole number of these makes a frame at every usual rate
_ASSUMED_RATE = Fraction(25)
_PLANAR = {None: "gray", (1, 1): "yuv444p", (2, 1): "yuv422p", (2, 2): "yuv420p"}
_MATRIX_TAGS = {"bt709": 1, "bt601": 6}  # ITU-T H.273
_PRIMARIES_TAGS = {"bt709": 1, "bt601-625": 5, "bt601-525": 6, "bt2020": 9, "p3": 12}


@dataclass(frozen=True)
class Screen:
    """How all the clips of one reference are shown, so that neither size nor colour tells them apart."""

    width: int
    height: int
    matrix: str  # which clips that have no tag are taken to have
    primaries: str

    @classmethod
    def of(cls, layout: Layout) -> Screen:
        width = round(layout.aspect * layout.height)
        matrix = layout.matrix or ("bt709" if layout.width > 1024 or layout.height > 576 else "bt601")
        return cls(max(width // 2 * 2, 2), max(layout.height // 2 * 2, 2), matrix, layout.primaries or "bt709")

    @property
    def shown_matrix(self) -> str:
        return self.matrix if self.matrix in _MATRIX_TAGS else "bt709"


def check_showable(clip: Clip) -> None:
    if clip.layout.transfer in ("pq", "hlg", "linear"):
        raise InputError(
            f"{clip.name} has the transfer {clip.layout.transfer}, which each browser would map to its screen in its "
            "own way; convert it to SDR first"
        )


def prepare(clip: Clip, screen: Screen, target: Path) -> tuple[float, list[str]]:
    """Write the clip as H.264 without sound or tags of its origin. Gives its seconds, and what had to be changed."""
    rate = (clip.rate or _ASSUMED_RATE) * (2 if _is_interlaced(clip) else 1)
    end = 0
    try:
        with av.open(f"file:{target}", "w", "mp4", {"movflags": "+faststart"}) as container:
            stream = container.add_stream("libx264", rate, _X264)
            stream.width, stream.height, stream.pix_fmt = screen.width, screen.height, "yuv420p"
            context = stream.codec_context
            context.time_base, context.thread_type = _TICK, "FRAME"
            context.colorspace, context.color_range, context.color_trc = _MATRIX_TAGS[screen.shown_matrix], 1, 1
            context.color_primaries = _PRIMARIES_TAGS[clip.layout.primaries or screen.primaries]
            period = round(1 / rate / _TICK)
            for frame in chain(_converted(clip, screen), [None]):
                if frame:
                    ticks = round((frame.pts or 0) * (frame.time_base or _TICK) / _TICK)
                    frame.pts, frame.time_base, end = ticks, _TICK, ticks + period
                for packet in stream.encode(frame):
                    packet.duration = period
                    container.mux(packet)
    except av.FFmpegError as error:
        raise OutputError(f"cannot prepare {clip.name} for the browser: {error.strerror}") from error
    return float(end * _TICK), list(_changes(clip, screen))


def _is_interlaced(clip: Clip) -> bool:
    return clip.scan in ("tff", "bff")


def _changes(clip: Clip, screen: Screen) -> Iterator[str]:
    layout = clip.layout
    if (layout.width // 2 * 2, layout.height // 2 * 2) != (screen.width, screen.height):
        yield f"scaled to {screen.width}x{screen.height}"
    if layout.bit_depth > 8:
        yield "dithered to 8 bits"
    if layout.rgb or layout.subsampling not in (None, (2, 2)):
        yield "brought to 4:2:0 colour"
    if _is_interlaced(clip):
        yield "deinterlaced"
    if clip.rate is None:
        yield f"taken to have {_ASSUMED_RATE} frames a second (give --rate if that is wrong)"
    if clip.damage():
        yield "found damaged, and shown as our decoder concealed it"


def _converted(clip: Clip, screen: Screen) -> Iterator[av.VideoFrame]:
    """The frames to encode. A clip may change its format on the way, as adaptive streams do."""
    graph, layout = None, None
    for picture, seconds in _timed(clip):
        frame = _frame_of(picture)
        frame.pts, frame.time_base = round(seconds / _TICK), _TICK
        if graph is None or picture.layout != layout:
            yield from _through(graph, None) if graph else ()
            graph, layout = _graph(frame, picture.layout, clip, screen), picture.layout
        yield from _through(graph, frame)
    yield from _through(graph, None) if graph else ()


def _timed(clip: Clip) -> Iterator[tuple[Picture, float]]:
    """Each picture with its time. A gap in the timestamps is kept, since a viewer would sit through it."""
    period, seconds, stamp = float(1 / (clip.rate or _ASSUMED_RATE)), None, None
    while picture := clip.read():
        step = period * (1 + picture.missing)
        if not clip.settings.rate and picture.time is not None and stamp is not None and picture.time > stamp:
            gap = picture.time - stamp
            step = period if abs(gap - period) < 0.0011 else gap  # Matroska counts in milliseconds
        seconds, stamp = 0.0 if seconds is None else seconds + step, picture.time
        yield picture, seconds


def _frame_of(picture: Picture) -> av.VideoFrame:
    """In planes of 8 or 16 bits, without an odd last row or column."""
    layout, planes = picture.layout, list(picture.planes)
    if layout.rgb:
        planes = [planes[1], planes[2], planes[0]]
    elif layout.subsampling and layout.subsampling not in _PLANAR:
        across, down = layout.subsampling
        planes[1:] = [plane.repeat(down, 0).repeat(across, 1) for plane in planes[1:]]
        layout = replace(layout, subsampling=(1, 1))
    deep = layout.bit_depth > 8
    name = ("gbrp" if layout.rgb else _PLANAR[layout.subsampling]) + ("16le" if deep else "")
    frame = av.VideoFrame(max(layout.width // 2 * 2, 1), max(layout.height // 2 * 2, 1), name)
    for target, plane in zip(frame.planes, planes, strict=False):
        part = plane[: target.height, : target.width]
        rows = np.frombuffer(cast(bytes, target), np.uint16 if deep else np.uint8).reshape(target.height, -1)
        scaled = part * (1 << (16 - layout.bit_depth)) if deep else part
        rows[:, : target.width] = scaled.round() if scaled.dtype.kind == "f" else scaled
    return frame


def _graph(frame: av.VideoFrame, layout: Layout, clip: Clip, screen: Screen) -> Graph:
    aspect, width, height = layout.aspect, screen.width, screen.height
    if abs(aspect * height / width - 1) > 0.02:  # another shape goes between black bars
        width, height = (
            max(round(min(*sides) / 2) * 2, 2) for sides in ((width, height * aspect), (height, width / aspect))
        )
    colour = f"out_range=limited:out_color_matrix={screen.shown_matrix}"
    if not layout.rgb:
        colour += f":in_range={layout.range or 'limited'}:in_color_matrix={layout.matrix or screen.matrix}"
    steps = [
        *([("bwdif", f"mode=send_field:parity={clip.scan}")] if _is_interlaced(clip) else []),
        ("scale", f"{width}:{height}:flags=lanczos+accurate_rnd+full_chroma_int:{colour}"),
        ("format", "yuv420p"),
        ("pad", f"{screen.width}:{screen.height}:-1:-1"),
        ("setsar", "1"),
    ]
    graph = Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=_TICK)
    graph.link_nodes(source, *(graph.add(*step) for step in steps), graph.add("buffersink")).configure()
    return graph


def _through(graph: Graph, frame: av.VideoFrame | None) -> Iterator[av.VideoFrame]:
    graph.vpush(frame)
    with suppress(av.BlockingIOError, av.EOFError):
        while True:
            yield graph.vpull()
