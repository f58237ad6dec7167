"""Deliveries that differ from their master in time."""

from fractions import Fraction

import numpy as np
import pytest

from tests.support import footage
from tests.support.running import vqs
from tests.support.scene import FFV1, FRAMES, LOSSLESS, ffmpeg, pairs, psnr_run, said, score, time_events

ALL = list(range(FRAMES))
SAME = [(n, n) for n in ALL]


@pytest.mark.parametrize("align", ["auto", "time"])
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.mp4", ()),
        ("a.mkv", ()),
        ("a.flv", ()),
        ("a.avi", ("-bsf:v", "h264_mp4toannexb")),
        ("a.ts", ("-output_ts_offset", "1000")),
        ("wraps.ts", ("-output_ts_offset", "95440.5")),
        ("a.h264", ()),
        ("fragments.mp4", ("-movflags", "frag_keyframe+empty_moov")),
    ],
)
def test_the_container_changes_nothing(scene, tmp_path, name, flags, align):
    result = psnr_run(ffmpeg("-i", scene.encode, "-c", "copy", *flags, tmp_path / name), scene.master, align=align)
    assert pairs(result) == SAME
    assert score(result) == pytest.approx(scene.clean(), abs=1e-6)
    assert result.events == []


@pytest.mark.parametrize("align", ["auto", "time"])
@pytest.mark.parametrize("rate", ["24000/1001", "30000/1001", "60000/1001"])
def test_millisecond_stamps(scene, tmp_path, rate, align):
    master = footage.write(tmp_path / "m.y4m", scene.originals, rate=rate)
    result = psnr_run(scene.edit(tmp_path / "a.mkv", ALL, rate), master, align=align)
    assert (pairs(result), result.events, result.distorted["rate"]) == (SAME, [], rate)


def test_a_bare_stream_has_the_rate_that_its_codec_states(scene, tmp_path):
    master = footage.write(tmp_path / "m.y4m", scene.originals, rate=60)
    result = psnr_run(ffmpeg("-r", 60, "-i", scene.encode, *LOSSLESS, tmp_path / "a.h264"), master, align="time")
    assert (pairs(result), result.events) == (SAME, [])


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts"])
def test_audio_that_starts_first(scene, tmp_path, name):
    sound = ("-f", "lavfi", "-i", "sine=d=5")
    delivery = ffmpeg(*sound, "-itsoffset", 0.5, "-i", scene.encode, "-c:v", "copy", "-c:a", "mp2", tmp_path / name)
    result = psnr_run(delivery, scene.master)
    assert (pairs(result), result.events) == (SAME, [])


def test_an_edit_list_hides_frames(scene, tmp_path):
    result = psnr_run(ffmpeg("-ss", 0.4, "-i", scene.encode, "-c", "copy", tmp_path / "a.mp4"), scene.master)
    assert score(result) == pytest.approx(scene.clean(range(10, FRAMES)), abs=1e-6)
    assert [(event.kind, event.count) for event in result.events] == [("offset", 10)]


@pytest.mark.parametrize(
    "clock", ["(N+0.3*sin(N))/25", "(N+floor(N/3))/25", "if(lt(N,50),N/25,2+(N-50)/50)", "(N+30*gte(N,40))/25"]
)
@pytest.mark.parametrize("master_too", [False, True])
def test_variable_frame_rate(scene, tmp_path, clock, master_too):
    def restamp(source, name):
        timing = ("-fps_mode", "passthrough", "-enc_time_base", "1/1000")
        return ffmpeg("-i", source, "-vf", f"settb=1/1000,setpts='({clock})/TB'", *timing, *LOSSLESS, tmp_path / name)

    result = psnr_run(restamp(scene.encode, "a.mp4"), restamp(scene.master, "m.mkv") if master_too else scene.master)
    assert pairs(result) == SAME
    assert {kind for kind, _, _ in time_events(result)} <= {"rate"}


@pytest.mark.parametrize(
    ("order", "events"),
    [
        (ALL[1:], [("offset", 0, 1)]),
        (ALL[7:], [("offset", 0, 7)]),
        (ALL[80:], [("offset", 0, 80)]),
        (ALL[:50] + ALL[51:], [("dropped", 50, 1)]),
        (ALL[:20] + ALL[23:60] + ALL[85:], [("dropped", 20, 3), ("dropped", 57, 25)]),
        (ALL[:41] + ALL[40:], [("repeated", 41, 1)]),
        (ALL[:41] + [40] * 30 + ALL[41:], [("repeated", 41, 30)]),
        (ALL[:60] + ALL[45:], [("repeated", 60, 15)]),
        (ALL[5:20] + [19] * 2 + ALL[20:70] + ALL[72:], [("offset", 0, 5), ("repeated", 15, 2), ("dropped", 67, 2)]),
        (ALL[:97] + ALL[98:], [("dropped", 97, 1)]),
        (ALL[:1] + ALL[2:], [("offset", 1, 1)]),
        (ALL[:70], [("length", 69, 30)]),
        (ALL + [99] * 5, [("length", 100, 5)]),
        ([n for n in ALL if n % 7 != 6], [("dropped", 6 * n, 1) for n in range(1, 15)]),
    ],
)
def test_cuts_and_repeats_are_followed(scene, tmp_path, order, events):
    result = psnr_run(scene.edit(tmp_path / "a.y4m", order), scene.master)
    assert [(order[ours], theirs) for ours, theirs in pairs(result)] == [(n, n) for n in sorted(set(order))]
    assert score(result) == pytest.approx(scene.clean(sorted(set(order))), abs=1e-6)
    assert time_events(result) == events
    assert len(result.events) == len(events)


@pytest.fixture(scope="module")
def strangers(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("leaders")
    sources = {"bars": "smptebars", "slate": "testsrc2"}
    made = {
        name: footage.read(
            ffmpeg("-f", "lavfi", "-i", f"{source}=s=320x136:d=6", "-pix_fmt", "yuv420p", folder / "a.y4m")
        )
        for name, source in sources.items()
    }
    return made | {"black": [scene.flat()] * 150}


@pytest.mark.parametrize(("kind", "count"), [("black", 1), ("black", 25), ("bars", 150), ("slate", 60)])
def test_a_leader_is_skipped(scene, strangers, tmp_path, kind, count):
    result = psnr_run(scene.edit(tmp_path / "a.y4m", strangers[kind][:count] + ALL), scene.master)
    assert pairs(result) == [(n + count, n) for n in ALL]
    details = {"extra": count, "programme": kind == "slate"}  # this slate is a moving test picture
    assert [(e.kind, e.frame, e.count, e.details) for e in result.events] == [("offset", 0, count, details)]


def test_a_leader_before_a_late_start_is_not_scored(scene, strangers, tmp_path):
    result = psnr_run(scene.edit(tmp_path / "a.y4m", strangers["bars"][:30] + ALL[12:]), scene.master)
    assert pairs(result) == [(n + 18, n) for n in ALL[12:]]
    assert sorted(time_events(result)) == [("offset", 0, 30), ("offset", 30, 12)]


def test_a_leader_in_the_reference(scene, strangers, tmp_path):
    master = footage.write(tmp_path / "m.y4m", strangers["bars"][:40] + strangers["black"][:20] + scene.originals)
    assert pairs(psnr_run(scene.encode, master)) == [(n, n + 60) for n in ALL]


def test_an_insert_is_skipped(scene, strangers, tmp_path):
    result = psnr_run(scene.edit(tmp_path / "a.y4m", ALL[:50] + strangers["slate"][:40] + ALL[50:]), scene.master)
    assert score(result) == pytest.approx(scene.clean(), abs=1e-6)
    assert time_events(result) == [("repeated", 50, 40)]


@pytest.mark.parametrize(("first", "count"), [(40, 1), (40, 12), (10, 60), (80, 20)])
def test_a_freeze_is_scored_as_seen(scene, tmp_path, first, count):
    order = ALL[:first] + [first - 1] * count + ALL[first + count :]
    result = psnr_run(scene.edit(tmp_path / "a.y4m", order), scene.master)
    assert score(result) == pytest.approx(scene.clean(zip(order, ALL, strict=True)), abs=1e-6)
    assert [(e.kind, e.frame, e.count) for e in result.events] == [("frozen", first, count)]


def test_blanked_frames_are_scored_as_seen(scene, tmp_path):
    result = psnr_run(scene.edit(tmp_path / "a.y4m", ALL[:40] + [scene.flat()] * 10 + ALL[50:]), scene.master)
    assert (pairs(result), time_events(result)) == (SAME, [])


@pytest.mark.parametrize("align", ["auto", "time"])
def test_the_last_frame_is_held_over_a_gap(scene, tmp_path, align):
    delivery = scene.filtered(
        tmp_path / "a.mkv", "select='not(between(n,40,44)+eq(n,70))'", "-fps_mode", "passthrough", *FFV1
    )
    result = psnr_run(delivery, scene.master, align=align)
    shown = [39 if 40 <= n <= 44 else 69 if n == 70 else n for n in ALL]
    assert score(result) == pytest.approx(scene.clean(zip(shown, ALL, strict=True)), abs=1e-6)
    assert time_events(result) == [("frozen", 39, 5), ("frozen", 64, 1)]
    assert result.events[1].timecode == "00:00:02:19"


def test_the_search_is_bounded_and_an_offset_reaches_further(scene, tmp_path):
    delivery = scene.edit(tmp_path / "a.y4m", ALL[70:])
    lost = psnr_run(delivery, scene.master, search=0.5)
    assert {event.details.get("warning") for event in lost.events} >= {"unsure", "unrelated"}
    assert pairs(psnr_run(delivery, scene.master, search=0.5, offset=65)) == [(n - 70, n) for n in ALL[70:]]
    for align in ("index", "time"):
        assert pairs(psnr_run(delivery, scene.master, align=align, offset=70)) == [(n - 70, n) for n in ALL[70:]]
    assert pairs(psnr_run(scene.encode, delivery, align="index", offset=-70)) == [(n, n - 70) for n in ALL[70:]]


def test_start_and_frames_count_in_the_reference(scene, tmp_path):
    result = psnr_run(scene.edit(tmp_path / "a.y4m", ALL[7:]), scene.master, start=20, frames=5)
    assert pairs(result) == [(n - 7, n) for n in range(20, 25)]
    assert time_events(result) == [("offset", 0, 7)]


@pytest.mark.parametrize(
    ("rate", "first", "later"), [("25", "10:00:00:00", "10:00:01:15"), ("30000/1001", "10:00:59;00", "10:01:00;12")]
)
def test_start_and_offset_take_the_masters_timecode(scene, tmp_path, rate, first, later):
    master = ffmpeg("-r", rate, "-i", scene.master, *LOSSLESS, "-timecode", first, tmp_path / "m.mov")
    whole, late = (scene.edit(tmp_path / f"{n}.y4m", ALL[n:], Fraction(rate)) for n in (0, 40))
    assert pairs(psnr_run(whole, master, start=later, frames=1)) == [(40, 40)]
    assert pairs(psnr_run(late, master, offset=later, align="index", frames=1)) == [(0, 40)]


@pytest.mark.parametrize("content", ["still", "noisy still", "noise", "loop", "black"])
def test_no_slip_is_invented(scene, tmp_path, content):
    random = np.random.default_rng(1)

    def noisy(picture, deviation):
        return (picture[0] + random.normal(0, deviation, picture[0].shape)).clip(0, 255).astype(np.uint8), *picture[1:]

    originals = {
        "still": lambda n: scene.originals[50],
        "noisy still": lambda n: noisy(scene.originals[50], 5),
        "noise": lambda n: noisy(scene.flat(128), 20),
        "loop": lambda n: scene.originals[40 + n % 6],
        "black": lambda n: scene.flat(),
    }[content]
    pictures = [originals(n) for n in range(60)]
    result = psnr_run(footage.encode(tmp_path / "a.mp4", pictures, 38), footage.write(tmp_path / "m.y4m", pictures))
    assert (pairs(result), time_events(result)) == (SAME[:60], [])


@pytest.mark.parametrize("align", ["auto", "time"])
@pytest.mark.parametrize("rate", [50, 100])
def test_a_faster_delivery(scene, tmp_path, rate, align):
    result = psnr_run(scene.filtered(tmp_path / "a.y4m", f"fps={rate}", "-an"), scene.master, align=align)
    assert pairs(result) == [(n * rate // 25, n) for n in ALL]
    assert [(event.kind, event.details) for event in result.events] == [("rate", {"rule": "as-displayed"})]


@pytest.mark.parametrize("align", ["auto", "time"])
def test_a_slower_delivery_is_held_as_displayed(scene, tmp_path, align):
    master = footage.write(tmp_path / "m.y4m", scene.originals, rate=50)
    result = psnr_run(scene.edit(tmp_path / "a.y4m", ALL[::2]), master, align=align)
    assert pairs(result) == [(n // 2, n) for n in ALL]
    assert time_events(result) == [("rate", None, None)]


@pytest.mark.parametrize("late", [0, 7, 20])
def test_a_slower_reference_finds_its_own_frames(scene, tmp_path, late):
    master = footage.write(tmp_path / "m.y4m", scene.originals[::2])
    result = psnr_run(scene.edit(tmp_path / "a.y4m", ALL[late:], 50), master)
    assert pairs(result) == [(n - late, n // 2) for n in ALL[late:] if n % 2 == 0]


@pytest.mark.parametrize(
    "filters",
    [
        "fps=30000/1001",
        "fps=30000/1001:round=up",
        "fps=60000/1001",
        "fps=25",
        "telecine",
        "telecine=first_field=bottom:pattern=32",
        "telecine,setfield=tff",
    ],
)
def test_pulldown(scene, tmp_path, filters):
    film = Fraction(24000, 1001)
    master = footage.write(tmp_path / "m.y4m", scene.originals, rate=film)
    delivery = ffmpeg("-i", scene.edit(tmp_path / "e.y4m", ALL, film), "-vf", filters, tmp_path / "a.y4m")
    result = psnr_run(delivery, master)
    assert len(pairs(result)) >= FRAMES - 1
    assert score(result) == pytest.approx(scene.clean(result.pairs["reference"].tolist()), abs=1e-6)
    assert [event.kind for event in result.events] == ["rate"]
    assert "as displayed" in said(result, "rate")


@pytest.mark.parametrize("rate", ["24", "24000/1001", "25025/1000", "30", "50"])
def test_the_same_frames_at_another_speed(scene, tmp_path, rate):
    result = psnr_run(scene.edit(tmp_path / "a.y4m", ALL, rate), scene.master)
    assert pairs(result) == SAME
    assert [(event.kind, event.details) for event in result.events] == [("rate", {"rule": "frame-for-frame"})]


@pytest.mark.parametrize(
    ("name", "codec", "rate", "start", "expected"),
    [
        ("a.mov", LOSSLESS, "25", "10:00:00:00", "10:00:02:00"),
        ("a.mov", LOSSLESS, "30000/1001", "00:00:59;00", "00:01:00;22"),
        ("a.mxf", FFV1, "30000/1001", "01:00:00;00", "01:00:01;20"),
    ],
)
def test_events_carry_the_files_own_timecode(scene, tmp_path, name, codec, rate, start, expected):
    cut = scene.edit(tmp_path / "e.y4m", ALL[:50] + ALL[53:], rate)
    delivery = ffmpeg("-i", cut, *codec, "-timecode", start, tmp_path / name)
    outcome = vqs("align", delivery, footage.write(tmp_path / "m.y4m", scene.originals, rate=rate))
    assert outcome.status == 0
    assert f"dropped at frame 50 ({expected}): the distorted clip lacks 3 frames" in outcome.out
    assert "distorted 50 to 96 with reference 53 to 99" in outcome.out


def test_align_gives_the_pairs_and_events_of_a_run(scene, tmp_path):
    delivery = scene.edit(tmp_path / "a.y4m", ALL[4:50] + ALL[53:90])
    aligned = vqs("align", delivery, scene.master, "--format", "json").json()
    scored = vqs("run", delivery, scene.master, "-m", "psnr", "--format", "json").json()
    assert aligned["metrics"] == {}
    assert [aligned[key] for key in ("pairs", "events", "alignment")] == [
        scored[key] for key in ("pairs", "events", "alignment")
    ]
    assert [event["details"]["missing"] for event in aligned["events"]] == [4, 3, 10]
