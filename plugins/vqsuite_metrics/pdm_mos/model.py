"""From a frame's five features to an opinion score. The model is ours; scripts/fit_pdm_mos.py fits it."""

from __future__ import annotations

import json
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from vqsuite.plugin import pool_series

# These three are chosen, not fitted.
_OTHER_BANDS = 0.1
_BROAD_SCALE = 400  # no rated picture has only its colour or level wrong; this scores a grey copy as about fair
_LEAST_ACTIVITY = 2.7  # about that of the smoothest rated picture; below it the model would extrapolate steeply


class Parameters(NamedTuple):
    """The fitted part of the model.

    A frame's score is 3 at an impairment of ``midpoint``, on a logistic curve of ``slope`` in its logarithm.
    ``beta`` is the Minkowski exponent over frames.
    """

    error_scale: float
    masking: float
    steepness: float
    damage_scale: float
    midpoint: float
    slope: float
    beta: float

    def impairment(
        self,
        visible_error: np.ndarray,
        broad_error: np.ndarray,
        contrast_loss: np.ndarray,
        local_damage: np.ndarray,
        activity: np.ndarray,
    ) -> np.ndarray:
        tolerated = self.error_scale * np.maximum(activity, _LEAST_ACTIVITY) ** self.masking
        linear = contrast_loss + local_damage / self.damage_scale + broad_error / _BROAD_SCALE
        return linear + (visible_error / tolerated) ** self.steepness

    def opinion(self, impairment: np.ndarray) -> np.ndarray:
        return 1 + 4 / (1 + (impairment / self.midpoint) ** self.slope)

    def pooled(self, opinions: np.ndarray) -> float:
        """What frames lack of 5 is pooled, so that bad moments weigh more, yet one frame cannot sink a film."""
        return 5 - pool_series(5 - opinions, f"minkowski{self.beta:f}")


def visible_error(bands: np.ndarray) -> float:
    """From PDM's mean squared differences as [stream, level]: the finest sustained luminance band leads."""
    return float(bands[0, 0] + _OTHER_BANDS * (bands.sum() - bands[0, 0]))


def broad_error(bands: np.ndarray) -> float:
    """Wrong levels, flicker and wrong colours: every stream's low-pass, and the coarsest level of colour."""
    return float(bands[:, -1].sum() + bands[2:, -2].sum())


@cache
def fitted() -> Parameters:
    return Parameters(**json.loads(resources.files(__package__).joinpath("parameters.json").read_text()))
