"""VMAF and CAMBI against Netflix's published values and against FFmpeg's own program."""

import gc
import json
import locale
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import av.filter
import imageio_ffmpeg
import numpy as np
import pytest

from tests.support.codec_pairs import libvmaf
from tests.support.footage import encode, frames, pictures, read, write
from tests.support.running import run_frames, run_metric, vqs
from tests.support.vision_twins import cropped
from vqsuite.errors import VqsError
from vqsuite.plugin import Frame, Pair
from vqsuite_metrics.vmaf import Cambi, Vmaf, graph


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    reference = cropped(pictures("bigbuckbunny.mp4", 40)[-7:], 480, 320)
    return read(encode(tmp_path_factory.mktemp("vmaf") / "coded.mp4", reference, 34)), reference


def ffmpeg_scores(folder, distorted, reference, settings, prefix="vmaf"):
    height, width = reference[0][0].shape
    layout = "yuv420p" if reference[0][0].dtype == np.uint8 else "yuv420p10le"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error"]
    for name, clip in (("distorted", distorted), ("reference", reference)):
        (folder / name).write_bytes(b"".join(plane.tobytes() for picture in clip for plane in picture))
        command += ["-f", "rawvideo", "-s", f"{width}x{height}", "-pix_fmt", layout, "-i", name]
    graph = f"libvmaf={settings}:log_fmt=json:log_path=log.json"
    subprocess.run([*command, "-lavfi", graph, "-f", "null", "-"], cwd=folder, check=True)
    log = json.loads((folder / "log.json").read_text())
    key = next(key for key in log["pooled_metrics"] if key.startswith(prefix))
    return [frame["metrics"][key] for frame in log["frames"]], log["pooled_metrics"][key]


def ramp(width=480, height=320, steps=24):
    """A dark gradient in whole 8-bit steps, which is banding."""
    luma = np.tile(np.linspace(40, 40 + steps, width), (height, 1)).round().astype(np.uint8)
    chroma = np.full((height // 2, width // 2), 128, np.uint8)
    return luma, chroma, chroma


def test_netflix_published_values(shared):
    folder = shared / "data/clips/vmaf_pairs"
    for case in json.loads((folder / "expected.json").read_text())["pairs"]:
        depth, width, height = 10 if "10" in case["pixel_format"] else 8, case["width"], case["height"]

        def load(name, depth=depth, width=width, height=height):
            raw = np.fromfile(folder / name, np.uint8 if depth == 8 else "<u2").reshape(-1, height * 3 // 2, width)
            return frames(raw[:, :height], bit_depth=depth)

        result = run_metric("vmaf", load(case["distorted"]), load(case["reference"]))
        found = {"vmaf": result.score, **result.values}
        compared = found.keys() & case["expected"].keys()
        assert len(compared) == 7
        for key in compared:
            expected = case["expected"][key]
            assert found[key] == pytest.approx(expected["value"], abs=0.5 * 10 ** -expected["places"]), key


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("vmaf_v0.6.1", "vmaf_v0.6.1"),
        ("neg", "vmaf_v0.6.1neg"),
        ("4k", "vmaf_4k_v0.6.1"),
        ("4k-neg", "vmaf_4k_v0.6.1neg"),
        ("phone", r"vmaf_v0.6.1\\:enable_transform=true"),
        ("v1", "vmaf_v1.0.16_3d0h"),
        ("v1-4k", "vmaf_v1.0.16_1d5h_2160"),
        ("v1-phone", "vmaf_v1.0.16_5d0h"),
        ("vmaf_v1.0.16_hfr_3d0h_2160", "vmaf_v1.0.16_hfr_3d0h_2160"),
    ],
)
def test_every_frame_matches_ffmpeg_and_the_model_is_named(tmp_path, clips, model, settings):
    expected, pooled = ffmpeg_scores(tmp_path, *clips, f"model=version={settings}")
    result = run_metric("vmaf", *map(frames, clips), model=model, threads=2)
    assert result.series["score"] == pytest.approx(expected, abs=0.01)
    assert result.values["harmonic_mean"] == pytest.approx(pooled["harmonic_mean"], abs=0.01)
    assert settings.partition("\\")[0] in result.notes[0]


@pytest.mark.parametrize(("model", "version"), [("vmaf_v0.6.1",) * 2, ("neg", "vmaf_v0.6.1neg")])
def test_the_libvmaf_layout_has_libvmafs_keys_and_the_csv_keeps_its_columns(tmp_path, clips, model, version):
    files = [write(tmp_path / f"{name}.y4m", clip[:3]) for name, clip in zip("dr", clips, strict=True)]
    features = "feature=name=psnr_hvs|name=ciede"
    expected = libvmaf(tmp_path, *(frames(clip[:3]) for clip in clips), f"model=version={version}:{features}")
    flags = "-m", "vmaf,psnr-hvs,ciede2000", "--set", f"vmaf.model={model}", "--align", "index"
    log = vqs("run", *files, *flags, "--format", "libvmaf", "-o", tmp_path / "frames.csv").json()
    for ours, theirs in zip(log["frames"], expected["frames"], strict=True):
        assert {key: ours["metrics"][key] for key in theirs["metrics"]} == pytest.approx(theirs["metrics"], abs=1e-4)
    for key, pooled in expected["pooled_metrics"].items():
        assert log["pooled_metrics"][key] == pytest.approx(pooled, abs=1e-4)
    assert log["frames"][2]["metrics"]["integer_motion"] == log["frames"][2]["metrics"]["integer_motion2"] > 0
    assert (tmp_path / "frames.csv").read_text().startswith("distorted_frame,reference_frame,vmaf,psnr-hvs,")


def test_sampled_frames_score_as_in_the_whole_clip_and_only_they_are_logged(tmp_path, clips):
    files = [write(tmp_path / f"{name}.y4m", clip) for name, clip in zip("dr", clips, strict=True)]
    whole, sampled = (
        vqs("run", *files, "-m", "vmaf", "--align", "index", "--subsample", step, "--format", "libvmaf").json()
        for step in (1, 5)
    )
    assert sampled["frames"] == whole["frames"][::5]


@pytest.mark.parametrize("size", [(33, 33), (72, 72), (200, 200), (321, 241), (417, 99)])
def test_widths_at_which_libvmafs_simd_code_goes_wrong(clips, size):
    clip = frames([picture[0] for picture in cropped(clips[1][:2], *size)])
    assert run_metric("vmaf", clip, clip, threads=2).values["adm2"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("model", ["vmaf_v0.6.1", "v1", "vmaf_v1.0.16_hfr_3d0h"])
def test_declared_history_and_lookahead_suffice(clips, model):
    distorted, reference = (frames([*clip, *clip[::-2]]) for clip in clips)
    metric = Vmaf(reference[0].format, {"model": model})
    metric.prepare()
    whole = run_metric("vmaf", distorted, reference, model=model).series["score"]
    for at in (5, 7):
        part = slice(at - metric.history, at + 1 + metric.lookahead)
        assert (
            run_metric("vmaf", distorted[part], reference[part], model=model).series["score"][metric.history]
            == whole[at]
        )


@pytest.mark.parametrize(("depth", "dtype"), [(9, "u2"), (10, "u2"), (12, "u2"), (14, "u2"), (16, "u2"), (8, "f4")])
def test_depths_agree(clips, depth, dtype):
    def score(depth, dtype):
        scaled = ([[p.astype(dtype) * 2 ** (depth - 8) for p in picture] for picture in clip[:2]] for clip in clips)
        pair = [frames(clip, bit_depth=depth) for clip in scaled]
        return [run_metric("vmaf", *pair).score, run_metric("vmaf", *pair, model="v1", encoded_depth=8).score]

    assert score(depth, dtype) == pytest.approx(score(8, "u1"), abs=0.02)


def test_grey_and_rare_chroma_layouts(clips):
    def score(convert):
        return run_metric("vmaf", *(frames([convert(*each) for each in clip[:2]]) for clip in clips), model="v1").score

    assert score(lambda y, u, v: y) == score(lambda y, u, v: (y, u * 0 + 128, v * 0 + 128))
    quarter = score(lambda y, u, v: (y, *(p.repeat(2, 0)[:, ::2].copy() for p in (u, v))))
    assert quarter == score(lambda y, u, v: (y, *(p.repeat(2, 0)[:, ::2].repeat(4, 1) for p in (u, v))))


def test_scores_keep_their_positions_across_dropped_frames(clips):
    distorted, reference = ([frame for frame in frames(clip) if frame.index != 3] for clip in clips)
    result = run_frames(["vmaf", "cambi"], distorted, reference, threads=2)
    assert list(result.pairs["reference"]) == [0, 1, 2, 4, 5, 6]
    assert all(
        list(metric.series) == ["score"] and len(metric.series["score"]) == 6 for metric in result.metrics.values()
    )


@pytest.mark.parametrize(
    ("options", "format", "settings"),
    [
        ({}, {}, ""),
        ({"encoded_height": 160}, {}, r"\\:enc_width=240\\:enc_height=160"),
        ({}, {"transfer": "pq"}, r"\\:eotf=pq"),
    ],
)
def test_cambi_matches_ffmpeg(tmp_path, clips, options, format, settings):
    clip = [ramp(), clips[0][0], ramp(steps=60), ramp(steps=9)]
    expected, _ = ffmpeg_scores(tmp_path, clip, clip, f"model='':feature=name=cambi{settings}", "cambi")
    result = run_metric("cambi", frames(clip, **format), threads=2, **options)
    assert result.series["score"] == pytest.approx(expected, abs=1e-4)


def test_cambi_sees_banding_that_dither_or_more_bits_remove():
    smooth = np.tile(np.linspace(40, 64, 480), (320, 1))
    dithered = (smooth + np.random.default_rng(0).normal(0, 1.5, smooth.shape)).round().astype(np.uint8)
    banded = run_metric("cambi", frames([ramp()])).score
    assert banded > 5
    assert run_metric("cambi", frames([dithered])).score < 0.1 * banded
    assert run_metric("cambi", frames([(smooth * 4).round().astype(np.uint16)], bit_depth=10)).score < 0.5 * banded
    assert run_metric("cambi", frames([ramp()[0].astype(np.float32)])).score == banded
    assert run_metric("cambi", frames([ramp()[0].astype(np.uint16) * 4], bit_depth=10), encoded_depth=8).score == banded


def test_cambi_takes_cinema_4k():
    result = run_metric("cambi", frames([ramp(4096, 2160, 100)]))
    assert result.score > 5
    assert "3928x2072" in result.notes[0]


@pytest.mark.parametrize(
    ("name", "size", "options", "reason"),
    [
        ("vmaf", (16, 16), {}, "at least 33x33"),
        ("vmaf", (320, 159), {"model": "v1"}, "at least 160x160"),
        ("vmaf", (426, 240), {"model": "v1-phone"}, "at least 268x268"),
        ("vmaf", (176, 176), {"model": "v1"}, "a side of at least 216"),
        ("vmaf", (320, 240), {"encoded_depth": 8}, "need a v1 model"),
        ("cambi", (176, 144), {}, "a side of at least 216"),
        ("cambi", (1000, 64), {}, "too narrow"),
    ],
)
def test_what_would_crash_libvmaf_is_refused(name, size, options, reason):
    clip = frames([np.zeros(size[::-1], np.uint8)])
    with pytest.raises(VqsError, match=reason):
        run_metric(name, clip, clip, **options)


def test_samples_beyond_the_depth_count_as_the_largest():
    wild = np.random.default_rng(0).integers(0, 2000, (216, 216)).astype(np.uint16)
    found, expected = (run_metric("cambi", frames([each], bit_depth=10)).score for each in (wild, wild.clip(0, 1023)))
    assert found == expected


def test_a_build_without_libvmaf_says_so(monkeypatch, tmp_path, clips):
    monkeypatch.setattr(av.filter, "filters_available", av.filter.filters_available - {"libvmaf"})
    clip = write(tmp_path / "clip.y4m", clips[1][:1])
    outcome = vqs("run", "--metrics", "vmaf", clip, clip)
    assert outcome.status == 3
    assert "has no libvmaf" in outcome.out + outcome.err


@pytest.mark.posix
def test_nothing_is_printed_or_left_behind_even_when_abandoned(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    clip = frames([np.full((216, 216), 16, np.uint8)] * 2)

    def open_files():
        gc.collect()
        run_metric("vmaf", clip, clip, model="v1")
        return len(list(Path("/dev/fd").iterdir()))

    before = open_files()
    for kind in (Vmaf, Cambi):
        metric = kind(clip[0].format)
        metric.prepare()
        metric.measure(Pair(clip[0], clip[0]))
        del metric
    with (tmp_path / "bystander").open("w"):  # it would take over a descriptor that was closed too early
        gc.collect()
    assert open_files() <= before
    assert [(path.name, path.stat().st_size) for path in tmp_path.iterdir()] == [("bystander", 0)]
    assert capfd.readouterr() == ("", "")


def every_kind_of_score(clips):
    distorted, reference = (frames(clip[:2]) for clip in clips)
    models = [run_metric("vmaf", distorted, reference, model=model, threads=2).score for model in ("neg", "v1")]
    return [*models, run_metric("cambi", frames([ramp()] * 2), threads=2).score]


def test_the_scores_need_no_garbage_collection(monkeypatch, clips):
    monkeypatch.setattr(gc, "collect", lambda: pytest.fail("a collection stops every thread"))
    gc.disable()
    try:
        assert min(every_kind_of_score(clips)) > 5
    finally:
        gc.enable()


def test_a_locale_with_a_decimal_comma_changes_nothing_and_is_left_as_it_was(monkeypatch, tmp_path, clips):
    if not (shutil.which("localedef") and Path("/usr/share/i18n/locales/de_DE").exists()):
        pytest.skip("needs localedef and the sources of the locales")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE"], check=True)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    expected, before = every_kind_of_score(clips), locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "de_DE")
    try:
        assert every_kind_of_score(clips) == expected
        assert locale.str(0.5) == "0,5"
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def test_where_the_log_needs_a_name_as_on_windows_libvmaf_gets_an_ascii_one(monkeypatch, tmp_path):
    for name in ("Zoë", "Public"):
        (tmp_path / name).mkdir()
    clip = frames([ramp()])
    expected = run_metric("cambi", clip).score
    monkeypatch.setattr(graph, "_DESCRIPTORS", tmp_path / "absent")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "Zoë"))
    monkeypatch.setattr("vqsuite_metrics.vmaf.system._short_name", lambda folder: None)  # as on a drive without them
    monkeypatch.delenv("PROGRAMDATA", raising=False)
    monkeypatch.setenv("PUBLIC", str(tmp_path / "Public"))
    metric = Cambi(clip[0].format)
    metric.prepare()
    metric.measure(Pair(clip[0]))
    assert [path.parent.name for path in tmp_path.glob("*/*")] == ["Public"]
    assert list(metric.flush()) == [(0, {"score": expected})]
    assert not list(tmp_path.glob("*/*"))
    monkeypatch.delenv("PUBLIC")
    with pytest.raises(VqsError, match="set the variable TMP"):
        run_metric("cambi", clip)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_libvmafs_threads_do_not_queue_frames_without_bound(clips):
    def resident_frames():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / (480 * 320 * 1.5)

    frame = frames(clips[1])[0]
    metric = Vmaf(frame.format)
    metric.threads = 2
    metric.prepare()
    for position in range(220):
        if position == 20:
            before = resident_frames()
        metric.measure(Pair(frame, Frame(frame.planes, frame.format, position)))
    assert resident_frames() - before < 100  # of the 400 that went in
    assert len(list(metric.flush())) == 220
