"""Looks at pairs from all through a run for faults that nothing declared, and for signs of a mistake by the user."""

import statistics
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from vqsuite.align.convert.evidence import Evidence, evidence
from vqsuite.align.convert.plan import Converter
from vqsuite.align.faults.calibration import (
    Calibration,
    Calibrator,
    MeansCalibrator,
    describe,
    describe_stretch,
    undone,
)
from vqsuite.align.faults.pace import Pace, Spread
from vqsuite.align.log import NAMES, warning
from vqsuite.align.pictures import FramePair, Lookahead, TimedPair, TimedPicture
from vqsuite.align.thumbnail import Thumbnail, frame_levels, grid_for, profiles
from vqsuite.events import Event
from vqsuite.frame import Format, Frame
from vqsuite.media.clip import Clip
from vqsuite.media.picture import Picture
from vqsuite.media.settings import ROLES

_SLIPS = ("offset", "dropped", "repeated")
_RELATED = 0.5  # the correlation of two pictures that plainly show the same
_SAMPLES_TO_CORRECT_BY = 6
_SMALLEST_SIDE = 16
_MORE_DETAIL, _MORE_DETAIL_IN_A_PHOTOGRAPH = 1.02, 1.15  # a second encode of a picture can add edges of its own


class _Findings:
    """What the frames of one worth have shown."""

    def __init__(self, format: Format, worth: Evidence) -> None:
        self.worth, self.calibrator, self.means = worth, Calibrator(format), MeansCalibrator(format)
        self.correlations: Spread[float] = Spread()
        self.steps: Spread[np.ndarray] = Spread()  # sample, clip, direction

    def can_tell(self, distorted: np.ndarray, reference: np.ndarray) -> bool:
        """Note how alike a pair's cells are, and say whether it is one to measure faults by."""
        of_distorted, of_reference = Thumbnail.of(distorted), Thumbnail.of(reference)
        product = float(of_distorted.cells @ of_reference.cells) / of_distorted.cells.size
        correlation = product / ((of_distorted.energy + 1e-3) * (of_reference.energy + 1e-3)) ** 0.5
        self.correlations.add(correlation)
        return correlation > _RELATED and self.worth >= Evidence.WEAK


class Inspector:
    """Offer it every pair. It goes by footage, and by stills and fades only in a clip that has nothing else."""

    def __init__(self, clips: list[Clip], converter: Converter, shift: list[int]) -> None:
        self._clips, self._converter, self._format = clips, converter, converter.conversion.format
        self._shift = shift  # shared with the survey, and kept up to date here
        self._pace = Pace(float(clips[0].rate or self._format.rate))
        self._seen = _Findings(self._format, Evidence.BLANK)
        self._grid = grid_for(self._format.width, self._format.height)
        self._active = len(clips) == 2 and min(self._format.width, self._format.height) >= _SMALLEST_SIDE
        self._corrected: Calibration | None = None
        self._cells_before: np.ndarray | None = None

    def wants(self, pair: TimedPair) -> bool:
        return self._active and bool(self._converter.reduced or self._pace.wants(pair[0].index))

    def frames(self, pair: TimedPair) -> FramePair:
        """The converter's frames for a pair, which are looked at on their way."""
        distorted, reference = self._converter.frames(pair)
        if reference is not None and self.wants(pair):
            if self._converter.reduced:
                self._add_means(distorted, pair[1])
            elif self._pace.takes(distorted.index, lambda: frame_levels(reference, self._grid)):
                self._add_pixels(distorted, reference, self._pace.worth)
        return distorted, reference

    def correct(
        self, pairs: Lookahead[TimedPair], most_frames: int, footage: Iterable[list[Picture]] = ()
    ) -> Iterator[Event]:
        """Have the converter undo the faults of ``footage`` from all over the clips, or else of the first pairs."""
        for sample in islice(footage, _SAMPLES_TO_CORRECT_BY * self._active):
            distorted, reference = self._converter.convert(sample)
            assert reference
            self._add_pixels(distorted, reference, Evidence.FOOTAGE)
        for count in range(1, 0 if self._seen.calibrator.samples else most_frames):
            if len(ahead := pairs.peek(count)) < count:
                break
            if self._seen.worth == Evidence.FOOTAGE and self._seen.calibrator.samples >= _SAMPLES_TO_CORRECT_BY:
                break
            if self.wants(ahead[-1]):
                self.frames(ahead[-1])
        self._corrected = found = self.found()
        if found:
            self._active = False
            self._converter.use(undone(self._converter.conversion, found))
            yield from describe(found, self._format, corrected=True)
        else:
            yield Event("assumed", "no frames that could be looked at ahead can be calibrated by; nothing is corrected")

    def found(self) -> Calibration | None:
        if self._converter.reduced:
            return self._seen.means.result()
        return self._corrected or (self._seen.calibrator.result() if self._seen.calibrator.samples else None)

    def events(self, logged: list[Event]) -> Iterator[Event]:
        """What has been found so far, and what that means for the events that are ``logged``."""
        seen = self._seen
        if not self._corrected and (found := self.found()):
            hint = "" if self._converter.reduced else " (--align full corrects it)"
            yield from describe(found, self._format, False, hint)
            yield from map(describe_stretch, seen.calibrator.stretches())
        if seen.correlations.items and statistics.median(seen.correlations.items) < _RELATED:
            message = "the clips look unrelated, or further apart in time than was searched (--search, --offset)"
            yield warning("unrelated", message)
        if seen.steps.items:
            yield from self._mistakes(*self._clips)
        if any(self._shift) and any(e.kind in _SLIPS and "asked" not in e.details for e in logged):
            message = "unsure of the alignment: where the camera pans, a shift can pass for a slip (--align time)"
            yield warning("unsure", message)

    def _findings(self, worth: Evidence) -> _Findings:
        if worth > self._seen.worth:
            self._seen = _Findings(self._format, worth)
        return self._seen

    def _add_means(self, distorted: Frame, reference: TimedPicture) -> None:
        cells, *lines = reference.source.load().planes
        if self._pace.takes(distorted.index, lambda: cells):
            seen, of_distorted = self._findings(self._pace.worth), frame_levels(distorted, cells.shape)
            if seen.worth == self._pace.worth and seen.can_tell(of_distorted, cells):
                seen.means.add_cells(of_distorted, cells)
        if len(lines) == 2 and (worth := evidence(cells, self._cells_before)) >= max(self._seen.worth, Evidence.WEAK):
            means = self._findings(worth).means
            means.add_lines(profiles(distorted), [line[0] for line in lines])
            self._shift[:] = means.shift()
        self._cells_before = cells

    def _add_pixels(self, distorted: Frame, reference: Frame, worth: Evidence) -> None:
        seen, scale = self._findings(worth), 2.0 ** (8 - self._format.bit_depth)
        if seen.can_tell(frame_levels(distorted, self._grid), frame_levels(reference, self._grid)):
            seen.calibrator.add(distorted, reference)
            self._shift[:] = seen.calibrator.shift()
            seen.steps.add(np.array([_steps(frame.y, scale) for frame in (distorted, reference)]))

    def _mistakes(self, distorted: Clip, reference: Clip) -> Iterator[Event]:
        across, near, far = np.array(self._seen.steps.items).T  # each: clip, sample
        size, layout = reference.bytes_per_frame, reference.layout
        smaller = 0 < size < min(layout.width * layout.height / 8, distorted.bytes_per_frame / 2)
        enlarged = distorted.layout.width > 1.2 * layout.width and distorted.layout.height > 1.2 * layout.height
        more = _MORE_DETAIL if self._seen.worth == Evidence.FOOTAGE else _MORE_DETAIL_IN_A_PHOTOGRAPH
        if (smaller or enlarged) and np.median(across[0] / across[1]) > more:
            message = "the files look swapped: the reference is the smaller and has less detail; it is given second"
            yield warning("swapped", message)
        combing = near / far
        for side, name in enumerate(NAMES):
            if np.mean((combing[side] > 1.1) & (combing[side] > 2 * combing[1 - side])) >= 0.5:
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
