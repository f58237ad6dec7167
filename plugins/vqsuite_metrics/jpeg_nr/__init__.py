"""Wang, Sheikh and Bovik's quality score for JPEG pictures, which needs no reference."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vqsuite.plugin import Metric, Pair, Record, Records, Summary

# From the authors' program. The paper rounds them, which lowers scores by about 0.05.
_ALPHA, _BETA = -245.8909, 261.9373
_EXPONENTS = (-0.02398886, 0.01601664, 0.00642859)


class JpegNr(Metric):
    name = "jpeg-nr"
    summary = "Quality of JPEG-like pictures from blockiness and activity on the 8x8 grid, from about 1 to 10"
    citation = (
        "Z. Wang, H. R. Sheikh and A. C. Bovik, No-reference perceptual quality assessment of JPEG compressed "
        "images, IEEE International Conference on Image Processing, 2002"
    )
    kind = "no-reference"
    values = ("blockiness", "activity", "zero_crossings")
    min_size = (16, 16)

    def prepare(self) -> None:
        from vqsuite_metrics.jpeg_nr.kernel import features

        self._features = features

    def measure(self, pair: Pair) -> Record:
        found = self._features(pair.distorted.y, 255 / self.format.peak)
        powers = (feature**exponent for feature, exponent in zip(found, _EXPONENTS, strict=True))
        score = _ALPHA + _BETA * math.prod(powers) if min(found) > 0 else math.nan
        return {"score": score, **dict(zip(self.values, found, strict=True))}

    def pool(self, records: Records) -> Summary:
        flat = int(np.isnan(records["score"]).sum())
        notes = [f"undefined, and left out, for {flat} of {len(records['score'])} frames: too flat"] if flat else []
        return replace(super().pool(records), notes=notes)


METRICS = [JpegNr]
