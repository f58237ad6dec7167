"""How long a run holds the GIL for each frame, which caps the frame rate on any number of cores."""

import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from scripts.bench.commands import Command

RATE = 500  # samples a second
_FEW_FRAMES = 10
_PART = re.compile(r"\((?:.*/)?(vqsuite(?:_metrics)?/\w+)")
_STARTING = re.compile(r"<module>.*<module>|load_overload")


def _held(command: Command) -> Counter[str]:
    """Samples that found the GIL held, by the innermost part of ours on the stack. Imports are left out."""
    spy = Path(sys.executable).with_name("py-spy")
    with tempfile.NamedTemporaryFile("r") as stacks:
        flags = "--gil", "--nonblocking", "--full-filenames", "--rate", RATE, "--format", "raw", "--output", stacks.name
        words = [spy if spy.exists() else "py-spy", "record", *flags, "--", sys.executable, *command]
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
        lines = Path(stacks.name).read_text().splitlines()
    if not lines:
        sys.exit(f"py-spy took no samples:\n{done.stderr}")
    held = Counter[str]()
    for stack, count in (line.rsplit(" ", 1) for line in lines if not _STARTING.search(line)):
        parts = [part for part in _PART.findall(stack) if part != "vqsuite/kernels"]
        held[parts[-1].partition("/")[2] if parts else "other"] += int(count)
    return held


def show_gil(title: str, command: Command, frames: int) -> None:
    """A run of a few frames is taken off, so that what is done once does not count."""
    held = _held(command) - _held([*command, "--frames", _FEW_FRAMES])
    each = 1000 / RATE / (frames - _FEW_FRAMES)
    parts = ", ".join(f"{part} {count * each:.2f}" for part, count in held.most_common(8))
    print(f"\n{title} holds the GIL for {held.total() * each:.2f} ms a frame: {parts}.", flush=True)
