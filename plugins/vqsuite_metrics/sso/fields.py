"""Discounts a coder's habit of showing one field twice. The method is our own."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Frame
from vqsuite_metrics._vision.levels import eight_bit_gain

_LEAST_DETAIL = 0.5  # 8-bit levels between the reference's fields
_LOST = 0.1  # the share of that which is left where a field was repeated


def with_repeated_field(distorted: Frame, reference: Frame) -> Frame | None:
    """The reference with a field repeated as the distorted frame has it, or None if that has none."""
    height = reference.format.height
    for start in range(min(2, height - 1)):
        upper, lower = slice(start, height - 1, 2), slice(start + 1, height, 2)
        detail = _distance(reference.y[upper], reference.y[lower])
        if detail * eight_bit_gain(reference.format) <= _LEAST_DETAIL:
            continue
        if _distance(distorted.y[upper], distorted.y[lower]) < _LOST * detail:
            field = min((reference.y[rows] for rows in (upper, lower)), key=lambda f: _distance(f, distorted.y[upper]))
            luma = reference.y.copy()
            luma[upper] = luma[lower] = field
            return Frame((luma, *reference.planes[1:]), reference.format, reference.index)
    return None


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    change = np.subtract(one, other, dtype=np.float32)
    return float(np.abs(change, out=change).mean())
