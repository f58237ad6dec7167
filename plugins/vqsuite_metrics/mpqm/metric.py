"""The options and scales of MPQM, and its pooling over time."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vqsuite.plugin import Option, Pair, Record, Records, Summary, pool_series
from vqsuite_metrics._vision.viewing import ViewedMetric

CLASSES = ("uniform", "contour", "texture")
_SHADES = np.array(
    [0.0, 3.0, 1.5], np.float32
)  # of the classes, within the range of the map: contours are the brightest
_MOST_VDB = 100.0


def rating(distortion_jnd: ArrayLike) -> np.ndarray:
    """5 is imperceptible, 4 perceptible, 3 slightly annoying, 2 annoying, 1 very annoying. The floor is ours."""
    return np.maximum(5 / (1 + 0.623 * np.asarray(distortion_jnd)), 1)


def masked_psnr(distortion_jnd: ArrayLike) -> np.ndarray:
    """In visual decibels, capped as PSNR is."""
    with np.errstate(divide="ignore"):
        return np.minimum(20 * np.log10(255 / np.asarray(distortion_jnd)), _MOST_VDB)


class Mpqm(ViewedMetric):
    """Its records: ``distortion`` in jnd, and for each class its ``share`` of the pixels and of the mean e⁴."""

    name = "mpqm"
    summary = "Moving Pictures Quality Metric: masked error in 34 channels of vision, as a rating from 1 to 5"
    citation = (
        "C. J. van den Branden Lambrecht and O. Verscheure, Perceptual quality measure using a spatio-temporal model "
        "of the human visual system, Proc. SPIE 2668, 1996. The sensitivities and filter shapes are our own"
    )
    range = (1.0, 5.0)
    perfect = 5.0
    series = ("score", "mpsnr", *CLASSES)
    values = ("mpsnr", "distortion", *CLASSES, *(f"{name}_{what}" for what in ("mpsnr", "share") for name in CLASSES))
    map_range = (0.0, 3.0)
    handles_hdr = True
    min_size = (8, 8)
    history = 1
    _colour: ClassVar[bool] = False

    beta = Option(1.0, "The Minkowski exponent over blocks and frames; 4 stresses the worst.", minimum=1, maximum=16)
    oblique = Option(False, "Lower the sensitivity of the diagonal channels.")
    map = Option("error", "What the map shows: the error, or each pixel's class.", choices=("error", "segmentation"))

    def prepare(self) -> None:
        from vqsuite_metrics.mpqm.model import Model

        self._model = Model(self.format, self.pixels_per_degree(), self._colour, self.oblique)
        self.history = max(1, self._model.history)

    def measure(self, pair: Pair) -> Record:
        seen = self._model.advance(pair, self.wants_map and self.map == "error", self.parallel)
        distortion = np.average(seen.blocks**self.beta, weights=self._model.block_areas) ** (1 / self.beta)
        record = {"distortion": distortion, "share": seen.shares, "fourth": seen.fourth_powers}
        if not self.wants_map:
            return record
        return record | {"map": seen.map if self.map == "error" else _SHADES[self._model.classes(pair)]}

    def pool(self, records: Records) -> Summary:
        if not records:
            return Summary(None)
        steps, shares, fourths = records["distortion"], records["share"], records["fourth"]
        distortion = pool_series(steps, f"minkowski{self.beta:f}")
        with np.errstate(invalid="ignore"):  # a class without pixels has no score
            class_steps, classes = (fourths / shares).T ** 0.25, (fourths.sum(0) / shares.sum(0)) ** 0.25
        values = np.hstack([masked_psnr(distortion), distortion, rating(classes), masked_psnr(classes), shares.mean(0)])
        series = rating(steps), masked_psnr(steps), *rating(class_steps)
        return Summary(
            float(rating(distortion)),
            dict(zip(self.values, values, strict=True)),
            dict(zip(self.series, series, strict=True)),
        )


class Cmpqm(Mpqm):
    name = "cmpqm"
    summary = "MPQM in colour: 18 more channels see red-green and blue-yellow error"
    citation = (
        "C. J. van den Branden Lambrecht, Color moving pictures quality metric, IEEE International Conference on "
        "Image Processing, 1996. The sensitivities and filter shapes are our own"
    )
    _colour = True
