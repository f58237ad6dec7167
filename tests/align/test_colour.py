"""Tags that are missing, that differ or that are wrong."""

import numpy as np
import pytest

from tests.align.leaders import programme
from tests.support import footage
from tests.support.scene import FFV1, LOSSLESS, ffmpeg, psnr_run, said, score

TO_601 = "colormatrix=bt709:bt601"
UNTAGGED = "setparams=colorspace=unknown:range=unknown"


@pytest.fixture(scope="module")
def hd(tmp_path_factory):
    cut = f"trim=start_frame=40,crop=1280:128,{UNTAGGED}"
    path = tmp_path_factory.mktemp("hd") / "master.y4m"
    return ffmpeg(
        "-i", footage.sample("bigbuckbunny.mp4"), "-vf", cut, "-fps_mode", "passthrough", "-frames:v", 5, path
    )


def copy(source, path, filters):
    return ffmpeg("-i", source, "-vf", filters, *FFV1, path)


def chroma(result):
    return result.metrics["psnr"].values["u"]


def test_an_untagged_sd_copy_has_the_matrix_that_its_pictures_show(hd, tmp_path):
    kept = psnr_run(copy(hd, tmp_path / "a.mkv", "scale=640:64"), hd)
    changed = psnr_run(copy(hd, tmp_path / "b.mkv", f"scale=640:64,{TO_601},{UNTAGGED}"), hd)
    assert "matrix" not in said(kept, "converted")
    assert "matrix bt601 to bt709" in said(changed, "converted")
    assert score(changed) == pytest.approx(score(kept), abs=0.1)


def test_the_matrix_is_found_behind_a_black_leader(hd, tmp_path):
    master = programme(
        tmp_path / "m.mp4", hd, "loop=2:5", size="1280x128", leader="color=black", frames=60, after=UNTAGGED
    )
    delivery = ffmpeg("-i", master, "-vf", f"scale=640:64,{TO_601},{UNTAGGED}", *LOSSLESS, tmp_path / "a.mp4")
    assert "matrix bt601 to bt709" in said(psnr_run(delivery, master, align="time", frames=1), "converted")


@pytest.mark.parametrize(
    "fault",
    [
        f"{TO_601},setparams=colorspace=bt709",
        "colormatrix=bt601:bt709,setparams=colorspace=bt709",
        f"{TO_601},{UNTAGGED}",  # HD, which players show as BT.709
        "lutyuv=y=16+val*219/255,setparams=range=tv",
        "scale=in_range=tv:out_range=pc,setparams=range=tv",
    ],
)
def test_wrong_samples_are_not_converted_away(hd, tmp_path, fault):
    assert not said(psnr_run(copy(hd, tmp_path / "a.mkv", fault), hd), "converted")


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
def test_chroma_is_taken_from_where_it_is_sited(hd, tmp_path, siting):
    across, down = {"left": (0, 128), "center": (128, 128), "topleft": (0, 0)}[siting]
    master = copy(hd, tmp_path / "m.mkv", "scale=320:32,format=yuv444p")
    to_420 = f"scale=out_h_chr_pos={across}:out_v_chr_pos={down},format=yuv420p"
    delivery = ffmpeg("-i", master, "-vf", to_420, *LOSSLESS, tmp_path / "plain.mp4")
    scores = {}
    for name, code in (("left", 0), ("center", 1), ("topleft", 2)):
        retag = ("-c", "copy", "-bsf:v", f"h264_mp4toannexb,h264_metadata=chroma_sample_loc_type={code}")
        scores[name] = chroma(psnr_run(ffmpeg("-i", delivery, *retag, tmp_path / f"{name}.h264"), master))
    assert max(scores, key=scores.get) == siting


def test_a_siting_tag_alone_does_not_move_chroma(hd, tmp_path):
    master = ffmpeg("-i", hd, "-vf", "crop=320:128", tmp_path / "m.y4m")
    retag = ("-bsf:v", "h264_metadata=chroma_sample_loc_type=2")
    result = psnr_run(ffmpeg("-i", master, *LOSSLESS, *retag, tmp_path / "a.h264"), master)
    assert (chroma(result), result.events) == (100, [])


def test_rgb_that_is_flagged_limited(hd, tmp_path):
    master = copy(hd, tmp_path / "m.mkv", "crop=320:128,format=gbrp")
    legal = ":".join(f"{colour}=16+val*219/255+.5" for colour in "rgb")
    result = psnr_run(copy(master, tmp_path / "a.mkv", f"lutrgb={legal},setparams=range=tv"), master)
    assert score(result) > 57  # only rounding differs
    assert "limited-range RGB" in said(result, "converted")


def test_linear_light_above_white_counts(tmp_path):
    def exr(name, samples):
        samples.astype("<f4").tofile(raw := tmp_path / f"{name}.raw")
        how = ("-f", "rawvideo", "-pix_fmt", "gbrpf32le", "-s", "{2}x{1}".format(*samples.shape))
        return ffmpeg(*how, "-i", raw, "-update", 1, tmp_path / f"{name}.exr")

    light = np.tile(np.linspace(0, 8, 64), (3, 32, 1))
    master = exr("bright", light)
    lost = np.mean((light - light.clip(0, 1)) ** 2)
    assert score(psnr_run(exr("clipped", light.clip(0, 1)), master)) == pytest.approx(-10 * np.log10(lost), abs=0.01)
    assert score(psnr_run(exr("small", (light[:, ::2, ::2] + light[:, ::2, 1::2]) / 2), master)) > 35


@pytest.mark.parametrize(
    ("tag", "ours", "theirs", "words"),
    [
        ("color_primaries", "smpte431", "smpte432", "white points differ"),
        ("color_primaries", "bt470m", "bt709", "primaries differ"),
        ("colorspace", "bt2020c", "bt2020nc", "matrices differ"),
        ("color_trc", "iec61966-2-1", "bt709", "transfer curves differ"),
        ("color_trc", "smpte170m", "bt709", None),
    ],
)
def test_tags_that_differ_are_named(hd, tmp_path, tag, ours, theirs, words):
    files = [copy(hd, tmp_path / f"{name}.mkv", f"crop=64:64,setparams={tag}={name}") for name in (ours, theirs)]
    result = psnr_run(*files)
    assert score(result) == 100
    assert words in said(result, "assumed") if words else not result.events


def test_untagged_sdr_against_pq(hd, tmp_path):
    sdr = copy(hd, tmp_path / "sdr.mkv", "crop=320:128")
    pq = copy(sdr, tmp_path / "pq.mkv", "lutyuv=y=16+130*sqrt(val/255),setparams=color_trc=smpte2084")
    assert "probably SDR" in said(psnr_run(sdr, pq), "assumed")
    stripped = said(psnr_run(copy(pq, tmp_path / "a.mkv", "setparams=color_trc=unknown"), pq), "assumed")
    assert "is taken as PQ" in stripped
    assert "probably SDR" not in stripped
