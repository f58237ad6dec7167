"""A plugin that keeps a log of its work and, when told to by a file, misbehaves.

In the folder TROUBLES, a file named ACTION-LEVEL takes effect on a frame whose first luma sample is LEVEL.
"""

import ctypes
import errno
import os
import time
from pathlib import Path

from vqsuite.plugin import Metric, Option, hookimpl


def no_space(descriptor):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class Level(Metric):
    name = "level"
    summary = "The first luma sample"
    bias = Option(0, "Added to the score.")

    def measure(self, pair):
        folder, level = Path(os.environ["TROUBLES"]), int(pair.distorted.y[0, 0])
        with (folder / "log").open("a") as log:
            log.write(f"{level} {os.getpid()} {os.getppid()}\n")
        print("a plugin's stray output")
        if (folder / f"crash-{level}").exists():
            if os.name == "posix":
                import resource

                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        if (folder / f"raise-{level}").exists():
            raise ZeroDivisionError("told to")
        if (folder / f"fill-{level}").exists():
            os.fsync = no_space
        for _ in range(3000):
            if not (folder / f"wait-{level}").exists():
                break
            time.sleep(0.02)
        return {"score": level + self.bias}


@hookimpl
def vqsuite_metrics():
    return [Level]
