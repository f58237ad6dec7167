"""SSIM-3D: SSIM over a plane in space and time that follows the motion.

A window is a line of 11 pixels, in every frame of the volume. Its weights are separable, so the frames are
summed first. The sums are of s = x + y and d = x - y, as in ``vqsuite.kernels.similarity``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vqsuite.kernels import jit
from vqsuite.kernels.moments import gaussian
from vqsuite.kernels.motion import BLOCK, rood_search
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import advance, load, pointer, splat, store
from vqsuite.kernels.similarity import C1, C2, WINDOW
from vqsuite.kernels.vector import LANES

_LINE = gaussian(WINDOW, 1.5)
_HALF = WINDOW // 2
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])  # (down, across)


def volume_similarity(volume: Sequence[tuple[np.ndarray, np.ndarray]], peak: int, motion: bool) -> np.ndarray:
    """The map of the middle one of an odd number of (distorted, reference) planes, where the lines fit."""
    radius = len(volume) // 2
    height, width = volume[0][0].shape
    rows, columns = height - WINDOW + 1, width - WINDOW + 1
    still = np.zeros((1, 1, 2), np.int64)
    blocks = direction_weights(rood_search(volume[radius][1], volume[radius - 1][1]) if motion else still)
    shares = blocks.take((np.arange(padded(columns)) + _HALF) // BLOCK, axis=2, mode="clip")
    planes = np.array([[plane_of(plane) for plane in pair] for pair in volume], np.int64)
    local = np.empty((rows, padded(columns)), np.float32)
    work = scratch(4 * WINDOW + 2, padded(width))
    _volume_similarity(planes, gaussian(len(volume), 0.3 * radius), float(peak), shares, work, local)
    return local[:, :columns]


def direction_weights(vectors: np.ndarray) -> np.ndarray:
    """For (..., 2) vectors, (4, ...) shares of the horizontal, vertical, falling and rising planes."""
    down, across = np.moveaxis(vectors, -1, 0)
    steep, level = np.abs(down) - 2 * np.abs(across), np.abs(across) - 2 * np.abs(down)
    slanted = (steep <= 0) & (level <= 0)
    chosen = np.array([level >= 0, steep >= 0, slanted & (down * across >= 0), slanted & (down * across <= 0)])
    return (chosen / chosen.sum(0)).astype(np.float32)


@jit
def _volume_similarity(
    planes: np.ndarray, weights: np.ndarray, peak: float, shares: np.ndarray, work: np.ndarray, local: np.ndarray
) -> None:
    height, width, pitch = planes[0, 0, 3], planes[0, 0, 4], work.shape[1]
    ring, lines = pointer(work), advance(pointer(work), 4 * WINDOW * pitch)
    c1, c2 = splat(2 * C1 * peak * peak), splat(2 * C2 * peak * peak)
    centre = (peak + 1) / 2  # taken off both planes, so that their squares stay small
    for y in range(height):
        sums = advance(ring, y % WINDOW * 4 * pitch)
        for x in range(4 * pitch):
            sums[x] = 0
        for time in range(len(planes)):
            for side in range(2):
                address, stride, size = planes[time, side, 0], planes[time, side, 1], planes[time, side, 2]
                read_row(Plane(address, stride, size, height, width), y, advance(lines, side * pitch), 1.0, -centre)
            weight = splat(weights[time])
            for x in range(0, width, LANES):
                s, d = load(lines, x) + load(lines, pitch + x), load(lines, x) - load(lines, pitch + x)
                store(sums, x, load(sums, x) + weight * s)
                store(sums, pitch + x, load(sums, pitch + x) + weight * d)
                store(sums, 2 * pitch + x, load(sums, 2 * pitch + x) + weight * s * s)
                store(sums, 3 * pitch + x, load(sums, 3 * pitch + x) + weight * d * d)
        middle = y - _HALF
        if middle < _HALF:
            continue
        target = advance(pointer(local), (middle - _HALF) * local.shape[1])
        block_row = min(middle // BLOCK, shares.shape[1] - 1)
        for direction in range(len(_DIRECTIONS)):
            down, across = _DIRECTIONS[direction, 0], _DIRECTIONS[direction, 1]
            share = advance(pointer(shares), (direction * shares.shape[1] + block_row) * shares.shape[2])
            for x in range(0, width - WINDOW + 1, LANES):
                s = d = ss = dd = splat(0.0)
                for step in range(-_HALF, _HALF + 1):
                    at = advance(ring, (middle + step * down) % WINDOW * 4 * pitch + _HALF + step * across + x)
                    weight = splat(_LINE[_HALF + step])
                    s, d = s + weight * load(at, 0), d + weight * load(at, pitch)
                    ss, dd = ss + weight * load(at, 2 * pitch), dd + weight * load(at, 3 * pitch)
                level, shift = s + 2 * centre, d * d
                luminance = 2.0 * shift / (level * level + shift + c1)
                structure = 2.0 * (dd - shift) / (ss - s * s + (dd - shift) + c2)
                loss = load(share, x) * (luminance + structure - luminance * structure)
                store(target, x, (load(target, x) if direction else splat(1.0)) - loss)
