"""Pictures of different shapes: which part of each shows the same thing. Nothing is ever stretched."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vqsuite.align.track import Track
from vqsuite.errors import InputError
from vqsuite.media.picture import Box, Layout, Picture, luma_of

Keeps = tuple[Box | None, Box | None]

_SAME_SHAPE = 0.012  # sizes rounded to even numbers or whole blocks differ by about this much
_ANALOGUE_MARGIN = 0.025  # SD is shown as 704 or as 720 samples wide
_MOST_PADDING = 16
_BLACK = 26  # on the 8-bit scale; no line of a bar is brighter on average
_EDGE_PIXELS = 3
_ONLY_OURS = ", and a signature can be cropped only when it is extracted"


@dataclass
class _Bars:
    """The guess that one clip is the other between bars, which run along ``axis`` (0: above and below)."""

    track: Track
    axis: int
    length: int  # of the picture between them
    full: int

    def box(self, start: int, length: int) -> Box:
        layout = self.track.clip.layout
        return (length, layout.height, start, 0) if self.axis else (layout.width, length, 0, start)


def find_bars(tracks: tuple[Track, Track], most_frames: int, sides: int = 2) -> Keeps:
    """The part to keep of the distorted clip and of the reference. Refuses shapes that bars do not explain.

    With ``sides`` 1, only the distorted clip can be cropped.
    """
    ours, theirs = (track.clip.layout for track in tracks)
    stored, shown = _mismatches(ours, theirs)
    exact = ours.width == theirs.width or ours.height == theirs.height
    if shown < 1e-4 or (shown < _SAME_SHAPE and not exact) or (stored < 1e-4 and not (ours.sar and theirs.sar)):
        return None, None
    guesses = [_guess(tracks[0], theirs), _guess(tracks[1], ours)][:sides]
    harmless = _one_shape(ours, theirs)
    fits: list[list[bool]] = [[] for _ in guesses]
    for number in range(0, most_frames, 5):
        pictures = [each.load() if (each := track.peek(number)) else None for track in tracks[:sides]]
        for side, (guess, picture) in enumerate(zip(guesses, pictures, strict=True)):
            if picture and picture.layout == guess.track.clip.layout and (span := _lit_span(picture, guess.axis)):
                if box := _exact_fit(guess, *span):
                    return (None, box) if side else (box, None)
                start = (guess.full - guess.length) // 2
                fits[side].append(span[0] >= start - _EDGE_PIXELS and span[1] <= start + guess.length + _EDGE_PIXELS)
        if not any(pictures) or (harmless and min(map(len, fits)) >= 2):
            break
    if harmless:
        return None, None
    for side, guess in enumerate(guesses):  # the picture's own edges are dark, so the bars are taken as equal
        if 2 * sum(fits[side]) > len(fits[side]):
            box = guess.box((guess.full - guess.length) // 4 * 2, guess.length)
            return (None, box) if side else (box, None)
    raise _unlike(ours, theirs, ", and neither has bars that explain it" if sides == 2 else _ONLY_OURS)


def check_same_shape(ours: Layout, theirs: Layout) -> None:
    if not _one_shape(ours, theirs):
        raise _unlike(ours, theirs, "")


def _one_shape(ours: Layout, theirs: Layout) -> bool:
    """Whether the pictures fit each other well enough as they are displayed, or as they are stored."""
    stored, shown = _mismatches(ours, theirs)
    return shown < _ANALOGUE_MARGIN or stored < _SAME_SHAPE or _nearly_one_size(ours, theirs)


def _unlike(ours: Layout, theirs: Layout, more: str) -> InputError:
    return InputError(
        f"the pictures differ in shape, {_shape(ours)} against the reference's {_shape(theirs)}{more}; "
        "say what they share with --crop, or correct --sar or --rotate"
    )


def trims(ours: Layout, theirs: Layout) -> Iterator[Keeps]:
    """For sizes a few pixels apart, the ways in which one may be the other cut or padded instead of scaled."""
    if (ours.width, ours.height) == (theirs.width, theirs.height) or not _nearly_one_size(ours, theirs):
        return
    width, height = min(ours.width, theirs.width), min(ours.height, theirs.height)
    for share in (0, 0.5, 1):
        first, second = (
            None
            if (each.width, each.height) == (width, height)
            else (width, height, int((each.width - width) * share), int((each.height - height) * share))
            for each in (ours, theirs)
        )
        yield first, second


def _nearly_one_size(ours: Layout, theirs: Layout) -> bool:
    sides = (ours.width, theirs.width), (ours.height, theirs.height)
    return all(abs(one - other) <= min(_MOST_PADDING, other // 8) for one, other in sides)


def _mismatches(ours: Layout, theirs: Layout) -> tuple[float, float]:
    """How far apart the shapes are as stored, and as displayed."""
    stored = ours.width * theirs.height / (ours.height * theirs.width)
    return abs(math.log(stored)), abs(math.log(ours.aspect / theirs.aspect))


def _shape(layout: Layout) -> str:
    return f"{layout.width}x{layout.height} ({layout.aspect:.2f}:1)"


def _guess(track: Track, other: Layout) -> _Bars:
    layout = track.clip.layout
    axis = int(layout.aspect > other.aspect)
    full = layout.width if axis else layout.height
    share = min(layout.aspect / other.aspect, other.aspect / layout.aspect)
    return _Bars(track, axis, max(round(full * share), 1), full)


def _lit_span(picture: Picture, axis: int) -> tuple[int, int] | None:
    """From the first line that is not black up to, but without, the one after the last."""
    layout = picture.layout
    planes = picture.planes if layout.rgb else [luma_of(picture)]
    lines = np.max([plane.mean(axis=1 - axis) for plane in planes], axis=0) / 2 ** (layout.bit_depth - 8)
    bar = min(lines[0], lines[-1])
    lit = np.flatnonzero(lines > bar + 4) if bar < _BLACK else np.arange(len(lines))
    if not lit.size:
        return None
    start, stop = int(lit[0]), int(lit[-1]) + 1
    # Compression and scaling smear an edge; it lies where the lines reach half the picture's level.
    head, tail = lines[start : start + 8] - bar, lines[max(stop - 8, 0) : stop][::-1] - bar
    if bar < _BLACK and stop - start > 16:
        start, stop = start + int(np.argmax(head > head[-1] / 2)), stop - int(np.argmax(tail > tail[-1] / 2))
    return start, stop


def _exact_fit(guess: _Bars, start: int, stop: int) -> Box | None:
    if abs(stop - start - guess.length) > _EDGE_PIXELS or stop - start == guess.full:
        return None
    if stop - start == guess.length or not (start % 2 or stop % 2):
        return guess.box(start, stop - start)
    centred = min(max(round((start + stop - guess.length) / 4) * 2, 0), guess.full - guess.length)
    return guess.box(centred, guess.length)
