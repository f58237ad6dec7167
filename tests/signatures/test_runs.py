"""Scores from a signature are those from its master."""

import csv
import os
import threading
from fractions import Fraction

import numpy as np
import pytest

from tests.support import footage
from tests.support.running import registry_with, vqs
from tests.support.scene import FFV1, FRAMES, LOSSLESS, ffmpeg, pairs, said, time_events
from vqsuite import InputError, MetricError, UsageError, extract, measure
from vqsuite.plugin import Metric, Option, ReducedReferenceMetric

ALL = list(range(FRAMES))
MODELS = ["vqm", "vqm-developer", "vqm-tv", "vqm-conferencing", "strred"]


def signed(master, folder, *arguments, **keywords):
    extract(master, folder / "master.vqsig", *arguments, **keywords)
    return folder / "master.vqsig"


@pytest.fixture(scope="module")
def signature(scene, tmp_path_factory):
    return signed(scene.master, tmp_path_factory.mktemp("signed"), "all")


def assert_as_from_the_master(delivery, signature, master, metrics=("vqm",), **keywords):
    ours, theirs = (measure(delivery, reference, metrics, **keywords) for reference in (signature, master))
    assert pairs(ours) == pairs(theirs)
    assert [(e.kind, e.frame, e.count, e.timecode) for e in ours.events] == [
        (e.kind, e.frame, e.count, e.timecode) for e in theirs.events
    ]
    for name in metrics:
        assert ours.metrics[name].score == pytest.approx(theirs.metrics[name].score, abs=1e-3)
        assert ours.metrics[name].values == pytest.approx(theirs.metrics[name].values, abs=1e-3)
    return ours


@pytest.mark.parametrize(
    "order",
    [ALL, ALL[7:40] + ALL[43:], ALL[:41] + [40] * 3 + ALL[41:80], ALL[:40] + [39] * 12 + ALL[52:]],
    ids=["clean", "late and cut", "repeats and short", "freeze"],
)
def test_every_model_agrees_with_its_master(scene, signature, tmp_path, order):
    result = assert_as_from_the_master(scene.edit(tmp_path / "a.y4m", order), signature, scene.master, MODELS)
    assert bool(time_events(result)) == (order != ALL)
    assert all(result.metrics[name].score > 0.01 for name in MODELS)


def test_a_copy_is_perfect_and_the_default_is_what_the_signature_holds(scene, signature):
    result = measure(scene.master, signature, frames=45)
    assert {name: result.metrics[name].score for name in MODELS} == dict.fromkeys(MODELS, 0)
    assert (result.reference["container"], result.reference["master"]) == ("vqsig", "master.y4m")


@pytest.mark.parametrize(
    "filters",
    [
        "scale=160:68",
        "pad=320:180:0:22",
        "pad=320:144:0:0",
        "format=yuv422p10le",
        "scale=out_range=pc",
        "fps=50",
        "tpad=start=20",
        "select='not(between(n,40,44))'",
        "lutyuv=y=val*0.9+10",
        "pad=340:156:14:8,crop=320:136:10:10",
    ],
)
def test_the_delivery_is_converted_and_inspected(scene, signature, tmp_path, filters):
    delivery = scene.filtered(tmp_path / "a.mkv", filters, "-fps_mode", "passthrough", *LOSSLESS)
    master = ffmpeg("-i", scene.master, "-vf", "setparams=range=tv", tmp_path / "m.y4m")
    assert assert_as_from_the_master(delivery, signature, master, frames=60).events


def test_a_shift_is_measured_but_cannot_be_corrected(scene, signature, tmp_path):
    delivery = scene.filtered(tmp_path / "a.y4m", "pad=340:156:14:8,crop=320:136:10:10", "-an")
    assert "shifted 4 px right and 2 px up" in vqs("align", delivery, signature).out
    with pytest.raises(UsageError, match="--align full needs the master"):
        measure(delivery, signature, align="full")


def test_pulldown(scene, tmp_path):
    film = Fraction(24000, 1001)
    master = footage.write(tmp_path / "m.y4m", scene.originals, rate=film)
    delivery = ffmpeg("-i", scene.edit(tmp_path / "e.y4m", ALL, film), "-vf", "telecine", tmp_path / "a.y4m")
    assert_as_from_the_master(delivery, signed(master, tmp_path), master)


def test_an_interlaced_master(scene, tmp_path):
    master, same = (
        ffmpeg("-r", 50, "-i", source, "-vf", "interlace=lowpass=0", tmp_path / name)
        for source, name in ((scene.master, "m.y4m"), (scene.encode, "a.y4m"))
    )
    signature = signed(master, tmp_path)
    assert_as_from_the_master(same, signature, master)
    with pytest.raises(InputError, match="master is interlaced"):
        measure(ffmpeg("-i", same, "-vf", "bwdif=send_frame", tmp_path / "b.y4m"), signature)


def test_a_deep_full_range_master_with_bars(scene, tmp_path):
    convert = "scale=out_range=pc,format=yuv444p10le,pad=320:180:0:22"
    master = ffmpeg("-i", scene.master, "-vf", convert, *FFV1, "-frames:v", 30, tmp_path / "m.mkv")
    with pytest.raises(InputError, match="cropped only when it is extracted"):
        measure(scene.encode, signed(master, tmp_path))
    signature = signed(master, tmp_path, inputs={"crop": "320:136:0:22"})
    result = measure(scene.encode, signature)
    assert result.metrics["vqm"].score == pytest.approx(
        measure(scene.encode, master, "vqm").metrics["vqm"].score, abs=1e-3
    )
    assert "the reference is cropped to 320:136:0:22" in said(result, "crop")
    assert signature.stat().st_size < 0.08 * 320 * 136 * 1.5 * 30
    with pytest.raises(UsageError, match="to `vqs extract`"):
        measure(scene.encode, signature, inputs={"reference.range": "limited"})


def test_an_unrelated_delivery_is_warned_of(signature, tmp_path):
    other = ffmpeg("-i", footage.sample("bigbuckbunny.mp4"), "-vf", "crop=320:136", "-frames:v", 30, tmp_path / "a.y4m")
    assert "look unrelated" in said(measure(other, signature, "vqm"), "assumed")


@pytest.mark.parametrize(("metric", "share"), [("vqm", 0.08), ("strred", 0.01)])
@pytest.mark.parametrize(("name", "pixels"), [("carphone_pristine.mp4", 176 * 144), ("bikes.mp4", 640 * 272)])
def test_size(tmp_path, name, pixels, metric, share):
    assert signed(footage.sample(name), tmp_path, metric, frames=60).stat().st_size < share * 60 * pixels * 1.5


def test_options_are_those_of_the_extraction(scene, tmp_path):
    single = {"strred": {"single_number": True}}
    signature = signed(scene.master, tmp_path, "strred", options=single)
    ours, theirs = measure(scene.encode, signature), measure(scene.encode, scene.master, "strred", options=single)
    assert (ours.metrics["strred"].score, ours.metrics["strred"].options) == (
        theirs.metrics["strred"].score,
        single["strred"],
    )
    with pytest.raises(UsageError, match=r"extracted with strred\.single_number=True"):
        measure(scene.encode, signature, options={"strred": {"single_number": False}})


def test_the_commands(scene, tmp_path):
    signature = tmp_path / "any name"
    made = vqs("extract", "--metrics", "strred", scene.master, "-o", signature)
    assert (made.status, made.out, "wrote" in made.err) == (0, "", True)
    facts = vqs("probe", signature, "--format", "json").json()
    assert (facts["metrics"], facts["frames"], facts["width"]) == (["strred"], FRAMES, 320)
    outcome = vqs("run", scene.encode, signature, "-m", "default,siti", "-o", tmp_path / "r.html", "--format", "json")
    assert (outcome.status, list(outcome.json()["metrics"])) == (0, ["strred", "siti"])
    assert vqs("run", scene.encode, signature, "--every", "2s").out.count('"strred"') >= 2
    assert "strred" in (tmp_path / "r.html").read_text()
    for arguments, status, words in [
        (("run", scene.encode, signature, "-m", "ssim"), 2, "ssim needs every pixel of the reference"),
        (("run", scene.encode, signature, "-m", "vqm"), 2, "holds strred, but not vqm"),
        (("run", signature, scene.encode), 3, "can only be the reference"),
        (("extract", signature, "-o", tmp_path / "b.vqsig"), 3, "can only be the reference"),
        (("extract", scene.master, "-m", "psnr", "-o", tmp_path / "b.vqsig"), 2, "psnr needs every pixel"),
        (("extract", scene.master, "-m", "siti", "-o", tmp_path / "b.vqsig"), 2, "siti uses no reference"),
        (("extract", scene.master, "-o", scene.master), 2, "exists and is not a signature"),
    ]:
        outcome = vqs(*arguments)
        assert (outcome.status, words in outcome.err) == (status, True), outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["any name", "r.html"]


def test_a_batch(scene, signature, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = vqs("batch", scene.encode, scene.master, "-r", signature, "-m", "strred", "--format", "csv")
    scores = [float(row["strred"]) for row in csv.DictReader(outcome.out.splitlines())]
    assert scores == pytest.approx([measure(scene.encode, scene.master, "strred").metrics["strred"].score, 0])


@pytest.mark.posix
def test_a_signature_is_streamed_and_does_not_depend_on_threads(scene, signature, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    got = []
    reader = threading.Thread(target=lambda: got.append(pipe.read_bytes()), daemon=True)
    reader.start()
    extract(scene.master, pipe, "all", threads=3)
    reader.join()
    assert got == [signature.read_bytes()]


def test_a_damaged_master_is_remembered(scene, tmp_path):
    (tmp_path / "m.y4m").write_bytes(scene.master.read_bytes()[:2_000_000])
    assert (
        "corrupt: the reference is damaged" in vqs("extract", "-q", tmp_path / "m.y4m", "-o", tmp_path / "m.vqsig").err
    )
    assert "the reference is damaged: it is cut short" in said(measure(scene.encode, tmp_path / "m.vqsig"), "corrupt")


class Histogram(ReducedReferenceMetric):
    """A third party's metric, with features of several types, shapes that vary, and none at some frames."""

    name, summary = "histogram", "Distance of luma histograms"
    fault = Option("", "What goes wrong")

    def extract(self, frame, position):
        if self.fault and position == 20:
            return {"counts": np.array([object()])} if self.fault == "object" else 1 / 0
        features = {"counts": np.bincount(frame.y.ravel(), minlength=256), "mean": frame.y.mean()}
        features |= {"bright": frame.y[0, : position % 3] > 99, "wave": np.fft.rfft(frame.y[0]).astype(">c16")}
        return features if position % 4 else None

    def compare(self, distorted, reference):
        return {"score": sum(np.abs(distorted[key] * 1.0 - reference[key]).sum() for key in distorted)}


class OnHistogram(Metric):
    name, summary, kind, requires = "on-histogram", "Twice histogram", "no-reference", ("histogram",)

    def measure(self, pair):
        return {key: 2 * value for key, value in pair.record("histogram").items()}


def test_a_third_partys_metric(scene, tmp_path, monkeypatch):
    registry = registry_with(Histogram, OnHistogram)
    monkeypatch.setattr("vqsuite.run.run.installed", lambda: registry)
    signature, delivery = signed(scene.master, tmp_path, "on-histogram"), scene.edit(tmp_path / "a.y4m", ALL[5:])
    ours, theirs = (measure(delivery, each, "histogram,on-histogram", threads=2) for each in (signature, scene.master))
    assert ours.metrics["on-histogram"].score == theirs.metrics["on-histogram"].score > 0
    before = signature.read_bytes()
    for fault, words in (("object", "not a numeric array"), ("raise", "ZeroDivisionError")):
        with pytest.raises(MetricError, match=f"histogram failed: .*{words}"):
            extract(scene.master, signature, "histogram", options={"histogram": {"fault": fault}})
    assert (signature.read_bytes(), sorted(os.listdir(tmp_path))) == (before, ["a.y4m", "master.vqsig"])  # noqa: PTH208
    monkeypatch.setattr(Histogram, "version", 2)
    with pytest.raises(InputError, match="holds version 1 of histogram, and version 2 is installed"):
        measure(delivery, signature)
    monkeypatch.undo()
    with pytest.raises(InputError, match="holds histogram, which no installed plugin provides"):
        measure(delivery, signature)
