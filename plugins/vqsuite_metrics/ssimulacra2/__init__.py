"""SSIMULACRA 2.1, frame by frame."""

from __future__ import annotations

from dataclasses import replace

from vqsuite.plugin import Metric, Pair, Record, Records, Summary, UnsuitableInputError, pool_series


class Ssimulacra2(Metric):
    name = "ssimulacra2"
    summary = "Cloudinary's multi-scale colour metric: 90 is visually lossless, 70 high, 50 medium and 30 low"
    citation = "J. Sneyers, SSIMULACRA 2.1, github.com/cloudinary/ssimulacra2, 2023"
    range = (None, 100.0)
    perfect = 100.0
    values = ("percentile_5",)
    map_range = (0.0, 100.0)  # the points that a picture would lose if it were harmed everywhere as it is here
    min_size = (113, 113)  # below it the authors' program has fewer scales, and takes the wrong weights for them

    def prepare(self) -> None:
        from vqsuite_metrics.ssimulacra2.model import Model

        if self.format.hdr:
            raise UnsuitableInputError(
                f"it is defined for SDR only, and this video is {self.format.transfer.upper()}; try pdm or delta-e-itp"
            )
        self._model = Model(self.format)

    def measure(self, pair: Pair) -> Record:
        score, local = self._model.compare(pair.distorted, pair.reference, self.wants_map)
        return {"score": score, "map": local} if self.wants_map else {"score": score}

    def pool(self, records: Records) -> Summary:
        assumed = ["the sRGB curve"] * (self.format.transfer == "sdr")
        assumed += ["chroma enlarged by repeating samples"] * (self.format.subsampling not in (None, (1, 1)))
        values = {"percentile_5": pool_series(records.get("score", ()), "p5")}
        notes = [f"measured with {' and '.join(assumed)}"] if assumed else []
        return replace(super().pool(records), values=values, notes=notes)


METRICS = [Ssimulacra2]
