import json
import os
from contextlib import closing
from functools import partial
from pathlib import Path

import junitparser
import pytest

import vqsuite
from tests.support.deliveries import delivery
from tests.support.running import vqs
from vqsuite.batch.isolation import Children

BATCH = ("batch", "jobs.csv", "-m", "level", "--align", "index", "--workers", "1")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_a_batch_gives_the_results_of_single_runs_and_carries_columns(bench):
    (bench.folder / "show").mkdir()
    distorted, reference = delivery(bench.folder / "show", 8)
    rows = 'distorted,reference,psnr,note\nin.y4m,master.y4m,1,"=HYPERLINK(""x"")"\nmaster.y4m,master.y4m,2,\n'
    Path("show/jobs.csv").write_text(rows)
    outcome = vqs("batch", "show/jobs.csv", "-m", "psnr", "--require", "psnr>60", "--format", "jsonl", "-o", "ci.xml")
    first, second = map(json.loads, outcome.out.splitlines())
    stored = vqsuite.Result.load(first["result"])
    assert outcome.status == 1
    assert stored.to_dict()["metrics"] == vqsuite.measure(distorted, reference, "psnr").to_dict()["metrics"]
    assert stored.job["columns"] == {"psnr": "1", "note": '=HYPERLINK("x")'}
    assert (first["psnr"], first["frames"], second["psnr"]) == (stored.metrics["psnr"].score, 8, 100)
    assert bench.summary("status", "manifest.psnr", "note") == [
        ("failed", "1", '\'=HYPERLINK("x")'),
        ("passed", "2", ""),
    ]
    assert [(s.name, s.failures) for s in junitparser.JUnitXml.fromfile("ci.xml")] == [("in.y4m", 1), ("master.y4m", 0)]


@pytest.mark.posix
def test_each_kind_of_bad_job_costs_only_itself_and_is_tried_again(bench):
    bench.manifest(1, 2, 3, 4, 5)
    orders = bench.order("crash", 2), bench.order("raise", 3)
    Path("4.y4m").write_text("not video")
    Path("jobs.csv").write_text(Path("jobs.csv").read_text() + ",master.y4m\n")
    outcome = vqs(*BATCH, "--require", "level<5")
    assert outcome.status == 3
    assert [status for (status,) in bench.summary("status")] == ["passed", "error", "error", "error", "failed", "error"]
    for cause in ("2.y4m: its process died of SIGSEGV", "ZeroDivisionError", "4.y4m is not", "row 7"):
        assert cause in outcome.out
    assert bench.measured() == [1, 2, 3, 5]
    for order in orders:
        order.unlink()
    vqs(*BATCH)
    assert bench.measured() == [2, 3]


def test_a_job_that_hangs_is_given_up_after_the_timeout(bench):
    bench.manifest(1)
    bench.order("wait", 1)
    assert vqs(*BATCH, "--timeout", "0.5").status == 3
    assert bench.summary("message") == [("it was stopped after 0.5 s",)]


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_killed_batch_leaves_no_process_and_resumes_where_it_was(bench, how):
    bench.manifest(1, 2, 3, 4)
    waiting = bench.order("wait", 3)
    batch = bench.start(*BATCH)
    worker, _ = bench.until_measuring(3)
    getattr(batch, how)()
    bench.until(lambda: batch.poll() is not None and not is_running(worker))
    earlier = bench.results()
    assert (len(earlier), bench.measured()) == (2, [1, 2, 3])
    waiting.unlink()
    assert "4 measured (2 from an earlier run)" in vqs(*BATCH).out
    assert bench.measured() == [3, 4]
    assert bench.results().items() > earlier.items()
    assert bench.summary("level") == [("1",), ("2",), ("3",), ("4",)]


def test_only_a_change_that_could_move_a_number_has_a_job_measured_again(bench):
    def measured_by(*flags):
        vqs(*BATCH, *flags)
        return bench.measured()

    bench.manifest(1, 2)
    assert measured_by() == [1, 2]
    Path("jobs.csv").write_text("distorted,reference,note\n2.y4m,master.y4m,b\n1.y4m,master.y4m,a\n")
    assert measured_by("--require", "level>1", "--threads", "2", "--set", "level.bias=0") == []
    assert bench.summary("status", "note") == [("passed", "b"), ("failed", "a")]
    assert vqsuite.Result.load(next(Path("vqs-results").glob("1-*.json"))).status == "failed"

    before = Path("1.y4m").stat()
    os.utime(bench.clip("1.y4m", 9), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert measured_by() == [9]
    next(Path("vqs-results").glob("2-*.json")).write_text('{"schema": 1, "distor')
    assert measured_by() == [2]
    bench.clip("master.y4m", 101)
    assert measured_by() == [2, 9]
    assert measured_by("--set", "level.bias=1") == [2, 9]

    Path("2.y4m").unlink()
    assert measured_by("--set", "level.bias=1") == []
    assert [path.suffix for path in Path("vqs-results").glob("2-*")] == [".old"]


def test_a_full_disk_stops_the_batch_with_earlier_results_intact(bench):
    bench.manifest(1)
    vqs(*BATCH)
    earlier, rows = bench.results(), Path("jobs.csv").read_text()
    Path("jobs.csv").write_text(f"{rows}{bench.clip('2.y4m', 2).name},master.y4m\n")
    full = bench.order("fill", 2)
    outcome = vqs(*BATCH)
    assert outcome.status == 3
    assert "No space left on device; make room" in outcome.err
    assert bench.results() == earlier
    assert sorted(os.listdir("vqs-results")) == [*earlier, "summary.csv"]  # noqa: PTH208
    full.unlink()
    bench.measured()
    assert (vqs(*BATCH).status, bench.measured()) == (0, [2])


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("-o", "jobs.csv"), "one of the inputs"),
        (("-o", "s.json"), "end it in"),
        (("--set", "level.bais=1"), "did you mean 'bias'"),
        (("--scheduler", "tcp://127.0.0.1:1"), "--workers is for local"),
    ],
)
def test_wrong_usage_is_refused_before_anything_is_measured(bench, flags, complaint):
    bench.manifest(1)
    outcome = vqs(*BATCH, *flags)
    assert (outcome.status, bench.measured()) == (2, [])
    assert complaint in outcome.err


def test_a_missing_reference_is_explained_in_the_batchs_own_terms(bench):
    bench.manifest(1)
    outcome = vqs("batch", "1.y4m", "master.y4m", "-m", "psnr")
    assert outcome.status == 2
    assert "a reference is needed for psnr; give it with --reference" in outcome.err


@pytest.mark.posix
def test_workers_stay_in_the_session_so_that_nice_holds_but_escape_ctrl_c():
    with closing(Children()) as children:
        assert children.call(partial(os.getsid, 0)) == os.getsid(0)
        assert children.call(os.getpgrp) != os.getpgrp()
