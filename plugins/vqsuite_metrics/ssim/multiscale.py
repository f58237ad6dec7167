"""SSIM over five scales, as in the authors' msssim.m."""

from __future__ import annotations

from typing import Any

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, UnsuitableInputError

_EXPONENTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])  # as published: they sum to 1.0001
_WINDOW = 11


class MultiScaleSsim(Metric):
    name = "ms-ssim"
    summary = "Multi-scale structural similarity of luma, over five octaves"
    citation = (
        "Z. Wang, E. P. Simoncelli and A. C. Bovik, Multiscale structural similarity for image quality "
        "assessment, Asilomar Conference on Signals, Systems and Computers, 2003"
    )
    range = (0.0, 1.0)
    perfect = 1.0
    map_range = (1.0, 0.7)
    min_size = (176, 176)

    scales = Option(5, "How many scales to use. Each one fewer halves the least picture size.", minimum=1, maximum=5)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # The engine checks the size before it calls prepare().
        side, width, height = _WINDOW << (self.scales - 1), self.format.width, self.format.height
        self.min_size = side, side
        fitting = (min(width, height) // _WINDOW).bit_length()
        if 0 < fitting < self.scales:
            raise UnsuitableInputError(
                f"pictures of {width}x{height} are too small; it needs at least {side}x{side}, "
                f"or --set ms-ssim.scales={fitting}"
            )

    def prepare(self) -> None:
        from vqsuite.kernels.decimation import Decimator
        from vqsuite.kernels.similarity import Similarity

        exponents = _EXPONENTS[: self.scales]
        self._exponents = exponents if self.scales == len(_EXPONENTS) else exponents / exponents.sum()
        self._similarity = Similarity(self.format.peak)
        self._halvers = []
        shape = self.format.height, self.format.width
        for _ in range(self.scales - 1):
            self._halvers.append((Decimator.box(shape, 2), Decimator.box(shape, 2)))
            shape = self._halvers[-1][0].shape

    def measure(self, pair: Pair) -> Record:
        distorted, reference = pair.distorted.y, pair.reference.y
        scales = [self._similarity(distorted, reference, self.wants_map)]
        for halve_ours, halve_theirs in self._halvers:
            distorted, reference = halve_ours(distorted), halve_theirs(reference)
            scales.append(self._similarity(distorted, reference, self.wants_map))
        factors = [found.structure for found in scales[:-1]] + [scales[-1].ssim]
        record = {"score": np.prod(np.clip(factors, 0, 1) ** self._exponents)}
        return record | {"map": self._combine([found.map for found in scales])} if self.wants_map else record

    def _combine(self, maps: list[np.ndarray]) -> np.ndarray:
        """The scales' SSIM maps, each under its exponent, multiplied at the size of the finest."""
        product = np.ones((1, 1), np.float32)
        for local, exponent in zip(maps[::-1], self._exponents[::-1].tolist(), strict=True):
            for axis, size in enumerate(local.shape):
                coarser = (np.arange(size) + _WINDOW // 2) // 2 - _WINDOW // 2
                product = product.take(coarser, axis, mode="clip")
            product *= np.clip(local, 0, 1) ** exponent
        return product
