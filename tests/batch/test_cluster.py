import json
import os
import signal
import socket
import sys
from pathlib import Path

import pytest

from tests.support.running import vqs
from vqsuite.batch import pools

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


@pytest.mark.posix
def test_a_cluster_that_loses_a_worker_and_meets_a_crash_finishes_the_rest(bench):
    def dask(*arguments):
        return bench.start("-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", "at.json", program=sys.executable)

    bench.manifest(21, 22, 23)
    bench.clip("long.y4m", *range(1, 13))
    bench.clip("long-master.y4m", *[100] * 12)
    Path("jobs.csv").write_text(Path("jobs.csv").read_text() + "long.y4m,long-master.y4m\n")
    bench.order("crash", 22)
    waiting = bench.order("wait", 5)

    dask("scheduler", "--port", "0")
    workers = [dask("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".").pid for _ in range(2)]
    logs = [Path(f"process-{number}.log") for number in (1, 2)]
    bench.until(lambda: all("Registered to" in log.read_text() for log in logs))
    address = json.loads(Path("at.json").read_text())["address"]
    batch = bench.start(
        "batch", "jobs.csv", "-m", "level", "--align", "index", "--stretch", "3", "--scheduler", address
    )
    _, worker = bench.until_measuring(5)
    assert worker in workers
    os.kill(worker, signal.SIGKILL)
    bench.until(lambda: sum(level == 5 for level, *_ in bench.log()) == 2)
    waiting.unlink()

    assert batch.wait(120) == 3
    assert bench.summary("level", "message") == [
        ("21", ""),
        ("", "its process died of SIGSEGV"),
        ("23", ""),
        ("6.5", ""),
    ]
    assert [parent for level, _, parent in bench.log() if level == 5] == [worker, *set(workers) - {worker}]


def test_a_scheduler_that_is_not_there_is_named(bench, monkeypatch):
    bench.manifest(1)
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = vqs("batch", "jobs.csv", "-m", "level", "--scheduler", address)
    assert outcome.status == 3
    assert f"cannot reach a Dask scheduler at {address}" in outcome.err
