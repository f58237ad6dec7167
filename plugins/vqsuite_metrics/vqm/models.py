"""NTIA's General, Developer, Television and Video-conferencing models, term by term."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from vqsuite.plugin import UnsuitableInputError
from vqsuite_metrics.vqm.base import REPORT, FeatureModel
from vqsuite_metrics.vqm.parameters import (
    Parameter,
    above,
    above_tail,
    below,
    below_tail,
    clip,
    colour_error,
    level,
    log_gain,
    mean,
    ratio_gain,
    ratio_loss,
    std,
)

if TYPE_CHECKING:
    from vqsuite_metrics.vqm.features import Extractor


def _squared_excess(x: Any) -> Any:
    return clip(x**2, 0.06)


class General(FeatureModel):
    name = "vqm"
    summary = "NTIA's General model of video quality: 0 is no impairment, about 1 the worst that viewers rated"
    citation = f"{REPORT}; the General model, also found in ITU-T J.144"
    default = True
    parameters = (
        Parameter("si_loss", "si", ratio_loss(12), below(5), level(10), -0.2097),
        Parameter("hv_loss", "hv", ratio_loss(), below(5), mean, 0.5969, _squared_excess),
        Parameter("hv_gain", "hv", log_gain(), above(95), mean, 0.2483),
        Parameter("chroma_spread", "chroma", colour_error, std, level(10), 0.0192, lambda x: clip(x, 0.6)),
        Parameter("si_gain", "si", log_gain(8), mean, mean, -2.3416, lambda x: np.minimum(clip(x, 0.004), 0.14)),
        Parameter("ct_ati_gain", "ct", ratio_gain(), mean, level(10), 0.0431),
        Parameter("chroma_extreme", "chroma", colour_error, above_tail(99), std, 0.0076),
    )

    def extractors(self) -> list[Extractor]:
        from vqsuite_metrics.vqm.features import colour, contrast_and_motion, edges

        format, slicing = self.format, self.slicing
        if slicing.length < 2:
            raise UnsuitableInputError(f"it needs more than 5 frames a second, not {float(format.rate):g}")
        return [edges(format, slicing, self.batch), contrast_and_motion(format, slicing), colour(format, None)]


class Developer(FeatureModel):
    name = "vqm-developer"
    summary = "NTIA's Developer model: a quicker cousin of vqm, on luma averaged over 0.6 s"
    slice_seconds = 0.6
    slices_seen = 2
    parameters = (
        Parameter("si_loss", "si", ratio_loss(6), below(5), mean, -0.6289, lambda x: -clip(-x, 0.03)),
        Parameter("hv_loss", "hv", ratio_loss(), below(5), level(10), 0.2305, _squared_excess),
        Parameter("hv_gain", "hv", log_gain(), above(95), mean, 0.1551),
        Parameter("ati_gain", "ati", log_gain(1), mean, level(10), 1.0587),
        Parameter("ati_loss", "ati", ratio_loss(3), below(5), level(10), -0.1444),
    )

    def extractors(self) -> list[Extractor]:
        from vqsuite_metrics.vqm.features import averaged

        return [averaged(self.format, self.slicing, self.batch)]


class Television(FeatureModel):
    name = "vqm-tv"
    summary = "NTIA's Television model, for the slight impairments of broadcast quality"
    batch = True
    parameters = (
        Parameter("si_loss", "si", ratio_loss(12), below(5), level(10), -0.1582),
        Parameter("hv_loss", "hv", ratio_loss(), below(5), level(10), 0.3039, _squared_excess),
        Parameter("hv_gain", "hv", log_gain(), above(95), level(25), 0.3307, lambda x: clip(x, 0.13)),
        Parameter("chroma_spread", "chroma", colour_error, std, level(10), 0.0310, lambda x: clip(x, 0.6)),
        Parameter("si_gain", "si", log_gain(8), mean, mean, -3.4032, lambda x: np.minimum(x, 0.10)),
        Parameter("ct_spread_gain", "cont", log_gain(4), std, std, 0.1503, np.sqrt),
        Parameter("ct_best_gain", "cont", log_gain(4), below(5), level(50), 2.0097, np.sqrt),
        # As in NTIA's report. Its program adds 0.012 without clipping first, which rewards a mild loss.
        Parameter(
            "ct_worst_loss", "cont", ratio_loss(6), below_tail(5), level(90), -2.1356, lambda x: -clip(-x, 0.012)
        ),
        Parameter("ct_extreme_gain", "cont", log_gain(4), above_tail(99), above_tail(90), 0.3874, np.sqrt),
    )

    def extractors(self) -> list[Extractor]:
        from vqsuite_metrics.vqm.features import colour, contrast, edges

        format = self.format
        return [
            edges(format, self.slicing, self.batch),
            contrast(format, self.slices(1 / 15)),
            colour(format, self.slices(1 / 30)),
        ]


class Conferencing(FeatureModel):
    name = "vqm-conferencing"
    summary = "NTIA's Video-conferencing model, for low bit rates and frame rates"
    batch = True
    slices_seen = 2
    min_size = (32, 32)
    parameters = (
        Parameter("si_loss", "si", ratio_loss(12), below(10), level(10), -0.1656),
        Parameter("hv_loss", "hv", ratio_loss(), below(5), mean, 0.8452, np.square),
        Parameter("hv_loss2", "hv", ratio_loss(), below_tail(50), mean, -0.9817, np.square),
        Parameter("hv_gain", "hv", log_gain(), above(95), level(25), 0.2954, lambda x: clip(x, 0.45)),
        Parameter("ati_gain", "ati", log_gain(1), mean, level(10), 0.6274),
        Parameter("ati_loss", "ati", ratio_loss(3), below(5), level(10), -0.1224),
    )

    def extractors(self) -> list[Extractor]:
        from vqsuite_metrics.vqm.features import averaged, edges

        return [edges(self.format, self.slicing, self.batch), averaged(self.format, self.slicing, self.batch)]

    def total(self, contributions: dict[str, Any]) -> Any:
        """The two losses of ``hv`` count together, and not below 0."""
        return sum(contributions.values()) - np.minimum(contributions["hv_loss"] + contributions["hv_loss2"], 0)
