"""PDM's state for one pair of clips: frames in, the squared difference of every band out."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from vqsuite.kernels.colour import Converter, three_planes
from vqsuite.kernels.masking import error_scale, power_tables
from vqsuite.kernels.planes import bands, padded, scratch
from vqsuite.kernels.pyramid import BAND_GAIN, REACH, pitch_of
from vqsuite.kernels.temporal import filters
from vqsuite.kernels.vector import F16C
from vqsuite.plugin import Format, Pair
from vqsuite_metrics.pdm import kernel
from vqsuite_metrics.pdm.lattice import level_sizes
from vqsuite_metrics.pdm.parameters import LEVELS, Parameters

_LEAST_BAND_ROWS = 96  # each band converts six rows beyond its own
_LEAST_SHARED_PIXELS = 200_000  # a smaller picture is done sooner than its parts are handed to other threads
_LEAST_PACKED_PIXELS = 900_000  # a smaller picture's filters keep their state in the processor's cache
_FASTEST_PACKED = 61  # frames a second; beyond, the filters remember their own rounding for too long

Parallel = Callable[[Any, Iterable[Any]], Any]


def _masking(parameters: Parameters) -> kernel.Masking:
    weights, k, p = parameters
    gains = np.stack([weights * BAND_GAIN, error_scale(weights * BAND_GAIN, k, p)], axis=-1)
    gains[:, LEVELS, 0], gains[:, LEVELS, 1] = weights[:, LEVELS], k * k
    return kernel.Masking(gains, power_tables(p), p)


class Model:
    """``thinning`` is that of ``kernel.Lattice``. It has two streams for luminance alone, else four.

    The first pair is compared at every point, so a single picture is exact. ``mapped`` keeps what ``squared_map``
    reads, and needs a ``thinning`` of 1.
    """

    def __init__(
        self, format: Format, space: str, parameters: Parameters, thinning: np.ndarray, mapped: bool, threads: int
    ) -> None:
        self._converter = Converter(format, space)
        sustained, transient = filters(float(format.rate))
        self._filters = (sustained.b, sustained.a), (transient.b, transient.a)
        self._masking = _masking(parameters)
        self._thinning = thinning
        large = format.width * format.height >= _LEAST_PACKED_PIXELS and thinning[0, 0] > 1
        self._clips = 1 if F16C and large and format.rate <= _FASTEST_PACKED else 2  # of a state
        self._sizes = level_sizes(format)
        self._shared = format.width * format.height >= _LEAST_SHARED_PIXELS
        # Rows are summed one by one, so the split into bands cannot change a score.
        streams, parts = len(thinning), 2 * threads if self._shared and threads > 1 else 1
        split = bands(format.height, max(-(-format.height // parts), _LEAST_BAND_ROWS))
        self._states = {band: self._state(band[1] - band[0]) for band in split}
        self._dearest_first = np.argsort(thinning[:, 1], kind="stable").tolist()
        self._levels = tuple(scratch(streams, rows, 2, pitch_of(columns)) for rows, columns in self._sizes[1:])
        self._maps = tuple(scratch(streams, rows * mapped, padded(columns)) for rows, columns in self._sizes)
        self._sums = np.zeros((streams, format.height, 2))
        self._own = threading.local()
        self._step = 0

    def _state(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """A band filters the rows that it shares with its neighbours for itself, so none waits for another."""
        full = rows + 2 * REACH, padded(self._sizes[0][1])
        colour = full if self._thinning[2:, 0].any() else ((rows + 1) // 2, padded(self._sizes[1][1]))
        return (
            scratch(full[0], self._clips, kernel.SUSTAINED_ORDER + kernel.TRANSIENT_ORDER, full[1]),
            scratch(colour[0], self._clips, len(self._thinning[2:]) * kernel.SUSTAINED_ORDER, colour[1]),
        )

    def _scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """The calling thread's ring of rows, and its other working space."""
        if not hasattr(self._own, "arrays"):
            pitch = pitch_of(self._sizes[0][1])
            self._own.arrays = scratch(4, kernel.RING, 2, pitch), scratch(kernel.WORK + pitch)
        return self._own.arrays

    def advance(self, pair: Pair, parallel: Parallel, compared: bool = True) -> np.ndarray:
        """The next pair's mean squared differences as [stream, level], the low-pass last; zeros unless ``compared``."""
        thinning = self._thinning if self._step else np.minimum(self._thinning, 1)
        lattice, errors = kernel.Lattice(thinning, pair.position, compared), np.zeros((4, LEVELS + 1))
        spread = parallel if self._shared else lambda function, items: list(map(function, items))
        clips = three_planes(pair.distorted), three_planes(pair.reference)
        spread(partial(self._first, clips, lattice), self._states)
        if compared:
            spread(partial(self._deeper, lattice, errors), self._dearest_first)
        self._step += 1
        return errors

    def _first(self, clips: Any, lattice: kernel.Lattice, band: tuple[int, int]) -> None:
        inputs = clips, self._converter.conversion, self._filters, self._step, band, self._states[band]
        outputs = self._levels[0], self._sums, self._maps[0]
        kernel.first_level(*inputs, self._masking, lattice, *outputs, *self._scratch())

    def _deeper(self, lattice: kernel.Lattice, errors: np.ndarray, stream: int) -> None:
        inputs = stream, self._levels, self._sizes[0][1]
        kernel.deeper_levels(*inputs, self._masking, lattice, self._sums, self._maps, self._scratch()[1], errors)

    def squared_map(self, streams: list[int]) -> np.ndarray:
        """Of the latest pair: the levels of these streams added at full size, by repeating samples."""
        merged = np.zeros((1, 1), np.float32)
        for level in range(LEVELS, -1, -1):
            rows, columns = self._sizes[level]
            coarser, merged = merged, np.zeros((rows, columns), np.float32)
            if level < LEVELS:
                merged += coarser.repeat(2, 1).repeat(2, 0)[:rows, :columns]
            for stream in streams:
                if level or self._thinning[stream, 0]:
                    merged += self._maps[level][stream, :, :columns]
        return merged
