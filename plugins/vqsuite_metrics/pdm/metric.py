"""The options of PDM, and its pooling."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from vqsuite.plugin import Option, Pair, Record, Records, Summary, UnsuitableInputError, UsageError, pool_series
from vqsuite_metrics._vision.viewing import ViewedMetric, ppd_option
from vqsuite_metrics.pdm.lattice import Effort, thinning
from vqsuite_metrics.pdm.parameters import PPD_RANGE, STREAMS, fitted

_BLOCK_SECONDS, _BLOCK_DEGREES = 0.1, 2.0


class Pdm(ViewedMetric):
    """Its record ``bands`` is each band's mean squared difference, as [stream, level], the low-pass last."""

    name = "pdm"
    summary = "Winkler's Perceptual Distortion Metric, a model of colour vision; a clean encode scores about 2 to 3"
    citation = (
        "S. Winkler, A perceptual distortion metric for digital color video, Proc. SPIE 3644, 1999; and Quality "
        "metric design: a closer look, Proc. SPIE 3959, 2000. The parameters are our own fit"
    )
    version = 2
    default = True
    in_qc = True
    higher_is_better = False
    range = (0.0, None)
    perfect = 0.0
    series = ("score", *STREAMS)
    values = STREAMS
    value_labels: ClassVar = {"score": ("Visible distortion", "")}
    map_range = (0.0, 20.0)
    handles_hdr = True
    min_size = (32, 32)
    history = 1

    ppd = ppd_option(*PPD_RANGE)
    colour_space = Option(
        "opponent",
        "Poirson and Wandell's opponent colours, or another.",
        choices=("opponent", "cielab", "cieluv", "ycbcr"),
    )
    luminance_only = Option(False, "Use only the first component of the colour space.")
    exact = Option(False, "Compare every point of every band, as a run with maps does. It takes nearly twice as long.")
    fast = Option(False, "Compare a third as many points of the large bands: a looser estimate, a little sooner.")
    full_chroma = Option(False, "Analyse the finest level of colour even where the input's chroma is subsampled.")
    map_stream = Option("all", "The stream that the map shows.", choices=("all", *STREAMS))
    pooling = Option(
        "minkowski",
        "Over frames by the exponent beta, by a percentile of frames, or over blocks of 100 ms by 2 degrees.",
        choices=("minkowski", "percentile", "blocks"),
    )
    beta = Option(4.0, "The Minkowski exponent over frames or blocks.", minimum=0.1, maximum=32)
    percentile = Option(60.0, "For pooling=percentile.", minimum=0, maximum=100)

    def prepare(self) -> None:
        from vqsuite.kernels.temporal import FASTEST, filters
        from vqsuite_metrics.pdm.model import Model

        format, rate = self.format, float(self.format.rate)
        if rate > FASTEST:
            raise UnsuitableInputError(f"its filters hold up to {FASTEST:g} frames a second, not {rate:g}")
        if format.transfer != "sdr" and self.colour_space == "ycbcr":
            raise UnsuitableInputError("colour_space=ycbcr is calibrated for SDR only; choose another space")
        if self.percentile != Pdm.percentile.default and self.pooling != "percentile":
            raise UsageError("pdm.percentile has no effect unless pdm.pooling=percentile")
        if self.exact and self.fast:
            raise UsageError("set pdm.exact or pdm.fast, not both")
        self._streams = STREAMS[: 2 if self.luminance_only else 4]
        if self.map_stream not in ("all", *self._streams):
            raise UsageError(f"with pdm.luminance_only there is no {self.map_stream} stream to map")
        ppd, mapped = self.pixels_per_degree(), self.wants_map or self.pooling == "blocks"
        effort: Effort = "exact" if self.exact or mapped else "fast" if self.fast else "usual"
        points = thinning(format, ppd, effort, self.full_chroma)[: len(self._streams)]
        self._model = Model(format, self.colour_space, fitted(self.colour_space, ppd), points, mapped, self.threads)
        self._blocks = _Blocks(round(_BLOCK_DEGREES * ppd), max(1, round(_BLOCK_SECONDS * rate)))
        self.history = max(each.memory_frames for each in filters(rate)) + self._blocks.frames

    def measure(self, pair: Pair) -> Record | None:
        in_blocks = self.pooling == "blocks"  # a block needs its earlier frames, whether they are kept or not
        errors = self._model.advance(pair, self.parallel, pair.kept or in_blocks)
        if not (pair.kept or in_blocks):
            return None
        record = {"score": math.sqrt(errors.sum()), "bands": errors}
        if in_blocks:
            record["block"] = self._blocks.add(self._squared_map("all"), pair.position, self.beta)
        if self.wants_map:
            record["map"] = np.sqrt(self._squared_map(self.map_stream))
        return record

    def _squared_map(self, shown: str) -> np.ndarray:
        return self._model.squared_map([at for at, name in enumerate(self._streams) if shown in ("all", name)])

    def pool(self, records: Records) -> Summary:
        channels = np.sqrt(records["bands"].sum(axis=2)).T[: 2 if self.luminance_only else 4]
        series = {"score": records["score"], **dict(zip(STREAMS, channels, strict=False))}
        method = f"p{self.percentile:f}" if self.pooling == "percentile" else f"minkowski{self.beta:f}"
        values = {name: pool_series(steps, method) for name, steps in series.items()}
        if self.pooling == "blocks":
            _, counts = np.unique(records.positions // self._blocks.frames, return_counts=True)
            values["score"] = np.average(records["block"][counts.cumsum() - 1], weights=counts) ** (1 / self.beta)
        return Summary(values.pop("score"), values, series)


class _Blocks:
    """Pools the squared map within blocks of space and time. Those in time start at multiples of ``frames``."""

    def __init__(self, side: int, frames: int) -> None:
        self.side, self.frames = side, frames
        self._period = -1
        self._means: list[np.ndarray] = []

    def add(self, squared: np.ndarray, position: int, beta: float) -> float:
        """The mean over the picture of (a block's RMS so far) ** beta."""
        if position // self.frames != self._period:
            self._period, self._means = position // self.frames, []
        rows, columns = (np.linspace(0, n, max(1, round(n / self.side)) + 1).astype(int) for n in squared.shape)
        sums = np.add.reduceat(np.add.reduceat(squared, columns[:-1], axis=1).astype(float), rows[:-1], axis=0)
        self._means.append(sums / np.outer(np.diff(rows), np.diff(columns)))
        return float(np.mean(np.mean(self._means, axis=0) ** (beta / 2)))
