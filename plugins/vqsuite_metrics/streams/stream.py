"""What the bitstream metrics share: each picture's ``Coding`` as a record, and the records as columns."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from vqsuite.plugin import Metric, Pair, Record, Records, Summary, UnsuitableInputError
from vqsuite_metrics._spans import counted

CODECS = ("other", "h264", "hevc", "mpeg1", "mpeg2", "mpeg4", "vp9", "av1", "h263")
WITH_STEP = ("h264", "hevc", "mpeg1", "mpeg2", "mpeg4", "h263")  # whose quantiser gives a step size by a formula
FITTED_FILE = Path(__file__).with_name("fitted.json")

_SOURCES = (None, "blocks", "header", "header-base")
_TRANSPORTS = (None, "ts", "rtp")


@cache
def fitted() -> dict[str, Any]:
    """The constants that scripts/fit_bitstream.py found, by model."""
    return json.loads(FITTED_FILE.read_bytes())


class StreamMetric(Metric):
    """Records each picture's coding; all the work is done in ``judge``."""

    kind = "bitstream"
    codecs: ClassVar[tuple[str, ...] | None] = None  # None for any

    def measure(self, pair: Pair) -> Record:
        c = pair.distorted.coding
        if c is None:
            raise UnsuitableInputError("it needs a coded stream, and this input is raw video or pictures")
        if self.codecs and c.codec not in self.codecs:
            raise UnsuitableInputError(f"it knows the quantisers of {', '.join(self.codecs)}; not of {c.codec}")
        codec = CODECS.index(c.codec) if c.codec in CODECS else 0
        kinds = (codec, _SOURCES.index(c.qp_source), _TRANSPORTS.index(c.transport))
        picture = (c.number, c.width, c.height, c.interlaced, "IPB".index(c.picture_type), c.key)
        coded = (c.interval_seconds, c.qp, c.motion_pixels)
        summed = (c.size_bytes, c.missing, c.concealed, c.lost_reference, c.received_packets, c.lost_packets)
        return {"coding": np.array((*kinds, *picture, *coded, *summed, *c.before), np.float64)}

    def pool(self, records: Records) -> Summary:
        stream = Stream(records)
        summary = self.judge(stream, records)
        if not stream.unpaired:
            return summary
        note = (
            f"{counted(stream.unpaired, 'coded picture')} had no partner in the reference, so their types and "
            "quantisers are left out; measure the file alone for figures of the whole stream"
        )
        return replace(summary, notes=[*summary.notes, note])

    def judge(self, stream: Stream, records: Records) -> Summary:
        raise NotImplementedError


class Stream:
    """Columns with one entry for each coded picture, named as in ``Coding``. NaN stands for unknown.

    ``rows`` says which of the records those are: a frame that was repeated to fill a gap counts once.
    Pictures that are not among the records add their time and harm to the next one that is. ``pictures`` and
    ``sent_bytes`` include them, and ``size_bytes`` does not.
    """

    def __init__(self, records: Records) -> None:
        self.rows = np.flatnonzero(np.diff(records["coding"][:, 3], prepend=-1))
        self.positions = records.positions_of("coding")[self.rows]
        columns = records["coding"][self.rows].T
        codec, sources, transport, numbers, self.widths, self.heights, interlaced, self.types, key = columns[:9]
        intervals, self.qp, self.motion_pixels = columns[9:12]
        own, before = columns[12:18], columns[18:]
        self.pictures = np.diff(numbers, prepend=numbers[0] - 1)
        self.unpaired = int(self.pictures.sum()) - len(numbers)
        sums = own.copy()
        sums[:, 1:] += (np.diff(before) - np.nan_to_num(own[:, :-1])) * (self.pictures[1:] > 1)
        self.sent_bytes, self.missing, concealed, lost_reference, self.received_packets, self.lost_packets = sums
        self.size_bytes, self.concealed = own[0], concealed.round(9).clip(0, 1)
        self.interval_seconds = intervals * (self.pictures + self.missing) / (1 + own[1])
        self.codec, self.transport = CODECS[int(codec[0])], _TRANSPORTS[int(transport[0])]
        self.qp_source = _SOURCES[int(sources.max())]
        self.interlaced = bool(interlaced.mean() > 0.5)
        self.key, self.lost_reference = key > 0, lost_reference > 0
        self.intra, self.bidirectional = self.types == 0, self.types == 2
        self.pixels = self.widths * self.heights
        self.width, self.height = int(np.median(self.widths)), int(np.median(self.heights))
        self.seconds = float(self.interval_seconds.sum())
        self.kbps = float(self.sent_bytes.sum()) / 125 / self.seconds

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def fps(self) -> float:
        """The frame rate as sent: missing pictures count."""
        return float((self.pictures + self.missing).sum()) / self.seconds

    @property
    def loss_percent(self) -> float | None:
        lost, received = float(self.lost_packets.sum()), float(self.received_packets.sum())
        return 100 * lost / max(lost + received, 1) if self.transport else None

    @property
    def harmed(self) -> np.ndarray:
        """Flags for the pictures that the decoder concealed, or for which it lacked a reference."""
        return (self.concealed > 0) | self.lost_reference

    def steps(self) -> np.ndarray:
        """Each picture's quantiser step, for the codecs ``WITH_STEP``. Where it is unknown, that of its neighbours."""
        known = np.flatnonzero(np.isfinite(self.qp))
        if not known.size:
            raise UnsuitableInputError("no picture of this stream shows its quantiser")
        qp = np.interp(np.arange(len(self)), known, self.qp[known])
        return 2 ** ((qp - 4) / 6) if self.codec in ("h264", "hevc") else 2 * qp

    def h264_qp(self) -> np.ndarray:
        """Each picture's QP; for the older codecs, the H.264 QP of the same step."""
        return 4 + 6 * np.log2(self.steps())

    def window_sums(self, seconds: float, columns: Iterable[np.ndarray]) -> list[np.ndarray]:
        """For each picture, sums over the ``seconds`` that end with it. The earliest share the first full window."""
        ends = np.cumsum(self.interval_seconds)
        slack = float(np.median(self.interval_seconds)) / 2  # so that jitter does not change a window's length
        first_stop = min(int(ends.searchsorted(seconds - slack)) + 1, len(self))
        stops = np.maximum(np.arange(1, len(self) + 1), first_stop)
        starts = np.minimum(ends.searchsorted(ends[stops - 1] - seconds + slack), stops - 1)
        running = (np.concatenate([[0.0], np.cumsum(column)]) for column in columns)
        return [each[stops] - each[starts] for each in running]

    def qp_notes(self) -> list[str]:
        if self.qp_source == "header-base":
            return [
                "QP is the headers'; this stream lets blocks depart from it, so their mean may differ by several steps"
            ]
        return ["QP is the headers'"] if self.qp_source == "header" else []


def outside(departures: list[str]) -> list[str]:
    """The note, if any is due, for what lies outside a model's range."""
    return [f"outside the model's range: {'; '.join(departures)}"] if departures else []
