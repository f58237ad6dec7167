"""SSIM of the worst places only."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Metric, Need, Pair, Record

_PERCENT = 6


class PercentileSsim(Metric):
    name = "p-ssim"
    summary = "Percentile SSIM: the mean of the lowest 6% of each frame's SSIM map"
    citation = (
        "A. K. Moorthy and A. C. Bovik, Visual importance pooling for image quality assessment, "
        "IEEE Journal of Selected Topics in Signal Processing 3(2), 2009"
    )
    range = (-1.0, 1.0)
    perfect = 1.0
    map_range = (1.0, 0.5)
    min_size = (11, 11)
    requires = (Need("ssim", map=True, options={"downsample": False, "alpha": 1, "beta": 1, "gamma": 1}),)

    def measure(self, pair: Pair) -> Record:
        local = pair.map("ssim")
        worst = lowest(local)
        record = {"score": worst.mean(dtype=np.float64)}
        return record | {"map": np.where(local <= worst.max(), local, 1)} if self.wants_map else record


def lowest(local: np.ndarray) -> np.ndarray:
    """The lowest 6% of a map, rounded up, in any order."""
    count = -(-local.size * _PERCENT // 100)
    # A sample gives a bound that nearly always leaves few to sort.
    sample = local[::7, ::13].flatten()
    rank = sample.size * (_PERCENT + 1) // 100
    bound = np.partition(sample, rank)[rank]
    low = local[local < bound]
    if len(low) < count:
        if np.count_nonzero(local <= bound) >= count:
            return np.append(low, np.full(count - len(low), bound))
        low = local.flatten()
    low.partition(count - 1)
    return low[:count]
