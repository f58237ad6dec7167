"""Mattes and black edges, painted onto real footage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import encode, frames, read
from tests.support.programmes import card, check, fade_in, fade_out, findings, painted, shot, whole_programme
from vqsuite_metrics.framing.kernel import bars_of


def found(*clips, **more):
    return findings("framing", *clips, **more)


def letterbox(clip, bar=20):
    return painted(painted(clip, np.s_[:bar]), np.s_[-bar:])


def pillarbox(clip, bar=22):
    return painted(painted(clip, np.s_[:, :bar]), np.s_[:, -bar:])


@pytest.fixture(params=["raw", "encoded"])
def deliver(request, tmp_path):
    return lambda clip: clip if request.param == "raw" else read(encode(tmp_path / "delivery.mp4", clip, crf=26))


@pytest.mark.parametrize("matte", [list, letterbox, pillarbox])
def test_a_whole_programme_is_clean(deliver, matte):
    assert found(deliver(matte(whole_programme()))) == []


def test_the_active_picture():
    values = check("framing", letterbox(shot(1)), facts=({"sar": "12:11"}, {})).metrics["framing"].values
    assert list(values.values()) == [0, 20, 176, 104, round(176 / 104 * 12 / 11, 3)]
    assert set(check("framing", card(30)).metrics["framing"].values.values()) == {None}


@pytest.mark.parametrize(("matte", "region"), [(letterbox, [0, 20, 176, 104]), (pillarbox, [22, 0, 132, 144])])
def test_one_shot_of_another_shape(deliver, matte, region):
    master, clip = shot(1) + shot(2) + shot(3), shot(1) + matte(shot(2)) + shot(3)
    [event] = check("framing", deliver(clip)).events
    assert (event.kind, event.frame, event.count, event.details["region"]) == ("aspect", 40, 40, region)
    assert found(deliver(clip), master) == [("aspect", 40, 40)]
    assert found(deliver(clip), clip) == []


def test_a_full_frame_shot_in_a_letterboxed_film():
    assert found(letterbox(shot(1)) + shot(2) + letterbox(shot(3))) == [("aspect", 40, 40)]


def test_subtitles_a_logo_and_a_dark_scene_leave_the_matte_alone():
    subtitled = painted(letterbox(shot(2)), np.s_[130:136, 20:150], 235)
    logo = painted(letterbox(shot(3)), np.s_[4:12, 150:170], 235)
    dark = fade_in(fade_out(letterbox([(16 + (y - 16) // 8, cb, cr) for y, cb, cr in shot(0)])))
    assert found(letterbox(shot(1)) + subtitled + logo + dark + card(40, 60)) == []


@pytest.mark.parametrize(
    ("where", "details"),
    [
        (np.s_[:, :1], {"left": 1, "region": [0, 0, 1, 144]}),
        (np.s_[:, -8:], {"right": 8, "region": [168, 0, 8, 144]}),
        (np.s_[-3:], {"bottom": 3, "region": [0, 141, 176, 3]}),
    ],
)
def test_blanking_on_one_shot(deliver, where, details):
    master, clip = shot(1) + shot(3) + shot(2), shot(1) + painted(shot(3), where) + shot(2)
    [event] = check("framing", deliver(clip)).events
    assert (event.kind, event.frame, event.count, event.details) == ("blanking", 40, 40, details)
    assert found(deliver(clip), master) == [("blanking", 40, 40)]
    assert found(deliver(clip), clip) == []


def test_blanking_throughout_is_a_note_alone_and_one_finding_against_a_master():
    master = shot(1) + shot(3) + shot(2)
    clip = pillarbox(master, 4)
    assert [(each.kind, each.severity, each.frame) for each in check("framing", clip).events] == [
        ("blanking", "note", None)
    ]
    assert found(clip, master) == [("blanking", 0, 120)]


def test_a_fault_in_many_places_is_one_event():
    [event] = check("framing", (shot(1, 30) + letterbox(shot(3, 25))) * 7).events
    assert "in 7 places" in event.message


@given(st.lists(st.integers(0, 12), min_size=4, max_size=4), st.integers(40, 200), st.integers(0, 99))
def test_the_kernel_equals_numpy(bars, size, seed):
    def scan(lines, share=1.0):
        lit = (lines > 0.08).mean(1)
        dark = int(np.argmin((lines.mean(1) < 0.025) & (lit <= 0.03)))
        told = lit[dark : dark + 3].max() >= 0.5 * share if dark else lit[0] >= 0.25 * share
        return dark, dark if told else np.nan

    random, (top, bottom, left, right) = np.random.default_rng(seed), bars
    picture = random.integers(12, 21, (size, size + 9)).astype(np.uint8)[:, :-2]
    inside = picture[top : size - bottom, left : size + 7 - right]
    inside[:] = random.integers(20, random.choice([40, 50, 250]), inside.shape)
    unit = (picture - 16.0) / 219
    first, last = scan(unit)[0], size - scan(unit[::-1])[0]
    columns = unit[first : last : max((last - first) // 64, 1)].T
    sides = [scan(columns), scan(columns[::-1])]
    share = 1 - (sides[0][0] + sides[1][0]) / len(columns)
    twin = [scan(unit, share)[1], scan(unit[::-1], share)[1], sides[0][1], sides[1][1]]
    assert bars_of(frames([picture])[0]) == pytest.approx(twin, nan_ok=True)
