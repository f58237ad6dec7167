"""``vqs evaluate`` and ``vqs bdrate`` on what a real batch leaves behind."""

import csv
import shutil

import numpy as np
import pytest
from scipy import stats

from tests.support import footage
from tests.support.running import vqs
from vqsuite import Result


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ladders")
    pictures = footage.pictures("carphone_pristine.mp4", 12)
    footage.write(folder / "master.y4m", pictures)
    lines = ["distorted,reference,encoder,mos,psnr"]
    for preset, bonus in (("ultrafast", 0), ("slow", 0.3)):
        for qp in (22, 28, 34, 40):
            footage.write(folder / f"{preset}{qp}.mp4", pictures, "libx264", qp=qp, preset=preset)
            lines.append(f"{preset}{qp}.mp4,master.y4m,{preset},{8 - qp / 6 + bonus},0")
    (folder / "jobs.csv").write_text("\n".join(lines))
    assert vqs("batch", folder / "jobs.csv", "-m", "psnr,ssim", "--results", folder / "out", "--workers", 1).status == 0
    return folder / "out"


def summary(results):
    with (results / "summary.csv").open() as stream:
        return list(csv.DictReader(stream))


def test_summary_and_bare_results_give_the_same_verdict(results, tmp_path):
    for path in results.glob("*.json"):
        shutil.copy(path, tmp_path)
    rows = summary(results)
    expected = stats.spearmanr(*([float(row[key]) for row in rows] for key in ("psnr", "mos"))).statistic
    for source in (results, results / "summary.csv", tmp_path):
        found = vqs("evaluate", source, "--format", "json").json()["metrics"]
        assert [each["metric"] for each in found] == ["psnr", "ssim"]
        assert found[0]["spearman"] == pytest.approx(expected)


def test_the_sweep_pools_the_saved_series(results, tmp_path):
    flags = "-m", "psnr", "--sweep", "--mapping", "linear", "--plot", tmp_path / "sweep.svg"
    found = {
        each["pooling"]: each["pearson"]
        for each in vqs("evaluate", results, *flags, "--format", "json").json()["sweep"]
    }
    series = np.array(
        [Result.load(results / row["result"]).metrics["psnr"].series["score"] for row in summary(results)]
    )
    opinions = [float(row["mos"]) for row in summary(results)]
    assert found["p100"] == pytest.approx(np.corrcoef(series.max(1), opinions)[0, 1])
    assert found["minkowski4"] == pytest.approx(np.corrcoef(np.mean(series**4, 1) ** 0.25, opinions)[0, 1])
    assert "Minkowski exponent" in (tmp_path / "sweep.svg").read_text()


def test_bdrate_takes_each_files_own_bit_rate(results):
    found = vqs("bdrate", results, "--anchor", "ultrafast", "--format", "json").json()["comparisons"]
    assert [(each["encoder"], each["metric"]) for each in found] == [("slow", "psnr"), ("slow", "ssim")]
    assert all(-80 < each["bd_rate_percent"] < -20 and each["bd_quality"] > 0 for each in found)
