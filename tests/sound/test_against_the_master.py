from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import vqsuite
from tests.support.sound import RATE, clip, ffmpeg, film, findings, programme, sine

STEREO, SURROUND = programme(2, 10), programme(6, 6)
DOWNMIX = np.array([[1, 0, 0.707, 0, 0.707, 0], [0, 1, 0.707, 0, 0, 0.707]]) / 2


@pytest.fixture
def compare(tmp_path):
    """The findings for a delivery's tracks, after AAC, against the master's."""

    def compare(tracks, master=(STEREO,), fps=25, frames=None, master_fps=None, master_frames=None):
        reference = clip(tmp_path / "master.mkv", *master, fps=master_fps or fps, frames=master_frames)
        mixed = clip(tmp_path / "mixed.mkv", *tracks, fps=fps, frames=frames)
        ffmpeg("-i", mixed, "-map", "0", "-c:v", "copy", "-c:a", "aac", "-aac_coder", "fast", tmp_path / "in.mkv")
        return findings(tmp_path / "in.mkv", reference)

    return compare


def delayed(sound, seconds):
    return np.roll(sound, round(seconds * RATE), axis=1)


def changed_from(second, new, old=STEREO):
    return np.hstack([old[:, : second * RATE], new[:, second * RATE :]])


@pytest.mark.parametrize(
    "name",
    [
        "aac.mp4",
        "aac.mkv",
        "aac.ts",
        "ac3.mp4",
        "ac3.mkv",
        "ac3.ts",
        "libopus.mp4",
        "libopus.mkv",
        "libopus.ts",
        "mp2.ts",
        "pcm_s16le.mp4",
        "pcm_s24le.mkv",
        "pcm_s24le.mxf",
    ],
)
def test_a_clean_copy_of_real_sound_raises_nothing(tmp_path, name):
    master, codec = clip(tmp_path / "master.mkv", film()[:2], fps=50), name.split(".")[0]
    ffmpeg("-i", master, "-c:v", "mpeg2video", "-q:v", "2", "-c:a", codec, tmp_path / name)
    assert findings(tmp_path / name, master) == []
    assert abs(vqsuite.measure(tmp_path / name, master, "sync").metrics["sync"].score) < 1


@pytest.mark.parametrize(
    "change", ["-ar 44100", "-af volume=-12dB", "-ac 2", "-ac 1", "-ac 2 -af acompressor,highpass=20"]
)
def test_an_ordinary_treatment_raises_nothing(tmp_path, change):
    master = clip(tmp_path / "master.mkv", SURROUND)
    ffmpeg("-i", master, "-c:v", "copy", "-c:a", "aac", "-aac_coder", "fast", *change.split(), tmp_path / "in.mkv")
    assert findings(tmp_path / "in.mkv", master) == []


@pytest.mark.parametrize(
    ("tracks", "master"),
    [
        (list(STEREO[:, None]) + [0 * STEREO[:1]] * 2, [STEREO]),
        ([STEREO[:, : 6 * RATE]], [SURROUND, STEREO[:, : 6 * RATE]]),
        ([STEREO[[0, 0]]], [STEREO[:1]]),
        ([STEREO * [[1], [0.5]]], [STEREO]),
        ([sine(1000, -18, 6, 2)], [sine(1000, -18, 6, 2)]),
        ([delayed(STEREO, 1024 / RATE)], [STEREO]),
        ([changed_from(5, 0 * STEREO)], [changed_from(5, 0 * STEREO)]),
        ([STEREO * [[1], [-1]]], [STEREO * [[1], [-1]]]),
    ],
    ids=["mono-tracks", "one-of-two-mixes", "dual-mono", "one-level", "tone", "priming", "its-silence", "its-phase"],
)
def test_what_is_no_fault(compare, tracks, master):
    assert compare(tracks, master) == []


@pytest.mark.parametrize(("fps", "frames"), [(25, 1), (25, -1), (60, 1), (60, -1), (24, 1), (25, 50), (25, -30)])
def test_an_offset_is_measured(compare, fps, frames):
    (found,) = (
        compare([delayed(STEREO, frames / fps)], fps=fps)[:1]
        if abs(frames) > 1
        else compare([delayed(STEREO, frames / fps)], fps=fps)
    )
    assert (found.kind, found.frame, found.count) == ("sync", 0, 10 * fps)
    assert found.details["offset_ms"] == pytest.approx(1000 * frames / fps, abs=1.5)
    assert found.details["offset_frames"] == pytest.approx(frames, abs=0.1)


def test_an_offset_that_starts_midway(compare):
    (found,) = compare([changed_from(4, delayed(STEREO, 0.08))])
    assert (found.kind, found.frame, found.count) == ("sync", 100, 150)
    assert found.message == "the sound is 80 ms (2 frames) late"


def test_a_drift(compare):
    master = programme(2, 40)
    (drift,) = compare([signal.resample_poly(master, 1001, 1000, axis=1)[:, : 40 * RATE]], [master])
    assert drift.details["drift_ms_per_minute"] == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize("sound_is_cut", [True, False])
def test_sound_is_followed_through_a_cut(compare, sound_is_cut):
    sound = np.delete(STEREO, slice(4 * RATE, 5 * RATE), axis=1) if sound_is_cut else STEREO[:, : 9 * RATE]
    found = compare([sound], frames=[*range(100), *range(125, 250)])
    assert [(each.kind, each.frame, round(each.details["offset_frames"])) for each in found] == [("sync", 100, 25)] * (
        not sound_is_cut
    )


def test_a_speed_up_and_a_change_of_rate_are_in_sync(compare):
    assert compare([signal.resample_poly(STEREO, 24, 25, axis=1)], master_fps=24) == []
    assert compare([STEREO], master_fps=50, frames=range(0, 500, 2)) == []
    assert compare([STEREO], fps=Fraction(30), master_fps=25, frames=[n * 25 // 30 for n in range(300)]) == []


def test_a_speed_up_that_keeps_the_pitch_is_no_other_mix(tmp_path):
    master, fast = clip(tmp_path / "master.mkv", STEREO, fps=24), clip(tmp_path / "fast.mkv", STEREO, frames=range(240))
    ffmpeg("-i", fast, "-c:v", "copy", "-af", f"atempo={25 / 24}", "-c:a", "flac", tmp_path / "in.mkv")
    assert findings(tmp_path / "in.mkv", master) == []


@pytest.mark.parametrize(
    ("sound", "master", "cause", "channels"),
    [
        (STEREO[::-1], STEREO, "swapped", [1, 2]),
        (STEREO[:1] * [[0.4], [1]], STEREO[:1] * [[1], [0.4]], "swapped", [1, 2]),
        (STEREO[[0, 0]], STEREO, "swapped", [2]),
        (STEREO * [[1], [-1]], STEREO, "inverted", [2]),
        (-STEREO, STEREO, "inverted", [1, 2]),
        (programme(2, 10, seed=1), STEREO, "other-mix", [1, 2]),
        (STEREO + programme(2, 10, seed=1), STEREO, "other-mix", [1, 2]),
        (SURROUND[[0, 2, 1, 3, 4, 5]], SURROUND, "swapped", [2, 3]),
        (DOWNMIX[::-1] @ SURROUND, SURROUND, "swapped", [1, 2]),
        (-DOWNMIX @ SURROUND, SURROUND, "inverted", [1, 2]),
        (SURROUND[:2], SURROUND, "missing", [3]),
        (STEREO[:1], STEREO, "missing", [2]),
    ],
)
def test_one_fault_of_the_channels_gives_one_finding(compare, sound, master, cause, channels):
    found = compare([sound], [master])
    (event,) = (each for each in found if each.kind == "sound-differs")
    assert {each.kind for each in found} <= {"sound-differs", *event.details["explains"]}
    assert (event.details["cause"], event.details["channels"]) == (cause, channels)
    assert (event.frame, event.count) == (0, sound.shape[1] * 25 // RATE)


def test_another_mix_in_one_passage(compare):
    (found,) = compare([changed_from(8, STEREO, changed_from(4, programme(2, 10, seed=1)))])
    assert (found.kind, found.frame, found.count) == ("sound-differs", 100, 100)


def test_sound_that_is_missing_altogether(tmp_path):
    master = clip(tmp_path / "master.mkv", STEREO)
    result = vqsuite.measure(clip(tmp_path / "in.mkv", frames=range(250)), master, "psnr,silence,sound-differs")
    assert [(event.kind, event.severity) for event in result.events] == [("sound-differs", "fault")]


def test_a_dead_channel_a_dropout_and_an_early_end(compare):
    (dead,) = compare([STEREO * [[1], [0]]])
    assert (dead.kind, dead.severity, dead.frame, dead.count) == ("silence", "fault", 0, 250)
    assert dead.message == "channel 2 (right) is silent throughout, unlike the master"
    dropout = STEREO * (np.abs(np.arange(10 * RATE) / RATE - 5.2) > 0.25)
    assert [(each.kind, each.frame, each.count) for each in compare([dropout])] == [("silence", 125, 10)]
    long = STEREO * (np.abs(np.arange(10 * RATE) / RATE - 5) > 2)
    assert [each.kind for each in compare([long])] == ["silence"]
    (short,) = compare([STEREO[:, : 7 * RATE]], frames=range(250))
    assert (short.kind, short.frame + short.count) == ("silence", 250)
    assert short.frame == pytest.approx(175, abs=3)
