"""Where one picture lies in another: a scale and an offset on each axis, from guesses refined by least squares."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from vqsuite.align.thumbnail import Grid, grid_for, levels
from vqsuite.media.picture import Box, Layout, Picture

Spans = np.ndarray
"""[[top, bottom], [left, right]], in pixels. A picture's first pixel lies between 0 and 1."""

LEVELS = (16, 48, 144, 432)  # cells along the longer side, from the roughest fit to the finest
_FEWEST_CELLS = 4  # along the shorter side, which matters in a banner or a ticker
_SMALLEST_CELL = 3  # pixels of the coarser picture; scalers and codecs differ in what is finer
_MOST_REDUCED = 4096  # samples; a thumbnail has fewer
_MOST_STEPS = 8
_SETTLED = 0.01  # cells
_LEAST_OVERLAP = 0.08  # share of either picture's area
_OUTLIER, _USUAL_ERROR = 16, 16.0  # times the median squared error, plus squared 8-bit code values
_MOST_GAIN = 2.0
_WORST_CELL = 0.6  # share of the variance; a cell that differs more, as under a logo, counts as no worse
_BLACK = 26  # on the 8-bit scale; no line of a bar is brighter on average
_ZOOMS = (0.9, 0.8, 0.7)
_PLACES = 9  # at which a narrower picture is tried along a wider one


class View:
    """The luma of a picture of ``size``, or of one ``field`` of it. The picture itself may be a reduction."""

    def __init__(self, picture: Picture, size: tuple[int, int] | None = None, field: int | None = None) -> None:
        self.index, self.layout = picture.index, picture.layout
        self._picture = Picture(picture.planes[: 1 + 2 * picture.layout.rgb], picture.layout)
        width, height = size or (picture.layout.width, picture.layout.height)
        self.whole: Spans = np.array([[0.0, height], [0.0, width]])
        self.reduced = picture.planes[0].size < min(height * width, _MOST_REDUCED)
        self.pitch = self.whole[:, 1] / picture.planes[0].shape  # pixels to a sample, down and across
        self._field = field if height >= 8 else None

    def cells(self, spans: Spans, grid: Grid) -> np.ndarray:
        (top, bottom), (left, right) = (spans / self.pitch[:, None]).tolist()
        if self._field is None:
            return levels(self._picture, grid, within=(top, bottom, left, right))
        top, bottom = ((edge + 0.5 - self._field) / 2 for edge in (top, bottom))
        return levels(self._picture, grid, slice(self._field, None, 2), (top, bottom, left, right))

    @cached_property
    def thumbnail(self) -> np.ndarray:
        rows, columns = self._picture.planes[0].shape
        return self.cells(self.whole, (rows, columns) if self.reduced else grid_for(columns, rows))

    @cached_property
    def small(self) -> View:
        """Quick to compare many times over."""
        height, width = (int(side) for side in self.whole[:, 1])
        return View(Picture((self.thumbnail,), Layout(width=width, height=height), self.index))

    @cached_property
    def lit_lines(self) -> list[np.ndarray]:
        """For each row and for each column, whether it holds picture, and is not as dark as a bar."""
        height, width = (int(side) for side in self.whole[:, 1])
        means = [self.cells(self.whole, grid).ravel() for grid in ((height, 1), (1, width))]
        return [lines > min(lines.min() + 4, _BLACK) for lines in means]

    @cached_property
    def lit(self) -> Spans:
        """The picture between its bars."""
        found = [np.flatnonzero(lines) for lines in self.lit_lines]
        return np.array([[at[0], at[-1] + 1.0] for at in found]) if all(map(len, found)) else self.whole


class Fit(NamedTuple):
    """``spans`` are where the reference's whole picture lies in the distorted one, which they may exceed.

    ``misfit`` is the share of the pictures' variance by which they still differ.
    """

    misfit: float
    spans: Spans


def spans_of(box: Box) -> Spans:
    width, height, left, top = box
    return np.array([[top, top + height], [left, left + width]], float)


def placed(distorted: Spans, reference: Spans, whole: Spans) -> Spans:
    """Where ``whole`` lies in the distorted picture, if these two rectangles show the same."""
    scale = np.diff(distorted) / np.diff(reference)
    return np.asarray(distorted[:, :1] + (whole - reference[:, :1]) * scale)


def guesses(distorted: View, reference: View) -> Iterator[Spans]:
    """The usual ways to make a delivery: scaled, between bars, cut to another shape, trimmed, or zoomed."""
    wholes = distorted.whole, reference.whole
    boxes = list(product((distorted.whole, distorted.lit), (reference.whole, reference.lit)))
    centred = [wholes]
    ratio = distorted.layout.aspect / reference.layout.aspect
    for side in (0, 1) if abs(ratio - 1) > 0.02 else ():
        wider = (ratio > 1) != bool(side)
        shares = np.where([not wider, wider], min(ratio, 1 / ratio), 1)
        parts = [_part(wholes[side], shares, place) for place in np.linspace(0, 1, _PLACES)]
        pairs = [(wholes[0], part) if side else (part, wholes[1]) for part in parts]
        boxes, centred = boxes + pairs, [*centred, pairs[_PLACES // 2]]
    common = np.minimum(*wholes)[:, 1]
    for place in (0, 0.5, 1):
        boxes.append(
            (_part(wholes[0], common / wholes[0][:, 1], place), _part(wholes[1], common / wholes[1][:, 1], place))
        )
    for (of_distorted, of_reference), zoom in product(centred, _ZOOMS):
        boxes += [
            (_part(of_distorted, np.full(2, zoom), 0.5), of_reference),
            (of_distorted, _part(of_reference, np.full(2, zoom), 0.5)),
        ]
    yield from (placed(of_distorted, of_reference, reference.whole) for of_distorted, of_reference in boxes)


def _part(spans: Spans, shares: np.ndarray, place: float) -> Spans:
    lengths = np.diff(spans).ravel()
    starts = spans[:, 0] + lengths * (1 - shares) * place
    return np.stack([starts, starts + lengths * shares], axis=1)


def ranked(distorted: View, reference: View, tried: Iterable[Spans]) -> list[Fit]:
    """The guesses as they are, by a rough look, the best first."""
    distinct = {np.rint(spans).tobytes(): spans for spans in tried}.values()
    return sorted((judged(distorted.small, reference.small, spans, LEVELS[0]) for spans in distinct), key=misfit_of)


def misfit_of(fit: Fit) -> float:
    return fit.misfit


def judged(distorted: View, reference: View, spans: Spans, level: int) -> Fit:
    shared = _shared_cells(distorted, reference, spans, level)
    return Fit(_misfit(*shared[:2]) if shared else 1.0, spans)


def refined(distorted: View, reference: View, spans: Spans, steps: Sequence[int]) -> Fit:
    """By Gauss and Newton's method, on grids of each number of cells in turn."""
    for level in steps:
        views = (distorted.small, reference.small) if level == LEVELS[0] else (distorted, reference)
        for _ in range(_MOST_STEPS):
            if not (shared := _shared_cells(*views, spans, level)):
                return Fit(1.0, spans)
            of_distorted, of_reference, inside = shared
            moves = _moves(of_distorted, of_reference).clip(-1.5, 1.5)
            spans = placed(inside + moves * np.diff(inside) / np.array(of_distorted.shape)[:, None], inside, spans)
            if np.abs(moves).max() < _SETTLED:
                break
    return judged(distorted, reference, spans, steps[-1])


def _shared_cells(
    distorted: View, reference: View, spans: Spans, level: int
) -> tuple[np.ndarray, np.ndarray, Spans] | None:
    """Both pictures' cells over what they share, and that rectangle in the distorted one. None if it is too little."""
    if (np.diff(spans) < 4).any():
        return None
    scale = np.diff(spans) / np.diff(reference.whole)
    margin = np.array([1.0, -1.0]) * np.maximum(scale, 1)  # the edge of a bar rings
    inner = placed(reference.whole, spans, distorted.whole + margin).clip(0, reference.whole[:, 1:])
    pitch = reference.pitch[:, None]
    of_reference = np.stack([np.ceil(inner / pitch)[:, 0], np.floor(inner / pitch)[:, 1]], axis=1) * pitch
    of_distorted, lengths = placed(spans, reference.whole, of_reference), np.diff(of_reference).ravel()
    shares = [
        np.diff(part).prod() / view.whole[:, 1].prod()
        for part, view in ((of_distorted, distorted), (of_reference, reference))
    ]
    if lengths.min() <= 0 or min(shares) < _LEAST_OVERLAP:
        return None
    smallest = reference.pitch if reference.reduced else _SMALLEST_CELL * np.maximum(1 / scale.ravel(), 1)
    cell = min(lengths.max() / level, lengths.min() / _FEWEST_CELLS)
    rows, columns = np.rint(lengths / np.maximum(cell, smallest)).astype(int).tolist()
    if min(rows, columns) < 3:
        return None
    return distorted.cells(of_distorted, (rows, columns)), reference.cells(of_reference, (rows, columns)), of_distorted


def _levelled(distorted: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Our cells at their gain and offset, and a weight for each that is small under a logo or a subtitle."""
    gain, offset = 1.0, _median(reference - distorted)
    for _ in range(2):
        squares = np.square(reference - gain * distorted - offset)
        weights = 1 / (1 + squares / (_OUTLIER * _median(squares) + _USUAL_ERROR))
        shares = (weights / weights.sum()).ravel()
        means = [float(shares @ cells.ravel()) for cells in (distorted, reference)]
        spreads = [
            float(shares @ np.square(c.ravel() - mean)) for c, mean in zip((distorted, reference), means, strict=True)
        ]
        gain = min(max((spreads[1] / (spreads[0] + 1e-6)) ** 0.5, 1 / _MOST_GAIN), _MOST_GAIN)
        offset = means[1] - gain * means[0]
    return distorted * gain + offset, weights


def _median(values: np.ndarray) -> float:
    some = values.ravel()[:: values.size // 2000 | 1]
    return float(np.partition(some, some.size // 2)[some.size // 2])


def _misfit(distorted: np.ndarray, reference: np.ndarray) -> float:
    variance = min(float(distorted.var()), float(reference.var()))
    if variance < 1:
        return 1.0
    return (
        float(np.minimum(np.square(_levelled(distorted, reference)[0] - reference) / variance, _WORST_CELL).mean())
        + 1e-6
    )


def _moves(distorted: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """By how many cells each edge of our rectangle should move."""
    distorted, weights = _levelled(distorted, reference)
    (down, across), (reference_down, reference_across) = np.gradient(distorted), np.gradient(reference)
    unshared = np.square(down - reference_down) + np.square(across - reference_across)  # as at the edge of a logo
    shared = np.square(down + reference_down) + np.square(across + reference_across)
    weights /= 1 + _OUTLIER * unshared / (shared + _USUAL_ERROR)
    down, across = (down + reference_down) / 2, (across + reference_across) / 2
    lower, further = ((np.arange(count, dtype=np.float32) + 0.5) / count for count in distorted.shape)
    slopes = [down * (1 - lower[:, None]), down * lower[:, None], across * (1 - further), across * further]
    gain_and_offset = [distorted - distorted.mean(), np.ones_like(distorted)]
    terms = np.array(slopes + gain_and_offset).reshape(6, -1)
    errors = (reference - distorted).ravel()
    weighted = terms * weights.ravel()
    normal = (weighted @ terms.T).astype(np.float64)
    steady = 1e-4 * normal.diagonal()[:4].mean() + 1e-9  # stripes say nothing of the way along them
    return np.asarray(np.linalg.solve(normal + steady * np.eye(6), weighted @ errors)[:4].reshape(2, 2))
