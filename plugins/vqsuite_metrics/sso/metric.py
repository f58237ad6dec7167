"""The options of SSO, and its pooling over time."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Option, Pair, Record, Records, Summary, pool_series
from vqsuite_metrics._vision.viewing import ViewedMetric
from vqsuite_metrics.sso.fields import with_repeated_field
from vqsuite_metrics.sso.sensitivity import temporal_gain


class Sso(ViewedMetric):
    name = "sso"
    summary = "Standard Spatial Observer: the luminance error in just noticeable differences, with masking"
    citation = (
        "A. B. Watson and J. Malo, Video quality measures based on the Standard Spatial Observer, IEEE "
        "International Conference on Image Processing, 2002. The formulas of its options are our own"
    )
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    map_range = (0.0, 3.0)
    handles_hdr = True

    observer = Option(
        "watson-malo",
        "The sensitivity of 2002 or of 2005; or mse, the squared error in 8-bit levels under the same masking.",
        choices=("watson-malo", "watson-ahumada", "mse"),
    )
    masking = Option(True, "+m: contrast in the reference hides errors near it.")
    temporal = Option(False, "+t: weigh the error by temporal sensitivity before pooling over space.")
    smoothing = Option(False, "+p: low-pass the frames' scores before pooling over time.")
    field_repeats = Option(False, "+h: forgive frames that show one field twice. For interlaced video.")

    def prepare(self) -> None:
        from vqsuite_metrics.sso.observer import Observer

        self._observer = Observer(self.format, self.pixels_per_degree(), self.observer, self.masking, self.temporal)
        self.history = self._observer.history

    def measure(self, pair: Pair) -> Record:
        record: dict[str, object] = {}
        if self.field_repeats:
            repeated = with_repeated_field(pair.distorted, pair.reference)
            record["repeated"] = repeated is not None
            pair = Pair(pair.distorted, repeated or pair.reference)
        record["score"], local = self._observer.compare(pair, self.wants_map, self.parallel)
        return record | {"map": local} if self.wants_map else record

    def pool(self, records: Records) -> Summary:
        if not records:
            return Summary(None)
        scores = _smoothed(records["score"], float(self.format.rate)) if self.smoothing else records["score"]
        repeated = int(np.sum(records.get("repeated", 0)))
        notes = [f"a repeated field was forgiven in {repeated} of {len(scores)} frames"] if repeated else []
        if self.observer == "mse" and self.format.hdr:
            notes.append("the squared error is of HDR code values as they are")
        score = pool_series(scores, "mean" if self.observer == "mse" else "minkowski2")
        return Summary(score, series={"score": scores}, notes=notes)


def _smoothed(scores: np.ndarray, rate: float) -> np.ndarray:
    """Filtered without delay, and mirrored at the ends."""
    mirrored = np.concatenate([scores, scores[::-1]])
    gain = temporal_gain(np.fft.rfftfreq(len(mirrored), 1 / rate), transience=0)
    return np.fft.irfft(np.fft.rfft(mirrored) * gain)[: len(scores)].clip(0)
