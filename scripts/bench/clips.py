"""The clips that are measured, made once from the sample footage and kept."""

import subprocess
from pathlib import Path

from imageio_ffmpeg import get_ffmpeg_exe

from tests.support.footage import sample

FFMPEG = [get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y"]
Pair = tuple[Path, Path]

_BT709 = "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=bt709"


class Clips:
    """Each method gives (distorted, reference), of ``frames`` frames at 25 a second unless it says otherwise."""

    SMALL_REPEATS = 16

    def __init__(self, folder: Path, frames: int) -> None:
        self.folder, self.frames = folder, frames
        folder.mkdir(parents=True, exist_ok=True)

    def _make(self, name: str, *arguments: object) -> Path:
        path = self.folder / name
        if not path.exists():
            partial = path.with_stem("partial")
            subprocess.run([*FFMPEG, *map(str, arguments), partial], check=True)
            partial.rename(path)
        return path

    def _source(self, size: str, frames: int, *filters: str) -> list[object]:
        graph = ",".join([f"scale={size}:flags=lanczos", "setpts=N/25/TB", *filters])
        return ["-stream_loop", -1, "-i", sample("bigbuckbunny.mp4"), "-t", frames / 25, "-vf", graph]

    def _pair(self, name: str, size: str, pixels: str, frames: int) -> Pair:
        raw = "-pix_fmt", pixels, "-strict", -1, "-an"
        reference = self._make(f"{name}-{frames}.y4m", *self._source(size, frames), *raw)
        return self._make(f"{name}-{frames}.mp4", "-i", reference, "-c:v", "libx264", "-crf", 30), reference

    def hd(self, frames: int | None = None) -> Pair:
        """1080p, 8 bits: an x264 encode at CRF 30, and its Y4M reference."""
        return self._pair("1080p", "1920:1080", "yuv420p", frames or self.frames)

    def uhd(self, frames: int) -> Pair:
        """As ``hd``, at 2160p and 10 bits."""
        return self._pair("2160p", "3840:2160", "yuv420p10le", frames)

    def small(self) -> Pair:
        """As ``hd``, at 480x270. It is played SMALL_REPEATS times, to have as many pixels."""
        distorted, reference = self._pair("270p", "480:270", "yuv420p", self.frames)
        return self._repeated((distorted, reference), self.SMALL_REPEATS)

    def tiny(self) -> Pair:
        """Ten frames of 176x144."""
        return self._pair("144p", "176:144", "yuv420p", 10)

    def prores(self, lines: int) -> Pair:
        """An 8-bit 4:2:0 H.264 delivery with AAC, and its 1080p 10-bit 4:2:2 ProRes HQ master with 24-bit PCM."""
        source = self._source("1920:1080", self.frames, "format=yuv422p10le", _BT709)
        sound = "-ac", 2, "-ar", 48000, "-c:a", "pcm_s24le", "-timecode", "10:00:00:00"
        master = self._make(f"prores-{self.frames}.mov", *source, "-c:v", "prores", "-profile:v", 3, *sound)
        coding = "-vf", f"scale=-2:{lines},format=yuv420p", "-c:v", "libx264", "-preset", "faster", "-crf", 23
        return self._make(f"prores-{self.frames}-{lines}p.mp4", "-i", master, *coding, "-c:a", "aac"), master

    def compressed(self, repeats: int) -> Pair:
        """The 1080p pair with an H.264 reference (CRF 16), played ``repeats`` times."""
        return self._repeated(self._with_coded_reference(self.hd()), repeats)

    def feature(self, repeats: int) -> Pair:
        """Ten seconds of 176x144, played ``repeats`` times. A result's size does not depend on the picture's."""
        return self._repeated(self._with_coded_reference(self._pair("144p", "176:144", "yuv420p", 250)), repeats)

    def _with_coded_reference(self, pair: Pair) -> Pair:
        coding = "-c:v", "libx264", "-crf", 16, "-preset", "veryfast"
        return pair[0], self._make(f"{pair[1].stem}-master.mp4", "-i", pair[1], *coding)

    def _repeated(self, pair: Pair, repeats: int) -> Pair:
        def repeat(path: Path) -> Path:
            copy = () if path.suffix == ".y4m" else ("-c", "copy")
            return self._make(f"{path.stem}-x{repeats}{path.suffix}", "-stream_loop", repeats - 1, "-i", path, *copy)

        return repeat(pair[0]), repeat(pair[1])
