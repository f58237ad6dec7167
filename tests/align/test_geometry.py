"""Which rectangle of each picture shows the same thing."""

import pytest

import vqsuite
from tests.align.leaders import LEADER, RATE, piped, programme
from tests.support import footage
from tests.support.scene import LOSSLESS, ffmpeg, psnr_run, said, score
from vqsuite import InputError
from vqsuite.align.convert.conform import Recipe

SHORT = ("-frames:v", 12)
LOSSY = ("-c:v", "libx264", "-crf", 24, "-preset", "veryfast")


def crops(result):
    return {event.details["input"]: event.details["box"] for event in result.events if "box" in event.details}


@pytest.mark.parametrize(
    ("on_master", "on_delivery", "ours", "theirs"),
    [
        ("null", "crop=320:130:0:4", None, [320, 130, 0, 4]),
        ("null", "crop=320:130:0:4,scale=284:130", None, [320, 130, 0, 4]),
        ("null", "crop=310:132:8:2,scale=240:102", None, [310, 132, 8, 2]),
        ("format=yuv444p", "crop=318:133:1:3:exact=1,scale=318:134", None, [318, 133, 1, 3]),
        ("pad=320:144:0:8,drawbox=20:2:280:2:white:fill", "crop=320:136:0:8", None, [320, 136, 0, 8]),
        ("pad=336:136:8:0", "crop=320:136:8:0,scale=240:102,pad=240:180:0:38", [240, 102, 0, 38], [320, 136, 8, 0]),
        ("null", "crop=310:132:8:2,scale=240:102,pad=240:136:0:16", [240, 102, 0, 16], [310, 132, 8, 2]),
        ("null", "scale=240:102,pad=400:170:80:34", [240, 102, 80, 34], None),
        ("null", "trim=start_frame=6,setpts=N/25/TB,scale=240:102,pad=240:136:0:16", [240, 102, 0, 16], None),
    ],
)
def test_registration(scene, tmp_path, on_master, on_delivery, ours, theirs):
    master = ffmpeg("-i", scene.master, "-vf", f"setsar=1,{on_master}", "-frames:v", 20, tmp_path / "m.y4m")
    result = psnr_run(ffmpeg("-i", master, "-vf", on_delivery, *LOSSY, *SHORT, tmp_path / "a.mp4"), master)
    assert (crops(result).get("distorted"), crops(result).get("reference")) == (ours, theirs)
    assert score(result) > 35
    assert not {"aspect", "shift", "assumed"} & {event.kind for event in result.events}


def test_a_cut_to_another_shape_is_compared_and_the_loss_is_a_finding(scene, tmp_path):
    cut = "crop=182:136:110:0,drawbox=6:6:24:12:white:fill"  # off-centre, and with a logo
    result = psnr_run(scene.filtered(tmp_path / "a.mp4", cut, *LOSSLESS, *SHORT), scene.master)
    assert crops(result) == {"reference": [182, 136, 110, 0]}
    assert "43% of the picture of the reference lies outside" in said(result, "aspect")


def test_a_shift_in_a_scaled_copy_is_a_fault_and_no_reframing(scene, tmp_path):
    moved = "pad=324:136:4:0,crop=320:136:0:0,scale=240:102"
    result = psnr_run(scene.filtered(tmp_path / "a.mp4", moved, *LOSSLESS, *SHORT), scene.master)
    assert (crops(result), said(result, "shift").split(";")[0]) == ({}, "the distorted picture is shifted 4 px right")


def test_other_pictures_of_another_shape_are_refused(scene, tmp_path):
    other = ffmpeg("-i", footage.sample("carphone_pristine.mp4"), *SHORT, tmp_path / "a.y4m")
    with pytest.raises(InputError, match=r"differ in shape.*--crop"):
        psnr_run(other, ffmpeg("-i", scene.master, *SHORT, tmp_path / "m.y4m"))


@pytest.fixture(scope="module")
def led(scene, tmp_path_factory):
    return programme(tmp_path_factory.mktemp("led") / "master.mp4", scene.master, "trim=end_frame=60")


def test_the_programme_decides_and_not_its_leader(scene, led, tmp_path):
    boxed = "trim=end_frame=60,pad=320:180:0:10"
    delivery = programme(tmp_path / "a.mp4", scene.encode, boxed, "320x180")
    result = psnr_run(delivery, led, start=LEADER, align="time")
    assert (crops(result), score(result)) == ({"distorted": [320, 136, 0, 10]}, pytest.approx(scene.clean(range(60))))


@pytest.mark.parametrize("frames", [60, 25], ids=["the ends agree", "nothing points to the place"])
def test_a_delivery_without_the_leader(scene, led, tmp_path, frames):
    delivery = programme(tmp_path / "a.mp4", scene.encode, f"trim=end_frame={frames},crop=300:130:16:4", frames=0)
    assert crops(psnr_run(delivery, led, align="time", frames=1)) == {"reference": [300, 130, 16, 4]}


def test_a_pipe_says_what_it_could_not_see(scene, tmp_path):
    how = {"leader": "color=black", "frames": 70}
    master = programme(tmp_path / "m.mp4", scene.master, "trim=end_frame=10", **how)
    delivery = programme(tmp_path / "a.mp4", scene.encode, "trim=end_frame=10,pad=320:180:0:22", "320x180", **how)
    result = psnr_run(piped(delivery), master, inputs={"rate": RATE}, align="time")
    assert crops(result) == {"distorted": [320, 136, 0, 22]}
    assert "taken to have equal black bars" in said(result, "assumed")
    assert "no more than the first 10 s" in said(result, "assumed")
    assert not said(psnr_run(delivery, master, align="time"), "assumed")


@pytest.mark.parametrize(
    ("master_sar", "filters", "words"),
    [
        ("64/45", "setsar=16/15", "too thin"),
        ("16/15", "scale=240:102,setsar=64/45", "too wide"),
        ("64/45", "setsar=0", "no pixel shape tag"),
        ("64/45", "setsar=16/11", None),  # the two conventions for 16:9 SD
        ("64/45", "scale=456:136,setsar=1", None),
        ("128/117", "setsar=0", None),
    ],
)
def test_the_shape_at_which_the_picture_is_shown(scene, tmp_path, master_sar, filters, words):
    master = ffmpeg("-i", scene.master, "-vf", f"setsar={master_sar}", "-frames:v", 4, tmp_path / "m.y4m")
    result = psnr_run(ffmpeg("-i", master, "-vf", filters, *LOSSLESS, tmp_path / "a.mp4"), master)
    assert score(result) > 40
    assert words in said(result, "aspect") if words else not said(result, "aspect")


def test_pushed_pictures_are_registered_too(scene):
    luma = scene.originals[50][0]
    with vqsuite.Scorer("psnr") as scorer:
        scorer.push(luma[4:, 6:-2], luma)
        result = scorer.finish()
    assert (crops(result), score(result)) == ({"reference": [312, 132, 6, 4]}, 100)
    assert result.reference["compared"] == {"left": 6, "top": 4, "width": 312, "height": 132}


def test_the_facts_give_the_rectangle_in_the_stored_picture():
    recipe = Recipe(stored_size=(640, 480), keep=(640, 360, 0, 60), size=(1280, 720), region=(1276, 716, 4, 2))
    compared = {"left": 2, "top": 61, "width": 638, "height": 358}
    assert recipe.facts() == {"deinterlaced": False, "scaled": True, "compared": compared}


def test_an_offset_in_timecode_serves_the_registration_too(scene, tmp_path):
    delivery = scene.filtered(tmp_path / "a.mp4", "trim=start_frame=50,setpts=N/25/TB,crop=320:130:0:4", *LOSSY, *SHORT)
    result = psnr_run(delivery, scene.master, offset="+00:00:02:00")
    assert (crops(result), result.pairs["reference"][0]) == ({"reference": [320, 130, 0, 4]}, 50)
