"""``gst:PIPELINE`` as an input, through the real gst-launch-1.0."""

import os
import shutil

import av
import numpy as np
import pytest

from tests.media.reading import read, same
from tests.support import footage
from tests.support.running import vqs
from tests.support.scene import FFV1, LOSSLESS, ffmpeg, psnr_run, score, time_events
from vqsuite import InputError, UsageError
from vqsuite.media.gstreamer_frames import FORMATS


@pytest.fixture
def launcher():
    if not shutil.which("gst-launch-1.0"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("GStreamer is not installed")


def decoding(path):
    return f'gst:filesrc location="{path}" ! decodebin'


def test_as_either_input(launcher, scene, tmp_path):
    encode = shutil.copy(scene.encode, tmp_path / "an encode.mp4")
    for result in (psnr_run(decoding(encode), scene.master), psnr_run(scene.master, decoding(encode))):
        assert (score(result), time_events(result)) == (pytest.approx(scene.clean(), abs=1e-6), [])


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le", "yuv422p10le", "yuv444p"])
def test_samples_and_tags_are_kept_at_an_awkward_width(launcher, scene, tmp_path, pix_fmt):
    tags = "setparams=range=tv:colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
    path = scene.filtered(tmp_path / "a.mp4", f"scale=322:138,format={pix_fmt},{tags}", *LOSSLESS, "-frames:v", 5)
    result = psnr_run(decoding(path), path)
    assert [result.metrics["psnr"].values[plane] for plane in "uv"] + [score(result)] == [100] * 3
    for fact in ("width", "pixel_format", "rate", "range", "matrix", "transfer", "primaries"):
        assert result.distorted[fact] == result.reference[fact]


def test_full_range_is_kept(launcher, scene, tmp_path):
    path = scene.filtered(tmp_path / "a.y4m", "scale=out_range=pc", "-frames:v", 5)
    raw = ffmpeg("-i", path, "-c", "copy", "-f", "rawvideo", tmp_path / "a.yuv")
    parse = "rawvideoparse width=320 height=136 ! capssetter caps=video/x-raw,colorimetry=1:3:5:1"
    result = psnr_run(f"gst:filesrc location={raw} ! {parse}", path)
    assert (score(result), result.distorted["range"], result.events) == (100, "full", [])


def test_timestamps_are_kept(launcher, scene, tmp_path):
    master = footage.write(tmp_path / "m.y4m", scene.originals, rate="30000/1001")
    whole = scene.edit(tmp_path / "e.y4m", range(100), "30000/1001")
    gap = ("-vf", "select='not(between(n,40,44))'", "-fps_mode", "passthrough")
    result = psnr_run(decoding(ffmpeg("-i", whole, *gap, *FFV1, tmp_path / "a.mkv")), master, align="time")
    assert (result.distorted["rate"], time_events(result)) == ("30000/1001", [("frozen", 39, 5)])


@pytest.mark.parametrize(
    ("pipeline", "words"),
    [
        ("videotestsrc num-buffers=50 ! identity error-after=20", "pipeline failed: identity0"),
        ("nosuchelement", 'no element "nosuchelement"'),
        ("filesrc location=absent.mp4 ! decodebin", "pipeline failed: filesrc0"),
        ("videotestsrc num-buffers=5 ! fakesink", "must end in raw video"),
        ("videotestsrc num-buffers=0", "gave no video"),
    ],
)
def test_a_pipeline_that_fails_is_an_error(launcher, pipeline, words):
    outcome = vqs("run", f"gst:{pipeline}", "-m", "siti")
    assert (outcome.status, outcome.out, words in outcome.err) == (3, "", True), outcome.err


def test_what_to_install_and_what_to_type(scene, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"install gstreamer1\.0-tools"):
        psnr_run("gst:videotestsrc", scene.master)
    with pytest.raises(UsageError, match="takes a pipeline"):
        psnr_run("gst:", scene.master)


@pytest.mark.parametrize(
    ("format", "pix_fmt"),
    [
        ("y444-16le", "yuv444p16le"),
        ("p016-le", "p016le"),
        ("gray16-le", "gray16le"),
        ("rgba64-le", "rgba64le"),
        ("rgb", "rgb24"),
        ("nv12", "nv12"),
        ("uyvy", "uyvy422"),
    ],
)
def test_every_bit_arrives(launcher, tmp_path, format, pix_fmt):
    size = 2 * 200 * 120 * av.VideoFormat(pix_fmt).padded_bits_per_pixel // 8
    (raw := tmp_path / "a.yuv").write_bytes(np.random.default_rng(2).bytes(size))
    piped = read(f"gst:filesrc location={raw} ! rawvideoparse format={format} width=200 height=120")
    for picture, expected in zip(piped.pictures, read(raw, size=(200, 120), pix_fmt=pix_fmt).pictures, strict=True):
        assert same(picture.planes, expected.planes)


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_at_an_odd_size(launcher, format):
    caps = f"video/x-raw,format={format},width=33,height=17,interlace-mode=progressive,pixel-aspect-ratio=16/15"
    clip = read(f"gst:videotestsrc num-buffers=2 pattern=solid-color foreground-color=0xff3080c0 ! {caps}")
    assert (clip.facts["frames"], clip.facts["sar"], clip.lumas[1].shape) == (2, "16:15", (17, 33))
    assert all(np.ptp(plane) == 0 and plane.min() > 0 for plane in clip.pictures[1].planes)


def test_an_element_that_prints_is_an_error_and_no_picture(launcher):
    with pytest.raises(InputError, match="prints to standard output"):
        read("gst:videotestsrc num-buffers=2 ! video/x-raw,width=16,height=16 ! identity dump=true")
