"""How far default pdm, which compares its large bands on a lattice, lies from pdm.exact=true.

python -m scripts.check_pdm_lattice CLIPS WORK

CLIPS is the folder of sample clips. Excerpts of them, their grainy and interlaced versions and their encodes are kept
in WORK. The exit status is 1 if a clip's score is more than 0.1% off, or a frame's more than 1%.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from imageio_ffmpeg import get_ffmpeg_exe

import vqsuite

GRAIN = "noise=c0s=14:c0f=t:c1s=6:c1f=t:c2s=6:c2f=t"
INTERLACE = "tinterlace=interleave_top,setfield=tff"
EXCERPTS = {  # the file, and what is done to it
    "meridian": ("meridian_1080p60_10bit.mp4", "null"),
    "sparks": ("sparks_2160p60_10bit.mp4", "scale=1920:1080"),
    "street": ("street_1080p.264", "null"),
    "flower": ("flower_720p30.264", "null"),
    "ferris": ("ferris_720p25.mp4", "null"),
    "meridian, grainy": ("meridian_1080p60_10bit.mp4", f"fps=24,format=yuv420p,{GRAIN}"),
    "flower, grainy": ("flower_720p30.264", GRAIN),
    "street, 1080i 4:2:2": ("street_1080p.264", f"format=yuv422p10le,{INTERLACE}"),
    "sparks, 4:2:2": ("sparks_2160p60_10bit.mp4", "scale=1920:1080,format=yuv422p10le"),
    "ferris, 576i": ("ferris_720p25.mp4", f"scale=720:576,setsar=1,{INTERLACE}"),
}
CRFS = (20, 32, 44)
CLIP_LIMIT, FRAME_LIMIT = 0.1, 1.0  # percent


def made(path: Path, *arguments: object) -> Path:
    if not path.exists():
        partial = path.with_stem("partial")
        command = [get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y", *arguments, "-an", partial]
        subprocess.run(list(map(str, command)), check=True)
        partial.rename(path)
    return path


def encodes(clips: Path, work: Path, frames: int) -> Iterator[tuple[str, int, Path, Path]]:
    """The name, the CRF, the delivery and the master."""
    work.mkdir(parents=True, exist_ok=True)
    for number, (name, (file, graph)) in enumerate(EXCERPTS.items()):
        excerpt = "-i", clips / file, "-vf", graph, "-frames:v", frames, "-strict", -1
        master = made(work / f"{number}-{frames}.y4m", *excerpt)
        fields = ("-flags", "+ildct+ilme") if INTERLACE in graph else ()
        for crf in CRFS:
            coding = "-i", master, "-pix_fmt", "yuv420p", "-c:v", "libx264", "-preset", "veryfast", "-crf", crf
            yield name, crf, made(work / f"{number}-{frames}-{crf}.mp4", *coding, *fields), master


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--frames", type=int, default=25, help="the length of an excerpt; longer ones agree better")
    parser.add_argument("--fast", action="store_true", help="check pdm.fast=true, which is not held to the limits")
    arguments = parser.parse_args()
    print("| Excerpt | CRF | Exact | Clip, % off | Worst frame | First frame |\n|---|--:|--:|--:|--:|--:|")
    worst = np.zeros(3)
    for name, crf, *pair in encodes(arguments.clips, arguments.work, arguments.frames):
        exact, sampled = (
            vqsuite.measure(*pair, "pdm", options={"pdm": options}, align="index").metrics["pdm"]
            for options in ({"exact": True}, {"fast": arguments.fast})
        )
        frames = 100 * np.abs(np.divide(sampled.series["score"], exact.series["score"]) - 1)
        off = 100 * abs(sampled.score / exact.score - 1), frames.max(), frames[0]
        worst = np.maximum(worst, off)
        print(f"| {name} | {crf} | {exact.score:.3f} | {' | '.join(f'{each:.3f}' for each in off)} |", flush=True)
    print(f"| Worst | | | {' | '.join(f'{each:.3f}' for each in worst)} |")
    return int(not arguments.fast and bool((worst > (CLIP_LIMIT, FRAME_LIMIT, CLIP_LIMIT)).any()))


if __name__ == "__main__":
    sys.exit(main())
