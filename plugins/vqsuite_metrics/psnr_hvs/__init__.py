"""PSNR-HVS as Xiph and AOM mean it, with libvmaf's numbers."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary, UnsuitableInputError

_PLANES = {"y": 0.8, "u": 0.1, "v": 0.1}  # and their shares of the error
_DEEPEST = 12  # bits, as in libvmaf


class PsnrHvs(Metric):
    name = "psnr-hvs"
    summary = "PSNR of DCT coefficients after contrast sensitivity and masking, as AOM's test conditions ask"
    citation = (
        "N. Ponomarenko, F. Silvestri, K. Egiazarian, M. Carli, J. Astola and V. Lukin, On between-coefficient "
        "contrast masking of DCT basis functions, VPQM 2007; in Xiph.Org's variant"
    )
    perfect = 100.0
    unit = "dB"
    series = ("score", *_PLANES)
    values = tuple(_PLANES)
    min_size = (15, 15)  # a block of 8x8 in each plane of 4:2:0

    cap = Option(100.0, "The most that a frame can score, in dB; identical frames get this.", minimum=1)

    def prepare(self) -> None:
        from vqsuite_metrics.psnr_hvs.kernel import VisibleError

        if self.format.subsampling is None:
            raise UnsuitableInputError("its score is a mix of luma and chroma, and these pictures are grey; try xpsnr")
        across, down = self.format.subsampling
        self.min_size = 7 * across + 1, 7 * down + 1
        self._error = VisibleError(self.format.bit_depth, min(self.format.bit_depth, _DEEPEST))

    def measure(self, pair: Pair) -> Record:
        planes = zip(pair.distorted.planes, pair.reference.planes, strict=True)
        errors = [self._error(distorted, reference, plane) for plane, (distorted, reference) in enumerate(planes)]
        mixed = float(np.dot(errors, list(_PLANES.values())))
        return {
            key: min(-10 * math.log10(error), self.cap) if error else self.cap
            for key, error in zip(self.series, (mixed, *errors), strict=True)
        }

    def pool(self, records: Records) -> Summary:
        notes = [f"samples were rounded to {_DEEPEST} bits, the most that libvmaf takes"]
        return replace(super().pool(records), notes=notes if self.format.bit_depth > _DEEPEST else [])


METRICS = [PsnrHvs]
