"""The scalers' filters: which samples of a line make each new one, and with what weights."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_POLE = 3**0.5 - 2  # of the filter that makes a cubic B-spline pass through its samples


def _bicubic(x: np.ndarray) -> np.ndarray:
    """Keys's cubic with a = -0.6, as in FFmpeg."""
    return np.where(x < 1, (1.4 * x - 2.4) * x * x + 1, -0.6 * (x - 1) * (x - 2) ** 2)


def _spline(x: np.ndarray) -> np.ndarray:
    knots = np.arange(-2, 9)
    distance = np.abs(x[..., None] - knots)
    b_spline = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    return np.asarray(b_spline @ (3**0.5 * _POLE ** np.abs(knots)))


# How far each reaches, and its weight at a distance within that.
_FILTERS: dict[str, tuple[float, Callable[[np.ndarray], np.ndarray]]] = {
    "bicubic": (2, _bicubic),
    "bilinear": (1, lambda x: 1 - x),
    "lanczos": (3, lambda x: np.sinc(x) * np.sinc(x / 3)),
    "spline": (6, _spline),
}


class Axis(NamedTuple):
    """``made`` new samples of a line of ``length``. New sample n lies at the old one ``origin + n * step``."""

    length: int
    made: int
    origin: float = 0.0
    step: float = 1.0

    @property
    def copies(self) -> bool:
        """Whether the new samples are the first of the old ones."""
        return self.step == 1 and abs(self.origin) < 1e-6 and self.made <= self.length

    @property
    def centred(self) -> bool:
        """Whether the new samples tile the same span as the old ones."""
        return abs(self.step * self.made - self.length) < 1e-6 and abs(self.origin - (self.step - 1) / 2) < 1e-6


def taps(axis: Axis, scaler: str) -> tuple[np.ndarray, np.ndarray]:
    """For each new sample, its first old sample and the weights from there on. The line's end samples repeat."""
    places = axis.origin + axis.step * np.arange(axis.made)
    if axis.copies or scaler == "nearest":
        return np.floor(places + 0.5).clip(0, axis.length - 1).astype(np.int64), np.ones((axis.made, 1), np.float32)
    stretch = max(axis.step, 1)
    reach = (axis.step + 1) / 2 if scaler == "area" else _FILTERS[scaler][0] * stretch
    numbers = np.floor(places - reach + 1).astype(np.int64)[:, None] + np.arange(int(np.ceil(2 * reach)))
    distances = np.abs(numbers - places[:, None])
    if scaler == "area":
        weights = (reach - distances).clip(0, min(axis.step, 1))
    else:
        weights = np.where(distances < reach, _FILTERS[scaler][1](distances / stretch), 0)
    size = min(numbers.shape[1], axis.length)
    firsts = numbers[:, 0].clip(0, axis.length - size)
    folded = np.zeros((axis.made, size))
    np.add.at(folded, (np.arange(axis.made)[:, None], numbers.clip(0, axis.length - 1) - firsts[:, None]), weights)
    return firsts, (folded / folded.sum(axis=1, keepdims=True)).astype(np.float32)
