"""One encode of real footage, and the means to deliver it in other ways with FFmpeg's own program."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

import vqsuite
from tests.support import footage

TIME_KINDS = {"offset", "dropped", "repeated", "frozen", "length", "rate"}
LOSSLESS = ("-c:v", "libx264", "-qp", "0", "-preset", "ultrafast")
FFV1 = ("-c:v", "ffv1")
FRAMES = 100


def ffmpeg_command(*arguments):
    return [
        imageio_ffmpeg.get_ffmpeg_exe(),
        "-v",
        "error",
        "-nostdin",
        "-y",
        "-filter_threads",
        "1",
        *map(str, arguments),
    ]


def ffmpeg(*arguments):
    """Run FFmpeg, and give its last argument: the output."""
    subprocess.run(ffmpeg_command(*arguments[:-1], "-threads", "1", arguments[-1]), check=True)
    return arguments[-1]


def luma_psnr(distorted, reference):
    """Of two 8-bit pictures, capped as the metric is."""
    mse = np.mean((distorted[0].astype(float) - reference[0]) ** 2)
    return min(10 * np.log10(255**2 / max(mse, 1e-12)), 100)


def psnr_run(distorted, reference, **keywords):
    return vqsuite.measure(distorted, reference, "psnr", **{"threads": 1} | keywords)


def score(result):
    return result.metrics["psnr"].score


def pairs(result):
    return list(zip(result.pairs["distorted"].tolist(), result.pairs["reference"].tolist(), strict=True))


def time_events(result):
    return [(event.kind, event.frame, event.count) for event in result.events if event.kind in TIME_KINDS]


def said(result, kind):
    """The messages of one kind of event."""
    return " | ".join(event.message for event in result.events if event.kind == kind)


@dataclass(repr=False)
class Scene:
    """A master of 320x136 at 25 frames a second, its x264 encode, and the pictures of both."""

    master: Path
    encode: Path
    originals: list
    decoded: list

    @classmethod
    def make(cls, folder):
        bikes = footage.sample("bikes.mp4")
        master = ffmpeg("-i", bikes, "-vf", "scale=320:136", "-frames:v", FRAMES, folder / "master.y4m")
        originals = footage.read(master)
        encode = footage.encode(folder / "encode.mp4", originals, 28)
        return cls(master, encode, originals, footage.read(encode))

    def clean(self, numbers=range(FRAMES)):
        """The PSNR of the clean pair over these frames, or over these (distorted, reference) frames."""
        numbered = [number if isinstance(number, tuple) else (number, number) for number in numbers]
        return np.mean([luma_psnr(self.decoded[ours], self.originals[theirs]) for ours, theirs in numbered])

    def edit(self, path, order, rate=25):
        """The encode's frames by number, or other pictures, in this order."""
        pictures = [self.decoded[each] if isinstance(each, int) else each for each in order]
        return footage.write(path, pictures, rate=rate)

    def filtered(self, path, filters, *more):
        """The encode through FFmpeg's filters, without further loss."""
        return ffmpeg("-i", self.encode, "-vf", filters, *(more or FFV1), path)

    def flat(self, level=16):
        return tuple(np.full_like(plane, 128 if at else level) for at, plane in enumerate(self.decoded[0]))


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    return Scene.make(tmp_path_factory.mktemp("scene"))
