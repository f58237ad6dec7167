"""The timecode of a clip's first frame, and frames by their timecodes."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.media.reading import X264, card, read
from tests.support.scene import ffmpeg
from vqsuite import UsageError
from vqsuite.media.timecode import frame_at, frames_in, timecode

OPEN_GOP = ("-c:v", "mpeg2video", "-g", 6, "-bf", 2, "-sc_threshold", 1_000_000_000)


def test_a_track_that_counts_at_half_the_rate(tmp_path):
    clock = card(tmp_path / "clock.mov", *X264, "-timecode", "10:00:00:20", frames=2)
    video = card(tmp_path / "video.mp4", *X264, frames=2, rate=50)
    flags = ("-map", "0:v", "-map", "1:d", "-c", "copy", "-map_metadata", -1)
    clip = read(ffmpeg("-i", video, "-i", clock, *flags, tmp_path / "a.mov"))
    assert (clip.facts["timecode"], clip.declared["timecode"]) == ("10:00:00:40", "10:00:00:20")


def test_an_mxf_track_that_counts_at_half_the_rate(tmp_path):
    path = card(tmp_path / "a.mxf", "-timecode", "00:00:00:20", frames=2, rate=50)
    path.write_bytes(path.read_bytes().replace(b"\x15\x02\0\x02\0\x32", b"\x15\x02\0\x02\0\x19"))
    assert read(path).facts["timecode"] == "00:00:00:40"


@pytest.mark.parametrize("name", ["a.ts", "a.m2v", "a.mpg"])
def test_mpeg2_group_headers_also_where_the_first_pictures_cannot_be_decoded(tmp_path, name):
    whole = card(tmp_path / "whole.m2v", *OPEN_GOP, "-gop_timecode", "10:00:00:00", frames=24)
    data = whole.read_bytes()
    (cut := tmp_path / "cut.m2v").write_bytes(data[data.index(b"\0\0\1\xb3", 4) :])
    for source in (whole, cut):
        clip = read(ffmpeg("-fflags", "+genpts", "-i", source, "-c", "copy", tmp_path / name))
        assert clip.facts["timecode"] == f"10:00:00:{24 - len(clip.lumas):02d}"
    assert len(clip.lumas) == 18


@pytest.mark.parametrize("name", ["a.mov", "a.mkv", "a.mxf"])
def test_a_containers_timecode_counts_the_pictures_that_cannot_be_decoded(tmp_path, name):
    data = card(tmp_path / "whole.m2v", *OPEN_GOP, frames=24).read_bytes()
    (cut := tmp_path / "cut.m2v").write_bytes(data[data.index(b"\0\0\1\xb3", 4) :])  # two B pictures lose their past
    flags = ("-c", "copy", "-timecode", "10:00:00:00", "-avoid_negative_ts", "make_zero")
    flags += ("-use_editlist", 0) * (name == "a.mov")  # which would hide the two, and start the timecode after them
    clip = read(ffmpeg("-fflags", "+genpts", "-i", cut, *flags, tmp_path / name))
    assert (len(clip.lumas), clip.facts["timecode"], clip.declared["timecode"]) == (18, "10:00:00:02", "10:00:00:00")


@pytest.mark.parametrize("name", ["a.m2v", "a.ts", "a.vob", "a.mkv"])
def test_soft_telecine_is_film(tmp_path, name):
    data = bytearray(card(tmp_path / "film.m2v", "-c:v", "mpeg2video", frames=48, rate="30000/1001").read_bytes())
    for extension in re.finditer(rb"\0\0\x01\xb5[\x10-\x1f]", data):
        data[extension.start() + 5] &= ~0x08  # not a progressive sequence
    for number, extension in enumerate(re.finditer(rb"\0\0\x01\xb5[\x80-\x8f]", data)):
        data[extension.start() + 7] |= (0x82, 0x00, 0x02, 0x80)[number % 4]  # top field first, repeat first field
    (flagged := tmp_path / "flagged.m2v").write_bytes(data)
    clip = read(ffmpeg("-fflags", "+genpts", "-i", flagged, "-c", "copy", tmp_path / name))
    assert (clip.facts["rate"], clip.facts["frames"], "soft telecine" in clip.notes) == ("24000/1001", 48, True)
    assert clip.facts["bit_rate"] == pytest.approx(8 * len(data) / 2.002, rel=0.01)
    assert read(tmp_path / "film.m2v").facts["rate"] == "30000/1001"


@given(
    start=st.sampled_from(
        [(25, "23:59:50:00"), (30000 / 1001, "00:59:58;00"), (60000 / 1001, "01:00:00;00"), (24, None)]
    ),
    frame=st.integers(0, 200_000),
    gaps=st.sampled_from([[], [[10, 3], [5000, 200]]]),
)
def test_a_timecode_names_the_frame_that_has_it(start, frame, gaps):
    facts = {"fps": start[0], "timecode": start[1], "gaps": gaps}
    assert frame_at(facts, timecode(facts, frame).replace(";", ":")) == frame


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("00:59:59;29", "lies before the start of a.mov, which is at 01:00:00;00"),
        ("01:01:00;01", "no frame has the drop-frame timecode"),
        ("01:00:00:30", "no frame has"),
        ("01:61:00:00", "no frame has"),
        ("1:30", "is not a timecode"),
    ],
)
def test_a_timecode_that_names_no_frame(text, words):
    with pytest.raises(UsageError, match=words):
        frame_at({"path": "a.mov", "fps": 30000 / 1001, "timecode": "01:00:00;00"}, text)


def test_a_length_as_a_timecode():
    assert frames_in("-00:00:30:05", {"fps": 25}) == -755
    assert frames_in("00:10:00:00", {"fps": 30000 / 1001, "timecode": "01:00:00;00"}) == 17982
