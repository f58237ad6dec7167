import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.fidelity_twins import block_cost, rood_twin
from tests.support.footage import pictures
from vqsuite.kernels.motion import full_search, rood_search


@st.composite
def moving_pictures(draw):
    """Crops of two frames of footage, some so coarsely quantised that many matches tie."""
    height, width, top = draw(st.integers(8, 45)), draw(st.integers(8, 70)), draw(st.integers(0, 90))
    step, dtype = draw(st.sampled_from([1, 64])), draw(st.sampled_from([np.uint8, np.uint16, np.float32]))
    clip = pictures("carphone_pristine.mp4", 8)
    return [(clip[at][0] // step).astype(dtype)[top : top + height, 60 : 60 + width] for at in (0, 7)]


@given(moving_pictures())
def test_rood_search_matches_its_twin(planes):
    np.testing.assert_array_equal(rood_search(*planes), rood_twin(*planes))


@given(moving_pictures(), st.integers(0, 12))
def test_full_search_finds_the_best_and_then_the_shortest_vector(planes, reach):
    last = np.subtract(planes[0].shape, 8)
    corners = [(0, 0), last // 2, last]
    shifts = [(dy, dx) for dy in range(-reach, reach + 1) for dx in range(-reach, reach + 1)]
    expected = [min(shifts, key=lambda s: (block_cost(*planes, at, s), np.hypot(*s))) for at in corners]
    np.testing.assert_array_equal(full_search(*planes, corners, reach), expected)


def test_both_searches_find_a_pan():
    luma = pictures("carphone_pristine.mp4", 1)[0][0]
    current, other = luma[10:130, 10:160], luma[8:128, 13:163]
    assert np.median(rood_search(current, other), (0, 1)).tolist() == [2, -3]
    assert full_search(current, other, [(50, 60)], 24).tolist() == [[2, -3]]


def test_a_block_outside_the_picture_is_refused():
    plane = np.zeros((16, 16), np.uint8)
    with pytest.raises(ValueError, match="outside"):
        full_search(plane, plane, [(9, 0)], 4)
