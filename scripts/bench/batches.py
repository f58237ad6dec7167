"""The cost of a batch's job beyond its measuring, and the gain from a second worker."""

import os
import shutil
import sys
from pathlib import Path

from scripts.bench.clips import Clips
from scripts.bench.timing import Cost, cost_of, show

SHORT_JOBS, LONG_JOBS = 200, 4
LOOP = "import sys, vqsuite\nfor _ in range(int(sys.argv[1])): vqsuite.measure(*sys.argv[2:], 'psnr', threads=1)"


def batches(vqs: Path, clips: Clips) -> None:
    def batch(pair: tuple[Path, Path], jobs: int, metrics: str, workers: int) -> Cost:
        manifest, results = clips.folder / "jobs.csv", clips.folder / "results"
        manifest.write_text("distorted,reference\n" + f"{pair[0].name},{pair[1].name}\n" * jobs)
        shutil.rmtree(results, ignore_errors=True)
        flags = ["--metrics", metrics, "--results", results, "--workers", workers, "--threads", 1]
        # A worker decodes on threads of its own, so each is given just one core.
        cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:workers]))
        return cost_of(["taskset", "-c", cores, vqs, "batch", manifest, *flags])

    short, long = clips.tiny(), clips.hd(100)
    batch(short, 1, "psnr,pdm,ssim", 1)  # compiles
    costs = {"a loop over measure()": cost_of([sys.executable, "-c", LOOP, SHORT_JOBS, *short])}
    costs["vqs batch"] = batch(short, SHORT_JOBS, "psnr", 1)
    show(f"{SHORT_JOBS} jobs of ten small frames", costs, None)
    loop, whole = (cost.wall_seconds for cost in costs.values())
    print(f"\nBeyond its measuring, a job takes {1000 * (whole - loop) / SHORT_JOBS:.1f} ms.")
    costs = {f"--workers {workers}": batch(long, LONG_JOBS, "pdm,ssim", workers) for workers in (2, 1)}
    show(f"{LONG_JOBS} jobs of pdm,ssim on 100 frames of 1080p, a core for each worker", costs, None)
