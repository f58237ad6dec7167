from collections import Counter
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import encode, pictures, read, write
from tests.support.running import vqs
from vqsuite.viewing.sessions import Design, advice, share_out, trials_of
from vqsuite.viewing.stimuli import Source, Stimulus

CARPHONE = "carphone_pristine.mp4"


def prepared(folder, clip, reference="", *flags):
    """The one clip that an ACR test of ``clip`` shows, and what the command said."""
    (folder / "list.csv").write_text(f"clip,reference\n{clip},{reference}\n")
    done = vqs("viewing", folder / "list.csv", "-o", folder / "test", *flags)
    assert done.status == 0, done.err
    (path,) = (folder / "test/clips").iterdir()
    return path, done.err


def decibels(ours, theirs):
    return 10 * np.log10(255**2 / np.mean((np.asarray(ours, float) - theirs) ** 2))


def test_even_noise_is_kept_without_visible_loss_in_a_profile_that_browsers_play(tmp_path):
    random = np.random.default_rng(0)
    noise = [[random.integers(16, 236, plane.shape, np.uint8) for plane in each] for each in pictures(CARPHONE, 3)]
    write(tmp_path / "secret.mkv", noise, rate="30000/1001")
    path, _ = prepared(tmp_path, "secret.mkv")
    for ours, theirs in zip(read(path), noise, strict=True):
        assert min(map(decibels, ours, theirs)) > 53
    with av.open(path) as container:
        (stream,) = container.streams
        assert (stream.profile, stream.format.name, str(stream.average_rate)) == ("High", "yuv420p", "30000/1001")
    assert b"secret" not in path.read_bytes()


def test_deep_full_range_422_comes_out_as_the_same_picture(tmp_path):
    source = pictures(CARPHONE, 2)
    chroma = [[(plane.repeat(2, 0) - 128.0) * 1023 / 224 + 512 for plane in each[1:]] for each in source]
    deep = [[(each[0] - 16.0) * 1023 / 219, *more] for each, more in zip(source, chroma, strict=True)]
    write(tmp_path / "a.mkv", [[p.clip(0, 1023).round() for p in each] for each in deep], pix_fmt="yuv422p10le")
    path, said = prepared(tmp_path, "a.mkv", "", "--range", "full")
    assert min(map(decibels, read(path)[0], [source[0][0].clip(16, 235), *source[0][1:]])) > 47
    assert "dithered to 8 bits: a.mkv" in said
    assert "4:2:0" in said


def test_a_smaller_rendition_is_brought_to_its_references_size(tmp_path):
    source = pictures(CARPHONE, 2)
    write(tmp_path / "master.mkv", source)
    halved = [[p.reshape(len(p) // 2, 2, -1, 2).mean((1, 3)).round() for p in each] for each in source]
    encode(tmp_path / "small.mp4", halved, 10)
    path, said = prepared(tmp_path, "small.mp4", "master.mkv")
    assert decibels(read(path)[0][0], source[0][0]) > 28
    assert "scaled to 176x144: small.mp4" in said


def test_fields_become_frames(tmp_path):
    write(tmp_path / "a.mkv", pictures(CARPHONE, 4))
    path, said = prepared(tmp_path, "a.mkv", "", "--scan", "tff")
    with av.open(path) as container:
        assert [frame.time for frame in container.decode()] == pytest.approx(np.arange(8) / 50)
    assert "deinterlaced" in said


@pytest.mark.parametrize(
    ("rows", "flags", "complaint"),
    [
        ("clip\nnorth_crf30.mp4", ["--method", "dcr"], "no column 'reference'"),
        ("clip,reference\nnorth_crf30.mp4,", ["--method", "ccr"], "row 2, column 'reference'"),
        ("clip\nnorth_crf30.mp4\nabsent.mp4", [], "row 3, column 'clip': there is no file"),
        ("clip\nnorth_crf30.mp4\n./north_crf30.mp4", [], "listed twice"),
        ("clip,training\nnorth_crf30.mp4,yes", [], "no clip to rate"),
        ("clip,training\nnorth_crf30.mp4,perhaps", [], "neither yes nor no"),
        ("clip\nnorth_crf30.mp4\nlist.csv", [], "list.csv"),
        ("clip\nnorth_crf30.mp4", ["--transfer", "pq"], "convert it to SDR"),
    ],
)
def test_a_bad_list_is_refused_and_leaves_nothing(listing, tmp_path, rows, flags, complaint):
    (bad := listing.with_name("bad.csv")).write_text(rows)
    done = vqs("viewing", bad, "-o", tmp_path / "test", *flags)
    assert (done.status, list(tmp_path.iterdir())) == (3, [])
    assert complaint in done.err


def test_a_folder_in_use_is_left_alone(listing, tmp_path):
    (tmp_path / "votes.csv").write_text("kept")
    done = vqs("viewing", listing, "-o", tmp_path)
    assert (done.status, [path.name for path in tmp_path.iterdir()]) == (3, ["votes.csv"])


@given(st.sampled_from(["acr", "acr-hr", "dscqs", "samviq"]), st.lists(st.integers(1, 25), min_size=1, max_size=6))
def test_sessions_keep_to_the_time_and_show_each_clip_once(method, counts):
    def source(name):
        return Source(Path(name), name)

    stimuli = [
        Stimulus(source(f"{scene}-{n}"), source(f"{scene}"), str(scene), False)
        for scene, count in enumerate(counts)
        for n in range(count)
    ]
    lengths = {each: 10.0 for stimulus in stimuli for each in (stimulus.clip, stimulus.reference)}
    design = Design(method, 0 if method == "samviq" else 5, 2, 15)
    sessions = share_out(trials_of(stimuli, method), [], design, lengths)
    rated = Counter(clip for session in sessions for trial in session for clip in trial.rated)
    assert all(rated[stimulus.clip] == 1 for stimulus in stimuli)
    for session in sessions:
        assert design.seconds(session, lengths) <= 15 * 60
        here = [clip for trial in session for clip in trial.rated]
        assert all((trial.reference in here) == (method in ("acr-hr", "samviq")) for trial in session)
        assert all(len(trial.rated) <= 10 for trial in session)
    if len(counts) == 1 and len(sessions[0]) > 1:
        assert any("twice in a row" in note for note in advice(sessions, []))
