"""Whole pictures from fields: by deinterlacing, or by weaving the fields of two frames."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import av
import av.filter
import numpy as np

from vqsuite.align.pictures import LazyPicture, TimedPicture
from vqsuite.align.thumbnail import Thumbnail, error
from vqsuite.media.picture import Picture, luma_of
from vqsuite.media.unpack import planar_name, samples

FIELD_ROWS = (slice(0, None, 2), slice(1, None, 2))

_COMBED_LINES = 64  # of a frame, by which fields are matched


def timed_fields(pictures: Iterable[LazyPicture], period: float, both_fields: bool) -> Iterator[TimedPicture]:
    """The first field of each picture, or both."""
    source = iter(pictures)
    before = current = next(source, None)
    while before and current:
        after = next(source, None)
        for field in range(1 + both_fields):
            yield TimedPicture(current, current.time + field * period / 2, None, field, (before, after or current))
        before, current = current, after


def rejoined(timed: TimedPicture) -> TimedPicture:
    """A frame whose fields straddle two pictures, with the bottom field that goes with its top one."""
    from vqsuite.align.kernels import combing

    picture = timed.source.load()
    step = max(picture.layout.height // (2 * _COMBED_LINES), 1)
    others = [lazy for lazy in (timed.source, *(timed.neighbours or ())) if lazy.load().layout == picture.layout]
    best = min(others, key=lambda lazy: combing(luma_of(picture), luma_of(lazy.load()), step))
    return TimedPicture(timed.source, timed.time, bottom=None if best is timed.source else best)


def load(timed: TimedPicture, order: str | None) -> Picture:
    """The pixels that are shown: woven from two, or deinterlaced if it has a field ``order``."""
    picture = timed.source.load()
    if timed.bottom and (other := timed.bottom.load()).layout == picture.layout:
        planes = tuple(plane.copy() for plane in picture.planes)
        for plane, source in zip(planes, other.planes, strict=True):
            plane[1::2] = source[1::2]
        return replace(picture, planes=planes)
    if order and timed.neighbours and min(plane.shape[0] for plane in picture.planes) >= 4:
        before, after = (lazy.load() for lazy in timed.neighbours)
        around = [each if each.layout == picture.layout else picture for each in (before, picture, after)]
        if timed.field:  # the second field is the first of the clip run backwards
            return _deinterlace(around[::-1], "bff" if order == "tff" else "tff")
        return _deinterlace(around, order)
    return picture


def _deinterlace(pictures: Sequence[Picture], order: str) -> Picture:
    """The first field of the middle picture of three as a whole frame, by FFmpeg's bwdif."""
    layout = pictures[1].layout
    dtype = np.dtype(np.uint8 if layout.bit_depth == 8 else np.uint16)
    name = planar_name(layout.subsampling, dtype)
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=layout.width, height=layout.height, format=name, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("bwdif", f"mode=send_frame:parity={order}"), graph.add("buffersink")).configure()
    for number, picture in enumerate(pictures):
        frame = av.VideoFrame(layout.width, layout.height, name)
        frame.pts = number
        for target, plane in zip(frame.planes, picture.planes, strict=True):
            samples(target, dtype)[:] = plane
        graph.push(frame)
    graph.pull()
    made = graph.pull()
    assert isinstance(made, av.VideoFrame)
    peak = (1 << layout.bit_depth) - 1
    return replace(pictures[1], planes=tuple(np.minimum(samples(plane, dtype), peak) for plane in made.planes))


def match_fields(fields: Sequence[Sequence[Thumbnail]], goals: Sequence[Thumbnail]) -> tuple[int, int]:
    """Which frames' top and bottom ``fields`` are those of ``goals``. The first frame is preferred, and whole."""
    table = np.array([[error(each, goal) for each in found] for found, goal in zip(fields, goals, strict=True)])
    wholes = table.sum(axis=0) + 0.02
    whole = int(wholes.argmin()) if wholes.min() < 0.9 * wholes[0] else 0
    top, bottom = table.argmin(axis=1)
    return (int(top), int(bottom)) if table.min(axis=1).sum() + 0.02 < 0.8 * wholes[whole] else (whole, whole)
