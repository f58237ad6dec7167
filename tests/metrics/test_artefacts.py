"""Each detector against its own fault, added to real footage."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from tests.support.footage import encode, frames, pictures, read, write
from tests.support.programmes import check, interlaced, shot, weave, whole_programme
from tests.support.running import run_frames, run_metric
from vqsuite_metrics.artefacts.kernel import gather, share_outside

CLIPS = ["carphone_pristine.mp4", "bikes.mp4"]


def events(clip, options=None, **format):
    result = run_frames(["artefacts"], frames(clip, **format), options={"artefacts": options or {}})
    return [(event.kind, event.frame, event.count) for event in result.events]


def on_luma(clip, change):
    return [
        (np.clip(np.rint(change(y.astype(float), n)), 0, 255).astype(np.uint8), *rest)
        for n, (y, *rest) in enumerate(clip)
    ]


def telecine(film):
    """Four frames A B C D become the fields AA BB BC CD DD."""
    order = [(0, 0), (1, 1), (1, 2), (2, 3), (3, 3)]
    return [weave(film[n + top], film[n + bottom]) for n in range(0, len(film) - 3, 4) for top, bottom in order]


def brick_wall(y, share):
    """A sharp low-pass filter, which rings."""
    spectrum = fft.dctn(y)
    spectrum[round(share * y.shape[0]) :] = spectrum[:, round(share * y.shape[1]) :] = 0
    return fft.idctn(spectrum)


@pytest.fixture(params=CLIPS)
def clip(request):
    return list(pictures(request.param, 60))


@pytest.fixture(params=["raw", "encoded"])
def deliver(request, tmp_path):
    def delivered(clip, **options):
        return clip if request.param == "raw" else read(encode(tmp_path / "delivery.mp4", clip, crf=20, **options))

    return delivered


FAULTS = {
    "blur": lambda y, n, step: ndimage.gaussian_filter(y, 0.7 * step),
    "ringing": lambda y, n, step: y + 0.7 * step * (y - ndimage.gaussian_filter(y, 1.2)),
    "noise": lambda y, n, step: y + np.random.default_rng(n).normal(0, 2 * step, y.shape),
    "flicker": lambda y, n, step: y + 2 * step * (-1) ** n,
    "ghosting": lambda y, n, step: y + 0.15 * step * (np.roll(y, 12, 1) - y),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_measure_rises_with_its_fault(clip, fault):
    clips = [on_luma(clip[:4], lambda y, n, step=step: FAULTS[fault](y, n, step)) for step in range(4)]
    found = [run_metric("artefacts", frames(each)).values[fault] for each in clips]
    assert np.all(np.diff(found) > 0.05 * found[0])


@pytest.mark.parametrize("name", [*CLIPS, "bigbuckbunny.mp4"])
def test_staircases_are_aliasing(name):
    small = ndimage.gaussian_filter(pictures(name, 40)[39][0].astype(np.float32), 1)[::2, ::2]
    enlarged = (frames([ndimage.zoom(small, 2, order=order)]) for order in (3, 0))
    smooth, jagged = (run_metric("artefacts", each).values["aliasing"] for each in enlarged)
    assert smooth < 0.2 < 0.4 < jagged


def test_a_trail_is_the_share_of_the_frame_before():
    film = [y.astype(float) for y, *_ in pictures("bikes.mp4", 110)[96:]]
    for share, least, most in ((0, 0, 0.12), (0.3, 0.25, 0.6)):
        clip = [((1 - share) * now + share * before).astype(np.uint8) for before, now in pairwise(film)]
        assert least <= np.median(run_metric("artefacts", frames(clip)).series["ghosting"]) <= most


def test_colour_noise_is_the_deviation():
    y, cb, cr = (np.full(size, 128, np.float32) for size in ((360, 640), (180, 320), (180, 320)))
    noisy = np.random.default_rng(1).normal(128, 4, (2, 180, 320)).astype(np.float32)
    found = [run_metric("artefacts", frames([each])).values for each in ((y, cb, cr), (y, *noisy))]
    assert [each["colour_noise"] for each in found] == pytest.approx([0, 4], rel=0.06)
    assert found[1]["noise"] == 0


@pytest.mark.parametrize("rate", [24, 30, 50, 120])
def test_flicker_sees_a_dip_of_100_ms_at_any_rate(rate):
    def flicker(level):
        clip = [np.full((16, 16), level(n / rate), np.uint8) for n in range(2 * rate)]
        return run_metric("artefacts", frames(clip, rate=Fraction(rate))).values["flicker"]

    assert flicker(lambda time: 100 - 20 * (1 <= time < 1.099)) == pytest.approx(20 * 0.1 / 2, rel=0.26)
    assert flicker(lambda time: 100 - 20 * (time > 1)) == flicker(lambda time: 20 + 100 * time) == 0


def test_a_sharp_filter_rings_and_a_soft_one_does_not(clip):
    changes = [lambda y, n: ndimage.gaussian_filter(y, 1), lambda y, n: y, lambda y, n: brick_wall(y, 0.4)]
    soft, clean, sharp = (
        run_metric("artefacts", frames(on_luma(clip[30:33], each))).values["ringing"] for each in changes
    )
    assert soft < clean < sharp


@pytest.mark.parametrize(("encoder", "steps"), [("mpeg2video", (2, 8, 24)), ("libx264", (24, 38, 48))])
@pytest.mark.parametrize("crop", [0, 3])
def test_blockiness_rises_with_the_quantiser(tmp_path, clip, encoder, steps, crop):
    coded = (read(write(tmp_path / "coded.ts", clip[-6:], encoder, qmin=q, qmax=q)) for q in steps)
    found = [
        run_metric("artefacts", frames([y[crop:, crop:] for y, *_ in each])).values["blockiness"] for each in coded
    ]
    assert found[0] < found[1] < found[2]


def test_noise_is_the_deviation_even_in_a_letterbox():
    picture = np.full((360, 640), 16, np.float32)
    picture[64:-72] = np.random.default_rng(1).normal(120, 5, (224, 640))
    found = run_metric("artefacts", frames([picture])).values
    assert found["noise"] == pytest.approx(5, rel=0.06)
    assert found["blockiness"] < 0.02


@pytest.mark.parametrize("name", [*CLIPS, "carphone_distorted.mp4"])
def test_clean_footage_raises_nothing(name):
    assert events(pictures(name)) == []


@pytest.mark.parametrize("name", ["clips/ferris_720p25.mp4", "clips/flower_720p30.264", "rated/inrs/reference.mp4"])
def test_other_clean_footage_raises_nothing(shared, name):
    assert events(read(shared / "data" / name, 60)) == []


def test_a_change_of_frame_rate_is_noted_and_no_fault():
    found = run_metric("artefacts", frames(pictures("bigbuckbunny.mp4", 60)))
    assert (found.score, found.values["repeated"]) == (0, 3 / 60)
    assert "3 lone repeated frames" in found.notes[0]


def test_black(clip, deliver):
    black = tuple(np.full_like(plane, level) for plane, level in zip(clip[0], (16, 128, 128), strict=True))
    clip[5], clip[20:40] = black, [black] * 20
    assert events(deliver(clip)) == [("black", 5, 1), ("black", 20, 20)]
    assert events(clip, {"black_seconds": 0.5}) == [("black", 20, 20)]


def test_a_dark_scene_and_a_caption_are_not_black(clip):
    caption = np.full((288, 352), 16, np.uint8)
    caption[140:150, 100:140:3] = 235
    assert events([caption]) == events(on_luma(clip[:20], lambda y, n: 16 + (y - 16) / 6)) == []


def test_freeze(clip, deliver):
    clip[21:41] = [clip[20]] * 20
    assert events(deliver(clip)) == [("freeze", 21, 20)]
    assert events(clip, {"freeze_seconds": 2}) == [("jerky", 21, 20)]
    assert run_metric("artefacts", frames(clip)).score == 20 / 60


def test_a_freeze_outlasts_key_frames(tmp_path, clip):
    clip[11:] = [clip[10]] * 49
    assert events(read(write(tmp_path / "keys.mp4", clip, "libx264", crf=26, g=18))) == [("freeze", 11, 49)]


def test_a_small_moving_object_is_no_freeze():
    still = [pictures("bikes.mp4", 1)[0][0].copy() for _ in range(30)]
    for n, picture in enumerate(still):
        picture[100:106, 6 * n : 6 * n + 6] = 16
    assert {kind for kind, _, _ in events(still)} <= {"jerky"}


@pytest.mark.parametrize("hold", [2, 3])
def test_jerkiness(clip, deliver, hold):
    clip[6:30] = [clip[n // hold * hold] for n in range(6, 30)]
    assert events(deliver(clip)) == [("jerky", 7, 23)]


@pytest.mark.parametrize(("rate", "hold", "is_jerky"), [(25, 2, True), (50, 2, False), (50, 4, True), (120, 5, False)])
def test_jerkiness_goes_by_time(rate, hold, is_jerky):
    clip = [each for each in shot(2, 24) for _ in range(hold)]
    assert [kind for kind, _, _ in events(clip, rate=Fraction(rate))] == ["jerky"] * is_jerky


@pytest.mark.parametrize("crf", [28, 36])
def test_slow_compressed_motion_is_not_jerky(tmp_path, crf):
    y, cb, cr = (plane[:144, :176] for plane in pictures("bigbuckbunny.mp4", 1)[0])
    pan = on_luma([(y, cb[:72, :88], cr[:72, :88])] * 60, lambda y, n: ndimage.shift(y, (0, n / 8), mode="mirror"))
    assert events(read(encode(tmp_path / "pan.mp4", pan, crf=crf))) == []


def test_what_a_programme_means_to_do_is_only_noted(deliver):
    result = check("artefacts", deliver(whole_programme()))
    assert {(event.kind, event.severity) for event in result.events} == {("black", "note"), ("freeze", "note")}
    assert result.metrics["artefacts"].score == 0


def test_declared_interlace_is_no_combing():
    clip = interlaced(shot(2, 60))
    assert [event.kind for event in check("artefacts", clip).events] == ["combing"]
    assert check("artefacts", clip, facts=({"scan": "tff"}, {})).events == []


def test_fine_lines_in_a_moving_picture_are_no_combing():
    blinds = np.zeros((144, 176))
    blinds[20:60:2, 20:100] = 30
    assert events(on_luma(shot(0), lambda y, n: np.clip(y, 16, 200) + blinds)) == []


def test_combing(clip, deliver):
    clip[2:12] = [weave(clip[n], clip[n + 1]) for n in range(2, 12)]
    [(kind, start, count)] = events(deliver(clip, bf=0))  # a B picture would take on the comb of a later frame
    assert (kind, start) == ("combing", 2)
    assert 8 <= count <= 10  # a frame without motion has no comb


@pytest.mark.parametrize(("name", "first"), [("carphone_pristine.mp4", 1), ("bikes.mp4", 2)])
def test_combing_among_b_pictures(tmp_path, name, first):
    """Carphone's frame 1 visibly takes on the comb of frame 2, from which it is predicted."""
    clip = list(pictures(name, 60))
    clip[2:12] = [weave(clip[n], clip[n + 1]) for n in range(2, 12)]
    [(kind, start, count)] = events(read(encode(tmp_path / "delivery.mp4", clip, crf=20)))
    assert (kind, start) == ("combing", first)
    assert 8 <= count <= 10


@pytest.mark.parametrize("step", [1, 2])
def test_interlaced_video_with_uneven_motion_is_no_cadence(step):
    film = pictures("carphone_pristine.mp4")
    assert {kind for kind, _, _ in events([weave(*film[n : n + 2]) for n in range(0, 119, step)])} == {"combing"}


def test_cadence_with_the_bottom_field_first(clip):
    assert events([tuple(plane[::-1].copy() for plane in frame) for frame in telecine(clip)]) == [("cadence", 2, 73)]


def test_fine_static_lines_and_noise_are_no_combing(clip):
    card = np.full((144, 176), 40, np.uint8)
    card[::2] = 200
    assert events([card] * 3) == []
    assert events(on_luma(clip[:5], lambda y, n: np.clip(FAULTS["noise"](y, n, 8), 16, 235))) == []


def test_cadence_is_found_from_its_first_repeated_field(clip, deliver):
    assert events(deliver(clip[:10] + telecine(clip[10:]))) == [("cadence", 12, 58)]


def test_a_broken_cadence_is_two_events(clip):
    video = telecine(clip)
    assert [(kind, start) for kind, start, _ in events(video[:35] + video[36:])] == [("cadence", 2), ("cadence", 36)]


def test_pulldown_by_whole_frames(clip):
    assert events([clip[n * 4 // 5] for n in range(2, 50)]) == [("cadence", 4, 41)]


@pytest.mark.parametrize(("plane", "level"), [(0, 250), (0, 4), (1, 254)])
def test_levels(clip, deliver, plane, level):
    for n in range(30, 36):
        clip[n] = tuple(each.copy() for each in clip[n])
        clip[n][plane][:32, :64] = level
    assert events(deliver(clip)) == [("levels", 30, 6)]
    assert events(clip, full_range=True) == events(clip, {"footroom": 8, "headroom": 8}) == []


def test_depth_and_range_do_not_change_the_measures(clip):
    def values(change, **format):
        return run_metric("artefacts", frames([change(y) for y, *_ in clip[:3]], **format)).values

    plain = values(lambda y: y)
    assert values(lambda y: y.astype(np.uint16) * 256, bit_depth=16) == plain
    assert values(lambda y: (y - np.float32(16)) * np.float32(255 / 219), full_range=True) == pytest.approx(
        plain, 0.05, 1e-3
    )


def line_sums(s):
    """The twin of the kernel's measures, for lines of ten samples along the last axis."""
    step = np.abs(s[..., 5] - s[..., 4])
    rising = s * np.where(s[..., 8:].mean(-1) > s[..., :2].mean(-1), 1, -1)[..., None]
    low, high = rising[..., :2].mean(-1), rising[..., 8:].mean(-1)
    height = np.where((high - low > 32) & (rising[..., 5] - rising[..., 4] > (high - low) / 4), high - low, 0)
    overshoot = np.minimum(rising[..., 5:8].max(-1) - high, low - rising[..., 2:5].min(-1)).clip(0, height / 2)
    teeth = np.diff(s[..., 1:9]) * (-1) ** np.arange(7)
    zigzag = (teeth > 4).all(-1) | (teeth < -4).all(-1)
    sharp = np.maximum(step - np.abs(s[..., 9] - s[..., 0]) / 9, 0)
    return [each.sum() for each in (step, sharp, height, overshoot, zigzag)]


@given(st.integers(16, 70), st.integers(16, 70), st.sampled_from([np.uint8, np.uint16, np.float32]), st.integers(0, 99))
def test_the_kernel_equals_numpy(height, width, dtype, seed):
    def by_block(plane):
        edges = [16 * np.arange(side // 16) for side in plane.shape]
        return np.add.reduceat(np.add.reduceat(plane, edges[0], 0), edges[1], 1)

    planes = np.random.default_rng(seed).integers(0, 256, (2, height, width + 5)).astype(dtype)[:, :, :width]
    found = gather(planes[0], planes[1], 0.5, 8.0)
    now, before = planes.astype(np.float64) * 0.5 + 8
    rows = np.arange(6, height - 5, 3)
    rough = np.zeros_like(now)
    rough[rows + 5, :-2] = np.abs(np.diff(np.diff(now, 2, 0), 2, 1))[rows - 1]
    lines = sliding_window_view(now[rows], 10, 1), sliding_window_view(now, 10, 0)[rows - 4]
    expected = (
        *map(by_block, (now, now - before, rough)),
        np.abs(np.diff(now[rows])).clip(0, 6).sum(0),
        np.abs(np.diff(now, axis=0)).clip(0, 6).sum(1),
        np.abs(now - before).sum(1),
        np.array([line_sums(each) for each in lines]),
    )
    for ours, twin in zip(found, expected, strict=True):
        assert ours == pytest.approx(twin, rel=1e-5)
    assert share_outside(planes[0], 16, 235) == ((planes[0] < 16) | (planes[0] > 235))[::3].mean()


@given(st.integers(16, 200), st.integers(16, 200), st.integers(0, 99))
def test_any_picture_has_finite_measures(height, width, seed):
    clip = list(np.random.default_rng(seed).integers(16, 236, (4, height, width)).astype(np.uint8))
    assert all(np.isfinite(value) for value in run_metric("artefacts", frames(clip)).values.values())
