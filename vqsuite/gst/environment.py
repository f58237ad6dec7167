"""What a shell needs for GStreamer to find the element."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from vqsuite.errors import VqsError

_HERE = Path(__file__).parent
_PROBE = """import gi
gi.require_version("GstVideo", "1.0")
import gi.overrides, importlib.util
assert importlib.util.find_spec("gi.overrides.Gst")
print(gi.__path__[0])"""


def variables(now: Mapping[str, str]) -> dict[str, str]:
    """The variables to set, given those that are. Setting them twice changes nothing."""

    def with_folder(name: str, folder: Path) -> dict[str, str]:
        entries = [*filter(None, now.get(name, "").split(os.pathsep)), str(folder)]
        return {name: os.pathsep.join(dict.fromkeys(entries))}

    # Scanned once without PyGObject, the Python loader stays blacklisted in the usual registry.
    registry = Path(now.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vqsuite", "gstreamer-registry.bin")
    return {
        **with_folder("GST_PLUGIN_PATH", _HERE),
        "GST_REGISTRY": now.get("GST_REGISTRY") or str(registry),
        **with_folder("PYTHONPATH", _HERE / "fallback"),
        "VQS_GST_BINDINGS": str(_bindings(now)),
        "VQS_GST_PYTHON": sys.executable,
    }


def _bindings(now: Mapping[str, str]) -> Path:
    """The folder that holds GStreamer's Python bindings."""
    for folder in ("/usr/bin", *os.get_exec_path(now)):
        with suppress(OSError, subprocess.SubprocessError):
            probe = [f"{folder}/python3", "-E", "-c", _PROBE]
            done = subprocess.run(probe, cwd="/", capture_output=True, text=True, timeout=60, check=True)
            return Path(done.stdout.strip()).parent
    raise VqsError(
        "no Python here has GStreamer's bindings; on Debian or Ubuntu, install "
        "gstreamer1.0-python3-plugin-loader, python3-gst-1.0 and gir1.2-gst-plugins-base-1.0"
    )
