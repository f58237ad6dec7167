"""Distortion maps as heat pictures and video."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.container import OutputContainer

from vqsuite.errors import OutputError
from vqsuite.io.files import atomic, check_writable
from vqsuite.plugin import Format, Pair, Record

# Black through purple, red and orange to pale yellow: lightness rises throughout, so it also reads in grey.
_STOPS = np.array([(0, 0, 0), (70, 15, 110), (185, 50, 85), (248, 140, 15), (255, 255, 190)])
_PALETTE = np.stack(
    [np.interp(np.arange(256), np.linspace(0, 255, len(_STOPS)), channel) for channel in _STOPS.T], axis=1
).astype(np.uint8)
_WIDEST_MARGIN = 16  # pixels that a map may lack on each side because its window must fit


def heat_picture(values: np.ndarray, scale: tuple[float, float], width: int, height: int) -> np.ndarray:
    """A map as (height, width, 3) RGB on a fixed scale, so that frames and files can be compared.

    A map that lacks the same narrow margin on every side is centred; any other is stretched to the frame.
    """
    unharmed, harmed = scale
    level = np.nan_to_num((np.asarray(values, np.float32) - unharmed) * (255 / (harmed - unharmed)))
    index = (np.clip(level, 0, 255) + 0.5).astype(np.uint8)
    rows, columns = index.shape
    lacking = height - rows
    if lacking == width - columns and 0 <= lacking <= 2 * _WIDEST_MARGIN:
        return _PALETTE[np.pad(index, (lacking // 2, lacking - lacking // 2), mode="edge")]
    return _PALETTE[index[np.arange(height) * rows // height][:, np.arange(width) * columns // width]]


def encode_png(rgb: np.ndarray, level: int = 1) -> bytes:
    encoder = av.CodecContext.create("png", "w")
    encoder.height, encoder.width = rgb.shape[:2]
    encoder.pix_fmt = "rgb24"
    encoder.options = {"compression_level": str(level), "pred": "paeth" if level > 1 else "none"}
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), format="rgb24")
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])


class _MapVideo:
    """One metric's heat pictures as an MP4 that runs in step with the reference."""

    def __init__(self, container: OutputContainer, format: Format, first_position: int) -> None:
        self._container = container
        self._first_position = first_position
        codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
        options = {"crf": "16", "preset": "veryfast"} if codec == "libx264" else {"b": "20M"}
        self._stream = stream = cast(av.VideoStream, container.add_stream(codec, format.rate, options))
        self._padding = ((0, format.height % 2), (0, format.width % 2), (0, 0))  # 4:2:0 needs even sizes
        stream.width, stream.height = format.width + format.width % 2, format.height + format.height % 2
        stream.pix_fmt = "yuv420p"
        context = stream.codec_context
        context.colorspace = context.color_primaries = context.color_trc = context.color_range = 1  # BT.709, limited

    def add(self, picture: np.ndarray, position: int) -> None:
        rgb = av.VideoFrame.from_ndarray(np.pad(picture, self._padding, mode="edge"), format="rgb24")
        frame = rgb.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")
        frame.pts = position - self._first_position
        self._container.mux(self._stream.encode(frame))

    def finish(self) -> None:
        self._container.mux(self._stream.encode(None))


@contextmanager
def _map_video(path: Path, format: Format, first_position: int) -> Iterator[_MapVideo]:
    with atomic(path) as temporary, av.open(f"file:{temporary}", "w", format="mp4") as container:
        video = _MapVideo(container, format, first_position)
        yield video
        video.finish()


class MapWriter(ExitStack):
    """Writes FOLDER/METRIC/POSITION.png for each map that a run makes and, on leaving, FOLDER/METRIC.mp4."""

    def __init__(self, folder: Path, scales: Mapping[str, tuple[float, float]]) -> None:
        super().__init__()
        self._folder = folder
        self._scales = scales
        self._videos: dict[str, _MapVideo] = {}
        for name in scales:
            try:
                (folder / name).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise OutputError(f"cannot write maps to {folder}: {error.strerror}") from error
            check_writable(folder / name / "000000.png")
            check_writable(folder / f"{name}.mp4")

    def __call__(self, pair: Pair, records: Mapping[str, Record]) -> None:
        format = pair.distorted.format
        for name, record in records.items():
            if name in self._scales and "map" in record:
                picture = heat_picture(record["map"], self._scales[name], format.width, format.height)
                with atomic(self._folder / name / f"{pair.position:06d}.png", durable=False) as temporary:
                    temporary.write_bytes(encode_png(picture))
                path = self._folder / f"{name}.mp4"
                try:
                    if name not in self._videos:
                        self._videos[name] = self.enter_context(_map_video(path, format, pair.position))
                    self._videos[name].add(picture, pair.position)
                except av.FFmpegError as error:
                    raise OutputError(f"cannot write {path}: {error.strerror}") from error
