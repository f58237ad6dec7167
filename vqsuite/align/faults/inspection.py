"""Looks at a few pairs of a run for faults that nothing declared, and for signs of a mistake by the user."""

import statistics
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vqsuite.align.convert.plan import Converter
from vqsuite.align.faults.calibration import Calibration, Calibrator, MeansCalibrator, describe, undone
from vqsuite.align.log import NAMES, warning
from vqsuite.align.pictures import FramePair, Lookahead, TimedPair, TimedPicture
from vqsuite.align.thumbnail import Thumbnail, frame_levels, grid_for, profiles
from vqsuite.events import Event
from vqsuite.frame import Frame
from vqsuite.media.clip import Clip
from vqsuite.media.settings import ROLES

_SLIPS = ("offset", "dropped", "repeated")
_MOST_SAMPLES = 10
_MOST_TRIES = 600
_FLAT = 9.0  # a picture whose cells vary less says nothing


class Inspector:
    """Offer it every pair; it looks at one a second until it has seen enough that are not blank."""

    def __init__(self, clips: list[Clip], converter: Converter, shift: list[int]) -> None:
        self._clips, self._converter, self._format = clips, converter, converter.conversion.format
        self._calibrator = Calibrator(self._format)
        self._means = converter.reduced and MeansCalibrator(self._format)
        self._corrected: Calibration | None = None
        self._shift = shift  # shared with the survey, and kept up to date here
        self._tries = self._due = 0
        self._correlations: list[float] = []
        self._detail: list[float] = []
        self._combing: list[tuple[float, float]] = []

    def wants(self, pair: TimedPair) -> bool:
        return len(self._clips) == 2 and not self._corrected and bool(self._means or self._is_due(pair[1].index))

    def frames(self, pair: TimedPair) -> FramePair:
        """The converter's frames for a pair, which are looked at on their way."""
        distorted, reference = self._converter.frames(pair)
        if self._means:
            self._add_means(self._means, distorted, pair[1])
        elif reference is not None and self.wants(pair):
            self._add_pixels(distorted, reference)
        return distorted, reference

    def correct(self, pairs: Lookahead[TimedPair], most_frames: int) -> Iterator[Event]:
        """Inspect the first seconds ahead of scoring them, and have the converter undo what is found."""
        for count in range(1, most_frames):
            if len(ahead := pairs.peek(count)) < count or self._calibrator.samples >= 4:
                break
            if self.wants(ahead[-1]):
                self.frames(ahead[-1])
        self._corrected = found = self.found()
        if found:
            self._converter.use(undone(self._converter.conversion, found))
            yield from describe(found, self._format, corrected=True)
        else:
            yield Event("assumed", "the first seconds give nothing to calibrate by; nothing is corrected")

    def found(self) -> Calibration | None:
        if self._means:
            return self._means.result()
        return self._corrected or (self._calibrator.result() if self._calibrator.samples else None)

    def events(self, logged: list[Event]) -> Iterator[Event]:
        """What has been found so far, and what that means for the events that are ``logged``."""
        if not self._corrected and (found := self.found()):
            yield from describe(found, self._format, False, "" if self._means else " (--align full corrects it)")
        if self._correlations and statistics.median(self._correlations) < 0.5:
            message = "the clips look unrelated, or further apart in time than was searched (--search, --offset)"
            yield warning("unrelated", message)
        if self._detail:
            yield from self._mistakes(*self._clips)
        if any(self._shift) and any(e.kind in _SLIPS and "asked" not in e.details for e in logged):
            message = "unsure of the alignment: where the camera pans, a shift can pass for a slip (--align time)"
            yield warning("unsure", message)

    def _is_due(self, position: int) -> bool:
        return position >= self._due and len(self._correlations) < _MOST_SAMPLES and self._tries < _MOST_TRIES

    def _add_means(self, means: MeansCalibrator, distorted: Frame, reference: TimedPicture) -> None:
        cells, *lines = reference.source.load().planes
        if self._is_due(reference.index):
            seen = frame_levels(distorted, cells.shape)
            if self._related(reference.index, Thumbnail.of(seen), Thumbnail.of(cells)):
                means.add_cells(seen, cells)
        if len(lines) == 2:
            means.add_lines(profiles(distorted), [line[0] for line in lines])
            if found := self.found():
                self._shift[:] = found.right, found.down

    def _add_pixels(self, distorted: Frame, reference: Frame) -> None:
        from vqsuite.align.kernels import cell_means

        grid, scale = grid_for(self._format.width, self._format.height), 2.0 ** (8 - self._format.bit_depth)
        planes = distorted.y, reference.y
        if self._related(reference.index, *(Thumbnail.of(cell_means(luma, *grid) * scale) for luma in planes)):
            self._calibrator.add(distorted, reference)
            self._shift[:] = self._calibrator.shift()
            across, near, far = zip(*(_steps(luma, scale) for luma in planes), strict=True)
            self._detail.append(across[0] / across[1])
            self._combing.append((near[0] / far[0], near[1] / far[1]))

    def _related(self, position: int, distorted: Thumbnail, reference: Thumbnail) -> bool:
        """Count a pair as looked at, and say whether its two pictures plainly show the same."""
        format = self._format
        self._tries, self._due = self._tries + 1, position + max(round(format.rate), 1)
        if min(format.width, format.height) < 16:
            return False
        if reference.energy < _FLAT:
            self._due = position + max(round(format.rate / 5), 1)
            return False
        product = float(distorted.cells @ reference.cells) / distorted.cells.size
        self._correlations.append(product / ((distorted.energy + 1e-3) * reference.energy) ** 0.5)
        return self._correlations[-1] > 0.5

    def _mistakes(self, distorted: Clip, reference: Clip) -> Iterator[Event]:
        size, layout = reference.bytes_per_frame, reference.layout
        smaller = 0 < size < min(layout.width * layout.height / 8, distorted.bytes_per_frame / 2)
        enlarged = distorted.layout.width > 1.2 * layout.width and distorted.layout.height > 1.2 * layout.height
        if (smaller or enlarged) and statistics.median(self._detail) > 1.02:
            message = "the files look swapped: the reference is the smaller and has less detail; it is given second"
            yield warning("swapped", message)
        for side, name in enumerate(NAMES):
            combed = [each[side] > 1.1 and each[side] > 2 * each[1 - side] for each in self._combing]
            if 2 * sum(combed) >= len(combed):
                yield warning("interlaced", f"only {name} looks interlaced, and it was compared as it is (--scan)")


def damage(side: int, clip: Clip) -> Iterator[Event]:
    for event in clip.damage():
        details = {**event.details, "input": ROLES[side]}
        if side:
            where = "" if event.frame is None else f" at its frame {event.frame}"
            message = f"{NAMES[1]} is damaged{where}: {event.message}"
            yield Event("corrupt", message, None, event.count, details=details | {"reference_frame": event.frame})
        else:
            yield replace(event, message=f"{NAMES[0]} is damaged: {event.message}", details=details)


def _steps(luma: np.ndarray, scale: float) -> list[float]:
    """The mean squared step to the next sample, to the next line and to the line after, on a sample of lines."""
    stride = max(len(luma) // 64, 1) | 1
    top, middle, bottom = (luma[start : len(luma) - 2 + start : stride].astype(np.float32) for start in range(3))
    steps = (np.diff(top, axis=1), middle - top, bottom - top)
    return [float(np.vdot(step, step)) / step.size * scale**2 + 0.1 for step in steps]
