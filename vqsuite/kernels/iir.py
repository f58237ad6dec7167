"""Recursive filters over time, applied to a row of pixels in direct form II.

A row's state is as many rows as the filter's order, used as a ring: the newest value replaces the oldest.
"""

from __future__ import annotations

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.simd import Pointer, Vector, advance, load, splat, store
from vqsuite.kernels.vector import LANES

Coefficients = tuple[tuple[float, ...], tuple[float, ...]]
"""b and a of y[n] = sum b[i] x[n - i] - sum a[i] y[n - i], with a[0] = 1."""


@inline
def filter_vector(taps: Coefficients, newest: int, value: Vector, state: Pointer, pitch: int) -> Vector:
    """One vector of any frame but the first. ``newest`` is the frame's number modulo the filter's order."""
    b, a = taps
    order = len(a) - 1
    back = forward = splat(-0.0)  # neither waits for ``value``, which may be slow to come
    for age in range(order, 0, -1):
        earlier = load(state, (newest - age + (order if age > newest else 0)) * pitch)
        back += a[age] * earlier
        forward += (b[age] - b[0] * a[age]) * earlier
    store(state, newest * pitch, value - back)
    return forward + b[0] * value


@subroutine
def filter_row(
    taps: Coefficients, step: int, row: Pointer, width: int, state: Pointer, pitch: int, out: Pointer
) -> None:
    """For frame number ``step``. Frame 0 counts as always having been shown. ``out`` may be ``row``."""
    b, a = taps
    order = len(a) - 1
    if step == 0:
        feedback, gain = sum(a), sum(b) / sum(a)
        for x in range(0, width, LANES):
            value = load(row, x)
            for slot in range(order):
                store(state, slot * pitch + x, value * (1 / feedback))
            store(out, x, value * gain)
        return
    newest = step % order
    for x in range(0, width, LANES):
        store(out, x, filter_vector(taps, newest, load(row, x), advance(state, x), pitch))
