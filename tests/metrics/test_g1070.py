"""G.1070's formula, through the planning command."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.running import vqs
from vqsuite.plugin import UnsuitableInputError
from vqsuite_metrics._g1070.sets import SETS, automatic

# At (512 kbit/s, 15 fps, no loss) and (1000 kbit/s, 30 fps, 1%), worked out apart from this code.
CHECKS = {
    "mpeg4-qvga": (3.8676, 3.3985),
    "h264-vga": (3.5458, 2.9300),
    "h264-vga-small": (3.6594, 3.1295),
    "h264-vga-large": (3.5077, 2.9265),
}


def plan(*flags):
    done = vqs("g1070", "--format", "json", *flags)
    assert done.status == 0, done.err
    return done.json()


def mos(name, kbps, fps, loss=0):
    return plan("--coefficients", name, "--bitrate", kbps, "--fps", fps, "--loss", loss)["rows"][0]["mos"]


@pytest.mark.parametrize("name", CHECKS)
def test_check_values(name):
    assert (mos(name, 512, 15), mos(name, 1000, 30, 1)) == pytest.approx(CHECKS[name], abs=5e-5)


def test_the_best_frame_rate_is_capped():
    assert mos("mpeg4-qvga", 4000, 30) == pytest.approx(4.6565, abs=5e-5)  # 4.417 without the cap


def test_the_json_of_schema_1_with_the_users_own_coefficients():
    own = [1, 0.1, 4, 100, 1, 1, 0, 1, 1, 2, 0, 0]
    row = {"kbps": 100, "fps": 11, "loss_percent": 2, "mos": 1.7357589, "coding_mos": 3, "best_fps": 11}
    assert plan("--bitrate", 100, "--fps", 11, "--loss", 2, "--coefficients", ",".join(map(str, own))) == {
        "schema": 1,
        "coefficients": own,
        "rows": [pytest.approx(row)],
        "notes": ["coefficients of your own: as given"],
    }


def test_the_table_has_every_combination_and_says_what_is_out_of_range():
    done = vqs("g1070", "--bitrate", 512, "--bitrate", 9000, "--fps", 15, "--fps", 60)
    rows = [line.split() for line in done.out.splitlines()[1:]]
    assert [row[:2] for row in rows] == [["512", "15"], ["512", "60"], ["9000", "15"], ["9000", "60"]]
    assert rows[0][3] == "3.5458"
    assert all(words in done.err for words in ("second-hand", "9000 kbit/s (made for 400 to 2000)", "60 fps"))


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--bitrate 0", "--bitrate takes"),
        ("--bitrate nan", "--bitrate takes"),
        ("--fps inf", "--fps takes"),
        ("--loss 101", "--loss takes"),
        ("--coefficients 1,2,3", "twelve numbers"),
        ("--coefficients 1,1,1,0,1,1,1,1,1,1,1,1", "v4, v8 and v9"),
        ("--coefficients mpeg4-vga --bitrate 3000", "not defined at 3000 kbit/s"),
    ],
)
def test_refusals(flags, reason):
    done = vqs("g1070", "--bitrate", 500, "--fps", 25, *flags.split())
    assert (done.status, done.out) == (2, "")
    assert reason in done.err


@given(st.sampled_from(sorted(SETS)), st.floats(1e-3, 1e9), st.floats(1e-3, 1e3), st.floats(0, 99))
def test_scores_stay_on_the_scale_and_fall_with_loss(name, kbps, fps, loss):
    try:
        better, worse = (SETS[name].quality(kbps, fps, each).mos for each in (loss, loss + 1))
    except UnsuitableInputError:
        assert name in ("mpeg4-vga", "h264-vga") or SETS[name].fitted
    else:
        assert 1 <= worse <= better <= 5


@given(st.sampled_from([176 * 144, 640 * 480, 1280 * 720, 1920 * 1080]), st.floats(50, 5e4), st.sampled_from([0, 1]))
def test_auto_ranks_codecs_by_their_efficiency(pixels, kbps, loss):
    codecs = "h263", "mpeg2", "mpeg4", "h264", "hevc", "av1"
    h263, mpeg2, mpeg4, h264, hevc, av1 = (automatic(each, pixels).quality(kbps, 25, loss).mos for each in codecs)
    assert h263 == mpeg2 < mpeg4 < h264 < min(hevc, av1)


@pytest.mark.parametrize(("kbps", "loss", "noted"), [(2000, 2, True), (2000, 0, False), (400, 2, False)])
def test_a_note_says_when_fewer_bits_would_score_higher(kbps, loss, noted):
    assert (mos("h264-vga", kbps / 2, 25, loss) > mos("h264-vga", kbps, 25, loss)) == noted
    notes = plan("--bitrate", kbps, "--fps", 25, "--loss", loss)["notes"]
    assert any("published formula counts loss as worse" in note for note in notes) == noted
