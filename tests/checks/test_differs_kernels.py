"""The kernels of ``differs`` against NumPy. They work in float32, which sets the tolerances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from vqsuite.kernels.planes import plane_of, scratch
from vqsuite_metrics.differs import spots
from vqsuite_metrics.differs.comparison import _regrade
from vqsuite_metrics.differs.tiles import ROWS, compare, foreign_share, halve, reduce, scratch_width

SIDES, SEEDS = st.integers(4, 70), st.integers(0, 99)


def held(planes):
    """In padded rows, with rubbish beyond the width."""
    out = scratch(*planes.shape[:-1], scratch_width(planes.shape[-1]))
    out[:] = 1e4
    out[..., : planes.shape[-1]] = planes
    return out


def block_means(plane, down, across):
    height, width = plane.shape[0] // down, plane.shape[1] // across
    return plane[: height * down, : width * across].reshape(height, down, width, across).mean(axis=(1, 3))


def by_tile(plane, margin):
    """Each tile's samples, and those within the margin around it, along the last two axes."""
    padding = [(margin, margin + -side % 4) for side in plane.shape]
    return sliding_window_view(np.pad(plane, padding, mode="edge"), (4 + 2 * margin,) * 2)[::4, ::4]


def tiles_of(delivery, master):
    errors = np.abs(sliding_window_view(by_tile(delivery - master, 1), (3, 3), (2, 3)).mean(axis=(4, 5)))
    return np.array([errors.max(axis=(2, 3)), *(np.ptp(by_tile(each, 2), axis=(2, 3)) for each in (delivery, master))])


@given(SIDES, SIDES, st.integers(1, 4), st.sampled_from([1, 2, 3, 4]), st.sampled_from([np.uint8, np.uint16]), SEEDS)
def test_reducing(height, width, down, across, dtype, seed):
    plane = np.random.default_rng(seed).integers(0, 256, (height, width + 3)).astype(dtype)[:, :width]
    out = scratch(height // down, scratch_width(width))
    reduce(plane_of(plane), across, down, 1.5, -16.0, 0.0, 219.0, out, scratch(ROWS, scratch_width(width)))
    expected = (block_means(plane, down, across) * 1.5 - 16).clip(0, 219)
    assert out[:, : width // across] == pytest.approx(expected, abs=1e-3)


@given(SIDES, SIDES, SEEDS)
def test_halving(height, width, seed):
    plane, out = np.random.default_rng(seed).uniform(0, 219, (height, width)), held(np.zeros((height // 2, width // 2)))
    halve(held(plane), width // 2, out)
    assert out[:, : width // 2] == pytest.approx(block_means(plane, 2, 2), abs=1e-3)


@given(SIDES, SIDES, SEEDS)
def test_comparing(height, width, seed):
    planes = np.random.default_rng(seed).uniform(-112, 219, (2, height, width))
    expected = tiles_of(*planes)
    out = held(np.zeros_like(expected))
    compare(*held(planes), width, scratch(ROWS, scratch_width(width)), out)
    assert out[..., : expected.shape[2]] == pytest.approx(expected, abs=1e-3)


@given(SEEDS, st.floats(0.5, 8))
def test_scoring(seed, noise):
    """The twin takes exact percentiles, and the kernel reads them from a histogram with six bins an octave."""
    random = np.random.default_rng(seed)
    master = ndimage.gaussian_filter(random.uniform(0, 219, (96, 128)), 2)
    delivery = master + random.normal(0, noise, master.shape)
    delivery[40:48, 64:72] += 90
    errors, own, given = tiles_of(delivery, master)
    lesser = np.minimum(own, given)
    weights = 1 / (0.45 * np.sqrt(np.minimum(lesser + (given - lesser) / 4, 96) + 10))
    coarseness = np.percentile(errors * weights, 90)
    scores = (errors - 1 - 0.02 * lesser) * weights / (9 * max(coarseness, 0.8))

    cells, rows = np.zeros((2, 12, 16), np.float32), scratch(ROWS, scratch_width(128))
    planes, tiles = held(np.array([delivery, master])), held(np.zeros((5, 24, 32)))
    assert spots.score_tiles(*planes, 128, 0, 0, 0.0, 0.02, 0.0, rows, tiles, cells) == pytest.approx(
        (coarseness, 1), rel=0.05
    )
    expected = scores.reshape(12, 2, 16, 2).max(axis=(1, 3))
    assert cells[0][expected > 0.6] == pytest.approx(expected[expected > 0.6], rel=0.05)
    assert not cells[0][expected < 0.4].any()


def test_gathering_joins_near_cells_and_puts_the_strongest_spot_first():
    cells, planes, out = np.zeros((2, 12, 16), np.float32), np.zeros((2, 3, 48, 64)), np.zeros((4, 8))
    cells[:, 1, 2], cells[:, 1, 4], cells[:, 9, 12] = 2, 1, 3
    planes[0, 0, 5:7, 9:11] = planes[0, 0, 5:7, 17:19] = planes[1, 2, 37:39, 49:52] = 50
    assert spots.gather(cells, held(planes), 64, out) == 2
    assert out[:2] == pytest.approx(np.array([[3, 3, 49, 37, 52, 39, -1, 0], [2, 2, 9, 5, 19, 7, 1, 1]]))
    assert not cells.any()


@given(st.integers(8, 70), st.integers(8, 70), SEEDS, st.floats(0, 1))
def test_foreign_edges(height, width, seed, likeness):
    master, other = np.random.default_rng(seed).uniform(0, 40, (2, height, width))
    delivery = likeness * master + np.sqrt(1 - likeness**2) * other
    edges = [np.array([np.diff(each)[:-1], np.diff(each, axis=0)[:, :-1]]) for each in (delivery, master)]
    products = (edges[a] * edges[b] for a, b in ((0, 0), (1, 1), (0, 1)))
    own, given, shared = (block_means(each.sum(axis=0), 16, 16) for each in products)
    foreign = (own > np.maximum(2 * 3**2, 0.8 * given)) & (shared < 0.55 * own)
    assert foreign_share(*held(np.array([delivery, master])), width) == foreign.sum() / max(foreign.size, 1)


@given(SIDES, SIDES, SEEDS)
def test_regrading(height, width, seed):
    def graded(by, luma, cb, cr):
        y = luma / 219
        return np.tensordot(by, [y**0, y, y**2, np.sqrt(y), cb, cr, y * cb, y * cr], 1)

    random = np.random.default_rng(seed)
    luma, chroma = random.uniform(0, 219, (2 * height, 2 * width)), random.uniform(-99, 99, (2, height, width))
    grade = random.normal(0, 1, (3, 8)) * ([60] * 4 + [1] * 4)
    fine, half = held(luma), held(np.array([chroma[0], *chroma]))
    _regrade(fine, half, 2 * width, grade.astype(np.float32))
    expected = graded(grade[0], luma, *chroma.repeat(2, 1).repeat(2, 2)).clip(0, 219)
    assert fine[:, : 2 * width] == pytest.approx(expected, abs=2e-3)
    assert half[1:, :, :width] == pytest.approx(graded(grade[1:], block_means(luma, 2, 2), *chroma), abs=2e-3)
