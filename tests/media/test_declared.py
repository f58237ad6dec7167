"""What an input declares, its aperture, and its sound."""

import json
import os
import struct
import threading
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.media.reading import X264, X265, card, read, same
from tests.support.running import vqs
from tests.support.scene import FFV1, LOSSLESS, ffmpeg, psnr_run, score
from vqsuite.media.picture import Layout, Picture, crop, turn, turn_box

TONE = ("-f", "lavfi", "-i", "sine=d=0.4:r=48000")


def test_a_broadcast_file(tmp_path):
    picture = "setdar=16/9,format=yuv422p,setparams=field_mode=tff:colorspace=bt709:color_trc=bt709:range=tv"
    flags = (*TONE, "-map", 0, "-map", 1, "-map", 1, "-vf", picture, "-flags", "+ildct", "-c:a", "pcm_s24le")
    path = card(tmp_path / "a.mxf", *flags, "-timecode", "10:00:00:00", frames=10)
    declared = read(path, range="full", scan="bff", rate=Fraction(50)).declared  # overrides leave it alone
    expected = {
        **{"container": "mxf", "codec": "mpeg2video", "profile": "4:2:2", "timecode": "10:00:00:00", "duration": 0.4},
        **{"width": 96, "height": 64, "aspect": "16:9", "rate": "25/1", "scan": "tff", "depth": 8, "chroma": "4:2:2"},
        **{"range": "limited", "matrix": "bt709", "transfer": "bt709", "primaries": None, "disagreements": []},
        **{"sound_tracks": 2, "sound_channels": [1, 1], "sound_depth": [24, 24], "sample_rate": [48000, 48000]},
        **{"sound_codec": ["pcm_s24le"] * 2, "sound_duration": [0.4, 0.4], "size": path.stat().st_size},
    }
    assert {key: declared[key] for key in expected} == expected
    assert json.loads(json.dumps(declared)) == declared
    assert "sound 2       pcm_s24le, 1 channel" in vqs("probe", path).out


@pytest.mark.parametrize(
    ("name", "sound", "container", "depth"),
    [
        ("a.mov", ("alac", "-sample_fmt", "s32p"), "mov", 24),
        ("a.mp4", ("aac",), "mp4", None),
        ("a.mkv", ("flac", "-sample_fmt", "s16"), "matroska", 16),
        ("a.ts", ("ac3",), "mpegts", None),
    ],
)
def test_containers_agree_on_one_stream(tmp_path, name, sound, container, depth):
    bare = card(tmp_path / "a.h264", *X264, "-bf", 0, frames=10)
    declared = read(card(tmp_path / name, *TONE, *X264, "-bf", 0, "-c:a", *sound, frames=10)).declared
    assert (declared["container"], declared["sound_depth"], declared["disagreements"]) == (container, [depth], [])
    assert declared["duration"] == pytest.approx(0.4, abs=0.01)
    assert declared["video_bit_rate"] == pytest.approx(8 * bare.stat().st_size / 0.4, rel=0.03)


def test_hdr10_and_exact_tags(tmp_path):
    hdr = "log-level=none:master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    tags = "format=yuv420p10,setparams=color_primaries=smpte431:color_trc=smpte2084"
    flags = ("-vf", tags, *X265, f"{hdr}:max-cll=900,300:chromaloc=2")
    clip = read(card(tmp_path / "a.hevc", *flags))
    assert clip.declared["light_level"] == {"max_cll": 900, "max_fall": 300}
    assert clip.declared["mastering_display"] == {
        **{"red": [0.68, 0.32], "green": [0.265, 0.69], "blue": [0.15, 0.06], "white": [0.3127, 0.329]},
        **{"min_nits": 0.005, "max_nits": 1000},
    }
    layout = clip.pictures[0].layout
    assert (layout.primaries, layout.exact_primaries, layout.siting) == ("p3", "dci-p3", "topleft")


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv"])
def test_a_container_that_contradicts_its_stream(tmp_path, name):
    source = card(
        tmp_path / "a.mp4",
        "-vf",
        "setsar=1,setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709",
        *X264,
        frames=3,
    )
    path = ffmpeg(
        "-i", source, "-c", "copy", "-aspect", "3:1", "-bsf:v", "h264_metadata=matrix_coefficients=6", tmp_path / name
    )
    assert read(path).declared["disagreements"] == [
        {"key": "matrix", "container": "bt709", "stream": "bt601"},
        {"key": "pixel_shape", "container": "2:1", "stream": "1:1"},
    ]


def with_aperture(source, path, *fractions):
    """A copy of a MOV, whose index is at its end, with a ``clap`` box."""
    data = bytearray(source.read_bytes())
    at = data.rindex(b"moov") - 4
    for box in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        at = data.index(box, at) - 4
        struct.pack_into(">I", data, at, struct.unpack_from(">I", data, at)[0] + 40)
    data[at + 86 : at + 86] = struct.pack(">I4s8i", 40, b"clap", *fractions)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("name", ["a.mov", "a.mkv"])
def test_an_aperture_is_honoured_as_ffmpeg_honours_it(tmp_path, name):
    whole = card(tmp_path / "whole.mov", *LOSSLESS, frames=3)
    path = with_aperture(whole, tmp_path / "a.mov", 161, 2, 50, 1, 4, 1, -2, 1)
    path = ffmpeg("-i", path, "-c", "copy", tmp_path / name) if name != "a.mov" else path
    clip = read(path)
    assert (clip.facts["width"], clip.facts["height"], clip.declared["width"]) == (80, 50, 96)
    assert score(psnr_run(ffmpeg("-i", path, *FFV1, tmp_path / "copy.mkv"), path)) == 100
    of_all = psnr_run(whole, path)  # a copy by a program that ignores apertures
    assert (score(of_all), of_all.reference["width"]) == (100, 96)
    assert same(read(path, crop=(96, 64, 0, 0)).lumas, read(whole).lumas)


def test_an_aperture_that_does_not_fit_is_ignored(tmp_path):
    path = with_aperture(card(tmp_path / "whole.mov", *LOSSLESS), tmp_path / "a.mov", 80, 1, 50, 1, 40, 1, 0, 1)
    assert read(path).lumas[0].shape == (64, 96)


@given(
    degrees=st.sampled_from([0, 90, 180, 270]), mirrored=st.booleans(), left=st.integers(0, 4), top=st.integers(0, 3)
)
def test_an_aperture_turns_with_its_picture(degrees, mirrored, left, top):
    picture, box = (
        Picture((np.arange(35).reshape(5, 7),), Layout(width=7, height=5, subsampling=None)),
        (3, 2, left, top),
    )
    turned = crop(turn(picture, degrees, mirrored), turn_box(box, (7, 5), degrees, mirrored))
    assert np.array_equal(turned.planes[0], turn(crop(picture, box), degrees, mirrored).planes[0])


class Listener:
    def __init__(self):
        self.calls, self.samples, self.sound_times, self.picture_times = [], 0, [], []

    def open(self, streams, container):
        self.calls.append(f"open {len(streams)}")

    def packet(self, packet):
        self.samples += sum(frame.samples for frame in packet.decode())
        self.sound_times.append(float(packet.pts * packet.time_base))

    def picture(self, index, seconds):
        self.picture_times.append(seconds)

    def close(self, ended):
        self.calls.append(f"close {ended}")


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.posix
def test_sound_comes_from_the_same_opening_on_the_pictures_clock(tmp_path, piped):
    path = card(tmp_path / "a.mkv", *TONE, *FFV1, "-c:a", "pcm_s16le", "-output_ts_offset", 2, frames=10)
    if piped:
        data, path = path.read_bytes(), tmp_path / "pipe"
        os.mkfifo(path)
        threading.Thread(target=path.write_bytes, args=(data,), daemon=True).start()
    read(path, listener := Listener())
    assert (listener.calls, listener.samples, listener.sound_times[0]) == (["open 1", "close True"], 19200, 2)
    assert listener.picture_times == pytest.approx(2 + np.arange(10) / 25)


def test_a_listener_hears_that_there_is_no_sound(tmp_path):
    read(card(tmp_path / "a.y4m"), listener := Listener())
    assert (listener.calls, listener.picture_times) == (["open 0", "close True"], [None])


def test_the_sound_of_segments_follows_on(tmp_path):
    for number in (1, 2):
        card(tmp_path / f"{number}.mov", *TONE, *X264, "-c:a", "pcm_s16le", frames=10)
    clip = read(tmp_path / "%d.mov", listener := Listener())
    assert (listener.calls, listener.samples, clip.declared["duration"]) == (["open 1", "close True"], 38400, 0.8)
    assert listener.picture_times == pytest.approx(np.arange(20) / 25)
    assert (sorted(set(listener.sound_times)), 0.4 in listener.sound_times) == (listener.sound_times, True)
