"""Recursive filters over time, applied to a row of pixels in direct form II.

A row's state is ``order + 1`` rows, used as a ring. The spare one lets a thread read the state of a row that
its neighbour is advancing, so bands of a picture can overlap without waiting for each other.
"""

from __future__ import annotations

from vqsuite.kernels.compiler import subroutine
from vqsuite.kernels.simd import Pointer, load, store, store_past_cache
from vqsuite.kernels.vector import LANES


@subroutine
def filter_row(
    b: tuple[float, ...],
    a: tuple[float, ...],
    step: int,
    row: Pointer,
    width: int,
    state: Pointer,
    pitch: int,
    advancing: bool,
    out: Pointer,
) -> None:
    """y[n] = sum b[i] x[n - i] - sum a[i] y[n - i], with a[0] = 1, for frame n = ``step``. ``out`` may be ``row``.

    Step 0 starts in the steady state, as if that frame had always been shown. Only the thread that owns the
    row sets ``advancing``, and it calls ``simd.fence`` when its band is done. ``state`` must be aligned.
    """
    slots = len(a)
    if step == 0:
        feedback, gain = sum(a), sum(b) / sum(a)
        for x in range(0, width, LANES):
            value = load(row, x)
            for slot in range(slots if advancing else 0):
                store(state, slot * pitch + x, value * (1 / feedback))
            store(out, x, value * gain)
        return
    newest = step % slots
    for x in range(0, width, LANES):
        inner = load(row, x)
        value = inner * 0.0
        for age in range(slots - 1, 0, -1):
            earlier = load(state, (newest - age + (slots if age > newest else 0)) * pitch + x)
            inner -= a[age] * earlier
            value += b[age] * earlier
        if advancing:
            store_past_cache(state, newest * pitch + x, inner)
        store(out, x, value + b[0] * inner)
