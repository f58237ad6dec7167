import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tests.support.footage import frames, pictures
from tests.support.running import run_metric
from vqsuite.plugin import Format, Frame
from vqsuite_metrics.vssim import Vssim


def twin(distorted, reference, corners):
    """Each window's similarity and weight."""
    format, found = reference.format, []
    c1, c2 = (0.01 * format.peak) ** 2, (0.03 * format.peak) ** 2
    for top, left in corners:
        scores = []
        for index, planes in enumerate(zip(distorted.planes, reference.planes, strict=True)):
            across, down = format.subsampling if index else (1, 1)
            x, y = (p.repeat(down, 0).repeat(across, 1)[top : top + 8, left : left + 8].astype(float) for p in planes)
            (vx, cov), (_, vy) = np.cov(x.ravel(), y.ravel())
            mx, my = x.mean(), y.mean()
            scores.append((2 * mx * my + c1) * (2 * cov + c2) / ((mx**2 + my**2 + c1) * (vx + vy + c2)))
        luma = reference.y[top : top + 8, left : left + 8].mean(dtype=float) / 2 ** (format.bit_depth - 8)
        found.append((np.dot(scores, (0.8, 0.1, 0.1)) if scores[1:] else scores[0], np.clip((luma - 40) / 10, 0, 1)))
    return np.array(found).T


@given(
    st.integers(8, 30),
    st.integers(8, 30),
    st.sampled_from([None, (1, 1), (2, 1), (2, 2), (4, 1), (1, 2)]),
    st.sampled_from([(8, "u1"), (10, "u2"), (16, "u2"), (8, "f4")]),
    st.sampled_from([0.05, 0.35, 1]),
)
def test_matches_its_twin(height, width, subsampling, kind, brightness):
    format = Format(width=width, height=height, subsampling=subsampling, bit_depth=kind[0])
    random = np.random.default_rng(width)
    ours, theirs = (
        Frame(
            [(random.random(shape) * brightness * format.peak).astype(kind[1]) for shape in format.plane_shapes],
            format,
            7,
        )
        for _ in range(2)
    )
    grid = [(y, x) for y in range(0, height - 7, 8) for x in range(0, width - 7, 8)]
    for options, corners in (({"windows": 9}, Vssim(format, {"windows": 9}).corners(7)), ({"grid": True}, grid)):
        scores, weights = twin(ours, theirs, corners)
        maps = []
        result = run_metric("vssim", [ours], [theirs], maps=maps, **options)
        assert result.score == pytest.approx(np.average(scores, weights=weights if weights.any() else None), abs=1e-9)
        assert result.series["weight"] == pytest.approx([weights.mean()])
        assert maps[0]["vssim"].ravel() == pytest.approx(twin(ours, theirs, grid)[0], abs=1e-9)


def test_the_sample_repeats_and_stands_for_the_grid():
    clips = [frames(pictures(f"carphone_{name}.mp4", 30)) for name in ("distorted", "pristine")]
    first, again, other = (run_metric("vssim", *clips, seed=seed).score for seed in (0, 0, 1))
    assert first == again != other
    assert first == pytest.approx(run_metric("vssim", *clips, grid=True).score, abs=0.015)
    metric = Vssim(Format(width=12, height=10))
    assert {tuple(corner) for corner in metric.corners(0)} == set(np.ndindex(3, 5))
    assert not np.array_equal(metric.corners(0), metric.corners(1))


def test_errors_in_the_dark_do_not_count():
    reference = np.full((32, 64), 120, np.uint8)
    reference[:, :32] = 30
    noise = np.random.default_rng(0).integers(0, 20, reference.shape, np.uint8)
    dark, lit = (
        run_metric("vssim", frames([reference + noise * (reference == level)]), frames([reference]), grid=True).score
        for level in (30, 120)
    )
    assert dark == 1
    assert lit < 0.7


def panning(steps):
    """A textured picture that moves by each of ``steps``, and its copy with noise that grows."""
    random = np.random.default_rng(0)
    scene = random.integers(60, 180, (48, 2200), np.uint8)
    reference = [scene[:, at : at + 2000] for at in np.cumsum([0, *steps])]
    return frames(
        [each + random.integers(0, 1 + 10 * t, each.shape, np.uint8) for t, each in enumerate(reference)]
    ), frames(reference)


def test_fast_frames_count_less():
    result = run_metric("vssim", *panning([0, 12, 16, 22, 16]), windows=400)
    weights, scores = result.series["weight"], result.series["score"]
    # The last takes the motion before it. A window that leaves the picture, one in a hundred, finds no motion.
    assert weights == pytest.approx([1, 1, 0.5, 0, 0.5, 0.5], abs=0.04)
    assert result.score == pytest.approx(np.average(scores, weights=weights))
    assert result.values == pytest.approx({"unweighted": scores.mean(), "motion": 82 / 6}, abs=0.2)
    assert run_metric("vssim", *panning([22]), motion_scale=32).series["weight"] == pytest.approx([1, 1])


def test_frames_count_alike_when_all_are_too_fast():
    result = run_metric("vssim", *panning([22, 22]))
    assert result.score == pytest.approx(result.series["score"].mean())
    assert "too fast" in result.notes[0]


def test_a_dropped_frame_is_not_taken_for_fast_motion():
    distorted, reference = ([frame for frame in clip if frame.index != 2] for clip in panning([10] * 4))
    assert run_metric("vssim", distorted, reference).series["weight"] == pytest.approx([1] * 4)


@pytest.mark.parametrize(("deviation", "grain"), [(3, 0), (30, 0), (10, 1.5)])
def test_noise_is_not_taken_for_motion(deviation, grain):
    still = pictures("bikes.mp4", 1)[0][0]
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(4, *still.shape)), (0, grain, grain))
    clip = frames((still + deviation * noise / noise.std()).astype(np.float32))
    found = run_metric("vssim", clip, clip)
    assert found.values["motion"] < 1
    assert found.series["weight"].min() > 0.9
