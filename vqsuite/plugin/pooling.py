"""Temporal pooling: a series of scores to one number."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

from vqsuite.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

REPORTED = ("mean", "min", "max", "harmonic", "p1", "p5", "p50", "p95", "p99", "minkowski2", "minkowski4")
_METHOD = re.compile(r"(mean|min|max|harmonic)|(p|minkowski)([0-9]{1,3}(?:\.[0-9]+)?)")


def parse_method(method: str) -> tuple[str, float]:
    """Split a method's name into its family and its number."""
    if match := _METHOD.fullmatch(method.strip().lower()):
        family, number = match[1] or match[2], float(match[3] or 1)
        if (family != "p" or number <= 100) and (family != "minkowski" or number > 0):
            return family, number
    raise UsageError(
        f"unknown pooling {method!r}; choose mean, min, max, harmonic, "
        "a percentile such as p5 or an exponent such as minkowski4"
    )


def pool_series(series: ArrayLike, method: str = "mean") -> float:
    """Pool by ``mean``, ``min``, ``max``, ``harmonic``, ``pN`` (percentile) or ``minkowskiN``.

    Undefined (NaN) steps are left out. Percentiles interpolate linearly, and Minkowski's is the root of the
    mean power. The result is NaN if no step is defined, or if a harmonic or Minkowski mean meets a negative.
    """
    import numpy as np

    family, number = parse_method(method)
    steps = np.asarray(series, dtype=np.float64).ravel()
    steps = steps[np.isfinite(steps)]
    if not steps.size:
        return math.nan
    if family in ("mean", "min", "max"):
        return float(getattr(steps, family)())
    if family == "p":
        return float(np.percentile(steps, number))
    if steps.min() < 0:
        return math.nan
    if family == "harmonic":
        return float(1 / np.mean(1 / steps)) if steps.min() > 0 else 0.0
    largest = steps.max()  # divided out, so that a high exponent cannot overflow
    return float(largest * np.mean((steps / largest) ** number) ** (1 / number)) if largest else 0.0
