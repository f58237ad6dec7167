"""The element. It runs in GStreamer's own Python, and so imports nothing of vqsuite: see ``vqsuite.gst``."""

from __future__ import annotations

import json
import os
import subprocess
import threading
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
_PATIENCE_SECONDS = 5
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


def _template(name: str, direction: Any) -> Any:
    return Gst.PadTemplate.new_with_gtype(
        name, direction, Gst.PadPresence.ALWAYS, CAPS, GstBase.AggregatorPad.__gtype__
    )


class Vqs(GstBase.Aggregator):
    """Pairs the buffers of its pads in order, and passes the distorted ones on."""

    __gtype_name__ = "GstVqs"
    __gstmetadata__ = ("vqsuite", "Filter/Analyzer/Video", "Measures video quality", "vqsuite")
    __gsttemplates__ = (
        _template("dist_sink", Gst.PadDirection.SINK),
        _template("ref_sink", Gst.PadDirection.SINK),
        _template("src", Gst.PadDirection.SRC),
    )

    metrics = GObject.Property(
        type=str, default="", blurb="Metrics to run, with commas between; empty for the defaults"
    )
    location = GObject.Property(type=str, default="", blurb="The result file; its extension chooses the format")
    options = GObject.Property(type=str, default="", blurb="METRIC.OPTION=VALUE, with commas between")
    threads = GObject.Property(type=int, default=0, minimum=0, maximum=1024, blurb="Measuring threads; 0: one a core")
    reference = GObject.Property(
        type=bool, default=True, blurb="False: measure dist_sink alone, and leave ref_sink unlinked"
    )

    def __init__(self) -> None:
        super().__init__()
        self._scoring: Scoring | None = None
        self._reminder: threading.Timer | None = None
        self._inputs: dict[tuple[str, str], Any] = {}  # each pad's caps and segment
        # ref_sink is no request pad: decodebin would ask for it late, perhaps after the first distorted frame.
        for name in ("dist_sink", "ref_sink"):
            template = self.get_pad_template(name)
            self.add_pad(GstBase.AggregatorPad(name=name, direction=Gst.PadDirection.SINK, template=template))

    def do_start(self) -> bool:
        self._count = 0
        self._starts: list[int] = []
        self._times: dict[int, int] = {}  # of the frames whose scores are awaited
        self._caps = self._segment = None  # of the output
        self._reminder = threading.Timer(_PATIENCE_SECONDS, self._remind)
        self._reminder.daemon = True
        self._reminder.start()
        return True

    def _remind(self) -> None:
        if self.reference and not self.get_static_pad("ref_sink").is_linked():
            self._warn("still waiting for ref_sink to be linked; without a reference, set reference=false")

    def do_sink_event(self, pad: Any, event: Any) -> bool:
        """It sees events in order with the buffers, whereas a pad's own caps may be those of a later buffer."""
        if event.type == Gst.EventType.CAPS:
            self._inputs["caps", pad.name] = event.parse_caps().copy()
        elif event.type == Gst.EventType.SEGMENT:
            self._inputs["segment", pad.name] = event.parse_segment().copy()
            if not self.reference and pad.name == "dist_sink":  # so that the base class does not wait for it
                self.get_static_pad("ref_sink").send_event(Gst.Event.new_eos())
        return GstBase.Aggregator.do_sink_event(self, pad, event)

    def do_stop(self) -> bool:
        """A pipeline that is stopped before its end still gets the result so far."""
        if self._reminder:
            self._reminder.cancel()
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
        pads = [self.get_static_pad(name) for name in ("dist_sink", "ref_sink")[: 1 + self.reference]]
        if any(pad.is_eos() for pad in pads):
            if not self._count:
                raise Refusal("there are no frames to measure")
            waiting = [role for role, pad in zip(("distorted", "reference"), pads, strict=False) if pad.has_buffer()]
            self._finish(*waiting)
            return Gst.FlowReturn.EOS
        if not all(pad.has_buffer() for pad in pads):
            return Gst.FlowReturn.OK
        caps = [self._inputs["caps", pad.name] for pad in pads]
        buffers = [pad.pop_buffer() for pad in pads]
        self._check_times([self._running_time(*each) for each in zip(pads, buffers, strict=True)], caps[-1])
        if self._scoring is None:
            self._scoring = Scoring()
            properties = {name: getattr(self, name) or "" for name in ("metrics", "location", "options", "threads")}
            self._post(self._scoring.ask(properties | {"rate": rate_of(caps[-1])}))
        self._times[self._count] = buffers[0].pts
        self._count += 1
        self._post(self._scoring.ask({"pictures": list(map(layout_of, caps, buffers))}, buffers))
        return self._pass_on(buffers[0], caps[0], self._inputs["segment", "dist_sink"])

    def _pass_on(self, buffer: Any, caps: Any, segment: Any) -> Any:
        if not (self._segment and self._segment.is_equal(segment)):
            self._segment = segment
            self.update_segment(segment)
        if not (self._caps and self._caps.is_equal(caps)):
            self._caps = caps
            self.set_src_caps(caps)
        if (flow := self.finish_buffer(buffer)) == Gst.FlowReturn.NOT_LINKED:  # without a sink it would never end
            raise Refusal("its output is not linked; add `! fakesink` after it")
        return flow

    def _running_time(self, pad: Any, buffer: Any) -> int:
        return self._inputs["segment", pad.name].to_running_time(Gst.Format.TIME, buffer.pts)

    def _check_times(self, times: list[int], caps: Any) -> None:
        """Pairing in order is right only while both streams keep the same time since their first frames."""
        if len(times) == 1 or Gst.CLOCK_TIME_NONE in times:
            return
        self._starts = self._starts or times
        distorted, reference = ((time - start) / Gst.SECOND for time, start in zip(times, self._starts, strict=True))
        if abs(distorted - reference) > 0.75 / Fraction(rate_of(caps) or 25):
            raise Refusal(
                f"frame {self._count} comes at {distorted:.3f} s on dist_sink and at {reference:.3f} s on ref_sink; "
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
            self._warn(text)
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

    def _warn(self, text: str) -> None:
        self.post_message(Gst.Message.new_warning(self, _error(text), text))

    def _fail(self, error: Exception) -> None:
        text = str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"
        self.post_message(Gst.Message.new_error(self, _error(text), "vqs could not measure"))


def _error(text: str) -> Any:
    return GLib.Error.new_literal(Gst.StreamError.quark(), text, Gst.StreamError.FAILED)


GObject.type_register(Vqs)
__gstelementfactory__ = ("vqs", Gst.Rank.NONE, Vqs)
