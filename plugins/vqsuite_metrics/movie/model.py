"""MOVIE's maps for the middle frame of a volume. Tile by tile, so memory does not grow with the picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vqsuite.kernels.planes import plane_of
from vqsuite_metrics._vision import tiles
from vqsuite_metrics._vision.spectrum import Parallel
from vqsuite_metrics._vision.tiles import Tile, blur
from vqsuite_metrics.movie import flow, kernel
from vqsuite_metrics.movie.bank import FILTERS, LOW_PASS, SCALES, Scale

# How far beyond a tile each stage must be known.
_ENERGIES = kernel.WINDOW // 2
_CONSTRAINTS = _ENERGIES + flow.WINDOW // 2
_OUTPUTS = _CONSTRAINTS + 1
MARGIN = _OUTPUTS + len(SCALES[-1].envelope) // 2

_TILE = (130, 180)  # rows and columns; with their margins the columns are whole vectors
_WINDOW_TAPS = np.full(kernel.WINDOW, 1 / kernel.WINDOW, np.float32)
_FLOW_TAPS = np.full(flow.WINDOW, 1 / flow.WINDOW, np.float32)

Volume = Sequence[tuple[np.ndarray, np.ndarray]]


class Maps(NamedTuple):
    """Without the picture's ``MARGIN``. Quality is 1 for a copy; the reference's motion is in pixels a frame."""

    spatial: np.ndarray
    temporal: np.ndarray
    across: np.ndarray
    down: np.ndarray


def quality_maps(volume: Volume, gain: float, parallel: Parallel) -> Maps:
    """``volume`` is 33 (distorted, reference) planes, and ``gain`` takes them to the 8-bit scale."""
    rows, columns = (side - 2 * MARGIN for side in volume[0][0].shape)
    cover = tiles.tiles((rows, columns), *_TILE)
    maps = np.empty((4, rows, columns), np.float32)
    idle: list[_Workspace] = []

    def judge(tile: Tile) -> None:
        try:
            workspace = idle.pop()
        except IndexError:
            workspace = _Workspace(cover, len(volume))
        maps[:, *tile.area] = workspace.judge(volume, gain, tile)
        idle.append(workspace)

    parallel(judge, cover)
    return Maps(*maps)


class _Workspace:
    """The stacks for one tile at a time: about 50 MB. In each, the distorted clip comes before the reference."""

    def __init__(self, cover: list[Tile], frames: int) -> None:
        self._frames = [tiles.stack(frames, cover, MARGIN) for _ in range(2)]
        # Real and imaginary planes: of each clip, and of the reference's rate of change.
        self._in_time, self._demodulated, self._outputs = (tiles.stack(6, cover, MARGIN) for _ in range(3))
        self._energies = [tiles.stack(2 * FILTERS + 1, cover, _ENERGIES) for _ in SCALES]
        self._constraints, self._means = (tiles.stack(flow.SUMS, cover, _CONSTRAINTS) for _ in range(2))
        self._motion, self._tuned = tiles.stack(3, cover, _ENERGIES), tiles.stack(4, cover, _ENERGIES)
        self._quality = tiles.stack(2, cover, 0)
        self._tile = cover[0]

    def judge(self, volume: Volume, gain: float, tile: Tile) -> list[np.ndarray]:
        self._tile = tile
        in_picture = tile._replace(top=tile.top + MARGIN, left=tile.left + MARGIN)
        for time, planes in enumerate(volume):
            for frames, plane in zip(self._frames, planes, strict=True):
                tiles.read(plane_of(plane), in_picture, MARGIN, gain, frames, time)
        self._quality[0], self._tuned[:], self._motion[:2], self._motion[2] = 0, 0, 0, flow.WORST_RESIDUAL
        for scale, energies in zip(SCALES, self._energies, strict=True):
            self._filter(scale, energies)
        for scale, energies in zip(SCALES, self._energies, strict=True):
            centres = scale.centres.astype(np.float32)
            kernel.add_tuned(energies, centres, self._motion, *self._size(_ENERGIES), self._tuned)
        self._finish()
        motion = self._motion[:2, _ENERGIES:, _ENERGIES:]
        return [plane[: tile.rows, : tile.columns] for plane in (*self._quality, *motion)]

    def _size(self, margin: int) -> tuple[int, int]:
        return self._tile.rows + 2 * margin, self._tile.columns + 2 * margin

    def _filter(self, scale: Scale, energies: np.ndarray) -> None:
        """Keep each filter's energies, add its spatial error, and let the scale bid for the motion."""
        reach = len(scale.envelope) // 2
        skipped, inputs = MARGIN - _OUTPUTS - reach, self._size(_OUTPUTS + reach)
        self._constraints.fill(0)
        for ring in scale.rings():
            taps, change_taps = scale.taps_in_time(scale.centres[ring[0], 2])
            for index, (clip, each) in enumerate(((0, taps), (1, taps), (1, change_taps))):
                kernel.filter_in_time(self._frames[clip], each, skipped, *inputs, self._in_time[2 * index :])
            for k in ring:
                u, v, w = scale.centres[k].tolist()
                kernel.demodulate(self._in_time, u, v, *inputs, self._demodulated)
                blur(self._demodulated, scale.envelope, reach, *self._size(_OUTPUTS), self._outputs)
                own = energies[2 * k : 2 * k + 3]  # the third plane is soon the next filter's
                kernel.energies(self._outputs, _OUTPUTS - _ENERGIES, *self._size(_ENERGIES), own)
                blur(own, _WINDOW_TAPS, _ENERGIES, *self._size(0), self._means)
                kernel.add_error(self._means, *self._size(0), self._quality)
                size = self._size(_CONSTRAINTS)
                flow.add_constraints(self._outputs[2:], (u, v, w), scale.sigma, *size, self._constraints)
        blur(self._constraints, _FLOW_TAPS, flow.WINDOW // 2, *self._size(_ENERGIES), self._means)
        flow.keep_best(self._means, *self._size(_ENERGIES), self._motion)

    def _finish(self) -> None:
        reach, low = len(LOW_PASS) // 2, self._outputs[:2]
        for clip, frames in enumerate(self._frames):
            skipped, size = MARGIN - _ENERGIES - reach, self._size(_ENERGIES + reach)
            kernel.filter_in_time(frames, LOW_PASS[None], skipped, *size, self._in_time[clip:])
        blur(self._in_time[:2], LOW_PASS, reach, *self._size(_ENERGIES), low)
        blur(low, _WINDOW_TAPS, _ENERGIES, *self._size(0), self._means)
        kernel.finish(low, self._means, self._tuned, FILTERS * len(SCALES), *self._size(0), self._quality)
