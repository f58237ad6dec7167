"""MS-SSIM remapped to an opinion score with the help of the bitstream."""

from __future__ import annotations

from typing import Any

import numpy as np

from vqsuite.plugin import Records, Summary, pool_series
from vqsuite_metrics.streams.stream import Stream, StreamMetric, fitted, outside

_FITTED_CODECS = ("h264", "hevc", "vp9")
_RUINED = 0.7  # in the fitted data no clip under this MS-SSIM was rated over 1.2


class Choi(StreamMetric):
    name = "choi"
    summary = "Choi-style opinion score from MS-SSIM, the coded size and the bit rate; needs the reference"
    citation = (
        "After Choi et al. 2014, as outlined in S. Akramullah, Digital Video Concepts, Methods, and Metrics, 2014, "
        "chapter 4; the equation and constants are ours"
    )
    version = 2
    range = (1.0, 5.0)
    unit = "MOS"
    series = ()
    values = ("ms_ssim", "pixel_ratio", "bits_per_pixel")
    requires = ("ms-ssim",)

    def judge(self, stream: Stream, records: Records) -> Summary:
        shown = self.format.width * self.format.height
        similarity = pool_series(records.of("ms-ssim")["score"])
        ratio, bits = min(float(stream.pixels.mean()) / shown, 1.0), 1000 * stream.kbps / stream.fps / shown
        model = fitted()["choi"]
        departures = [f"the codec ({stream.codec})"] if stream.codec not in _FITTED_CODECS else []
        if not 0.9 <= shown / (3840 * 2160) <= 1.1:
            departures.append(f"a reference of {self.format.width}x{self.format.height} (fitted at 3840x2160)")
        if not 50 <= stream.fps <= 61:
            departures.append(f"{stream.fps:.3g} fps (fitted at 60)")
        least, most = model["bits_per_pixel"]
        if not least <= bits <= most:
            departures.append(f"{bits:.2g} bits a pixel (fitted from {least:.2g} to {most:.2g})")
        if stream.harmed.any() or stream.loss_percent:
            departures.append("a damaged stream")
        notes = ["Choi-style: the equation is our own, fitted to AVT-VQDB-UHD-1", *outside(departures)]
        values = dict(zip(self.values, (similarity, ratio, bits), strict=True))
        return Summary(opinion(model["weights"], similarity, ratio, bits), values, notes=notes)


def ceiling(ms_ssim: Any) -> Any:
    """The best rating that viewers gave at this MS-SSIM, as a straight line. No bit rate lifts a picture over it."""
    return 1 + 4 * np.clip((ms_ssim - _RUINED) / (1 - _RUINED), 0, 1)


def opinion(weights: Any, ms_ssim: Any, pixel_ratio: Any, bits_per_pixel: Any) -> Any:
    """The ratio is of coded to shown pixels, and the bits are for each shown pixel of a frame."""
    decibels = -10 * np.log10(1 - np.minimum(ms_ssim, 1) + 1e-6)
    z = weights[0] + weights[1] * decibels + weights[2] * np.log(pixel_ratio)
    z = z + weights[3] * np.log(np.maximum(bits_per_pixel, 1e-9))
    return np.minimum(1 + 4 / (1 + np.exp(-z)), ceiling(ms_ssim))
