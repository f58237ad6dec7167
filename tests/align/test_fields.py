"""What the fields of each clip show, and what is done about it."""

import pytest

from tests.align.leaders import LEADER, RATE, piped, programme
from tests.support.scene import FFV1, LOSSLESS, ffmpeg, psnr_run, said, score

AVCHD = ("-c:v", "libx264", "-preset", "veryfast", "-crf", 30, "-flags", "+ildct+ilme")
FIELDS = ("-flags", "+ildct")


def field_orders(result):
    return [event.severity for event in result.events if event.kind == "field-order"]


@pytest.fixture(scope="module")
def woven(scene, tmp_path_factory):
    path = tmp_path_factory.mktemp("woven") / "master.y4m"
    return ffmpeg("-r", 50, "-i", scene.master, "-vf", "interlace=tff:lowpass=0", "-frames:v", 24, path)


def test_interlacing_behind_a_long_leader(scene, tmp_path):
    master = programme(tmp_path / "m.mp4", scene.master, "interlace=lowpass=0", after="setfield=tff", flags=FIELDS)
    delivery = ffmpeg("-i", master, "-vf", "bwdif=send_frame", *LOSSLESS, tmp_path / "a.mp4")
    result = psnr_run(delivery, master, start=LEADER + 1, frames=20, align="time")
    assert (score(result), said(result, "converted")[:27]) == (100, "the reference: deinterlaced")
    blind = psnr_run(delivery, piped(master), inputs={"rate": RATE}, align="time", frames=1)
    assert "nothing was seen to move: it is a pipe" in said(blind, "assumed")


@pytest.mark.parametrize("grain", ["null", "noise=c0s=20:c0f=t"])
def test_progressive_video_coded_as_fields_is_left_alone(scene, tmp_path, grain):
    delivery = scene.filtered(tmp_path / "a.ts", f"{grain},setfield=tff", *AVCHD, "-frames:v", 20)
    result = psnr_run(delivery, scene.master, frames=20)
    assert "show no motion between them" in said(result, "assumed")
    assert score(result) == score(psnr_run(delivery, scene.master, frames=20, inputs={"scan": "progressive"}))


def test_fields_of_very_fast_motion(scene, tmp_path):
    master = ffmpeg(
        "-i",
        scene.master,
        "-vf",
        "loop=30:1:60,trim=start_frame=60:end_frame=76,crop=160:136:'mod(n*47,160)':0,setpts=N/25/TB",
        tmp_path / "m.y4m",
    )
    delivery = ffmpeg("-i", master, "-vf", "interlace=lowpass=0", tmp_path / "a.y4m")
    assert "deinterlaced (tff" in said(psnr_run(delivery, master), "converted")


def test_progressive_pictures_that_straddle_frames_are_rejoined(scene, tmp_path):
    delivery = scene.filtered(tmp_path / "a.y4m", "phase=t,setfield=tff", "-frames:v", 21)
    result = psnr_run(delivery, scene.master, start=1, frames=18)
    assert "rejoined" in said(result, "converted")
    assert score(result) == pytest.approx(scene.clean(result.pairs["reference"].tolist()), abs=1e-6)


@pytest.mark.parametrize("pulldown", ["telecine=t,setfield=tff", "telecine=b,setfield=bff", "telecine=t,setfield=prog"])
def test_inverse_telecine_against_a_master_with_pulldown(scene, tmp_path, pulldown):
    master = ffmpeg("-r", 24, "-i", scene.master, "-vf", pulldown, "-frames:v", 50, tmp_path / "m.y4m")
    result = psnr_run(scene.edit(tmp_path / "a.y4m", range(40), 24), master)
    assert score(result) == pytest.approx(scene.clean(result.pairs["distorted"].tolist()), abs=1e-6)
    assert len(set(result.pairs["distorted"].tolist())) == 40
    assert {event.kind for event in result.events} == {"converted", "rate"}


def test_a_flag_against_the_masters(scene, woven, tmp_path):
    result = psnr_run(ffmpeg("-i", woven, "-vf", "setfield=bff", tmp_path / "a.y4m"), woven)
    assert (score(result), field_orders(result)) == (100, ["fault"])
    still = [scene.filtered(tmp_path / f"{o}.y4m", f"setfield={o}", "-frames:v", 12) for o in ("bff", "tff")]
    assert field_orders(psnr_run(*still)) == ["note"]


def test_a_crop_by_one_line_rightly_changes_the_flag(woven, tmp_path):
    cut = "format=yuv444p,crop=320:132:0:1,setfield=bff"
    result = psnr_run(ffmpeg("-i", woven, "-vf", cut, tmp_path / "a.y4m"), woven)
    assert (score(result), field_orders(result)) == (100, [])


def test_a_wrong_flag_is_one_fault_and_does_not_spoil_the_deinterlacing(scene, woven, tmp_path):
    master = ffmpeg("-r", 50, "-i", scene.master, "-frames:v", 48, tmp_path / "m.y4m")
    wrong = psnr_run(ffmpeg("-i", woven, "-vf", "setfield=bff", tmp_path / "a.y4m"), master)
    right = psnr_run(woven, master)
    assert (score(wrong), field_orders(wrong), field_orders(right)) == (score(right), ["fault"], [])


def test_interlaced_chroma_is_resampled_by_fields(scene, tmp_path):
    pan = "format=yuv422p,loop=12:1:60,trim=start_frame=60:end_frame=72,crop=160:136:n*12:0,interlace=lowpass=0"
    master = ffmpeg("-i", scene.master, "-vf", pan, *FFV1, tmp_path / "m.mkv")
    delivery = ffmpeg("-i", master, "-vf", "scale=interl=1,format=yuv420p", *FFV1, tmp_path / "a.mkv")
    back = ffmpeg("-i", delivery, "-vf", "scale=interl=1,format=yuv422p", *FFV1, tmp_path / "b.mkv")
    ours, by_ffmpeg = (psnr_run(each, master).metrics["psnr"].values["u"] for each in (delivery, back))
    assert ours == pytest.approx(by_ffmpeg, abs=0.3)
    assert ours > psnr_run(delivery, master, inputs={"scan": "progressive"}).metrics["psnr"].values["u"] + 3
