"""Programmes of any length from a minute of real footage, for trials of the alignment.

Each shot is a part of a clip, framed, mirrored, graded and played in its own way, so no two are the same. Many are
much alike, as are the takes of one camera. A picture is an array of 8-bit 4:2:0 planes, as in a Y4M file.
"""

import subprocess
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import av
import imageio_ffmpeg
import numpy as np
from PIL import Image, ImageDraw

SOURCES = (
    "clips/ferris_720p25.mp4",
    "clips/flower_720p30.264",
    "clips/meridian_1080p60_10bit.mp4",
    "clips/street_1080p.264",
    "rated/inrs/reference.mp4",
)
_WIDTH, _HEIGHT = 320, 180  # of the footage, as it is kept
_FADE_FRAMES = 15
_BARS = ((180, 128, 128), (168, 44, 136), (145, 147, 44), (133, 63, 52), (63, 193, 204), (51, 109, 212), (28, 212, 120))

Pictures = Iterator[np.ndarray]


def ffmpeg(*arguments: object) -> None:
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y", *map(str, arguments)]
    subprocess.run(command, check=True)


def encode(
    path: Path, pictures: Iterable[np.ndarray], rate: Fraction, crf: int, slots: Sequence[float] | None = None
) -> Path:
    """With x264, and at its fastest for a master's CRF. ``slots`` are the pictures' times, in frames."""
    part = path.with_name(f"part-{path.name}")
    with av.open(str(part), "w") as container:
        options = {"crf": str(crf), "preset": "veryfast" if crf > 15 else "ultrafast", "g": "60", "threads": "1"}
        stream = container.add_stream("libx264", rate, options)
        stream.codec_context.time_base = 1 / rate / 2
        for number, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(picture, format="yuv420p")
            frame.pts, frame.time_base = round(2 * (slots[number] if slots else number)), 1 / rate / 2
            if not number:
                stream.width, stream.height = frame.width, frame.height
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return part.rename(path)


class Studio:
    """Makes pictures of one size from the footage in ``data``, of which it keeps a small copy in ``work``."""

    def __init__(self, data: Path, work: Path, width: int, height: int) -> None:
        self._size = width, height
        self._clips = [_footage(data / name, work) for name in SOURCES]

    def shots(self, count: int, seed: int) -> Pictures:
        """So many frames of shots of 1 to 8 s. A few fade, stand still or are title cards."""
        random = np.random.default_rng(seed)
        while count:
            length, kind = int(random.integers(30, 240)), random.random()
            length = count if count - length < 30 else length
            if kind < 0.03:
                yield from faded(self.card(length, f"Part {random.integers(1000)}"))
            else:
                shot = self.shot(length, int(random.integers(1 << 30)), still=kind < 0.06)
                yield from faded(shot) if kind > 0.94 else shot
            count -= length

    def shot(self, count: int, seed: int, still: bool = False, pan: bool = False) -> Pictures:
        """In half of all shots the camera moves. Footage that is too short is played back and forth."""
        random = np.random.default_rng(seed)
        lengths = np.sqrt([len(each) for each in self._clips])
        clip = self._clips[random.choice(len(lengths), p=lengths / lengths.sum())]
        first, step = int(random.integers(len(clip))), int(random.choice([-1, 1, 1, 2]))
        zoom, (begin, end) = random.uniform(1.4 if pan else 1.05, 2.2), random.random((2, 2))
        end = end if pan or count > len(clip) / 2 or random.random() < 0.5 else begin
        levels = (16 + 219 * (np.clip(np.arange(256) - 16, 0, 219) / 219) ** random.uniform(0.7, 1.3)).astype(np.uint8)
        mirrored = random.random() < 0.5
        for number in [0] * count if still else range(count):
            at = abs((first + step * number + len(clip) - 1) % (2 * len(clip) - 2) - len(clip) + 1)
            corner = (begin + (end - begin) * np.sin(number / count * np.pi / 2)) * (1 - 1 / zoom)
            luma, *chroma = (
                _framed(plane, corner, zoom, [each // (2 if index else 1) for each in self._size])
                for index, plane in enumerate(_planes(clip[at]))
            )
            yield _joined([plane[:, :: -1 if mirrored else 1] for plane in (levels[luma], *chroma)])

    def card(self, count: int, text: str = "", level: int = 16) -> Pictures:
        """Black, unless it is given a text or a level."""
        return iter([self._lettered([text], self._size[1] // 3, level)] * count)

    def bars(self, count: int) -> Pictures:
        width, height = self._size
        row = np.array(_BARS, np.uint8)[np.arange(width) * len(_BARS) // width]
        chroma = [np.tile(row[::2, plane], (height // 2, 1)) for plane in (1, 2)]
        return iter([_joined([np.tile(row[:, 0], (height, 1)), *chroma])] * count)

    def credits(self, count: int) -> Pictures:
        jobs = ["Director", "Producer", "Writer", "Camera", "Editor", "Colourist", "Sound", "Music", "Titles"]
        lines = [f"{jobs[number % len(jobs)]} {number}" for number in range(count // 14)]
        return (self._lettered(lines, self._size[1] - number, 16) for number in range(count))

    def _lettered(self, lines: list[str], top: int, level: int) -> np.ndarray:
        width, height = self._size
        luma = Image.new("L", self._size, level)
        for number, line in enumerate(lines):
            if -14 < (y := top + 14 * number) < height:
                ImageDraw.Draw(luma).text((width // 5, y), line, fill=235)
        return np.vstack([np.asarray(luma), np.full((height // 2, width), 128, np.uint8)])


def faded(pictures: Iterable[np.ndarray]) -> Pictures:
    """Up from black, and down to it."""
    shot = list(pictures)
    black = np.full_like(shot[0], 128)
    black[: len(black) * 2 // 3] = 16
    for number, picture in enumerate(shot):
        share = min(number / _FADE_FRAMES, (len(shot) - 1 - number) / _FADE_FRAMES, 1)
        yield np.rint(share * picture + (1 - share) * black).astype(np.uint8) if share < 1 else picture


def _footage(source: Path, work: Path) -> np.ndarray:
    path = work / f"{source.stem}.yuv"
    if not path.exists():
        scale = f"scale={_WIDTH}:{_HEIGHT}:flags=area:out_range=tv,format=yuv420p"
        part = path.with_name(f"part-{path.name}")
        ffmpeg("-skip_loop_filter", "all", "-i", source, "-vf", scale, "-fps_mode", "passthrough", part)
        part.rename(path)
    return np.asarray(np.memmap(path, np.uint8, "r")).reshape(-1, _HEIGHT * 3 // 2, _WIDTH)


def _planes(picture: np.ndarray) -> list[np.ndarray]:
    height, width = len(picture) * 2 // 3, picture.shape[1]
    return [picture[:height], *picture[height:].reshape(2, height // 2, width // 2)]


def _joined(planes: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([plane.ravel() for plane in planes]).reshape(-1, planes[0].shape[1])


def _framed(plane: np.ndarray, corner: np.ndarray, zoom: float, size: list[int]) -> np.ndarray:
    """``corner`` is the left and top edge, as shares of the plane."""
    (height, width), (left, top) = plane.shape, corner
    box = left * width, top * height, min(left + 1 / zoom, 1) * width, min(top + 1 / zoom, 1) * height
    return np.asarray(Image.fromarray(plane).resize((size[0], size[1]), Image.Resampling.BILINEAR, box))
