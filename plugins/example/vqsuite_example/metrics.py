"""A metric of each kind, and one that builds on another."""

from dataclasses import replace

import numpy as np

from vqsuite.plugin import (
    Event,
    Features,
    Frame,
    Metric,
    Need,
    Option,
    Pair,
    Record,
    Records,
    ReducedReferenceMetric,
    Summary,
    UnsuitableInputError,
)


class ChromaError(Metric):
    name = "chroma-error"
    summary = "The mean distance between the colours in the CbCr plane, as a percentage of its side"
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    unit = "%"
    values = ("worst",)

    def prepare(self) -> None:
        if self.format.subsampling is None:
            raise UnsuitableInputError("the pictures have no colour")
        from vqsuite_example.kernel import mean_distance

        self._distance = mean_distance

    def measure(self, pair: Pair) -> Record:
        distance = self._distance(*pair.distorted.planes[1:], *pair.reference.planes[1:])
        return {"score": 100 * distance / self.format.chroma_levels[1]}

    def pool(self, records: Records) -> Summary:
        steps = records["score"]
        return Summary(steps.mean(), {"worst": steps.max()}, {"score": steps})


class DamagedArea(Metric):
    name = "damaged-area"
    summary = "The share of the picture in which SSIM is below a limit"
    higher_is_better = False
    range = (0.0, 1.0)
    perfect = 0.0
    map_range = (0.0, 1.0)
    requires = (Need("ssim", map=True),)

    limit = Option(0.9, "A place whose SSIM is lower counts as damaged.", minimum=-1, maximum=1)

    def measure(self, pair: Pair) -> Record:
        damaged = pair.map("ssim") < self.limit
        record = {"score": damaged.mean()}
        return record | {"map": damaged.astype(np.float32)} if self.wants_map else record


class LevelDrift(ReducedReferenceMetric):
    name = "level-drift"
    summary = "How far the mean luma of the worst of 16 regions has moved, as a percentage of black to white"
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    unit = "%"
    min_size = (4, 4)

    def extract(self, frame: Frame, position: int) -> Features:
        black, span = self.format.luma_levels
        regions = (region for band in np.array_split(frame.y, 4) for region in np.array_split(band, 4, axis=1))
        return {"levels": np.array([100 * (region.mean(dtype=np.float64) - black) / span for region in regions])}

    def compare(self, distorted: Features, reference: Features) -> Record:
        return {"score": np.abs(distorted["levels"] - reference["levels"]).max()}


class LumaChange(Metric):
    name = "luma-change"
    summary = "The mean change of luma from the frame before, in 8-bit levels; a large one is reported as a cut"
    kind = "no-reference"
    higher_is_better = None
    range = (0.0, 255.0)
    events = ("hard-cut",)
    history = 1

    cut = Option(30.0, "A change of more levels is a cut.", minimum=0)

    def prepare(self) -> None:
        from vqsuite.kernels import float_luma

        self._luma = float_luma
        self._before: np.ndarray | None = None

    def measure(self, pair: Pair) -> Record:
        before, self._before = self._before, pair.distorted.view(self._luma)
        return {"score": np.nan if before is None else np.abs(self._before - before).mean(dtype=np.float64)}

    def pool(self, records: Records) -> Summary:
        cuts = records.positions_of("score")[records["score"] > self.cut]
        events = [Event("hard-cut", "the whole picture changes at once", int(position), 1) for position in cuts]
        return replace(super().pool(records), events=events)


class BitsPerPixel(Metric):
    name = "bits-per-pixel"
    summary = "The coded bits of each frame over its number of pixels"
    kind = "bitstream"
    higher_is_better = None
    range = (0.0, None)

    def measure(self, pair: Pair) -> Record:
        coding = pair.distorted.coding
        if coding is None:
            raise UnsuitableInputError("it needs a coded stream")
        return {"score": 8 * coding.size_bytes / (coding.width * coding.height)}
