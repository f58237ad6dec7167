"""The CIE's colour differences, ITU-R's for HDR, and the score that AOM makes of CIEDE2000."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary, UnsuitableInputError

if TYPE_CHECKING:
    from vqsuite_metrics.delta_e.kernel import Differences

_CIEDE2000 = (
    "G. Sharma, W. Wu and E. N. Dalal, The CIEDE2000 color-difference formula: implementation notes, supplementary "
    "test data, and mathematical observations, Color Research and Application 30(1), 2005"
)


class _Distance(Metric):
    """The mean distance between the colours of two pictures, with its worst part."""

    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    series = ("score", "percentile_99", "share_above_1")
    values = ("percentile_99", "share_above_1")

    _differences: Differences
    _note: str

    def measure(self, pair: Pair) -> Record:
        mean, local = self._differences(pair.distorted, pair.reference)
        record: dict[str, object] = {"score": mean, "share_above_1": np.count_nonzero(local > 1) / local.size}
        if self.wants_map:
            record["map"] = local.copy()
        rank, distances = math.ceil(0.99 * local.size) - 1, local.ravel()
        distances.partition(rank)
        return record | {"percentile_99": float(distances[rank])}

    def pool(self, records: Records) -> Summary:
        return replace(super().pool(records), notes=[self._note])


class DeltaE(_Distance):
    name = "delta-e"
    summary = "The CIE's colour difference for SDR: CIELAB, CIELUV or CIEDE2000"
    citation = f"CIE 15, Colorimetry; {_CIEDE2000}"
    map_range = (0.0, 20.0)

    formula = Option("cielab", "The measure of distance.", choices=("cielab", "cieluv", "ciede2000"))

    def prepare(self) -> None:
        from vqsuite_metrics.delta_e.kernel import cie_differences

        if self.format.hdr:
            raise UnsuitableInputError(
                f"the CIE's formulas are for SDR, and this video is {self.format.transfer.upper()}; use delta-e-itp"
            )
        self._differences = cie_differences(self.format, self.formula)
        self._note = self.formula.upper() + ", on a display with a power of 2.4" * (self.format.transfer == "sdr")


class DeltaEItp(_Distance):
    name = "delta-e-itp"
    summary = "ITU-R's colour difference for SDR, PQ and HLG: about 1 can just be seen"
    citation = (
        "Recommendation ITU-R BT.2124, Objective metric for the assessment of the potential visibility of colour "
        "differences in television, 2019"
    )
    map_range = (0.0, 40.0)
    handles_hdr = True

    white = Option(100.0, "The luminance of SDR white, in cd/m². PQ and HLG ignore it.", minimum=1, maximum=10000)

    def prepare(self) -> None:
        from vqsuite_metrics.delta_e.kernel import itp_differences

        self._differences = itp_differences(self.format, self.white)
        self._note = {
            "sdr": f"SDR on a display with a power of 2.4 and white at {self.white:g} cd/m²",
            "linear": f"linear light with white at {self.white:g} cd/m²",
            "pq": "PQ on a display that reaches 10000 cd/m²",
            "hlg": "HLG on a display of 1000 cd/m²",
        }[self.format.transfer]


class Ciede2000(Metric):
    name = "ciede2000"
    summary = "CIEDE2000 as AOM's test conditions and libvmaf score it: higher is better"
    citation = f"AOM Common Test Conditions; {_CIEDE2000}"
    perfect = 100.0
    unit = "dB"
    map_range = (0.0, 20.0)

    cap = Option(100.0, "The most that a frame can score; identical frames get this.", minimum=1)

    def prepare(self) -> None:
        from vqsuite_metrics.delta_e.kernel import aom_differences

        self._differences = aom_differences(self.format)

    def measure(self, pair: Pair) -> Record:
        mean, local = self._differences(pair.distorted, pair.reference)
        score = min(45 - 20 * math.log10(mean), self.cap) if mean else self.cap
        return {"score": score, "map": local.copy()} if self.wants_map else {"score": score}

    def pool(self, records: Records) -> Summary:
        notes = []
        if self.format.full_range or self.format.matrix != "bt709":
            notes.append("as in libvmaf, the tags were ignored and limited-range BT.709 assumed; delta-e follows them")
        if self.format.subsampling == (2, 1):
            notes.append("libvmaf misplaces 4:2:2 chroma, so its score differs; this one is its score for 4:4:4")
        return replace(super().pool(records), notes=notes)
