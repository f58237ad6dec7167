"""Video from a GStreamer pipeline, through ``gst-launch-1.0``.

Raw frames travel on its standard output, with their caps and timestamps, in GStreamer's own RTP payload. Of the
carriers among the stock plugins, only that one keeps every depth and tag.
"""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import tempfile

from vqsuite.errors import InputError, UsageError
from vqsuite.media.gstreamer_frames import FORMATS

_CARRIER = (
    f"! videoconvert dither=none ! video/x-raw,format={{{','.join(FORMATS)}}} ! queue max-size-buffers=2 "
    "! rtpgstpay mtu=65535 timestamp-offset=0 ! rtpstreampay ! fdsink fd=1 sync=false"
)
_PACKAGES = "gstreamer1.0-tools, gstreamer1.0-plugins-base, gstreamer1.0-plugins-good and gstreamer1.0-libav"
_EXIT_SECONDS = 10


def words_of(description: str, windows: bool = os.name == "nt") -> list[str]:
    """A pipeline as arguments. On Windows a backslash is part of a path, but GStreamer would take it for an escape."""
    return shlex.split(description.replace("\\", "/") if windows else description)


class Pipeline:
    """A running pipeline. The caller reads ``descriptor`` and closes it."""

    def __init__(self, description: str) -> None:
        try:
            words = words_of(description)
        except ValueError as error:
            raise UsageError(f"the GStreamer pipeline cannot be parsed: {str(error).lower()}") from None
        if words and words[-1] == "!":
            words.pop()
        if not words or words[0].startswith("-"):
            raise UsageError("gst: takes a pipeline that ends in raw video, such as 'gst:videotestsrc num-buffers=50'")
        launcher = shutil.which("gst-launch-1.0")
        if launcher is None:
            raise InputError(f"gst: inputs need gst-launch-1.0; on Debian or Ubuntu install {_PACKAGES}")
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        self.descriptor, sink = os.pipe()
        try:
            self._process = subprocess.Popen(
                [launcher, "-q", "--no-fault", *words, *_CARRIER.split()],
                stdin=None if "fdsrc" in words else subprocess.DEVNULL,
                stdout=sink,
                stderr=self._log,
                env=os.environ | {"LANGUAGE": "en"},
            )
        except BaseException:
            os.close(self.descriptor)
            raise
        finally:
            os.close(sink)

    def check(self) -> None:
        """Call when the frames end: a pipeline that failed looks just like one that finished."""
        try:
            status = self._process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            raise InputError("the GStreamer pipeline stopped giving video but did not finish") from None
        if status:
            raise InputError(f"the GStreamer pipeline failed: {self._reason(status)}")

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.stop()
        self._log.close()

    def _reason(self, status: int) -> str:
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 65536))
        log = self._log.read().decode(errors="replace")
        found = re.search(r"^(?:ERROR|WARNING(?=: erroneous)): (?:from element \S*?:(\w+): )?(.*)", log, re.MULTILINE)
        if not found:
            return f"gst-launch-1.0 ended with status {status}"
        reason = ": ".join(filter(None, found.groups()))
        if re.search(r'no element "(videoconvert|rtpgstpay|rtpstreampay)"', reason):
            return f"{reason}; on Debian or Ubuntu install {_PACKAGES}"
        if "could not link" in reason and "videoconvert" in reason:
            return f"{reason}; the pipeline must end in raw video, with no sink (add '! decodebin')"
        return reason
