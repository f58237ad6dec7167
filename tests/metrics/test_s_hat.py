from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

from tests.support.footage import encode, frames, pictures, read, write
from tests.support.running import run_frames, run_metric, vqs

CARPHONE = "carphone_pristine.mp4"


def lumas(count=12):
    return [picture[0].astype(np.float32) for picture in pictures(CARPHONE, count)]


def twin(distorted, reference):
    def information(clip):
        clip = np.array(clip, float)
        spatial = [np.hypot(ndimage.sobel(y, 0), ndimage.sobel(y, 1))[1:-1, 1:-1].std() for y in clip]
        return np.array(spatial), np.diff(clip, axis=0).std((1, 2))

    (si, ti), (reference_si, reference_ti) = information(distorted), information(reference)
    m1 = np.sqrt(np.mean((5.81 * (reference_si - si) / reference_si) ** 2))
    m2 = np.convolve(0.108 * np.maximum(reference_ti - ti, 0), [-1, 2, -1], "valid").std()
    m3 = 4.23 * np.log10(np.maximum(ti, 0.5) / np.maximum(reference_ti, 0.5)).max()
    return {"m1": m1, "m2": m2, "m3": m3, "unclipped": 4.77 - 0.992 * m1 - 0.272 * m2 - 0.356 * m3}


@pytest.mark.parametrize(
    ("distorted", "reference", "expected"),
    [
        ("carphone_x264", "carphone_ref", (0.5543, 0.2204, 0.0041, 4.1587)),
        ("bikes_held", "bikes_ref", (0.2679, 3.7191, 1.6298, 2.9124)),
        ("bunny_x264", "bunny_ref", (0.1882, 0.0537, 0.9220, 4.2404)),
    ],
)
def test_against_an_independent_version(shared, distorted, reference, expected):
    found = run_metric("s-hat", *(frames(read(shared / f"oracles/small/{n}.mp4")) for n in (distorted, reference)))
    assert (*(found.values[key] for key in ("m1", "m2", "m3")), found.score) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("crf", "expected"), [(12, 4.73), (20, 4.68), (28, 4.54), (36, 4.07), (44, 3.39), (51, 2.09)])
def test_a_ladder_against_an_independent_version(tmp_path, crf, expected):
    source = pictures(CARPHONE, 60)
    coded = read(write(tmp_path / "a.mp4", source, "libx264", rate=Fraction(30000, 1001), crf=crf))
    close = pytest.approx(expected, abs=0.05 if crf < 51 else 0.15)  # its encodes are not the same bit for bit
    assert run_metric("s-hat", frames(coded), frames(source)).score == close


def test_against_the_twin_with_held_frames():
    reference = lumas()
    held = [ndimage.gaussian_filter(reference[index // 3 * 3], 1) for index in range(len(reference))]
    assert run_metric("s-hat", frames(held), frames(reference)).values == pytest.approx(twin(held, reference), 1e-4)


def test_half_the_contrast_and_an_added_constant():
    reference = lumas()
    halved = run_metric("s-hat", frames([y / 2 for y in reference]), frames(reference))
    assert (halved.values["m1"], halved.values["m3"]) == pytest.approx((2.905, -1.2734), abs=1e-4)
    assert "counts as a gain" in halved.notes[0]
    assert run_metric("s-hat", frames([y + 9 for y in reference]), frames(reference)).score == pytest.approx(4.77)


@pytest.mark.parametrize(
    ("count", "rate", "note"),
    [(1, 25, "m2 and m3 are"), (4, 25, "m2 is"), (12, 60, "not 60"), (501, 25, "longer clips"), (5, 25, None)],
)
def test_notes(count, rate, note):
    clip = frames([lumas(2)[n % 2][:8, :8] for n in range(count)], rate=Fraction(rate))
    notes = run_metric("s-hat", clip, clip).notes
    assert [note in each for each in notes] == [True] * bool(note)


def test_a_sampled_run_still_sees_jerkiness():
    reference = lumas(60)
    clips = frames([reference[index // 2 * 2] for index in range(60)]), frames(reference)
    whole, sampled = (run_frames(["s-hat"], *clips, subsample=n).metrics["s-hat"].values["m2"] for n in (1, 2))
    assert sampled == pytest.approx(whole, rel=0.3)


def test_a_signature_gives_the_same_score_even_with_frames_dropped(tmp_path):
    source = pictures(CARPHONE, 40)
    master, delivery = write(tmp_path / "a.y4m", source), encode(tmp_path / "b.mp4", source[:20] + source[26:], 28)
    assert vqs("extract", master, "-m", "s-hat", "-o", tmp_path / "a.vqsig").status == 0
    direct, signed = (
        vqs("run", delivery, each, "-m", "s-hat", "--format", "json").json()["metrics"]["s-hat"]
        for each in (master, tmp_path / "a.vqsig")
    )
    assert signed["values"] == pytest.approx(direct["values"])
    assert 4 < direct["score"] < 4.77
