"""Slips at any distance, moved shots and held pictures, on clips that are only thumbnails."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.reels import BLACK, Film, coded, moving, pair_up, still

RATE = 5  # frames a second, so that the near search reaches 50 frames
SHOTS = {
    "bars": still(90, 100),
    "slate": still(60, 101),
    "black": np.array([BLACK] * 20),
    **{
        name: moving(count, seed)
        for seed, (name, count) in enumerate(zip("ABCDEF", (40, 130, 30, 120, 30, 45), strict=True))
    },
    "tail": np.array([BLACK] * 15),
    "other": moving(120, 50),
    "short": moving(30, 51),
    "card": still(120, 102),
}
PROGRAMME = "bars slate black A B C D E F tail"


def cut(order):
    return np.concatenate([SHOTS[name] for name in order.split()])


def at(name, order=PROGRAMME):
    return sum(len(SHOTS[each]) for each in order.split()[: order.split().index(name)])


def deliver(order, master=PROGRAMME, pipes=(False, False), rate=RATE, **options):
    films = Film(coded(cut(order)), rate, pipe=pipes[0]), Film(cut(master), rate, pipe=pipes[1])
    return pair_up(*films, **options)


def own_frames(order, master=PROGRAMME):
    """Each frame of the delivery that the master has, with that frame."""
    shared = [name for name in order.split() if name in master.split()]
    return [(at(name, order) + n, at(name, master) + n) for name in shared for n in range(len(SHOTS[name]))]


def test_a_clean_copy_builds_no_index():
    delivery, master = Film(coded(cut(PROGRAMME), 1), RATE), Film(cut(PROGRAMME), RATE)
    result = pair_up(delivery, master)
    assert (result.pairs, result.events, delivery.scouted, master.scouted) == (own_frames(PROGRAMME), [], [], [])


@pytest.mark.parametrize(
    ("order", "kind", "frame", "count", "programme"),
    [
        ("A B C D E F tail", "offset", 0, 170, False),
        ("C D E F tail", "offset", 0, 340, True),
        ("bars slate black A E F tail", "dropped", at("B"), 280, True),
        ("bars slate black A B C other D E F tail", "repeated", at("D"), 120, True),
        ("card bars slate black A B C D E F tail", "offset", 0, 120, False),
        ("bars slate black A B C short E F tail", "dropped", at("D"), 120, True),
        ("bars slate black A C B D E F tail", "moved", at("B"), 30, True),
        ("bars slate black A E B C D F tail", "moved", at("B"), 30, True),
        ("bars slate black B C D E A F tail", "moved", at("F") - 40, 40, True),
    ],
)
def test_one_edit_is_one_event(order, kind, frame, count, programme):
    result = deliver(order)
    assert result.told == [(kind, frame, count)]
    assert result.events[0].details["programme"] is programme
    assert result.pairs == own_frames(order)


def test_a_shot_that_is_moved_to_the_very_end():
    result = deliver("A B D C", "A B C D")
    assert (result.pairs, result.told) == (own_frames("A B D C", "A B C D"), [("moved", 290, 30)])


def test_two_shots_of_one_length_change_places():
    result = deliver(order := "A B E D C F", master := "A B C D E F")
    assert (result.pairs, result.told) == (own_frames(order, master), [("moved", 170, 30), ("moved", 320, 30)])


@pytest.mark.parametrize("order", ["A B C other E F", "A B C card E F", "A B short D E F", "A B E D E F"])
def test_a_replaced_shot_is_scored_in_place(order):
    result = deliver(order, "A B C D E F")
    assert (result.pairs, result.events) == ([(n, n) for n in range(395)], [])


def test_a_shot_that_comes_twice_is_an_insert():
    assert deliver("A E B C D E F", "A B C D E F").told == [("repeated", 40, 30)]


def test_after_a_move_the_programme_goes_on_where_it_left_off():
    """The bumper, C, comes twice, and its other place is the nearer one."""
    result = deliver("A E C B D C F", "A C B D C E F")
    assert result.told == [("moved", 40, 30)]
    assert result.pairs[70] == (70, 40)


def stale_shot(lag):
    """A slow shot, and a coarse encode of it that falls behind by so many frames and catches up at the next cut."""
    shot = still(1, 7) + np.random.default_rng(3).normal(0, 0.1, (90, SHOTS["A"].shape[1])).cumsum(axis=0)
    return shot, shot[[*range(20), *[19] * lag, *range(20, 90 - lag)]]


@pytest.mark.parametrize("lag", [1, 2])
@pytest.mark.parametrize(("before", "told"), [("A B", []), ("A", [("dropped", 40, 130)])])
def test_a_slow_shot_that_lags_is_no_slip(lag, before, told):
    shot, stale = stale_shot(lag)
    master, delivery = np.concatenate([cut("A B"), shot, cut("F")]), np.concatenate([cut(before), stale, cut("F")])
    result = pair_up(Film(coded(delivery, 0.12), 25), Film(master, 25))
    assert (result.told, len(result.pairs)) == (told, len(delivery))


def test_nor_is_it_after_a_late_start():
    shot, stale = stale_shot(2)
    master, delivery = (np.concatenate([cut("A B D"), each, cut("F")]) for each in (shot, stale))
    result = pair_up(Film(coded(delivery, 0.12), RATE), Film(master, RATE), start=340)
    assert (result.told, result.pairs) == ([], [(n, n) for n in range(340, 425)])


@pytest.mark.parametrize("lost", [0, 750])
@pytest.mark.parametrize("retimed", [True, False])
def test_a_change_of_speed_is_told_from_a_conversion_behind_a_leader(retimed, lost):
    master = np.concatenate([still(750), *(moving(200, seed) for seed in range(1, 6))])
    order = np.arange(lost, len(master)) if retimed else lost + shown_at(25, range(len(master) - lost), 24)
    result = pair_up(Film(coded(master[order], 0.1), 25), Film(master, 24))
    assert result.events[0].details["rule"] == ("frame-for-frame" if retimed else "as-displayed")
    assert [event.kind for event in result.events] == ["rate", "offset"][: 1 + bool(lost)]
    assert all(order[shown] == wanted for shown, wanted in result.pairs if wanted >= 750)


def test_a_wrong_grade_and_a_logo_do_not_hide_a_far_cut():
    graded = 16 + 219 * (np.abs(cut("A E F") - 16) / 219) ** 0.85
    graded[:, :3] = 235
    result = pair_up(Film(coded(graded), RATE), Film(cut("A B C D E F"), RATE))
    assert (result.pairs, result.told) == (own_frames("A E F", "A B C D E F"), [("dropped", 40, 280)])


@pytest.mark.parametrize("timecode", [1000 / RATE, 500 / RATE])
def test_timecode_saves_reading_the_master_but_content_decides(timecode):
    frames = np.concatenate([moving(100, seed) for seed in range(12)])
    master = Film(frames, RATE, timecode=3600)
    result = pair_up(Film(coded(frames[1000:]), RATE, timecode=3600 + timecode), master)
    assert result.told == [("offset", 0, 1000)]
    assert (len(master.scouted) < 400) == (timecode == 1000 / RATE)


def test_a_limit_holds():
    assert deliver("A E F", "A B C D E F", search=60).told == [("dropped", 40, 280)]
    result = deliver("A E F", "A B C D E F", search=30)
    assert result.told == [("unsure", 40, 75)]
    assert "only 30 s were searched" in result.events[0].message


def test_a_piped_delivery_is_followed_through_its_masters_file():
    result = deliver(order := "A E B C D F", master := "A B C D E F", pipes=(True, False))
    assert (result.pairs, result.told) == (own_frames(order, master), [("moved", 40, 30)])


def test_a_signature_is_not_left_for_a_shot_that_comes_early():
    master = Film(cut("A B C D E F"), RATE, rewinds=False)
    result = pair_up(Film(coded(cut("A E B C D F")), RATE), master)
    assert {wanted for _, wanted in result.pairs} == {*range(320), *range(350, 395)}


def test_a_piped_master_says_what_was_not_searched():
    result = deliver("A E F", "A B C D E F", pipes=(False, True))
    assert result.told == [("unsure", 40, 75)]
    assert "the reference is a pipe or a stream, so only 10 s of it were searched" in result.events[0].message


@pytest.mark.parametrize("order", ["A B C D E F", "A C D E F", "A other B C D E F", "A B C other E F", "A B C E F"])
@pytest.mark.parametrize("start", [200, 260, 330])
def test_a_late_start_gives_the_same_pairs(order, start):
    whole = deliver(order, "A B C D E F")
    assert deliver(order, "A B C D E F", start=start).pairs == [pair for pair in whole.pairs if pair[1] >= start]


def shown_at(rate, slots, own_rate, rounding=0.5):
    """The frames of a clip that a converter shows at each of its own ticks."""
    due = np.floor(np.array(slots) * float(rate / own_rate) + rounding)
    return due.searchsorted(np.arange(int((slots[-1] + 1) * rate / own_rate)), side="right") - 1


@pytest.mark.parametrize("align", ["auto", "time"])
def test_all_that_is_shown_during_a_slide_is_scored(align):
    slides, order = np.concatenate([still(1, seed) for seed in range(4)]), np.arange(600) // 150
    delivery = coded(slides[order])
    delivery[200:220] = BLACK
    result = pair_up(Film(delivery, 30), Film(slides, Fraction(1, 5)), align=align)
    assert (result.pairs, result.told) == (list(enumerate(order)), [("rate", None, None)])


@pytest.mark.parametrize("align", ["auto", "time"])
def test_and_so_is_all_that_is_shown_while_a_recording_pauses(align):
    slots = [*range(20), *range(80, 100)]
    order = shown_at(30, slots, 30)
    delivery = coded(SHOTS["A"][order])
    delivery[25:75] = BLACK
    result = pair_up(Film(delivery, 30), Film(SHOTS["A"], 30, slots), align=align)
    assert (result.pairs, result.events) == (list(enumerate(order)), [])


def test_a_spoilt_repeat_of_a_faster_delivery_is_scored():
    delivery = coded(SHOTS["A"].repeat(2, axis=0))
    delivery[41] = BLACK
    assert pair_up(Film(delivery, 50), Film(SHOTS["A"], 25)).pairs == sorted(
        [(41, 20), *((2 * n, n) for n in range(40))]
    )


@pytest.mark.parametrize("rate", [24, 25, 30, 60])
@pytest.mark.parametrize("seed", [1, 3])
def test_a_copy_of_a_variable_rate_recording_drops_nothing(rate, seed):
    steps = np.random.default_rng(seed).choice([0.5, 1, 2, 3, 17], 129, p=[0.1, 0.7, 0.1, 0.07, 0.03])
    slots = [0, *steps.cumsum()]
    order = shown_at(rate, slots, 30)
    result = pair_up(Film(coded(SHOTS["B"][order]), rate), Film(SHOTS["B"], 30, slots))
    assert {event.kind for event in result.events} <= {"rate"}
    assert {wanted for _, wanted in result.pairs} == set(range(130))
    wrong = [pair for pair in result.pairs if pair[1] in order and order[pair[0]] != pair[1]]
    assert len(wrong) <= (seed == 3)  # which has pictures half a frame apart at its ends


@pytest.mark.parametrize("rounding", [0, 0.5, 0.999])
@pytest.mark.parametrize("rates", [(25, 30), (30, 25), (25, Fraction(30000, 1001)), (24, 60)], ids=str)
@pytest.mark.parametrize("count", [7, 13])
def test_a_cut_after_a_change_of_rate(rates, rounding, count):
    master = np.concatenate([moving(100, seed) for seed in range(3)])
    order = np.delete(shown_at(rates[0], range(300), rates[1], rounding), range(100, 100 + count))
    result = pair_up(Film(coded(master[order]), rates[0]), Film(master, rates[1]))
    assert [event.kind for event in result.events] == ["rate", "dropped"]
    assert [pair for pair in result.pairs if pair[1] in order and order[pair[0]] != pair[1]] == []


def test_memory_does_not_grow_with_the_ratio_of_the_rates():
    delivery, master = Film(coded(still(700)), 30), Film(np.concatenate([still(1), still(1, 1)]), Fraction(1, 3600))
    tracemalloc.start()
    try:
        result = pair_up(delivery, master)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert result.pairs == [(n, 0) for n in range(700)]


@st.composite
def deliveries(draw):
    """A master with or without pauses, and a copy at some rate with some of its parts cut, moved, added or lost."""
    rates = draw(st.sampled_from([(5, 5), (5, 5), (25, 25), (25, 30), (30, 25), (25, 50), (50, 25), (30, 2), (10, 5)]))
    master = cut("A C E F")[: 20 if rates[1] == 2 else None]
    pauses = draw(st.dictionaries(st.integers(1, len(master) - 1), st.integers(1, 40), max_size=2))
    slots = np.cumsum([0, *(1 + pauses.get(n, 0) for n in range(1, len(master)))]).tolist()
    frames = master[shown_at(rates[0], slots, rates[1], draw(st.sampled_from([0, 0.5])))]
    parts = np.split(frames, sorted(draw(st.sets(st.integers(1, len(frames) - 1), max_size=3))))
    parts += [SHOTS[name][: draw(st.integers(1, 70))] for name in draw(st.sets(st.sampled_from(["other", "card"])))]
    parts = draw(st.permutations(parts))[: draw(st.integers(max(len(parts) - 1, 1), len(parts)))]
    frames = np.concatenate(parts)
    lost = draw(st.sets(st.integers(1, len(frames)), max_size=2))
    times = [n + 3 * sum(n >= each for each in lost) for n in range(len(frames))]
    pipes = draw(st.sampled_from([(False, False), (False, False), (True, False), (False, True)]))
    return Film(coded(frames), rates[0], times, pipes[0]), Film(master, rates[1], slots, pipes[1])


@settings(max_examples=100, derandomize=True, deadline=None, phases=[Phase.generate])
@given(deliveries())
def test_every_frame_is_scored_or_named(films):
    result = pair_up(*films)
    left = [set(range(last + 1)) - {pair[side] for pair in result.pairs} for side, last in enumerate(result.used)]
    for event in result.events:  # those after the last that was used are the timeline's, and are named as length
        left[0] -= set(range(event.frame or 0, (event.frame or 0) + event.details.get("extra", 0)))
        first = event.details.get("reference_frame", 0)
        left[1] -= set(range(first, first + event.details.get("missing", 0)))
    if any("in between are not scored" in event.message for event in result.events):
        left[0] = {frame for frame in left[0] if {frame - 1, frame + 1} <= left[0]}
    assert left == [set(), set()]
    assert len(set(result.pairs)) == len(result.pairs)
