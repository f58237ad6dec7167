import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import vqsuite
from tests.support.deliveries import carphone
from tests.support.footage import write
from tests.support.running import vqs
from vqsuite.gst.environment import variables

PATTERN = "videotestsrc num-buffers={} ! video/x-raw,format=I420,width=64,height=48,framerate={}/1"


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Starts gst-launch-1.0 as a user would: with this environment active, and after `vqs gst env`."""
    if not shutil.which("gst-launch-1.0") or vqs("gst", "env").status:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("GStreamer or its Python loader is absent")
    exports = vqs("gst", "env").out + f"export GST_REGISTRY={tmp_path_factory.mktemp('gst')}/registry.bin\n"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def start(pipeline):
        script = f"{exports}exec timeout --foreground -k 2 240 gst-launch-1.0 -m {shlex.join(pipeline.split())}"
        return subprocess.Popen(
            ["sh", "-c", script], env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )

    return start


@pytest.fixture
def launch(start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def launch(pipeline, succeeds=True):
        process = start(pipeline)
        output = process.communicate()[0]
        assert (process.returncode == 0) == succeeds, output[-3000:]
        assert not re.findall(r"(?:CRITICAL|WARNING) \*\*(?!.*floating).*|Traceback", output)
        return output

    return launch


def messages(output, name):
    found = re.findall(rf"\(element\): {name}, (.*);", output)
    return [{key: float(value) for key, value in re.findall(r"([\w.-]+)=\(\w+\)([^,]+)", each)} for each in found]


@pytest.mark.parametrize(("pix_fmt", "tags"), [("yuv420p", ""), ("yuv420p10le", "colormatrix=bt709:colorprim=bt709")])
def test_a_pipeline_gives_the_scores_of_vqs_run(launch, pix_fmt, tags):
    clip = [(y[:, :170], u[:, :85], v[:, :85]) for y, u, v in carphone(16)]  # GStreamer pads rows of this width
    if "10" in pix_fmt:
        clip = [tuple(plane * np.uint16(4) + 1 for plane in picture) for picture in clip]
    for name, crf in (("in.mp4", 30), ("ref.mp4", 0)):
        write(name, clip, "libx264", pix_fmt, crf=crf, **{"x264-params": tags})
    metrics = "psnr,ssim,vqm,pdm"
    output = launch(
        f"vqs name=v metrics={metrics} options=psnr.cap=42 location=gst.json ! filesink location=out.yuv "
        "filesrc location=in.mp4 ! decodebin ! v.dist_sink filesrc location=ref.mp4 ! decodebin ! v.ref_sink"
    )
    assert vqs("run", "in.mp4", "ref.mp4", "-m", metrics, "--set", "psnr.cap=42", "-o", "run.json").status == 0
    ours, theirs = map(vqsuite.Result.load, ("gst.json", "run.json"))
    assert ours.distorted["pixel_format"] == pix_fmt
    assert ours.scores() == theirs.scores()
    assert ours.records() == theirs.records()
    assert messages(output, "vqs-result") == [{"frames": 16, **theirs.scores()}]
    frames = messages(output, "vqs-frame")
    assert [each["frame"] for each in frames] == list(range(16))
    assert [each["ssim"] for each in frames] == pytest.approx(theirs.metrics["ssim"].series["score"])
    assert Path("out.yuv").stat().st_size >= 16 * sum(plane.nbytes for plane in clip[0])


@pytest.mark.parametrize("format", ["NV12", "UYVY"])
def test_a_repacked_copy_is_perfect_in_luma(launch, format):
    output = launch(
        f"vqs name=v metrics=psnr ! fakesink {PATTERN.format(3, 25)} ! tee name=t ! queue ! v.ref_sink "
        f"t. ! queue ! videoconvert dither=none ! video/x-raw,format={format} ! v.dist_sink"
    )
    assert messages(output, "vqs-result")[0]["psnr"] == 100


def test_a_stream_may_change_its_size(launch):
    white = PATTERN.format("{} pattern=white", 25)
    launch(
        f"vqs name=v metrics=psnr location=r.json ! fakesink {white.format(8)} ! v.ref_sink concat name=c ! "
        f"v.dist_sink {white.format(4)} ! c. "
        f"{white.format(4).replace('64', '128').replace('48', '96')} ! c."
    )
    result = vqsuite.Result.load("r.json")
    assert result.metrics["psnr"].series["score"].tolist() == [100] * 8
    assert [(event.kind, event.frame) for event in result.events if event.frame] == [("converted", 4)]


def test_a_forgotten_reference_is_named(start):
    with start(f"{PATTERN.format(3, 25)} ! vqs ! fakesink") as process:
        assert any("set reference=false" in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        process.communicate()


def test_a_longer_reference_is_reported_and_fails_a_gate(launch):
    output = launch(
        f"vqs name=v metrics=psnr location=r.json ! fakesink {PATTERN.format(3, 25)} ! v.dist_sink "
        f"{PATTERN.format(6, 25)} ! v.ref_sink"
    )
    assert "the reference stream is longer" in output
    assert vqs("report", "r.json", "--require", "psnr>20", "-o", "r.txt").status == 1


@pytest.mark.parametrize(
    ("properties", "rate", "reason"),
    [
        ("metrics=psnr", 25, "add `! fakesink`"),
        ("metrics=psrn ! fakesink", 25, "did you mean 'psnr'"),
        ("metrics=psnr location=nowhere/r.json ! fakesink", 25, "its folder does not exist"),
        ("metrics=ms-ssim ! fakesink", 25, "too small"),
        ("metrics=psnr ! fakesink", 50, "put videorate"),
    ],
)
def test_a_failure_is_a_pipeline_error(launch, properties, rate, reason):
    sources = f"{PATTERN.format(9, rate)} ! v.dist_sink {PATTERN.format(9, 25)} ! v.ref_sink"
    output = launch(f"vqs name=v {properties} {sources}", succeeds=False)
    assert re.search(f"ERROR: from element .*{reason}", output)


def test_an_interrupted_live_pipeline_without_a_reference_keeps_its_result(start, tmp_path):
    source = PATTERN.format("-1 is-live=true", 25)
    with start(f"{source} ! vqs reference=false metrics=siti location={tmp_path}/r.json ! fakesink") as process:
        assert any("vqs-frame, frame=(guint64)5" in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        process.communicate()
    result = vqsuite.Result.load(tmp_path / "r.json")
    assert (result.reference, result.status) == (None, "measured")
    assert len(result.positions) > 5


def test_the_environment_keeps_what_is_there_and_can_be_set_twice(start):
    once = variables({"GST_PLUGIN_PATH": "/mine", "GST_REGISTRY": "/my/registry"})
    assert once["GST_PLUGIN_PATH"].startswith("/mine:")
    assert once["GST_REGISTRY"] == "/my/registry"
    assert variables(once) == once
