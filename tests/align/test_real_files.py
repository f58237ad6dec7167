"""Files from other people's muxers and cameras, each against its own transcode."""

import pytest

from tests.support.scene import ffmpeg, psnr_run, score

X264 = ("-an", "-c:v", "libx264", "-preset", "veryfast", "-crf", 18, "-pix_fmt", "yuv420p")


@pytest.mark.parametrize(
    ("name", "psnr"),
    [
        ("xdcam-ex-720p24.mov", 53.5),
        ("dv-pal-progressive.mov", 53.3),
        ("seine_sdr_gainmap_big_srgb.avif", 47.3),
        ("sample_MP.heic", 59.3),
    ],
)
def test_a_transcode_has_its_known_score_and_raises_no_finding(shared, tmp_path, name, psnr):
    master = shared / "data/real" / name
    result = psnr_run(ffmpeg("-i", master, *X264, tmp_path / "a.mp4"), master)
    assert score(result) == pytest.approx(psnr, abs=0.2)
    assert [event.message for event in result.events if event.severity != "note"] == []
