"""Pairs of luma planes for property tests, and their scores."""

import numpy as np
from hypothesis import strategies as st

from tests.support.footage import frames, pictures
from tests.support.running import run_metric


@st.composite
def plane_pairs(draw, least, widest=520):
    """Two planes with padded rows, at any depth: mid-range, near black, near the peak, or at the extremes."""
    shape = draw(st.integers(least, least + 35)), draw(st.integers(least, widest))
    depth = draw(st.sampled_from([8, 10, 12, 16]))
    peak = 2**depth - 1
    random = np.random.default_rng(draw(st.integers(0, 999)))
    levels = draw(st.sampled_from([np.arange(peak + 1), np.arange(4), peak - np.arange(4), np.array([0, peak])]))
    dtypes = st.sampled_from([np.uint8 if depth == 8 else np.uint16, np.float32])
    return depth, *(random.choice(levels, (shape[0], shape[1] + 5)).astype(draw(dtypes))[:, :-5] for _ in range(2))


@st.composite
def footage_pairs(draw, least):
    """A crop of footage and a harmed copy, at any depth. Some have flat bars, and some are not whole numbers."""
    height, width = draw(st.integers(least, min(least + 60, 272))), draw(st.integers(least, least + 150))
    depth = draw(st.sampled_from([8, 10, 12, 16]))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    x = pictures("bikes.mp4", 61)[60][0][-height:, 200 : 200 + width].astype(float)
    y = (x - 128) * draw(st.sampled_from([1, 0.5, 1.2, -1])) + 128
    y = np.clip(y + random.normal(0, draw(st.sampled_from([1, 8])), y.shape), 0, 255)
    if bar := draw(st.sampled_from([0, height // 3])):
        x[:bar], y[:bar] = 235, 230
    x, y = (plane * (2**depth - 1) / 255 for plane in (x, y))
    if draw(st.booleans()):
        return depth, x.astype(np.float32), y.astype(np.float32)
    return depth, *(plane.round().astype(np.uint8 if depth == 8 else np.uint16) for plane in (x, y))


def score_and_map(name, depth, x, y, **options):
    """Of the distorted plane ``y`` against the reference ``x``."""
    maps = []
    found = run_metric(name, frames([y], bit_depth=depth), frames([x], bit_depth=depth), maps=maps, **options)
    return found.score, maps[0].get(name)
