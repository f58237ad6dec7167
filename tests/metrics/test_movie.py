import numpy as np
import pytest
from scipy import ndimage

from tests.support.footage import encode, frames, pictures, read
from tests.support.movie_twin import movie_maps
from tests.support.running import run_frames, run_metric
from vqsuite_metrics._vision.spectrum import serial
from vqsuite_metrics.movie import model
from vqsuite_metrics.movie.bank import SCALES


def lumas(count, rows=80, columns=91):
    return [picture[0][30 : 30 + rows, 40 : 40 + columns] for picture in pictures("carphone_pristine.mp4", count)]


def maps_of(distorted, reference, gain=1.0):
    return model.quality_maps(list(zip(distorted, reference, strict=True)), gain, serial)


def test_the_bank():
    assert [(len(scale.centres), len(scale.envelope)) for scale in SCALES] == [(35, 15), (35, 23), (35, 33)]


@pytest.mark.parametrize("harm", ["noise", "extremes"])
def test_against_the_twin_across_tiles(monkeypatch, harm):
    monkeypatch.setattr(model, "_TILE", (20, 30))
    reference, random = np.array(lumas(33)) * np.uint16(4), np.random.default_rng(0)
    noise = random.normal(0, 16, reference.shape)
    distorted = (reference + noise).astype(np.float32) if harm == "noise" else np.uint16(1023) * (noise > 0)
    ours, plain = maps_of(distorted, reference, 0.25), movie_maps(distorted / 4.0, reference / 4.0)
    for found, expected in zip(ours, plain, strict=True):  # rounding can tip a threshold of the flow at a few pixels
        assert np.percentile(np.abs(found - expected), 98) < 1e-4


@pytest.mark.parametrize(("speed", "degrees"), [(0, 0), (0.5, 0), (1, 90), (1.5, 215), (0.7, 130)])
def test_a_drifting_grating_gives_its_true_speed(speed, degrees):
    t, y, x = np.indices((33, 56, 56))
    across, down = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    clip = (128 + 50 * np.cos(1.55 / np.hypot(1, speed) * (across * x + down * y - speed * t))).astype(np.float32)
    found = maps_of(clip, clip)
    assert np.hypot(found.across - speed * across, found.down - speed * down).max() < 0.01 + 0.04 * speed


def test_a_panning_texture_gives_its_motion():
    texture = 128 + 80 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(120, 160)), 0.7)
    clip = [ndimage.shift(texture, (-0.5 * t, t))[:80, 60:140].astype(np.float32) for t in range(33)]
    found = maps_of(clip, clip)
    assert np.median(np.hypot(found.across - 1, found.down + 0.5)) < 0.05


def test_repeated_frames_raise_temporal_far_more_than_spatial(tmp_path):
    """In a steady pan over detail. Where little moves, or it moves too fast for the filters, they do not."""
    scene = pictures("bigbuckbunny.mp4", 1)[0][0]
    pan = [(scene[560:656, 700 + t : 828 + t], *np.full((2, 48, 64), 128, np.uint8)) for t in range(33)]
    coded, repeated = read(encode(tmp_path / "a.mp4", pan, 30)), [pan[t // 4 * 4] for t in range(33)]
    usual, jerky = (run_metric("movie", frames(clip), frames(pan)).values for clip in (coded, repeated))
    assert jerky["temporal"] / usual["temporal"] > 3 * jerky["spatial"] / usual["spatial"] > 3


def test_an_ordinary_encode(tmp_path):
    source, maps = pictures("carphone_pristine.mp4", 33), []
    found = run_metric("movie", frames(read(encode(tmp_path / "a.mp4", source, 30))), frames(source), maps=maps)
    assert 1e-4 < found.score < 1e-2
    assert found.score == pytest.approx(found.values["spatial"] * found.values["temporal"] ** 0.5)
    assert [each["movie"].shape for each in maps if each] == [(144, 176)]
    assert not found.notes


@pytest.mark.parametrize(
    ("count", "first", "step", "subsample", "judged"),
    [
        (1, 0, 16, 1, [0]),
        (32, 0, 16, 1, [15]),
        (33, 0, 16, 1, [16]),
        (65, 0, 16, 1, [16, 32, 48]),
        (50, 1003, 16, 1, [1019, 1024]),
        (42, 0, 4, 1, [16, 20, 24]),
        (42, 0, 4, 2, [16, 24]),
    ],
)
def test_which_frames_are_judged(count, first, step, subsample, judged):
    clip = frames(lumas(count, 48, 48), first)
    found = run_frames(["movie"], clip, clip, options={"movie": {"step": step}}, subsample=subsample).metrics["movie"]
    assert list(found.series.get("frame", [0])) == judged
    assert any("mirrored in time" in note for note in found.notes) == (count < 33)
