"""Divides a programme into stretches by what has happened to their colour."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vqsuite.kernels import jit
from vqsuite_metrics._spans import spans
from vqsuite_metrics.colour.causes import GAMMA_OF_CODES, GAMMAS, GRADE, MISTAKES, SAME

_QUIET = 0.5  # levels; rounding and compression move colours by about this much
_GRADE_FLOOR = 1.2  # levels that a fixed model may leave unexplained before a free grade is the better account
_VISIBLE = 2.2  # levels by which a grade must differ
_LEAST_SECONDS = 0.3
_SWITCH_SECONDS = 0.15  # a change of model must be repaid by about this much clear evidence


@dataclass(frozen=True)
class Stretch:
    """Frames from ``start`` up to, but without, ``stop``, and the model that accounts for them."""

    start: int
    stop: int
    model: int
    power: float = 1.0


class Evidence:
    """Each frame's errors by model, less the part that no model explains, which is compression's."""

    def __init__(self, errors: np.ndarray, powers: np.ndarray, related: np.ndarray, rate: float) -> None:
        self.noise = np.where(related, errors.min(axis=1), 0)
        self.excess = np.where(related[:, None], errors - self.noise[:, None], 0)
        self.change = np.sqrt(self.excess[:, SAME])
        self.powers, self.related, self.rate = powers, related, rate
        self._quiet = _QUIET**2 + 0.25 * np.maximum(self.noise, np.median(self.noise))

    def stretches(self) -> list[Stretch]:
        """Those whose colour is not the master's, in order of their start."""
        models = _cheapest_path(self._costs(), max(2.0, _SWITCH_SECONDS * self.rate))
        self._bridge(models)
        found = [each for start, stop in spans(models != SAME) for each in self._explain(models, start, stop)]
        return self._joined(sorted(found, key=lambda each: each.start))

    def _bridge(self, models: np.ndarray) -> None:
        """If one known mistake explains the changed frames, it also holds wherever it would not show, as on grey."""
        changed = models != SAME
        if known := changed.any() and self._known(0, len(models), self._tolerance(int(changed.sum()))):
            if known.model in GAMMAS:
                against = (self.powers[:, 2] * (known.power - 1)) ** 2 > 4 * (self.excess[:, SAME] + self._quiet)
            else:
                against = self.excess[:, known.model] > self.excess[:, SAME] + 2 * self._quiet
            against &= self.related
            for start, stop in spans(~changed):
                if against[start:stop].sum() < min(_LEAST_SECONDS * self.rate, (stop - start) / 2):
                    models[start:stop] = known.model

    def _tolerance(self, frames: int) -> float:
        """One shot has few colours, and many a grade resembles a known mistake on those."""
        return 0.25 if frames > min(0.5 * len(self.noise), 30 * self.rate) else 0.03

    def _costs(self) -> np.ndarray:
        costs = self.excess + self._quiet[:, None]
        costs[:, GRADE] = self._quiet + _GRADE_FLOOR**2 + 0.5 * self.noise + 0.1 * self.excess[:, SAME]
        costs[:, GAMMAS] += 0.5 * self._quiet[:, None]  # a power is fitted, so it always explains a little
        costs[~self.related] = 1
        return np.log(costs)

    def _explain(self, models: np.ndarray, start: int, stop: int) -> list[Stretch]:
        """A run of changed frames is one known mistake, perhaps with shots regraded as well, or else a grade."""
        telling = np.flatnonzero(self.related[start:stop] & (self.excess[start:stop, SAME] > self._quiet[start:stop]))
        if not len(telling):
            return []
        if stop - start < len(models):  # frames that tell nothing, such as black, are no part of its ends
            start, stop = start + int(telling[0]), start + int(telling[-1]) + 1
        if stop - start < min(_LEAST_SECONDS * self.rate, len(models)):
            return []
        known = self._known(start, stop, self._tolerance(stop - start))
        is_edge = self._touches_other_pictures(start, stop)
        if known and not (is_edge and known.model in GAMMAS):
            return [known, *self._regraded(known, models)]
        if is_edge or not self._visible(self.change[start:stop], start):
            return []
        return [Stretch(start, stop, GRADE)]

    def _regraded(self, known: Stretch, models: np.ndarray) -> Iterator[Stretch]:
        """The shots within a known mistake of whose change it leaves most unexplained."""
        within = slice(known.start, known.stop)
        left, change = np.sqrt(self.excess[within, known.model]), self.change[within]
        for start, stop in spans((models[within] != known.model) & (left > 0.3 * change), round(self.rate / 5)):
            if self._visible(np.where(left > 0.6 * change, left, 0)[start:stop], known.start + start):
                yield Stretch(known.start + start, known.start + stop, GRADE)

    def _known(self, start: int, stop: int, tolerance: float) -> Stretch | None:
        excess, quiet = self.excess[start:stop], self._quiet[start:stop]
        telling = excess[:, SAME] > 2 * quiet
        if telling.sum() < min(_LEAST_SECONDS * self.rate, stop - start):
            return None
        excess, quiet, found = excess[telling], quiet[telling], []
        for model in range(SAME + 1, GRADE):
            left, power = excess[:, model] / (excess[:, SAME] + quiet), 1.0
            if model in GAMMAS:
                powers = self.powers[start:stop, int(model == GAMMA_OF_CODES)][telling]
                power = float(np.median(powers))
                if abs(power - 1) < 0.025 or not self._visible(self.change[start:stop], start, 0.8):
                    continue
                left += 0.1 * tolerance + ((powers - power) / (power - 1)) ** 2  # it must be one power throughout
            share = float(np.percentile(left, 65))
            if share < tolerance + 0.5 * np.median(quiet / (excess[:, SAME] + quiet)):
                found.append((share, Stretch(start, stop, model, power)))
        return min(found, key=lambda each: each[0])[1] if found else None

    def _visible(self, change: np.ndarray, start: int, share: float = 1.0) -> bool:
        least = share * np.sqrt(_VISIBLE**2 + self._quiet[start : start + len(change)])
        needed = max(min(_LEAST_SECONDS * self.rate, len(self.noise)), min(0.25 * len(change), 2 * self.rate))
        return bool((change > least).sum() >= needed)

    def _touches_other_pictures(self, start: int, stop: int) -> bool:
        """Whether it is only the edge of a difference in content, such as a fade that the master lacks."""
        first, last = start, stop
        while first > 0 and not self.related[first - 1]:
            first -= 1
        while last < len(self.related) and not self.related[last]:
            last += 1
        return bool(self.related[first:last].mean() < 0.8) and stop - start < 10 * self.rate

    def _joined(self, found: list[Stretch]) -> list[Stretch]:
        """One stretch for those of one cause, unless what lies between them is plainly the master's colour."""
        joined: list[Stretch] = []
        for each in found:
            last = joined[-1] if joined else None
            if last and each.start >= last.stop and self._continues(last, each):
                model = each.model if _alike(last, each) else GRADE
                joined[-1] = Stretch(last.start, each.stop, model, last.power)
            else:
                joined.append(each)
        return joined

    def _continues(self, last: Stretch, then: Stretch) -> bool:
        between = slice(last.stop, then.start)
        if then.start - last.stop <= self.rate / 2:
            return True
        # A change of saturation does nothing to a grey shot, so only a grade's own kind of picture could clear it.
        telling = self.related[between] & ~self._blank[between]
        return not telling.any() or bool(np.median(self.change[between][telling]) > 1.5 * _QUIET + 0.25)

    @cached_property
    def _blank(self) -> np.ndarray:
        """Frames on which every wrong matrix leaves no mark: black, or grey."""
        matrices = [index for index, each in enumerate(MISTAKES, 1) if each.cause == "matrix"]
        return self.excess[:, matrices].max(axis=1) < _QUIET**2


def _alike(one: Stretch, other: Stretch) -> bool:
    return one.model == other.model and abs(one.power - other.power) < 0.03


@jit
def _cheapest_path(costs: np.ndarray, switch: float) -> np.ndarray:
    """The model for each frame that makes the sum of costs least, when each change costs ``switch`` (Viterbi)."""
    count, models = costs.shape
    totals, came_from, path = np.zeros(models), np.empty((count, models), np.int8), np.empty(count, np.int8)
    best = 0
    for frame in range(count):
        switched = totals[best] + switch
        for model in range(models):
            came_from[frame, model] = model if totals[model] <= switched else best
            totals[model] = min(totals[model], switched) + costs[frame, model]
        best = 0
        for model in range(models):
            if totals[model] < totals[best]:
                best = model
    for frame in range(count - 1, -1, -1):
        path[frame] = best
        best = came_from[frame, best]
    return path
