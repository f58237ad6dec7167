"""Following by content, on more footage and with edits at random."""

import gc
import os
import threading
import tracemalloc
from contextlib import suppress
from fractions import Fraction
from itertools import islice

import av
import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import vqsuite
from tests.support import footage
from tests.support.deliveries import carphone, with_noise
from tests.support.running import survey
from tests.support.scene import FRAMES, ffmpeg, pairs, psnr_run, said, score, time_events
from vqsuite.align import buffer
from vqsuite.frame import Frame
from vqsuite.media.picture import Picture
from vqsuite.media.reader import Reader


@st.composite
def edits(draw):
    """Frame numbers after a late start, then cuts and repeats with at least 8 frames between them."""
    order, rest = [], list(range(draw(st.integers(0, 30)), FRAMES))
    while len(rest) > 30:
        run = draw(st.integers(8, len(rest) - 20))
        order, rest = order + rest[:run], rest[run:]
        slip = draw(st.integers(-12, 12))
        order, rest = order + [order[-1]] * -slip, rest[max(slip, 0) :]
    return order + rest


@settings(max_examples=40)
@example(order=list(range(17, FRAMES)), leader=0)
@example(order=list(range(20, FRAMES)), leader=2)
@given(order=edits(), leader=st.integers(0, 20))
def test_random_edits_are_recovered_exactly(scene, order, leader):
    assume(not 0 < leader == order[0])  # black in place of frames is no slip, and is scored as seen
    delivery = [scene.flat()] * leader + [scene.decoded[n] for n in order]
    found = pairs(survey(delivery, scene.originals, threads=1))
    assert [(order[shown - leader], wanted) for shown, wanted in found] == [(n, n) for n in sorted(set(order))]


@pytest.mark.parametrize(("first", "count"), [(13, 9), (5, 12), (20, 6), (9, 20)])
def test_a_cut_to_a_similar_moment(first, count):
    master, kept = carphone(40), [n for n in range(40) if not first <= n < first + count]
    noisy = with_noise(master)
    assert pairs(survey([noisy[n] for n in kept], master)) == list(enumerate(kept))


def test_the_likeliest_match_of_a_wrong_master_is_doubted():
    master = [y[::2, ::2] for y, _, _ in footage.pictures("bikes.mp4")]
    result = survey([np.ascontiguousarray(y[::-1]) for y in master[::-1]], master)
    assert "unsure of the alignment" in said(result, "assumed")


@pytest.mark.parametrize("crf", [18, 38, 51])
@pytest.mark.parametrize("name", ["carphone_pristine.mp4", "bikes.mp4", "bigbuckbunny.mp4"])
def test_a_clean_encode_raises_no_time_event(tmp_path, name, crf):
    """``scripts/sweep_alignment.py`` does this with whole clips, and more of them."""
    originals = [(y[:144, :320], u[:72, :160], v[:72, :160]) for y, u, v in footage.pictures(name, 60)]
    result = survey(footage.encode(tmp_path / "a.mp4", originals, crf), originals)
    assert (pairs(result), time_events(result)) == ([(n, n) for n in range(60)], [])


@pytest.fixture(scope="module")
def bikes(tmp_path_factory):
    """An encode's pictures and the master's. The last scene is a pan."""
    master = [tuple(np.ascontiguousarray(p[::2, ::2]) for p in each) for each in footage.pictures("bikes.mp4")]
    return footage.read(footage.encode(tmp_path_factory.mktemp("bikes") / "a.mp4", master, 26)), master


def converted(bikes, rates, rounding, cut=range(0)):
    """For a delivery made by dropping or repeating frames: the master's frames that are paired wrongly, and events."""
    (delivery, master), step = bikes, Fraction(rates[1]) / rates[0]
    order = [int(n * step + rounding) for n in range(int((len(master) - 1) / step)) if n not in cut]
    inputs = {"distorted.rate": rates[0], "reference.rate": rates[1]}
    result = survey([delivery[n] for n in order], master, inputs=inputs, threads=1)
    assert len(pairs(result)) > 0.9 * len(master)
    wrong = [wanted for shown, wanted in pairs(result) if wanted in order and order[shown] != wanted]
    return wrong, [kind for kind, _, _ in time_events(result) if kind != "length"]


@pytest.mark.parametrize("rounding", [0, 0.5, 0.999])
@pytest.mark.parametrize("rates", [(25, Fraction(30000, 1001)), (30, 25), (24, 60), (60, 24), (50, 25)], ids=str)
def test_a_rate_conversion_is_no_slip_however_it_rounded(bikes, rates, rounding):
    assert converted(bikes, rates, rounding) == ([], ["rate"])


@pytest.mark.parametrize("rates", [(25, 30), (30, 25)], ids=str)
def test_an_early_cut_in_a_rate_conversion(bikes, rates):
    wrong, kinds = converted(bikes, rates, 0.5, cut=range(40, 49))
    assert kinds == ["rate", "dropped"]
    assert len(wrong) <= 1  # the frame at the cut may be shown for less than a tick


def shifted(pictures, right, down):
    return [(np.roll(y, (down, right), (0, 1)), *chroma) for y, *chroma in pictures]


@pytest.mark.parametrize("align", ["auto", "full"])
@pytest.mark.parametrize("shift", [(2, 0), (-2, 1), (0, -2)], ids=str)
def test_a_shift_in_a_pan_is_no_slip(bikes, shift, align):
    result = survey(shifted(bikes[0], *shift), bikes[1], align=align, inputs={"rate": 25})
    assert pairs(result) == [(n, n) for n in range(250)]
    assert [event.kind for event in result.events] == ["shift"]


def test_nor_is_it_against_a_signature(bikes, tmp_path):
    vqsuite.extract(bikes[1], tmp_path / "master.vqsig", "strred", inputs={"rate": 25})
    result = survey(shifted(bikes[0], 2, 0), tmp_path / "master.vqsig")
    assert [event.kind for event in result.events] == ["shift"]


def test_a_slip_beside_a_shift_is_doubted(bikes):
    result = survey(shifted(bikes[0][20:100], 2, 0), bikes[1][:100])
    assert time_events(result) == [("offset", 0, 20)]
    assert "a shift can pass for a slip" in said(result, "assumed")


def decoded(container):
    for packet in container.demux(video=0):
        with suppress(av.FFmpegError):
            yield from packet.decode()


def test_a_clip_with_packet_loss_stays_on_its_timestamps(shared):
    clip = shared / "data/rated/inrs/distorted/q35_nr0_plr5.mp4"
    result = survey(clip, shared / "data/rated/inrs/reference.mp4", frames=260)
    with av.open(clip) as container:
        due = [round(25 * frame.time) for frame in islice(decoded(container), 260)]
    assert pairs(result) == [(np.searchsorted(due, n, side="right") - 1, n) for n in range(260)]
    assert {kind for kind, _, _ in time_events(result)} == {"frozen"}


@pytest.mark.parametrize("form", ["a.y4m", "a.mp4", "a.ts", "a.h264", "pipe"])
@pytest.mark.posix
def test_frames_beyond_the_memory_budget_come_back_the_same(scene, tmp_path, monkeypatch, form):
    monkeypatch.setattr(buffer, "MEMORY_BUDGET_BYTES", 0)
    order = [*range(40, 60), *range(80, 100)]
    source = scene.edit(tmp_path / "e.y4m", order)
    if form != "pipe":
        flags = () if form == "a.y4m" else ("-c:v", "libx264", "-qp", 0, "-g", 12, "-preset", "ultrafast")
        delivery = ffmpeg("-i", source, *flags, tmp_path / form)
    else:
        os.mkfifo(delivery := tmp_path / form)
        threading.Thread(target=delivery.write_bytes, args=(source.read_bytes(),), daemon=True).start()
    assert score(psnr_run(delivery, scene.master)) == pytest.approx(scene.clean(order), abs=1e-6)


def test_memory_is_bounded_at_2160p_with_a_long_search():
    """The search holds 100 frames of the master, which would be 830 MB."""
    small = [np.ascontiguousarray(y[:216:2, :384:2]) for y, _, _ in footage.pictures("bikes.mp4", 100)]

    def enlarged(pictures):
        return (picture.repeat(20, axis=1).repeat(20, axis=0) for picture in pictures)

    survey(small[1:9], small[:9])  # so that compiling is not counted
    tracemalloc.start()
    try:
        result = survey(enlarged(small[88:]), enlarged(small), threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (result.reference["height"], time_events(result)) == (2160, [("offset", 0, 88)])
    assert peak < 2 * buffer.MEMORY_BUDGET_BYTES + 150e6


def test_a_run_frees_its_pictures_without_the_garbage_collector(scene, tmp_path):
    """The collector counts objects, not bytes, and would let gigabytes pile up over a batch."""
    delivery = footage.encode(tmp_path / "a.mp4", scene.decoded[30:], 18)
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(each, Picture | Frame | Reader) for each in gc.get_objects())
        threads = set(threading.enumerate())
        survey(delivery, scene.master, frames=10)
        for thread in set(threading.enumerate()) - threads:
            thread.join()
        assert sum(isinstance(each, Picture | Frame | Reader) for each in gc.get_objects()) <= before
    finally:
        gc.enable()
