"""A results folder that an earlier vqsuite left: samples/state-1, made with the plugin ``level``."""

import json
import ntpath
import os
import shutil
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.deliveries import made_result
from vqsuite.batch import state, stretches, summary
from vqsuite.batch.jobs import Job, Source, find_jobs
from vqsuite.batch.state import Entry
from vqsuite.batch.summary import read_results
from vqsuite.results.policy import Policy
from vqsuite.run.request import Request

SAMPLE = Path(__file__).with_name("samples") / "state-1"
REQUEST = Request(metrics="level", align="index", threads=1)


def entry_at(bench, path, fingerprint):
    bench.clip("long.y4m", *range(1, 7))
    bench.clip("master.y4m", *[100] * 6)
    (job,) = find_jobs(["long.y4m"], "master.y4m")
    return Entry(job, bench.folder / path, fingerprint, Policy())


def test_the_summary_leads_to_each_job():
    found = [(each.status, each.scores(), each.job["columns"]) for each in read_results(SAMPLE)]
    assert found == [("measured", {"level": 52}, {"episode": "Pilot"}), ("error", {}, {"episode": "Lost"})]


@pytest.mark.parametrize(("version", "resumed"), [(1, True), (2, False)])
def test_a_finished_job_is_kept_only_if_its_version_is_known(bench, version, resumed):
    (path,) = SAMPLE.glob("*.json")
    stored = json.loads(path.read_text())
    assert stored["job"]["version"] == 1
    stored["job"]["version"] = version
    Path("job.json").write_text(json.dumps(stored))
    outcome = entry_at(bench, "job.json", stored["job"]["fingerprint"]).finished()
    assert (outcome and outcome.result.scores()) == ({"level": 52} if resumed else None)


@pytest.mark.parametrize(("reader", "first"), [(1, [51, 52, 53]), (2, [1, 2, 3])])
def test_a_finished_stretch_is_kept_only_if_its_version_is_known(bench, monkeypatch, reader, first):
    monkeypatch.setattr(stretches, "STATE_VERSION", reader)
    entry = entry_at(bench, "job.json", "sample")
    with entry.run(REQUEST) as run:
        parts = stretches.split(entry, run, 3)
    shutil.copy(SAMPLE / "job.parts/sample-0-3.npz", entry.parts)
    for rows in parts:
        stretches.measure_stretch(entry, REQUEST, rows)
    stretches.merge_stretches(entry, REQUEST, parts)
    series = json.loads(entry.path.read_text())["metrics"]["level"]["series"]["score"]
    np.testing.assert_array_equal(series, [*first, 4, 5, 6])


@pytest.mark.parametrize(
    ("path", "named"),
    [
        (r"C:\work\ep1.mxf", r"..\ep1.mxf"),
        (r"D:\media\ep1.mxf", r"D:\media\ep1.mxf"),
        (r"\\nas\share\ep1.mxf", r"\\nas\share\ep1.mxf"),
    ],
)
def test_on_windows_inputs_and_results_may_be_on_different_drives(monkeypatch, path, named):
    monkeypatch.setattr(state, "os", SimpleNamespace(path=ntpath, fspath=os.fspath))
    job, folder = Job(Source("ep1.mxf", path), None), PureWindowsPath(r"C:\work\results")
    (entry,) = state.entries([job], folder, "", Policy())
    assert entry.path.parent == folder
    outcome = state.Outcome(job, made_result(psnr=[1]), 1, PureWindowsPath(path))
    (row,) = summary.records([outcome], SimpleNamespace(resolve=lambda: folder))
    assert row["result"] == named
