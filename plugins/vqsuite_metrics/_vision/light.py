"""A pair of frames as the light of the reference, and the error in it."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import display
from vqsuite.kernels.colour import Conversion, Converter, convert_row, three_planes
from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import Plane, bands, padded, scratch
from vqsuite.kernels.simd import advance, first, load, pointer, splat, store, total
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Pair
from vqsuite_metrics._vision.spectrum import Parallel

_DARKEST_MEAN = 0.01  # of white; the eye adapts no further to a dark frame on a lit screen


class Light:
    """Luma as light or, with ``colour``, the three opponent signals. White has a luminance of 1.

    ``pictures`` is (signal, reference or error, height, width); ``rows`` is the same memory with padded rows.
    """

    def __init__(self, format: Format, colour: bool = False) -> None:
        self._converter = Converter(format, "opponent")
        matrix = display.XYZ_TO_OPPONENT @ display.rgb_to_xyz(format.primaries) if colour else np.eye(3)
        how = self._converter.conversion._replace(matrix=tuple(np.pad(matrix, ((0, 0), (0, 1))).ravel().tolist()))
        self._how = how if colour else how._replace(across=0)
        self.rows = scratch(3 if colour else 1, 2, format.height, padded(format.width))
        self.pictures = self.rows[..., : format.width]

    def read(self, pair: Pair, parallel: Parallel) -> float:
        """Fill ``pictures``. Gives the level that the eye adapts to, which turns them into contrasts."""
        distorted, reference = three_planes(pair.distorted), three_planes(pair.reference)
        height, width = pair.reference.y.shape

        def convert(band: tuple[int, int]) -> float:
            return _convert(distorted, reference, self._how, *band, scratch(7, padded(width + 2 * LANES)), self.rows)

        return max(sum(parallel(convert, bands(height, 128))) / (height * width), _DARKEST_MEAN)


@jit
def _convert(
    of_distorted: tuple[Plane, ...],
    of_reference: tuple[Plane, ...],
    how: Conversion,
    top: int,
    bottom: int,
    work: np.ndarray,
    out: np.ndarray,
) -> float:
    """Gives the sum of the reference's first signal."""
    signals, _, height, pitch = out.shape
    width, spare, step = of_distorted[0].width, pointer(work), work.shape[1]
    distorted_rows = advance(spare, step), advance(spare, 2 * step), advance(spare, 3 * step)
    reference_rows = advance(spare, 4 * step), advance(spare, 5 * step), advance(spare, 6 * step)
    light = 0.0
    for y in range(top, bottom):
        convert_row(of_distorted, y, how, spare, distorted_rows)
        convert_row(of_reference, y, how, spare, reference_rows)
        for signal in range(signals):
            target, sums = advance(pointer(out), (2 * signal * height + y) * pitch), splat(0.0)
            for x in range(0, width, LANES):
                reference = first(load(reference_rows[signal], x), width - x)
                store(target, x, reference)
                store(target, height * pitch + x, first(load(distorted_rows[signal], x), width - x) - reference)
                sums += reference
            if signal == 0:
                light += total(sums)
    return light
