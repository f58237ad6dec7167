"""How thinly each band is sampled. The choice is ours; scripts/check_pdm_lattice.py measures what it costs."""

from __future__ import annotations

from typing import Literal

import numpy as np

from vqsuite.plugin import Format
from vqsuite_metrics.pdm.parameters import LEVELS

Effort = Literal["exact", "usual", "fast"]

# The fewest points that a band of each stream is compared at. The sustained one carries most of an encode's score.
_LEAST_POINTS = (50_000, 18_000, 14_000, 14_000)
_FAST_SHARE = 1 / 3
_NINTH_ROWS_PRICE = 4  # a lattice that leaves out two rows in three altogether needs this many times the points
_FINE_COLOUR_PPD = 40  # from here on, the finest level of subsampled blue-yellow is too fine to count


def level_sizes(format: Format) -> list[tuple[int, int]]:
    """The rows and columns of each level, the low-pass last."""
    return [(-(-format.height // 2**level), -(-format.width // 2**level)) for level in range(LEVELS + 1)]


def thinning(format: Format, ppd: float, effort: Effort, full_chroma: bool) -> np.ndarray:
    """[stream, level]: one point in this many is compared, or none for 0."""
    points = np.prod(level_sizes(format)[:LEVELS], axis=1)
    spare = points / np.array(_LEAST_POINTS)[:, None] / (_FAST_SHARE if effort == "fast" else 1)
    found = np.select([spare >= 27 * _NINTH_ROWS_PRICE, spare >= 9, spare >= 3], [27, 9, 3], 1)
    if effort == "exact":
        found[:] = 1
    across, down = format.subsampling or (2, 2)
    if not full_chroma and min(across, down) > 1:
        found[2:, 0] = 0
    elif not full_chroma and across > 1 and found[0, 0] > 1 and ppd >= _FINE_COLOUR_PPD:
        found[3, 0] = 0  # red-green stays: in graphics that went through 4:2:0, it is 7% of the squared score
    return found
