"""What NTIA's four feature models share: comparing features, and pooling window by window."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from vqsuite.plugin import Features, Frame, Record, Records, ReducedReferenceMetric, Summary, Window
from vqsuite_metrics.vqm.layout import WINDOW_SECONDS, Slicing
from vqsuite_metrics.vqm.parameters import Parameter, crush

if TYPE_CHECKING:
    from vqsuite_metrics.vqm.features import Extractor

REPORT = "S. Wolf and M. Pinson, Video Quality Measurement Techniques, NTIA Report 02-392, 2002"
_SHORTEST_SECONDS = 4  # NTIA's program refuses less


class FeatureModel(ReducedReferenceMetric):
    citation = REPORT
    higher_is_better = False
    range = (0.0, 1.5)
    perfect = 0.0
    min_size = (20, 20)
    history = 1
    signature_bits = 12

    parameters: ClassVar[tuple[Parameter, ...]]
    slice_seconds: ClassVar[float] = 0.2
    slices_seen: ClassVar[int] = 1  # 2 where a slice is compared with the one before
    batch: ClassVar[bool] = False  # follows NTIA's batch program, not its command-line one

    def __init_subclass__(cls) -> None:
        cls.values = (*(parameter.name for parameter in cls.parameters), "worst_window")

    def extractors(self) -> list[Extractor]:
        raise NotImplementedError

    def total(self, contributions: dict[str, Any]) -> Any:
        return sum(contributions.values())

    def slices(self, seconds: float) -> Slicing:
        return Slicing(seconds, float(self.format.rate), self.batch)

    def prepare(self) -> None:
        self.slicing = self.slices(self.slice_seconds)
        self.time_slice = self.slicing.length
        self.history = self.slices_seen * self.slicing.length
        self._extractors = self.extractors()

    def extract(self, frame: Frame, position: int) -> Features:
        return {name: blocks for each in self._extractors for name, blocks in each(frame, position).items()}

    def compare(self, distorted: Features, reference: Features) -> Record:
        shared = [each for each in self.parameters if each.feature in distorted and each.feature in reference]
        pairs = {(each.feature, each.compare) for each in shared}
        blocks = {(name, how): how(distorted[name], reference[name]).ravel() for name, how in pairs}
        return {each.name: each.spatial(blocks[each.feature, each.compare]) for each in shared}

    def pool(self, records: Records) -> Summary:
        span, length = self.slicing.window, self.slicing.length
        windows, ends = [], []
        for number in sorted(set((records.positions // span).tolist())):
            part = records.between(number * span, (number + 1) * span)
            if all(each.name in part for each in self.parameters) and len(used := self._slice_ends(part)):
                steps = {each.name: self._steps(part, each, used) for each in self.parameters}
                if all(map(len, steps.values())):
                    score, contributions = self._evaluate(steps)
                    values = {name: float(value) for name, value in contributions.items()}
                    windows.append(Window(used[0] - length + 1, used[-1] + 1, float(score), values))
                    ends.append(used)
        if not windows:
            return Summary(None, notes=[f"undefined: too few consecutive frames for its slices of {length}"])
        weights = np.array([len(used) for used in ends]) / sum(map(len, ends))
        values = {p.name: np.average([w.values[p.name] for w in windows], weights=weights) for p in self.parameters}
        scores = np.array([window.score for window in windows])
        closed = np.concatenate(ends)
        return Summary(
            float(np.average(scores, weights=weights)),
            values | {"worst_window": scores.max()},
            {"score": self._slice_scores(records, closed)},
            closed - length + 1,
            windows,
            self._notes(records, len(windows)),
        )

    def _slice_ends(self, window: Records) -> np.ndarray:
        """The last position of each slice that counts. NTIA's count of them comes from the duration."""
        ends = window.positions_of(self.parameters[0].name)
        frames = window.positions[-1] % self.slicing.window + 1
        count = math.floor(frames / float(self.format.rate) / self.slicing.seconds)
        if self.batch or frames == self.slicing.window or count >= len(self.slicing.starts):
            return ends
        return ends[ends % self.slicing.window < self.slicing.starts[count] + self.slicing.length - 1]

    def _steps(self, window: Records, parameter: Parameter, ends: np.ndarray) -> np.ndarray:
        at, values = window.positions_of(parameter.name), window[parameter.name]
        if self.batch:
            return values
        if parameter.feature == "chroma":  # every frame of every slice, so a shared frame counts twice
            return values[at.searchsorted(np.subtract.outer(ends, np.arange(self.slicing.length)).ravel())]
        return values[at <= ends[-1]]

    def _evaluate(self, steps: dict[str, np.ndarray]) -> tuple[Any, dict[str, Any]]:
        # Adding 0 turns the -0.0 of a negative weight into 0.0.
        parts = {each.name: each.weight * each.then(each.temporal(steps[each.name])) + 0.0 for each in self.parameters}
        return crush(self.total(parts)), parts

    def _slice_scores(self, records: Records, ends: np.ndarray) -> np.ndarray:
        """The model applied to each slice alone, with the latest steps of each feature that span one."""
        steps = {}
        for each in self.parameters:
            at = records.positions_of(each.name)
            count = max(1, round(self.slicing.length * len(at) / len(records.positions)))
            latest = at.searchsorted(ends, side="right") - 1
            steps[each.name] = records[each.name][np.subtract.outer(latest, np.arange(count)).clip(0)]
        return self._evaluate(steps)[0]

    def _notes(self, records: Records, windows: int) -> list[str]:
        notes = []
        seconds = int(records.positions[-1] - records.positions[0] + 1) / self.format.rate
        if seconds < _SHORTEST_SECONDS:
            notes.append(f"{float(seconds):.2g} s is under the {_SHORTEST_SECONDS} s that NTIA's program asks for")
        if windows > 1:
            notes.append(f"the mean of {windows} windows of up to {WINDOW_SECONDS:g} s, by duration")
        if np.any(np.diff(records.positions) > 1):
            notes.append("time slices that lack a frame were left out")
        if self.format.full_range:
            notes.append("full-range samples were scaled to the studio range that the model expects")
        return notes
