"""Video that comes in parts or as fields is read whole, and what is unfinished says so."""

import subprocess
import time

import numpy as np
import pytest

from tests.media.reading import X264, X265, card, read, same
from tests.support.scene import FFV1, ffmpeg, ffmpeg_command
from tests.support.streams import pieces, video_packets, without

ELSEWHERE = ("-mpegts_service_id", 2, "-mpegts_pmt_start_pid", 0x1100, "-streamid", "0:300")


def part(path, *flags, hue=0):
    return card(path, "-vf", f"hue=b={hue}", *flags, frames=12)


@pytest.mark.parametrize(
    "second",
    [
        X264,
        (*X264, "-output_ts_offset", 0.48),
        (*X264, "-output_ts_offset", 3600),
        (*X264, "-streamid", "0:300", "-tables_version", 1, "-output_ts_offset", 0.48),
        (*X264, *ELSEWHERE),
        ("-c:v", "mpeg2video", "-s", "128x96", *ELSEWHERE),
    ],
)
def test_transport_streams_joined_end_to_end(tmp_path, second):
    parts = [part(tmp_path / "a.ts", *X264), part(tmp_path / "b.ts", *second, hue=1), tmp_path / "a.ts"]
    (joined := tmp_path / "joined.ts").write_bytes(b"".join(each.read_bytes() for each in parts))
    clip = read(joined)
    assert same(clip.lumas, [luma for each in parts for luma in read(each).lumas])
    assert (clip.damage, clip.notes, clip.declared["duration"]) == ("", "", pytest.approx(1.44))


@pytest.mark.parametrize("form", [(), ("-mpegts_m2ts_mode", 1)])
def test_a_join_with_a_pause_is_no_damage(tmp_path, form):
    parts = [part(tmp_path / f"{n}.ts", *X264, *form, "-output_ts_offset", n) for n in (1, 2)]
    (joined := tmp_path / "joined.ts").write_bytes(b"".join(each.read_bytes() for each in parts))
    clip = read(joined)
    assert (clip.facts["frames"], clip.damage) == (24, "")


@pytest.mark.parametrize("lost", [[-1], [-3, -2, -1]])
def test_a_loss_just_before_a_key_frame_is_no_join(tmp_path, lost):
    path = card(tmp_path / "a.ts", *X265, "log-level=none:keyint=6:bframes=0:qp=4", frames=12)
    packets = pieces(path.read_bytes())
    video = video_packets(packets)
    key = [at for at, number in enumerate(video) if packets[number][1] & 0x40][6]
    path.write_bytes(b"".join(without(packets, [video[key + each] for each in lost])))
    assert read(path).damage


@pytest.mark.parametrize("kind", ["ts", "mp4", "mkv", "y4m"])
def test_a_pattern_of_segments(tmp_path, kind):
    parts = [part(tmp_path / f"{n}.{kind}", *X264 * (kind != "y4m"), hue=n) for n in (1, 2, 4)]
    clip = read(tmp_path / f"%d.{kind}")
    assert same(clip.lumas, [luma for each in parts for luma in read(each).lumas])
    assert (clip.damage, clip.declared["duration"]) == ("its file number 3 is missing", pytest.approx(1.44))


def test_segments_of_a_transport_stream_may_be_cut_anywhere(tmp_path):
    data = part(whole := tmp_path / "a.ts", *X264).read_bytes()
    for number, piece in enumerate(pieces(data, 2500)):
        (tmp_path / f"{number}.ts").write_bytes(piece)
    clip = read(tmp_path / "%d.ts")
    assert (same(clip.lumas, read(whole).lumas), clip.damage) == (True, "")


@pytest.mark.parametrize(("name", "form"), [("a.mkv", "matroska"), ("a.avi", "avi"), ("a.mxf", "mxf")])
def test_a_file_whose_writer_was_killed_says_so_and_one_that_was_piped_does_not(tmp_path, name, form):
    source = ("-f", "lavfi", "-i", "testsrc2=s=96x64", *FFV1, "-flush_packets", 1)
    with subprocess.Popen(ffmpeg_command(*source, path := tmp_path / name)) as writer:
        while writer.poll() is None and not (path.exists() and path.stat().st_size > 100_000):
            time.sleep(0.005)
        writer.kill()
    assert "never finished" in read(path).damage
    path.write_bytes(subprocess.check_output(ffmpeg_command(*source, "-frames:v", 5, "-f", form, "-")))
    assert read(path).damage == ""


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_hevc_fields_are_woven(tmp_path, order):
    frames = card(tmp_path / "a.y4m", "-vf", f"setfield={order}", frames=6, size="96x128")
    flags = ("-vf", "separatefields", *X265, f"interlace={order}:lossless=1:log-level=none")
    clip, original = read(ffmpeg("-i", frames, *flags, tmp_path / "a.ts")), read(frames)
    assert (clip.facts["rate"], clip.facts["scan"], clip.declared["height"]) == ("25/1", order, 128)
    for plane in range(3):
        assert same(*([picture.planes[plane] for picture in each.pictures] for each in (clip, original)))
    assert np.diff([picture.time for picture in clip.pictures]) == pytest.approx(0.04)


def test_y4m_frames_may_have_headers_of_their_own(tmp_path):
    plain = card(tmp_path / "a.y4m", frames=3)
    (path := tmp_path / "b.y4m").write_bytes(plain.read_bytes().replace(b"FRAME\n", b"FRAME Ip\n", 2))
    clip = read(path)
    assert (same(clip.lumas, read(plain).lumas), clip.damage) == (True, "")


def test_a_programme_that_outlasts_the_chosen_one_is_no_sequel(tmp_path):
    large, small = card(tmp_path / "a.ts", *X264, frames=12), card(tmp_path / "b.ts", *X264, frames=40, size="48x32")
    clip = read(ffmpeg("-i", small, "-i", large, "-map", 0, "-map", 1, "-c", "copy", tmp_path / "both.ts"))
    assert (same(clip.lumas, read(large).lumas), "number 1 is used" in clip.notes) == (True, True)
