"""The element. It runs in GStreamer's own Python, and so imports nothing of vqsuite: see ``vqsuite.gst``."""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import gi

for _library in ("Gst", "GstBase", "GstVideo"):
    gi.require_version(_library, "1.0")
from gi.repository import GLib, GObject, Gst, GstBase, GstVideo  # noqa: E402

Gst.init(None)

# GStreamer's names and FFmpeg's. A decoder takes the first that it can make, so the deepest come first.
FORMATS = {
    **{
        f"{theirs}_{bits}LE": f"yuv{ours}p{bits}le"
        for bits in (12, 10)
        for theirs, ours in (("Y444", 444), ("I422", 422), ("I420", 420))
    },
    **{"P010_10LE": "p010le", "Y444": "yuv444p", "Y42B": "yuv422p", "UYVY": "uyvy422", "YUY2": "yuyv422"},
    **{"I420": "yuv420p", "NV12": "nv12", "RGB": "rgb24", "BGR": "bgr24", "RGBx": "rgb0", "BGRx": "bgr0"},
    **{"GRAY16_LE": "gray16le", "GRAY8": "gray"},
}
CAPS = Gst.Caps.from_string(f"video/x-raw, format={{{', '.join(FORMATS)}}}")
_UNTAGGED = (0, 2, 2, 2)


class Refusal(Exception):
    """Its message is the whole of the pipeline's error."""


class Scoring:
    """The process that scores."""

    def __init__(self) -> None:
        if "VQS_GST_PYTHON" not in os.environ:
            raise Refusal('VQS_GST_PYTHON is not set; run eval "$(vqs gst env)" first')
        self._process = subprocess.Popen(
            [os.environ["VQS_GST_PYTHON"], "-P", "-m", "vqsuite.gst.scoring"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,  # after Ctrl-C it must still write the result
        )

    def ask(self, request: dict[str, Any], buffers: Sequence[Any] = ()) -> dict[str, Any]:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        with suppress(BrokenPipeError):
            requests.write(json.dumps(request).encode() + b"\n")
            for buffer in buffers:
                with buffer.map(Gst.MapFlags.READ) as mapped:
                    requests.write(mapped.data)
            requests.flush()
        if not (answer := answers.readline()):
            raise Refusal(f"the scoring process ended with status {self._process.wait()}")
        return json.loads(answer)

    def close(self) -> None:
        self._process.communicate()


def layout_of(caps: Any, buffer: Any) -> dict[str, Any]:
    info = GstVideo.VideoInfo.new_from_caps(caps)
    memory, colour = GstVideo.buffer_get_video_meta(buffer) or info, info.colorimetry
    tags = (
        {"16-235": 1, "0-255": 2}.get(colour.range.value_nick, 0),
        GstVideo.video_color_matrix_to_iso(colour.matrix),
        GstVideo.video_transfer_function_to_iso(colour.transfer),
        GstVideo.video_color_primaries_to_iso(colour.primaries),
    )
    return {
        "format": FORMATS[info.finfo.name],
        "width": info.width,
        "height": info.height,
        "tags": tags if caps.get_structure(0).has_field("colorimetry") else _UNTAGGED,
        "offsets": list(memory.offset),
        "strides": list(memory.stride),
        "size": buffer.get_size(),
    }


def rate_of(caps: Any) -> str | None:
    stated, numerator, denominator = caps.get_structure(0).get_fraction("framerate")
    return f"{numerator}/{denominator}" if stated and numerator else None


def _template(name: str, direction: Any, presence: Any = Gst.PadPresence.ALWAYS) -> Any:
    return Gst.PadTemplate.new_with_gtype(name, direction, presence, CAPS, GstBase.AggregatorPad.__gtype__)


class Vqs(GstBase.Aggregator):
    """Pairs the buffers of its pads in order, and passes the distorted ones on."""

    __gtype_name__ = "GstVqs"
    __gstmetadata__ = ("vqsuite", "Filter/Analyzer/Video", "Measures video quality", "vqsuite")
    __gsttemplates__ = (
        _template("dist_sink", Gst.PadDirection.SINK),
        _template("ref_sink", Gst.PadDirection.SINK, Gst.PadPresence.REQUEST),
        _template("src", Gst.PadDirection.SRC),
    )

    metrics = GObject.Property(
        type=str, default="", blurb="Metrics to run, with commas between; empty for the defaults"
    )
    location = GObject.Property(type=str, default="", blurb="The result file; its extension chooses the format")
    options = GObject.Property(type=str, default="", blurb="METRIC.OPTION=VALUE, with commas between")
    threads = GObject.Property(type=int, default=0, minimum=0, maximum=1024, blurb="Measuring threads; 0: one a core")

    def __init__(self) -> None:
        super().__init__()
        self._scoring: Scoring | None = None
        self._add_pad(self.get_pad_template("dist_sink"))
        self.do_start()

    def _add_pad(self, template: Any) -> Any:
        pad = GstBase.AggregatorPad(name=template.name_template, direction=Gst.PadDirection.SINK, template=template)
        return pad if self.add_pad(pad) else None

    def do_request_new_pad(self, template: Any, name: str | None, caps: Any) -> Any:
        return None if self.get_static_pad("ref_sink") or self._count else self._add_pad(template)

    def do_start(self) -> bool:
        self._count = 0
        self._starts: list[int] = []
        self._times: dict[int, int] = {}  # of the frames whose scores are awaited
        self._caps = self._segment = None  # of the output
        return True

    def do_stop(self) -> bool:
        """A pipeline that is stopped before its end still gets the result so far."""
        try:
            self._finish()
        except Exception as error:
            self._fail(error)
        return True

    def do_negotiate(self) -> bool:
        return True  # the output's caps go with each buffer that changes them

    def do_aggregate(self, timeout: bool) -> Any:
        try:
            return self._step()
        except Exception as error:  # else it would only be printed, and the pipeline would seem to succeed
            self._fail(error)
            return Gst.FlowReturn.ERROR

    def _step(self) -> Any:
        pads = [pad for name in ("dist_sink", "ref_sink") if (pad := self.get_static_pad(name))]
        if any(pad.is_eos() for pad in pads):
            if not self._count:
                raise Refusal("there are no frames to measure")
            waiting = [role for role, pad in zip(("distorted", "reference"), pads, strict=False) if pad.has_buffer()]
            self._finish(*waiting)
            return Gst.FlowReturn.EOS
        if not all(pad.has_buffer() for pad in pads):
            return Gst.FlowReturn.OK
        caps = [pad.get_current_caps() for pad in pads]
        buffers = [pad.pop_buffer() for pad in pads]
        self._check_times(buffers, caps)
        if self._scoring is None:
            self._scoring = Scoring()
            properties = {name: getattr(self, name) or "" for name in ("metrics", "location", "options", "threads")}
            self._post(self._scoring.ask(properties | {"rate": rate_of(caps[-1])}))
        self._times[self._count] = buffers[0].pts
        self._count += 1
        self._post(self._scoring.ask({"pictures": list(map(layout_of, caps, buffers))}, buffers))
        return self._pass_on(buffers[0], caps[0], pads[0].get_sticky_event(Gst.EventType.SEGMENT, 0))

    def _pass_on(self, buffer: Any, caps: Any, segment_event: Any) -> Any:
        segment = segment_event.parse_segment().copy()
        if not (self._segment and self._segment.is_equal(segment)):
            self._segment = segment
            self.update_segment(segment)
        if not (self._caps and self._caps.is_equal(caps)):
            self._caps = caps
            self.set_src_caps(caps)
        if (flow := self.finish_buffer(buffer)) == Gst.FlowReturn.NOT_LINKED:  # without a sink it would never end
            raise Refusal("its output is not linked; add `! fakesink` after it")
        return flow

    def _check_times(self, buffers: list[Any], caps: list[Any]) -> None:
        """Pairing in order is right only while both streams keep the same time since their first frames."""
        times = [buffer.pts for buffer in buffers]
        if len(buffers) == 1 or Gst.CLOCK_TIME_NONE in times:
            return
        self._starts = self._starts or times
        ours, theirs = ((time - start) / Gst.SECOND for time, start in zip(times, self._starts, strict=True))
        if abs(ours - theirs) > 0.75 / Fraction(rate_of(caps[1]) or 25):
            raise Refusal(
                f"frame {self._count} comes at {ours:.3f} s on dist_sink and at {theirs:.3f} s on ref_sink; "
                "put videorate and one framerate before both pads, or let `vqs run` align them"
            )

    def _finish(self, longer: str | None = None) -> None:
        scoring, self._scoring = self._scoring, None
        if scoring:
            try:
                self._post(scoring.ask({"longer": longer}))
            finally:
                scoring.close()

    def _post(self, answer: dict[str, Any]) -> None:
        for frame, scores in answer.get("frames", ()):
            self._tell("vqs-frame", {"frame": frame, "timestamp": self._times.pop(frame)}, scores)
        if "scores" in answer:
            self._tell("vqs-result", {"frames": answer["count"]}, answer["scores"])
        for text in answer.get("warnings", ()):
            self.post_message(Gst.Message.new_warning(self, _error(text), text))
        if answer.get("error"):
            if self._scoring:  # it has ended
                self._scoring.close()
                self._scoring = None
            raise Refusal(answer["error"])

    def _tell(self, name: str, counts: dict[str, int], scores: dict[str, float | None]) -> None:
        structure = Gst.Structure.new_empty(name)
        for key, count in counts.items():
            structure.set_value(key, GObject.Value(GObject.TYPE_UINT64, count))
        for key, score in scores.items():
            if score is not None:
                structure.set_value(key, GObject.Value(GObject.TYPE_DOUBLE, score))
        self.post_message(Gst.Message.new_element(self, structure))

    def _fail(self, error: Exception) -> None:
        text = str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"
        self.post_message(Gst.Message.new_error(self, _error(text), "vqs could not measure"))


def _error(text: str) -> Any:
    return GLib.Error.new_literal(Gst.StreamError.quark(), text, Gst.StreamError.FAILED)


GObject.type_register(Vqs)
__gstelementfactory__ = ("vqs", Gst.Rank.NONE, Vqs)
