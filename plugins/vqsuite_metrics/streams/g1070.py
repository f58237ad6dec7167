"""G.1070's video formula on a stream's measured rates, plain and with the rate normalised by complexity."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vqsuite.plugin import Option, Records, Summary, UnsuitableInputError
from vqsuite_metrics._g1070 import sets
from vqsuite_metrics._spans import counted
from vqsuite_metrics.streams.stream import WITH_STEP, Stream, StreamMetric, fitted, outside


class G1070(StreamMetric):
    name = "g1070"
    summary = "Opinion score from the clip's bit rate, frame rate and packet loss alone, by G.1070's video formula"
    citation = "ITU-T Recommendation G.1070, Opinion model for video-telephony applications; read second-hand"
    version = 2
    range = (1.0, 5.0)
    unit = "MOS"
    series: ClassVar[tuple[str, ...]] = ()
    values: ClassVar[tuple[str, ...]] = ("kbps", "fps", "loss_percent", "coding_mos", "best_fps")

    coefficients = Option("auto", f"auto (by codec and size), v1 to v12 with commas, or one of {', '.join(sets.SETS)}.")
    loss: Option[float | None] = Option(
        None, "Packet loss in percent, in place of what the stream shows.", type=float, minimum=0, maximum=99
    )

    @classmethod
    def resolve_options(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        options = super().resolve_options(given)
        if options["coefficients"].lower() != "auto":
            sets.parse(options["coefficients"])
        return options

    def judge(self, stream: Stream, records: Records) -> Summary:
        chosen, loss = self._choose(stream), self._loss(stream)
        kbps = before_loss(stream.kbps, loss or 0.0)
        quality = chosen.quality(kbps, stream.fps, loss or 0.0)
        values = dict(zip(self.values, (kbps, stream.fps, loss, quality.coding_mos, quality.best_fps), strict=True))
        return Summary(quality.mos, values, notes=self._notes(stream, chosen, kbps))

    def _choose(self, stream: Stream) -> sets.Coefficients:
        if self.coefficients.lower() != "auto":
            return sets.parse(self.coefficients)
        if chosen := sets.automatic(stream.codec, self.format.width * self.format.height):
            return chosen
        raise UnsuitableInputError(f"no coefficients suit this codec; name some with --set {self.name}.coefficients=")

    def _loss(self, stream: Stream) -> float | None:
        return stream.loss_percent if self.loss is None else self.loss

    def _notes(self, stream: Stream, chosen: sets.Coefficients, kbps: float) -> list[str]:
        departures = chosen.departures(kbps, stream.fps, self._loss(stream) or 0.0)
        if not chosen.pixels[0] <= stream.width * stream.height <= chosen.pixels[1]:
            departures.insert(0, f"pictures of {stream.width}x{stream.height}")
        if chosen.codec not in (None, stream.codec):
            departures.insert(0, f"the codec ({stream.codec})")
        notes = [chosen.describe(), *outside(departures), *chosen.paradox(kbps, stream.fps, self._loss(stream) or 0.0)]
        if self._loss(stream) is None:
            harmed = int(stream.harmed.sum())
            although = f", although the decoder found {counted(harmed, 'damaged picture')}" if harmed else ""
            notes.append(f"packet loss is unknown here and taken as 0{although}; give it with --set {self.name}.loss=")
        return notes


class G1070E(G1070):
    name = "g1070e"
    summary = "G.1070E-style opinion score: G.1070 over a sliding window, on a bit rate normalised by scene complexity"
    citation = (
        "After B. Wang et al., QoMEX 2011, and T. Liu et al., EURASIP Journal on Advances in Signal Processing "
        "2011:122, from their abstracts; the equations and constants are ours"
    )
    codecs = WITH_STEP
    series = ("score", "kbps", "normalised_kbps", "fps", "loss_percent", "complexity")
    values = series[1:]

    window = Option(2.0, "The length of the sliding window in seconds.", minimum=0.1)

    def judge(self, stream: Stream, records: Records) -> Summary:
        chosen, known = self._choose(stream), self._loss(stream) is not None
        coded = (stream.sent_bytes, 8 * stream.sent_bytes * stream.steps() / stream.pixels, stream.pictures)
        carried = (stream.interval_seconds, stream.missing, stream.received_packets, stream.lost_packets)
        sizes, work, count, seconds, missing, received, lost = stream.window_sums(self.window, (*coded, *carried))
        if self.loss is None and known:
            loss = 100 * lost / np.maximum(lost + received, 1)
        else:
            loss = np.full(len(stream), self.loss or 0.0)
        kbps, fps = before_loss(sizes / 125 / seconds, loss), (count + missing) / seconds
        # Lost bits are added to the complexity as to the rate, or loss would pass for an easier scene.
        complexity = before_loss(work / (count + missing), loss)
        normalised = normalise(kbps, complexity, **fitted()["g1070e"])
        conditions = zip(normalised.tolist(), fps.tolist(), loss.tolist(), strict=True)
        scores = np.array([chosen.quality(*each).mos for each in conditions])
        columns = (scores, kbps, normalised, fps, loss if known else loss * np.nan, complexity)
        series = dict(zip(self.series, columns, strict=True))
        means = {key: float(np.average(steps, weights=stream.interval_seconds)) for key, steps in series.items()}
        notes = ["G.1070E-style: the normalisation is our own, fitted to AVT-VQDB-UHD-1-HDR"]
        notes += self._notes(stream, chosen, means["kbps"]) + stream.qp_notes()
        return Summary(means.pop("score"), means, series, stream.positions, notes=notes)


def before_loss(received: Any, loss_percent: Any) -> Any:
    """How much was sent, from how much came; of numbers or arrays."""
    return received / np.maximum(1 - loss_percent / 100, 0.01)


def normalise(kbps: np.ndarray, complexity: np.ndarray, typical: float, exponent: float) -> np.ndarray:
    """The rate at which a scene of ``typical`` complexity (bits x quantiser step / pixels) would look as good."""
    return kbps * (typical / np.maximum(complexity, 1e-9)) ** exponent
