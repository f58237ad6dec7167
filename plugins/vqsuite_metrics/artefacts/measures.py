"""From a frame's sums to its measures. Levels are on the 8-bit video scale, where black is 16 and white 235."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vqsuite.plugin import Format, Frame
from vqsuite_metrics.artefacts import sampled
from vqsuite_metrics.artefacts.kernel import BLOCK, ROW_STEP, SPAN, gather, share_outside
from vqsuite_metrics.field_order.kernel import field_lead

_GRID = 8
_LEAST_MOTION = 0.05  # code values
_QUIET_BLOCKS = 0.25  # the quantile of the blocks at which noise is read, as texture inflates the others
_QUIET_BIAS = 0.915  # that quantile of white noise's blocks, over their mean


class Measures:
    """For frames of one format. ``footroom`` and ``headroom`` widen the legal range, as shares of it."""

    def __init__(self, format: Format, footroom: float, headroom: float) -> None:
        black, span = format.luma_levels
        neutral, swing = format.chroma_levels
        self._gain = 219 / span
        self._offset = 16 - black * self._gain
        luma = (black - footroom * span, black + (1 + headroom) * span)
        chroma = (neutral - (0.5 + headroom) * swing, neutral + (0.5 + headroom) * swing)
        self._legal = [] if format.full_range else [luma, chroma, chroma]
        self._width, self._height = width, height = format.width, format.height
        rows = np.arange(2 * ROW_STEP, height - SPAN // 2, ROW_STEP)
        self._sampled_rows = len(rows)

        def by_block(places: np.ndarray, size: int) -> np.ndarray:
            return np.bincount(np.minimum(places // BLOCK, size // BLOCK - 1))

        self._areas = np.outer(by_block(np.arange(height), height), by_block(np.arange(width), width))
        # A sampled row is filed under the block of the last row that it needed.
        self._rough_areas = np.outer(by_block(rows + SPAN // 2, height), by_block(np.arange(width - 2), width))

    def __call__(self, frame: Frame, behind: Sequence[Frame]) -> dict[str, float]:
        """``behind`` has the frames before, nearest first."""
        previous = behind[0] if behind else None
        trail = sampled.trail([*behind[::-1], frame]) if len(behind) == sampled.TRAIL_FRAMES - 1 else 0.0
        sums = gather(frame.y, (previous or frame).y, self._gain, self._offset)
        levels = sums.level / self._areas
        steps, sharp, heights, overshoots, zigzags = sums.lines.T.tolist()
        lines = [self._sampled_rows * columns for columns in (self._width - SPAN + 1, self._width)]
        grids = (_grid_excess(sums.column_steps / self._sampled_rows), _grid_excess(sums.row_steps / self._width))
        outside = (share_outside(plane, *legal) for plane, legal in zip(frame.planes, self._legal, strict=False))
        changes = {
            "change": float(np.abs(sums.change / self._areas).max()),
            "top_change": float(sums.row_changes[0::2].mean()) / self._width,
            "bottom_change": float(sums.row_changes[1::2].mean()) / self._width,
        }
        return {
            "blockiness": sum(grids) / 2,
            "blur": max((1 - a / b for a, b in zip(sharp, steps, strict=True) if b), default=math.nan),
            "ringing": sum(overshoots) / sum(heights) if sum(heights) else 0.0,
            "noise": _noise(sums.roughness / self._rough_areas),
            "colour_noise": sampled.colour_noise(frame),
            "aliasing": sampled.aliasing(frame),
            "ghosting": max(trail, sampled.echo(frame)),
            # Noise and texture zigzag across as much as down; only fields that differ do so down alone.
            "combing": max(zigzags[1] / lines[1] - 2 * zigzags[0] / lines[0], 0.0),
            "lead": field_lead(frame, previous or frame, _LEAST_MOTION),
            "illegal": max(outside, default=0.0),
            "level": float(sums.level.sum()) / (self._width * self._height),
            "brightest": float(levels.max()),
            **(changes if previous else dict.fromkeys(changes, math.nan)),
        }


def _grid_excess(steps: np.ndarray) -> float:
    """By how much the steps on the likeliest 8-pixel grid exceed the typical ones, as a share of those."""
    cells = steps[: len(steps) // _GRID * _GRID].reshape(-1, _GRID)
    # Without each phase's two largest, so that the edges of a letterbox make no grid.
    kept = np.sort(cells, axis=0)[:-2] if len(cells) > 4 else cells
    phases = sorted(kept.mean(axis=0).tolist())
    typical = (phases[3] + phases[4]) / 2
    return (phases[-1] - typical) / (typical + 0.1)


def _noise(roughness: np.ndarray) -> float:
    """The deviation of white noise that would make the quiet blocks so rough. Flat ones, such as bars, are left out."""
    live = roughness[roughness > 1e-3]
    if live.size < 0.1 * roughness.size:
        return 0.0
    rank = int(_QUIET_BLOCKS * live.size)
    return float(np.partition(live, rank)[rank]) * sampled.NOISE_PER_ROUGHNESS / _QUIET_BIAS
