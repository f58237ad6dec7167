"""Shifts and level faults are those of the programme, and not of its leader."""

import numpy as np
import pytest

from tests.align.leaders import LEADER, programme
from tests.support import footage
from tests.support.scene import LOSSLESS, ffmpeg, psnr_run, said, score
from vqsuite import extract, measure
from vqsuite.align.faults.pace import Spread

MOVE = "pad=324:136:4:0,crop=320:136:0:0"


def faults(result):
    return [event.kind for event in result.events if event.kind in ("shift", "gain", "crop", "assumed")]


@pytest.fixture(scope="module")
def led(scene, tmp_path_factory):
    return programme(tmp_path_factory.mktemp("led") / "master.mp4", scene.master)


@pytest.mark.parametrize("unlike", ["lutyuv=y=16+(val-16)*0.8", MOVE, "drawbox=0:0:8:136:black:fill"])
def test_a_leader_that_differs_is_no_fault_of_the_programme(led, tmp_path, unlike):
    only_there = f"split[a][b];[b]{unlike}[c];[a][c]overlay=enable='lt(n,{LEADER})'"
    delivery = ffmpeg("-i", led, "-filter_complex", only_there, *LOSSLESS, tmp_path / "a.mp4")
    assert faults(psnr_run(delivery, led, align="time")) == []
    assert faults(psnr_run(delivery, led, align="time", frames=50)) == []


def test_a_fade_that_is_a_frame_early_is_no_gain(scene, tmp_path):
    hold = "tpad=start=50:start_mode=clone,trim=end_frame=80,setpts=N/25/TB"
    files = [scene.filtered(tmp_path / f"{n}.y4m", f"{hold},fade=in:{n}:30", "-an") for n in (0, 2)]
    assert faults(psnr_run(*files, align="time")) == []


@pytest.mark.parametrize(("fault", "kind"), [(MOVE, "shift"), ("lutyuv=y=val*0.9+10", "gain")])
def test_a_fault_behind_a_clean_leader_is_found_and_corrected(scene, led, tmp_path, fault, kind):
    delivery = programme(tmp_path / "a.mp4", scene.encode, fault)
    assert faults(psnr_run(delivery, led, align="time")) == [kind]
    corrected = psnr_run(delivery, led, align="full", start=LEADER)
    assert (faults(corrected), score(corrected)) == ([kind], pytest.approx(scene.clean(), abs=0.3))


def test_a_signature_keeps_its_lines_for_the_programme(scene, led, tmp_path):
    extract(led, tmp_path / "m.vqsig", ["strred"])
    result = measure(programme(tmp_path / "a.mp4", scene.encode, MOVE), tmp_path / "m.vqsig", align="time")
    assert "shifted 4 px right" in said(result, "shift")


def test_a_shift_in_a_part_is_placed(scene, tmp_path):
    master = programme(tmp_path / "m.mp4", scene.master, "split[a][b];[b]reverse[c];[a][c]concat", frames=0)
    part = f"split[a][b];[b]{MOVE}[c];[a][c]overlay=enable='gte(n,110)'"
    delivery = ffmpeg("-i", master, "-filter_complex", part, *LOSSLESS, tmp_path / "a.mp4")
    (event,) = psnr_run(delivery, master, align="time").events
    assert (event.kind, event.details["right"]) == ("shift", 4)
    assert 110 <= event.frame < 145 < 175 <= event.frame + event.count


def test_a_photograph_and_its_second_encode_are_not_swapped(scene, tmp_path):
    first = footage.encode(tmp_path / "first.mp4", scene.originals[50:51], 36)
    ((y, u, v),) = footage.read(first)
    rung = np.clip(y + np.random.default_rng(0).integers(0, 2, y.shape), 0, 255).astype(np.uint8)
    assert faults(psnr_run(footage.encode(tmp_path / "second.mp4", [(rung, u, v)], 1), first)) == []
    original = footage.write(tmp_path / "original.y4m", scene.originals[50:51])
    assert "look swapped" in said(
        psnr_run(original, footage.encode(tmp_path / "a.mp4", scene.originals[50:51], 45)), "assumed"
    )


def test_samples_stay_few_and_evenly_spread():
    spread = Spread()
    for number in range(10_000):
        spread.add(number)
    assert 24 <= len(spread.items) <= 48
    assert (len(set(np.diff(spread.items))), spread.items[-1] > 9_500) == (1, True)
