"""Speed and memory of vqs as whole processes, beside FFmpeg on the same files. Keep the machine otherwise idle."""

import argparse
from pathlib import Path

from scripts.bench.clips import Clips
from scripts.bench.parts import OTHERS, WITH_TARGETS

PARTS = {part.__name__: part for part in (*WITH_TARGETS, *OTHERS)}
GROUPS = {"targets": [part.__name__ for part in WITH_TARGETS], "all": list(PARTS)}

lines = [f"  {name:10} {part.__doc__}" for name, part in PARTS.items()]
lines += [f"  {'targets':10} The parts down to {GROUPS['targets'][-1]}.", f"  {'all':10} Every part."]
parser = argparse.ArgumentParser(
    prog="scripts/benchmark",
    description=__doc__,
    epilog="\n".join(["parts:", *lines]),
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("parts", nargs="*", metavar="PART", default=["headline"], help="by default headline")
parser.add_argument("--runs", type=int, default=3, help="rounds to take the median of; the slowest parts run once")
parser.add_argument("--frames", type=int, default=250, help="the length of the clips; start-up weighs on short ones")
parser.add_argument("--folder", type=Path, default=Path("build/benchmark"), help="keeps the clips, up to 6 GB")
arguments = parser.parse_args()
chosen = [name for word in arguments.parts for name in GROUPS.get(word, [word])]
for name in set(chosen) - set(PARTS):
    parser.error(f"unknown part {name!r}")
if arguments.frames < 25 or arguments.runs < 1:
    parser.error("it needs at least 25 frames and one round")
for name in chosen:
    PARTS[name](Clips(arguments.folder, arguments.frames), arguments.runs)
