"""A small model of vision, made of the parts in ``vqsuite.kernels``."""

import numpy as np

from vqsuite.plugin import Frame, Metric, Pair, Record

SENSITIVITY = (25.0, 110.0, 170.0)  # to contrast at each level, the finest first; about PDM's
GREY = 0.2  # the light, as a share of white, that the eye is taken to be adapted to


class MaskedError(Metric):
    name = "masked-error"
    summary = "The error in luminance that is left after the eye's slowness, its acuity and masking by texture"
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    map_range = (0.0, 20.0)
    min_size = (8, 8)
    history = 1

    def prepare(self) -> None:
        from vqsuite.kernels import RecursiveFilter

        # A filter remembers its clip, so each clip has its own.
        self._filters = [RecursiveFilter.sustained(self.format.rate) for _ in range(2)]
        self.history = self._filters[0].memory_frames

    def _responses(self, frame: Frame, clip: int) -> list[np.ndarray]:
        from vqsuite.kernels import gain_control, linear_light, steerable_pyramid

        red, green, blue = frame.view(linear_light)
        contrast = (0.2126 * red + 0.7152 * green + 0.0722 * blue) / GREY - 1
        pyramid = steerable_pyramid(self._filters[clip](contrast), levels=len(SENSITIVITY))
        return [gain_control(band, weight) for band, weight in zip(pyramid.bands, SENSITIVITY, strict=True)]

    def measure(self, pair: Pair) -> Record:
        height, width = pair.reference.y.shape
        squared = np.zeros((height, width), np.float32)
        levels = zip(self._responses(pair.distorted, 0), self._responses(pair.reference, 1), strict=True)
        for level, (distorted, reference) in enumerate(levels):
            error = np.square(np.abs(distorted - reference)).sum(axis=0)
            squared += error.repeat(2**level, axis=0).repeat(2**level, axis=1)[:height, :width]
        record = {"score": np.sqrt(squared.mean(dtype=np.float64))}
        return record | {"map": np.sqrt(squared)} if self.wants_map else record
