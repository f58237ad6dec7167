"""Peak signal-to-noise ratio."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary

_PLANES = ("y", "u", "v")


class Psnr(Metric):
    name = "psnr"
    summary = "Peak signal-to-noise ratio: the mean over frames for luma, with chroma and pooled MSE as values"
    citation = "S. Akramullah, Digital Video Concepts, Methods, and Metrics, Apress 2014, chapter 4"
    default = True
    range = (0.0, None)
    perfect = 100.0
    unit = "dB"
    series = ("score", "u", "v")
    values = ("u", "v", "y_of_mean_mse", "u_of_mean_mse", "v_of_mean_mse", "mse_y", "mse_u", "mse_v")
    map_range = (0.0, 32.0)  # the absolute error of luma, on the 8-bit scale

    cap = Option(100.0, "The most that a frame can score, in dB; identical frames get this.", minimum=1)

    def prepare(self) -> None:
        from vqsuite_metrics.psnr.kernel import mean_squared_error

        self._mse = mean_squared_error

    def measure(self, pair: Pair) -> Record:
        planes = zip(_PLANES, pair.distorted.planes, pair.reference.planes, strict=False)
        record: dict[str, object] = {
            f"mse_{name}": self._mse(distorted, reference) for name, distorted, reference in planes
        }
        record["score"] = float(self._decibels(record["mse_y"]))
        if self.wants_map:
            error = np.subtract(pair.distorted.y, pair.reference.y, dtype=np.float32)
            record["map"] = np.abs(error) * np.float32(255 / self.format.peak)
        return record

    def pool(self, records: Records) -> Summary:
        errors = {name: records[f"mse_{name}"] for name in _PLANES if f"mse_{name}" in records}
        series = {"score" if name == "y" else name: self._decibels(mse) for name, mse in errors.items()}
        values = {name: float(steps.mean()) for name, steps in series.items()}
        values |= {f"{name}_of_mean_mse": float(self._decibels(mse.mean())) for name, mse in errors.items()}
        values |= {f"mse_{name}": float(mse.mean()) for name, mse in errors.items()}
        return Summary(values.pop("score"), values, series)

    def _decibels(self, mse: object) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.minimum(10 * np.log10(self.format.peak**2 / np.asarray(mse, np.float64)), self.cap)


METRICS = [Psnr]
