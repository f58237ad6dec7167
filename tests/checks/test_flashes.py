"""Flashes just over and just under each limit. These pictures are only ever measured: do not play them."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import encode, frames, pictures, read
from tests.support.programmes import check, findings, flat, weave
from vqsuite.kernels import linear_light
from vqsuite.kernels.display import rgb_to_xyz, rgb_to_ycbcr
from vqsuite.results.result import Result
from vqsuite.run.request import Request
from vqsuite.run.run import Run
from vqsuite_metrics.flashes.changes import Changes
from vqsuite_metrics.flashes.light import Light

SIZE = (100, 160)


def colour(red, green=None, blue=None):
    """8-bit codes for this light in cd/m²."""
    signal = (np.array([red, red if green is None else green, red if blue is None else blue]) / 200) ** (1 / 2.4)
    return np.rint(rgb_to_ycbcr("bt709") @ signal * (219, 224, 224) + (16, 128, 128))


def screen(codes, area=1.0):
    picture = flat(*colour(10), size=SIZE)
    for plane, code in zip(picture, codes, strict=True):
        plane[:, : round(area * plane.shape[1])] = code
    return picture


def flashing(changes=8, hold=3, area=1.0, dark=(10,), bright=(100,)):
    """The first change is at frame 5."""
    states = screen(colour(*dark), area), screen(colour(*bright), area)
    return [states[0]] * 5 + [states[n % 2] for n in range(1, changes + 1) for _ in range(hold)]


def kinds(clip, **more):
    return [kind for kind, _, _ in findings("flashes", clip, **more)]


RED, TEAL = (60, 2, 2), (2, 18, 18)
LIMITS = {
    "count": ({"changes": 7}, {"changes": 6}, "flash"),
    "rate": ({"changes": 12, "hold": 4}, {"changes": 12, "hold": 5}, "flash"),
    "area": ({"area": 0.2625}, {"area": 0.2375}, "flash"),
    "contrast": ({"bright": (32,)}, {"bright": (28,)}, "flash"),
    "darker state": ({"dark": (155,), "bright": (195,)}, {"dark": (165,), "bright": (200,)}, "flash"),
    "red share": ({"bright": (50, 5, 5), "dark": TEAL}, {"bright": (50, 7.5, 7.5), "dark": TEAL}, "red-flash"),
    "red distance": ({"bright": RED, "dark": (16, 15, 15)}, {"bright": RED, "dark": (26, 12, 12)}, "red-flash"),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_each_limit_after_encoding(tmp_path, limit):
    over, under, kind = LIMITS[limit]
    found = [kinds(read(encode(tmp_path / "coded.mp4", flashing(**each), crf=23))) for each in (over, under)]
    assert found == [[kind], []]


def test_the_event_runs_from_the_first_change_to_the_last():
    [event] = check("flashes", flashing(10, area=0.5)).events
    assert (event.kind, event.severity, event.frame, event.count) == ("flash", "warning", 5, 28)
    assert event.details["area"] == 0.5


@pytest.mark.parametrize(("code", "fails"), [(400, True), (399, False)])
def test_ten_bit_code_400_is_20_nits(code, fails):
    assert kinds([flat(y, 512, 512, SIZE, np.uint16) for y in (64, code) * 4], bit_depth=10) == ["flash"] * fails


@pytest.mark.parametrize(("rate", "fails"), [(30, False), (Fraction(30000, 1001), False), (31, True)])
def test_the_window_is_half_open(rate, fails):
    assert kinds(flashing(7, hold=5), rate=rate) == ["flash"] * fails


def test_halves_in_opposite_phase():
    half = screen(colour(100), 0.5)
    assert kinds([half, tuple(plane[:, ::-1].copy() for plane in half)] * 5) == ["flash"]


def test_a_staircase_is_one_change():
    assert kinds([screen(colour(nits)) for nits in (0, 25, 50, 75, 100, 125, 150, 125, 100, 75, 50, 25, 0)]) == []


def test_slow_shallow_waves_pass_only_within_66_ms():
    clip = [screen(colour(nits)) for nits in (10, 18, 26, 34, 26, 18) * 5]
    assert (kinds(clip), kinds(clip, options={"within_ms": 66})) == (["flash"], [])
    assert kinds(flashing(), options={"within_ms": 66}) == ["flash"]


@pytest.mark.parametrize(("darker", "brighter", "fails"), [(650, 664, True), (650, 660, False)])
def test_hdr_goes_by_contrast_above_160_nits(darker, brighter, fails):
    clip = [flat(y, 512, 512, SIZE, np.uint16) for y in (darker, brighter) * 4]
    assert kinds(clip, bit_depth=10, transfer="pq") == ["flash"] * fails


def test_srgb_has_its_own_curve():
    clip = [flat(y, size=SIZE) for y in (16, 96) * 4]
    assert (kinds(clip), kinds(clip, facts=({"declared": {"transfer": "srgb"}}, {}))) == ([], ["flash"])


def test_each_field_is_a_picture():
    clip = [weave(screen(colour(10)), screen(colour(100)))] * 6
    assert (kinds(clip), kinds(clip, facts=({"scan": "tff"}, {}))) == ([], ["flash"])


def test_changes_within_20_ms_count_together_at_high_rates():
    early, late = (flashing(area=0.15, hold=4) for _ in range(2))
    both = zip([*early, early[-1]], [late[0], *late], strict=True)
    clip = [(np.maximum(a[0], b[0][:, ::-1]), *a[1:]) for a, b in both]
    assert (kinds(clip, rate=50), kinds(clip, rate=60)) == ([], ["flash"])


def test_the_webs_area():
    assert kinds(flashing(area=0.1), options={"area": "web"}) == ["flash"]
    assert kinds(flashing(area=0.075), options={"area": "web"}) == kinds(flashing(area=0.1)) == []


def test_red_near_black_is_not_saturated():
    assert kinds(flashing(dark=(0,), bright=(1, 0, 0))) == kinds(flashing(dark=(1.5, 0, 0), bright=(3, 0, 0))) == []


def test_sustained_flashing_is_a_note():
    events = check("flashes", flashing(30, hold=5)).events
    assert [(each.kind, each.severity) for each in events] == [("sustained-flash", "note")]


def test_real_footage_raises_nothing():
    assert check("flashes", pictures("bikes.mp4")).events == []


@pytest.mark.parametrize("name", ["ferris_720p25.mp4", "flower_720p30.264"])
def test_other_real_footage_raises_nothing(shared, name):
    assert check("flashes", read(shared / "data" / "clips" / name, 60)).events == []


@pytest.mark.parametrize("split", [110, 158, 170])
def test_a_split_job_counts_as_an_unsplit_one(split):
    """The last change before the burst is a rise, long before the history of the second stretch."""
    levels = [0] * 2 + [40] * 148 + [100, 100, 10, 10] * 3 + [100] * 20
    clip = frames([screen(colour(nits)) for nits in levels])
    run = Run(Request(clip, None, ["flashes"], threads=1))
    aligned = Result({}, None)
    aligned._set_pairs(*[range(len(clip))] * 3)

    def scores(rows):
        recording = run.measure_stretch(aligned, rows, clip[0].format, lambda rows: [(clip[n], None) for n in rows])
        return recording.records(run.plan.reported["flashes"])["score"].tolist()

    whole = scores(range(len(clip)))
    assert max(whole) == 1
    assert scores(range(split)) + scores(range(split, len(clip))) == whole


@given(st.sampled_from([9, 70, 515, 1030]), st.sampled_from(["sdr", "pq", "hlg"]), st.booleans(), st.integers(0, 9))
def test_the_light_equals_numpy(width, transfer, interlaced, seed):
    planes = np.random.default_rng(seed).integers(0, 256, (3, 17, width)).astype(np.uint8)
    [frame] = frames([tuple(planes)], transfer=transfer, primaries="bt2020")
    light, size = Light(frame.format, interlaced, False), {515: 2, 1030: 4}.get(width, 1)
    (rows, columns), out, high = light.shape, light.buffer(1)[0], max(size, 2)
    light.read(frame, 1, out)
    to_bt709 = np.linalg.solve(rgb_to_xyz("bt709"), rgb_to_xyz("bt2020"))
    nits = np.einsum("ij,jyx->iyx", to_bt709, linear_light(frame)) * (200 if transfer == "sdr" else 203)
    cells = nits[:, : rows * high, : columns * size].reshape(3, rows, high, columns, size)
    taken = [row for row in (high // 2 - 1, high // 2) if row % 2 or not interlaced]
    assert out[..., :columns] == pytest.approx(cells[:, :, taken].mean((2, 4)), abs=5e-4 * nits.max())


def twin_changes(light, rate):
    """The ticks and directions of one cell's changes of luminance and of red, as the specification words them."""
    xyz = light @ rgb_to_xyz("bt709").T
    uv = np.where(
        light.max(1)[:, None] < 0.5, (0.1978, 0.4683), xyz[:, :2] * (4, 9) / (xyz @ (1, 15, 3) + 1e-9)[:, None]
    )
    red = (light[:, 0] >= 0.8 * light.sum(1)) & (light[:, 0] >= 2)
    bright, reds = [(0, 0)], [(0, 0)]
    for now, value in enumerate(xyz[:, 1]):
        since = xyz[bright[-1][0] : now + 1, 1]
        if bright[-1][1] != 1 and value - since.min() >= 20 and since.min() < 160:
            bright.append((now, 1))
        elif bright[-1][1] != -1 and since.max() - value >= 20 and value < 160:
            bright.append((now, -1))
        earlier, turn = range(max(now - max(int(0.066 * rate), 1), 0), now), 1 if red[now] else -1
        if reds[-1][1] != turn and any(red[n] != red[now] and np.hypot(*uv[n] - uv[now]) > 0.2 for n in earlier):
            reds.append((now, turn))
    return bright[1:], reds[1:]


@given(st.sampled_from([15, 25, 48]), st.integers(0, 99))
def test_the_counting_equals_plain_python(rate, seed):
    palette = np.array(
        [colour(*each) for each in [(0,), (12,), (27,), (90,), (170,), (198,), RED, (30, 9, 9)]], np.uint8
    )
    choices = np.random.default_rng(seed).integers(0, len(palette), (40, 1, 24)).repeat(2, 1)
    clip = frames([tuple(np.moveaxis(palette[each], 2, 0).copy()) for each in choices])
    changes = Changes(Light(clip[0].format, False, False), Fraction(rate), None, False)
    found = np.array([changes.add(frame, 0, False) for frame in clip])
    light, twin = 200 * np.array([linear_light(frame)[:, 0] for frame in clip], float), np.zeros((40, 2, 3))
    for cell in range(24):
        for kind, turns in enumerate(twin_changes(light[..., cell], rate)):
            for now in range(40):
                if sum(now - rate < tick <= now for tick, _ in turns) >= 7:
                    twin[now, kind] += 1, (now, 1) in turns, (now, -1) in turns
    assert found[..., :3] == pytest.approx(twin / 24)
