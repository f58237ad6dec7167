"""The parts of the benchmark. Each prints its tables, and its docstring is its line in --help."""

import os
import subprocess
import sys
import tempfile

from scripts.bench.batches import batches
from scripts.bench.clips import FFMPEG, Clips
from scripts.bench.commands import HEADLINE, LIBVMAF, VQS, ffmpeg, installed, libvmaf_feature, vqs, warmed
from scripts.bench.gil import show_gil
from scripts.bench.timing import cost_of, race, show


def headline(clips: Clips, runs: int) -> None:
    """The main metrics beside libvmaf, at 1080p."""
    pair, targets = clips.hd(), {HEADLINE: 0.70, "pdm": 0.45, "pdm-mos": 0.55}
    commands = {"libvmaf": ffmpeg(LIBVMAF, pair)} | {name: vqs(name, pair) for name in targets}
    show(f"1080p, 8 bits, {clips.frames} frames", race(commands, runs), clips.frames, targets)


def prores(clips: Clips, runs: int) -> None:
    """The three models and vqs qc on H.264 deliveries of a ProRes master."""
    for lines, graph in ((1080, LIBVMAF), (720, f"[0:v]scale=1920:1080[delivery];[delivery][1:v]{LIBVMAF}")):
        pair = clips.prores(lines)
        commands = {"libvmaf": ffmpeg(graph, pair), HEADLINE: vqs(HEADLINE, pair)}
        if lines == 1080:
            commands["vqs qc"] = warmed([VQS, "qc", *pair])
        show(f"The ProRes job, {lines}p delivery", race(commands, runs), clips.frames, {HEADLINE: 0.75, "vqs qc": 1.0})


def psnr(clips: Clips, runs: int) -> None:
    """PSNR beside FFmpeg's, on the ProRes job and at 480x270."""
    jobs = ("the ProRes job", clips.prores(1080), 1, 1.15), ("480x270", clips.small(), clips.SMALL_REPEATS, 1.3)
    for title, pair, repeats, target in jobs:
        commands = {"FFmpeg psnr": ffmpeg("psnr", pair), "psnr": vqs("psnr", pair)}
        frames = repeats * clips.frames
        show(f"PSNR of {title}, {frames} frames", race(commands, runs), frames, {"psnr": target})


def start(clips: Clips, runs: int) -> None:
    """One second of 1080p beside libvmaf, which shows the start-up."""
    pair = clips.hd(25)
    commands = {"libvmaf": ffmpeg(LIBVMAF, pair), HEADLINE: vqs(HEADLINE, pair), "vqs --help": [VQS, "--help"]}
    show("One second of 1080p", race(commands, 2 * runs + 1), None, {HEADLINE: 1.5})


def gil(clips: Clips, runs: int) -> None:
    """The time for which the GIL is held for each frame; the target is 2 ms."""
    for title, pair in (("at 1080p", clips.hd()), ("on the ProRes job", clips.prores(1080))):
        show_gil(f"{HEADLINE} {title}", vqs(HEADLINE, pair), clips.frames)


def codec(clips: Clips, runs: int) -> None:
    """SSIMULACRA 2, XPSNR, PSNR-HVS and the colour differences, each beside its peer."""
    pair, targets = clips.hd(), {"ssimulacra2": 1.0, "delta-e-itp": 0.5, "delta-e": 0.5}
    commands = {"libvmaf": ffmpeg(LIBVMAF, pair)} | {name: vqs(name, pair) for name in targets}
    show("SSIMULACRA 2 and colour differences", race(commands, runs), clips.frames, targets)
    second = clips.hd(25)  # libvmaf takes most of a second for each frame's CIEDE2000
    for name, peer, command, job, frames in (
        ("xpsnr", "FFmpeg xpsnr", ffmpeg("xpsnr", pair[::-1]), pair, clips.frames),
        ("psnr-hvs", "libvmaf psnr_hvs", libvmaf_feature("psnr_hvs", pair), pair, clips.frames),
        ("ciede2000", "libvmaf ciede", libvmaf_feature("ciede", second), second, 25),
    ):
        show(f"{name}, {frames} frames", race({peer: command, name: vqs(name, job)}, runs), frames, {name: 1.0})


def classical(clips: Clips, runs: int) -> None:
    """MOVIE, JND and s-hat beside libvmaf, on up to 100 frames."""
    pair, frames = clips.hd(), min(clips.frames, 100)
    commands = {"libvmaf": ffmpeg(LIBVMAF, pair, "-frames:v", frames)}
    commands |= {name: [*vqs(name, pair), "--frames", frames] for name in ("movie", "jnd", "s-hat")}
    show(f"Classical models, {frames} frames", race(commands, runs), frames, {"movie": 10.0, "jnd": 2.0})


def options(clips: Clips, runs: int) -> None:
    """What pdm.exact, pdm.fast, --subsample and --align change."""
    pair = clips.hd()
    flags = "--set pdm.exact=true", "--set pdm.fast=true", "--subsample 5", "--align index"
    commands = {"pdm": vqs("pdm", pair)} | {each: vqs("pdm", pair, *each.split()) for each in flags}
    show("pdm with options", race(commands, runs), clips.frames)


def peers(clips: Clips, runs: int) -> None:
    """SSIM, MS-SSIM, VIF and the bitstream metrics, each beside its peer."""
    pair, long, frames = clips.hd(), clips.compressed(10)[0], clips.frames
    commands = {"float_ms_ssim": libvmaf_feature("float_ms_ssim", pair), "ms-ssim": vqs("ms-ssim", pair)}
    show("MS-SSIM", race(commands, 1), frames)
    show("Pixel-domain VIF", race({"FFmpeg vif": ffmpeg("vif", pair), "vifp": vqs("vifp", pair)}, 1), frames)
    commands = {"Fast-SSIM": [sys.executable, "-m", "scripts.bench.fast_ssim_peer", *pair], "ssim": vqs("ssim", pair)}
    show("SSIM", race(commands, runs), frames)
    names = "bitstream,g1070,g1070e,p1202"
    commands = {
        "one-thread decode": [*FFMPEG, "-threads", 1, "-i", long, "-f", "null", "-"],
        names: vqs(names, (long,)),
    }
    show(f"Bitstream metrics, {10 * frames} frames", race(commands, 1), 10 * frames)


def catalogue(clips: Clips, runs: int) -> None:
    """Every metric alone, once."""
    pair = clips.hd()
    commands = {"libvmaf": ffmpeg(LIBVMAF, pair)}
    for name, kind in installed().items():
        if kind != "sound" and name != "light-level":  # the pair has no sound, and is not HDR
            commands[name] = vqs(name, pair[:1] if kind in ("no-reference", "bitstream") and name != "choi" else pair)
    show("Every metric, decoding and start-up included", race(commands, 1), clips.frames)


def scaling(clips: Clips, runs: int) -> None:
    """One core against all, 2160p against 1080p, and ten times the length."""
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    both = vqs(HEADLINE, clips.hd())
    commands = {"all cores": both, "one core": [*one_core, *both]}
    commands["libvmaf, one core"] = [*one_core, *ffmpeg("libvmaf", clips.hd())]
    show(f"{HEADLINE} by cores", race(commands, runs), clips.frames)
    frames = min(clips.frames, 100)
    commands = {"1080p": vqs(HEADLINE, clips.hd(frames)), "2160p, 10 bits": vqs(HEADLINE, clips.uhd(frames))}
    commands["2160p, libvmaf"] = ffmpeg(LIBVMAF, clips.uhd(frames))
    show(f"{HEADLINE} by size, {frames} frames", race(commands, 1), frames)
    commands = {f"{n * clips.frames} frames": vqs(HEADLINE, clips.compressed(n)) for n in (1, 10)}
    show(f"{HEADLINE} by length, both inputs H.264", race(commands, 1), None)


def feature(clips: Clips, runs: int) -> None:
    """Memory over two hours of small pictures."""
    result = clips.folder / "feature.json"
    commands = {f"{n // 6} min": vqs(HEADLINE, clips.feature(n), "-o", result) for n in (6, 720)}
    show(f"{HEADLINE} at 176x144", race(commands, 1), None)
    print(f"\nThe longer result has {result.stat().st_size / 1e6:.1f} MB.")


def batch(clips: Clips, runs: int) -> None:
    """What a batch adds to its jobs, and what a second worker gains."""
    batches(VQS, clips)


def compiling(clips: Clips, runs: int) -> None:
    """The first run on a machine, which compiles the kernels."""
    second = vqs(HEADLINE, clips.hd(25))
    with tempfile.TemporaryDirectory() as empty:
        costs = {"compiled": cost_of(second), "compiling": cost_of(second, {"VQS_CACHE_DIR": empty})}
    show(f"{HEADLINE} on one second of 1080p", costs, None)


def kernels(clips: Clips, runs: int) -> None:
    """The main kernels on one core, beside that core's limits."""
    subprocess.run([sys.executable, "-m", "scripts.bench.kernels", *clips.hd()], check=True)


WITH_TARGETS = headline, prores, psnr, start, gil, codec, classical
OTHERS = options, peers, catalogue, scaling, feature, batch, compiling, kernels
