"""SSIMULACRA 2 against a plain twin and against its authors' program."""

import json

import numpy as np
import pytest
from hypothesis import given
from PIL import Image
from scipy import ndimage

from tests.support.codec_pairs import frame_pairs, real_pair, reshaped, signal
from tests.support.footage import frames
from tests.support.running import run_metric
from vqsuite import measure
from vqsuite.errors import VqsError
from vqsuite.kernels.display import rgb_to_xyz
from vqsuite_metrics.ssimulacra2.kernel import BIAS, TAPS
from vqsuite_metrics.ssimulacra2.model import RGB_TO_LMS, WEIGHTS, points_lost


def twin(distorted, reference):
    def light(frame):
        v = signal(frame)
        linear = np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)
        return linear @ (np.linalg.inv(rgb_to_xyz("bt709")) @ rgb_to_xyz(frame.format.primaries)).T

    def xyb(rgb):
        long, middle, short = np.moveaxis(np.cbrt(np.maximum(rgb @ RGB_TO_LMS.T + BIAS, 0)) - np.cbrt(BIAS), 2, 0)
        return 7 * (long - middle) + 0.42, (long + middle) / 2 + 0.01, short - (long + middle) / 2 + 0.55

    def blur(plane):
        for axis in range(2):
            plane = ndimage.correlate1d(plane, TAPS[:0:-1] + TAPS, axis, mode="constant")
        return plane

    def halved(rgb):
        rgb = np.pad(rgb, [(0, rgb.shape[0] % 2), (0, rgb.shape[1] % 2), (0, 0)], "edge")
        return (rgb[::2, ::2] + rgb[::2, 1::2] + rgb[1::2, ::2] + rgb[1::2, 1::2]) / 4

    pictures, weighted = (light(reference), light(distorted)), 0
    for scale in range(6):
        for plane, (p, q) in enumerate(zip(*map(xyb, pictures), strict=True)):
            u, v = blur(p), blur(q)
            likeness = (2 * (blur(p * q) - u * v) + 9e-4) / (blur(p * p) - u * u + blur(q * q) - v * v + 9e-4)
            change = (1 + abs(q - v)) / (1 + abs(p - u)) - 1
            errors = np.maximum([1 - (1 - (u - v) ** 2) * likeness, change, -change], 0)
            weighted += (WEIGHTS[plane, scale] * [errors.mean((1, 2)), (errors**4).mean((1, 2)) ** 0.25]).sum()
        pictures = tuple(map(halved, pictures))
    return 100 - points_lost(weighted)


TAGS = {"full_range": [False, True], "matrix": ["bt709", "bt601"], "primaries": ["bt709", "bt2020"]}


@given(frame_pairs((113, 113), (200, 140), **TAGS))
def test_the_twin(pair):
    assert run_metric("ssimulacra2", pair[:1], pair[1:]).score == pytest.approx(twin(*pair), abs=0.01)


def test_the_twin_on_an_encode_and_the_pooling(shared):
    distorted, reference = (frames(reshaped(clip, 256, 144)) for clip in real_pair(shared))
    found = run_metric("ssimulacra2", distorted, reference, threads=2)
    expected = list(map(twin, distorted, reference))
    assert found.series["score"] == pytest.approx(expected, abs=0.005)
    assert [found.score, found.values["percentile_5"]] == pytest.approx(
        [np.mean(expected), np.percentile(expected, 5)], abs=0.005
    )
    assert "repeating samples" in found.notes[0]


def test_the_test_vector(tmp_path):
    assert WEIGHTS.sum() == pytest.approx(888.3148, abs=1e-3)
    y, x = np.mgrid[:128, :192]
    reference = np.uint8(np.dstack([x * x + 3 * y, x + y * y // 4, 5 * x + 7 * y]) % 256)
    Image.fromarray(reference).save(tmp_path / "reference.png")
    Image.fromarray(reference // 16 * 16 + 8).save(tmp_path / "distorted.png")
    found = measure(tmp_path / "distorted.png", tmp_path / "reference.png", ["ssimulacra2"])
    assert found.metrics["ssimulacra2"].score == pytest.approx(84.3388, abs=0.005)


def test_the_authors_program(shared):
    folder = shared / "oracles/ssimulacra2"
    pairs = json.loads((folder / "expected.json").read_text())["pairs"]
    found = [measure(folder / each["distorted"], folder / each["reference"], ["ssimulacra2"]) for each in pairs]
    assert [each.metrics["ssimulacra2"].score for each in found] == pytest.approx([p["score"] for p in pairs], abs=0.1)


def test_the_map_shows_where_the_harm_is(shared):
    luma, *chroma = reshaped(real_pair(shared)[1], 320, 144)[0]
    harmed, maps = luma.copy(), []
    harmed[20:50, 30:60] = 128
    run_metric("ssimulacra2", frames([(harmed, *chroma)]), frames([(luma, *chroma)]), maps=maps)
    local = maps[0]["ssimulacra2"]
    assert local.shape == luma.shape
    assert local[20:50, 30:60].min() > 50
    assert local[:, 200:].max() < 5


@pytest.mark.parametrize(
    ("size", "transfer", "reason"), [(112, "sdr", "113x113"), (128, "pq", "SDR only"), (128, "hlg", "is HLG")]
)
def test_what_it_is_not_defined_on_is_refused(size, transfer, reason):
    clip = frames([np.zeros((size, 200), np.uint8)], transfer=transfer)
    with pytest.raises(VqsError, match=reason):
        run_metric("ssimulacra2", clip, clip)
