import csv
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from tests.support.footage import write
from tests.support.running import VQS
from vqsuite.plugin.discovery import installed

PLUGIN = Path(__file__).with_name("plugin")


class Bench:
    """A folder of tiny clips, in which the metric ``level`` logs each frame that it measures."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def clip(self, name, *levels):
        chroma = np.full((16, 16), 128, np.uint8)
        (self.folder / name).parent.mkdir(exist_ok=True)
        return write(self.folder / name, [(np.full((32, 32), each, np.uint8), chroma, chroma) for each in levels])

    def manifest(self, *levels):
        """jobs.csv, with a job of one frame for each level."""
        self.clip("master.y4m", 100)
        rows = [f"{self.clip(f'{level}.y4m', level).name},master.y4m\n" for level in levels]
        (self.folder / "jobs.csv").write_text("distorted,reference\n" + "".join(rows))

    def order(self, action, level):
        (path := self.folder / f"{action}-{level}").touch()
        return path

    def log(self):
        """(level, process, its parent) for each frame measured."""
        lines = (self.folder / "log").read_text().splitlines() if (self.folder / "log").exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def measured(self):
        """The levels measured since the last call."""
        levels = sorted(level for level, *_ in self.log())
        (self.folder / "log").unlink(missing_ok=True)
        return levels

    def summary(self, *columns):
        with (self.folder / "vqs-results/summary.csv").open(encoding="utf-8") as file:
            return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]

    def results(self):
        return {path.name: path.read_bytes() for path in (self.folder / "vqs-results").glob("*.json")}

    def start(self, *arguments, program=VQS):
        with (self.folder / f"process-{len(self.processes)}.log").open("w") as log:
            self.processes.append(subprocess.Popen([program, *arguments], stdout=log, stderr=log))
        return self.processes[-1]

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not (answer := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)
        return answer

    def until_measuring(self, level):
        """The process that has reached this level, and its parent."""

        def reached():
            assert self.processes[-1].poll() is None, (
                self.folder / f"process-{len(self.processes) - 1}.log"
            ).read_text()
            return [processes for at, *processes in self.log() if at == level]

        return self.until(reached)[0]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(PLUGIN)
    monkeypatch.setenv("PYTHONPATH", str(PLUGIN), prepend=os.pathsep)
    for name, value in {"VQS_PLUGINS": "troubles", "TROUBLES": tmp_path}.items():
        monkeypatch.setenv(name, str(value))
    installed.cache_clear()
    yield (made := Bench(tmp_path))
    installed.cache_clear()
    for process in made.processes:
        process.kill()
        process.wait()
