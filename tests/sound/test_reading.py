"""Sound on its way from the file to a plugin."""

import subprocess

import av
import numpy as np
import pytest

import vqsuite
from tests.support.running import VQS, vqs
from tests.support.sound import CHECKS, RATE, clip, ffmpeg, findings, programme, sine
from vqsuite.media.sound import SoundDecoder
from vqsuite.plugin import SoundMetric, register
from vqsuite.plugin.discovery import loose_plugins

STEREO = programme(2, 8)


def test_a_plugin_hears_every_sample_with_its_time(tmp_path):
    heard = []

    class Peak(SoundMetric):
        name = summary = "peak"

        def listen(self, sound):
            heard.append(sound)
            return {"score": sound.samples.max()}

    tracks = STEREO[:, :100_000], programme(16, 1)
    ffmpeg(
        "-i",
        clip(tmp_path / "a.mkv", *tracks),
        "-itsoffset",
        0.5,
        "-i",
        tmp_path / "a.mkv",
        "-map",
        "0:v",
        "-map",
        "1:a",
        "-c",
        "copy",
        tmp_path / "b.mkv",
    )
    with loose_plugins():
        register(Peak)
        score = vqsuite.measure(tmp_path / "b.mkv", None, "peak").metrics["peak"].score
    for number, track in enumerate(tracks, 1):
        own = [sound for sound in heard if sound.track.number == number]
        np.testing.assert_array_equal(np.hstack([sound.samples for sound in own]), track.astype(np.float32))
        assert [sound.seconds for sound in own] == pytest.approx(0.5 + np.arange(len(own)))
    assert score == pytest.approx(np.mean([sound.samples.max() for sound in heard]))
    assert not heard[0].samples.flags.writeable


def test_a_run_that_asks_for_no_sound_decodes_none(tmp_path, monkeypatch):
    monkeypatch.setattr(SoundDecoder, "__init__", None)
    path = clip(tmp_path / "a.mkv", STEREO[:, :RATE])
    assert vqsuite.measure(path, path, "psnr").metrics["psnr"].score == 100


def test_a_pipe_whose_sound_all_comes_first_gives_the_files_numbers(tmp_path):
    path = clip(tmp_path / "a.mkv", STEREO)
    with (
        av.open(str(path)) as source,
        av.open(str(tmp_path / "b.nut"), "w", options={"max_interleave_delta": "1"}) as out,
    ):
        streams = [out.add_stream_from_template(stream) for stream in source.streams]
        for packet in sorted((each for each in source.demux() if each.size), key=lambda each: -each.stream_index):
            packet.stream = streams[packet.stream_index]
            out.mux(packet)
    command = [VQS, "run", "-q", "-m", "loudness,sync", "--format", "json", "-o", tmp_path / "r.json", "-", path]
    subprocess.run(command, input=(tmp_path / "b.nut").read_bytes(), check=True, capture_output=True)
    assert vqsuite.Result.load(tmp_path / "r.json").scores() == pytest.approx(
        vqsuite.measure(path, path, "loudness,sync").scores()
    )


def test_a_clip_without_sound_keeps_its_pictures_results(tmp_path):
    path = clip(tmp_path / "a.mkv", frames=range(5))
    with pytest.raises(vqsuite.MetricError, match="loudness failed: the clip has no sound") as raised:
        vqsuite.measure(path, path, "psnr,loudness")
    assert raised.value.result.metrics["psnr"].score == 100


def test_damage_is_a_finding_and_does_not_move_what_follows(tmp_path):
    master = clip(tmp_path / "master.mkv", STEREO)
    noise = "noise=amount=if(between(n\\,150\\,170)\\,3\\,0)"
    ffmpeg("-i", master, "-c:v", "copy", "-c:a", "aac", "-bsf:a", noise, tmp_path / "in.mkv")
    found = findings(tmp_path / "in.mkv", master)
    assert {event.kind for event in found} - {"silence", "clipping"} == {"corrupt"}
    assert all(78 <= event.frame <= 92 for event in found)


def test_a_track_that_cannot_be_decoded_is_named(tmp_path):
    path = clip(tmp_path / "a.mkv", STEREO[:, :RATE], sine(1000, -23, 1, 2))
    path.write_bytes(path.read_bytes().replace(b"A_PCM/FLOAT/IEEE", b"A_UNKNOWN/FORMAT", 1))
    result = vqsuite.measure(path, None, "loudness")
    assert result.metrics["loudness"].score == pytest.approx(-23, abs=0.05)
    assert "sound track 1 of the distorted clip was not checked" in result.events[0].message


def test_samples_that_are_no_numbers_are_damage(tmp_path):
    sound = sine(1000, -23, 3, 2)
    sound[0, 60_000] = np.nan
    result = vqsuite.measure(clip(tmp_path / "a.mkv", sound), None, "loudness")
    assert result.metrics["loudness"].score == pytest.approx(-23, abs=0.05)
    assert [(event.kind, event.frame) for event in result.events] == [("corrupt", 25)]


def test_a_change_of_layout_midway_is_converted_and_reported(tmp_path):
    path = clip(tmp_path / "a.mkv", sine(1000, -23, 2, 2))
    for name, more in (("1.ts", []), ("2.ts", ["-ac", "6", "-output_ts_offset", "2"])):
        ffmpeg("-i", path, "-c:v", "mpeg2video", "-c:a", "ac3", *more, tmp_path / name)
    (tmp_path / "both.ts").write_bytes((tmp_path / "1.ts").read_bytes() + (tmp_path / "2.ts").read_bytes())
    result = vqsuite.measure(tmp_path / "both.ts", None, "loudness")
    assert result.metrics["loudness"].score == pytest.approx(-23, abs=0.2)
    assert any("changes to 5.1" in event.message for event in result.events)


def test_a_split_job_equals_the_unsplit_one(tmp_path):
    master = clip(tmp_path / "master.mkv", STEREO)
    faulty = np.roll(STEREO, 4800, axis=1) * np.where(np.arange(8 * RATE) > 5 * RATE, [[1], [0]], 1)
    path, results = clip(tmp_path / "in.mkv", faulty), tmp_path / "results"
    assert (
        vqs("batch", path, "-r", master, "-m", CHECKS, "--stretch", 60, "--workers", 1, "--results", results).status
        == 0
    )
    split, whole = vqsuite.Result.load(next(results.glob("*.json"))), vqsuite.measure(path, master, CHECKS)
    assert sorted(event.kind for event in whole.events) == ["silence", "sync"]
    assert split.to_dict()["events"] == whole.to_dict()["events"]
    assert split.scores() == pytest.approx(whole.scores())


def test_the_live_monitor_refuses_sound(tmp_path):
    outcome = vqs("run", clip(tmp_path / "a.mkv", STEREO[:, :RATE]), "-m", "loudness", "--every", "1s")
    assert (outcome.status, "not with --every" in outcome.err) == (3, True)
