"""Plain facts about a stream: rate, structure, quantisers and loss."""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

import numpy as np

from vqsuite.plugin import Event, Option, Pair, Record, Records, Summary, pool_series
from vqsuite_metrics._spans import counted, spans
from vqsuite_metrics.streams import buffering
from vqsuite_metrics.streams.stream import Stream, StreamMetric

_ENTROPY_CODERS = {
    None: "",
    "cabac": "CABAC",
    "cavlc": "CAVLC",
    "vlc": "variable-length codes",
    "arithmetic": "arithmetic",
}
_SHOWN_TYPES = 32  # of a group of pictures
_SCALES = dict.fromkeys(("mpeg1", "mpeg2", "mpeg4", "h263"), "the quantiser from 1 to 31")
_SCALES |= dict.fromkeys(("vp9", "av1"), "the quantiser index from 0 to 255")


class Bitstream(StreamMetric):
    name = "bitstream"
    summary = "The video's mean bit rate, with its rate over time, GOP structure, quantisers and packet loss"
    version = 2
    default = True
    higher_is_better = None
    range = (0.0, None)
    unit = "kbit/s"
    handles_hdr = True
    series = ("score", "bytes", "type", "qp", "motion", "concealed", "lost_packets", "buffer")
    values = (
        *("peak_kbps", "bits_per_pixel", "fps", "gop_mean", "gop_max", "b_run_max", "share_i", "share_p", "share_b"),
        *("qp", "qp_min", "qp_max", "qp_i", "qp_p", "qp_b", "motion"),
        *("received_packets", "lost_packets", "loss_percent", "missing_frames", "damaged_frames"),
        *("reference_frames", "cabac", *buffering.VALUES),
    )
    events = ("loss",)

    buffer_kbit: Option[float | None] = Option(
        None, "The size of the decoder's buffer, in place of the declared one.", type=float, minimum=0.001
    )
    buffer_kbps: Option[float | None] = Option(
        None, "The rate at which that buffer fills, in place of the declared one.", type=float, minimum=0.001
    )

    def measure(self, pair: Pair) -> Record:
        record, coding = super().measure(pair), pair.distorted.coding
        assert coding
        tools = coding.parameters.reference_frames, list(_ENTROPY_CODERS).index(coding.parameters.entropy_coder)
        return {**record, "parameters": np.array((*tools, *buffering.record_of(coding)), np.float64)}

    def judge(self, stream: Stream, records: Records) -> Summary:
        sizes, seconds = stream.window_sums(1.0, (stream.sent_bytes, stream.interval_seconds))
        kbps = sizes / 125 / seconds
        keys = np.flatnonzero(stream.key)
        groups = np.diff(keys) if len(keys) > 1 else np.array([])
        open_ended = len(stream) - (int(keys[-1]) if len(keys) else 0)
        unseen = np.isnan(stream.concealed).all() and not stream.harmed.any()  # this decoder hides what it conceals
        values = {
            "peak_kbps": float(kbps.max()),
            "bits_per_pixel": float(8 * stream.sent_bytes.sum() / (stream.pixels @ stream.pictures)),
            "fps": stream.fps,
            "gop_mean": pool_series(groups),
            "gop_max": float(groups.max(initial=open_ended)),
            "b_run_max": max((stop - start for start, stop in spans(stream.bidirectional)), default=0),
            **{f"share_{letter}": float((stream.types == code).mean()) for code, letter in enumerate("ipb")},
            "qp": pool_series(stream.qp),
            **{f"qp_{how}": pool_series(stream.qp, how) for how in ("min", "max")},
            **{f"qp_{letter}": pool_series(stream.qp[stream.types == code]) for code, letter in enumerate("ipb")},
            "motion": pool_series(stream.motion_pixels),
            "received_packets": float(stream.received_packets.sum()),
            "lost_packets": float(stream.lost_packets.sum()),
            "loss_percent": stream.loss_percent,
            "missing_frames": float(stream.missing.sum()),
            "damaged_frames": None if unseen else float(stream.harmed.sum()),
        }
        parameters = records["parameters"][stream.rows]
        coders = [list(_ENTROPY_CODERS.values())[int(code)] for code in np.unique(parameters[:, 1]) if code]
        buffer = buffering.follow(stream, parameters[:, 2:], self.buffer_kbit, self.buffer_kbps)
        values["reference_frames"] = pool_series(parameters[:, 0], "max")
        values |= {"cabac": float("CABAC" in coders) if coders else None, **buffer.values}
        columns = (kbps, stream.size_bytes, stream.types, stream.qp, stream.motion_pixels, stream.concealed)
        series = dict(zip(self.series, (*columns, stream.lost_packets, buffer.fullness), strict=True))
        notes = [_structure(stream, keys), *buffer.notes, *stream.qp_notes()]
        if coders:
            notes.append(f"entropy coding: {' and '.join(coders)}")
        if not stream.transport:
            notes.append("packet loss is unknown: only files and pipes of MPEG-TS, and packet captures, show it")
        elif stream.transport == "ts" and (stream.lost_packets.any() or stream.harmed.any()):
            notes.append("MPEG-TS counts packets modulo 16, so a burst of 16 or more is undercounted")
        if scale := _SCALES.get(stream.codec):
            notes.append(f"qp is {scale}, and does not compare with H.264's")
        return Summary(stream.kbps, values, series, stream.positions, notes=notes, events=_losses(stream))


def _structure(stream: Stream, keys: np.ndarray) -> str:
    if stream.intra.all():
        return "every picture is intra-coded"
    letters = "".join("IPB"[int(code)] for code in stream.types)
    groups = Counter(letters[start:stop] for start, stop in pairwise(keys))
    usual = groups.most_common(1)[0][0] if groups else letters
    shown = usual if len(usual) <= _SHOWN_TYPES else f"{usual[:_SHOWN_TYPES]}..."
    return f"the commonest GOP has {counted(len(usual), 'picture')}: {shown}" if groups else f"no whole GOP: {shown}"


def _losses(stream: Stream) -> list[Event]:
    """One event for losses that are less than a second apart."""
    events = []
    for start, stop in spans(stream.lost_packets > 0, bridge=round(stream.fps)):
        lost = int(stream.lost_packets[start:stop].sum())
        message = f"{counted(lost, f'{str(stream.transport).upper()} packet')} lost in {counted(stop - start, 'frame')}"
        events.append(Event("loss", message, int(stream.positions[start]), stop - start, details={"packets": lost}))
    return events
