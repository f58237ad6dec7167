"""FFmpeg's libvmaf filter in a graph of its own, and the temporary file through which it gives its scores."""

from __future__ import annotations

import csv
import gc
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import av.filter
import av.logging

from vqsuite_metrics.vmaf.system import ascii_temporary_file, decimal_point

_QUIET = -8  # FFmpeg's AV_LOG_QUIET
_DESCRIPTORS = Path("/dev/fd")
_PREFIX = "vqsuite-libvmaf-"


def _open_log() -> tuple[int, Path]:
    """Where a descriptor has a path, the log needs no name, and even a killed run leaves nothing behind."""
    descriptor, name = tempfile.mkstemp(prefix=_PREFIX)
    if os.name == "posix" and (path := _DESCRIPTORS / str(descriptor)).exists():
        Path(name).unlink()
        return descriptor, path
    os.close(descriptor)
    Path(name).unlink()
    descriptor, name = ascii_temporary_file(_PREFIX)
    return descriptor, Path(name)


class Graph:
    """``start`` it, ``send`` each pair, and read ``rows``. Whatever happens, ``close`` it."""

    def __init__(self) -> None:
        self._graph: Any = None
        self._ends: list[Any] = []  # the two sources and the sink
        self._descriptor, self._log = _open_log()

    def start(self, width: int, height: int, layout: str, settings: Mapping[str, str]) -> None:
        """``settings`` are the filter's options. Only one thread may be here at a time."""
        self._graph = av.filter.Graph()
        self._graph.threads = 1
        # The sources declare no colour tags. Any that differed would bring in a silent conversion.
        source = {"width": width, "height": height, "format": av.VideoFormat(layout), "time_base": Fraction(1)}
        self._ends += [self._graph.add_buffer(**source), self._graph.add_buffer(**source)]
        self._ends.append(self._graph.add("buffersink"))
        with decimal_point():
            # libvmaf takes FFmpeg's level once, and would warn on stderr of every flat frame.
            av.logging.set_libav_level(_QUIET)
            try:
                scorer = self._graph.add("libvmaf", log_fmt="csv", log_path=str(self._log), **settings)
            finally:
                av.logging.set_libav_level(av.logging.get_level() or _QUIET)
            for pad in range(2):
                self._ends[pad].link_to(scorer, 0, pad)
            scorer.link_to(self._ends[2])
            del scorer  # a traceback must not keep the graph alive
            self._graph.configure()

    def send(self, distorted: av.VideoFrame | None, reference: av.VideoFrame | None) -> None:
        with decimal_point(), suppress(BlockingIOError, EOFError):
            self._ends[0].push(distorted)
            self._ends[1].push(reference)
            while True:
                self._ends[2].pull()

    def rows(self) -> Iterator[dict[str, str]]:
        """Each frame's numbers, by libvmaf's names for them. This ends the run."""
        self.send(None, None)
        self._free()
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        with os.fdopen(self._descriptor, encoding="ascii", newline="", closefd=False) as file:
            yield from csv.DictReader(file)

    def close(self) -> None:
        self._free()  # first: once the descriptor is closed, its path could lead libvmaf to another file
        os.close(self._descriptor)
        if self._log.parent != _DESCRIPTORS:
            self._log.unlink(missing_ok=True)

    def _free(self) -> None:
        """Free the graph now, which is what makes libvmaf write its log.

        PyAV has no call for that, and its graph and filters refer to each other. Emptying the graph's private
        tables of filters breaks the circle, so that the graph goes with our last reference to it.
        """
        for table in gc.get_referents(self._graph):
            if isinstance(table, dict | list):
                table.clear()
        with decimal_point():
            self._ends.clear()
            self._graph = None
