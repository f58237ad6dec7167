"""Motion of 8x8 blocks between two luma planes, by the sum of absolute differences.

A vector is (down, across) in whole pixels, from a block of ``current`` to its match in ``other``. Matches lie
wholly inside the picture, and at most ``reach`` pixels away on each axis.
"""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, absolute, advance, first, load, pointer, splat, store, total
from vqsuite.kernels.vector import LANES

BLOCK = 8


def rood_search(current: np.ndarray, other: np.ndarray, reach: int = 7) -> np.ndarray:
    """The vectors of all whole blocks, (rows, columns, 2), by adaptive rood pattern search (Nie and Ma 2002).

    The centre of a pattern wins ties, so that flat areas have no motion; then the earliest of up, left,
    right, down and the left neighbour's vector.
    """
    _check(current, other)
    height, width = current.shape
    vectors = np.zeros((height // BLOCK, width // BLOCK, 2), np.int64)
    _rood_search(plane_of(current), plane_of(other), reach, scratch(2 * (BLOCK + reach), padded(width)), vectors)
    return vectors


def full_search(current: np.ndarray, other: np.ndarray, corners: np.ndarray, reach: int) -> np.ndarray:
    """The best vectors, (n, 2), of the blocks whose top left ``corners`` are (n, 2) of (row, column).

    The shorter vector wins a tie, and then the first in raster order.
    """
    _check(current, other)
    corners = np.array(corners, np.int64, order="C").reshape(-1, 2)
    if (corners < 0).any() or (corners + BLOCK > current.shape).any():
        raise ValueError("a block lies outside the picture")
    vectors = np.zeros_like(corners)
    work = scratch(2 * (BLOCK + reach) + 1, padded(2 * reach + BLOCK + LANES))
    _full_search(plane_of(current), plane_of(other), corners, reach, work, vectors)
    return vectors


def _check(current: np.ndarray, other: np.ndarray) -> None:
    if current.shape != other.shape:
        raise ValueError(f"blocks cannot be matched between planes of shapes {current.shape} and {other.shape}")


@inline
def _read(plane: Plane, top: int, bottom: int, left: int, right: int, out: Pointer, pitch: int) -> None:
    address = plane.address + left * plane.sample_bytes
    part = Plane(address, plane.stride_bytes, plane.sample_bytes, plane.height, right - left)
    for y in range(top, bottom):
        read_row(part, y, advance(out, (y - top) * pitch), 1.0, 0.0)


@inline
def _cost(block: Pointer, match: Pointer, pitch: int) -> float:
    cost = splat(0.0)
    for y in range(BLOCK):
        cost += absolute(load(block, y * pitch) - load(match, y * pitch))
    return total(first(cost, BLOCK))


@jit
def _rood_search(current: Plane, other: Plane, reach: int, work: np.ndarray, vectors: np.ndarray) -> None:
    pitch = work.shape[1]
    blocks, area = pointer(work), advance(pointer(work), BLOCK * pitch)
    for row in range(vectors.shape[0]):
        y = row * BLOCK
        up, down = min(reach, y), min(reach, other.height - BLOCK - y)
        _read(current, y, y + BLOCK, 0, current.width, blocks, pitch)
        _read(other, y - up, y + BLOCK + down, 0, other.width, area, pitch)
        v = u = 0
        for column in range(vectors.shape[1]):
            x = column * BLOCK
            left, right = min(reach, x), min(reach, other.width - BLOCK - x)
            block, still = advance(blocks, x), advance(area, up * pitch + x)
            predicted, arm, points = (v, u), max(abs(v), abs(u)) if column else 2, 5
            v = u = 0
            best = _cost(block, still, pitch)
            while True:
                centre = v, u
                pattern = (v - arm, u), (v, u - arm), (v, u + arm), (v + arm, u), predicted
                for point in range(points if arm else 0):
                    dy, dx = pattern[point]
                    if -up <= dy <= down and -left <= dx <= right:
                        cost = _cost(block, advance(still, dy * pitch + dx), pitch)
                        if cost < best:
                            best, v, u = cost, dy, dx
                if points == 4 and centre == (v, u):
                    break
                arm, points = 1, 4
            vectors[row, column, 0], vectors[row, column, 1] = v, u


@jit
def _full_search(
    current: Plane, other: Plane, corners: np.ndarray, reach: int, work: np.ndarray, vectors: np.ndarray
) -> None:
    pitch = work.shape[1]
    costs = pointer(work)
    block, area = advance(costs, pitch), advance(costs, (1 + BLOCK) * pitch)
    for index in range(len(corners)):
        y, x = corners[index, 0], corners[index, 1]
        up, down = min(reach, y), min(reach, other.height - BLOCK - y)
        left, right = min(reach, x), min(reach, other.width - BLOCK - x)
        _read(current, y, y + BLOCK, x, x + BLOCK, block, pitch)
        _read(other, y - up, y + BLOCK + down, x - left, x + BLOCK + right, area, pitch)
        best, shortest = np.float32(np.inf), 0
        for dy in range(-up, down + 1):
            for start in range(0, left + right + 1, LANES):  # a lane for each shift across
                cost = splat(0.0)
                for i in range(BLOCK):
                    distorted, reference = advance(block, i * pitch), advance(area, (up + dy + i) * pitch + start)
                    row = absolute(load(reference, 0) - distorted[0])
                    for j in range(1, BLOCK):
                        row += absolute(load(reference, j) - distorted[j])
                    cost += row
                store(costs, start, cost)
            for dx in range(-left, right + 1):
                found = costs[left + dx]
                if found <= best and (found < best or dy * dy + dx * dx < shortest):
                    best, shortest = found, dy * dy + dx * dx
                    vectors[index, 0], vectors[index, 1] = dy, dx
