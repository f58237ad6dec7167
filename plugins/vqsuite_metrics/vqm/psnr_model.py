"""NTIA's PSNR model."""

from __future__ import annotations

from typing import Any

import numpy as np

from vqsuite.plugin import Metric, Pair, Record, Records, Summary
from vqsuite_metrics.vqm.base import REPORT
from vqsuite_metrics.vqm.layout import region_of_interest


def _decibels(mse: Any) -> Any:
    return 10 * np.log10(255**2 / np.maximum(mse, 255**2 / 1e13))  # the report's cap of 130 dB


def _impairment(decibels: Any) -> Any:
    """The report's logistic curve, held to the 10 to 55 dB over which it was fitted."""
    return 1 / (1 + np.exp(0.1701 * (np.clip(decibels, 10, 55) - 25.6675)))


class PsnrModel(Metric):
    name = "vqm-psnr"
    summary = "NTIA's PSNR model: the clip's luma PSNR, mapped to the impairment scale of vqm"
    citation = REPORT
    higher_is_better = False
    range = (0.0, 1.0)
    perfect = float(_impairment(55))
    values = ("psnr_db",)

    def prepare(self) -> None:
        from vqsuite_metrics.psnr.kernel import mean_squared_error
        from vqsuite_metrics.vqm.features import luma_levels

        self._mse = mean_squared_error
        self._gain = luma_levels(self.format)[0]
        self._inside = region_of_interest(self.format, 1, 0, batch=True).slices

    def measure(self, pair: Pair) -> Record:
        return {"mse": self._mse(pair.distorted.y[self._inside], pair.reference.y[self._inside]) * self._gain**2}

    def pool(self, records: Records) -> Summary:
        decibels = _decibels(records["mse"].mean())
        return Summary(_impairment(decibels), {"psnr_db": decibels}, {"score": _impairment(_decibels(records["mse"]))})
