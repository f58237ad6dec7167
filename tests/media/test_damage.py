"""Damaged inputs, and runs that are stopped."""

import os
import select
import signal
import subprocess

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.running import VQS, vqs
from tests.support.scene import FFV1, FRAMES, ffmpeg, pairs, psnr_run, said
from vqsuite import InputError

COPY = ("-c", "copy")
FORMS = {
    "a.mp4": (*COPY, "-movflags", "faststart"),
    "fragments.mp4": (*COPY, "-movflags", "empty_moov", "-frag_duration", 200000),
    "a.mkv": COPY,
    "a.ts": COPY,
    "a.flv": COPY,
    "a.h264": COPY,
    "a.avi": FFV1,
    "a.mxf": FFV1,
    "a.y4m": (),
}


@pytest.fixture(scope="module")
def whole(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return {name: ffmpeg("-i", scene.encode, *flags, folder / name).read_bytes() for name, flags in FORMS.items()}


@pytest.mark.parametrize("name", FORMS)
def test_a_truncated_file_is_scored_as_far_as_it_goes(scene, whole, tmp_path, name):
    (path := tmp_path / name).write_bytes(whole[name][: len(whole[name]) * 2 // 3 + 1])
    result = psnr_run(path, scene.master)
    assert 40 < len(pairs(result)) < FRAMES
    assert result.metrics["psnr"].series["score"][:40].mean() == pytest.approx(scene.clean(range(40)), abs=1e-6)
    assert "the distorted clip is damaged" in said(result, "corrupt")
    assert "the reference is damaged" in said(psnr_run(scene.master, path), "corrupt")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.h264"])
def test_a_hole_is_reported_and_alignment_holds(scene, whole, tmp_path, name):
    data, middle = whole[name], len(whole[name]) // 2
    (path := tmp_path / name).write_bytes(data[:middle] + bytes(1500) + data[middle + 1500 :])
    result = psnr_run(path, scene.master)
    assert said(result, "corrupt")
    assert pairs(result)[:30] == [(n, n) for n in range(30)]
    assert result.metrics["psnr"].series["score"][-10:].mean() == pytest.approx(scene.clean(range(90, 100)), abs=1e-6)


def test_alignment_recovers_after_a_hole_anywhere_in_a_bare_stream(scene, whole, tmp_path):
    data, path = whole["a.h264"], tmp_path / "a.h264"
    for start in range(len(data) // 2 - 1500, len(data) // 2 + 1500, 150):
        path.write_bytes(data[:start] + bytes(1500) + data[start + 1500 :])
        assert [number for _, number in pairs(psnr_run(path, scene.master))[-10:]] == list(range(90, 100)), start


@pytest.mark.parametrize("live", [0, 1])
def test_frames_that_matroskas_demuxer_passes_over_are_reported(scene, tmp_path, live):
    sound = ("-f", "lavfi", "-i", "sine=d=4", "-c:a", "flac")
    flags = ("-c:v", "ffv1", "-g", 1, "-cluster_time_limit", 400, "-live", live)
    path = ffmpeg("-i", scene.encode, *sound, *flags, tmp_path / "a.mkv")
    assert not [event for event in psnr_run(path, scene.master).events if event.kind == "corrupt"]
    with av.open(path) as container:
        block = [packet.pos for packet in container.demux(video=0)][45]
    with path.open("r+b") as file:
        file.seek(block - 4)
        file.write(bytes(4))
    assert "the container is damaged" in said(psnr_run(path, scene.master), "corrupt")


def test_streams_that_turn_up_in_mid_file_do_no_harm(scene, whole, tmp_path):
    sounds = ("-f", "lavfi", "-i", "sine=d=0.2", *("-map", 0) * 6, "-mpegts_start_pid", 0x200)
    late = ffmpeg(*sounds, "-mpegts_service_id", 2, "-mpegts_pmt_start_pid", 0x1100, tmp_path / "late.ts")
    (path := tmp_path / "a.ts").write_bytes(
        whole["a.ts"] + (b"G\x1f\xff\x10" + bytes(184)) * 40_000 + late.read_bytes()
    )
    assert pairs(psnr_run(path, scene.master)) == [(n, n) for n in range(FRAMES)]


@settings(max_examples=20)
@given(name=st.sampled_from(list(FORMS)), seed=st.integers(0, 1000), count=st.sampled_from([1, 20, 300]))
def test_random_damage_gives_a_result_or_a_clear_error(scene, whole, name, seed, count):
    data, random = np.frombuffer(whole[name], np.uint8).copy(), np.random.default_rng(seed)
    data[random.integers(0, [2000, len(data)][seed % 2], count)] = random.integers(0, 256, count)
    (path := scene.master.with_name(f"damaged-{name}")).write_bytes(data)
    outcome = vqs("run", path, scene.master, "-m", "psnr", "--frames", 40, "--search", 1)
    assert outcome.status in (0, 3)
    assert "unexpected" not in outcome.err


def test_what_has_no_frame_is_refused_by_name(scene, tmp_path):
    files = {
        "empty.mp4": (b"", "is empty"),
        "text.mp4": (b"not a video\n" * 100, "is not a video or picture"),
        "unfinished.mp4": (scene.encode.read_bytes()[:20000], "without its index"),
        "header.y4m": (b"YUV4MPEG2 W320 Hx\n", "damaged Y4M header"),
        "huge.y4m": (b"YUV4MPEG2 W100000 H100000 F25:1\nFRAME\n", "the limit is 16384 pixels a side"),
        "huge.png": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + (70000).to_bytes(4) * 2 + bytes(9), "the limit is 16384"),
    }
    for name, (data, words) in files.items():
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=f"{name} .*{words}"):
            psnr_run(tmp_path / name, scene.master)


@pytest.mark.parametrize(
    ("number", "command"),
    [
        (signal.SIGINT, "run pipe master -m psnr -o out.json -o out.html"),
        (signal.SIGTERM, "extract pipe -m strred -o out.vqsig"),
        (signal.SIGTERM, "run pipeline master -m psnr --align index -o out.json"),
    ],
)
@pytest.mark.posix
def test_a_signal_stops_a_run_and_leaves_nothing(scene, tmp_path, number, command):
    """The input never ends, so nothing but the signal can stop the run."""
    os.mkfifo(pipe := tmp_path / "pipe")
    names = {"master": str(scene.master), "pipeline": "gst:filesrc location=pipe ! rawvideoparse width=320 height=136"}
    words = [VQS, *(names.get(word, word) for word in command.split())]
    with (
        subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as process,
        os.fdopen(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "wb", buffering=0) as writer,
    ):
        data = memoryview(scene.master.read_bytes()[:4_000_000])  # more than the queues hold, so it is under way
        while data and process.poll() is None:
            if select.select([], [writer], [], 0.1)[1]:
                data = data[writer.write(data) or 0 :]
        process.send_signal(number)
        assert process.communicate(timeout=120)[1] == f"vqs: stopped by {number.name}\n"
    assert (process.returncode, list(tmp_path.iterdir())) == (128 + number, [pipe])
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
