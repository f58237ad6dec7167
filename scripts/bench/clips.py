"""The clips that are measured, made once from the sample footage."""

import subprocess
from pathlib import Path

from imageio_ffmpeg import get_ffmpeg_exe

from tests.support.footage import sample

FFMPEG = [get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y"]
FRAMES = 250


class Clips:
    """Each method gives (distorted, reference)."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def _make(self, name: str, *arguments: object) -> Path:
        path = self.folder / name
        if not path.exists():
            partial = path.with_stem("partial")
            subprocess.run([*FFMPEG, *map(str, arguments), "-an", partial], check=True)
            partial.rename(path)
        return path

    def _pair(self, name: str, size: str, pixels: str, frames: int) -> tuple[Path, Path]:
        source = ["-stream_loop", -1, "-i", sample("bigbuckbunny.mp4"), "-frames:v", frames]
        shape = ["-vf", f"scale={size}:flags=lanczos,setpts=N/25/TB", "-pix_fmt", pixels, "-strict", -1]
        reference = self._make(f"{name}.y4m", *source, *shape)
        return self._make(f"{name}.mp4", "-i", reference, "-c:v", "libx264", "-crf", 30), reference

    def hd(self, frames: int = FRAMES) -> tuple[Path, Path]:
        """1080p25, 8 bits: an x264 encode at CRF 30, and its Y4M reference."""
        return self._pair(f"1080p-{frames}", "1920:1080", "yuv420p", frames)

    def uhd(self, frames: int) -> tuple[Path, Path]:
        """As ``hd``, at 2160p and 10 bits."""
        return self._pair(f"2160p-{frames}", "3840:2160", "yuv420p10le", frames)

    def tiny(self) -> tuple[Path, Path]:
        """Ten frames of 176x144."""
        return self._pair("144p-10", "176:144", "yuv420p", 10)

    def compressed(self, repeats: int) -> tuple[Path, Path]:
        """The 1080p pair with an H.264 reference (CRF 16), played ``repeats`` times."""
        distorted, raw = self.hd()
        master = self._make("1080p-master.mp4", "-i", raw, "-c:v", "libx264", "-crf", 16, "-preset", "veryfast")
        return self._repeated((distorted, master), repeats)

    def feature(self, repeats: int) -> tuple[Path, Path]:
        """Ten seconds of 176x144, played ``repeats`` times. A result's size does not depend on the picture's."""
        distorted, raw = self._pair(f"144p-{FRAMES}", "176:144", "yuv420p", FRAMES)
        master = self._make("144p-master.mp4", "-i", raw, "-c:v", "libx264", "-crf", 16)
        return self._repeated((distorted, master), repeats)

    def _repeated(self, pair: tuple[Path, Path], repeats: int) -> tuple[Path, Path]:
        ours, theirs = (
            self._make(f"{path.stem}-x{repeats}.mp4", "-stream_loop", repeats - 1, "-i", path, "-c", "copy")
            for path in pair
        )
        return ours, theirs
