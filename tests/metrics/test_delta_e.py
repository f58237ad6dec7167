"""The colour differences against colour-science, which is both their twin and their oracle, and against libvmaf."""

import colour
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.codec_pairs import frame_pairs, libvmaf, real_pair, reshaped, signal
from tests.support.footage import frames
from tests.support.running import run_metric
from vqsuite.errors import VqsError
from vqsuite.kernels import display, jit
from vqsuite.kernels.simd import load, pointer, store
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Frame
from vqsuite_metrics._colour.powers import LEAST, MOST, power, power_law
from vqsuite_metrics.delta_e.distances import ciede2000

SPACES = {"bt709": colour.models.RGB_COLOURSPACE_BT709, "bt2020": colour.models.RGB_COLOURSPACE_BT2020}
TAGS = {"full_range": [False, True], "matrix": ["bt709", "bt601", "bt2020"], "primaries": list(SPACES)}
FORMULAS = ("cielab", "cieluv", "ciede2000")


def cie(formula, distorted, reference):
    to_space = colour.XYZ_to_Luv if formula == "cieluv" else colour.XYZ_to_Lab
    to_xyz = SPACES[reference.format.primaries].matrix_RGB_to_XYZ
    both = [np.nan_to_num(to_space(signal(frame) ** 2.4 @ to_xyz.T)) for frame in (reference, distorted)]
    return colour.delta_E(*both, method="CIE 2000" if formula == "ciede2000" else "CIE 1976")


def itp(distorted, reference, white=100):
    curves = {"sdr": lambda v: white * v**2.4, "pq": colour.models.eotf_BT2100_PQ, "hlg": colour.models.eotf_BT2100_HLG}
    format = reference.format
    nits = [curves[format.transfer](signal(frame)) for frame in (reference, distorted)]
    wide = [colour.RGB_to_RGB(each, SPACES[format.primaries], SPACES["bt2020"]) for each in nits]
    return colour.delta_E(*map(colour.RGB_to_ICtCp, wide), method="ITP")


def assert_agrees(name, distorted, reference, expected, **options):
    maps = []
    found = run_metric(name, [distorted], [reference], maps=maps, **options)
    assert found.score == pytest.approx(expected.mean(), rel=1e-3, abs=1e-4)
    # Opposite hues are a step in CIEDE2000, so a rare pixel may fall on its other side.
    assert np.isclose(maps[0][name], expected, 1e-3, 0.02).mean() > 0.995
    worst = np.percentile(expected, 99, method="inverted_cdf")
    assert found.values["percentile_99"] == pytest.approx(worst, rel=1e-3, abs=0.02)
    assert found.values["share_above_1"] == pytest.approx((expected > 1).mean(), abs=0.01)


@given(frame_pairs((10, 10), (70, 30), **TAGS), st.sampled_from(FORMULAS))
def test_the_cie_formulas(pair, formula):
    assert_agrees("delta-e", *pair, cie(formula, *pair), formula=formula)


@pytest.mark.parametrize("transfer", ["sdr", "pq", "hlg"])
@given(data=st.data())
def test_itp(transfer, data):
    tags = TAGS | {"transfer": [transfer]} | ({"primaries": ["bt2020"]} if transfer == "hlg" else {})
    pair, white = data.draw(frame_pairs((10, 10), (70, 30), **tags)), data.draw(st.sampled_from([100, 203]))
    assert_agrees("delta-e-itp", *pair, itp(*pair, white), white=white)


def test_an_encode_and_the_smallest_step_of_twelve_bits(shared):
    coded = [clip[:1] for clip in real_pair(shared)]
    deep = reshaped(coded[1], 160, 90, 12)
    for clips, depth in ((coded, 8), (([[deep[0][0] + 1, *deep[0][1:]]], deep), 12)):
        pair = [frames(clip, bit_depth=depth)[0] for clip in clips]
        for formula in FORMULAS:
            assert_agrees("delta-e", *pair, cie(formula, *pair), formula=formula)
        for transfer in ("sdr", "pq", "hlg"):
            pair = [frames(clip, bit_depth=depth, transfer=transfer, primaries="bt2020")[0] for clip in clips]
            assert_agrees("delta-e-itp", *pair, itp(*pair))


def patch(light, **tags):
    """A frame of one colour in linear light."""
    y, cb, cr = display.rgb_to_ycbcr("bt709") @ light
    format = Format(width=1, height=1, subsampling=(1, 1), transfer="linear", **tags)
    return [Frame([np.float32([[code]]) for code in (16 + 219 * y, 128 + 224 * cb, 128 + 224 * cr)], format)]


def test_the_itp_test_vector():
    pair = (patch(light, primaries="bt2020") for light in ((1.1, 1, 0.9), (1, 1, 1)))
    assert run_metric("delta-e-itp", *pair).score == pytest.approx(11.0357, abs=2e-3)


@jit
def between(rows):
    left, right = (
        (pointer(rows[0]), pointer(rows[1]), pointer(rows[2])),
        (pointer(rows[3]), pointer(rows[4]), pointer(rows[5])),
    )
    ciede2000(left, right, rows.shape[1], (1.0, 1.0, 1.0), pointer(rows[6]))


def test_ciede2000_on_its_test_vector_on_greys_and_all_round_the_hues():
    labs = np.random.default_rng(0).uniform((0, -110, -110), (100, 110, 110), (2, 4096, 3)).astype(np.float32)
    labs[:, 0] = (50, 2.6772, -79.7751), (50, 0, -82.7485)  # the first of Sharma, Wu and Dalal's pairs
    labs[0, 1:20, 1:] = labs[1, 10:30, 1:] = 0
    rows = np.ascontiguousarray(np.vstack([*labs[0].T, *labs[1].T, labs[0, :, 0]]))
    between(rows)
    assert rows[6, 0] == pytest.approx(2.0425, abs=1e-4)
    assert rows[6] == pytest.approx(colour.delta_E(*labs.astype(float), method="CIE 2000"), rel=1e-4)


@pytest.mark.parametrize(
    ("depth", "subsampling", "tags"),
    [(8, (2, 2), {}), (10, (2, 2), {"full_range": True, "matrix": "bt601"}), (12, (1, 1), {}), (8, (2, 1), {})],
)
def test_ciede2000_matches_libvmaf(tmp_path, shared, depth, subsampling, tags):
    random = np.random.default_rng(0)
    wild = [[random.integers(0, 256, (rows, 2 * rows), np.uint8) for rows in (100, 50, 50)] for _ in range(2)]
    clips = [[*clip[:2], picture] for clip, picture in zip(real_pair(shared), wild, strict=True)]

    def as_frames(layout):
        return [frames(reshaped(clip, 200, 100, depth, layout), bit_depth=depth, **tags) for clip in clips]

    misplaced = subsampling == (2, 1)  # libvmaf is right on the same chroma as 4:4:4
    log = libvmaf(tmp_path, *as_frames((1, 1) if misplaced else subsampling), "model='':feature=name=ciede")
    found = run_metric("ciede2000", *as_frames(subsampling))
    assert found.series["score"] == pytest.approx([each["metrics"]["ciede2000"] for each in log["frames"]], abs=1e-4)
    assert bool(found.notes) == bool(tags or misplaced)


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
def test_the_cie_formulas_refuse_hdr(transfer):
    clip = frames([np.zeros((8, 8), np.uint8)], transfer=transfer)
    with pytest.raises(VqsError, match="use delta-e-itp"):
        run_metric("delta-e", clip, clip)


@jit
def powers(values, law):
    for x in range(0, values.size, LANES):
        store(pointer(values), x, power(load(pointer(values), x), law))


@pytest.mark.parametrize("exponent", [0.159, 1 / 3, 2])
def test_a_power_over_its_whole_range(exponent):
    values = np.geomspace(LEAST, MOST, 4096).astype(np.float32)
    expected = values.astype(float) ** exponent
    powers(values, power_law(exponent))
    assert values == pytest.approx(expected, rel=1e-6, abs=0)
