"""Interlaced video: seeing it, deinterlacing it, and undoing 2:3 pulldown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import av
import av.filter
import numpy as np

from vqsuite.align.buffer import ClipBuffer
from vqsuite.align.pictures import LazyPicture, TimedPicture
from vqsuite.align.thumbnail import Grid, Thumbnail, error, thumbnail
from vqsuite.media.picture import Picture, luma_of
from vqsuite.media.unpack import planar_name, samples

INTERLACED = ("tff", "bff")
FIELD_ROWS = (slice(0, None, 2), slice(1, None, 2))

_COMBED = 1.25
_MOVED = 6.0  # a mean squared change between frames that would show as combing
_VOTES = 3


def field_mismatch(picture: Picture, previous: Picture) -> float | None:
    """How much of the change since the previous frame also lies between the two fields: about 0 if progressive.

    None where too little moves to tell. Still detail cancels in the difference of the two frames.
    """
    if picture.layout != previous.layout or picture.layout.height < 8:
        return None
    step = max(picture.layout.width // 240, 1)
    change = np.subtract(luma_of(picture)[:, ::step], luma_of(previous)[:, ::step], dtype=np.float32)
    if np.square(change).mean() < _MOVED * 4.0 ** (picture.layout.bit_depth - 8):
        return None
    near, far = (float(np.square(change[lines:] - change[:-lines]).mean()) for lines in (1, 2))
    return near / (far + 1e-6)


def shows_fields(buffer: ClipBuffer) -> bool | None:
    """Whether the two fields of the first moving frames show different moments. None if nothing moves."""
    if buffer.clip.settings.scan:
        return buffer.clip.settings.scan in INTERLACED
    votes: list[bool] = []
    for number in range(1, buffer.survey_frames):
        before, lazy = buffer.peek(number - 1), buffer.peek(number)
        if before is None or lazy is None or max(sum(votes), len(votes) - sum(votes)) >= _VOTES:
            break
        if (mismatch := field_mismatch(lazy.load(), before.load())) is not None:
            votes.append(mismatch > _COMBED)
    return 2 * sum(votes) > len(votes) if votes else None


def timed_fields(pictures: Iterable[LazyPicture], period: float, both_fields: bool) -> Iterator[TimedPicture]:
    """The first field of each picture, or both."""
    source = iter(pictures)
    before = current = next(source, None)
    while before and current:
        after = next(source, None)
        for field in range(1 + both_fields):
            yield TimedPicture(current, current.time + field * period / 2, None, field, (before, after or current))
        before, current = current, after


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


def match_fields(candidates: Sequence[Picture], goals: Sequence[Thumbnail], grid: Grid) -> tuple[int, int]:
    """Which candidates hold the top and the bottom field that ``goals`` show. The first is preferred, and whole."""
    fields = zip(FIELD_ROWS, goals, strict=True)
    table = np.array([[error(thumbnail(each, grid, rows), goal) for each in candidates] for rows, goal in fields])
    wholes = table.sum(axis=0) + 0.02
    whole = int(wholes.argmin()) if wholes.min() < 0.9 * wholes[0] else 0
    top, bottom = table.argmin(axis=1)
    return (int(top), int(bottom)) if table.min(axis=1).sum() + 0.02 < 0.8 * wholes[whole] else (whole, whole)
