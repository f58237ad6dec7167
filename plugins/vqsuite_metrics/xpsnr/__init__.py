"""XPSNR: PSNR in which a block's error counts for less the busier the reference is there."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary

_PLANES = ("score", "u", "v")
_HIGH_RATE = 32  # frames a second, from which change is measured over three frames


class Xpsnr(Metric):
    name = "xpsnr"
    summary = "Fraunhofer HHI's perceptually weighted PSNR, as FFmpeg gives it: luma, with chroma as values"
    citation = (
        "C. R. Helmrich, M. Siekmann, S. Becker, S. Bosse, D. Marpe and T. Wiegand, XPSNR: a low-complexity "
        "extension of the perceptually weighted peak signal-to-noise ratio, ICASSP 2020"
    )
    perfect = 100.0
    unit = "dB"
    series = _PLANES
    values = ("u", "v", "min", "weighted")

    cap = Option(100.0, "The most that a frame can score, in dB; identical frames get this.", minimum=1)
    rate = Option(None, "Frames a second to assume, if not the reference's own.", type=float, minimum=1)

    def prepare(self) -> None:
        from vqsuite_metrics.xpsnr.model import Model

        self.lookback = 2 if (self.rate or self.format.rate) >= _HIGH_RATE else 1
        self._model = Model(self.format, self.lookback)

    def measure(self, pair: Pair) -> Record:
        earlier = [each.reference.y for each in pair.behind]
        errors = self._model.weighted_errors(pair.distorted.planes, pair.reference.planes, earlier)
        return {"score": float(self._decibels(errors[0], 0)), "errors": errors}

    def pool(self, records: Records) -> Summary:
        if "errors" not in records:
            return Summary(None)
        series, values = {}, {}
        for plane, errors in enumerate(records["errors"].T):
            steps = series[_PLANES[plane]] = self._decibels(errors, plane)
            root = np.sqrt(errors).mean()  # the authors pool these; for a near copy FFmpeg pools decibels
            values[_PLANES[plane]] = float(self._decibels(root**2, plane) if root >= 1 else steps.mean())
        if len(planes := list(values.values())) == 3:
            mixed = np.average(10 ** (np.array(planes) / -10), weights=(4, 1, 1))
            values |= {"min": min(planes), "weighted": float(-10 * np.log10(mixed))}
        return Summary(values.pop("score"), values, series)

    def _decibels(self, errors: object, plane: int) -> np.ndarray:
        rows, columns = self.format.plane_shapes[plane]
        with np.errstate(divide="ignore"):
            return np.minimum(10 * np.log10(rows * columns * self.format.peak**2 / np.asarray(errors, float)), self.cap)


METRICS = [Xpsnr]
