"""The Gaussian scale mixture that VIF and ST-RRED fit to a band: a 3x3 block is sqrt(s) times one Gaussian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, advance, load, pointer, splat, store, total
from vqsuite.kernels.vector import LANES

_NEGLIGIBLE = 1e-7  # of the largest second moment: what float32 sums leave in a direction that has no variance


class SourceModel(NamedTuple):
    """The eigenvalues of C, the covariance of all 3x3 patches; and s = u' C⁻¹ u / 9 for each whole block u.

    Eigenvalues that cannot be told from 0 are 0, and the inverse leaves their directions out.
    """

    eigenvalues: np.ndarray
    multipliers: np.ndarray


def source_model(band: np.ndarray) -> SourceModel:
    """Of a band of at least 3x3, cropped to whole blocks. The multipliers are float32 with padded rows."""
    rows, columns = band.shape[0] // 3, band.shape[1] // 3
    if not rows or not columns:
        raise ValueError(f"a band of shape {band.shape} holds no 3x3 block")
    plane = plane_of(band[: 3 * rows, : 3 * columns])
    work = scratch(10, padded(3 * columns + LANES))
    sums, products = np.zeros(9), np.zeros((9, 9))
    _patch_sums(plane, work, sums, products)
    count = (plane.height - 2) * (plane.width - 2)
    mean = sums / count
    eigenvalues, directions = np.linalg.eigh(products / count - np.outer(mean, mean), "U")
    real = eigenvalues > _NEGLIGIBLE * (eigenvalues[-1] + mean @ mean) + 1e-20
    whitening = np.zeros((9, 9), np.float32)
    whitening[real] = directions.T[real] / np.sqrt(9 * eigenvalues[real, None])
    multipliers = np.empty((rows, padded(columns)), np.float32)
    _multipliers(plane, whitening, work, multipliers)
    return SourceModel(eigenvalues * real, multipliers[:, :columns])


@inline
def _lags(upper: Pointer, lower: Pointer, width: int) -> tuple[float, ...]:
    """The sums of upper[x] * lower[x + lag] for lags of -2 to 2, and the sum of upper. Zeros lie around."""
    a = b = c = d = e = plain = splat(0.0)
    for x in range(0, width, LANES):
        value = load(upper, x)
        a += value * load(lower, x - 2)
        b += value * load(lower, x - 1)
        c += value * load(lower, x)
        d += value * load(lower, x + 1)
        e += value * load(lower, x + 2)
        plain += value
    return total(a), total(b), total(c), total(d), total(e), total(plain)


@jit
def _patch_sums(band: Plane, work: np.ndarray, sums: np.ndarray, products: np.ndarray) -> None:
    """Add up all patches, and the upper triangle of their outer products.

    Entries with one lag share their sum over a pair of rows, but for the two columns that each leaves out.
    """
    pitch, width = work.shape[1], band.width
    ring = advance(pointer(work), LANES)
    for y in range(band.height):
        lower = advance(ring, y % 3 * pitch)
        read_row(band, y, lower, 1.0, 0.0)
        for gap in range(min(y + 1, 3)):
            upper = advance(ring, (y - gap) % 3 * pitch)
            lags = _lags(upper, lower, width)
            for i in range(9 - 3 * gap):
                if not 0 <= y - gap - i // 3 < band.height - 2:
                    continue
                column = i % 3
                p, q = 0 if column else width - 2, 1 if column == 2 else width - 1
                if gap == 0:
                    sums[i] += lags[5] - upper[p] - upper[q]
                for lag in range(-column, 3 - column):
                    outside = upper[p] * lower[p + lag] + upper[q] * lower[q + lag]
                    products[i, i + 3 * gap + lag] += lags[lag + 2] - outside


@jit
def _multipliers(band: Plane, whitening: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    pitch, columns = work.shape[1], band.width // 3
    line, blocks = pointer(work), advance(pointer(work), pitch)
    for row in range(len(out)):
        for i in range(3):
            read_row(band, 3 * row + i, line, 1.0, 0.0)
            part = advance(blocks, 3 * i * pitch)
            for x in range(columns):
                part[x], part[pitch + x], part[2 * pitch + x] = line[3 * x], line[3 * x + 1], line[3 * x + 2]
        for x in range(0, columns, LANES):
            energy = splat(0.0)
            for k in range(9):
                component = splat(0.0)
                for i in range(9):
                    component += pointer(whitening)[9 * k + i] * load(blocks, i * pitch + x)
                energy += component * component
            store(pointer(out), row * out.shape[1] + x, energy)
