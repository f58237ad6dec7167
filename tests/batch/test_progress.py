import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.support.running import VQS
from vqsuite.batch import progress
from vqsuite.batch.jobs import Job, Source
from vqsuite.batch.progress import Gauge, Meter


def test_the_time_left_counts_jobs_by_their_size_and_stretches_by_their_share(tmp_path, monkeypatch):
    (meters := tmp_path / "meters").mkdir()
    for name, size in (("a.1", 100), ("b", 300)):
        (tmp_path / name).write_bytes(bytes(size))
    monkeypatch.setattr(progress.time, "monotonic", lambda: 0)
    gauge = Gauge(meters, [(name, Job(Source(name, str(tmp_path / name)), None)) for name in ("a.1", "b")])
    assert gauge.seconds_left(gauge.share()) is None
    Meter(meters / "a.1.job")(5, 10)
    Meter(meters / "b.0", 0.5)(10, 10)
    assert gauge.share() == pytest.approx(0.5)
    gauge.finish("a.1")
    monkeypatch.setattr(progress.time, "monotonic", lambda: 50)
    assert gauge.seconds_left(gauge.share()) == pytest.approx(30)


@pytest.mark.posix
def test_a_terminal_sees_the_time_left_before_the_only_job_has_ended(bench):
    bench.clip("long.y4m", *range(1, 41))
    waiting, (ours, theirs) = bench.order("wait", 39), os.openpty()
    command = [VQS, "batch", "long.y4m", "-r", "long.y4m", "-m", "level", "--align", "index", "--workers", "1"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    bench.processes.append(process)
    os.close(theirs)
    bench.until(lambda: re.search(rb"0/1 jobs, about \d+:\d\d:\d\d left", os.read(ours, 4096)))
    waiting.unlink()
    with pytest.raises(OSError, match="Input/output error"):  # noqa: PT012 - how a terminal ends
        while True:
            os.read(ours, 4096)
    os.close(ours)
    assert process.wait() == 0
    assert not list(Path("vqs-results").glob(".*"))
