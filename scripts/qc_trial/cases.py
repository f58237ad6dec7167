"""A delivery with its truth, the means to make one, and the judge."""

import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import imageio_ffmpeg

from vqsuite.plugin import Event

Span = tuple[int, int]
"""The first and the last frame."""

TAGS = "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=bt709"
PRORES = "-c:v prores_aw -profile:v 3 -pix_fmt yuv422p10le"
HEVC = "-c:v libx265 -preset ultrafast -crf 26 -pix_fmt yuv420p -x265-params pools=none:frame-threads=1:log-level=error"
AV1 = "-c:v libsvtav1 -preset 8 -crf 35 -pix_fmt yuv420p -svtav1-params lp=1"
MPEG2 = "-c:v mpeg2video -q:v 6 -g 12 -bf 2 -pix_fmt yuv420p"
MOST_WARNINGS = 3


def h264(crf: int) -> str:
    return f"-c:v libx264 -preset veryfast -crf {crf} -pix_fmt yuv420p"


def make(target: Path, *arguments: object) -> Path:
    """Run FFmpeg, unless its output is there already."""
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        part = target.with_name(f".part-{target.name}")
        command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-v", "error", *map(str, arguments)]
        done = subprocess.run([*command, "-threads", "1", part], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"FFmpeg could not make {target.name}: {done.stderr}")
        part.rename(target)
    return target


@dataclass(frozen=True)
class Truth:
    """A finding that must be made. With no span it may lie anywhere; ``point`` is a pixel that its region must hold."""

    kind: str
    span: Span | None = None
    slack: int = 2
    cause: str | None = None
    point: tuple[int, int] | None = None

    def miss(self, findings: Sequence[Event]) -> str | None:
        found = sorted((each for each in findings if each.kind == self.kind), key=lambda each: each.frame or 0)
        if not 1 <= len(found) <= 2:
            return f"{len(found)} findings of kind {self.kind}"
        if self.span:
            first, last = found[0].frame or 0, (found[-1].frame or 0) + (found[-1].count or 1) - 1
            if abs(first - self.span[0]) > self.slack or abs(last - self.span[1]) > self.slack:
                return f"{self.kind} at frames {first} to {last}, not {self.span[0]} to {self.span[1]}"
        if self.cause and found[0].details.get("cause") != self.cause:
            return f"the cause is given as {found[0].details.get('cause')}"
        if self.point:
            left, top, width, height = region = found[0].details["region"]
            if not (left <= self.point[0] <= left + width and top <= self.point[1] <= top + height):
                return f"the region {region} does not hold {self.point}"
        return None


@dataclass(frozen=True)
class Case:
    """``files`` makes the delivery and, if the case has one, the master. A case with no truth is clean."""

    name: str
    files: Callable[[], tuple[Path, Path | None]]
    truths: tuple[Truth, ...] = ()

    def misses(self, findings: Sequence[Event]) -> list[str]:
        return [miss for truth in self.truths if (miss := truth.miss(findings))]

    def others(self, findings: Sequence[Event], severity: str) -> list[Event]:
        """The findings that no truth calls for."""
        wanted = {truth.kind for truth in self.truths}
        return [each for each in findings if each.kind not in wanted and each.severity == severity]

    def wrong(self, findings: Sequence[Event]) -> list[str]:
        """Empty if every truth is found, nothing else is a fault, and at most three other things are warnings."""
        alarms = [f"also {each.kind} at frame {each.frame}" for each in self.others(findings, "fault")]
        warnings = self.others(findings, "warning")
        return self.misses(findings) + alarms + [f"{len(warnings)} other warnings"] * (len(warnings) > MOST_WARNINGS)
