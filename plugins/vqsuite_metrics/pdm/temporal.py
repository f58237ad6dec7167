"""The filters over time, on both clips at once.

A large picture's filters wait for their state to come from memory, and do little else. So that state can be *packed*:
it is that of the two clips' mean and of their difference, in float16. Rounding the mean changes both clips alike, and
so only what masks. The difference keeps three digits however small it is, and a copy still gives exactly 0.

A state is [clip, slot, column] of float32. A packed one has a single clip, each of whose vectors holds the mean's
samples and then the difference's. It is scaled so that a still picture is its own state, and stays as it is.
"""

from __future__ import annotations

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.iir import Coefficients, filter_row, filter_vector
from vqsuite.kernels.simd import (
    Pointer,
    Vector,
    advance,
    difference,
    load,
    load_half,
    round_to_half,
    splat,
    store,
    store_half,
)
from vqsuite.kernels.vector import LANES

Both = tuple[Vector, Vector]
Layout = tuple[int, int]
"""The floats from one slot of a state to the next, and from one clip to the next, which is 0 where it is packed."""


@inline
def is_packed(layout: Layout) -> bool:
    return layout[1] == 0


@inline
def as_stored(both: Both, layout: Layout) -> Both:
    """The two clips' samples as ``filter_both`` takes them: for a packed state, the mean and half the difference."""
    if not is_packed(layout):
        return both
    return round_to_half(0.5 * (both[0] + both[1])), round_to_half(0.5 * difference(both[0], both[1]))


@inline
def _filter_half(taps: Coefficients, newest: int, value: Vector, state: Pointer, pitch: int) -> Vector:
    b, a = taps
    order, scale = len(a) - 1, sum(a)
    back = forward = splat(-0.0)
    for age in range(order, 0, -1):
        earlier = load_half(state, (newest - age + (order if age > newest else 0)) * pitch)
        back += a[age] * earlier
        forward += (b[age] - b[0] * a[age]) / scale * earlier
    store_half(state, newest * pitch, scale * value - back)
    return forward + b[0] * value


@inline
def filter_both(taps: Coefficients, newest: int, values: Both, state: Pointer, layout: Layout) -> Both:
    """As ``filter_vector``, giving a vector of each clip."""
    pitch, next_clip = layout
    if not is_packed(layout):
        distorted = filter_vector(taps, newest, values[0], state, pitch)
        return distorted, filter_vector(taps, newest, values[1], advance(state, next_clip), pitch)
    mean = _filter_half(taps, newest, values[0], state, pitch)
    apart = _filter_half(taps, newest, values[1], advance(state, LANES // 2), pitch)
    return mean + apart, mean - apart


@subroutine
def filter_rows(
    taps: Coefficients,
    step: int,
    rows: tuple[Pointer, Pointer],
    width: int,
    state: Pointer,
    layout: Layout,
    out: tuple[Pointer, Pointer],
) -> None:
    """As ``filter_row``, for a row of each clip. The first frame's output is not rounded."""
    pitch, next_clip = layout
    if not is_packed(layout):
        filter_row(taps, step, rows[0], width, state, pitch, out[0])
        filter_row(taps, step, rows[1], width, advance(state, next_clip), pitch, out[1])
        return
    order, gain = len(taps[1]) - 1, sum(taps[0]) / sum(taps[1])
    newest = step % order
    for x in range(0, width, LANES):
        both = load(rows[0], x), load(rows[1], x)
        values = as_stored(both, layout)
        if step:
            both = filter_both(taps, newest, values, advance(state, x), layout)
        else:
            both = both[0] * gain, both[1] * gain
            for slot in range(order):
                store_half(state, slot * pitch + x, values[0])
                store_half(state, slot * pitch + x + LANES // 2, values[1])
        store(out[0], x, both[0])
        store(out[1], x, both[1])
