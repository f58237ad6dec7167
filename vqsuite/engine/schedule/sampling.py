"""Which pairs each metric scores under ``--subsample``, and which it must see for that."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vqsuite.engine.plan import Plan, Step
from vqsuite.plugin import Metric


class Sampling:
    """Pairs are counted from the first of the run, so that a split job samples the same ones."""

    def __init__(self, plan: Plan, metrics: Mapping[Step, Metric]) -> None:
        self._every, self._metrics = plan.subsample, metrics
        self._users = {
            step: [user for user in metrics if step in user.needs.values() and user.measures] for step in metrics
        }
        self._own = {step for step in metrics if step in plan.reported.values() or not self._users[step]}
        self._own |= {need for step in metrics if not step.measures for need in step.needs.values()}

    def scores(self, step: Step, row: int) -> bool:
        return self._every == 1 or bool(self._scored(step, np.array([row]))[0])

    def needs_record(self, step: Step, row: int) -> bool:
        return self._every == 1 or bool(self._needed(step, np.array([row]))[0])

    def sees(self, step: Step, row: int) -> bool:
        return self._every == 1 or bool(self._seen(step, np.array([row]))[0])

    def _scored(self, step: Step, rows: np.ndarray) -> np.ndarray:
        every = self._every if step.can_be_sampled and step.measures else 1
        own = (rows // self._metrics[step].time_slice % every == 0) & (rows >= 0) & (step in self._own)
        return np.any([own, *(self._scored(user, rows) for user in self._users[step])], axis=0)

    def _needed(self, step: Step, rows: np.ndarray) -> np.ndarray:
        return np.any([self._scored(step, rows), *(self._seen(user, rows) for user in self._users[step])], axis=0)

    def _seen(self, step: Step, rows: np.ndarray) -> np.ndarray:
        metric = self._metrics[step]
        around = np.arange(-metric.lookahead, metric.history + 1) if metric.history else np.zeros(1, int)
        return np.asarray(self._needed(step, rows[..., None] + around).any(axis=-1))
