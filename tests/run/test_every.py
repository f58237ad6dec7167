import gc
import json
import subprocess
import sys
import threading
import tracemalloc
from fractions import Fraction
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import vqsuite
from tests.support.deliveries import carphone, delivery, with_noise
from tests.support.footage import write
from tests.support.running import VQS, vqs
from vqsuite.run.monitor import monitor
from vqsuite.run.request import Request
from vqsuite.run.run import Run
from vqsuite.run.windows import Length

SAMPLE = Path(__file__).with_name("line-1.json")


def lines(*arguments, status=0):
    outcome = vqs("run", *arguments)
    assert outcome.status == status, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


@pytest.mark.parametrize(
    ("metrics", "every"), [("psnr,siti", 1), ("psnr,siti", 7), ("vmaf", 4), ("psnr,siti,vmaf", 7), ("vmaf,stvssim", 10)]
)
def test_windows_have_the_scores_of_the_whole_run_across_a_cut(tmp_path, metrics, every):
    clip = carphone(40)
    noisy = with_noise(clip)
    files = write(tmp_path / "in.y4m", noisy[:13] + noisy[22:]), write(tmp_path / "ref.y4m", clip)
    whole = vqsuite.measure(*files, metrics, pool="mean")
    found = lines(*files, "-m", metrics, "--every", f"{every}f", "--pool", "mean")
    assert sum(line["frames"] for line in found) == len(whole.positions) == 31
    for line in found:
        rows = (whole.positions >= line["start"]) & (whole.positions < line["stop"])
        assert line["start"] // every == (line["stop"] - 1) // every
        for name in set(metrics.split(",")) - {"stvssim"}:
            assert line["metrics"][name]["score"] == pytest.approx(whole.metrics[name].series["score"][rows].mean())
    events = [(event["kind"], event["frame"]) for line in found for event in line["events"]]
    assert events == [(event.kind, event.frame) for event in whole.events]
    assert [kind for kind, _ in events] == ["dropped"]


def test_gates_are_held_to_each_window(tmp_path):
    found = lines(*delivery(tmp_path), "-m", "psnr", "--every", "400ms", "--require", "psnr.min>30", status=1)
    assert [line["status"] for line in found] == ["passed", "passed", "passed", "failed"]
    assert found[3]["gates"][0]["spans"][0]["timecode"] == found[3]["timecode"] == "00:00:01:05"
    stored = json.loads(SAMPLE.read_text())
    assert {key: type(found[3][key]) for key in stored} == {key: type(value) for key, value in stored.items()}
    assert found[3]["metrics"]["psnr"].keys() >= stored["metrics"]["psnr"].keys()
    assert found[3]["schema"] == stored["schema"]


def test_a_delivery_that_ends_early_on_a_boundary_is_not_passed(tmp_path):
    files = write(tmp_path / "in.y4m", with_noise(carphone(20))), write(tmp_path / "ref.y4m", carphone(30))
    *_, last = lines(*files, "-m", "psnr", "--every", "10f", "--require", "psnr>30", status=1)
    assert (last["frames"], last["status"], last["events"][0]["kind"]) == (0, "failed", "length")


def test_a_metric_that_cannot_run_is_named_once_and_the_rest_go_on(tmp_path):
    outcome = vqs("run", *delivery(tmp_path), "-m", "psnr,ms-ssim", "--every", "10f")
    assert (outcome.status, outcome.out.count('"psnr"'), outcome.err.count("too small")) == (3, 4, 1)


def test_an_endless_run_stops_when_no_metric_is_left():
    endless = (np.full((16, 16), 99, np.uint8) for _ in count())
    (line,) = monitor(Run(Request(endless, None, metrics="cambi")), "1s")
    assert "too small" in line["failures"]["cambi"]


def test_a_source_that_breaks_off_gives_its_open_window_and_then_the_error():
    def source():
        yield from carphone(14)
        raise vqsuite.InputError("the line went dead")

    windows = monitor(Run(Request(source(), None, metrics="siti")), "10f")
    assert [next(windows)["frames"] for _ in range(2)] == [10, 4]
    with pytest.raises(vqsuite.InputError, match="went dead"):
        next(windows)


def test_a_line_comes_while_the_pipe_is_open(tmp_path, request):
    video = write(tmp_path / "in.y4m", carphone(30)).read_bytes()
    command = [VQS, "run", "-", "-m", "siti", "--every", "1s"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        (watchdog := threading.Timer(120, process.kill)).start()
        request.addfinalizer(watchdog.cancel)
        process.stdin.write(video)
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["frames"] == 25
        process.stdin.close()
        assert json.loads(process.stdout.readline())["frames"] == 5
    assert process.returncode == 0


def test_memory_is_constant(monkeypatch):
    monkeypatch.setattr("vqsuite.align.faults.pace._MOST_KEPT", 2)  # or its samples would take minutes to fill up
    pictures = [y[:32, :32] for y, _, _ in carphone(40)]
    ours, theirs = ((pictures[n % 40] + np.uint8(more) for n in count()) for more in (1, 0))
    windows = monitor(Run(Request(ours, theirs, metrics="psnr,siti", threads=1, align="time", search=0)), "40f")

    def least_over(number):
        sizes = []
        for _ in range(number):
            next(windows)
            sys._clear_type_cache()  # it keeps up to 4096 names that C code has looked up
            sizes.append(tracemalloc.get_traced_memory()[0])
        return min(sizes)

    least_over(2)
    tracemalloc.start()
    try:
        least_over(8)
        gc.collect()
        before = least_over(4)
        least_over(20)
        gc.collect()
        growth = least_over(4) - before
    finally:
        tracemalloc.stop()
        windows.close()
    assert growth < 24 * 40 * 30  # keeping the records would take over 80 bytes a frame


def test_windows_do_not_drift_at_ntsc_rates():
    rate, length = Fraction(30000, 1001), Length.parse("2s")
    assert length.window_of(0, rate) == range(60)
    assert length.window_of(107893, rate).start == 107893  # the first frame after an hour


@pytest.mark.parametrize("flags", [("2",), ("0s",), ("-1s",), ("2s", "-o", "x.json"), ("2s", "--format", "csv")])
def test_wrong_usage(flags):
    outcome = vqs("run", "in.mp4", "--every", *flags)
    assert outcome.status == 2
    assert "--every" in outcome.err
