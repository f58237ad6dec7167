"""Takes one pair of frames through the scales."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.compiler import inline
from vqsuite.kernels.planes import plane_of, scratch
from vqsuite.kernels.simd import Pointer, Vector, load, maximum, minimum, pointer, sqrt, store, zip_high, zip_low
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Frame
from vqsuite_metrics.colour.patches import WHITE, to_levels
from vqsuite_metrics.differs.spots import MOST_SPOTS, SCALES, gather, score_tiles
from vqsuite_metrics.differs.tiles import ROWS, TILE, foreign_share, halve, reduce, scratch_width

_SUBSAMPLING = 0.06  # of a colour edge: what resampling chroma, or siting it otherwise, may do
_FAR = 1000.0  # levels: no limit


class Comparison:
    """The buffers for one thread. The first scale is the picture reduced ``factor`` times each way.

    Each scale is an array of (delivery or master, plane, y, x).
    """

    def __init__(self, format: Format, factor: int, blur: float) -> None:
        self._format, self._factor, self._blur = format, factor, blur
        self._width, height = format.width // factor // 2 * 2, format.height // factor // 2 * 2
        self._scales = tuple(
            scratch(2, 3 if scale else 1, height >> scale, scratch_width(self._width >> scale))
            for scale in range(SCALES)
        )
        self._rows = scratch(ROWS, scratch_width(format.width))
        self._tiles = scratch(5, -(-height // TILE), scratch_width(self._width // TILE))
        self._cells = np.zeros((2, -(-height // (2 * TILE)), -(-self._width // (2 * TILE))), np.float32)
        self._levels = to_levels(format)

    def spots(
        self, delivery: Frame, master: Frame, grade: np.ndarray | None, slack: float, neighbours: Sequence[Frame] = ()
    ) -> tuple[np.ndarray, float, float]:
        """The spots, with boxes in pixels; the coarseness, NaN for sparse graphics; and the share of foreign edges.

        The master is given ``grade`` first. Any mixture of it with its ``neighbours`` in time counts as the master.
        """
        fine, half = self._scales[:2]
        self._read(delivery, fine[0], half[0], None)
        self._read(master, fine[1], half[1], grade)
        if neighbours:
            self._allow_mixtures(neighbours, grade)
        spots = np.empty((MOST_SPOTS, 8))
        found, coarseness, foreign = _judge(
            self._scales, self._width, slack, self._blur, self._rows, self._tiles, self._cells, spots
        )
        spots[:found, 2:6] *= 2 * self._factor
        return spots[:found], coarseness, foreign

    def _read(self, frame: Frame, fine: np.ndarray, half: np.ndarray, grade: np.ndarray | None) -> None:
        """Luma is clipped at black and white: what lies beyond is not shown, and a legaliser may remove it."""
        factor, limits = self._factor, (0.0, WHITE) if grade is None else (-_FAR, _FAR)
        reduce(plane_of(frame.y), factor, factor, *self._levels[0], *limits, fine[0], self._rows)
        for index, plane in enumerate(frame.planes[1:], 1):
            steps = list(self._format.subsampling or ())
            for axis, step in enumerate(steps):
                if 2 * factor % step:
                    plane, steps[axis] = plane.repeat(step, axis=1 - axis), 1
            across, down = (2 * factor // step for step in steps)
            reduce(plane_of(plane), across, down, *self._levels[index], -_FAR, _FAR, half[index], self._rows)
        if grade is not None:
            _regrade(fine[0], half, self._width, grade.astype(np.float32))
        halve(fine[0], self._width // 2, half[0])

    def _allow_mixtures(self, neighbours: Sequence[Frame], grade: np.ndarray | None) -> None:
        scales = self._scales[:2]
        bounds = [(each[1].copy(), each[1].copy()) for each in scales]
        for frame in neighbours:
            self._read(frame, scales[0][1], scales[1][1], grade)
            for each, (low, high) in zip(scales, bounds, strict=True):
                np.minimum(low, each[1], out=low)
                np.maximum(high, each[1], out=high)
        for each, (low, high) in zip(scales, bounds, strict=True):
            np.minimum(np.maximum(each[0], low, out=low), high, out=each[1])


@jit
def _regrade(luma: np.ndarray, half: np.ndarray, width: int, grade: np.ndarray) -> None:
    """Applies a grade of the check ``colour`` to the first scale's luma and the second's chroma."""
    halve(luma, width // 2, half[0])
    for y in range(len(luma) // 2):
        ys, cbs, crs = pointer(half[0, y]), pointer(half[1, y]), pointer(half[2, y])
        for x in range(0, width // 2, LANES):
            cb, cr = load(cbs, x), load(crs, x)
            for line in (pointer(luma[2 * y]), pointer(luma[2 * y + 1])):
                for at, b, r in (
                    (2 * x, zip_low(cb, cb), zip_low(cr, cr)),
                    (2 * x + LANES, zip_high(cb, cb), zip_high(cr, cr)),
                ):
                    store(line, at, minimum(maximum(_graded(pointer(grade[0]), load(line, at), b, r), 0.0), WHITE))
            store(cbs, x, _graded(pointer(grade[1]), load(ys, x), cb, cr))
            store(crs, x, _graded(pointer(grade[2]), load(ys, x), cb, cr))


@inline
def _graded(by: Pointer, luma: Vector, cb: Vector, cr: Vector) -> Vector:
    y = luma * (1 / WHITE)
    curve = by[0] + y * (by[1] + y * by[2]) + sqrt(maximum(y, 0.0)) * by[3]
    return curve + cb * (by[4] + y * by[6]) + cr * (by[5] + y * by[7])


@jit
def _judge(
    scales: tuple[np.ndarray, ...], width: int, slack: float, blur: float, rows: np.ndarray, tiles: np.ndarray,
    cells: np.ndarray, spots: np.ndarray,
) -> tuple[int, float, float]:  # fmt: skip
    finest = detailed = 0.0
    for scale in range(SCALES):
        planes = scales[scale]
        for plane in range(planes.shape[1]):
            for side in range(2 if scale > 1 else 0):
                halve(scales[scale - 1][side, plane], width >> scale, planes[side, plane])
            chroma, delivery, master = min(plane, 1), planes[0, plane], planes[1, plane]
            smear = (blur + _SUBSAMPLING * chroma) / max(1, 2 * (scale - chroma))
            found = score_tiles(
                delivery, master, width >> scale, scale, chroma, slack, smear, finest, rows, tiles, cells
            )
            if scale == 0:
                finest, detailed = found
    foreign = foreign_share(scales[1][0, 0], scales[1][1, 0], width // 2)
    return gather(cells, scales[1], width // 2, spots), finest if detailed > 0.3 else np.nan, foreign
