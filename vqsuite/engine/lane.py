"""One step of a plan while it runs: its instances, its records and its failure, if any."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vqsuite.engine.plan import Step
from vqsuite.engine.store import Store
from vqsuite.engine.workers import Workers
from vqsuite.errors import UnsuitableInputError, UsageError
from vqsuite.frame import FeatureFrame, Format
from vqsuite.plugin import Features, Metric, Pair, Record, ReducedReferenceMetric


def instantiate(step: Step, format: Format, workers: Workers | None = None) -> Metric:
    """A prepared instance. Raises UnsuitableInputError if the pictures are not for this metric."""
    metric = step.metric(format, step.options, wants_map=step.wants_map, workers=workers)
    _check_size(metric)
    metric.prepare()
    _check_size(metric)
    return metric


def _check_size(metric: Metric) -> None:
    (width, height), format = metric.min_size, metric.format
    if format.width < width or format.height < height:
        raise UnsuitableInputError(
            f"pictures of {format.width}x{format.height} are too small; it needs at least {width}x{height}"
        )


def shortened(features: Features, bits: int | None) -> Features:
    """With floating-point numbers rounded to this many significant bits."""
    if bits is None:
        return features
    rounded = dict(features)
    for name, array in features.items():
        if np.asarray(array).dtype.kind == "f":
            fraction, exponent = np.frexp(array)
            rounded[name] = np.ldexp(np.rint(np.ldexp(fraction, bits)), exponent - bits)
    return rounded


class Runner:
    """Measures pairs with one instance, or for a reduced-reference metric with one for each clip."""

    def __init__(self, step: Step, format: Format, workers: Workers) -> None:
        self.metric = instantiate(step, format, workers)
        reduced = isinstance(self.metric, ReducedReferenceMetric)
        self._twin = instantiate(step, format, workers) if reduced else None

    def measure(self, pair: Pair) -> Record:
        metric, twin = self.metric, self._twin
        if isinstance(metric, ReducedReferenceMetric) and isinstance(twin, ReducedReferenceMetric):
            distorted: Features | None
            reference: Features | None
            if isinstance(pair.reference, FeatureFrame):  # both are shortened, so that a copy still scores as one
                distorted = shortened(metric.extract(pair.distorted, pair.position) or {}, metric.signature_bits)
                reference = pair.reference.features.get(metric.name)
            else:
                sides = [(metric, pair.distorted), (twin, pair.reference)]
                distorted, reference = metric.parallel(lambda s: s[0].extract(s[1], pair.position), sides)
            record = metric.compare(distorted, reference) if distorted and reference else None
        else:
            record = metric.measure(pair)
        if record is not None and not isinstance(record, Mapping):
            raise TypeError(f"a record is a mapping such as {{'score': 1.0}}, not a {type(record).__name__}")
        return record or {}


class Lane:
    """The state of one step. The session's lock guards it."""

    def __init__(self, step: Step, needs: Mapping[str, Lane], format: Format, workers: Workers) -> None:
        self.step = step
        self.needs = needs
        self.store = Store()
        self.next = 0  # the number of the next pair to start on
        self.error: BaseException | None = None
        self.runners: list[Runner] = []
        self.make_runner = lambda: Runner(step, format, workers)
        if self.failure is None:
            try:
                self.runners.append(self.make_runner())
            except UsageError:  # options that contradict each other: better to stop now than after hours
                raise
            except (Exception, SystemExit) as error:
                self.error = error
        self.idle = list(self.runners)
        self.history = self.runners[0].metric.history if self.runners else 0
        self.lookahead = self.runners[0].metric.lookahead if self.runners else 0

    @property
    def failure(self) -> Lane | None:
        """The lane whose error stops this one: itself, or one that it needs."""
        if self.error:
            return self
        return next((failed for lane in self.needs.values() if (failed := lane.failure)), None)
