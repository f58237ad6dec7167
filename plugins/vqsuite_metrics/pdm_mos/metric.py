"""The metric: PDM's bands, and three features of the luma in coarse boxes."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Frame, Metric, Need, Pair, Record, Records, Summary, pool_series
from vqsuite_metrics.pdm_mos.model import broad_error, fitted, visible_error

FEATURES = ("visible_error", "broad_error", "contrast_loss", "local_damage", "activity")
_GAIN_FORGIVEN = 0.9  # chosen, not fitted: a picture that is evenly flatter has lost no detail
_EVEN_RATIO = 1.5  # of the 4-norm to the 2-norm of an error that is spread evenly; Gaussian noise has 1.32
_AS_FITTED = {
    "colour_space": "cielab",
    "ppd": None,
    "viewing_distance": None,
    "luminance_only": False,
    "full_chroma": False,
    "exact": False,
    "fast": False,
}


class PdmMos(Metric):
    name = "pdm-mos"
    summary = "An opinion score from 1 (bad) to 5 (excellent), built on PDM's bands"
    citation = "Our own model, fitted on the LIVE and Toyama stills and on one scene of the INRS video set"
    range = (1.0, 5.0)
    perfect = 5.0
    series = ("score", *FEATURES)
    values = FEATURES
    min_size = (32, 32)
    requires = (Need("pdm", options=_AS_FITTED),)

    def prepare(self) -> None:
        from vqsuite.kernels.decimation import Decimator

        # Boxes whose sides run through pixels: one that lay on the grid would be blind to a 2:1 area downscale.
        taps = np.array([0.5, 1, 1, 1, 0.5]) / 4
        self._quarter = Decimator((self.format.height, self.format.width), taps, 4, valid=True)
        self._eighth = Decimator(self._quarter.shape, np.full(2, 1 / 2), 2, valid=True)
        self._gain = np.float32(255 / self.format.luma_levels[1])

    def _shrunk(self, frame: Frame) -> np.ndarray:
        """Means of 4x4 boxes of luma, white being 255 above black."""
        return self._quarter(frame.y) * self._gain

    def measure(self, pair: Pair) -> Record:
        ours, theirs = self._shrunk(pair.distorted), self._shrunk(pair.reference)
        # Both are copied: the sums of a padded array round differently, and a perfect copy would get a gain.
        delivered, intended = self._eighth(ours).copy(), self._eighth(theirs).copy()
        delivered *= max((float(intended.std()) + 1) / (float(delivered.std()) + 1), 1) ** _GAIN_FORGIVEN
        bands = pair.record("pdm")["bands"]
        return {
            "visible_error": visible_error(bands),
            "broad_error": broad_error(bands),
            "contrast_loss": np.maximum(_contrast(intended) - _contrast(delivered), 0).mean(dtype=np.float64),
            "local_damage": _local_damage(delivered - intended),
            "activity": _contrast(theirs).mean(dtype=np.float64),
        }

    def pool(self, records: Records) -> Summary:
        model, features = fitted(), {name: records[name] for name in FEATURES}
        opinions = model.opinion(model.impairment(**features))
        means = {name: pool_series(steps) for name, steps in features.items()}
        return Summary(model.pooled(opinions), means, {"score": opinions, **features})


def _local_damage(error: np.ndarray) -> float:
    """How far the worst places stand out from the rest: 0 for most coding noise, large after a lost packet."""
    squares = np.square(error - error.mean(), dtype=np.float64)
    return max(np.mean(squares * squares) ** 0.25 - _EVEN_RATIO * squares.mean() ** 0.5, 0.0)


def _contrast(plane: np.ndarray) -> np.ndarray:
    """(1 + g ** 2) ** (1/4) of Roberts' cross gradient: strong edges do not rule, and rounding noise hardly counts."""
    falling, rising = plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]
    return np.sqrt(np.sqrt(1 + falling * falling + rising * rising))
