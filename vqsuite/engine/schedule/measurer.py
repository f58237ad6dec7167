"""Takes a pair to a record, whatever the kind of metric."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from vqsuite.frame import FeatureFrame
from vqsuite.plugin import Features, Metric, Pair, Record, ReducedReferenceMetric


class Measurer:
    """Measures with one instance, or for a reduced-reference metric with one for each clip."""

    def __init__(self, metric: Metric, another: Callable[[], Metric]) -> None:
        self.metric = metric
        self._twin = another() if isinstance(metric, ReducedReferenceMetric) else None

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
