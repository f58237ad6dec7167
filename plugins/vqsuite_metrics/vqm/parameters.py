"""NTIA's building blocks: how blocks are compared, and how they collapse over space and time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Comparison = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the processed and the original clip's blocks
Collapse = Callable[[np.ndarray], Any]  # along the last axis


class Parameter(NamedTuple):
    """One term of a model: weight * then(temporal(spatial(compare(feature))))."""

    name: str
    feature: str
    compare: Comparison
    spatial: Collapse
    temporal: Collapse
    weight: float
    then: Callable[[Any], Any] = np.asarray


def _ratio(processed: np.ndarray, original: np.ndarray, floor: float) -> np.ndarray:
    return np.maximum(processed, floor) / np.maximum(original, floor)


def ratio_loss(floor: float = 0) -> Comparison:
    return lambda processed, original: np.minimum(_ratio(processed, original, floor) - 1, 0)


def ratio_gain(floor: float = 0) -> Comparison:
    return lambda processed, original: np.maximum(_ratio(processed, original, floor) - 1, 0)


def log_gain(floor: float = 0) -> Comparison:
    return lambda processed, original: np.log10(np.maximum(_ratio(processed, original, floor), 1))


def colour_error(processed: np.ndarray, original: np.ndarray) -> np.ndarray:
    cb, cr = processed - original
    return np.sqrt(cb**2 + (1.5 * cr) ** 2)


def mean(values: np.ndarray) -> Any:
    return values.mean(axis=-1)


def std(values: np.ndarray) -> Any:
    return values.std(axis=-1, ddof=int(values.shape[-1] > 1))


def _split(values: np.ndarray, percent: float) -> tuple[np.ndarray, np.ndarray]:
    """The values up to and from a percentile, which both hold. NTIA rounds its rank and does not interpolate."""
    rank = int((values.shape[-1] - 1) * (percent / 100) + 0.5)
    ordered = np.partition(values, rank, axis=-1)
    return ordered[..., : rank + 1], ordered[..., rank:]


def level(percent: float) -> Collapse:
    return lambda values: _split(values, percent)[1][..., 0]


def below(percent: float) -> Collapse:
    return lambda values: mean(_split(values, percent)[0])


def above(percent: float) -> Collapse:
    return lambda values: mean(_split(values, percent)[1])


def below_tail(percent: float) -> Collapse:
    return lambda values: mean((part := _split(values, percent)[0]) - part[..., -1:])


def above_tail(percent: float) -> Collapse:
    return lambda values: mean((part := _split(values, percent)[1]) - part[..., :1])


def clip(value: Any, threshold: float) -> Any:
    return np.maximum(value, threshold) - threshold


def crush(total: Any) -> Any:
    """The last step of every model: nothing below 0, and above 1 a curve that never reaches 1.5."""
    total = np.maximum(total, 0)
    return np.where(total > 1, 1.5 * total / (0.5 + total), total)
