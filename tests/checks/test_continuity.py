"""Strays, black, freezes and slates, put into real footage, and the things that only look like them."""

import av
import numpy as np
import pytest

from tests.support.footage import encode, pictures, planes_of, read, write
from tests.support.programmes import (
    black,
    card,
    check,
    fade_in,
    fade_out,
    findings,
    flat,
    interlaced,
    shot,
    whole_programme,
)
from vqsuite.plugin import UsageError


def found(*clips, **more):
    return findings("continuity", *clips, **more)


@pytest.fixture(params=["raw", "encoded"])
def deliver(request, tmp_path):
    return lambda clip: clip if request.param == "raw" else read(encode(tmp_path / "delivery.mp4", clip, crf=26))


def test_a_whole_programme_is_clean(deliver):
    programme = whole_programme()
    assert found(deliver(programme)) == found(deliver(programme), programme) == []


def test_violent_motion_and_cuts_between_fields_are_no_strays():
    assert found(interlaced(pictures("bikes.mp4")[1:])) == []


@pytest.mark.parametrize("count", [1, 2])
def test_stray_frames(deliver, count):
    clip = shot(0) + shot(1)
    clip[10 : 10 + count] = clip[40 : 40 + count] = shot(3, count)
    events = check("continuity", deliver(clip)).events
    assert [(each.kind, each.frame, each.count, each.details["insert"]) for each in events] == [
        ("stray", 10, count, True),
        ("stray", 40, count, False),
    ]
    assert found(deliver(clip), clip) == []
    assert len(found(deliver(clip), shot(0) + shot(1))) == 2


def test_a_shot_of_three_frames_is_no_stray():
    assert found(shot(0) + shot(3, 3) + shot(1)) == []


@pytest.mark.parametrize("count", [1, 12])
def test_a_black_hole(deliver, count):
    master = shot(0, 60)
    clip = master[:20] + black(count) + master[20 + count :]
    assert found(deliver(clip)) == found(deliver(clip), master) == [("black", 20, count)]
    assert found(deliver(clip), clip) == []


def test_black_after_a_fade_is_a_finding_only_if_long():
    clip = fade_out(shot(0)) + black(50) + fade_in(shot(1))
    assert found(clip) == []
    assert found(clip, options={"black_seconds": 1}) == [("black", 40, 50)]


def test_a_picture_that_is_lost_for_good():
    assert found(shot(0) + black(50)) == []
    assert found(shot(0) + black(150)) == [("black", 40, 150)]
    assert found(black(30)) == [("black", 0, 30)]


@pytest.mark.parametrize("number", range(4))
def test_a_freeze(deliver, number):
    master = shot(number, 45)
    clip = master[:15] + [master[14]] * 20 + master[35:]
    assert found(deliver(clip)) == found(deliver(clip), master)
    assert found(deliver(clip)) in ([("freeze", 15, 20)], [("freeze", 16, 19)])  # an encoder may refine it once
    assert found(deliver(clip), clip) == found(clip, options={"freeze_seconds": 1}) == []


def test_a_freeze_in_doubled_frames():
    clip = [each for each in shot(0, 20) + [shot(0)[19]] * 20 for _ in range(2)]
    assert found(clip, rate=50) == [("freeze", 39, 41)]


def test_a_shot_that_is_frozen_from_its_cut():
    assert found(shot(1) + [shot(0)[0]] * 25 + shot(0, 50)[25:]) == [("freeze", 41, 24)]


def test_a_hold_in_animation_is_meant():
    twos = [each for each in shot(0)[::2] for _ in range(2)]
    assert found(twos[:20] + [twos[19]] * 20 + twos[20:]) == []


def test_grain_that_the_encoder_stilled_is_no_freeze():
    y, cb, cr = shot(0)[0]
    noise = np.random.default_rng(1).normal(0, 4, (30, *y.shape))
    assert found([(y, cb, cr)] * 30, [((y + each).clip(0, 255).astype(np.uint8), cb, cr) for each in noise]) == []


def still(path, picture):
    """At another size than the clip, as an editing system's would be."""
    frame = av.VideoFrame(176, 144, "yuv420p")
    for target, plane in zip(planes_of(frame), picture, strict=True):
        target[:] = plane
    rgb = frame.reformat(704, 576, "rgb24", src_colorspace="ITU709")
    with av.open(str(path), "w", "image2", options={"update": "1"}) as container:
        stream = container.add_stream("png", width=704, height=576, pix_fmt="rgb24")
        container.mux(stream.encode(rgb) + stream.encode(None))
    return str(path)


@pytest.mark.parametrize("count", [1, 20])
def test_a_slate(tmp_path, deliver, count):
    offline = (card(1, 60)[0][0], *flat(0, 110, 200)[1:])
    still(tmp_path / "offline.png", offline), still(tmp_path / "other.png", shot(2)[0])
    clip, options = shot(0, 10) + [offline] * count + shot(0)[10 + count :], {"slates": str(tmp_path)}
    [event] = check("continuity", deliver(clip), options=options).events
    assert (event.kind, event.frame, event.count, event.details["still"]) == ("slate", 10, count, "offline.png")
    assert found(deliver(clip), clip, options=options) == []


def test_a_dark_slate_is_not_every_dark_picture(tmp_path):
    options = {"slates": still(tmp_path / "dark.png", card(1)[0])}
    other = [(np.roll(card(1)[0][0], 40, 0), *flat(0)[1:])]
    assert found(black(5) + other * 5 + card(5) + shot(0), options=options) == [("slate", 10, 5)]


def test_stills_that_cannot_be_read_are_refused(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "words.png").write_text("no picture")
    (tmp_path / "cut.y4m").write_bytes(write(tmp_path / "whole.y4m", black(1)).read_bytes()[:200])
    for name in ("absent.png", "empty", "words.png", "cut.y4m"):
        with pytest.raises(UsageError, match=name):
            found(black(1), options={"slates": str(tmp_path / name)})
