"""From a fit, in fractions of a pixel, to the rectangles of whole pixels that two pictures share."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from vqsuite.align.convert.matching import Match
from vqsuite.align.convert.registration import LEVELS, Spans, judged, placed, spans_of
from vqsuite.media.picture import Box, Layout

Keeps = tuple[Box | None, Box | None]
"""The part to keep of the distorted picture and of the reference's. None keeps all."""
Sizes = np.ndarray
"""[[height, width], [height, width]] of the distorted picture and of the reference's."""

_SAME_LENGTH, _ON_A_PIXEL = 0.7, 0.25  # pixels of the coarser picture
_SLACKS = (6, 4, 2.5)  # times those, which a soft or heavily compressed picture cannot resolve
_MOST_COVERED = 0.15  # share of the reference's side, as when 16:9 is cut to 2.39:1
_AS_GOOD = 1.02  # times the misfit


def sizes_of(layouts: Sequence[Layout]) -> Sizes:
    return np.array([[layout.height, layout.width] for layout in layouts])


def coarse_pixel(spans: Spans, sizes: Sizes) -> np.ndarray:
    """Down and across, the coarser picture's pixel in those of the distorted one."""
    return np.asarray(np.maximum(np.diff(spans).ravel() / sizes[1], 1))


def is_whole(spans: Spans, sizes: Sizes, slack: float = 1) -> bool:
    return bool(_same_length(spans, sizes, slack).all())


def keeps_of(matches: Sequence[Match], sizes: Sizes, reduced: bool) -> Keeps:
    """The plainest rectangles that fit as well as any: cut on few sides, and at even numbers.

    A ``reduced`` reference cannot be cut.
    """
    spans = np.average([match.fit.spans for match in matches], 0, [1 / match.fit.misfit for match in matches])
    if is_whole(spans, sizes):
        return None, None

    def misfit(boxes: list[Box], slack: float) -> float:
        tried = placed(spans_of(boxes[0]), spans_of(boxes[1]), matches[0].reference.whole)
        shift = (spans - tried).mean(axis=1) * _same_length(spans, sizes, slack)
        return sum(judged(m.distorted, m.reference, tried + shift[:, None], LEVELS[-1]).misfit for m in matches)

    best = _boxes(spans, sizes, 1)
    least = None
    for slack in _SLACKS:
        if (boxes := _boxes(spans, sizes, slack)) == best:
            break
        if misfit(boxes, slack) < _AS_GOOD * (least := least or misfit(best, 1)):
            best = boxes
            break
    best = best if reduced else _within_bars(best, spans, matches, sizes)
    first, second = (None if box[1::-1] == tuple(size) else box for box, size in zip(best, sizes.tolist(), strict=True))
    return first, second


def _within_bars(boxes: list[Box], spans: Spans, matches: Sequence[Match], sizes: Sizes) -> list[Box]:
    """A picture that was cropped before it was given bars has them over the edges of the reference's."""
    distorted, reference = (spans_of(box).astype(int) for box in boxes)
    lits = np.array([[match.distorted.lit, match.reference.lit] for match in matches])
    lit, reference_lit = np.stack([lits[..., 0].min(axis=0), lits[..., 1].max(axis=0)], axis=-1)
    for axis, (end, inward) in product((0, 1), enumerate((1, -1))):
        (start, stop), edge = spans[axis], lit[axis, end]
        reference_edge = (edge - start) * sizes[1, axis] / (stop - start)
        barred = distorted[axis, end] != end * sizes[0, axis]
        covered = inward * (edge - distorted[axis, end])
        if (
            barred
            and 0 < covered < _MOST_COVERED * (stop - start)
            and inward * (reference_edge - reference_lit[axis, end]) > 1
        ):
            distorted[axis, end], reference[axis, end] = edge, round(reference_edge)
    return [
        (right - left, bottom - top, left, top)
        for (top, bottom), (left, right) in (distorted.tolist(), reference.tolist())
    ]


def _same_length(spans: Spans, sizes: Sizes, slack: float) -> np.ndarray:
    """Down and across. A picture that is only moved is not reframed: that is a shift, and a fault."""
    if_scaled, if_cut = np.abs(np.diff(spans).ravel() - sizes)
    return np.asarray((if_scaled < slack * _SAME_LENGTH * coarse_pixel(spans, sizes)) & (if_scaled <= if_cut))


def _boxes(spans: Spans, sizes: Sizes, slack: float) -> list[Box]:
    axes = zip(spans.tolist(), _same_length(spans, sizes, slack), sizes.T.tolist(), strict=True)
    shared = [
        [(0, distorted), (0, reference)] if same else _shared(start, stop, distorted, reference, slack)
        for (start, stop), same, (distorted, reference) in axes
    ]
    return [(right - left, bottom - top, left, top) for (top, bottom), (left, right) in zip(*shared, strict=True)]


def _shared(start: float, stop: float, distorted: int, reference: int, slack: float) -> list[tuple[int, int]]:
    """Along one axis, the pixels of each picture that both have. The reference lies from ``start`` to ``stop``."""
    if abs(stop - start - reference) < slack * _SAME_LENGTH:  # not scaled
        middle = (start + stop - reference) / 2
        even = round(middle / 2) * 2
        offset = even if abs(even - middle) < slack * _ON_A_PIXEL else round(middle)
        first, last = max(offset, 0), min(offset + reference, distorted)
        return [(first, last), (first - offset, last - offset)]
    near, far = (_edge(beyond, (stop - start) / reference, slack) for beyond in (start, distorted - stop))
    return [(near[0], distorted - far[0]), (near[1], reference - far[1])]


def _edge(start: float, scale: float, slack: float) -> tuple[int, int]:
    """How many pixels to cut from each picture, if the reference begins at ``start``, for their edges to meet."""
    if scale > 1:
        reference, distorted = _edge(-start / scale, 1 / scale, slack)
        return distorted, reference
    # The distorted pixels are the coarser, so one of their first edges lies close to an edge in the reference.
    # An even one keeps chroma.
    tolerance = slack * _ON_A_PIXEL
    first = max(math.ceil(start - tolerance), 0)
    tried = [(distorted, 0) for distorted in (round(start / 2) * 2, round(start)) if distorted >= 0]
    tried += [
        (distorted, max(round((distorted - start) / scale / n) * n, 0))
        for distorted in range(first, first + 4)
        for n in (2, 1)
    ]
    errors = [abs(distorted - start - reference * scale) for distorted, reference in tried]
    close = (cut for cut, error in zip(tried, errors, strict=True) if error <= tolerance)
    return next(close, tried[errors.index(min(errors))])
