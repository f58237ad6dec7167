"""The parts and shots of programmes that are put together from known pieces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import encode, frames, pictures, read
from tests.support.programmes import (
    bars,
    black,
    card,
    fade_in,
    fade_out,
    flat,
    interlaced,
    painted,
    shot,
    summary,
    whole_programme,
)
from vqsuite_metrics._programme.thumbnail import look_of, row_step, thumbnail


def parts(*clips, **more):
    return [(each.kind, each.start) for each in summary("structure", *clips, **more).segments if each.kind != "shot"]


def shots(*clips, **more):
    return [each.start for each in summary("structure", *clips, **more).segments if each.kind == "shot"]


@pytest.mark.parametrize("crf", [None, 28])
def test_a_whole_programme(tmp_path, crf):
    clip = whole_programme()
    clip = read(encode(tmp_path / "programme.mp4", clip, crf)) if crf else clip
    assert parts(clip) == [
        *[("bars", 0), ("slate", 30), ("black", 70), ("body", 100)],
        *[("black", 330), ("body", 345), ("credits", 415), ("tail", 495)],
    ]
    assert shots(clip) == [100, 141, 185, 225, 265, 290, 345, 415]  # the title starts as black
    lengths = {"leading_black": 1.2, "trailing_black": 1.6, "inner_black": 0.6}
    assert summary("structure", clip).values == pytest.approx(lengths)


@pytest.mark.parametrize("source", ["smptebars", "smptehdbars", "pal75bars", "pal100bars"])
def test_bars_of_each_kind(source):
    assert parts(bars(3, source) + shot(0, 5)) == [("bars", 0), ("body", 3)]


def test_a_slate_cuts_to_black_and_a_title_fades():
    assert parts(card(30) + black(25) + shot(0)) == [("slate", 0), ("black", 30), ("body", 55)]
    assert parts(fade_in(fade_out(card(30))) + black(25) + shot(0))[:2] == [("black", 0), ("body", 1)]
    assert parts(card(30) + shot(0)) == [("body", 0)]


def test_a_sync_pop_is_leader():
    assert parts(bars(5) + black(10) + [flat(180)] + black(49) + shot(0))[-2:] == [("black", 16), ("body", 65)]


def test_clips_without_a_programme():
    assert parts(black(10)) == [("black", 0)]
    assert summary("structure", black(10)).values == {"leading_black": 0.4, "trailing_black": 0.4, "inner_black": 0}
    assert (parts(card(100)), shots(bars(5))) == ([("body", 0)], [])


def test_an_upright_picture_between_bars_is_no_card():
    narrow = painted(painted(shot(0, 50) * 2, np.s_[:, :60]), np.s_[:, -60:])
    assert parts(shot(1) + narrow) == [("body", 0)]


def test_the_cuts_of_real_footage():
    assert shots(pictures("bikes.mp4")) == [0, 30, 76, 137, 187, 242]


def test_a_cut_between_two_dark_shots():
    assert shots([(16 + (y - 16) // 6, cb, cr) for y, cb, cr in shot(0) + shot(3)]) == [0, 40]


def test_a_cut_between_two_fields_is_one_cut():
    assert shots(interlaced(shot(0, 41) + shot(3, 41))) == [0, 20]


def test_a_quick_fade_and_a_flash_are_no_cuts():
    clip = shot(0)
    clip[10] = (np.minimum(clip[10][0] * 1.3 + 20, 235).astype(np.uint8), *clip[10][1:])
    assert shots(fade_out(clip, 3)) == [0]


def test_shots_are_the_masters_and_black_is_the_deliverys():
    master = shot(0) + shot(1)
    delivery = shot(0, 20) + black(30) + shot(2, 30)
    assert (parts(delivery, master), shots(delivery, master)) == ([("body", 0)], [0, 40])
    assert summary("structure", delivery, master).values["inner_black"] == 1.2


def test_black_that_was_not_compared_is_unknown():
    found = summary("structure", shot(0), shot(0), first=50, facts={"frames": 90})
    assert (found.values["leading_black"], found.values["trailing_black"]) == (None, 0)
    assert "50 frames" in found.notes[0]


@given(st.lists(st.tuples(st.sampled_from([bars, black, card, lambda n: shot(0, n)]), st.integers(1, 30)), min_size=1))
def test_parts_fill_the_clip_and_shots_fill_the_programme(pieces):
    clip = [picture for make, count in pieces[:6] for picture in make(count)]
    segments = summary("structure", clip, rate=5).segments

    def covered(wanted):
        return [n for each in segments if wanted(each.kind) for n in range(each.start, each.stop)]

    assert covered(lambda kind: kind != "shot") == list(range(len(clip)))
    assert covered(lambda kind: kind == "shot") == covered(lambda kind: kind in ("body", "credits"))


@given(st.integers(1, 800), st.integers(1, 150), st.sampled_from([np.uint8, np.uint16, np.float32]), st.integers(0, 99))
def test_the_kernels_equal_numpy(height, width, dtype, seed):
    def cells(size, count, step=1):
        return [slice(a := n * size // count, max((n + 1) * size // count, a + 1), step) for n in range(count)]

    planes = np.random.default_rng(seed).integers(0, 256, (4, height, width + 3)).astype(dtype)[:, :, :width]
    unit = (planes.astype(float) - 16) / 219
    bands = np.stack([unit[:, rows].mean(1) for rows in cells(height, 36, row_step(height))], 1)
    now, *before = np.stack([bands[..., columns].mean(2) for columns in cells(width, 64)], 2)
    clip = frames(list(planes))
    assert thumbnail(clip[0])[0] == pytest.approx(now, abs=1e-5)

    def blocks(cells):
        return cells.reshape(18, 2, 32, 2).mean((1, 3))

    steps = [np.abs(now - each).mean() for each in before]
    covariance = (now * before[0]).mean() - now.mean() * before[0].mean()
    likeness = covariance / np.sqrt((now.var() + 4e-6) * (before[0].var() + 4e-6))
    twin = [now.mean(), blocks(now).max(), now.std(), steps[0], likeness, 219 * np.abs(blocks(now - before[0])).max()]
    assert np.delete(look_of(clip[0], clip[1:]), [3, 4]) == pytest.approx([*twin, min(steps[1:])], abs=1e-4)
