import csv
import json
import os
import subprocess
import sys
import wave

import numpy as np
import pytest
from PIL import Image

from tests.support.footage import pictures, sample, write
from tests.support.running import VQS, vqs, vqs_process

PAIR = sample("carphone_distorted.mp4"), sample("carphone_pristine.mp4")


def test_the_headline_command_labels_roles_and_directions(tmp_path):
    outcome = vqs("run", "--metrics", "pdm,vqm,ssim", *PAIR, "-o", tmp_path / "r.json", "-o", tmp_path / "r.csv")
    assert outcome.status == 0
    lines = {line.split()[0]: line for line in outcome.out.splitlines()[::-1] if line.strip()}
    assert "carphone_distorted.mp4" in lines["distorted"]
    assert "carphone_pristine.mp4" in lines["reference"]
    assert ["lower" in lines[name] for name in ("pdm", "vqm", "ssim")] == [True, True, False]
    stored = json.loads((tmp_path / "r.json").read_text())["metrics"]["ssim"]
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert len(rows) == 120
    assert np.mean([float(row["ssim"]) for row in rows]) == pytest.approx(stored["score"], abs=1e-6)


def test_the_chosen_pooling_gives_the_score():
    found = vqs("run", "-m", "psnr,ssim", *PAIR, "--pool", "psnr=min", "--format", "json").json()["metrics"]
    assert found["psnr"]["score"] == pytest.approx(min(found["psnr"]["series"]["score"]))
    assert found["ssim"]["score"] == pytest.approx(found["ssim"]["pooled"]["mean"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.mp4").write_text("not a video\n" * 50)
    (tmp_path / "folder").mkdir()
    with wave.open("sound.wav", "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(16000))
    Image.new("L", (8, 8)).save("tiny.png")
    write("clip.y4m", pictures("carphone_pristine.mp4", 3))
    return tmp_path


@pytest.mark.parametrize(
    ("words", "status", "reason"),
    [
        ("absent.mp4 clip.y4m", 3, "absent.mp4"),
        ("clip.y4m empty.mp4", 3, "is empty"),
        ("sound.wav clip.y4m", 3, "no video"),
        ("notes.mp4 clip.y4m", 3, "notes.mp4"),
        ("folder clip.y4m", 3, "folder"),
        ("-m ssim tiny.png tiny.png", 3, "needs at least 11x11"),
        ("-m sism clip.y4m clip.y4m", 2, "did you mean 'ssim'"),
        ("-m ssim clip.y4m", 2, "needs a reference"),
        ("--set ssim.downsampel=1 clip.y4m clip.y4m", 2, "did you mean 'downsample'"),
        ("--set pdm.ppd=far clip.y4m clip.y4m", 2, "pdm.ppd"),
        ("--frames 0 clip.y4m clip.y4m", 2, "--frames"),
        ("--colour clip.y4m clip.y4m", 2, "--colour"),
        # The input is bad too, so these show that outputs are checked before anything is decoded.
        ("notes.mp4 clip.y4m -o nowhere/r.json", 3, "nowhere"),
        ("notes.mp4 clip.y4m -o r.doc", 2, "r.doc"),
    ],
)
def test_a_mistake_gives_one_line_and_its_status(folder, words, status, reason):
    outcome = vqs("run", *words.split())
    assert (outcome.status, outcome.out) == (status, "")
    (line,) = [line for line in outcome.err.splitlines() if "compiling" not in line]
    assert reason in line
    assert "unexpected" not in line


def test_a_failing_metric_is_named_and_the_others_are_still_written(folder):
    (folder / "bad.py").write_text(
        "from vqsuite.plugin import Metric\n"
        "class Bad(Metric):\n"
        "    name, summary = 'bad', 'Fails'\n"
        "    def measure(self, pair): raise RuntimeError('no good')\n"
    )
    outcome = vqs("run", "--plugin", "bad.py", "-m", "bad,psnr", "clip.y4m", "clip.y4m", "-o", "r.json")
    assert outcome.status == 3
    assert "bad failed: RuntimeError: no good" in outcome.err
    assert json.loads((folder / "r.json").read_text())["metrics"]["psnr"]["score"] == 100


@pytest.mark.posix
def test_a_terminal_gets_a_progress_bar_with_the_rate(folder):
    (folder / "slow.py").write_text(
        "import time\n"
        "from vqsuite.plugin import Metric\n"
        "class Slow(Metric):\n"
        "    name, summary = 'slow', 'Waits'\n"
        "    def measure(self, pair): return {'score': time.sleep(0.05) or 1}\n"
    )
    ours, theirs = os.openpty()
    command = [VQS, "run", "--plugin", "slow.py", "-m", "slow", "--threads", "1", "--frames", "30", *PAIR]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError, match="Input/output error"):  # noqa: PT012 - how a terminal ends
        while True:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert process.wait() == 0
    assert b"/30" in shown
    assert b" a second" in shown


def test_the_shell_completes_metric_names():
    variables = {"_VQS_COMPLETE": "complete_bash", "COMP_WORDS": "vqs run --metrics pdm,ms", "COMP_CWORD": "3"}
    assert vqs_process(env=os.environ | variables).out.split() == ["pdm,ms-ssim"]


@pytest.mark.parametrize("words", [["--help"], ["metrics"]])
def test_help_and_the_list_of_metrics_import_nothing_heavy(words):
    code = f"import sys; from vqsuite.cli._app import execute; execute({words}); print(*sys.modules, file=sys.stderr)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr.split()
    assert "vqsuite.cli.metrics" in imported
    assert not {"numba", "av", "scipy"} & set(imported)


def test_ffmpeg_keeps_off_standard_error_when_two_metrics_set_its_log():
    outcome = vqs_process("run", "-q", "-m", "bitstream,vmaf,cambi", "--frames", 3, *[sample("bikes.mp4")] * 2)
    assert (outcome.status, outcome.err) == (0, "")


@pytest.mark.parametrize("format", ["table", "json"])
@pytest.mark.posix
def test_a_closed_pipe_is_not_taken_for_a_failed_gate(format):
    reading, writing = os.pipe()
    os.close(reading)
    clip = sample("carphone_pristine.mp4")
    command = [VQS, "run", clip, clip, "-m", "psnr", "--frames", "2", "-q", "--format", format]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("command", ["run", "qc", "batch"])
def test_help_lists_the_flags_in_groups(command):
    groups = {part.partition(":")[0]: part for part in vqs(command, "--help").out.split("\n\n")}
    assert "--profile" in groups["What fails a delivery"]
    assert "--offset" in groups["Lining the two files up"]
    assert "--matrix" in groups["Reading a file whose tags are missing or wrong"]
    assert groups["Options"].count("\n  -") <= 2
