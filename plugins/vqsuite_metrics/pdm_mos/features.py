"""What pdm-mos measures of one pair. Luma is on a scale where white is 255 above black. All constants are chosen."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.decimation import Decimator
from vqsuite.plugin import Format, Pair
from vqsuite_metrics.pdm_mos.kernel import BLOCK, Slopes

_FAINT_SLOPE = 6.0  # texture whose steps are smaller than this holds little detail to lose
_LEAST_DETAIL = 0.05  # keeps the share that is lost from an empty picture at 0
_FAINT_PEAK = 1.0  # keeps the error finite on a plain ground
_GAIN_FORGIVEN = 0.9  # a picture that is evenly flatter has lost no contrast between its parts
_EVEN_RATIO = 1.5  # of the 4-norm to the 2-norm of an error that is spread evenly; Gaussian noise has 1.32
_LUMINANCE_SHARE = 0.03  # of PDM's luminance bands, which the other features mostly stand for


class Features:
    """For frames of one format. An instance serves one thread."""

    def __init__(self, format: Format) -> None:
        # Boxes whose sides run through pixels: one that lay on the grid would be blind to a 2:1 area downscale.
        shape, taps = (format.height, format.width), np.array([0.5, 1, 1, 1, 0.5]) / 4
        gain = 255 / format.luma_levels[1]
        self._quarter = Decimator(shape, taps * np.sqrt(gain), 4, valid=True)
        self._eighth = Decimator(self._quarter.shape, np.full(2, 1 / 2), 2, valid=True)
        self._slopes = Slopes(shape, gain / _FAINT_SLOPE)

    def __call__(self, pair: Pair, bands: np.ndarray) -> dict[str, float]:
        """``bands`` are PDM's mean squared differences, as [stream, level]."""
        distorted, reference = pair.distorted.y, pair.reference.y
        # Both are copied: the sums of a padded array round differently, and a perfect copy would get a gain.
        delivered = self._eighth(self._quarter(distorted)).copy()
        intended = self._eighth(quarter := self._quarter(reference)).copy()
        structure = _structure_error(delivered, intended)
        # Of fine detail only each block's energy is compared, so texture of the same strength may stand in for it.
        shown, owed = (np.log(1 + self._slopes(each)) for each in (distorted, reference))
        delivered *= max((float(intended.std()) + 1) / (float(delivered.std()) + 1), 1) ** _GAIN_FORGIVEN
        return {
            "lost_detail": float(np.maximum(owed - shown, 0).mean() / (owed.mean() + _LEAST_DETAIL)),
            "added_detail": float(np.maximum(shown - owed, 0).mean()),
            "contrast_loss": float(np.maximum(_contrast(intended) - _contrast(delivered), 0).mean()),
            "structure_error": structure,
            "local_damage": _local_damage(delivered - intended),
            "visible_error": float(bands[2:, 1:].sum() + _LUMINANCE_SHARE * bands[:2].sum()),
            "broad_error": float(bands[:, -1].sum() + bands[2:, -2].sum()),
            "activity": float(_contrast(quarter).mean()),
        }


def _structure_error(delivered: np.ndarray, intended: np.ndarray) -> float:
    """The part of the coarse error that no change in strength explains: shapes that are other than they were."""
    distorted, reference = _peaks(delivered), _peaks(intended)
    distorted_strength, reference_strength, error = (
        _block_rms(each) for each in (distorted, reference, distorted - reference)
    )
    other = np.maximum(error**2 - (distorted_strength - reference_strength) ** 2, 0)
    return float(np.sqrt(other).mean() / (reference_strength.mean() + _FAINT_PEAK))


def _peaks(plane: np.ndarray) -> np.ndarray:
    """How far each inner sample lies from the mean of its four neighbours."""
    return plane[1:-1, 1:-1] - (plane[1:-1, :-2] + plane[1:-1, 2:] + plane[:-2, 1:-1] + plane[2:, 1:-1]) / 4


def _block_rms(plane: np.ndarray) -> np.ndarray:
    """The last blocks may be smaller."""
    rows, columns = (np.arange(0, side, BLOCK) for side in plane.shape)
    sums = np.add.reduceat(np.add.reduceat(plane * plane, columns, axis=1), rows, axis=0)
    return np.sqrt(sums / np.outer(np.diff(rows, append=len(plane)), np.diff(columns, append=plane.shape[1])))


def _local_damage(error: np.ndarray) -> float:
    """How far the worst places stand out from the rest: 0 for most coding noise, large after a lost packet."""
    squares = np.square(error - error.mean())
    return max(float(np.mean(squares * squares) ** 0.25 - _EVEN_RATIO * squares.mean() ** 0.5), 0.0)


def _contrast(plane: np.ndarray) -> np.ndarray:
    """(1 + g ** 2) ** (1/4) of Roberts' cross gradient: strong edges do not rule, and rounding noise hardly counts."""
    found, rising = plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]
    found *= found
    found += np.square(rising, out=rising)
    found += 1
    return np.sqrt(np.sqrt(found, out=found), out=found)
