import numpy as np
import pytest

from tests.support.fidelity_twins import svqa_twin
from tests.support.footage import frames, pictures
from tests.support.running import run_frames, run_metric


@pytest.mark.parametrize(
    ("height", "width", "planes", "depth", "dtype"),
    [(144, 176, 3, 8, np.uint8), (101, 75, 3, 10, np.uint16), (41, 43, 1, 16, np.uint16), (70, 99, 1, 8, np.float32)],
)
def test_svqa_matches_its_twin(height, width, planes, depth, dtype):
    def cropped(picture):
        shapes = [(height, width)] + [((height + 1) // 2, (width + 1) // 2)] * (planes - 1)
        return [p[:h, :w].astype(dtype) * 2 ** (depth - 8) for p, (h, w) in zip(picture, shapes, strict=False)]

    def clip(name):
        shots = [cropped(picture) for picture in pictures(name, 16)[::4]]
        shots.append([shots[0][0] // 2, *shots[0][1:]])  # nearly every pixel changes, as when the camera moves
        return frames(shots, bit_depth=depth)

    x, y = clip("carphone_pristine.mp4"), clip("carphone_distorted.mp4")
    found, expected = run_metric("svqa", y, x), svqa_twin(x, y)
    for key, steps in expected.items():
        np.testing.assert_allclose(found.series[key], steps, rtol=1e-4, err_msg=key)
    means = {key: np.average(expected[key], weights=expected["weight"]) for key in ("score", "spsnr", "svif")}
    assert {"score": found.score, **found.values} == pytest.approx(means, rel=1e-4)


def test_the_same_error_costs_more_where_something_moves():
    random = np.random.default_rng(0)
    texture = np.tile(random.integers(110, 140, (192, 160), np.uint8), 2)  # both halves are alike
    scenes = [texture.copy() for _ in range(3)]
    scenes[0][90:102, 74:86] = 235  # a spot has just vanished from the left half
    noise = random.integers(0, 20, (40, 40), np.uint8)

    def last_frame(left):
        harmed = scenes[2].copy()
        harmed[76:116, left : left + 40] += noise
        return run_frames(["svqa", "ssim", "psnr"], frames([*scenes[:2], harmed]), frames(scenes)).metrics

    salient, ignored = last_frame(60), last_frame(220)
    for plain in ("ssim", "psnr"):
        assert salient[plain].score == pytest.approx(ignored[plain].score, abs=1e-6)
    salient, ignored = salient["svqa"].series, ignored["svqa"].series
    assert salient["spsnr"][2] < ignored["spsnr"][2] - 5
    for key in ("score", "svif"):
        assert 1 - salient[key][2] > 3 * (1 - ignored[key][2]) > 0


def test_the_frame_after_a_cut_counts_less():
    first, second = pictures("carphone_pristine.mp4", 1)[0][0], pictures("bikes.mp4", 61)[60][0][:144, :176]
    clip = frames([first] * 3 + [second])
    weights = run_metric("svqa", clip, clip).series["weight"]
    assert weights[:3].tolist() == [1, 1, 1]
    assert weights[3] < 0.5


def test_the_saliency_of_a_flat_reference_is_not_rounding_noise():
    noise = np.random.default_rng(0).integers(0, 9, (150, 203), np.uint8) * (np.arange(203) < 30).astype(np.uint8)
    flats = [np.full(noise.shape, level, np.uint8) for level in (40, 127, 201)]
    scores = [run_metric("svqa", frames([flat + noise]), frames([flat])).values["spsnr"] for flat in flats]
    assert np.ptp(scores) < 1e-3
