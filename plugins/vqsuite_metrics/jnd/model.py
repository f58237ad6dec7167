"""Takes a pair of frames through the stages of the JND model: light, contrast, orientation, transducer, pooling."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vqsuite.kernels.decimation import Decimator
from vqsuite.kernels.planes import padded, plane_of, scratch
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Pair
from vqsuite_metrics._vision import tiles
from vqsuite_metrics._vision.light import Light
from vqsuite_metrics._vision.spectrum import Parallel
from vqsuite_metrics.jnd import kernel
from vqsuite_metrics.jnd.bands import HALVING, Band, octave_bands

_TILE = (135, 480)  # rows, and columns in whole vectors


class Differences(NamedTuple):
    """In JNDs. The next comparison overwrites ``map``."""

    mean: float
    peak: float
    visible_share: float
    map: np.ndarray


class Model:
    """An instance serves one thread."""

    def __init__(self, format: Format, ppd: float) -> None:
        self._light = Light(format)
        self._bands = octave_bands(ppd)
        levels = range(self._bands[-1].level + 1)
        self._shapes = [(-(-format.height >> level), -(-format.width >> level)) for level in levels]
        self._halvers = [(_halver(shape), _halver(shape)) for shape in self._shapes[:-1]]
        self._sums = [scratch(rows, padded(columns + 2 * LANES)) for rows, columns in self._shapes]
        self._line = scratch(padded(format.width + LANES))
        self._tiles = [tiles.tiles(shape, *_TILE) for shape in self._shapes]
        every_tile = [tile for level in self._tiles for tile in level]
        self._stack = tiles.stack(8, every_tile, max(sum(band.reaches) for band in self._bands))

    def compare(self, pair: Pair, parallel: Parallel) -> Differences:
        self._light.read(pair, parallel)
        reference, distorted = self._light.pictures[0]
        distorted += reference  # it held the error
        pictures = [[distorted, reference]]
        for halvers in self._halvers:
            pictures.append([halve(picture) for halve, picture in zip(halvers, pictures[-1], strict=True)])
        self._sums[-1].fill(0)
        for level in reversed(range(len(pictures))):
            for band in self._bands:
                for tile in self._tiles[level] if band.level == level else ():
                    self._add_band(band, pictures[level], tile)
            if level:
                kernel.enlarge(self._sums[level], *self._shapes[level], self._line, self._sums[level - 1])
        rows, columns = self._shapes[0]
        whole, peak, visible = kernel.finish(self._sums[0], columns)
        return Differences(whole / (rows * columns), peak, visible / (rows * columns), self._sums[0][:, :columns])

    def _add_band(self, band: Band, pictures: list[np.ndarray], tile: tiles.Tile) -> None:
        def size(margin: int) -> tuple[int, int]:
            return tile.rows + 2 * margin, tile.columns + 2 * margin

        blur_reach, oriented_reach, pool_reach = band.reaches
        both, rest = self._stack[:2], self._stack[2:]
        for index, picture in enumerate(pictures):
            tiles.read(plane_of(picture), tile, sum(band.reaches), 1.0, both, index)
        for index, taps in enumerate(band.blurs):
            tiles.blur(both, taps, blur_reach, *size(oriented_reach + pool_reach), rest[2 * index :])
        kernel.contrast(rest, *size(oriented_reach + pool_reach), both)
        kernel.respond(both, band.down, band.across, *size(pool_reach), rest[kernel.DIRECTIONS :], rest)
        kernel.add_pooled(rest, band.disc, tile, both, self._sums[band.level])


def _halver(shape: tuple[int, int]) -> Callable[[np.ndarray], np.ndarray]:
    if min(shape) >= len(HALVING):
        return Decimator(shape, HALVING, 2)
    # So small a picture is mirrored more than once within the filter's reach.
    margins = [(len(HALVING) // 2 - 1, len(HALVING) // 2)] * 2
    halve = Decimator((shape[0] + len(HALVING) - 1, shape[1] + len(HALVING) - 1), HALVING, 2, valid=True)
    return lambda picture: halve(np.pad(picture, margins, "symmetric"))
