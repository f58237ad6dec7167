from functools import partial
from pathlib import Path

import numpy as np
import pytest

import vqsuite
from tests.support.deliveries import carphone, with_noise
from tests.support.footage import encode, pictures, write
from tests.support.running import vqs
from vqsuite.batch import driver, tasks
from vqsuite.batch.jobs import find_jobs
from vqsuite.batch.state import entries
from vqsuite.batch.stretches import merge_stretches
from vqsuite.media.opening import Opener
from vqsuite.results.policy import Policy
from vqsuite.run.request import Request

SPLIT = ("batch", "long.y4m", "-r", "master.y4m", "-m", "level", "--align", "index", "--workers", "1", "--stretch", "3")
TOLERANCES = {name: {"abs": 1e-6} for name in ("matched-psnr", "psnr", "ssim", "stvssim", "svqa", "vqm")}
TOLERANCES["pdm"] = {"rel": 1e-4}


def only_result():
    (path,) = Path("vqs-results").glob("*.json")
    return vqsuite.Result.load(path)


@pytest.mark.parametrize("cut", [(77, 82), (79, 80)])
def test_a_split_run_equals_the_unsplit_one_also_with_a_cut_at_a_boundary(bench, monkeypatch, cut):
    calls = []
    monkeypatch.setattr(driver, "partial", lambda *call: (calls.append(call), partial(*call))[1])
    clip = [tuple(plane[::2, ::4].copy() for plane in picture) for picture in pictures("bikes.mp4")[:165]]
    write("master.mkv", clip, "libx264", crf=10, g=30, preset="veryfast")
    encode("in.mp4", clip[: cut[0]] + clip[cut[1] :], 30)
    metrics = ",".join(TOLERANCES)
    assert vqs("batch", "in.mp4", "-r", "master.mkv", "-m", metrics, "--stretch", "40", "--workers", "2").status == 0
    assert [len(call[-1]) for call in calls if call[0] is merge_stretches] == [4]
    split, whole = only_result(), vqsuite.measure("in.mp4", "master.mkv", metrics)
    assert [event.count for event in whole.events if event.kind == "dropped"] == [cut[1] - cut[0]]
    for key in ("pairs", "events"):
        assert split.to_dict()[key] == whole.to_dict()[key]
    for name, tolerance in TOLERANCES.items():
        ours, theirs = split.metrics[name], whole.metrics[name]
        assert {"": ours.score, **ours.values} == pytest.approx({"": theirs.score, **theirs.values}, **tolerance)
        for key, steps in theirs.series.items():
            assert ours.series[key] == pytest.approx(steps, nan_ok=True, **tolerance)
    assert not list(Path("vqs-results").glob("*.parts"))


@pytest.fixture
def long(bench):
    """A job of the levels 1 to 12, in four stretches."""
    bench.clip("long.y4m", *range(1, 13))
    bench.clip("master.y4m", *[100] * 12)
    return bench


def test_a_killed_job_restarts_at_a_stretch_and_redoes_a_damaged_one(long):
    waiting = long.order("wait", 11)
    batch = long.start(*SPLIT)
    long.until_measuring(11)
    batch.kill()
    batch.wait()
    (second,) = Path("vqs-results").glob("*.parts/*-3-6.npz")
    second.write_bytes(second.read_bytes()[:-9])
    long.measured()
    waiting.unlink()
    assert vqs(*SPLIT).status == 0
    assert long.measured() == [4, 5, 6, 10, 11, 12]
    np.testing.assert_array_equal(only_result().metrics["level"].series["score"], range(1, 13))


@pytest.mark.parametrize(
    ("action", "cause"), [("raise", "ZeroDivisionError"), pytest.param("crash", "SIGSEGV", marks=pytest.mark.posix)]
)
def test_one_failed_stretch_gives_no_score_for_the_rest(long, action, cause):
    order = long.order(action, 5)
    outcome = vqs(*SPLIT)
    assert (outcome.status, long.results()) == (3, {})
    assert cause in outcome.out
    order.unlink()
    assert (vqs(*SPLIT).status, only_result().metrics["level"].score) == (0, 6.5)


def test_renditions_share_one_decoding_of_their_master_and_score_as_alone(bench, monkeypatch):
    master = carphone(30)
    write("master.mkv", master)
    names = [write("a.y4m", with_noise(master)), "missing.y4m", write("b.y4m", with_noise(master, 5)[4:20])]
    alone = [vqsuite.measure(name, "master.mkv", "psnr").scores() for name in names[::2]]
    opened, open_input = [], Opener.open
    monkeypatch.setattr(Opener, "open", lambda self: (opened.append(Path(self.source).name), open_input(self))[1])
    listed = list(entries(find_jobs(names, "master.mkv"), bench.folder, "", Policy()))
    first, missing, second = tasks.measure_renditions(listed, Request(metrics="psnr", threads=1))
    assert opened.count("master.mkv") == 1
    assert [first.result.scores(), second.result.scores()] == alone
    assert "no such file" in missing


def test_a_rendition_that_crashes_the_shared_process_costs_only_itself(bench):
    bench.manifest(1, 2, 3)
    bench.order("crash", 2)
    assert vqs("batch", "?.y4m", "-r", "master.y4m", "-m", "level", "--align", "index").status == 3
    assert bench.summary("status", "level") == [("measured", "1"), ("error", ""), ("measured", "3")]
