"""Whole-process costs of commands, run in turn so that a change in the machine's mood touches all alike."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Cost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_megabytes: float


def cost_of(command: Sequence[object], environment: Mapping[str, str] | None = None) -> Cost:
    """Linux counts a child's peak from its parent's at the fork, so keep the calling process small."""
    with tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        words, variables = list(map(str, command)), os.environ | dict(environment or {})
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=errors, env=variables)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode and (process.returncode, words[1]) != (1, "qc"):  # a verdict is no failure to measure
            errors.seek(0)
            sys.exit(f"{' '.join(words)} failed:\n{errors.read().decode(errors='replace')}")
    return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def race(commands: Mapping[str, Sequence[object]], runs: int) -> dict[str, Cost]:
    """The median cost of each command."""
    rounds = [[cost_of(command) for command in commands.values()] for _ in range(runs)]
    by_command = zip(commands, zip(*rounds, strict=True), strict=True)
    return {name: Cost(*map(statistics.median, zip(*costs, strict=True))) for name, costs in by_command}


def show(title: str, costs: Mapping[str, Cost], frames: int | None, targets: Mapping[str, float] | None = None) -> None:
    """A Markdown table. Ratios are to the first command, and ``targets`` are the most that they should be."""
    peer, unit = next(iter(costs.items()))
    print(f"\n### {title}\n\n| command | wall s | CPU s | CPU ms a frame | peak MB | wall / {peer} | target |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for name, (wall, cpu, peak) in costs.items():
        each, ratio = f"{1000 * cpu / frames:.1f}" if frames else "", wall / unit.wall_seconds
        most = (targets or {}).get(name)
        target = "" if most is None else f"{most:.2f}, {'met' if ratio <= most else 'MISSED'}"
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {each} | {peak:.0f} | {ratio:.2f} | {target} |")
    sys.stdout.flush()
