"""The VQEG Joint Effort Group's line from QP to opinion score."""

from __future__ import annotations

from typing import Any

import numpy as np

from vqsuite.plugin import Records, Summary
from vqsuite_metrics.streams.stream import Stream, StreamMetric, outside


class Jeg(StreamMetric):
    name = "jeg"
    summary = "Opinion score from the mean QP alone: 9.249 - 0.172 QP, clipped to 1..5"
    citation = "VQEG JEG, as given in S. Akramullah, Digital Video Concepts, Methods, and Metrics, 2014, equation 4-29"
    range = (1.0, 5.0)
    unit = "MOS"
    values = ("qp",)
    codecs = ("h264", "hevc")

    def judge(self, stream: Stream, records: Records) -> Summary:
        qp = stream.h264_qp()
        departures = ["the codec (made for H.264)"] if stream.codec != "h264" else []
        if stream.harmed.any() or stream.loss_percent:
            departures.append("a damaged stream (it knows nothing of loss)")
        notes = ["the coefficients are published; pooling and clipping are ours", *outside(departures)]
        mean = float(qp.mean())
        return Summary(
            opinion(mean), {"qp": mean}, {"score": opinion(qp)}, stream.positions, notes=notes + stream.qp_notes()
        )


def opinion(qp: Any) -> Any:
    return np.clip(9.249 - 0.172 * qp, 1, 5)
