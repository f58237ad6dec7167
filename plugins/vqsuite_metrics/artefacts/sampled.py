"""Aliasing, ghosting and colour noise, which need only a few rows or patches. All three measures are our own.

Samples are on the 8-bit video scale, where black is 16 and white 235.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqsuite.plugin import Frame

NOISE_PER_ROUGHNESS = math.sqrt(math.pi / 2) / 6  # Immerkaer 1996
TRAIL_FRAMES = 4

_ROWS = 32
_PATCH, _MOST_PATCHES = 8, 256
_EDGE, _SLANT = 16.0, 4.0  # the least steps over a patch with a slanting edge: the greater, and the lesser
_ONE_WAY = 0.7  # the least share of a patch's slopes that do not cancel, which tells an edge from texture
_RIDGE = 6.0  # the least bend that is followed from frame to frame
_REACH = 2  # pixels; a detail that moves no further in a frame would be taken for its own ghost
_FEWEST_RIDGES = 12
_NEAREST_ECHO = 6  # pixels; anything nearer is sharpening or ringing
_PIECE = 32  # samples of a row, over which colour noise is averaged
_QUIET_BIAS = 0.87  # the lower quartile of white noise's pieces, over their mean


def luma_rows(frame: Frame) -> np.ndarray:
    """Groups of three rows as float32 (3, groups, width). For ``frame.view``."""
    return _groups(frame.y, 219 / frame.format.luma_levels[1])


def aliasing(frame: Frame) -> float:
    """How unevenly slanting edges change along their length, as a share of their change across it.

    A smooth edge gives little, even if it is curved, and a staircase much.
    """
    gain, corners = 219 / frame.format.luma_levels[1], frame.y[::_PATCH, ::_PATCH].astype(np.float32)
    across, down = np.abs(_slopes(corners))
    rows, columns = np.nonzero((np.maximum(across, down) * gain > _EDGE) & (np.minimum(across, down) * gain > _SLANT))
    step = len(rows) // _MOST_PATCHES + 1
    patches = sliding_window_view(frame.y, (_PATCH + 1, _PATCH + 1))[rows[::step] * _PATCH, columns[::step] * _PATCH]
    slopes = _slopes(patches.astype(np.float32))
    whole = slopes.sum(axis=(2, 3), keepdims=True)
    is_edge = np.abs(whole).sum(axis=(0, 2, 3)) > _ONE_WAY * np.abs(slopes).sum(axis=(0, 2, 3))
    (x, y), (towards_x, towards_y) = slopes[:, is_edge], whole[:, is_edge] / np.hypot(*whole[:, is_edge])
    along = np.abs(_slopes(x * towards_y - y * towards_x)).sum() / 2
    over = np.abs(x * towards_x + y * towards_y).sum()
    return float(along / over) if over else 0.0


def colour_noise(frame: Frame) -> float:
    """The deviation of white noise that would make the quiet parts of Cb and Cr so rough. Flat ones are left out."""
    if len(frame.planes) == 1:
        return 0.0
    rough = np.concatenate(
        [_roughness(_groups(plane, 224 / frame.format.chroma_levels[1])) for plane in frame.planes[1:]]
    )
    piece = min(_PIECE, rough.shape[1])
    pieces = rough[:, : rough.shape[1] // piece * piece].reshape(-1, piece).mean(axis=1)
    live = pieces[pieces > 1e-3]
    if live.size < 0.1 * pieces.size:
        return 0.0
    return float(np.partition(live, live.size // 4)[live.size // 4]) * NOISE_PER_ROUGHNESS / _QUIET_BIAS


def echo(frame: Frame) -> float:
    """The strength of a copy that is displaced sideways: the highest peak in the cepstrum of the rows."""
    steps = np.diff(frame.view(luma_rows)[1])
    width = steps.shape[1]
    if width < 8 * _NEAREST_ECHO:
        return 0.0
    size = 1 << (width - 1).bit_length()
    power = np.square(np.abs(np.fft.rfft(steps, size))).mean(axis=0)
    cepstrum = np.fft.irfft(np.log(power + 0.1 * width))  # the floor is about the noise of 8 bits
    return float(np.abs(cepstrum[_NEAREST_ECHO : width // 4]).max())


def trail(clip: Sequence[Frame]) -> float:
    """How strongly a detail that has moved on is still seen a frame later, as a share of what it was.

    ``clip`` has four frames in order. The details are those that appear in the second with nothing like them nearby
    in the first, and so move fast, and that are gone by the fourth.
    """
    there, after, later = (frame.view(_ridges)[1] for frame in clip[1:])
    rows, columns = np.nonzero((np.abs(there) > _RIDGE) & (np.abs(later) < 0.5 * np.abs(there)))
    nearby = np.clip(columns[:, None] + np.arange(-_REACH, _REACH + 1), 0, there.shape[1] - 1)
    ridge = there[rows, columns, None]
    passing = (clip[0].view(_ridges)[:, rows[:, None], nearby] / ridge).max(axis=(0, 2)) < 0.4
    if passing.sum() < _FEWEST_RIDGES:
        return 0.0
    return float(np.clip(np.median((after[rows, columns] / ridge[:, 0])[passing]), 0, 1))


def _ridges(frame: Frame) -> np.ndarray:
    rows = frame.view(luma_rows)
    return rows[..., 2:] + rows[..., :-2] - 2 * rows[..., 1:-1]


def _slopes(samples: np.ndarray) -> np.ndarray:
    """Across and down, at the middle of each four samples of the last two axes."""
    rising, falling = samples[..., 1:, 1:] - samples[..., :-1, :-1], samples[..., :-1, 1:] - samples[..., 1:, :-1]
    return np.array([rising + falling, rising - falling]) / 2


def _groups(plane: np.ndarray, gain: float) -> np.ndarray:
    step = max((len(plane) - 2) // _ROWS, 1) | 1  # odd, so that it meets every phase of a block grid
    rows = np.stack([plane[first : len(plane) - 2 + first : step] for first in range(3)])
    return np.multiply(rows, np.float32(gain), dtype=np.float32)


def _roughness(rows: np.ndarray) -> np.ndarray:
    """The magnitude of Immerkaer's 3x3 operator, which gives 0 on any edge that runs straight across or down."""
    bend = rows[0] + rows[2] - 2 * rows[1]
    return np.abs(bend[:, 2:] + bend[:, :-2] - 2 * bend[:, 1:-1])
