"""Samples the colours of two pictures at the same places."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import load, pointer, store
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Frame

WHITE, CHROMA = 219.0, 224.0  # a level is a step of 8-bit video: black is 0, and neutral chroma is 0
_ACROSS, _DOWN = 36, 20
_SIDE = 1 / 54  # of the picture's height


def to_levels(format: Format) -> list[tuple[float, float]]:
    """For each plane, the gain and offset from code values to levels."""
    (black, span), (neutral, swing) = format.luma_levels, format.chroma_levels
    return [(WHITE / span, -black * WHITE / span), *[(CHROMA / swing, -neutral * CHROMA / swing)] * 2]


class Patches:
    """A grid of small squares. A square's mean survives compression and scaling, the better the flatter it is."""

    def __init__(self, format: Format) -> None:
        side = 4 * max(2, round(min(format.width, format.height) * _SIDE / 4))
        across, down = (
            np.linspace(0, size - side, min(count, size // side)).astype(np.int64) // 4 * 4
            for size, count in ((format.width, _ACROSS), (format.height, _DOWN))
        )
        steps = [(1, 1), *[format.subsampling] * 2] if format.subsampling else [(1, 1)]
        self._grids = [(across // x, down // y, side // x, side // y) for x, y in steps]
        self._levels, self._count = to_levels(format), len(across) * len(down)
        self._rows = scratch(3, padded(format.width))

    def of(self, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """The patches' mean Y', Cb and Cr in levels, as (patches, 3), and their variances summed over the planes."""
        means, variances = np.zeros((self._count, 3)), np.zeros(self._count)
        for index, (plane, grid, levels) in enumerate(zip(frame.planes, self._grids, self._levels, strict=False)):
            _sample(plane_of(plane), *grid, *levels, self._rows, index, means, variances)
        return means, variances


@jit
def _sample(
    plane: Plane, lefts: np.ndarray, tops: np.ndarray, width: int, height: int, gain: float, offset: float,
    rows: np.ndarray, index: int, means: np.ndarray, variances: np.ndarray,
) -> None:  # fmt: skip
    line, sums, squares = pointer(rows[0]), pointer(rows[1]), pointer(rows[2])
    patch = 0
    for top in tops:
        for x in range(0, plane.width, LANES):
            store(sums, x, 0.0)
            store(squares, x, 0.0)
        for y in range(top, top + height):
            read_row(plane, y, line, gain, offset)
            for x in range(0, plane.width, LANES):
                value = load(line, x)
                store(sums, x, load(sums, x) + value)
                store(squares, x, load(squares, x) + value * value)
        for left in lefts:
            mean = square = 0.0
            for x in range(left, left + width):
                mean += sums[x]
                square += squares[x]
            mean /= width * height
            means[patch, index] = mean
            variances[patch] += max(square / (width * height) - mean * mean, 0.0)
            patch += 1
