"""The small picture by which a frame is recognised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from vqsuite.frame import Frame
from vqsuite.media.picture import Layout, Picture

Grid = tuple[int, int]  # rows, columns

NOISE = 0.01  # squared 8-bit code values; the ``error`` that rounding alone leaves
_CELLS = 2304  # 64 by 36, which shows small motion and averages coding noise away
_SMALLEST_CELL_PIXELS = 4  # a side; smaller cells would average too little
_GAINS = (0.75, 4 / 3)  # a level fault within these does not hide a match
_FREE_OFFSET = 24.0  # 8-bit code values; nor does an offset within this, which covers a mistaken range
_RGB_WEIGHTS = (0.25, 0.66, 0.09)  # between BT.601 and BT.709


class Thumbnail(NamedTuple):
    """Luma's means over a grid, on the 8-bit video scale, less their ``mean``. ``energy`` is their variance."""

    cells: np.ndarray
    mean: float
    energy: float

    @classmethod
    def of(cls, means: np.ndarray) -> Thumbnail:
        mean = float(means.sum(dtype=np.float64)) / means.size
        cells = np.subtract(means.ravel(), mean, dtype=np.float64)
        return cls(cells, mean, float(cells @ cells) / cells.size)


def grid_for(width: int, height: int, cells: int = _CELLS) -> Grid:
    side = max((width * height / cells) ** 0.5, _SMALLEST_CELL_PIXELS)
    return max(round(height / side), 1), max(round(width / side), 1)


def thumbnail(picture: Picture, grid: Grid, rows: slice = slice(None)) -> Thumbnail:
    """Of the whole picture, or of the ``rows`` of one field."""
    layout = picture.layout
    if layout.rgb or layout.floating or layout.transfer == "linear":
        return Thumbnail.of(levels(picture, grid, rows))
    gain, black = _to_video_scale(layout)
    cells, mean, energy = _kernels().centred_means(picture.planes[0][rows], *grid, gain)
    return Thumbnail(cells, mean + black, energy)


def moved_back(picture: Picture, shift: Sequence[int], size: tuple[int, int]) -> Picture:
    """For a thumbnail only: the picture without a shift, right and down, that was seen at another ``size``."""
    width, height = picture.layout.width, picture.layout.height
    right, down = round(shift[0] * width / size[0]), round(shift[1] * height / size[1])
    kept = slice(max(down, 0), height + min(down, 0)), slice(max(right, 0), width + min(right, 0))
    margins = (max(-down, 0), max(down, 0)), (max(-right, 0), max(right, 0))
    planes = picture.planes[: 3 if picture.layout.rgb else 1]
    return replace(picture, planes=tuple(np.pad(plane[kept], margins, "edge") for plane in planes))


def levels(
    picture: Picture, grid: Grid, rows: slice = slice(None), within: tuple[float, float, float, float] | None = None
) -> np.ndarray:
    """Luma's means over a grid, on the 8-bit video scale. ``within`` is a top, bottom, left and right edge."""
    layout, cell_means = picture.layout, _kernels().cell_means
    if layout.rgb:
        means = sum(
            w * cell_means(p[rows], *grid, within=within) for w, p in zip(_RGB_WEIGHTS, picture.planes, strict=True)
        )
    else:
        means = cell_means(picture.planes[0][rows], *grid, within=within)
    peak = (1 << layout.bit_depth) - 1
    if layout.transfer == "linear":
        means = peak * (np.maximum(means, 0) / peak) ** (1 / 2.2)
    if layout.floating:  # light above white would outweigh all the rest
        means = np.minimum(means, peak)
    gain, black = _to_video_scale(layout)
    return np.asarray(means if (gain, black) == (1, 0) else means * gain + black)


def _to_video_scale(layout: Layout) -> tuple[float, float]:
    return (219 / ((1 << layout.bit_depth) - 1), 16) if layout.range == "full" else (2.0 ** (8 - layout.bit_depth), 0)


@cache
def _kernels() -> Any:
    """Numba is slow to import, and a run with one input may never need it."""
    return import_module("vqsuite.align.kernels")


def frame_levels(frame: Frame, grid: Grid) -> np.ndarray:
    format, range = frame.format, "full" if frame.format.full_range else "limited"
    layout = Layout(width=0, height=0, bit_depth=format.bit_depth, range=range, transfer=format.transfer)
    return levels(Picture((frame.y,), layout), grid)


def profiles(frame: Frame) -> list[np.ndarray]:
    """The mean of each row and of each column, which show a shift."""
    return [frame_levels(frame, grid).ravel() for grid in ((frame.format.height, 1), (1, frame.format.width))]


def error(distorted: Thumbnail, reference: Thumbnail) -> float:
    """The mean squared difference that remains after a modest change of gain and offset."""
    product = _kernels().mean_product(distorted.cells, reference.cells)
    gain = min(max(product / (reference.energy + 1e-9), _GAINS[0]), _GAINS[1])
    offset = max(abs(distorted.mean - reference.mean) - _FREE_OFFSET, 0)
    return max(distorted.energy - 2 * gain * product + gain**2 * reference.energy, 0) + offset**2


def errors(distorted: Sequence[Thumbnail], reference: Sequence[Thumbnail]) -> np.ndarray:
    """``error`` for every combination: a row for each distorted thumbnail."""
    rows, row_means, row_energies = (np.array(part) for part in zip(*distorted, strict=True))
    columns, means, energies = (np.array(part) for part in zip(*reference, strict=True))
    products = rows @ columns.T / rows.shape[1]
    gains = np.clip(products / (energies + 1e-9), *_GAINS)
    offsets = np.maximum(np.abs(row_means[:, None] - means) - _FREE_OFFSET, 0)
    return np.maximum(row_energies[:, None] - 2 * gains * products + gains**2 * energies, 0) + offsets**2
