"""The kernels of conversion against plain NumPy, and the frames that use them."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import footage
from vqsuite.align.convert.conform import SCALERS, Conformer, Recipe
from vqsuite.align.convert.planes import ConvertedFrame
from vqsuite.align.convert.resample import Resampler
from vqsuite.align.convert.taps import Axis, taps
from vqsuite.align.kernels import cell_means, centred_means, combing, mean_product
from vqsuite.frame import Format, Frame
from vqsuite.media.picture import Layout, Picture

QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)
SIDES, TYPES = st.integers(1, 70), st.sampled_from([np.uint8, np.uint16, np.float32])


def noise(rows, columns, dtype):
    """With padded rows."""
    return np.random.default_rng(0).integers(0, 256, (rows, columns + 3)).astype(dtype)[:, :columns]


def matrix(axis, scaler):
    firsts, weights = taps(axis, scaler)
    whole = np.zeros((axis.made, axis.length))
    np.put_along_axis(whole, firsts[:, None] + np.arange(weights.shape[1]), weights, axis=1)
    return whole


def areas(start, stop, count, length):
    edges, samples = np.linspace(start, stop, count + 1)[:, None], np.arange(length)
    return (np.minimum(edges[1:], samples + 1) - np.maximum(edges[:-1], samples)).clip(0) * count / (stop - start)


@QUICK
@given(SIDES, SIDES, SIDES, SIDES, st.floats(-1, 1), st.sampled_from(list(SCALERS)), TYPES, TYPES)
def test_resampling_is_two_matrix_products(rows, columns, new_rows, new_columns, origin, scaler, old, new):
    down, across = Axis(rows, new_rows, origin, rows / new_rows), Axis(columns, new_columns, 0, columns / new_columns)
    plane, out = noise(rows, columns, old), np.full((new_rows, new_columns + 20), 7, new)
    Resampler(down, across, scaler)(plane, out[:, :new_columns], (1.1, -9.0, 250.0))
    twin = (matrix(down, scaler) @ (plane.astype(float) * 1.1 - 9) @ matrix(across, scaler).T).clip(0, 250)
    assert out[:, :new_columns] == pytest.approx(twin, abs=1e-3 if new is np.float32 else 0.501)
    assert (out[:, new_columns:] == 7).all()


@pytest.mark.parametrize("size", [(264, 216), (100, 90)])
@pytest.mark.parametrize("scaler", ["bicubic", "bilinear", "lanczos", "spline"])
def test_deep_samples_are_scaled_as_ffmpeg_scales_them(scaler, size):
    luma = footage.pictures("carphone_pristine.mp4", 1)[0][0]
    format = Format(width=size[0], height=size[1], bit_depth=16, subsampling=None)
    picture = Picture((luma,), Layout(width=176, height=144, subsampling=None))
    ours = Conformer(Recipe(stored_size=(176, 144), size=size, scaler=scaler), format).frame(picture).y
    theirs = av.VideoFrame.from_ndarray(luma.astype(np.uint16) << 8, "gray16le").reformat(
        *size, interpolation=SCALERS[scaler]
    )
    assert np.abs(ours / 256 - theirs.to_ndarray() / 256).mean() < 0.05  # 8-bit code values; its weights are rounded


@QUICK
@given(SIDES, SIDES, st.integers(1, 9), st.integers(1, 9), st.floats(0, 0.4), TYPES, st.booleans())
def test_cell_means(height, width, rows, columns, inset, dtype, squared):
    plane, edges = noise(height, width, dtype), (inset * height, height, inset, width * (1 - inset))
    twin = areas(*edges[:2], rows, height) @ plane.astype(float) ** (1 + squared) @ areas(*edges[2:], columns, width).T
    assert cell_means(plane, rows, columns, squared, edges) == pytest.approx(twin, rel=1e-3, abs=0.05)


@pytest.mark.parametrize("shape", [(37, 51), (600, 700)])
def test_centred_means_and_their_products(shape):
    plane = noise(*shape, np.uint16)
    twin = (areas(0, shape[0], 5, shape[0]) @ plane @ areas(0, shape[1], 7, shape[1]).T).ravel() / 4
    cells, mean, energy = centred_means(plane, 5, 7, 0.25)
    assert cells + mean == pytest.approx(twin, abs=1e-3)
    assert [energy, mean_product(cells, cells)] == pytest.approx([twin.var()] * 2, rel=1e-3)


def test_combing():
    top, bottom = noise(21, 37, np.uint8), noise(42, 37, np.uint8)[21:]
    twin = np.abs((top[:-2:4] / 2 + top[2::4] / 2) - bottom[1:-1:4]).mean()
    assert combing(top, bottom, 2) == pytest.approx(twin)


def test_planes_are_made_once_and_only_if_they_are_read():
    planes, made = footage.pictures("carphone_pristine.mp4", 1)[0], []
    picture = Picture(planes, Layout(width=176, height=144), 3)
    luma, chroma = (lambda given, part=part: made.append(part) or given[part] for part in (slice(1), slice(1, 3)))
    frame = ConvertedFrame(picture, Format(width=176, height=144), luma, chroma)
    assert not made
    with ThreadPoolExecutor(4) as pool:
        assert len({id(y) for y in pool.map(lambda _: frame.y, range(8))}) == len(made) == 1
    assert (type(frame.planes), len(frame.planes), len(made)) == (tuple, 3, 2)
    assert frame.planes[0] is frame.y
    assert not any(plane.flags.writeable for plane in frame.planes)
    copied = pickle.loads(pickle.dumps(frame))
    assert (type(copied), copied.index) == (Frame, 3)
    assert np.array_equal(copied.planes[2], planes[2])


def test_memory_is_not_used_again_while_a_plane_is_held():
    conformer = Conformer(
        Recipe(stored_size=(8, 8), size=(8, 8)), Format(width=8, height=8, bit_depth=10, subsampling=None)
    )
    layout = Layout(width=8, height=8, subsampling=None)
    held = [conformer.frame(Picture((np.full((8, 8), level, np.uint8),), layout)).y[2:] for level in range(20)]
    assert [int(plane[0, 0]) for plane in held] == list(range(0, 80, 4))
