"""Every kind of input gives the frames that it holds."""

import os
import shutil
import subprocess
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from tests.support import footage
from tests.support.running import vqs, vqs_process
from tests.support.scene import FFV1, ffmpeg, ffmpeg_command, pairs, psnr_run, said, score, time_events
from vqsuite import InputError, UsageError

FEW = 12
RGB = "scale=flags=bicubic+accurate_rnd+bitexact+full_chroma_int"


@pytest.fixture(scope="module")
def master(scene, tmp_path_factory):
    return footage.write(tmp_path_factory.mktemp("short") / "m.y4m", scene.originals[:FEW])


@pytest.fixture(scope="module")
def delivery(scene, master):
    return footage.write(master.with_name("a.mp4"), scene.decoded[:FEW], "libx264", qp=0)


@pytest.fixture(scope="module")
def clean(scene):
    return pytest.approx(scene.clean(range(FEW)), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "codec", "flags", "tolerance"),
    [
        ("a.mkv", "ffv1", ("ffv1",), 1e-6),
        ("a.mov", "jpeg2000", ("libopenjpeg",), 1e-6),
        ("a.mp4", "hevc", ("libx265", "-preset", "ultrafast", "-x265-params", "lossless=1:log-level=0"), 1e-6),
        ("a.webm", "vp9", ("libvpx-vp9", "-lossless", 1, "-cpu-used", 8), 1e-6),
        ("a.mp4", "av1", ("libaom-av1", "-aom-params", "lossless=1", "-usage", "realtime", "-cpu-used", 8), 1e-6),
        # These have no lossless mode, so they add a little error of their own.
        ("a.mov", "prores", ("prores_ks", "-profile:v", "hq"), 0.1),
        ("a.mov", "prores", ("prores_ks", "-profile:v", "4444", "-pix_fmt", "yuva444p10le"), 0.1),
        ("a.mxf", "dnxhd", ("dnxhd", "-profile:v", "dnxhr_hqx", "-pix_fmt", "yuv422p10le"), 0.2),
        ("a.mxf", "mpeg2video", ("mpeg2video", "-qmin", 1, "-q:v", 1, "-bf", 2, "-pix_fmt", "yuv422p"), 1.0),
    ],
)
def test_codecs(scene, delivery, master, tmp_path, name, codec, flags, tolerance):
    result = psnr_run(ffmpeg("-i", delivery, "-c:v", *flags, tmp_path / name), master)
    assert (result.distorted["codec"], pairs(result)) == (codec, [(n, n) for n in range(FEW)])
    assert score(result) == pytest.approx(scene.clean(range(FEW)), abs=tolerance)
    assert {event.kind for event in result.events} <= {"converted"}


def test_raw_video(delivery, master, clean, tmp_path):
    distorted, reference = ffmpeg("-i", delivery, tmp_path / "a.yuv"), ffmpeg("-i", master, tmp_path / "m.yuv")
    flags = ("-m", "psnr", "--format", "json", "--size", "320x136", "--pix-fmt", "yuv420p", "--rate", "29.97")
    result = vqs("run", distorted, reference, *flags).json()
    assert (result["metrics"]["psnr"]["score"], result["events"]) == (clean, [])
    assert result["reference"]["rate"] == "30000/1001"
    beside_a_container = psnr_run(delivery, reference, inputs={"size": "320x136"})
    assert (score(beside_a_container), "taken to be yuv420p" in said(beside_a_container, "assumed")) == (clean, True)
    with pytest.raises(UsageError, match="give --size"):
        psnr_run(distorted, master)
    with pytest.raises(InputError, match="not a whole number of 320x140 yuv420p frames"):
        psnr_run(distorted, master, inputs={"size": "320x140"})
    with pytest.raises(InputError, match="samples beyond 10 bits"):
        psnr_run(distorted, master, inputs={"size": "320x136", "pix_fmt": "yuv420p10le"})


@pytest.mark.parametrize(
    ("pattern", "first", "pix_fmt"),
    [
        ("shot.%04d.dpx", 1001, "gbrp10le"),
        ("%d.png", 5, "rgb48be"),
        ("shot_%03d.tiff", 995, "rgb48le"),
        ("shot.%07d.exr", 86400, "gbrpf32le"),
    ],
)
def test_image_sequences(scene, delivery, master, tmp_path, pattern, first, pix_fmt):
    ffmpeg("-i", delivery, "-vf", f"{RGB},format={pix_fmt}", "-start_number", first, tmp_path / pattern)
    result = psnr_run(tmp_path / pattern, master)
    assert (pairs(result), time_events(result)) == ([(n, n) for n in range(FEW)], [])
    assert score(result) == pytest.approx(scene.clean(range(FEW)), abs=0.3)  # RGB clips some colours


def test_a_missing_picture_is_a_gap_and_a_broken_one_is_damage(delivery, master, tmp_path):
    pattern = ffmpeg("-i", delivery, "-start_number", 0, tmp_path / "%02d.png")
    (tmp_path / "04.png").unlink()
    (tmp_path / "08.png").write_bytes(b"no picture")
    result = psnr_run(pattern, master)
    assert time_events(result) == [("frozen", 3, 1), ("frozen", 6, 1)]
    assert "08.png" in said(result, "corrupt")
    with pytest.raises(InputError, match="nor any that fits it as a pattern"):
        psnr_run(tmp_path / "%03d.png", master)
    with pytest.raises(InputError, match="is a folder"):
        psnr_run(tmp_path, master)


def test_standard_input(delivery, master, clean):
    with subprocess.Popen(ffmpeg_command("-i", delivery, "-f", "yuv4mpegpipe", "-"), stdout=subprocess.PIPE) as source:
        outcome = vqs_process("run", "-", master, "-m", "psnr", "--format", "json", stdin=source.stdout)
    assert (outcome.json()["metrics"]["psnr"]["score"], outcome.json()["events"]) == (clean, [])
    assert vqs("run", "-", "-").status == 2


@pytest.mark.parametrize(
    "form", [("yuv4mpegpipe",), ("mpegts", "-c", "copy"), ("matroska", "-c", "copy"), ("rawvideo",)]
)
@pytest.mark.posix
def test_a_named_pipe(delivery, master, clean, tmp_path, form):
    os.mkfifo(pipe := tmp_path / "pipe")
    with subprocess.Popen(ffmpeg_command("-i", delivery, "-f", *form, pipe)):
        assert score(psnr_run(pipe, master, inputs={"size": "320x136"})) == clean


@pytest.mark.posix
def test_one_program_may_write_both_pipes(scene, tmp_path):
    os.mkfifo(distorted := tmp_path / "a")
    os.mkfifo(reference := tmp_path / "m")
    outputs = ("-map", "1", "-f", "yuv4mpegpipe", reference, "-map", "0", "-ss", 1, "-f", "yuv4mpegpipe", distorted)
    with subprocess.Popen(ffmpeg_command("-i", scene.encode, "-i", scene.master, *outputs)):
        assert pairs(psnr_run(distorted, reference)) == [(n - 25, n) for n in range(25, 100)]


@pytest.fixture
def server(delivery):
    """The address of a server of our own on this machine, and the paths that it was asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=delivery.parent)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{http.server_port}", asked
        http.shutdown()


def test_a_url_that_is_typed_is_read(master, server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    result = psnr_run(f"http://user:secret@{server[0]}/m.y4m", master)
    assert (score(result), result.distorted["path"]) == (100, f"http://{server[0]}/m.y4m")
    with pytest.raises(InputError, match=r"cannot open .*404"):
        psnr_run(f"http://{server[0]}/absent.mp4", master)


@pytest.mark.parametrize("name", ["list.mp4", "list.m3u8"])
@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://{server}/a.mp4\n#EXT-X-ENDLIST\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.mp4\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile a.mp4\n",
    ],
)
def test_a_playlist_is_not_followed(delivery, master, server, name, text):
    delivery.with_name(name).write_text(text.format(server=server[0]))
    with pytest.raises(InputError, match="playlist or concat script"):
        psnr_run(str(delivery.with_name(name)), master)
    assert server[1] == []


@pytest.mark.parametrize(
    "name",
    [
        "take 10:00:00.mp4",
        "pipe:0",
        "concat:a|b",
        "gst:clip.mp4",
        'it\'s "final" [v2] $(x); {a,b}.mp4',
        "[bold]100%.mp4",
        "shot%04d.mp4",
        "-y.mp4",
        "видео 映像 فيديو.mp4",
        os.fsdecode(b"caf\xe9.mp4"),
    ],
)
def test_a_name_is_just_a_name(delivery, master, clean, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(delivery, name)
    result = vqs("run", "-m", "psnr", "--format", "json", "--", name, master).json()
    assert result["metrics"]["psnr"]["score"] == clean
    assert not name.isprintable() or name in vqs("probe", "--", name).out


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_cover_art_is_skipped(delivery, master, clean, tmp_path, name):
    art = ffmpeg("-f", "lavfi", "-i", "testsrc=s=640x640", "-frames:v", 1, tmp_path / "cover.png")
    flags = ("-map", 0, "-map", 1, "-c", "copy", "-disposition:v:0", "attached_pic")
    assert score(psnr_run(ffmpeg("-i", art, "-i", delivery, *flags, tmp_path / name), master)) == clean
    song = ffmpeg("-i", art, "-f", "lavfi", "-i", "sine=d=0.2", *flags[:4], "-c:v", *flags[5:], tmp_path / "a.m4a")
    with pytest.raises(InputError, match="only sound and cover art"):
        psnr_run(song, master)


def test_the_stream_can_be_chosen(delivery, master, clean, tmp_path):
    streams = ("-map", 0, "-map", 0, "-map", 1, "-filter:v:0", "scale=160:68")
    path = ffmpeg("-i", delivery, "-i", master, *streams, *FFV1, tmp_path / "a.mkv")
    largest = psnr_run(path, master)
    assert (score(largest), "has 3 video streams; number 1 is used" in said(largest, "assumed")) == (clean, True)
    assert score(psnr_run(path, path, inputs={"distorted.stream": 1, "reference.stream": 2})) == clean
    with pytest.raises(InputError, match="has no video stream 3"):
        psnr_run(path, master, inputs={"distorted.stream": 3})
