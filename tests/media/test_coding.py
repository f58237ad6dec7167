"""The per-picture record: quantisers, sizes, motion and gaps."""

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import pictures, write
from tests.support.streams import codings, pieces, video_packets, without

FLAT = "ipratio=1:pbratio=1"
# Encoder, its options, and the codec, quantiser and source that must be reported.
CONSTANT = {
    "h264.mp4": ("libx264", {"qp": 30, "x264-params": FLAT}, "h264", 30, "blocks"),
    "h264.264": ("libx264", {"qp": 41, "x264-params": FLAT + ":slices=3"}, "h264", 41, "blocks"),
    "tff.ts": ("libx264", {"qp": 22, "x264-params": FLAT + ":tff=1"}, "h264", 22, "blocks"),
    "hevc.mp4": ("libx265", {"x265-params": FLAT + ":qp=30:log-level=none"}, "hevc", 30, "header"),
    "hevc.ts": ("libx265", {"x265-params": FLAT + ":qp=37:log-level=none"}, "hevc", 37, "header"),
    "mpeg2.ts": ("mpeg2video", {"qmin": 8, "qmax": 8}, "mpeg2", 8, "blocks"),
    "mpeg4.avi": ("mpeg4", {"qmin": 12, "qmax": 12}, "mpeg4", 12, "blocks"),
    "h263.3gp": ("h263", {"qmin": 9, "qmax": 9}, "h263", 9, "blocks"),
    "h263p.avi": ("h263p", {"qmin": 5, "qmax": 5}, "h263", 5, "blocks"),
    "sorenson.flv": ("flv", {"qmin": 7, "qmax": 7}, "h263", 7, "blocks"),
    "vp9.webm": ("libvpx-vp9", {"qmin": 30, "qmax": 30, "crf": 30, "cpu-used": 8}, "vp9", 120, "header"),
}


def clip(count=12):
    return pictures("carphone_pristine.mp4", 30)[:count]


def packet_sizes(path):
    with av.open(str(path)) as container:
        return [packet.size for packet in container.demux(video=0) if packet.size]


@pytest.mark.parametrize("name", CONSTANT)
def test_qp_is_that_of_a_constant_qp_encode(tmp_path, name):
    encoder, options, codec, qp, source = CONSTANT[name]
    path = write(tmp_path / name, clip(), encoder, **options)
    found = codings(path)
    assert [each.number for each in found] == list(range(12))
    assert {(each.codec, each.qp, each.qp_source) for each in found if each.qp is not None} == {(codec, qp, source)}
    assert None not in [each.qp for each in found[:-1]]  # MPEG-2 exports nothing for the picture that it flushes
    assert sorted(each.size_bytes for each in found) == sorted(packet_sizes(path))
    assert (found[0].picture_type, found[0].key, found[1].key) == ("I", True, False)
    assert not any(each.missing or each.concealed or each.lost_reference or each.lost_packets for each in found)
    assert found[3].interlaced == (name == "tff.ts")


def test_av1_frames_that_are_shown_later_keep_their_own_quantiser(tmp_path):
    offsets = ",".join(str(4 * layer) for layer in range(4))
    fixed = f"rc=0:aq-mode=0:qp=30:hierarchical-levels=3:use-fixed-qindex-offsets=1:qindex-offsets=[{offsets}]"
    found = codings(write(tmp_path / "av1.mp4", clip(9), "libsvtav1", preset=12, **{"svtav1-params": fixed}))
    assert [each.qp for each in found] == [120, 132, 128, 132, 124, 132, 128, 132, 120]
    assert {each.codec for each in found} == {"av1"}


@pytest.mark.parametrize("encoder", ["libx264", "libx265"])
def test_ten_bits_are_on_the_eight_bit_scale(tmp_path, encoder):
    deep = [tuple(plane.astype(np.uint16) * 4 for plane in planes) for planes in clip(4)]
    options = {"x264-params": FLAT + ":qp=42"} if encoder == "libx264" else {"x265-params": FLAT + ":qp=30"}
    found = codings(write(tmp_path / "deep.mp4", deep, encoder, "yuv420p10le", **options))
    assert {each.qp for each in found} == {30}  # x264's own scale has the 12 of two more bits added


def test_adaptive_quantisation_is_flagged(tmp_path):
    found = codings(write(tmp_path / "crf.mp4", clip(4), "libx265", crf=28))
    assert {each.qp_source for each in found} == {"header-base"}


@pytest.mark.parametrize("encoder", ["libx264", "mpeg4"])
def test_motion_is_that_of_a_pan(tmp_path, encoder):
    planes = pictures("bigbuckbunny.mp4", 1)[0]
    pan = [
        tuple(p[400 // s : 640 // s, 6 * n // s :][:, : 320 // s] for p, s in zip(planes, (1, 2, 2), strict=True))
        for n in range(5)
    ]
    found = codings(write(tmp_path / "pan.mp4", pan, encoder, bf=0, refs=1, qmin=4, qmax=20))
    assert found[0].motion_pixels is None
    assert [each.motion_pixels for each in found[1:]] == pytest.approx([6] * 4, rel=0.1)


def test_a_lost_picture_leaves_a_gap_and_a_lost_reference(tmp_path):
    whole = write(tmp_path / "whole.mp4", clip(), "libx264", bf=0)
    with av.open(str(whole)) as source, av.open(str(tmp_path / "gap.mp4"), "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        for number, packet in enumerate(source.demux(video=0)):
            if packet.size and number not in (5, 6):
                packet.stream = stream
                target.mux(packet)
    found = codings(tmp_path / "gap.mp4")
    assert [(each.number, each.missing) for each in found if each.missing or each.lost_reference] == [(5, 2)]
    assert found[5].lost_reference
    assert found[5].interval_seconds == pytest.approx(3 / 25)
    assert {(each.transport, each.lost_packets) for each in found} == {(None, None)}


@pytest.fixture(scope="module", params=["libx264", "libx265", "mpeg2video"])
def broadcast(request, tmp_path_factory):
    """The TS packets of 60 pictures with B pictures among them, and the numbers of those that start one."""
    path = tmp_path_factory.mktemp("coding") / "whole.ts"
    fast = {} if request.param == "mpeg2video" else {"preset": "veryfast"}
    write(path, pictures("carphone_pristine.mp4", 60), request.param, g=12, bf=2, b=500_000, **fast)
    packets = pieces(path.read_bytes())
    return path.with_name("edited.ts"), packets, [n for n in video_packets(packets) if packets[n][1] & 0x40]


@given(st.sets(st.integers(3, 52), max_size=3), st.sampled_from([(), (12,), (24,), (10, 48)]))
def test_no_time_is_lost_with_the_pictures(broadcast, anywhere, near_keys):
    path, packets, starts = broadcast
    path.write_bytes(b"".join(without(packets, [starts[n] for n in (*anywhere, *near_keys)])))
    found = codings(path)
    assert sum(each.interval_seconds for each in found) * 25 == pytest.approx(60, abs=2.01)
    assert len(found) + sum(each.missing for each in found) == pytest.approx(60, abs=2)


@pytest.mark.parametrize("number", [20, 23, 57, 58, 59])
def test_a_damaged_timestamp_is_no_gap(broadcast, number):
    path, packets, starts = broadcast
    data = bytearray(b"".join(packets))
    data[data.index(b"\0\0\1\xe0", 188 * starts[number]) + 10] ^= 1  # 47 s
    path.write_bytes(data)
    assert sum(each.missing for each in codings(path)) == 0


def test_a_long_outage_is_a_gap(tmp_path):
    packets = pieces(write(tmp_path / "a.ts", clip(30) * 4, "libx264", g=10, bf=0, sc_threshold=0).read_bytes())
    starts = [n for n in video_packets(packets) if packets[n][1] & 0x40]
    (tmp_path / "b.ts").write_bytes(b"".join(packets[: starts[20]] + packets[starts[100] :]))
    assert sum(each.missing for each in codings(tmp_path / "b.ts")) == 80


def test_a_recording_that_starts_and_stops_anywhere_or_is_spliced_lacks_nothing(broadcast):
    path, packets, starts = broadcast
    for cut in [*(packets[starts[n] + 1 : starts[-n]] for n in range(1, 5)), packets * 2]:
        path.write_bytes(b"".join(cut))
        assert [(each.number, each.missing) for each in codings(path) if each.missing] == []


def test_timestamps_in_coding_order_are_no_gaps(tmp_path):
    path = write(tmp_path / "reordered.avi", clip(30), "libx264")
    found = codings(path)
    assert "B" in {each.picture_type for each in found}
    assert not any(each.missing for each in found)
    assert sorted(each.size_bytes for each in found) == sorted(packet_sizes(path))


def test_other_codecs_give_sizes_and_raw_video_nothing(tmp_path):
    assert codings(write(tmp_path / "raw.y4m", clip(2))) == [None, None]
    path = write(tmp_path / "lossless.mkv", clip(2))
    assert [(each.codec, each.qp, each.size_bytes) for each in codings(path)] == [
        ("ffv1", None, size) for size in packet_sizes(path)
    ]


def test_the_log_settings_are_put_back(tmp_path):
    path = write(tmp_path / "clip.mp4", clip(2), "libx264")
    av.logging.set_level(av.logging.ERROR)
    try:
        codings(path)
        assert (av.logging.get_level(), av.logging.get_skip_repeated()) == (av.logging.ERROR, True)
    finally:
        av.logging.set_level(None)


def test_silence_stays_silent_and_can_meet_a_late_message(tmp_path, capfd):
    path = write(tmp_path / "clip.mp4", clip(2), "libx264")
    codings(path)
    av.logging.log(av.logging.ERROR, "decoder", "unheard")
    assert capfd.readouterr().err == ""
    assert av.logging.get_level() < av.logging.PANIC  # PyAV compares each message with it, so None would raise
