"""A file that PyAV decodes, as zero-copy frames."""

from __future__ import annotations

import os
import queue
import threading
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, Self, cast

import av
import numpy as np

from vqsuite.errors import InputError
from vqsuite.frame import Format, Frame

_MATRICES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240m", 9: "bt2020"}
_PRIMARIES = {1: "bt709", 5: "bt601-625", 6: "bt601-525", 7: "bt601-525", 9: "bt2020", 12: "p3"}
_RGB_TO_YCBCR = np.array(
    [[0.299, 0.587, 0.114], [-0.299 / 1.772, -0.587 / 1.772, 0.5], [0.5, -0.587 / 1.402, -0.114 / 1.402]]
)


class Clip:
    """One video stream. ``facts`` describes it for the result."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        if not Path(path).exists():
            raise InputError(f"{self.name}: no such file")
        if Path(path).is_dir():
            raise InputError(f"{self.name} is a folder")
        if Path(path).is_file() and not Path(path).stat().st_size:
            raise InputError(f"{self.name} is empty")
        try:
            self._container = av.open(
                f"file:{Path(path).absolute()}",
                container_options={"protocol_whitelist": "file"},
                metadata_errors="replace",
            )
        except av.FFmpegError as error:
            raise InputError(f"{self.name} is not a video or picture: {error.strerror}") from error
        if not self._container.streams.video or self._container.format.name == "tty":
            raise InputError(f"{self.name} has no video stream")
        self._stream = stream = self._container.streams.video[0]
        stream.thread_type = "AUTO"
        self.rate = Fraction(stream.guessed_rate or 25)
        self.expected_frames = stream.frames or None
        self.facts: dict[str, Any] = {
            "path": self.name,
            "container": self._container.format.name,
            "codec": stream.codec_context.name,
            "width": stream.width,
            "height": stream.height,
            "pixel_format": stream.codec_context.pix_fmt,
            "fps": float(self.rate),
        }
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()

    def timecode(self, frame: int) -> str | None:
        seconds, frames = divmod(frame, max(round(self.rate), 1))
        return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}:{frames:02d}"

    def frames(self) -> Iterator[Frame]:
        """The frames in order, decoded ahead on a thread of their own."""
        ready: queue.Queue[Frame | BaseException | None] = queue.Queue(3)
        threading.Thread(target=self._decode, args=(ready,), daemon=True).start()
        while (item := ready.get()) is not None:
            if isinstance(item, BaseException):
                raise InputError(f"{self.name} cannot be decoded: {item}") from item
            yield item

    def _decode(self, ready: queue.Queue[Frame | BaseException | None]) -> None:
        def hand_over(item: Frame | BaseException | None) -> bool:
            while not self._closed.is_set():
                try:
                    ready.put(item, timeout=0.1)
                    return True
                except queue.Full:
                    continue
            return False

        try:
            with self._container:
                for index, picture in enumerate(self._container.decode(self._stream)):
                    if not hand_over(self._frame(picture, index)):
                        return
            hand_over(None)
        except Exception as error:
            hand_over(error)

    def _frame(self, picture: av.VideoFrame, index: int) -> Frame:
        size: dict[str, Any] = {"width": picture.width, "height": picture.height, "rate": self.rate}
        if picture.format.is_rgb or picture.format.has_palette:
            rgb = picture.to_ndarray(format="rgb24") @ _RGB_TO_YCBCR.T + (0, 128, 128)
            format = Format(**size, subsampling=(1, 1), full_range=True, matrix="bt601")
            return Frame(list(np.moveaxis(rgb, 2, 0).astype(np.float32, order="C")), format, index)
        depth = picture.format.components[0].bits
        dtype = np.uint8 if depth == 8 else np.uint16
        planes = [np.frombuffer(cast(bytes, p), dtype).reshape(p.height, -1)[:, : p.width] for p in picture.planes[:3]]
        rows, columns = planes[-1].shape
        format = Format(
            **size,
            bit_depth=depth,
            subsampling=(round(picture.width / columns), round(picture.height / rows)) if planes[1:] else None,
            full_range=picture.color_range == 2,
            matrix=_MATRICES.get(picture.colorspace, "bt709" if picture.height > 576 else "bt601"),
            transfer={16: "pq", 18: "hlg"}.get(picture.color_trc, "sdr"),
            primaries=_PRIMARIES.get(picture.color_primaries, "bt709"),
        )
        return Frame(planes, format, index)
