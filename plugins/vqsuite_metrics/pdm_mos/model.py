"""From a frame's features to an opinion score. The model is ours; scripts/fit_pdm_mos.py fits it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from vqsuite.plugin import pool_series

HARMS = ("lost_detail", "contrast_loss", "structure_error", "local_damage", "visible_error")
FEATURES = (*HARMS, "added_detail", "broad_error", "activity")

# These three are chosen, not fitted.
_ADDED_SCALE = 3.0  # no rated picture has noise or sharpening; this scores white noise of 10 levels as about fair
_BROAD_SCALE = 80.0  # no rated picture has only its levels wrong, or flickers
_LEAST_ACTIVITY = 2.7  # about that of the smoothest rated picture; below it the model would extrapolate steeply


def harms(features: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each of HARMS as an amplitude. PDM's colour is not masked by luminance, so the picture's activity does that."""
    visible = np.sqrt(features["visible_error"]) / np.maximum(features["activity"], _LEAST_ACTIVITY)
    return np.array([visible if name == "visible_error" else features[name] for name in HARMS])


class Parameters(NamedTuple):
    """The fitted part of the model.

    ``scales`` has, for each of HARMS, the amount that alone makes an impairment of 1 and so a score of 3. The score
    follows a logistic curve of ``slope`` in the impairment's logarithm. ``beta`` is the Minkowski exponent over frames.
    """

    scales: dict[str, float]
    slope: float
    beta: float

    def impairment(self, features: Mapping[str, np.ndarray]) -> np.ndarray:
        squares = sum((harm / self.scales[name]) ** 2 for name, harm in zip(HARMS, harms(features), strict=True))
        unrated = (features["added_detail"] / _ADDED_SCALE) ** 2 + (features["broad_error"] / _BROAD_SCALE) ** 2
        return np.sqrt(squares + unrated)

    def opinion(self, impairment: np.ndarray) -> np.ndarray:
        return 1 + 4 / (1 + impairment**self.slope)

    def pooled(self, opinions: np.ndarray) -> float:
        """What frames lack of 5 is pooled, so that bad moments weigh more, yet one frame cannot sink a film."""
        return 5 - pool_series(5 - opinions, f"minkowski{self.beta:f}")


@cache
def fitted() -> Parameters:
    return Parameters(**json.loads(resources.files(__package__).joinpath("parameters.json").read_text()))
