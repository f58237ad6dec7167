"""The words and units that metrics declare for their numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping

from vqsuite.plugin.discovery import installed

_DECIMALS = {"LUFS": 1, "LU": 1, "dBTP": 1, "%": 1, "ms": 0, "cd/m²": 0, "s": 2}


def labels_of(name: str) -> Mapping[str, tuple[str, str]]:
    """Empty for a metric that is no longer installed."""
    metric = installed().metrics.get(name)
    return metric.value_labels if metric else {}


def is_check(name: str) -> bool:
    """Whether a metric is in ``vqs qc`` for what it finds, and not for a score of quality."""
    metric = installed().metrics.get(name)
    return bool(metric and metric.in_qc and (metric.events or metric.higher_is_better is None))


def rounded(value: float | None, unit: str = "", digits: int = 4) -> str:
    """To the decimals that are usual for the unit, or else to so many digits. A share of 1 has the unit ``%``."""
    if value is None:
        return "undefined"
    value *= 100 if unit == "%" else 1
    whole = math.floor(math.log10(abs(value))) + 1 if value else 1
    decimals = _DECIMALS.get(unit, 0 if value == round(value) else min(max(digits - whole, 0), 6))
    return f"{value:z.{decimals}f}"
