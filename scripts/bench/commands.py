"""The command lines that are timed."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

from scripts.bench.clips import FFMPEG, Pair
from scripts.bench.timing import cost_of

VQS = Path(sys.executable).with_name("vqs")
HEADLINE = "pdm,vqm,ssim"
LIBVMAF = "libvmaf=n_threads=2"
Command = list[object]

_WARM_UP_FRAMES = 12


@cache
def installed() -> dict[str, str]:
    """The kind of each metric."""
    listed = json.loads(subprocess.check_output([VQS, "metrics", "--format", "json"]))
    return {metric["name"]: metric["kind"] for metric in listed}


def warmed(command: Command) -> Command:
    """The command, after a short run that compiles its kernels."""
    cost_of([*command, "--frames", _WARM_UP_FRAMES])
    return command


def vqs(metrics: str, pair: tuple[Path, ...], *flags: object) -> Command:
    return warmed([VQS, "run", "--metrics", metrics, *pair, *flags])


def ffmpeg(graph: str, pair: Pair, *flags: object) -> Command:
    return [*FFMPEG, "-i", pair[0], "-i", pair[1], "-lavfi", graph, "-an", *flags, "-f", "null", "-"]


def libvmaf_feature(name: str, pair: Pair, *flags: object) -> Command:
    return ffmpeg(f"{LIBVMAF}:model=:feature=name={name}", pair, *flags)
