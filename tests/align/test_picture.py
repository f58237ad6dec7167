"""Deliveries that differ from their master in the form of the picture."""

import numpy as np
import pytest

from tests.support import footage
from tests.support.running import vqs
from tests.support.scene import FFV1, FRAMES, LOSSLESS, ffmpeg, pairs, psnr_run, said, score, time_events
from vqsuite import InputError, measure

EXACT = "flags=bicubic+accurate_rnd+bitexact+full_chroma_int+full_chroma_inp"
FEW = 25
SHORT = ("-frames:v", FEW)


def kinds(result):
    return [event.kind for event in result.events]


def short_run(distorted, reference, **keywords):
    return psnr_run(distorted, reference, frames=FEW, **keywords)


@pytest.fixture(scope="module")
def clean(scene):
    return short_run(scene.encode, scene.master).metrics["psnr"]


@pytest.mark.parametrize(
    ("pix_fmt", "words"),
    [
        ("yuv420p10le", "10 to 8 bits"),
        ("yuv420p12le", "12 to 8 bits"),
        ("yuv420p16le", "16 to 8 bits"),
        ("yuv422p", "4:2:2 to 4:2:0"),
        ("yuv444p10le", "4:4:4 to 4:2:0, 10 to 8 bits"),
        ("yuv411p", "4:1:1 to 4:2:0"),
        ("yuva420p", "alpha ignored"),
    ],
)
def test_depth_chroma_and_alpha(scene, clean, tmp_path, pix_fmt, words):
    result = short_run(scene.filtered(tmp_path / "a.mkv", f"format={pix_fmt}", *FFV1, *SHORT), scene.master)
    assert score(result) == pytest.approx(clean.score, abs=1e-6)
    assert result.metrics["psnr"].values["u"] == pytest.approx(clean.values["u"], abs=1e-6 if "420" in pix_fmt else 1.5)
    assert (kinds(result), said(result, "converted")) == (["converted"], f"the distorted clip: {words}")


@pytest.mark.parametrize("pix_fmt", ["nv12", "nv21", "p010le", "uyvy422", "yuyv422", "yuv420p10be", "yuv444p16le"])
def test_packed_formats(scene, clean, tmp_path, pix_fmt):
    raw = scene.filtered(tmp_path / "a.yuv", f"format={pix_fmt}", *SHORT)
    result = short_run(raw, scene.master, inputs={"size": "320x136", "pix_fmt": pix_fmt})
    assert score(result) == pytest.approx(clean.score, abs=1e-6)
    assert result.metrics["psnr"].values["v"] == pytest.approx(clean.values["v"], abs=0.5)


def test_the_reference_is_never_degraded(scene, clean, tmp_path):
    master = ffmpeg("-i", scene.master, "-pix_fmt", "yuv422p10le", *FFV1, *SHORT, tmp_path / "m.mkv")
    result = short_run(scene.encode, master)
    assert score(result) == pytest.approx(clean.score + 20 * np.log10(1023 / 1020), abs=1e-6)  # the peak is now 1023
    assert said(result, "converted") == "the distorted clip: 4:2:0 to 4:2:2, 8 to 10 bits"


# The variants below are rounded to 8 bits once more, which costs up to 0.1 dB at this quality.
@pytest.mark.parametrize("master_range", ["tv", "unknown"])
def test_full_range(scene, clean, tmp_path, master_range):
    master = ffmpeg("-i", scene.master, "-vf", f"setparams=range={master_range}", *SHORT, tmp_path / "m.y4m")
    result = short_run(scene.filtered(tmp_path / "a.mp4", "scale=out_range=pc", *LOSSLESS, *SHORT), master)
    assert score(result) == pytest.approx(clean.score, abs=0.15)
    assert "full to limited range" in said(result, "converted")
    assert "gain" not in kinds(result)


@pytest.mark.parametrize(
    "tags", ["video_full_range_flag=1", "matrix_coefficients=1", "matrix_coefficients=9:transfer_characteristics=16"]
)
def test_a_missing_tag_converts_nothing(scene, clean, tmp_path, tags):
    master = footage.write(tmp_path / "m.y4m", scene.originals[:FEW])
    tagged = ffmpeg(
        "-i", scene.encode, "-c", "copy", "-bsf:v", f"h264_mp4toannexb,h264_metadata={tags}", tmp_path / "a.h264"
    )
    result = short_run(tagged, master)
    assert result.metrics["psnr"].values == pytest.approx(clean.values)
    assert "converted" not in kinds(result)


def test_matrix(scene, clean, tmp_path):
    master = ffmpeg("-i", scene.master, "-vf", "setparams=colorspace=bt709", *FFV1, *SHORT, tmp_path / "m.mkv")
    convert = "colorspace=iall=bt709:all=bt709:space=smpte170m:fast=1:format=yuv420p12"
    delivery = scene.filtered(tmp_path / "a.mkv", convert, *FFV1, *SHORT)
    result = short_run(delivery, master)
    assert score(result) == pytest.approx(clean.score, abs=0.02)
    assert result.metrics["psnr"].values["u"] == pytest.approx(clean.values["u"], abs=0.05)
    assert "matrix bt601 to bt709" in said(result, "converted")
    overridden = short_run(delivery, master, inputs={"distorted.matrix": "709"})
    assert score(overridden) < clean.score - 0.1


@pytest.mark.parametrize("matrix", ["bt601", "bt709"])
@pytest.mark.parametrize(
    ("pix_fmt", "codec"),
    [("rgb24", "png"), ("rgba", "png"), ("rgb48be", "png"), ("gbrp10le", "ffv1"), ("bgr0", "ffv1")],
)
def test_rgb_takes_its_partners_coding(scene, clean, tmp_path, pix_fmt, codec, matrix):
    convert = f"scale=in_color_matrix={matrix}:{EXACT},format={pix_fmt}"
    result = psnr_run(
        scene.filtered(tmp_path / "a.mkv", convert, "-c:v", codec, "-frames:v", 10), scene.master, frames=10
    )
    assert score(result) == pytest.approx(scene.clean(range(10)), abs=0.5)
    assert f"RGB to limited-range {matrix}" in said(result, "converted")


def test_two_rgb_pictures_become_unrounded_full_range_bt601(tmp_path):
    from PIL import Image

    ours, theirs = np.random.default_rng(0).integers(0, 256, (2, 33, 47, 3), np.uint8)
    Image.fromarray(ours).save(tmp_path / "a.bmp")
    Image.fromarray(theirs).save(tmp_path / "b.png")
    mse = np.mean(((ours.astype(float) - theirs) @ (0.299, 0.587, 0.114)) ** 2)
    assert psnr_run(tmp_path / "a.bmp", tmp_path / "b.png").metrics["psnr"].values["mse_y"] == pytest.approx(
        mse, rel=1e-6
    )


def test_grey(scene, clean, tmp_path):
    delivery = scene.filtered(tmp_path / "a.mkv", "extractplanes=y", *FFV1, *SHORT)
    result = short_run(delivery, scene.master)
    assert score(result) == pytest.approx(clean.score, abs=1e-6)
    assert result.metrics["psnr"].values["u"] < clean.values["u"] - 5  # the colour is lost, and that counts
    master = ffmpeg("-i", scene.master, "-vf", "extractplanes=y", *FFV1, *SHORT, tmp_path / "m.mkv")
    against_grey = short_run(scene.encode, master).metrics["psnr"]
    assert (against_grey.score, "u" in against_grey.values) == (pytest.approx(clean.score), False)


def test_odd_sizes(scene, tmp_path):
    def cut(pictures, width, height):
        sizes = [(height, width), *[(-(-height // 2), -(-width // 2))] * 2]
        return [
            tuple(p[:rows, :columns] for p, (rows, columns) in zip(picture, sizes, strict=True))
            for picture in pictures[:FEW]
        ]

    master = footage.write(tmp_path / "m.y4m", cut(scene.originals, 319, 135))
    same = psnr_run(footage.write(tmp_path / "a.mkv", cut(scene.decoded, 319, 135)), master)
    mse = [
        np.mean((a[0][:135, :319] - b[0][:135, :319].astype(float)) ** 2)
        for a, b in zip(scene.decoded, scene.originals, strict=True)
    ]
    assert (same.metrics["psnr"].values["mse_y"], same.events) == (pytest.approx(np.mean(mse[:FEW])), [])
    padded = short_run(scene.encode, master)  # a pixel larger each way, which is no reason to scale
    assert (score(padded), kinds(padded)) == (pytest.approx(score(same)), ["crop"])
    trimmed = psnr_run(footage.write(tmp_path / "b.mkv", cut(scene.decoded, 318, 134)), master)
    assert (score(trimmed), kinds(trimmed)) == (pytest.approx(score(same), abs=0.1), ["crop"])


@pytest.mark.parametrize(
    ("stored", "display"),
    [
        ("transpose=clock", ("-display_rotation", 90)),
        ("transpose=cclock", ("-display_rotation", -90)),
        ("hflip,vflip", ("-display_rotation", 180)),
        ("hflip", ("-display_hflip",)),
        ("vflip", ("-display_vflip",)),
        ("transpose=cclock_flip", ("-display_rotation", 90, "-display_vflip")),
        ("transpose=clock_flip", ("-display_rotation", 90, "-display_hflip")),
    ],
)
def test_rotation_and_mirroring(scene, clean, tmp_path, stored, display):
    turned = scene.filtered(tmp_path / "t.mp4", stored, *LOSSLESS, *SHORT)
    result = short_run(ffmpeg(*display, "-i", turned, "-c", "copy", tmp_path / "a.mp4"), scene.master)
    assert result.metrics["psnr"].values == pytest.approx(clean.values)
    assert kinds(result) == ["converted"]


@pytest.mark.parametrize(
    ("size", "scaler"),
    [
        ("160:68", "bicubic"),
        ("160:68", "lanczos"),
        ("640:272", "bicubic"),
        ("214:90", "bilinear"),
        ("240:136", "bicubic"),
    ],
)
def test_other_sizes_are_scaled_as_ffmpeg_would(scene, tmp_path, size, scaler):
    delivery = scene.filtered(
        tmp_path / "a.mp4", f"setsar=1,scale={size}", *LOSSLESS, *SHORT
    )  # 240x136 has wide pixels
    back = ffmpeg("-i", delivery, "-vf", f"scale=320:136:flags={scaler}+accurate_rnd+bitexact", tmp_path / "b.y4m")
    result = short_run(delivery, scene.master, scaler=scaler)
    assert score(result) == pytest.approx(score(short_run(back, scene.master)), abs=1e-6)
    assert [event.message for event in result.events] == [
        f"the distorted clip: scaled from {size.replace(':', 'x')} to 320x136 ({scaler})"
    ]


def test_a_size_change_in_mid_stream(scene, tmp_path):
    parts = [
        scene.filtered(tmp_path / "1.h264", "trim=end_frame=40", *LOSSLESS),
        scene.filtered(
            tmp_path / "2.h264", "trim=start_frame=40,setpts=N/25/TB,scale=640:272:flags=neighbor", *LOSSLESS
        ),
    ]
    (tmp_path / "a.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    result = psnr_run(tmp_path / "a.h264", scene.master, scaler="area")
    assert score(result) == pytest.approx(scene.clean(), abs=0.01)
    assert [(event.kind, event.frame) for event in result.events] == [("converted", 40)]


@pytest.mark.parametrize(
    ("pad", "box"),
    [
        ("320:180:0:22", "320:136:0:22"),
        ("400:136:40:0", "320:136:40:0"),
        ("320:180:0:10", "320:136:0:10"),
        ("320:144:0:0", "320:136:0:0"),
    ],
)
def test_bars_are_cropped(scene, clean, tmp_path, pad, box):
    result = short_run(scene.filtered(tmp_path / "a.mkv", f"pad={pad}", *FFV1, *SHORT), scene.master)
    assert result.metrics["psnr"].values == pytest.approx(clean.values)
    assert kinds(result) == ["crop"]
    assert f"the distorted clip is cropped to {box}" in said(result, "crop")


def test_bars_in_the_reference_or_behind_a_leader_or_scaled(scene, clean, tmp_path):
    master = ffmpeg("-i", scene.master, "-vf", "pad=320:240:0:52", *SHORT, tmp_path / "m.y4m")
    assert score(short_run(scene.encode, master)) == pytest.approx(clean.score)
    led = scene.filtered(tmp_path / "a.y4m", "pad=320:180:0:22,tpad=start=20:color=white,tpad=start=20", "-an")
    assert score(psnr_run(led, scene.master)) == pytest.approx(scene.clean())
    large = scene.filtered(tmp_path / "b.mp4", "scale=640:272,pad=640:360:0:44", "-crf", 12, *SHORT)
    assert "640:272:0:44" in said(short_run(large, scene.master), "crop")


def test_a_crop_can_be_given(scene, tmp_path):
    delivery = scene.filtered(tmp_path / "a.mkv", "crop=200:136:60:0", *FFV1, *SHORT)
    outcome = vqs("run", delivery, scene.master, "-m", "psnr", "--crop", "reference=200:136:60:0", "--format", "json")
    mse = [
        np.mean((a[0][:, 60:260] - b[0][:, 60:260].astype(float)) ** 2)
        for a, b in zip(scene.decoded, scene.originals, strict=True)
    ]
    assert outcome.json()["metrics"]["psnr"]["values"]["mse_y"] == pytest.approx(np.mean(mse[:FEW]))
    with pytest.raises(InputError, match="reaches outside"):
        psnr_run(delivery, scene.master, inputs={"crop": (300, 136, 0, 0)})


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_an_interlaced_delivery_of_a_progressive_master(scene, tmp_path, order):
    master = footage.write(tmp_path / "m.y4m", scene.originals, rate=50)
    woven = ffmpeg(
        "-i",
        scene.edit(tmp_path / "e.y4m", range(FRAMES), 50),
        "-vf",
        f"interlace={order}:lowpass=0",
        tmp_path / "a.y4m",
    )
    result = psnr_run(woven, master)
    by_ffmpeg = psnr_run(ffmpeg("-i", woven, "-vf", f"bwdif=send_field:{order}", tmp_path / "b.y4m"), master)
    assert pairs(result) == [(n // 2, n) for n in range(FRAMES)]
    assert score(result) == pytest.approx(score(by_ffmpeg), abs=0.05)  # the first and last fields are made differently
    assert kinds(result) == ["converted"]
    assert f"deinterlaced ({order}, bwdif)" in said(result, "converted")
    coded = ffmpeg("-i", woven, "-c:v", "mpeg2video", "-q:v", 2, "-flags", "+ildct+ilme", tmp_path / "c.mxf")
    assert f"deinterlaced ({order}, bwdif)" in said(psnr_run(coded, master, frames=10), "converted")


def test_an_interlaced_master(scene, tmp_path):
    master = ffmpeg("-r", 50, "-i", scene.master, "-vf", "interlace=lowpass=0", tmp_path / "m.y4m")
    result = psnr_run(ffmpeg("-i", master, "-vf", "bwdif=send_frame", tmp_path / "a.y4m"), master)
    assert score(result) > 95
    assert "the reference: deinterlaced" in said(result, "converted")
    fields_as_frames = psnr_run(ffmpeg("-i", master, "-vf", "setfield=prog", tmp_path / "b.y4m"), master)
    assert (score(fields_as_frames), kinds(fields_as_frames)) == (100, ["assumed"])


def test_progressive_frames_flagged_as_interlaced_are_left_alone(scene, tmp_path):
    result = psnr_run(scene.filtered(tmp_path / "a.y4m", "setfield=tff", "-an"), scene.master)
    assert (score(result), kinds(result)) == (pytest.approx(scene.clean()), ["assumed"])


def test_unflagged_interlacing_is_noticed(scene, tmp_path):
    master = footage.write(tmp_path / "m.y4m", scene.originals[::2])
    woven = ffmpeg("-r", 50, "-i", scene.encode, "-vf", "interlace=lowpass=0,setfield=prog", tmp_path / "a.y4m")
    result = psnr_run(woven, master)
    assert "only the distorted clip looks interlaced" in said(result, "assumed")
    assert score(psnr_run(woven, master, inputs={"distorted.scan": "tff"})) > score(result) + 3


def test_hdr_against_sdr_is_refused(scene, tmp_path):
    def tagged(name, transfer):
        return scene.filtered(tmp_path / name, f"setparams=color_trc={transfer}", *FFV1, "-frames:v", 3)

    sdr, pq, hlg = tagged("s.mkv", "bt709"), tagged("p.mkv", "smpte2084"), tagged("h.mkv", "arib-std-b67")
    for ours, theirs in ((pq, sdr), (sdr, hlg), (hlg, pq)):
        with pytest.raises(InputError, match="--transfer"):
            psnr_run(ours, theirs)
    assert score(psnr_run(pq, sdr, inputs={"distorted.transfer": "sdr"})) == 100


@pytest.mark.parametrize(("tag", "name"), [("smpte2084", "PQ"), ("arib-std-b67", "HLG")])
def test_metrics_made_for_sdr_warn_on_hdr(scene, tmp_path, tag, name):
    flags = ("-vf", f"format=yuv420p10le,setparams=color_trc={tag}", *FFV1, "-frames:v", 2)
    ours, theirs = (
        ffmpeg("-i", source, *flags, tmp_path / f"{source.stem}.mkv") for source in (scene.encode, scene.master)
    )
    result = measure(ours, theirs, "ssim")
    assert said(result, "assumed") == f"made for SDR, and given {name} code values as they are: ssim"
    assert measure(ours, theirs, "ssim", inputs={"transfer": "sdr"}).events == []


def test_tags_that_only_the_container_has(scene, tmp_path):
    plain = scene.filtered(tmp_path / "p.mov", "null", "-c:v", "prores_ks", "-frames:v", 2)
    tags = ("-color_trc", "smpte2084", "-color_primaries", "bt2020", "-colorspace", "bt2020nc")
    facts = vqs("probe", ffmpeg("-i", plain, "-c", "copy", *tags, tmp_path / "a.mov"), "--format", "json").json()
    assert (facts["transfer"], facts["primaries"], facts["matrix"]) == ("pq", "bt2020", "bt2020")


@pytest.mark.parametrize(("right", "down"), [(2, 0), (-4, 2), (1, -3)])
def test_a_shift_is_reported_and_corrected_on_request(scene, tmp_path, right, down):
    move = f"format=yuv444p,pad=340:156:{10 + right}:{10 + down},crop=320:136:10:10,format=yuv420p"
    delivery = scene.filtered(tmp_path / "a.y4m", move, "-an")
    reported, corrected = psnr_run(delivery, scene.master), psnr_run(delivery, scene.master, align="full")
    for result in (reported, corrected):
        assert [(e.kind, e.details["right"], e.details["down"]) for e in result.events] == [("shift", right, down)]
    assert score(reported) < scene.clean() - 5
    assert score(corrected) == pytest.approx(scene.clean(), abs=0.15)  # over the region that is left
    assert corrected.metrics["psnr"].values["u"] > reported.metrics["psnr"].values["u"]


@pytest.mark.parametrize(("gain", "offset"), [(0.9, 10), (1.0, 6), (255 / 219, -16 * 255 / 219)])
def test_a_level_fault_is_reported_and_corrected_on_request(scene, tmp_path, gain, offset):
    faulty = [(np.rint(y * gain + offset).clip(0, 255).astype(np.uint8), u, v) for y, u, v in scene.decoded]
    delivery = footage.write(tmp_path / "a.y4m", faulty)
    reported, corrected = psnr_run(delivery, scene.master), psnr_run(delivery, scene.master, align="full")
    assert kinds(reported) == kinds(corrected) == ["gain"]
    details = reported.events[0].details
    assert (details["gain"], details["offset"]) == (pytest.approx(gain, abs=0.01), pytest.approx(offset, abs=1))
    assert score(reported) < scene.clean() - 2
    assert score(corrected) == pytest.approx(scene.clean(), abs=0.15)


def test_blanked_edges_are_left_out_on_request(scene, tmp_path):
    delivery = scene.filtered(tmp_path / "a.y4m", "crop=304:132:8:4,pad=320:136:8:4", "-an")
    result = psnr_run(delivery, scene.master, align="full")
    assert [(event.kind, event.details["valid"]) for event in result.events] == [("crop", [304, 132, 8, 4])]
    assert score(result) == pytest.approx(scene.clean(), abs=0.15)


def test_full_alignment_changes_nothing_on_a_clean_pair(scene):
    result = psnr_run(scene.encode, scene.master, align="full")
    assert (score(result), result.events) == (pytest.approx(scene.clean(), abs=1e-6), [])


def test_swapped_and_unrelated_files_are_warned_of(scene, tmp_path):
    assert "look swapped" in said(psnr_run(scene.master, scene.encode), "assumed")
    other = ffmpeg("-i", footage.sample("bigbuckbunny.mp4"), "-vf", "crop=320:136", "-frames:v", 50, tmp_path / "a.y4m")
    result = psnr_run(other, scene.master)
    assert "look unrelated" in said(result, "assumed")
    assert time_events(result) == [("length", 49, 50)]
