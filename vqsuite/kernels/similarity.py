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

from vqsuite.kernels.compiler import inline, jit, subroutine
from vqsuite.kernels.planes import Plane, padded, plane_of, scratch
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    advance,
    first,
    load,
    pointer,
    pointer_at,
    prefetch,
    sliding,
    splat,
    store,
    total,
)
from vqsuite.kernels.vector import LANES

WINDOW = 11
_STRIP = 1920  # columns at a time, so that the rows in use stay in the second-level cache
_BATCH = 4  # rows filtered together, which share their loads and squares
_DEPTH = WINDOW + _BATCH - 1
_PITCH = padded(_STRIP + WINDOW - 1)
_RING = tuple(2 * row * _PITCH for row in range(_DEPTH))  # where each row of s starts; its d follows
_GAUSSIAN = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))  # its centre is 1, which saves a product
_W1, _W2, _W3, _W4, _W5 = _GAUSSIAN[6:].tolist()
_GAIN = float(_GAUSSIAN.sum() ** 2)
C1, C2 = 0.01**2, 0.03**2  # for samples in 0..1


class Similarities(NamedTuple):
    """Means over the picture of SSIM and of its contrast-structure factor, and SSIM's map if wanted."""

    ssim: float
    structure: float
    map: np.ndarray


class Similarity:
    """Compares planes whose largest code value is ``peak``. An instance serves one thread."""

    def __init__(self, peak: float) -> None:
        self._peak = float(peak)
        self._work = scratch(2 * _DEPTH + 4 * _BATCH + 1, _PITCH)

    def __call__(self, distorted: np.ndarray, reference: np.ndarray, wants_map: bool = False) -> Similarities:
        rows, columns = (side - WINDOW + 1 for side in distorted.shape)
        if distorted.shape != reference.shape or min(rows, columns) < 1:
            raise ValueError(f"SSIM cannot compare planes of shapes {distorted.shape} and {reference.shape}")
        if distorted.dtype != reference.dtype:
            distorted, reference = (plane.astype(np.float32, copy=False) for plane in (distorted, reference))
        self._work.fill(0)  # lanes beyond a row's end are computed too, and must be finite
        local = np.empty((rows if wants_map else 0, padded(columns)), np.float32)
        loss, structure_loss = _compare(plane_of(distorted), plane_of(reference), self._peak, self._work, local)
        count = rows * columns
        return Similarities(1 - loss / count, 1 - structure_loss / count, local[:, :columns])


@inline
def _split(
    distorted: Pointer, reference: Pointer, ahead: tuple[int, int], width: int, centre: np.float32, out: Pointer
) -> None:
    """One row of s - centre, and one of d."""
    if width < LANES:
        for x in range(width):
            a, b = np.float32(distorted[x]), np.float32(reference[x])
            out[x], out[_PITCH + x] = a - centre + b, a - b
        return
    offset = splat(centre)
    for start in range(0, width, LANES):
        x = min(start, width - LANES)  # never past the plane's end
        prefetch(distorted, ahead[0] + x)
        prefetch(reference, ahead[1] + x)
        p, q = load(distorted, x), load(reference, x)
        store(out, x, p - offset + q)
        store(out, _PITCH + x, p - q)


@subroutine
def _read(distorted: Plane, reference: Plane, y: int, left: int, width: int, centre: np.float32, out: Pointer) -> None:
    a = distorted.address + y * distorted.stride_bytes + left * distorted.sample_bytes
    b = reference.address + y * reference.stride_bytes + left * distorted.sample_bytes
    ahead = (
        _BATCH * distorted.stride_bytes // distorted.sample_bytes,
        _BATCH * reference.stride_bytes // distorted.sample_bytes,
    )
    if distorted.sample_bytes == 1:
        _split(pointer_at(a, np.uint8), pointer_at(b, np.uint8), ahead, width, centre, out)
    elif distorted.sample_bytes == 2:
        _split(pointer_at(a, np.uint16), pointer_at(b, np.uint16), ahead, width, centre, out)
    else:
        _split(pointer_at(a, np.float32), pointer_at(b, np.float32), ahead, width, centre, out)


@inline
def _weigh(v: tuple[Vector, ...]) -> Vector:
    near = v[5] + _W1 * (v[4] + v[6]) + _W2 * (v[3] + v[7])
    return near + _W3 * (v[2] + v[8]) + _W4 * (v[1] + v[9]) + _W5 * (v[0] + v[10])


@inline
def _four(row: Pointer, at: tuple[int, ...]) -> tuple[Vector, ...]:
    return load(row, at[0]), load(row, at[1]), load(row, at[2]), load(row, at[3])


@inline
def _squares(v: tuple[Vector, ...]) -> tuple[Vector, ...]:
    return v[0] * v[0], v[1] * v[1], v[2] * v[2], v[3] * v[3]


@inline
def _store_batch(v: tuple[Vector, ...], out: Pointer) -> None:
    store(out, 0, _weigh(v))
    store(out, 4 * _PITCH, _weigh(v[1:]))
    store(out, 8 * _PITCH, _weigh(v[2:]))
    store(out, 12 * _PITCH, _weigh(v[3:]))


@subroutine
def _down(ring: Pointer, rows: tuple[int, ...], width: int, out: Pointer) -> None:
    """The vertical filter of a signal and of its square, for a batch of rows."""
    for x in range(0, width, LANES):
        column = advance(ring, x)
        a, b, c, d = _four(column, rows), _four(column, rows[4:]), _four(column, rows[8:]), _four(column, rows[10:])
        _store_batch(a + b + c + d[2:], advance(out, x))
        _store_batch(_squares(a) + _squares(b) + _squares(c) + _squares(d)[2:], advance(out, _PITCH + x))


_on1, _on2, _on3, _on4, _on5 = map(sliding, range(1, 6))


@inline
def _across(row: Pointer, x: int) -> Vector:
    """Half the neighbours are shuffled in, and half loaded: a load across two cache lines costs double."""
    at = advance(row, x)
    here, after = load(at, 0), load(at, LANES)
    near = here, _on1(here, after), _on2(here, after), _on3(here, after), _on4(here, after), _on5(here, after)
    return _weigh(near + _four(at, (6, 7, 8, 9)) + _four(at, (7, 8, 9, 10))[3:])


@jit
def _compare(
    distorted: Plane, reference: Plane, peak: float, work: np.ndarray, local: np.ndarray
) -> tuple[float, float]:
    """The sums of 1 - SSIM and of 1 - structure."""
    ring = pointer(work)
    filtered = advance(ring, 2 * _DEPTH * _PITCH)
    inside = advance(filtered, 4 * _BATCH * _PITCH)  # 1 for the columns that count
    c1, c2 = splat(2 * C1 * (peak * _GAIN) ** 2), splat(2 * C2 * (peak * _GAIN) ** 2)
    centre = np.float32(peak + 1)  # taken off s, so that its squares stay small
    height = distorted.height - WINDOW + 1
    loss = structure_loss = 0.0
    for left in range(0, distorted.width - WINDOW + 1, _STRIP):
        columns = min(_STRIP, distorted.width - WINDOW + 1 - left)
        width = columns + WINDOW - 1
        for x in range(0, columns, LANES):
            store(inside, x, first(splat(1.0), columns - x))
        rows, unread = _RING, 0
        for top in range(0, height, _BATCH):
            for y in range(unread, top + _DEPTH):
                rows = rows[1:] + rows[:1]
                _read(distorted, reference, min(y, distorted.height - 1), left, width, centre, advance(ring, rows[-1]))
            unread = top + _DEPTH
            for signal in range(2):
                _down(advance(ring, signal * _PITCH), rows, width, advance(filtered, 2 * signal * _PITCH))
            for y in range(top, min(top + _BATCH, height)):
                row = advance(filtered, 4 * (y - top) * _PITCH)
                row_loss = row_structure = splat(0.0)
                for x in range(0, columns, LANES):
                    mean_s, mean_d = _across(row, x), _across(row, 2 * _PITCH + x)
                    shift = mean_d * mean_d
                    variance_s = _GAIN * _across(row, _PITCH + x) - mean_s * mean_s
                    variance_d = _GAIN * _across(row, 3 * _PITCH + x) - shift
                    mean_s += _GAIN * centre
                    luminance = (shift + shift) / (mean_s * mean_s + (shift + c1))
                    structure = (variance_d + variance_d) / (variance_s + (variance_d + c2))
                    both = luminance + structure - luminance * structure
                    row_loss += both * load(inside, x)
                    row_structure += structure * load(inside, x)
                    if local.size:
                        store(pointer(local), y * local.shape[1] + left + x, 1.0 - both)
                loss += total(row_loss)
                structure_loss += total(row_structure)
    return loss, structure_loss
