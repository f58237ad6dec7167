"""Feeds frames to FFmpeg's libvmaf filter, and reads its scores back."""

from __future__ import annotations

import threading
import weakref
from array import array
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import av
import av.filter
import numpy as np

from vqsuite.plugin import Format, Frame, UnsuitableInputError
from vqsuite_metrics.vmaf.graph import Graph
from vqsuite_metrics.vmaf.system import instruction_mask

_SUBSAMPLINGS = {(2, 2): "420", (2, 1): "422", (1, 1): "444"}
_ALL_INSTRUCTIONS = 0xFFFFFFFF
_starting = threading.Lock()  # the log level and the instruction mask belong to the whole process


def require_libvmaf() -> None:
    if "libvmaf" not in av.filter.filters_available:
        raise UnsuitableInputError(
            f"this build of PyAV ({av.__version__}) has no libvmaf; install one that has, such as the 18.1.1 wheel"
        )


def fed_subsampling(format: Format) -> tuple[int, int]:
    """The chroma layout that libvmaf gets. Grey gets neutral chroma, and rare layouts become 4:4:4."""
    if format.subsampling is None:
        return 2, 2
    return format.subsampling if format.subsampling in _SUBSAMPLINGS else (1, 1)


@contextmanager
def _plain_code(wanted: bool) -> Iterator[None]:
    mask = instruction_mask() if wanted else None
    if mask:
        mask(0)
    try:
        yield
    finally:
        if mask:
            mask(_ALL_INSTRUCTIONS)


class Scorer:
    """One run of libvmaf: ``push`` each pair, then read ``scores``.

    ``settings`` are the filter's options. ``plain`` turns off libvmaf's SIMD code, and with it the threads,
    which would choose their code later.
    """

    def __init__(
        self, format: Format, settings: Mapping[str, str], *, chroma: bool, threads: int = 1, plain: bool = False
    ) -> None:
        self._format = format
        self._settings = {**settings, "n_threads": str(threads if threads > 1 and not plain else 0)}
        self._chroma = chroma
        self._plain = plain
        self._subsampling = fed_subsampling(format) if chroma else (2, 2)
        self._positions = array("q")

    def push(self, position: int, distorted: Frame, reference: Frame) -> None:
        if self._positions:
            self._send(distorted, reference)
        else:
            self._start(distorted, reference)
        self._positions.append(position)

    def scores(self) -> Iterator[tuple[int, dict[str, str]]]:
        """The position and the logged numbers of each pair. It ends the run."""
        if not self._positions:
            return
        count = 0
        for position, row in zip(self._positions, self._graph.rows(), strict=False):
            if None in row.values():
                break
            count += 1
            yield position, row
        self._close()
        if count != len(self._positions):
            raise OSError(f"libvmaf logged {count} of {len(self._positions)} frames; is the temporary folder full?")

    def _start(self, distorted: Frame, reference: Frame) -> None:
        planes = [plane for frame in (distorted, reference) for plane in frame.planes[: 3 if self._chroma else 1]]
        unrounded = any(plane.dtype == np.float32 for plane in planes)
        self._depth = 16 if unrounded else min(depth for depth in (8, 10, 12, 16) if depth >= self._format.bit_depth)
        self._layout = f"yuv{_SUBSAMPLINGS[self._subsampling]}p" + (f"{self._depth}le" if self._depth > 8 else "")
        self._graph = Graph()
        self._close = weakref.finalize(self, self._graph.close)
        with _starting:
            try:
                self._graph.start(self._format.width, self._format.height, self._layout, self._settings)
                with _plain_code(self._plain):  # libvmaf chooses its code at the first frame
                    self._send(distorted, reference)
            except av.FFmpegError as error:
                asked = self._settings.get("model") or self._settings.get("feature")
                size = f"{self._format.width}x{self._format.height}"
                raise UnsuitableInputError(f"libvmaf refuses {asked} at {size}: {error.strerror}") from None

    def _send(self, distorted: Frame, reference: Frame) -> None:
        picture = self._picture(distorted)
        self._graph.send(picture, picture if reference is distorted else self._picture(reference))

    def _picture(self, frame: Frame) -> av.VideoFrame:
        picture = av.VideoFrame(self._format.width, self._format.height, self._layout)
        picture.pts = len(self._positions)
        shift = self._depth - self._format.bit_depth
        for index, plane in enumerate(picture.planes):
            rows = np.frombuffer(memoryview(plane), "<u2" if self._depth > 8 else "u1").reshape(plane.height, -1)
            target = rows[:, : plane.width]
            if index and not (self._chroma and self._format.subsampling):
                rows.fill(1 << self._depth - 1)
                continue
            source = frame.planes[index]
            if source.shape != target.shape and self._format.subsampling:
                across, down = self._format.subsampling
                source = source.repeat(down, 0).repeat(across, 1)[: plane.height, : plane.width]
            if source.dtype == np.float32:
                target[:] = np.clip(np.rint(source * np.float32(1 << shift)), 0, self._format.peak << shift)
            elif self._format.bit_depth in (8, 16) and not shift:
                target[:] = source
            else:  # libvmaf indexes tables by sample, and a raw file can hold values beyond its depth
                np.minimum(source, self._format.peak, out=target)
                target <<= shift
        return picture
