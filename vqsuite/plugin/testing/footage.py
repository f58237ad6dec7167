"""Clips for the checks: a source, its encodes, and their variants."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from vqsuite.frame import Format, Frame
from vqsuite.media.clip import Clip
from vqsuite.media.unpack import samples
from vqsuite.run.request import Request
from vqsuite.run.run import Run

Frames = Sequence[Frame]

_DISTINCT = 32  # frames; a longer clip runs through them forwards and backwards


def _texture(random: np.random.Generator, rows: int, columns: int, slope: float) -> np.ndarray:
    """Noise whose spectrum falls as that of natural pictures does, with a standard deviation of 1."""
    radius = np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns))
    noise = np.fft.irfft2(np.fft.rfft2(random.normal(size=(rows, columns))) / (radius + 0.01) ** slope, (rows, columns))
    return (noise - noise.mean()) / noise.std()


def _synthetic(width: int, height: int) -> list[av.VideoFrame]:
    """A pan over coloured texture with sharp edges."""
    random, margin = np.random.default_rng(0), 2 * _DISTINCT
    detail, shapes, blue, red = (_texture(random, height + margin, width + margin, s) for s in (1.2, 2.5, 2, 2))
    scene = np.stack([120 + 22 * detail + 35 * np.sign(shapes), 128 + 14 * blue, 128 + 14 * red]).clip(16, 235)
    views = (scene[:, n : n + height, 2 * n : 2 * n + width].astype(np.uint8) for n in range(_DISTINCT))
    return [av.VideoFrame.from_ndarray(view, "yuv444p").reformat(format="yuv420p") for view in views]


def _filmed(path: str, width: int, height: int) -> list[av.VideoFrame]:
    with Clip(path) as clip:  # for its plain account of a file that cannot be read
        clip.wait()
    with av.open(f"file:{path}") as container:
        return [frame.reformat(width, height, "yuv420p") for frame in islice(container.decode(video=0), _DISTINCT)]


@lru_cache(4)
def _source(footage: str | None, width: int, height: int) -> list[av.VideoFrame]:
    return _filmed(footage, width, height) if footage else _synthetic(width, height)


@lru_cache(16)
def encoded(footage: str | None, width: int, height: int, count: int, crf: int) -> Frames:
    """The source through x264, as a decoder gives it and with each frame's ``coding``. CRF 0 is lossless."""
    source = _source(footage, width, height)
    there_and_back = source + source[-2:0:-1]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clip.mp4")
        with av.open(f"file:{path}", "w") as container:
            # x264's AVX-512 code gives other bits from run to run.
            options = {"crf": str(crf), "preset": "veryfast", "x264-params": "cpu-independent=1"}
            stream = container.add_stream("libx264", 25, options)
            stream.width, stream.height, stream.thread_count = width, height, 1
            for number in range(count):
                bare = av.VideoFrame(width, height, "yuv420p")  # without the source's times, types and tags
                for distorted, reference in zip(
                    bare.planes, there_and_back[number % len(there_and_back)].planes, strict=True
                ):
                    samples(distorted, np.uint8)[:] = samples(reference, np.uint8)
                container.mux(stream.encode(bare))
            container.mux(stream.encode(None))
        with Run(Request(Clip(path, coding=True), align="index", threads=1)) as run:
            return [frame for frame, _ in run.open(scoring=False).pairs()]


def changed(frames: Frames, change: Callable[[np.ndarray, int], np.ndarray], **format: Any) -> list[Frame]:
    """``change(plane, number)`` on each plane, cut to the changed format."""
    new: Format = replace(frames[0].format, **format)

    def planes(frame: Frame) -> list[np.ndarray]:
        shapes = enumerate(new.plane_shapes)
        return [change(frame.planes[number], number)[:rows, :columns] for number, (rows, columns) in shapes]

    return [Frame(planes(frame), new, frame.index, coding=frame.coding) for frame in frames]


def flat(frames: Frames, level: int) -> list[Frame]:
    return changed(frames, lambda plane, number: np.full_like(plane, 128 if number else level))


def padded(frames: Frames, filling: int, **format: Any) -> list[Frame]:
    """Cut to another size or subsampling, with ``filling`` in the memory around each plane."""
    across, down = format.get("subsampling") or (2, 2)

    def resampled(plane: np.ndarray, number: int) -> np.ndarray:
        return plane.repeat(2 // down, 0).repeat(2 // across, 1) if number else plane

    cut = changed(frames, resampled, **format)
    return changed(cut, lambda plane, _: np.pad(plane, 8, constant_values=filling)[8:, 8:])


def renumbered(frame: Frame, index: int) -> Frame:
    """A copy in memory of its own."""
    coding = frame.coding and replace(frame.coding, number=index)
    return Frame([plane.copy() for plane in frame.planes], frame.format, index, coding=coding)
