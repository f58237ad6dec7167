"""Speed and memory of vqs as whole processes, beside FFmpeg on the same files. Keep the machine otherwise idle."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.bench.batches import batches
from scripts.bench.clips import FFMPEG, FRAMES, Clips
from scripts.bench.timing import cost_of, race, show

VQS = Path(sys.executable).with_name("vqs")
HEADLINE = "pdm,vqm,ssim"
LIBVMAF = "libvmaf=n_threads=2"
Pair = tuple[Path, Path]


def vqs(metrics: str, pair: tuple[Path, ...], *flags: object) -> list[object]:
    """A command, after a short run that compiles its kernels."""
    command = [VQS, "run", "--metrics", metrics, *pair, *flags]
    cost_of([*command, "--frames", 6])
    return command


def ffmpeg(graph: str, pair: Pair) -> list[object]:
    return [*FFMPEG, "-i", pair[0], "-i", pair[1], "-lavfi", graph, "-f", "null", "-"]


def headline(clips: Clips, runs: int) -> None:
    pair = clips.hd()
    ours = {name: vqs(name, pair) for name in (HEADLINE, "pdm", "vqm", "ssim", "psnr", "vmaf")}
    ours[f"{HEADLINE} with pdm.fast"] = vqs(HEADLINE, pair, "--set", "pdm.fast=true")
    show("1080p, 8 bits, 250 frames", race({"libvmaf": ffmpeg(LIBVMAF, pair), **ours}, runs), FRAMES)


def peers(clips: Clips, runs: int) -> None:
    pair, long = clips.hd(), clips.compressed(10)
    ms_ssim = f"{LIBVMAF}:model=:feature=name=float_ms_ssim"
    show("MS-SSIM", race({"float_ms_ssim": ffmpeg(ms_ssim, pair), "ms-ssim": vqs("ms-ssim", pair)}, 1), FRAMES)
    show("Pixel-domain VIF", race({"FFmpeg vif": ffmpeg("vif", pair), "vifp": vqs("vifp", pair)}, 1), FRAMES)
    commands = {"Fast-SSIM": [sys.executable, "-m", "scripts.bench.fast_ssim_peer", *pair], "ssim": vqs("ssim", pair)}
    show("SSIM", race(commands, runs), FRAMES)
    commands = {"FFmpeg psnr": ffmpeg("psnr", long), "psnr": vqs("psnr", long)}
    show("PSNR of 2,500 frames, both inputs H.264", race(commands, runs), 10 * FRAMES)


def catalogue(clips: Clips, runs: int) -> None:
    pair = clips.hd()
    commands = {"libvmaf": ffmpeg(LIBVMAF, pair)}
    for metric in json.loads(subprocess.check_output([VQS, "metrics", "--format", "json"])):
        alone = metric["kind"] in ("no-reference", "bitstream") and metric["name"] != "choi"
        commands[metric["name"]] = vqs(metric["name"], pair[:1] if alone else pair)
    show("Every metric, decoding and start-up included", race(commands, 1), FRAMES)


def bitstream(clips: Clips, runs: int) -> None:
    long = clips.compressed(10)[0]
    commands = {"one-thread decode": [*FFMPEG, "-threads", 1, "-i", long, "-f", "null", "-"]}
    commands["bitstream,g1070,g1070e,p1202"] = vqs("bitstream,g1070,g1070e,p1202", (long,))
    show("Bitstream metrics, 2,500 frames", race(commands, 1), 10 * FRAMES)


def alignment(clips: Clips, runs: int) -> None:
    commands = {mode: vqs("psnr", clips.hd(), "--align", mode) for mode in ("index", "auto")}
    show("psnr with --align", race(commands, 2 * runs + 1), FRAMES)


def scaling(clips: Clips, runs: int) -> None:
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    both = vqs(HEADLINE, clips.hd())
    commands = {"all cores": both, "one core": [*one_core, *both]}
    commands["libvmaf, one core"] = [*one_core, *ffmpeg("libvmaf", clips.hd())]
    show(f"{HEADLINE} by cores", race(commands, runs), FRAMES)
    frames = 100
    commands = {"1080p": vqs(HEADLINE, clips.hd(frames)), "2160p, 10 bits": vqs(HEADLINE, clips.uhd(frames))}
    commands["2160p, one core"] = [*one_core, *commands["2160p, 10 bits"]]
    commands["2160p, libvmaf"] = ffmpeg(LIBVMAF, clips.uhd(frames))
    show(f"{HEADLINE} by size, {frames} frames", race(commands, 1), frames)
    commands = {f"{n * FRAMES} frames": vqs(HEADLINE, clips.compressed(n)) for n in (1, 10)}
    show(f"{HEADLINE} by length, both inputs H.264", race(commands, 1), None)


def feature(clips: Clips, runs: int) -> None:
    result = clips.folder / "feature.json"
    commands = {f"{n // 6} min": vqs(HEADLINE, clips.feature(n), "-o", result) for n in (6, 720)}
    show(f"{HEADLINE} at 176x144", race(commands, 1), None)
    print(f"\nThe longer result has {result.stat().st_size / 1e6:.1f} MB.")


def batch(clips: Clips, runs: int) -> None:
    batches(VQS, clips)


def start(clips: Clips, runs: int) -> None:
    second = vqs(HEADLINE, clips.hd(25))
    costs = race({"one second of 1080p": second, "vqs --help": [VQS, "--help"]}, 2 * runs + 1)
    with tempfile.TemporaryDirectory() as empty:
        costs["the same second, compiling"] = cost_of(second, {"VQS_CACHE_DIR": empty})
    show("Start-up", costs, None)


def kernels(clips: Clips, runs: int) -> None:
    subprocess.run([sys.executable, "-m", "scripts.bench.kernels", *clips.hd()], check=True)


PARTS = {
    part.__name__: part
    for part in (headline, start, alignment, scaling, feature, peers, bitstream, batch, catalogue, kernels)
}

parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} or all; by default headline")
parser.add_argument("--runs", type=int, default=3, help="rounds to take the median of; the slowest parts run once")
parser.add_argument("--folder", type=Path, default=Path("build/benchmark"), help="for the clips, up to 4 GB")
arguments = parser.parse_args()
chosen = list(PARTS) if arguments.parts == ["all"] else arguments.parts or ["headline"]
for name in set(chosen) - set(PARTS):
    parser.error(f"unknown part {name!r}")
for name in chosen:
    PARTS[name](Clips(arguments.folder), arguments.runs)
