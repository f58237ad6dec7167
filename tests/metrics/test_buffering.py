"""What ``bitstream`` says of the rate mode, the decoder's buffer and the coding tools."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vqsuite
from tests.support.footage import pictures, write
from vqsuite_metrics.streams.buffering import _emptied

LIMITS = "bitrate=160:vbv-maxrate=160:vbv-bufsize=80"
CBR = {"b": 400_000, "minrate": 400_000, "maxrate": 400_000, "bufsize": 163_840}


def x264(parameters):
    return "libx264", {"preset": "veryfast", "x264-params": parameters}


def x265(parameters):
    return "libx265", {"preset": "ultrafast", "x265-params": f"log-level=none:{parameters}"}


def facts(path, encoder, settings, **options):
    write(path, pictures("carphone_pristine.mp4", 30), encoder, **settings)
    return vqsuite.measure(path, metrics="bitstream", options={"bitstream": options}).metrics["bitstream"]


@pytest.mark.parametrize(
    ("name", "how", "constant", "kbit", "kbps", "source"),
    [
        ("a.ts", x264(f"{LIMITS}:nal-hrd=cbr"), 1, 80, 160, "headers"),
        ("a.mp4", x264("crf=10:vbv-maxrate=160:vbv-bufsize=80:nal-hrd=vbr"), 0, 80, 160, "headers"),
        ("a.mp4", x264(LIMITS), 1, 80, 160, "encoder's own note"),
        ("a.ts", x265(f"{LIMITS}:hrd=1:strict-cbr=1"), 1, 80, 160, "headers"),
        ("a.mp4", x265("crf=10:vbv-maxrate=160:vbv-bufsize=80"), 0, 80, 160, "encoder's own note"),
        ("a.ts", ("mpeg2video", CBR | {"bf": 2}), 1, 163.84, 400, "headers"),
        ("a.mp4", x264("crf=30"), 0, None, None, "sizes of the pictures"),
        ("a.ts", ("mpeg2video", {"g": 1, "qmin": 4, "qmax": 4}), 1, None, None, "sizes of the pictures"),
    ],
)
def test_the_rate_mode_and_a_buffer_that_the_encoder_kept_to(tmp_path, name, how, constant, kbit, kbps, source):
    found = facts(tmp_path / name, *how)
    assert [found.values[key] for key in ("constant_rate", "buffer_kbit", "buffer_kbps")] == [constant, kbit, kbps]
    assert source in found.notes[1]
    if kbit:
        assert found.values["buffer_underflows"] == 0
        assert 0 < found.values["buffer_lowest"] == found.series["buffer"].min() < 0.9
        assert found.values["buffer_needed_kbit"] < kbit
    else:
        assert found.values["buffer_underflows"] is None


def test_the_buffer_starts_as_full_as_the_stream_says(tmp_path):
    found = facts(tmp_path / "a.ts", *x264(f"{LIMITS}:nal-hrd=cbr:vbv-init=0.6"))
    assert found.series["buffer"][0] == pytest.approx(0.6 - found.series["bytes"][0] / 10_000, abs=1e-3)


def test_the_buffer_needed_is_the_least_that_never_runs_dry(tmp_path):
    needed = facts(tmp_path / "a.mp4", *x264("crf=25"), buffer_kbps=90).values["buffer_needed_kbit"]
    enough, short = (
        facts(tmp_path / "a.mp4", *x264("crf=25"), buffer_kbps=90, buffer_kbit=share * needed) for share in (1, 0.95)
    )
    assert enough.values["buffer_underflows"] == 0 < short.values["buffer_underflows"]
    assert "runs dry" in short.notes[2]


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99)), min_size=1), st.integers(0, 99))
def test_the_bucket_against_a_plain_loop(steps, at_first):
    expected = [at_first + steps[0][0]]
    for taken, filled in steps[1:]:
        expected.append(max(expected[-1] - filled, 0) + taken)
    assert list(_emptied(*np.transpose(steps), at_first)) == expected


@pytest.mark.parametrize(
    ("name", "how", "frames", "cabac", "coder"),
    [
        ("a.mp4", x264("ref=5:bframes=0"), 5, 1, "CABAC"),
        ("a.264", x264("ref=2:bframes=0:cabac=0"), 2, 0, "CAVLC"),
        ("a.ts", x265("ref=3:bframes=0"), 3, 1, "CABAC"),
        ("a.3gp", ("h263", {}), 1, 0, "variable-length codes"),
        ("a.mkv", ("ffv1", {}), None, None, None),
    ],
)
def test_reference_frames_and_the_entropy_coder(tmp_path, name, how, frames, cabac, coder):
    found = facts(tmp_path / name, *how)
    assert (found.values["reference_frames"], found.values["cabac"]) == (frames, cabac)
    assert [note for note in found.notes if "entropy" in note] == [f"entropy coding: {coder}"] * bool(coder)
