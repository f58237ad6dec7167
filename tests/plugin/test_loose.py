import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import vqsuite
from tests.support.deliveries import carphone
from tests.support.footage import write
from tests.support.running import vqs
from vqsuite.plugin import Metric, register
from vqsuite.plugin.discovery import installed, loose_plugins

SOURCE = """
from vqsuite.plugin import Metric, hookimpl

class Base(Metric):
    summary = "The mean difference, scaled"

class Mine(Base):
    name = "mine"

    def measure(self, pair):
        return {"score": 1 * abs(pair.distorted.y - pair.reference.y.astype(float)).mean()}

@hookimpl
def vqsuite_commands():
    return {"hello": lambda: print("hello from the file")}
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("json.py").write_text(SOURCE)  # its name must hide no module
    write("ref.y4m", carphone(2))
    write("in.y4m", [(y ^ 2, u, v) for y, u, v in carphone(2)])


def test_a_file_serves_every_command_and_only_that_run():
    assert vqs("run", "in.y4m", "ref.y4m", "--plugin", "json.py", "--require", "mine>2", "-m", "mine").status == 1
    assert vqs("--plugin=json.py", "metrics", "mine", "--format", "json").json()["plugin"].endswith("json.py")
    assert vqs("hello", "--plugin", "json.py").out == "hello from the file\n"
    assert "mine" not in installed().metrics


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("def broken(", "SyntaxError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("import not_there", "not_there"),
        ("x = 1", "it has no metric"),
        (SOURCE.replace('"mine"', '"ssim"'), "'ssim' is taken by vqsuite"),
        (SOURCE.replace('name = "mine"', ""), "Mine needs a name"),
        (SOURCE.replace('name = "mine"', 'name = "mine"; contract = 2'), "contract 2"),
        (None, "No such file"),
    ],
)
def test_a_file_that_cannot_be_used_stops_the_run(source, reason):
    if source:
        Path("bad.py").write_text(source)
    outcome = vqs("run", "in.y4m", "ref.y4m", "--plugin", "bad.py", "-m", "ssim")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert reason in outcome.err
    assert "bad.py" in outcome.err


def test_a_class_can_be_registered_again():
    def define(score):
        class Constant(Metric):
            name, summary, kind = "constant", "Always the same", "no-reference"

            def measure(self, pair):
                return {"score": score}

        return Constant

    with loose_plugins():
        for score in (1, 2):
            register(define(score))
            assert vqsuite.measure(np.zeros((16, 16), np.uint8), metrics="constant").scores() == {"constant": score}


def batch_scores(*flags):
    """Before and after an edit of the file."""
    scores = []
    for source in (SOURCE, SOURCE.replace("1 * ", "10 * ")):
        Path("json.py").write_text(source)
        outcome = vqs(
            "batch", "in.y4m", "-r", "ref.y4m", "--plugin", "json.py", "-m", "mine", "--format", "csv", *flags
        )
        assert outcome.status == 0, outcome
        scores += [float(row["mine"]) for row in csv.DictReader(outcome.out.splitlines())]
    return scores


def test_a_file_reaches_the_workers_of_a_batch_and_an_edit_is_measured_again():
    assert batch_scores() == [2, 20]


def test_a_file_reaches_a_cluster_whose_workers_outlive_the_batch():
    at = Path("cluster/at.json").absolute()
    at.parent.mkdir()
    shared = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--scheduler-file", at]
    roles = (["scheduler", "--port", "0"], ["worker", "--nthreads", "1", "--no-nanny"])
    cluster = [subprocess.Popen([sys.executable, "-m", "dask", *role, *shared], cwd=at.parent) for role in roles]
    try:
        while not (at.exists() and at.read_text().endswith("}")):
            assert cluster[0].poll() is None
            time.sleep(0.05)
        assert batch_scores("--scheduler", json.loads(at.read_text())["address"]) == [2, 20]
    finally:
        for process in cluster:
            process.kill()
            process.wait()
