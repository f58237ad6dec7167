"""SSIM's local statistics under an 11x11 Gaussian window of sigma 1.5, where the window fits.

With s = x + y and d = x - y, the two factors of SSIM are

    luminance = 1 - 2 mean(d)² / (mean(s)² + mean(d)² + 2 C1)
    structure = 1 - 2 var(d)   / (var(s)   + var(d)   + 2 C2)

That takes four filters in place of five, gives exactly 1 for a copy, and keeps float32's rounding out of
the numerators, where it would matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import Pointer, Vector, advance, first, load, pointer, splat, store, total
from vqsuite.kernels.vector import LANES

WINDOW = 11
_STRIP = 240  # columns at a time, so that a window's rows stay in the first-level cache
_PITCH = padded(_STRIP + WINDOW - 1)
_RING = tuple(row * _PITCH for row in range(WINDOW))
_GAUSSIAN = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
_W0, _W1, _W2, _W3, _W4, _W5 = (float(tap) for tap in (_GAUSSIAN / _GAUSSIAN.sum())[5:])
_C1, _C2 = 0.01**2, 0.03**2  # for samples in 0..1


class Similarities(NamedTuple):
    """Means over the picture of SSIM and of its contrast-structure factor, and SSIM's map if wanted."""

    ssim: float
    structure: float
    map: np.ndarray


class Similarity:
    """Compares planes whose largest code value is ``peak``. An instance serves one thread."""

    def __init__(self, peak: float) -> None:
        self._peak = float(peak)
        self._work = scratch(2 * WINDOW + 4, _PITCH)

    def __call__(self, distorted: np.ndarray, reference: np.ndarray, wants_map: bool = False) -> Similarities:
        rows, columns = (side - WINDOW + 1 for side in distorted.shape)
        if distorted.shape != reference.shape or min(rows, columns) < 1:
            raise ValueError(f"SSIM cannot compare planes of shapes {distorted.shape} and {reference.shape}")
        local = np.empty((rows if wants_map else 0, padded(columns)), np.float32)
        loss, structure_loss = _compare(plane_of(distorted), plane_of(reference), self._peak, self._work, local)
        count = rows * columns
        return Similarities(1 - loss / count, 1 - structure_loss / count, local[:, :columns])


@inline
def _across(row: Pointer, x: int) -> Vector:
    near = _W0 * load(row, x + 5) + _W1 * (load(row, x + 4) + load(row, x + 6))
    far = _W5 * (load(row, x) + load(row, x + 10)) + _W4 * (load(row, x + 1) + load(row, x + 9))
    return (near + _W2 * (load(row, x + 3) + load(row, x + 7))) + (far + _W3 * (load(row, x + 2) + load(row, x + 8)))


@inline
def _down(ring: Pointer, rows: tuple[int, ...], x: int, out: Pointer) -> None:
    """The vertical filter of a signal, and of its square."""
    centre = load(ring, rows[5] + x)
    mean, square = _W0 * centre, _W0 * centre * centre
    for step, weight in ((1, _W1), (2, _W2), (3, _W3), (4, _W4), (5, _W5)):
        above, below = load(ring, rows[5 - step] + x), load(ring, rows[5 + step] + x)
        mean += weight * (above + below)
        square += weight * (above * above + below * below)
    store(out, x, mean)
    store(out, _PITCH + x, square)


@inline
def _strip(plane: Plane, left: int, width: int) -> Plane:
    return Plane(plane.address + left * plane.sample_bytes, plane.stride_bytes, plane.sample_bytes, plane.height, width)


@jit
def _compare(ours: Plane, theirs: Plane, peak: float, work: np.ndarray, local: np.ndarray) -> tuple[float, float]:
    """The sums of 1 - SSIM and of 1 - structure."""
    sums = pointer(work)
    differences = advance(sums, WINDOW * _PITCH)
    filtered = advance(differences, WINDOW * _PITCH)
    c1, c2 = splat(2 * _C1 * peak * peak), splat(2 * _C2 * peak * peak)
    centre = np.floor(peak / 2 + 0.5)  # taken off both planes, so that their squares stay small
    loss = structure_loss = 0.0
    for left in range(0, ours.width - WINDOW + 1, _STRIP):
        columns = min(_STRIP, ours.width - WINDOW + 1 - left)
        width = columns + WINDOW - 1
        a, b = _strip(ours, left, width), _strip(theirs, left, width)
        rows = _RING
        for y in range(ours.height):
            rows = rows[1:] + rows[:1]
            s, d = advance(sums, rows[10]), advance(differences, rows[10])
            read_row(a, y, s, 1.0, -centre)
            read_row(b, y, d, 1.0, -centre)
            for x in range(0, width, LANES):
                p, q = first(load(s, x), width - x), first(load(d, x), width - x)
                store(s, x, p + q)
                store(d, x, p - q)
            if y < WINDOW - 1:
                continue
            for x in range(0, width, LANES):
                _down(sums, rows, x, filtered)
                _down(differences, rows, x, advance(filtered, 2 * _PITCH))
            row_loss = row_structure = splat(0.0)
            for x in range(0, columns, LANES):
                mean_s, mean_d = _across(filtered, x), _across(filtered, 2 * _PITCH + x)
                shift = mean_d * mean_d
                variance_s = _across(filtered, _PITCH + x) - mean_s * mean_s
                variance_d = _across(filtered, 3 * _PITCH + x) - shift
                mean_s += 2 * centre
                luminance = (shift + shift) / (mean_s * mean_s + shift + c1)
                structure = (variance_d + variance_d) / (variance_s + variance_d + c2)
                both = luminance + structure - luminance * structure
                row_loss += first(both, columns - x)
                row_structure += first(structure, columns - x)
                if local.size:
                    store(pointer(local), (y - WINDOW + 1) * local.shape[1] + left + x, 1.0 - both)
            loss += total(row_loss)
            structure_loss += total(row_structure)
    return loss, structure_loss
