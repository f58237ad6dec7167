"""Saliency-weighted video quality: SSIM, PSNR and VIF that count most where the reference draws the eye."""

from __future__ import annotations

from functools import partial

import numpy as np

from vqsuite.plugin import Metric, Need, Pair, Record, Records, Summary

_FLOOR = 0.01  # added to the saliency, so that no place is ignored
_HALVING_CHANGE = 0.05  # the mean change of saliency at which a frame counts half
_CAP_DB = 100.0


class Svqa(Metric):
    name = "svqa"
    summary = "Mean SSIM weighted by the reference's saliency (SMSSIM), with SPSNR and SVIF as values"
    citation = (
        "Q. Ma, L. Zhang and B. Wang, New strategy for image and video quality assessment, "
        "Journal of Electronic Imaging 19(1), 2010"
    )
    range = (-1.0, 1.0)
    perfect = 1.0
    series = ("score", "spsnr", "svif", "weight")
    values = ("spsnr", "svif")
    map_range = (1.0, 0.5)
    min_size = (41, 41)
    requires = (Need("ssim", map=True, options={"downsample": False}),)
    history = 3  # a frame's weight needs the saliency of the one before, whose motion spans two more

    def prepare(self) -> None:
        from vqsuite_metrics.svqa.grids import Grid
        from vqsuite_metrics.svqa.saliency import Saliency
        from vqsuite_metrics.vif.pixel import PixelInformation, window_centres

        shape = self.format.height, self.format.width
        self._saliency = Saliency(self.format)
        self._information = PixelInformation(shape, self.format.peak)
        grid = partial(Grid.bilinear, shape, self._saliency.shape)
        self._pixels = grid([np.arange(side) for side in shape])
        self._windows = grid([np.arange(5, side - 5) for side in shape])
        self._scales = [grid(centres) for centres in zip(*map(window_centres, shape), strict=True)]
        self._last: np.ndarray | None = None

    def measure(self, pair: Pair) -> Record:
        parts = [self._small_information, self._small_errors]
        (kept, offered), (saliency, error, loss) = self.parallel(lambda part: part(pair), parts)
        change = 0.0 if self._last is None else np.abs(saliency - self._last).mean()
        self._last = saliency
        weights = saliency + _FLOOR
        mse, offered = (weights * error).sum() / self._pixels.sum(weights), (weights * offered).sum()
        record = {
            "score": 1 - (weights * loss).sum() / self._windows.sum(weights),
            "spsnr": min(10 * np.log10(self.format.peak**2 / mse), _CAP_DB) if mse else _CAP_DB,
            "svif": (weights * kept).sum() / offered if offered else 1.0,
            "weight": 1 / (1 + change / _HALVING_CHANGE),
        }
        if self.wants_map:
            local = self._windows.enlarge(weights)
            record["map"] = 1 - local / local.mean() * (1 - pair.map("ssim"))
        return record

    def _small_information(self, pair: Pair) -> list[np.ndarray]:
        """VIFp's two sums, gathered onto the saliency map's grid."""
        scales = list(zip(self._scales, self._information(pair.distorted.y, pair.reference.y, True), strict=True))
        return [np.sum([grid.gather(scale.local[side]) for grid, scale in scales], 0) for side in range(2)]

    def _small_errors(self, pair: Pair) -> list[np.ndarray]:
        """The saliency map, and the squared error and SSIM's loss gathered onto its grid."""
        error = np.subtract(pair.distorted.y, pair.reference.y, dtype=np.float32)
        loss = self._windows.gather(pair.map("ssim"), gain=-1.0, offset=1.0)
        return [self._saliency(pair.reference), self._pixels.gather(np.square(error, out=error)), loss]

    def pool(self, records: Records) -> Summary:
        means = {key: np.average(records[key], weights=records["weight"]) for key in ("score", *self.values)}
        return Summary(means.pop("score"), means, {key: records[key] for key in self.series})


METRICS = [Svqa]
