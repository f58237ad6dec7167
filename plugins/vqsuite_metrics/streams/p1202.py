"""An opinion score from compression, slicing and freezing, after the outline of ITU-T P.1202.2."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from vqsuite.plugin import Option, Pair, Record, Records, Summary
from vqsuite_metrics.streams import damage
from vqsuite_metrics.streams.stream import WITH_STEP, Stream, StreamMetric, fitted, outside

TYPICAL_COMPLEXITY = 30.0


class Constants(NamedTuple):
    """In the Recommendation's notation. They are recalled, and could not be checked against its text."""

    c1: float
    c2: float
    c4: float
    c5: float
    c6: float
    f1: float
    f2: float
    f3: float

    def compression(self, qp: Any, complexity: float) -> Any:
        knee = self.c4 - self.c5 * min(1.0, math.sqrt(complexity / 60))
        return self.c1 + self.c2 / (1 + (np.maximum(qp, 0) / knee) ** self.c6)

    def freezing(self, share: float, fps: float, motion: float) -> float:
        return 5 - 4 / (1 + self.f1 / (fps * share**self.f2 * motion**self.f3)) if share else 5.0


CONSTANTS = {
    "SD": Constants(1.4163, 2.9116, 41.5, 4.7, 13, 4.773819, 0.725262, 0.089219),
    "720p": Constants(1.0519, 3.3876, 40.0, 0.75, 10, 7.411672, 0.914548, 0.066144),
    "1080i": Constants(1.2294, 3.1092, 41.5, 0.65, 10.5, 3.236362, 0.758998, 0.064108),
    "1080p": Constants(1.2294, 3.1092, 43.0, 0.85, 12, 3.236362, 0.758998, 0.064108),
}


class P1202(StreamMetric):
    name = "p1202"
    summary = "P.1202.2-style opinion score from the stream's quantisers, the damage from loss, and freezes"
    citation = "After the outline of ITU-T Recommendation P.1202.2; not an implementation of it"
    range = (1.0, 5.0)
    unit = "MOS"
    series = ("qp", "damage")
    values = ("compression", "slicing", "freezing", "qp", "complexity", "frozen", "damage", "damage_in_pixels")
    codecs = WITH_STEP

    mode = Option(1, "1 judges damage by the motion vectors, 2 by the decoded pixels.", minimum=1, maximum=2)

    def prepare(self) -> None:
        self.lookback = self.mode - 1

    def measure(self, pair: Pair) -> Record:
        record = super().measure(pair)
        if self.mode == 1:
            return record
        frame, previous = pair.distorted, (pair.behind[0] if pair.behind else pair).distorted
        return {**record, "pixels": np.multiply(damage.discontinuities(frame.y, previous.y), 255 / self.format.peak)}

    def judge(self, stream: Stream, records: Records) -> Summary:
        size, qp, motion = _size_class(stream), stream.h264_qp(), damage.motion(stream)
        complexity, missing = _complexity(stream, qp), float(stream.missing.sum())
        frozen = missing / (missing + float(stream.pictures.sum()))
        harm = by_motion = damage.damage(stream, motion)
        if self.mode == 2:
            harm = damage.damage(stream, damage.pixel_visibility(*records["pixels"][stream.rows].T))
        terms = (
            CONSTANTS[size].compression(qp.mean(), complexity),
            slicing(harm.mean(), **fitted()["p1202"][f"mode {self.mode}"]),
            CONSTANTS[size].freezing(frozen, stream.fps, float(motion @ stream.missing) / max(missing, 1)),
        )
        facts = (qp.mean(), complexity, frozen, by_motion.mean(), harm.mean() if self.mode == 2 else None)
        values = dict(zip(self.values, (*terms, *facts), strict=True))
        series = {"qp": qp, "damage": harm}
        return Summary(
            merge(*terms), values, series, stream.positions, notes=self._notes(stream, size, bool(harm.any()))
        )

    def _notes(self, stream: Stream, size: str, harmed: bool) -> list[str]:
        notes = [
            f"P.1202.2-style, mode {self.mode}: the compression and freezing constants ({size}) are recalled and "
            "unverified; slicing is our own, fitted to the INRS dataset"
        ]
        departures = [f"the codec ({stream.codec}; made for H.264)"] if stream.codec != "h264" else []
        if not 640 * 480 <= stream.width * stream.height <= 2048 * 1088:
            departures.append(f"pictures of {stream.width}x{stream.height} (made for SD to 1080)")
        if not 20 <= stream.fps <= 61:
            departures.append(f"{stream.fps:.3g} fps")
        if harmed and stream.seconds > 60:
            departures.append(f"{stream.seconds:.0f} s (the mean of so long a clip hides short faults)")
        if harmed and np.isnan(stream.concealed).all():
            notes.append("this codec's decoder reports no concealment or motion, so typical amounts were assumed")
        if stream.missing.any() and not (harmed or stream.loss_percent):
            notes.append("gaps in the timestamps are taken for freezes, although video of varying rate may intend them")
        return notes + outside(departures) + stream.qp_notes()


def slicing(mean_damage: Any, half: float, steepness: float) -> Any:
    """From 5 without damage towards 1; 3 where the damage is ``half``."""
    return 1 + 4 / (1 + (mean_damage / half) ** steepness)


def merge(compression: Any, slicing: Any, freezing: Any) -> Any:
    """Slicing and freezing each take their share of what compression left above 1."""
    return 1 + (compression - 1) * (slicing - 1) / 4 * (freezing - 1) / 4


def detail(weights: Any, bytes_per_pixel: Any, qp: Any) -> Any:
    """An I picture's spatial complexity, from what it cost at its QP."""
    return np.exp(weights[0] + weights[1] * np.log(bytes_per_pixel) + weights[2] * qp)


def _complexity(stream: Stream, qp: np.ndarray) -> float:
    intact = stream.intra & ~stream.harmed & ~(stream.lost_packets > 0) & (stream.size_bytes > 0)
    if not intact.any():
        return TYPICAL_COMPLEXITY
    return float(detail(fitted()["p1202"]["detail"], (stream.size_bytes / stream.pixels)[intact], qp[intact]).mean())


def _size_class(stream: Stream) -> str:
    pixels = stream.width * stream.height
    if pixels <= 1024 * 576:
        return "SD"
    return "720p" if pixels <= 1280 * 960 else "1080i" if stream.interlaced else "1080p"
