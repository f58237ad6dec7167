"""A house's plugin, written for release 0.1.0. It stands for code that we cannot change, so it is never edited."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import vqsuite
from vqsuite.kernels import float_luma, jit
from vqsuite.plugin import Event, Metric, Need, Option, OutputFormat, ReducedReferenceMetric, Summary, hookimpl


@jit
def largest_error(distorted, reference):
    largest = 0.0
    for row in range(distorted.shape[0]):
        for column in range(distorted.shape[1]):
            largest = max(largest, abs(float(distorted[row, column]) - float(reference[row, column])))
    return largest


class PeakError(Metric):
    name = "peak-error"
    summary = "The largest difference of luma"
    higher_is_better = False
    range = (0.0, None)
    values = ("worst",)

    def measure(self, pair):
        return {"score": largest_error(pair.distorted.y, pair.reference.y)}

    def pool(self, records):
        errors = records["score"]
        return Summary(errors.mean(), {"worst": errors.max()}, {"score": errors})


class Damage(Metric):
    name = "damage"
    summary = "The share of the picture with a low SSIM"
    higher_is_better = False
    range = (0.0, 1.0)
    requires = (Need("ssim", map=True),)
    limit = Option(0.9, "The lowest SSIM that is not damage.", minimum=-1, maximum=1)

    def measure(self, pair):
        return {"score": (pair.map("ssim") < self.limit).mean()}


class Drift(ReducedReferenceMetric):
    name = "drift"
    summary = "The change of mean luma"
    higher_is_better = False
    range = (0.0, None)

    def extract(self, frame, position):
        return {"level": np.array([frame.y.mean(dtype=np.float64)])}

    def compare(self, distorted, reference):
        return {"score": np.abs(distorted["level"] - reference["level"]).max()}


class Jump(Metric):
    name = "jump"
    summary = "The change of luma from the frame before"
    kind = "no-reference"
    higher_is_better = None
    range = (0.0, 255.0)
    events = ("big-jump",)
    history = 1

    def prepare(self):
        self._before = None

    def measure(self, pair):
        before, self._before = self._before, pair.distorted.view(float_luma)
        return {"score": np.nan if before is None else np.abs(self._before - before).mean(dtype=np.float64)}

    def pool(self, records):
        largest = records.positions_of("score")[np.nanargmax(records["score"])]
        return replace(super().pool(records), events=[Event("big-jump", "the largest change", int(largest), 1)])


class Bytes(Metric):
    name = "bytes"
    summary = "The size of each coded frame"
    kind = "bitstream"
    higher_is_better = None
    range = (0.0, None)

    def measure(self, pair):
        return {"score": pair.distorted.coding.size_bytes}


def write_names(result, stream):
    stream.write(" ".join(result.metrics))


def count(result: Path) -> None:
    """Count a result's frames."""
    print(len(vqsuite.Result.load(result).records()))


@hookimpl
def vqsuite_metrics():
    return [PeakError, Damage, Drift, Jump, Bytes]


@hookimpl
def vqsuite_formats():
    return [OutputFormat("names", write_names, (".names",))]


@hookimpl
def vqsuite_commands():
    return {"count": count}
