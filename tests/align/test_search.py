"""The search for slips, on sequences of thumbnails with no video."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vqsuite.align.log import EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import LazyPicture, TimedPicture
from vqsuite.align.temporal.pairing import Pairing
from vqsuite.align.temporal.track import Reel
from vqsuite.align.thumbnail import Thumbnail

CELLS = 144
BLACK = np.full(CELLS, 16.0)


def moving(count, seed=0):
    """Cells that drift, so that frames are the more alike the nearer they are."""
    random = np.random.default_rng(seed)
    return random.uniform(60, 190, CELLS) + random.normal(0, 3, (count, CELLS)).cumsum(axis=0)


MASTER = moving(120)


def timed(frames, rate, numbers=None):
    for index, (number, cells) in enumerate(zip(numbers or range(len(frames)), frames, strict=True)):
        yield TimedPicture(LazyPicture(index, number / rate, load=None), number / rate, Thumbnail.of(cells))


def search(delivery, master=MASTER, rates=(25, 25), numbers=None, **options):
    """The pairs and events for a delivery with coding noise, whose frames are stamped with ``numbers``."""
    noisy = np.array(delivery) + np.random.default_rng(1).normal(0, 0.3, np.shape(delivery))
    sides, log = (Reel(timed(noisy, rates[0], numbers)), Reel(timed(master, rates[1]))), EventLog()
    pairing = Pairing(sides, tuple(map(Fraction, rates)), AlignOptions(**options), log)
    pairs = [(distorted.index, reference.index) for distorted, reference in pairing]
    pairing.finish()
    return pairs, [(event.details.get("warning", event.kind), event.frame, event.count) for event in log.events()]


def in_step(count):
    return [(n, n) for n in range(count)]


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (255 / 219, -18.6), (0.8, 20)])
def test_a_clean_copy_has_no_events_at_any_levels(gain, offset):
    assert search(MASTER * gain + offset) == (in_step(120), [])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(first=st.integers(8, 50), count=st.integers(1, 60))
def test_a_cut_is_one_event(first, count):
    kept = [n for n in range(120) if not first <= n < first + count]
    assert search(MASTER[kept]) == (list(enumerate(kept)), [("dropped", first, count)])


def test_a_late_start():
    assert search(MASTER[30:]) == ([(n, n + 30) for n in range(90)], [("offset", 0, 30)])


def test_a_leader():
    assert search([*[BLACK] * 40, *MASTER]) == ([(n + 40, n) for n in range(120)], [("offset", 0, 40)])


def test_an_insert_is_skipped():
    pairs, events = search([*MASTER[:50], *moving(12, seed=5), *MASTER[50:]])
    assert (pairs, events) == ([(n + 12 * (n >= 50), n) for n in range(120)], [("repeated", 50, 12)])


def test_a_freeze_is_paired_as_seen():
    assert search([*MASTER[:40], *[MASTER[39]] * 10, *MASTER[50:]]) == (in_step(120), [("frozen", 40, 10)])


@pytest.mark.parametrize("align", ["auto", "time"])
def test_a_gap_in_the_timestamps_holds_the_last_frame(align):
    kept = [*range(40), *range(45, 120)]
    pairs, events = search(MASTER[kept], numbers=kept, align=align)
    assert pairs == [(np.searchsorted(kept, n, side="right") - 1, n) for n in range(120)]
    assert events == [("frozen", 39, 5)]


def test_a_still_is_no_slip():
    still = np.array([*MASTER[:30], *[MASTER[30]] * 40, *MASTER[31:]])
    assert search(still, still) == (in_step(len(still)), [])


def test_what_matches_nothing_is_doubted_and_paired_by_time():
    pairs, events = search([*MASTER[:30], *moving(60, seed=5)], search=0.4)
    assert (pairs, events) == (in_step(90), [("unsure", 30, 60)])


def test_the_same_frames_at_another_speed():
    assert search(MASTER, rates=(25, 24)) == (in_step(120), [("rate", None, None)])


def test_half_the_rate_is_paired_as_displayed():
    assert search(MASTER[::2], rates=(25, 50)) == ([(n // 2, n) for n in range(120)], [("rate", None, None)])
