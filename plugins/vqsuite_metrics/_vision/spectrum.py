"""Cosine transforms of pictures. Filtering their coefficients is filtering the picture mirrored about its edges."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from scipy import fft

from vqsuite.kernels.planes import bands

Parallel: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]

_LINES = 256  # for each task


def serial(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


def frequencies_cpd(size: int, ppd: float) -> np.ndarray:
    """The frequency of each coefficient along an axis of ``size`` pixels."""
    return np.arange(size) * (ppd / (2 * size))


def analyse(pictures: np.ndarray, parallel: Parallel, columns: int | None = None) -> None:
    """The DCT-II of (..., rows, columns), in place, scaled so that the first coefficient is the mean.

    Only the first ``columns`` of the result are finished.
    """
    _transform(fft.dct, pictures, -1, parallel)
    _transform(fft.dct, pictures[..., :columns], -2, parallel)


def synthesise(spectra: np.ndarray, parallel: Parallel, columns: int | None = None) -> None:
    """The inverse of ``analyse``, for spectra that are 0 beyond their first ``columns``."""
    _transform(fft.idct, spectra[..., :columns], -2, parallel)
    _transform(fft.idct, spectra, -1, parallel)


def _transform(function: Callable[..., np.ndarray], array: np.ndarray, axis: int, parallel: Parallel) -> None:
    def run(band: tuple[int, int]) -> None:
        part = array[..., slice(*band), :] if axis == -1 else array[..., slice(*band)]
        result = function(part, axis=axis, norm="forward", overwrite_x=True)
        if not np.may_share_memory(result, part):
            part[...] = result

    parallel(run, bands(array.shape[-2 if axis == -1 else -1], _LINES))
