"""Pictures of different shapes: which part of each shows the same thing. Nothing is ever stretched."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vqsuite.align.buffer import ClipBuffer
from vqsuite.errors import InputError
from vqsuite.media.picture import Box, Layout, Picture, luma_of

Keeps = tuple[Box | None, Box | None]

_SAME_SHAPE = 0.012  # sizes rounded to even numbers or whole blocks differ by about this much
_ANALOGUE_MARGIN = 0.025  # SD is shown as 704 or as 720 samples wide
_MOST_PADDING = 16
_BLACK = 26  # on the 8-bit scale; no line of a bar is brighter on average
_EDGE_PIXELS = 3
_ONLY_DISTORTED = ", and a signature can be cropped only when it is extracted"


@dataclass
class _Bars:
    """The guess that one clip is the other between bars, which run along ``axis`` (0: above and below)."""

    buffer: ClipBuffer
    axis: int
    length: int  # of the picture between them
    full: int

    def box(self, start: int, length: int) -> Box:
        layout = self.buffer.clip.layout
        return (length, layout.height, start, 0) if self.axis else (layout.width, length, 0, start)


def find_bars(buffers: Sequence[ClipBuffer], sides: int) -> Keeps:
    """The part to keep of the distorted clip and of the reference. Refuses shapes that bars do not explain.

    With ``sides`` 1, only the distorted clip can be cropped.
    """
    distorted, reference = (buffer.clip.layout for buffer in buffers)
    stored, shown = _mismatches(distorted, reference)
    exact = distorted.width == reference.width or distorted.height == reference.height
    tagged = distorted.sar and reference.sar
    if shown < 1e-4 or (shown < _SAME_SHAPE and not exact) or (stored < 1e-4 and not tagged):
        return None, None
    guesses = [_guess(buffers[0], reference), _guess(buffers[1], distorted)][:sides]
    harmless = _one_shape(distorted, reference)
    fits: list[list[bool]] = [[] for _ in guesses]
    for number in range(0, buffers[0].survey_frames, 5):
        pictures = [each.load() if (each := buffer.peek(number)) else None for buffer in buffers[:sides]]
        for side, (guess, picture) in enumerate(zip(guesses, pictures, strict=True)):
            if picture and picture.layout == guess.buffer.clip.layout and (span := _lit_span(picture, guess.axis)):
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
    raise _unlike(distorted, reference, ", and neither has bars that explain it" if sides == 2 else _ONLY_DISTORTED)


def check_same_shape(distorted: Layout, reference: Layout) -> None:
    if not _one_shape(distorted, reference):
        raise _unlike(distorted, reference, "")


def _one_shape(distorted: Layout, reference: Layout) -> bool:
    """Whether the pictures fit each other well enough as they are displayed, or as they are stored."""
    stored, shown = _mismatches(distorted, reference)
    return shown < _ANALOGUE_MARGIN or stored < _SAME_SHAPE or _nearly_one_size(distorted, reference)


def _unlike(distorted: Layout, reference: Layout, more: str) -> InputError:
    return InputError(
        f"the pictures differ in shape, {_shape(distorted)} against the reference's {_shape(reference)}{more}; "
        "say what they share with --crop, or correct --sar or --rotate"
    )


def trims(distorted: Layout, reference: Layout) -> Iterator[Keeps]:
    """For sizes a few pixels apart, the ways in which one may be the other cut or padded instead of scaled."""
    sizes = [(each.width, each.height) for each in (distorted, reference)]
    if sizes[0] == sizes[1] or not _nearly_one_size(distorted, reference):
        return
    width, height = map(min, *sizes)
    for share in (0, 0.5, 1):
        first, second = (
            None if (w, h) == (width, height) else (width, height, int((w - width) * share), int((h - height) * share))
            for w, h in sizes
        )
        yield first, second


def _nearly_one_size(distorted: Layout, reference: Layout) -> bool:
    sides = (distorted.width, reference.width), (distorted.height, reference.height)
    return all(abs(one - other) <= min(_MOST_PADDING, other // 8) for one, other in sides)


def _mismatches(distorted: Layout, reference: Layout) -> tuple[float, float]:
    """How far apart the shapes are as stored, and as displayed."""
    stored = distorted.width * reference.height / (distorted.height * reference.width)
    return abs(math.log(stored)), abs(math.log(distorted.aspect / reference.aspect))


def _shape(layout: Layout) -> str:
    return f"{layout.width}x{layout.height} ({layout.aspect:.2f}:1)"


def _guess(buffer: ClipBuffer, other: Layout) -> _Bars:
    layout = buffer.clip.layout
    axis = int(layout.aspect > other.aspect)
    full = layout.width if axis else layout.height
    share = min(layout.aspect / other.aspect, other.aspect / layout.aspect)
    return _Bars(buffer, axis, max(round(full * share), 1), full)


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
