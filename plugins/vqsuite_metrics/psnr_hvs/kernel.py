"""The visible error of a plane, over blocks of 8x8 that start every 7 samples.

Up to 64 neighbouring blocks go through each step together, as arrays of (coefficient, block).
"""

from __future__ import annotations

import math

import numpy as np

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, plane_of, read_row
from vqsuite.kernels.simd import Pointer, advance, pointer
from vqsuite_metrics.psnr_hvs.sensitivity import MASKING, SENSITIVITY
from vqsuite_metrics.psnr_hvs.transform import PITCH, transform_columns

_STEP = 7
_BLOCKS = PITCH // 8
_AREA = 8 * PITCH
_ERROR_PITCH = _BLOCKS + 8  # so that a block's errors do not all compete for one place in the cache
_ACROSS_FIRST = (8 * np.arange(8) + np.arange(8)[:, None]).ravel()  # each coefficient's row here, in raster order


class VisibleError:
    """For samples of ``depth`` bits, which are rounded to ``measured_depth``. An instance serves one thread."""

    def __init__(self, depth: int, measured_depth: int) -> None:
        self._gain, self._peak = 2.0 ** (measured_depth - depth), 2**measured_depth - 1
        self._tables = np.stack([SENSITIVITY, MASKING], axis=1).reshape(3, 2, 64).astype(np.float32)
        self._integers = np.zeros(3 * _AREA + 4 * PITCH, np.int32)
        self._floats = np.zeros(PITCH + 3 * _BLOCKS + 64 * _ERROR_PITCH, np.float32)

    def __call__(self, distorted: np.ndarray, reference: np.ndarray, plane: int) -> float:
        """The mean squared visible error, as a share of the peak's square. ``plane`` is 0, 1 or 2."""
        planes = plane_of(reference), plane_of(distorted)
        summed = _sum_errors(planes, self._gain, self._peak, self._tables[plane], self._integers, self._floats)
        return summed / (64 * math.prod((size - 1) // _STEP for size in reference.shape) * self._peak**2)


@subroutine
def _read(plane: Plane, top: int, gain: float, peak: int, spare: Pointer, out: Pointer) -> None:
    """Eight rows as whole numbers."""
    for y in range(8):
        read_row(plane, top + y, spare, gain, 0.5)
        row = advance(out, y * PITCH)
        for x in range(plane.width):
            row[x] = np.int32(min(max(spare[x], np.float32(0)), np.float32(peak)))


@inline
def _sum_of_four(values: Pointer, at: int, step: int) -> int:
    return values[at] + values[at + step] + values[at + 2 * step] + values[at + 3 * step]


@subroutine
def _evenness(samples: Pointer, blocks: int, sums: Pointer, out: Pointer) -> None:
    """For each block, the variance within its quarters over that of the whole. An edge has little, and masks little."""
    for half in range(2):
        rows, plain, squared = advance(samples, 4 * half * PITCH), half * PITCH, (2 + half) * PITCH
        for x in range(PITCH):
            a, b, c, d = rows[x], rows[x + PITCH], rows[x + 2 * PITCH], rows[x + 3 * PITCH]
            sums[plain + x], sums[squared + x] = a + b + c + d, a * a + b * b + c * c + d * d
    for block in range(blocks):
        whole = quarters = squares = 0
        for corner in (0, 4, PITCH, PITCH + 4):
            quarter = _sum_of_four(sums, _STEP * block + corner, 1)
            whole, quarters = whole + quarter, quarters + quarter * quarter
            squares += _sum_of_four(sums, 2 * PITCH + _STEP * block + corner, 1)
        spread = 64 * squares - whole * whole
        out[block] = (16 * squares - quarters) * (63 / 15) / spread if spread else 0.0


@subroutine
def _transform(samples: Pointer, blocks: int, out: Pointer) -> None:
    """Down the columns, which neighbouring blocks share, and then across. ``out`` is (across, down, block)."""
    transform_columns(samples)
    for down in range(8):
        for block in range(blocks):
            source, target = advance(samples, down * PITCH + _STEP * block), advance(out, down * _BLOCKS + block)
            for across in range(8):
                target[across * PITCH] = source[across]
    transform_columns(out)


@subroutine
def _raise_masking(coefficients: Pointer, evenness: Pointer, table: Pointer, energy: Pointer, out: Pointer) -> None:
    for block in range(_BLOCKS):
        energy[block] = 0
    for at in range(1, 64):
        weight, row = table[at], advance(coefficients, at * _BLOCKS)
        for block in range(_BLOCKS):
            energy[block] += np.float32(row[block]) * np.float32(row[block]) * weight
    for block in range(_BLOCKS):
        out[block] = max(out[block], np.sqrt(energy[block] * evenness[block]) * np.float32(1 / 32))


@jit
def _sum_errors(
    planes: tuple[Plane, ...], gain: float, peak: int, tables: np.ndarray, integers: np.ndarray, floats: np.ndarray
) -> float:
    """libvmaf adds every term to one float32, which drops the smallest in a large picture. So does this, in order."""
    samples, spare = pointer(integers), pointer(floats)
    coefficients, sums = advance(samples, _AREA), advance(samples, 3 * _AREA)
    evenness, energy = advance(spare, PITCH), advance(spare, PITCH + _BLOCKS)
    masking, errors = advance(spare, PITCH + 2 * _BLOCKS), advance(spare, PITCH + 3 * _BLOCKS)
    height, width = planes[0].height, planes[0].width
    summed = np.float32(0)
    for top in range(0, height - 7, _STEP):
        for left in range(0, width - 7, _STEP * _BLOCKS):
            blocks = min(_BLOCKS, (width - left - 1) // _STEP)
            for block in range(_BLOCKS):
                masking[block] = 0
            for side, plane in enumerate(planes):
                start = plane.address + left * plane.sample_bytes
                part = Plane(start, plane.stride_bytes, plane.sample_bytes, height, _STEP * blocks + 1)
                transformed = advance(coefficients, side * _AREA)
                _read(part, top, gain, peak, spare, samples)
                _evenness(samples, blocks, sums, evenness)
                _transform(samples, blocks, transformed)
                _raise_masking(transformed, evenness, advance(pointer(tables), 64), energy, masking)
            for at in range(64):
                sensitivity, hides = tables[0, at], np.float32(1 if at else 0) / tables[1, at]
                row, out = advance(coefficients, _ACROSS_FIRST[at] * _BLOCKS), advance(errors, at * _ERROR_PITCH)
                for block in range(_BLOCKS):
                    gap = abs(np.float32(np.int32(row[block] - row[_AREA + block])))
                    visible = max(gap - masking[block] * hides, np.float32(0)) * sensitivity
                    out[block] = visible * visible
            for block in range(blocks):
                for at in range(64):
                    summed += errors[at * _ERROR_PITCH + block]
    return float(summed)
