from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import pdm_twin
from tests.support.footage import encode, frames, pictures, read
from tests.support.light import signal_to_light
from tests.support.running import run_metric
from vqsuite import VqsError
from vqsuite.kernels import display
from vqsuite.kernels.temporal import filters, target_gains
from vqsuite.plugin import Format, Frame
from vqsuite_metrics.pdm.parameters import STREAMS, fitted


@pytest.fixture(scope="module")
def clip():
    return pictures("carphone_pristine.mp4", 20)


@pytest.fixture(scope="module")
def pair(clip):
    return frames(pictures("carphone_distorted.mp4", 20)), frames(clip)


def random_clips(format, seed, extreme):
    """Two clips of seven frames, with padded rows, that differ by noise."""
    random = np.random.default_rng(seed)
    dtype = np.uint8 if format.bit_depth == 8 else np.uint16
    clips = [], []
    for index in range(7):
        levels = [random.uniform(0.3, 0.7, (rows, columns + 3)) for rows, columns in format.plane_shapes]
        for each in clips:
            noisy = [level + random.normal(0, 0.5 if extreme else 0.03, level.shape) for level in levels]
            each.append(Frame([(n.clip(0, 1) * format.peak).astype(dtype)[:, :-3] for n in noisy], format, index))
    return clips


@given(
    st.builds(
        Format,
        width=st.integers(32, 300),
        height=st.integers(32, 110),
        bit_depth=st.sampled_from([8, 10, 16]),
        subsampling=st.sampled_from([(2, 2), (2, 1), (1, 1), (4, 1), None]),
        full_range=st.booleans(),
        matrix=st.sampled_from(["bt601", "bt709", "bt2020"]),
        primaries=st.sampled_from(["bt709", "bt2020"]),
        transfer=st.sampled_from(["sdr", "sdr", "pq", "hlg"]),
        rate=st.sampled_from([Fraction(25), Fraction(60), Fraction(240)]),
    ),
    st.sampled_from(["opponent", "cielab", "cieluv", "ycbcr"]),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_matches_its_twin(format, space, full_chroma, extreme, seed):
    space = "opponent" if format.hdr and space == "ycbcr" else space
    distorted, reference = random_clips(format, seed, extreme)
    found = run_metric("pdm", distorted, reference, colour_space=space, full_chroma=full_chroma, threads=2)
    expected = pdm_twin.band_errors(distorted, reference, space, fitted(space, 57))
    if not full_chroma and format.subsampling in ((2, 2), None):
        expected[:, 2:, 0] = 0
    # The kernel's power function is good to 0.01%, and its slope to 0.2%; float32 in the filters over time adds more.
    for name, stream in zip(STREAMS, np.sqrt(expected.sum(2)).T, strict=True):
        np.testing.assert_allclose(found.series[name], stream, rtol=3e-3, atol=1e-3)
    assert found.score == pytest.approx(np.mean(expected.sum((1, 2)) ** 2) ** 0.25, rel=2e-3)


def test_white_has_the_published_opponent_values():
    white = display.XYZ_TO_OPPONENT @ display.rgb_to_xyz("bt709") @ np.ones(3)
    assert white == pytest.approx((0.8707, -0.0527, 0.0374), abs=1e-4)


@pytest.mark.parametrize(("transfer", "signal"), [("pq", 0.5806), ("hlg", 0.75)])
def test_hdr_reference_white_is_as_bright_as_sdr_white(transfer, signal):
    format = Format(width=1, height=1, transfer=transfer, primaries="bt2020")
    assert signal_to_light(np.full(3, signal), format) == pytest.approx(1, abs=2e-3)


def test_the_temporal_targets_are_those_of_fredericksen_and_hess():
    sustained, transient = target_gains(np.array([1, 4, 10, 20]))
    assert sustained == pytest.approx([0.989, 0.842, 0.358, 0.027], abs=1e-3)
    assert transient == pytest.approx([0.028, 0.376, 1.0, 0.3], abs=1e-3)


@pytest.mark.parametrize("rate", [1, 7, 15, 24000 / 1001, 25, 30, 37, 48, 60, 90, 120, 240, 500])
def test_the_filters_fit_at_any_rate(rate):
    cycles = np.linspace(0, 0.5, 300)
    for found, target, still in zip(filters(rate), target_gains(cycles * rate), (1, 0), strict=True):
        assert np.abs(found.gain(cycles) - target).max() < (0.05 if rate <= 120 else 0.08)  # the limit of these orders
        assert found.gain(cycles)[0] == pytest.approx(still, abs=1e-9)
        assert found.pole_radius < 0.97


@pytest.mark.parametrize("space", ["opponent", "cielab", "cieluv", "ycbcr"])
def test_a_copy_scores_exactly_zero(clip, space):
    assert run_metric("pdm", frames(clip), frames(clip), colour_space=space).score == 0


def test_rises_along_a_crf_ladder(clip, tmp_path):
    encodes = [frames(read(encode(tmp_path / f"{crf}.mp4", clip, crf))) for crf in (12, 20, 28, 36, 44, 51)]
    assert np.all(np.diff([run_metric("pdm", each, frames(clip)).score for each in encodes]) > 0)


def test_sees_an_error_in_colour_alone(clip):
    tinted = [(y, u, v + np.where(np.arange(88) // 8 % 2, 6, 0).astype(np.uint8)) for y, u, v in clip]
    found = run_metric("pdm", frames(tinted), frames(clip))
    assert found.score > 1
    assert max(found.values, key=found.values.get) == "red_green"
    assert run_metric("pdm", frames(tinted), frames(clip), luminance_only=True).score < found.score / 2


def test_sees_flicker_where_a_steady_error_of_that_size_is_milder(clip):
    y, u, v = clip[0]
    still = frames([clip[0]] * 20)
    flicker = run_metric(
        "pdm", frames([(y + 2 - 4 * (n % 2), u, v) if n % 2 == 0 else (y - 2, u, v) for n in range(20)]), still
    )
    steady = run_metric("pdm", frames([(y + 2, u, v)] * 20), still)
    assert max(flicker.values, key=flicker.values.get) == "bw_transient"
    assert steady.values["bw_transient"] < 1e-3
    assert flicker.score > max(1, 2 * steady.score)


def test_texture_masks_noise():
    texture = pictures("bigbuckbunny.mp4", 1)[0][0][400:656, 600:856].astype(np.float32)
    noise = np.random.default_rng(0).normal(0, 4, texture.shape).astype(np.float32)
    flat = np.full_like(texture, texture.mean())
    on_texture, on_flat = (run_metric("pdm", frames([each + noise]), frames([each])).score for each in (texture, flat))
    assert on_texture < 0.8 * on_flat


def test_the_map_shows_where_and_adds_up_to_the_score():
    luma = pictures("bikes.mp4", 1)[0][0][:256]
    damaged = luma.copy()
    damaged[64:128, 256:320] = 128
    maps = []
    found = run_metric("pdm", frames([damaged]), frames([luma]), maps=maps)
    local = maps[0]["pdm"]
    assert np.sqrt(np.mean(local.astype(float) ** 2)) == pytest.approx(found.score, rel=1e-5)
    assert local[64:128, 256:320].mean() > 50 * local[:, 512:].mean()


@pytest.mark.parametrize("stream", STREAMS)
def test_each_stream_has_a_map_that_adds_up_to_its_series(stream):
    clips = [
        frames([(y[:128, :160], cb[:64, :80], cr[:64, :80]) for y, cb, cr in pictures(f"carphone_{name}.mp4", 3)])
        for name in ("distorted", "pristine")
    ]
    maps = []
    found = run_metric("pdm", *clips, maps=maps, map_stream=stream)
    assert np.sqrt(np.mean(maps[-1]["pdm"].astype(float) ** 2)) == pytest.approx(found.series[stream][-1], rel=1e-5)


def test_pools_by_exponent_percentile_and_blocks(pair):
    maps = []
    series = run_metric("pdm", *pair, ppd=22, maps=maps).series["score"]
    assert run_metric("pdm", *pair, ppd=22, beta=2.9).score == pytest.approx(np.mean(series**2.9) ** (1 / 2.9))
    assert run_metric("pdm", *pair, ppd=22, pooling="percentile").score == pytest.approx(np.percentile(series, 60))
    # 144x176 makes 3x4 blocks of about 44 pixels, and 100 ms is two frames.
    squared = np.array([each["pdm"] for each in maps], float).reshape(10, 2, 3, 48, 4, 44) ** 2
    expected = np.mean(squared.mean((1, 3, 5)) ** 2) ** 0.25
    assert run_metric("pdm", *pair, ppd=22, pooling="blocks").score == pytest.approx(expected, rel=1e-5)


def test_distance_hides_fine_noise(clip):
    luma = clip[0][0].astype(np.float32)
    noisy = luma + np.random.default_rng(0).normal(0, 4, luma.shape).astype(np.float32)
    near, far = (run_metric("pdm", frames([noisy]), frames([luma]), viewing_distance=d).score for d in (10, 60))
    assert far < near / 2
    assert run_metric("pdm", frames([noisy]), frames([luma]), ppd=25.1537).score == pytest.approx(near, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"viewing_distance": 3}, "7.61 pixels per degree"),
        ({"viewing_distance": 20, "ppd": 50}, "not both"),
        ({"percentile": 90}, "no effect"),
        ({"exact": True, "fast": True}, "exact or pdm.fast"),
        ({"luminance_only": True, "map_stream": "red_green"}, "no red_green stream"),
    ],
)
def test_refuses_a_setup_that_it_cannot_honour(pair, options, reason):
    with pytest.raises(VqsError, match=reason):
        run_metric("pdm", *pair, **options)
