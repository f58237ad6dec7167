"""Each way in which a chain changes colour, made by formula from real footage and then encoded."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import encode, frames, pictures, read
from tests.support.programmes import bars, black, card, check, painted, shot, whole_programme
from vqsuite.kernels.display import rgb_to_ycbcr
from vqsuite_metrics.colour import fit
from vqsuite_metrics.colour.causes import GAMMA_OF_LUMA, GAMMA_OF_RGB, MISTAKES, SAME
from vqsuite_metrics.colour.patches import Patches
from vqsuite_metrics.colour.stretches import _cheapest_path

BUNNY = "bigbuckbunny.mp4"
SEEDS = st.integers(0, 99)
ZERO, SPAN = np.array([16, 128, 128])[:, None, None], np.array([219, 224, 224])[:, None, None]


@pytest.fixture
def coded(tmp_path):
    return lambda clip, crf=23: read(encode(tmp_path / "delivery.mp4", clip, crf=crf))


@pytest.fixture(scope="module")
def master():
    bunny = [(y[::5, 200:1080:5], *(c[::5, 100:540:5] for c in chroma)) for y, *chroma in pictures(BUNNY, 25)]
    return black(5) + shot(0, 25) + [tuple(map(np.copy, each)) for each in bunny] + shot(2, 25) + card(10)


def changed(clip, change):
    """``change`` takes and gives Y' from 0 to 1, and Cb and Cr from -0.5 to 0.5."""
    made = []
    for y, *chroma in clip:
        signal = (np.array([y, *(each.repeat(2, 0).repeat(2, 1) for each in chroma)]) - ZERO) / SPAN
        y, cb, cr = np.rint(np.array(change(signal)) * SPAN + ZERO).clip(0, 255).astype(np.uint8)
        made.append((y, cb[::2, ::2].copy(), cr[::2, ::2].copy()))
    return made


def through_rgb(change=lambda rgb: rgb, decode="bt709", encode="bt709"):
    def apply(signal):
        rgb = np.tensordot(np.linalg.inv(rgb_to_ycbcr(decode)), signal, 1)
        return np.tensordot(rgb_to_ycbcr(encode), change(rgb), 1)

    return apply


def warmer(signal):
    return 0.06 + 0.85 * signal[0], signal[1] - 0.02, signal[2] + 0.025


@pytest.mark.parametrize(
    ("change", "cause", "variant"),
    [
        (lambda s: (s * SPAN + ZERO * [[[1]], [[0]], [[0]]]) / 255, "range", "squeezed"),
        (lambda s: (s * 255 - ZERO * [[[1]], [[0]], [[0]]]) / SPAN, "range", "stretched"),
        (through_rgb(encode="bt601"), "matrix", "bt601-as-bt709"),
        (through_rgb(decode="bt601"), "matrix", "bt709-as-bt601"),
        (warmer, "grade", None),
    ],
)
def test_a_mistake_throughout_is_one_finding_with_its_cause(coded, master, change, cause, variant):
    [event] = check("colour", coded(changed(master, change)), master).events
    assert (event.kind, event.severity, event.frame) == ("colour", "fault", None)
    assert (event.details["cause"], event.details.get("variant")) == (cause, variant)


@pytest.mark.parametrize("power", [1.96 / 2.2, 2.4 / 2.2])
@pytest.mark.parametrize("of_rgb", [False, True])
def test_a_gamma_shift_has_its_size(coded, master, power, of_rgb):
    change = through_rgb(lambda rgb: rgb.clip(0) ** power) if of_rgb else lambda s: (s[0].clip(0) ** power, *s[1:])
    [event] = check("colour", coded(changed(master, change)), master).events
    assert event.details["cause"] == "gamma"
    assert event.details["power"] == pytest.approx(power, abs=0.015)
    assert ("darker" if power > 1 else "lighter") in event.message


def test_a_grade_on_some_shots_has_their_span_and_a_colourists_words(coded, master):
    clip = list(master)
    clip[5:30], clip[55:80] = changed(clip[5:30], warmer), changed(clip[55:80], lambda s: 1.08 * s)
    first, second = check("colour", coded(clip), master).events
    assert [(each.frame, each.count) for each in (first, second)] == [(5, 25), (55, 25)]
    assert "15% less contrast" in first.message
    assert first.message.endswith("a shift toward red")
    assert "8% more contrast" in second.message


@pytest.mark.parametrize("change", [through_rgb(encode="bt601"), lambda s: (s[0].clip(0) ** 0.85, *s[1:])])
def test_a_mistake_holds_over_frames_that_cannot_show_it_but_not_over_right_ones(master, change):
    vivid = master[30:55]
    whole = vivid + black(20) + vivid + black(20)
    assert [event.frame for event in check("colour", changed(whole, change), whole).events] == [None]
    events = check("colour", changed(vivid, change) + vivid + changed(vivid, change), vivid * 3).events
    assert [(event.frame, event.count) for event in events] == [(0, 25), (50, 25)]


@pytest.mark.parametrize("crf", [18, 34])
def test_compression_changes_no_colour(coded, crf):
    assert check("colour", coded(whole_programme(), crf), whole_programme()).events == []


def test_other_content_is_no_grade(coded, master):
    assert check("colour", coded(painted(master, np.s_[100:130, 20:150], 90)), master).events == []
    assert check("colour", coded(shot(0) + shot(3)), shot(0) + shot(1)).events == []


def test_a_legaliser_is_no_grade():
    master = changed(bars(10) + shot(0, 20), lambda s: (1.2 * s[0] - 0.08, *s[1:]))
    assert check("colour", [(y.clip(16, 235), *rest) for y, *rest in master], master).events == []


@given(st.integers(16, 60), st.integers(16, 60), st.sampled_from([8, 10]), SEEDS)
def test_the_patches_equal_numpy(rows, columns, depth, seed):
    random, sizes = np.random.default_rng(seed), [(2 * rows, 2 * columns), (rows, columns), (rows, columns)]
    planes = tuple(random.integers(0, 1 << depth, size, np.uint8 if depth == 8 else np.uint16) for size in sizes)
    [frame] = frames([planes], bit_depth=depth)
    tops, lefts = (np.linspace(0, side - 8, side // 8).astype(int) // 4 * 4 for side in sizes[0])
    means, variances = Patches(frame.format).of(frame)
    for at, (top, left) in enumerate(itertools.product(tops, lefts)):
        cut = [
            p[top // n : (top + 8) // n, left // n : (left + 8) // n] for p, n in zip(planes, (1, 2, 2), strict=True)
        ]
        levels = [each / (1 << depth - 8) - zero for each, zero in zip(cut, (16, 128, 128), strict=True)]
        assert means[at] == pytest.approx([each.mean() for each in levels], abs=1e-3)
        assert variances[at] == pytest.approx(sum(each.var() for each in levels), rel=1e-4)


def colours(seed, count=200):
    return np.random.default_rng(seed).uniform(0.1, 0.85, (count, 3)) @ rgb_to_ycbcr("bt709").T * SPAN.ravel()


@given(SEEDS, st.floats(0.8, 1.25))
def test_each_model_explains_its_own_change_despite_outliers(seed, power):
    master, to_levels = colours(seed), rgb_to_ycbcr("bt709") * SPAN[:, 0]
    made = {n: master @ each.change.T + (each.lift, 0, 0) for n, each in enumerate(MISTAKES, 1)}
    made[GAMMA_OF_LUMA] = np.c_[219 * (master[:, 0] / 219) ** power, master[:, 1:]]
    made[GAMMA_OF_RGB] = (master @ np.linalg.inv(to_levels).T) ** power @ to_levels.T
    for model, delivery in made.items():
        delivery[:4] = colours(seed + 1, 4)
        errors = fit.Fitter("bt709").fit(delivery, master, np.zeros(200)).errors
        assert errors[model] < 0.01 * errors[SAME] + 0.02  # a power of R'G'B' is estimated from luma alone


@given(SEEDS)
def test_the_regression_equals_numpy(seed):
    terms, anchors = (fit._terms(colours(seed + n, count)) for n, count in enumerate((200, 30)))
    wanted, held, weights = colours(seed + 2), colours(seed + 3, 30), np.random.default_rng(seed).uniform(0, 1, 200)
    grade = np.empty((3, 8))
    fit._regress(terms, wanted, weights, anchors, held, grade)
    roots = np.sqrt(np.r_[weights, np.full(30, 1e-4 * weights.sum())])[:, None]
    expected = np.linalg.lstsq(np.r_[terms, anchors] * roots, np.r_[wanted, held] * roots, rcond=None)[0]
    assert terms @ grade.T == pytest.approx(terms @ expected, abs=1e-4)


@given(SEEDS, st.floats(0, 2))
def test_the_path_is_the_cheapest_of_all(seed, switch):
    def cost(path):
        return costs[range(6), path].sum() + switch * np.count_nonzero(np.diff(path))

    costs = np.random.default_rng(seed).uniform(0, 2, (6, 3))
    assert cost(_cheapest_path(costs, switch)) == pytest.approx(min(map(cost, itertools.product(range(3), repeat=6))))
