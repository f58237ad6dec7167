"""PSNR-HVS against a twin with a true DCT, and against libvmaf."""

import numpy as np
import pytest
from hypothesis import given
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn

from tests.support.codec_pairs import frame_pairs, libvmaf, real_pair, reshaped
from tests.support.footage import frames
from tests.support.running import run_metric
from vqsuite.errors import VqsError
from vqsuite_metrics.psnr_hvs.sensitivity import SENSITIVITY

KEYS = {"score": "psnr_hvs", "y": "psnr_hvs_y", "u": "psnr_hvs_cb", "v": "psnr_hvs_cr"}


def twin(distorted, reference, sensitivity, peak):
    weights = (0.3885746226 * sensitivity) ** 2
    is_ac = np.arange(64).reshape(8, 8) > 0

    def analysed(plane):
        blocks = sliding_window_view(plane.astype(float), (8, 8))[::7, ::7].reshape(-1, 8, 8)
        whole = 64 * blocks.var(axis=(1, 2), ddof=1)
        quarters = 16 * blocks.reshape(-1, 2, 4, 2, 4).var(axis=(2, 4), ddof=1).sum(axis=(1, 2))
        dct = dctn(blocks, axes=(1, 2), norm="ortho")
        return dct, np.sqrt(quarters / np.maximum(whole, 1e-9) * (weights * is_ac * dct**2).sum(axis=(1, 2))) / 32

    (first, first_masking), (second, second_masking) = analysed(distorted), analysed(reference)
    hidden = np.maximum(first_masking, second_masking)[:, None, None] / weights * is_ac
    return np.mean((sensitivity * np.maximum(abs(first - second) - hidden, 0)) ** 2) / peak**2


@given(frame_pairs((120, 30), (1000, 50), subsamplings=((2, 2), (1, 1), (4, 1)), depths=(12, 16)))
def test_the_twin(pair):
    """At 12 bits the integer DCT's rounding is worth up to 0.1 dB. libvmaf, below, holds it exactly."""
    distorted, reference = pair
    gain = 2.0 ** (12 - reference.format.bit_depth)
    planes = zip(distorted.planes, reference.planes, SENSITIVITY, strict=True)
    errors = [twin(*(np.floor(p * gain + 0.5).clip(0, 4095) for p in both), table, 4095) for *both, table in planes]
    found = run_metric("psnr-hvs", [distorted], [reference])
    assert found.score == pytest.approx(-10 * np.log10(np.dot(errors, (0.8, 0.1, 0.1))), abs=0.1)
    assert bool(found.notes) == (gain < 1)


@pytest.mark.parametrize(
    ("size", "depth", "subsampling"),
    [((16, 16), 8, (2, 2)), ((450, 142), 10, (2, 1)), ((457, 99), 12, (1, 1)), ((1920, 1080), 8, (2, 2))],
)
def test_every_frame_matches_libvmaf(tmp_path, shared, size, depth, subsampling):
    clips = [frames(reshaped(clip[1:], *size, depth, subsampling), bit_depth=depth) for clip in real_pair(shared)]
    log, found = libvmaf(tmp_path, *clips, "model='':feature=name=psnr_hvs"), run_metric("psnr-hvs", *clips)
    for ours, theirs in KEYS.items():
        assert found.series[ours] == pytest.approx([frame["metrics"][theirs] for frame in log["frames"]], abs=1e-4)
    assert found.score == pytest.approx(log["pooled_metrics"]["psnr_hvs"]["mean"], abs=1e-4)


@pytest.mark.parametrize(
    ("shapes", "reason"),
    [([(64, 64)], "grey"), ([(14, 64), (7, 32), (7, 32)], "15x15"), ([(20, 28), (20, 7), (20, 7)], "29x8")],
)
def test_what_it_is_not_defined_on_is_refused(shapes, reason):
    clip = frames([[np.zeros(shape, np.uint8) for shape in shapes]])
    with pytest.raises(VqsError, match=reason):
        run_metric("psnr-hvs", clip, clip)
