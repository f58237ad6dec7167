"""Scales a plane and changes its levels and its type, in one pass. Importing this imports Numba."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vqsuite.align.convert.taps import Axis, taps
from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.planes import Plane, padded, plane_of, read_row, scratch
from vqsuite.kernels.simd import (
    Pointer,
    advance,
    load,
    lookup,
    maximum,
    minimum,
    pick_by_bits,
    pointer,
    pointer_at,
    splat,
    store,
)
from vqsuite.kernels.vector import INTEGERS, LANES, vector

Levels = tuple[float, float, float]  # gain, offset, and the highest value that is kept

_COPY, _SHUFFLE, _GATHER = range(3)  # how a vector of new samples gets the old ones of a row


class Resampler:
    """For planes of one shape. Any thread may call it."""

    def __init__(self, down: Axis, across: Axis, scaler: str) -> None:
        self._shapes = (down.length, across.length), (down.made, across.made)
        self._rows = taps(down, scaler)
        firsts, weights = taps(across, scaler)
        more = -across.made % LANES
        firsts = np.pad(firsts, (0, more), "edge").reshape(-1, LANES)
        bases, offsets = firsts[:, 0].copy(), firsts - firsts[:, :1]
        way = _COPY if across.copies else _SHUFFLE if offsets.max() < LANES else _GATHER
        table = scratch(len(bases), 1 + weights.shape[1], LANES)  # for each vector, its offsets and then its weights
        table[:, 0] = offsets.astype(np.int32).view(np.float32) if way == _SHUFFLE else offsets
        table[:, 1:] = np.pad(weights, ((0, more), (0, 0))).reshape(len(bases), LANES, -1).transpose(0, 2, 1)
        self._columns: tuple[int, np.ndarray, np.ndarray] = way, bases, table
        self._work = self._rows[1].shape[1] + 2, padded(max(across.length, across.made))

    def __call__(self, plane: np.ndarray, out: np.ndarray, levels: Levels) -> None:
        """Fill ``out``, which is rounded if it holds integers."""
        if (plane.shape, out.shape) != self._shapes:
            raise ValueError(f"planes of shapes {plane.shape} and {out.shape} came in place of {self._shapes}")
        (tops, weights), (way, bases, table) = self._rows, self._columns
        _resample(plane_of(plane), tops, weights, way, bases, table, levels, scratch(*self._work), plane_of(out))


@inline
def _across(line: Pointer, way: int, bases: np.ndarray, table: np.ndarray, out: Pointer) -> None:
    count = table.shape[1] - 1
    for at in range(len(bases)):
        entry, old = advance(pointer(table), at * (count + 1) * LANES), advance(line, bases[at])
        offsets, value = load(entry, 0), splat(0.0)
        if way == _SHUFFLE and count == 4:  # bicubic, unrolled
            value = pick_by_bits(load(old, 0), offsets, 0) * load(entry, LANES)
            value += pick_by_bits(load(old, 1), offsets, 0) * load(entry, 2 * LANES)
            value += pick_by_bits(load(old, 2), offsets, 0) * load(entry, 3 * LANES)
            value += pick_by_bits(load(old, 3), offsets, 0) * load(entry, 4 * LANES)
        elif way == _SHUFFLE:
            for tap in range(count):
                value += pick_by_bits(load(old, tap), offsets, 0) * load(entry, (tap + 1) * LANES)
        else:
            for tap in range(count):
                value += lookup(advance(old, tap), offsets) * load(entry, (tap + 1) * LANES)
        store(out, at * LANES, value)


@intrinsic
def _put(typing: Any, start: Any, index: Any, value: Any) -> Any:
    """``start[index : index + LANES] = value``, for float32, or cut down to uint8 or uint16."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(start.dtype), LANES)
        made = values[2] if start.dtype == types.float32 else builder.trunc(builder.fptosi(values[2], INTEGERS), kind)
        builder.store(made, builder.bitcast(builder.gep(values[0], [values[1]]), kind.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(start, types.intp, vector), lower


@inline
def _down(work: np.ndarray, top: int, weights: np.ndarray, width: int, half: float, high: float, out: Pointer) -> None:
    """Row n of the plane is row ``n % len(weights)`` of ``work``, whose last row is free."""
    count, length = len(weights), work.shape[1]
    rows: Pointer = pointer(work)
    if count == 4 and width >= LANES:
        a, b = advance(rows, top % 4 * length), advance(rows, (top + 1) % 4 * length)
        c, d = advance(rows, (top + 2) % 4 * length), advance(rows, (top + 3) % 4 * length)
        p, q, r, s = weights[0], weights[1], weights[2], weights[3]
        for start in range(0, width, LANES):
            x = min(start, width - LANES)  # never past the row's end
            value = load(a, x) * p + half + load(b, x) * q + load(c, x) * r + load(d, x) * s
            _put(out, x, minimum(maximum(value, 0.0), high))
        return
    sums = advance(rows, (len(work) - 1) * length)
    for x in range(0, width, LANES):
        store(sums, x, half)
    for tap in range(count):
        row, weight = advance(rows, (top + tap) % count * length), weights[tap]
        for x in range(0, width, LANES):
            store(sums, x, load(sums, x) + load(row, x) * weight)
    whole = width - width % LANES
    for x in range(0, whole, LANES):
        _put(out, x, minimum(maximum(load(sums, x), 0.0), high))
    for x in range(whole, width):
        out[x] = min(max(sums[x], 0.0), high)


@jit
def _resample(
    plane: Plane,
    tops: np.ndarray,
    weights: np.ndarray,
    way: int,
    bases: np.ndarray,
    table: np.ndarray,
    levels: Levels,
    work: np.ndarray,
    out: Plane,
) -> None:
    count, ready = weights.shape[1], 0
    old: Pointer = pointer(work[count])
    for y in range(out.height):
        for row in range(max(ready, tops[y]), tops[y] + count):
            slot: Pointer = pointer(work[row % count])
            read_row(plane, row, slot if way == _COPY else old, levels[0], levels[1])
            if way != _COPY:
                _across(old, way, bases, table, slot)
        ready, address = tops[y] + count, out.address + y * out.stride_bytes
        if out.sample_bytes == 1:
            _down(work, tops[y], weights[y], out.width, 0.5, levels[2], pointer_at(address, np.uint8))
        elif out.sample_bytes == 2:
            _down(work, tops[y], weights[y], out.width, 0.5, levels[2], pointer_at(address, np.uint16))
        else:
            _down(work, tops[y], weights[y], out.width, 0.0, levels[2], pointer_at(address, np.float32))


def widen(plane: np.ndarray, out: np.ndarray, bits: int) -> None:
    """``out[:] = plane << bits``, from uint8 to uint16."""
    if (plane.shape, plane.dtype, out.dtype) != (out.shape, np.uint8, np.uint16):
        raise ValueError("only uint8 is widened, into uint16 of the same shape")
    _widen(plane_of(plane), bits, plane_of(out))


@jit
def _widen(plane: Plane, bits: int, out: Plane) -> None:
    factor = np.uint16(1 << bits)
    for y in range(plane.height):
        narrow = pointer_at(plane.address + y * plane.stride_bytes, np.uint8)
        wide = pointer_at(out.address + y * out.stride_bytes, np.uint16)
        for x in range(plane.width):
            wide[x] = np.uint16(narrow[x]) * factor
