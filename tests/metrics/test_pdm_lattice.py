"""Default PDM compares its large bands on a moving lattice. scripts/check_pdm_lattice.py is the long form of this."""

import json
import os
import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import encode, frames, pictures, read, write
from tests.support.running import VQS, run_frames, run_metric
from vqsuite.kernels.vector import AVX2, F16C
from vqsuite.plugin import Format, Frame, Pair
from vqsuite_metrics.pdm.lattice import thinning
from vqsuite_metrics.pdm.model import Model
from vqsuite_metrics.pdm.parameters import STREAMS, fitted


@pytest.fixture(scope="module")
def master():
    return pictures("bigbuckbunny.mp4", 8)


@pytest.fixture(scope="module")
def pair(master, tmp_path_factory):
    return frames(read(encode(tmp_path_factory.mktemp("lattice") / "in.mp4", master, 34))), frames(master)


@pytest.fixture(scope="module")
def exact(pair):
    return run_metric("pdm", *pair, exact=True)


@settings(max_examples=12)
@given(st.sampled_from([3, 9, 27]), st.integers(150, 200), st.sampled_from([49, 97, 333, 2950]), st.integers(0, 999))
def test_the_lattice_comes_to_every_point_once(step, height, width, start):
    """Each point's error is what the exact model's map has there, so the frames of one round add up to the whole."""
    format, random = Format(width=width, height=height, subsampling=None), np.random.default_rng(start)
    planes = random.integers(60, 200, (2, height, width), np.uint8)

    def level_zero(each, count):
        model = Model(format, "opponent", fitted("opponent", 57), np.array([[each, 1, 1, 1, 1]] * 2), False, 1)
        found = []
        for position in range(start, start + count + 1):
            model.advance(Pair(*(Frame([plane], format, position) for plane in planes)), lambda f, x: list(map(f, x)))
            found.append(model._sums[0].copy())
        return np.array(found[1:])

    whole, parts = level_zero(1, 1)[0], level_zero(step, step)
    assert (parts[..., 1].sum(axis=0) == width).all()
    np.testing.assert_allclose(parts[..., 0].sum(axis=0), whole[:, 0], rtol=2e-5)


@pytest.mark.parametrize(("options", "clip", "frame"), [({}, 1e-3, 1e-2), ({"fast": True}, 3e-3, 2e-2)])
def test_stays_close_to_exact(pair, exact, options, clip, frame):
    found = run_metric("pdm", *pair, **options)
    assert found.score != exact.score
    assert found.score == pytest.approx(exact.score, rel=clip)
    assert found.series["score"] == pytest.approx(exact.series["score"], rel=frame)


def test_a_single_picture_and_a_run_with_maps_are_exact(pair, exact):
    assert run_metric("pdm", pair[0][:1], pair[1][:1]).series["score"][0] == exact.series["score"][0]
    assert list(run_metric("pdm", pair[0][:3], pair[1][:3], maps=[]).series["score"]) == list(exact.series["score"][:3])


@pytest.mark.skipif(not F16C, reason="this processor has no float16")
@pytest.mark.parametrize(("rate", "space"), [(25, "opponent"), (60, "opponent"), (50, "cielab")])
def test_a_packed_state_gives_what_float32_does(pair, monkeypatch, rate, space):
    clips = [
        [Frame(each.planes, replace(each.format, rate=Fraction(rate)), each.index) for each in clip] for clip in pair
    ]
    packed = run_metric("pdm", *clips, colour_space=space).series
    assert run_metric("pdm", clips[1], clips[1], colour_space=space).score == 0
    monkeypatch.setattr("vqsuite_metrics.pdm.model.F16C", False)
    plain = run_metric("pdm", *clips, colour_space=space).series
    assert list(packed["score"]) != list(plain["score"])
    assert packed["score"] == pytest.approx(plain["score"], rel=1e-4)
    for stream in STREAMS:
        assert packed[stream] == pytest.approx(plain[stream], rel=1e-3, abs=1e-6)


@pytest.mark.skipif(not (AVX2 and F16C), reason="this processor cannot stand in for those")
@pytest.mark.parametrize(("name", "features"), [("nehalem", "+sse4.2"), ("haswell", "+avx,+avx2,+fma,+f16c")])
def test_older_processors_give_the_same_scores(pair, tmp_path, name, features):
    """One has 8 lanes, and the other has no float16 either."""
    paths = [write(tmp_path / f"{side}.y4m", [frame.planes for frame in clip[:3]]) for side, clip in enumerate(pair)]
    command = [VQS, "run", "-m", "pdm", "--align", "index", "--format", "json", *paths]
    here, there = (
        json.loads(subprocess.check_output(command, env=os.environ | more))["metrics"]["pdm"]["score"]
        for more in ({}, {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features})
    )
    assert there == pytest.approx(here, rel=1e-4)


def test_threads_and_subsampling_change_no_frame(pair):
    usual = run_metric("pdm", *pair).series["score"]
    assert list(run_metric("pdm", *pair, threads=3).series["score"]) == list(usual)
    assert list(run_frames(["pdm"], *pair, subsample=4).metrics["pdm"].series["score"]) == list(usual[::4])


def test_the_lattice_follows_the_position_and_not_the_start(pair):
    stills = [frames([each[0].planes] * 5) for each in pair]
    whole, late = (run_metric("pdm", *(each[start:] for each in stills)).series["score"] for start in (0, 2))
    assert late[1:] == pytest.approx(whole[3:], rel=1e-6)
    assert whole[3] != pytest.approx(whole[4], rel=1e-6)


@pytest.mark.parametrize("fault", [np.s_[300], np.s_[:, 701], np.s_[304:312, 640:648]], ids=["row", "column", "block"])
def test_a_fault_in_one_frame_is_seen_wherever_the_lattice_stands(master, fault):
    luma = master[0][0]
    damaged = luma.copy()
    damaged[fault] = 235

    def score(start, **options):
        return run_metric("pdm", frames([luma, damaged], start), frames([luma, luma], start), **options).series["score"]

    expected = score(0, exact=True)[1]
    assert [score(start)[1] for start in range(9)] == pytest.approx([expected] * 9, rel=0.1)


def test_the_finest_colour_is_left_out_only_where_it_cannot_count():
    def analysed(subsampling, ppd=57, effort="usual", full_chroma=False):
        format = Format(width=1920, height=1080, subsampling=subsampling)
        return np.count_nonzero(thinning(format, ppd, effort, full_chroma)[2:, 0])

    assert [analysed(each) for each in [(2, 2), (2, 1), (1, 1)]] == [0, 1, 2]
    assert analysed((2, 1), ppd=20) == analysed((2, 1), effort="exact") == analysed((2, 2), full_chroma=True) == 2


def test_thin_coloured_lines_that_4_2_0_has_blurred_count_as_they_do_in_exact(master):
    format = Format(width=1280, height=720, subsampling=(2, 1))

    def clip(blurred):
        for index, (luma, cb, cr) in enumerate(master[:4]):
            cb, cr = cb.repeat(2, 0), cr.repeat(2, 0)
            cr[100:600:5], cr[101:600:5] = 220, 220
            if blurred:
                cr = (cr[::2] // 2 + cr[1::2] // 2).repeat(2, 0)
            yield Frame([luma, cb, cr], format, index)

    usual, exact = (run_metric("pdm", list(clip(True)), list(clip(False)), exact=each) for each in (False, True))
    assert usual.series["score"] == pytest.approx(exact.series["score"], rel=1e-2)
    assert usual.series["score"][0] == pytest.approx(exact.series["score"][0], rel=1e-3)
