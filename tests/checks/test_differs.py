"""Faults of content in real footage, after encoding, and what compression alone does to it."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

from tests.support.footage import encode, read, write
from tests.support.programmes import card, check, fade_in, flat, mix, painted, shot, whole_programme


@pytest.fixture
def coded(tmp_path):
    return lambda clip, crf=23: read(encode(tmp_path / "delivery.mp4", clip, crf=crf))


def found(delivery, master, **more):
    return [(event.frame, event.count) for event in check("differs", delivery, master, **more).events]


def on_luma(clip, change):
    return [(np.rint(change(y.astype(float))).clip(0, 255).astype(np.uint8), *rest) for y, *rest in clip]


def with_logo(clip, opacity):
    logo = np.zeros((144, 176))
    logo[12:24, 20:23] = logo[12:15, 14:29] = logo[12:24, 33:36] = logo[21:24, 33:44] = opacity
    return on_luma(clip, lambda y: y + logo * (235 - y))


def holds(region, x, y):
    return region[0] <= x < region[0] + region[2] and region[1] <= y < region[1] + region[3]


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("libx264", {"crf": 18}),
        ("libx264", {"crf": 32, "preset": "veryfast"}),
        ("mpeg2video", {"qmin": 8, "qmax": 8}),
        ("libx265", {"crf": 28, "preset": "ultrafast", "x265-params": "pools=none:frame-threads=1:log-level=error"}),
    ],
)
def test_compression_is_no_difference(tmp_path, codec, options):
    master = whole_programme()
    assert found(read(write(tmp_path / "delivery.mkv", master, codec, **options)), master) == []


def test_identical_pictures_score_nothing():
    assert check("differs", shot(0), shot(0)).metrics["differs"].score == 0


def test_lost_grain_and_a_dark_scene_are_no_differences(coded):
    random = np.random.default_rng(1)
    grainy = on_luma(shot(1), lambda y: y + random.normal(0, 6, y.shape))
    master = grainy + on_luma(shot(0), lambda y: 16 + (y - 16) / 6 + random.normal(0, 1.5, y.shape))
    assert found(coded(master, 28), master) == []


def test_a_lost_spark_counts_less_than_a_lost_dot_that_stays():
    dark = on_luma(shot(0, 9), lambda y: 16 + (y - 16) / 6)
    dotted = painted(dark, np.s_[60:64, 80:84], 110)
    masters = dark[:4] + dotted[4:5] + dark[5:], dotted
    spark, dot = (check("differs", dark, each).metrics["differs"].series["score"][4] for each in masters)
    assert spark == pytest.approx(dot / 2)
    assert dot > 1


def test_a_smaller_picture_is_no_difference(coded):
    master = shot(2) + card(20, scroll=1)
    small = coded([tuple(ndimage.zoom(p, 0.5, order=1, grid_mode=True, mode="reflect") for p in f) for f in master], 27)
    delivery = [tuple(ndimage.zoom(p, 2, order=1, grid_mode=True, mode="reflect") for p in f) for f in small]
    assert found(delivery, master, facts=({"width": 88, "height": 72}, {})) == []


@pytest.mark.parametrize("number", range(4))
def test_a_glitch_in_one_frame_has_its_frame_and_its_box(coded, number):
    clip = shot(number)
    clip[20:21] = painted(painted(clip[20:21], np.s_[48:64, 96:112], 200), np.s_[48:64, 112:128], 40)
    [event] = check("differs", coded(clip), shot(number)).events
    assert (event.kind, event.severity, event.frame, event.count) == ("differs", "fault", 20, 1)
    left, top, width, height = event.details["region"]
    assert holds([90, 42, 44, 28], left, top)
    assert holds([90, 42, 44, 28], left + width, top + height)


def test_a_glitch_of_colour_alone(coded):
    clip = shot(2)
    clip[9] = (clip[9][0], clip[9][1].copy(), clip[9][2])
    clip[9][1][24:32, 40:56] += 50
    assert found(coded(clip), shot(2)) == [(9, 1)]


def test_it_says_which_picture_has_more(coded):
    bare, subtitled = shot(1), shot(1)
    subtitled[5:30] = painted(painted(subtitled[5:30], np.s_[124:132, 50:126], 16), np.s_[125:131, 52:124:4], 235)
    for delivery, master, words in ((bare, subtitled, "is missing"), (subtitled, bare, "the master lacks")):
        [event] = check("differs", coded(delivery), master).events
        assert (event.frame, event.count) == (5, 25)
        assert words in event.message
        assert event.message.endswith("at the bottom")


def test_one_wrong_character_in_a_title(coded):
    master, wrong = fade_in(card(40)), fade_in(painted(card(40), np.s_[80:86, 108:116]))
    [event] = check("differs", coded(wrong), master).events
    assert (event.frame < 8, event.frame + event.count) == (True, 40)
    assert holds(event.details["region"], 111, 83)


def test_a_faint_logo_is_one_finding_and_hides_no_other(coded):
    master = [picture for number in (0, 1, 2, 3) for picture in shot(number, 45)]
    clip = with_logo(master, 0.3)
    clip[100:101] = painted(clip[100:101], np.s_[96:112, 32:64], 220)
    logo, glitch = check("differs", coded(clip), master).events
    assert (logo.frame, logo.count, glitch.frame, glitch.count) == (0, 180, 100, 1)
    assert holds(logo.details["region"], 22, 14)


@pytest.mark.parametrize("other", [shot(3, 20), [flat(60, 110, 190)], [tuple(p[:, ::-1].copy() for p in shot(1)[0])]])
def test_other_pictures(coded, other):
    master = shot(0, 20) + shot(1, len(other)) + shot(2, 20)
    [event] = check("differs", coded(shot(0, 20) + other + shot(2, 20)), master).events
    assert (event.frame, event.count, event.message) == (20, len(other), "the whole picture differs from the master")
    assert "stray" in event.details["explains"]


def test_a_grade_is_left_to_colour_and_hides_no_glitch(coded):
    graded = on_luma(shot(0), lambda y: 30 + 0.8 * y)
    assert found(coded(graded), shot(0)) == []
    graded[20:21] = painted(graded[20:21], np.s_[48:64, 96:128], 220)
    assert found(coded(graded), shot(0)) == [(20, 1)]


def test_blended_frames_are_no_difference_after_a_change_of_rate():
    master = shot(2)
    blended = [mix(master[n], master[min(n + 1, 39)], n % 5 / 8) for n in range(40)]
    assert found(blended, master, facts=({"rate": Fraction(30)}, {"rate": Fraction(25)})) == []


def test_sensitivity_scales_the_score():
    clip = with_logo(shot(0, 5), 0.2)
    usual, keen = (check("differs", clip, shot(0, 5), options={"sensitivity": s}).metrics["differs"] for s in (1, 2))
    assert keen.score == pytest.approx(2 * usual.score)
    assert usual.score > 0


def test_depth_and_threads_change_nothing(coded):
    master, clip = shot(0, 12), coded(with_logo(shot(0, 12), 0.5))
    deep = ([tuple(plane.astype(np.uint16) * 4 for plane in each) for each in pictures] for pictures in (clip, master))
    plain, other = check("differs", clip, master), check("differs", *deep, bit_depth=10, threads=3)
    assert other.metrics["differs"].series["score"] == pytest.approx(plain.metrics["differs"].series["score"], 1e-3)
    assert len(plain.events) == len(other.events) == 1
