"""Shots that an encoder starved, among shots that it did not."""

import pytest

from tests.support.footage import encode, pictures, read
from tests.support.programmes import bars, black, check, shot


@pytest.fixture(scope="module")
def coded(tmp_path_factory):
    """Four shots of 20 frames, each at its own rate factor."""
    path = tmp_path_factory.mktemp("quality") / "shot.mp4"
    return lambda *crfs: [each for n, crf in enumerate(crfs) for each in read(encode(path, shot(n, 20), crf=crf))]


@pytest.fixture(scope="module")
def master():
    return [each for number in range(4) for each in shot(number, 20)]


@pytest.mark.parametrize("crf", [20, 32])
def test_an_even_encode_has_no_finding_while_it_can_be_watched(coded, master, crf):
    assert check("quality", coded(*[crf] * 4), master).events == []


def test_a_starved_shot_is_a_warning(coded, master):
    result = check("quality", coded(20, 20, 42, 20), master)
    [event] = result.events
    assert (event.kind, event.severity, event.frame, event.count) == ("quality", "warning", 40, 20)
    assert event.details["pdm"] == pytest.approx(result.metrics["quality"].values["worst_shot"], abs=0.01)
    assert event.details["pdm"] > 1.8 * event.details["usual"]
    assert check("quality", coded(20, 20, 42, 20), master, options={"ratio": 10}).events == []


def test_leader_and_black_do_not_flatter_the_score(coded, master):
    leader, delivery = bars(30) + black(30), coded(30, 30, 30, 30)
    bare, whole = check("quality", delivery, master), check("quality", leader + delivery, leader + master)
    assert whole.metrics["quality"].score == pytest.approx(bare.metrics["quality"].score, rel=0.03)


def test_a_ruined_encode_is_one_warning():
    clips = pictures("carphone_distorted.mp4", 30), pictures("carphone_pristine.mp4", 30)
    [event] = check("quality", *clips).events
    assert (event.severity, event.frame, event.count) == ("warning", 0, 30)
    assert "very poor throughout" in event.message
    assert check("quality", *clips, options={"poor": 30}).events == []
