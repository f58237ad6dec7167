"""A degradation as two parts: added noise (NQM) and linear frequency distortion (DM)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary

_CITATION = (
    "N. Damera-Venkata, T. D. Kite, W. S. Geisler, B. L. Evans and A. C. Bovik, Image quality assessment "
    "based on a degradation model, IEEE Transactions on Image Processing 9(4), 2000"
)
_CAP_DB = 100.0


class Nqm(Metric):
    name = "nqm"
    summary = "Noise quality measure: the signal-to-noise ratio of the luma contrast that can be seen"
    citation = _CITATION
    range = (None, _CAP_DB)
    perfect = _CAP_DB
    unit = "dB"
    map_range = (0.0, 16.0)  # the visible error, on the 8-bit scale
    min_size = (8, 8)

    angle = Option(180 / (3.5 * math.pi), "The angle that the picture fills, in degrees.", minimum=1, maximum=180)

    def prepare(self) -> None:
        from vqsuite_metrics.nqm.noise import VisibleNoise

        self._noise = VisibleNoise((self.format.height, self.format.width), self.angle)

    def measure(self, pair: Pair) -> Record:
        signal, noise, local = self._noise(pair.distorted.y, pair.reference.y, self.wants_map)
        score = _CAP_DB if not noise else min(10 * math.log10(signal / noise), _CAP_DB) if signal else math.nan
        return {"score": score, "map": local * (255 / self.format.peak)} if self.wants_map else {"score": score}

    def pool(self, records: Records) -> Summary:
        blank = int(np.isnan(records["score"]).sum())
        note = f"{blank} of {len(records.positions)} frames have no score: they show noise where the reference is blank"
        return replace(super().pool(records), notes=[note] if blank else [])


class Dm(Metric):
    name = "dm"
    summary = "Distortion measure: how far the luma's frequency response is from flat, weighted by visibility"
    citation = _CITATION
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    min_size = (8, 8)

    nyquist = Option(60.0, "Half the pixels in a degree of view, in cycles per degree.", minimum=1, maximum=1000)

    def prepare(self) -> None:
        from vqsuite_metrics.nqm.response import Response, ring_weights

        self._response = Response((self.format.height, self.format.width))
        self._weights = ring_weights(self.nyquist)

    def measure(self, pair: Pair) -> Record:
        return {"score": self._weights @ np.abs(1 - self._response(pair.distorted.y, pair.reference.y))}


METRICS = [Nqm, Dm]
