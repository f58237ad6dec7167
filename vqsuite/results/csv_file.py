"""One row for each pair of frames, and one column for each series."""

from __future__ import annotations

import csv
import math
from typing import TextIO

import numpy as np

from vqsuite.results.result import Result


def frame_columns(result: Result) -> dict[str, np.ndarray]:
    """Every series with one entry a pair. A longer time step stands at its first pair, with NaN between."""
    columns = {f"{role}_frame": frames for role, frames in result.pairs.items()}
    for name, metric in result.metrics.items():
        starts = metric.series.get("frame", result.positions)
        rows = np.minimum(result.positions.searchsorted(starts), len(result.positions) - 1)
        for key, steps in metric.series.items():
            if key != "frame":
                column = np.full(len(result.positions), np.nan)
                column[rows] = steps
                columns[name if key == "score" else f"{name}.{key}"] = column
    return columns


def write(result: Result, stream: TextIO) -> None:
    columns = frame_columns(result)
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    for row in zip(*columns.values(), strict=True):
        writer.writerow(f"{cell:.10g}" if math.isfinite(cell) else "" for cell in row)
