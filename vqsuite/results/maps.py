"""Distortion maps as heat pictures."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import av
import numpy as np

from vqsuite.errors import OutputError
from vqsuite.files import atomic, check_writable
from vqsuite.plugin import Pair, Record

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


def encode_png(rgb: np.ndarray) -> bytes:
    encoder = av.CodecContext.create("png", "w")
    encoder.height, encoder.width = rgb.shape[:2]
    encoder.pix_fmt = "rgb24"
    encoder.options = {"compression_level": "1"}
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), format="rgb24")
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])


class MapWriter:
    """Writes FOLDER/METRIC/POSITION.png for each map that a run makes."""

    def __init__(self, folder: Path, scales: Mapping[str, tuple[float, float]]) -> None:
        self._folder = folder
        self._scales = scales
        for name in scales:
            try:
                (folder / name).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise OutputError(f"cannot write maps to {folder}: {error.strerror}") from error
            check_writable(folder / name / "000000.png")

    def __call__(self, pair: Pair, records: Mapping[str, Record]) -> None:
        format = pair.distorted.format
        for name, record in records.items():
            if name in self._scales and "map" in record:
                picture = heat_picture(record["map"], self._scales[name], format.width, format.height)
                with atomic(self._folder / name / f"{pair.position:06d}.png", durable=False) as temporary:
                    temporary.write_bytes(encode_png(picture))
