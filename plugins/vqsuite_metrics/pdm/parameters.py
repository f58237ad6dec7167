"""The fitted parameters. scripts/fit_pdm.py writes parameters.json."""

from __future__ import annotations

import json
from importlib import resources
from typing import NamedTuple

import numpy as np

LEVELS = 5
STREAMS = ("bw_sustained", "bw_transient", "red_green", "blue_yellow")
PPD_RANGE = (15.0, 240.0)


class Parameters(NamedTuple):
    """``weights`` is [stream, level], the low-pass last. ``k`` and ``p`` are those of the gain control."""

    weights: np.ndarray
    k: float
    p: float


def fitted(space: str, ppd: float) -> Parameters:
    """For a colour space and pixels per degree. Between the fitted setups, both axes interpolate in logarithms."""
    stored = json.loads(resources.files(__package__).joinpath("parameters.json").read_text("utf-8"))
    table = np.log(stored["weights"][space])
    weights = np.apply_along_axis(lambda each: np.interp(np.log(ppd), np.log(stored["ppd"]), each), 0, table)
    return Parameters(np.exp(weights), stored["k"], stored["p"])
