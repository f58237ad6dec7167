"""Looks at a few pairs of a run for faults that nothing declared, and for signs of a mistake by the user."""

from __future__ import annotations

import statistics
from collections.abc import Iterator

import numpy as np

from vqsuite.align.calibration import Calibrator
from vqsuite.align.thumbnail import Thumbnail, grid_for
from vqsuite.events import Event
from vqsuite.frame import Format, Frame

_MOST_SAMPLES = 10
_MOST_TRIES = 600
_FLAT = 9.0  # a picture whose cells vary less says nothing


class Inspector:
    """Offer it every pair; it looks at one a second until it has seen enough that are not blank."""

    def __init__(self, format: Format) -> None:
        self.calibrator = Calibrator(format)
        self._format = format
        self._tries = 0
        self._due = 0
        self._correlations: list[float] = []
        self._detail: list[float] = []
        self._combing: list[tuple[float, float]] = []

    def wants(self, position: int) -> bool:
        return position >= self._due and len(self._correlations) < _MOST_SAMPLES and self._tries < _MOST_TRIES

    def add(self, distorted: Frame, reference: Frame) -> None:
        from vqsuite.align.kernels import cell_means

        format = self._format
        grid, scale = grid_for(format.width, format.height), 2.0 ** (8 - format.bit_depth)
        ours, theirs = (Thumbnail.of(cell_means(frame.y, *grid) * scale) for frame in (distorted, reference))
        if self.related(reference.index, ours, theirs):
            self.calibrator.add(distorted, reference)
            (across, near, far), (their_across, their_near, their_far) = (
                _steps(f.y, scale) for f in (distorted, reference)
            )
            self._detail.append(across / their_across)
            self._combing.append((near / far, their_near / their_far))

    def related(self, position: int, ours: Thumbnail, theirs: Thumbnail) -> bool:
        """Count a pair as looked at, and say whether its two pictures plainly show the same."""
        format = self._format
        self._tries, self._due = self._tries + 1, position + max(round(format.rate), 1)
        if min(format.width, format.height) < 16:
            return False
        if theirs.energy < _FLAT:
            self._due = position + max(round(format.rate / 5), 1)
            return False
        product = float(ours.cells @ theirs.cells) / ours.cells.size
        self._correlations.append(product / ((ours.energy + 1e-3) * theirs.energy) ** 0.5)
        return self._correlations[-1] > 0.5

    def warnings(self, size_ratio: float | None, enlarged: bool) -> Iterator[Event]:
        """``size_ratio`` is the reference's coded bytes to the distorted clip's, if both are known."""
        if self._correlations and statistics.median(self._correlations) < 0.5:
            message = "the clips look unrelated, or further apart in time than was searched (--search, --offset)"
            yield Event("assumed", message, details={"warning": "unrelated"})
        if not self._detail:
            return
        lesser = enlarged or (size_ratio is not None and size_ratio < 0.5)
        if lesser and statistics.median(self._detail) > 1.02:
            message = "the files look swapped: the reference is the smaller and has less detail; it is given second"
            yield Event("assumed", message, details={"warning": "swapped"})
        for side, name in enumerate(("distorted clip", "reference")):
            combed = [each[side] > 1.1 and each[side] > 2 * each[1 - side] for each in self._combing]
            if 2 * sum(combed) >= len(combed):
                message = f"only the {name} looks interlaced, and it was compared as it is (--scan)"
                yield Event("assumed", message, details={"warning": "interlaced"})


def _steps(luma: np.ndarray, scale: float) -> list[float]:
    """The mean squared step to the next sample, to the next line and to the line after, on a sample of lines."""
    stride = max(len(luma) // 64, 1) | 1
    top, middle, bottom = (luma[start : len(luma) - 2 + start : stride].astype(np.float32) for start in range(3))
    steps = (np.diff(top, axis=1), middle - top, bottom - top)
    return [float(np.vdot(step, step)) / step.size * scale**2 + 0.1 for step in steps]
