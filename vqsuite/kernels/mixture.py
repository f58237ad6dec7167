"""The Gaussian scale mixture that VIF and ST-RRED fit to a band: a 3x3 block is sqrt(s) times one Gaussian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import advance, load, pointer, splat, store
from vqsuite.kernels.vector import LANES

_NEGLIGIBLE = 1e-10  # of the largest second moment: what a float32 band leaves in a direction with no variance
_MARGIN = 8  # zeros before a row, for the lags that reach past its start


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
    work = scratch(10, padded(3 * columns))
    sums, products = np.zeros(9), np.zeros((9, 9))
    _patch_sums(plane, work, np.zeros((3, padded(plane.width + _MARGIN))), sums, products)
    count = (plane.height - 2) * (plane.width - 2)
    mean = sums / count
    eigenvalues, directions = np.linalg.eigh(products / count - np.outer(mean, mean), "U")
    real = eigenvalues > _NEGLIGIBLE * (eigenvalues[-1] + mean @ mean) + 1e-20
    whitening = np.zeros((9, 9), np.float32)
    whitening[real] = directions.T[real] / np.sqrt(9 * eigenvalues[real, None])
    multipliers = np.empty((rows, padded(columns)), np.float32)
    _multipliers(plane, whitening, work, multipliers)
    return SourceModel(eigenvalues * real, multipliers[:, :columns])


@jit(fastmath=True)
def _patch_sums(band: Plane, work: np.ndarray, rows: np.ndarray, sums: np.ndarray, products: np.ndarray) -> None:
    """Add up all patches, and the upper triangle of their outer products.

    Entries with one lag share their sum over a pair of rows, but for the two columns that each leaves out.
    The sums are float64, because the edge of a letterbox spreads the eigenvalues over seven decades.
    """
    pitch, width = rows.shape[1], band.width
    line, ring = pointer(work), advance(pointer(rows), _MARGIN)
    for y in range(band.height):
        lower = advance(ring, y % 3 * pitch)
        read_row(band, y, line, 1.0, 0.0)
        plain = 0.0
        for x in range(width):
            lower[x] = line[x]
            plain += line[x]
        for gap in range(min(y + 1, 3)):
            upper, shifted = advance(ring, (y - gap) % 3 * pitch), advance(lower, -2)
            a = b = c = d = e = 0.0
            for x in range(width):
                a += upper[x] * shifted[x]
                b += upper[x] * shifted[x + 1]
                c += upper[x] * shifted[x + 2]
                d += upper[x] * shifted[x + 3]
                e += upper[x] * shifted[x + 4]
            lags = a, b, c, d, e
            for i in range(9 - 3 * gap):
                if not 0 <= y - gap - i // 3 < band.height - 2:
                    continue
                column = i % 3
                p, q = 0 if column else width - 2, 1 if column == 2 else width - 1
                if gap == 0:
                    sums[i] += plain - upper[p] - upper[q]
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
