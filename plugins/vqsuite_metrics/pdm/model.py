"""PDM's state for one pair of clips: frames in, the squared difference of every band out."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from vqsuite.kernels import gain_control
from vqsuite.kernels.colour import Converter, three_planes
from vqsuite.kernels.masking import error_scale, power_tables
from vqsuite.kernels.planes import bands, padded, scratch
from vqsuite.kernels.pyramid import BAND_GAIN, MARGIN, REACH, pitch_of
from vqsuite.kernels.temporal import filters
from vqsuite.plugin import Format, Frame
from vqsuite_metrics.pdm import kernel
from vqsuite_metrics.pdm.parameters import LEVELS, Parameters

_LEAST_BAND_ROWS = 48  # at level 0, each band converts six rows beyond its own
_SPARSE_STEP = 3  # it shares no factor with a codec's blocks, so each of their rows is seen as often as any other
_LEAST_SPARSE_ROWS = 240  # a smaller level costs little, and would give too few samples

_Part = tuple[int, tuple[int, int]]  # a level, and a band of its rows


def _sources(splits: list[list[tuple[int, int]]]) -> dict[_Part, list[_Part]]:
    """Every part in order, with those of the level before that make the rows which it reads."""
    return {
        (level, (start, stop)): [
            (level - 1, band)
            for band in (splits[level - 1] if level else ())
            if band[0] < 2 * (stop + REACH) and band[1] > 2 * (start - REACH)
        ]
        for level, split in enumerate(splits)
        for start, stop in split
    }


class Model:
    """``streams`` is 2 for luminance alone, else 4. Those from ``full_streams`` on start at half size.

    With ``sparse``, the large levels are compared on every third row, and each frame takes the next third.
    """

    def __init__(
        self,
        format: Format,
        space: str,
        parameters: Parameters,
        streams: int,
        full_streams: int,
        sparse: bool,
        threads: int,
    ) -> None:
        self._converter = Converter(format, space)
        self._filters = [(each.b, each.a) for each in filters(float(format.rate))]
        self._parameters = parameters
        self._streams, self._full_streams = streams, full_streams
        self._sizes = [(-(-format.height // 2**level), -(-format.width // 2**level)) for level in range(LEVELS + 1)]
        self._row_steps = [
            _SPARSE_STEP if sparse and rows >= _LEAST_SPARSE_ROWS else 1 for rows, _ in self._sizes[:LEVELS]
        ]
        # Rows are summed one by one, so the split into bands cannot change a score.
        parts = 1 if threads == 1 else 3 * threads
        splits = [bands(rows, max(-(-rows // parts), _LEAST_BAND_ROWS)) for rows, _ in self._sizes[:LEVELS]]
        self._sources = _sources(splits)
        weights = parameters.weights[:streams, :LEVELS].T * BAND_GAIN
        scales = error_scale(weights, parameters.k, parameters.p)
        self._gains = np.stack([weights, scales], axis=-1).copy()
        self._powers = power_tables(parameters.p)
        self._halved = [scratch(streams, rows, 2, pitch_of(columns)) for rows, columns in self._sizes[1:]]
        self._sums = [np.zeros((streams, rows)) for rows, _ in self._sizes[:LEVELS]]
        self._states = {band: self._state(band[1] - band[0]) for band in splits[0]}
        self._own = threading.local()
        self._step = 0

    def _state(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """A band filters the rows that it shares with its neighbours for itself, so none waits for another."""
        full = rows + 2 * REACH, padded(self._sizes[0][1])
        colour = full if self._full_streams == 4 else ((rows + 1) // 2, padded(self._sizes[1][1]))
        return (
            scratch(full[0], 2, kernel.SUSTAINED_ORDER + kernel.TRANSIENT_ORDER, full[1]),
            scratch(colour[0], 2, (self._streams - 2) * kernel.SUSTAINED_ORDER, colour[1]),
        )

    def _scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """The calling thread's ring of rows, and its other working space."""
        if not hasattr(self._own, "arrays"):
            pitch = pitch_of(self._sizes[0][1])
            self._own.arrays = scratch(4, kernel.RING, 2, pitch), scratch(kernel.STRIP_SCRATCH + pitch)
        return self._own.arrays

    def advance(
        self, distorted: Frame, reference: Frame, wants_map: bool, parallel: Callable[[Any, Iterable[Any]], Any]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The next pair's mean squared differences as [stream, level], the low-pass last; and their map."""
        maps = [np.zeros((rows * wants_map, padded(columns)), np.float32) for rows, columns in self._sizes[:LEVELS]]
        levels = [
            kernel.Level(gains, self._powers, halved, sums, local, reference.index % step, step)
            for gains, halved, sums, local, step in zip(
                self._gains, self._halved, self._sums, maps, self._row_steps, strict=True
            )
        ]
        finished = {part: threading.Event() for part in self._sources}
        parallel(partial(self._run, (three_planes(distorted), three_planes(reference)), levels, finished), finished)
        self._step += 1

        errors = np.zeros((4, LEVELS + 1))
        for number, level in enumerate(levels):
            compared, step = slice(level.first_row, None, level.row_step), level.row_step
            errors[: self._streams, number] = level.sums[:, compared].mean(axis=1) / self._sizes[number][1]
            if wants_map and step > 1:
                maps[number] = level.local[compared].take(np.arange(len(level.local)) // step, axis=0, mode="clip")
        lowpass = self._lowpass()
        errors[: self._streams, LEVELS] = lowpass.mean(axis=(1, 2))
        return errors, self._merge(maps, lowpass.sum(axis=0)) if wants_map else None

    def _run(self, clips: Any, levels: list[kernel.Level], finished: dict[_Part, threading.Event], part: _Part) -> None:
        """Parts start in order, so each waits only for some that are under way, and no level for a whole other."""
        number, band = part
        try:
            for source in self._sources[part]:
                finished[source].wait()
            if number:
                self._deeper(number, levels[number], band)
            else:
                self._first(clips, levels[0], band)
        finally:
            finished[part].set()

    def _first(self, clips: Any, level: kernel.Level, band: tuple[int, int]) -> None:
        how, (sustained, transient), states = self._converter.conversion, self._filters, self._states[band]
        ring, work = self._scratch()
        kernel.first_level(
            clips, how, sustained, transient, self._step, states, band, self._full_streams, level, ring, work
        )

    def _deeper(self, number: int, level: kernel.Level, band: tuple[int, int]) -> None:
        kernel.deeper_level(self._halved[number - 1], self._sizes[number][1], band, level, self._scratch()[1])

    def _lowpass(self) -> np.ndarray:
        weights, k, p = self._parameters
        values = self._halved[-1][..., MARGIN : MARGIN + self._sizes[-1][1]]
        responses = gain_control(values * weights[: self._streams, LEVELS, None, None, None], k=k, p=p)
        return (responses[:, :, 0] - responses[:, :, 1]) ** 2

    def _merge(self, maps: list[np.ndarray], merged: np.ndarray) -> np.ndarray:
        """Add the levels at full size, repeating samples."""
        for local, (rows, columns) in zip(maps[::-1], self._sizes[LEVELS - 1 :: -1], strict=True):
            merged = local[:, :columns] + merged.repeat(2, 1).repeat(2, 0)[:rows, :columns]
        return merged
