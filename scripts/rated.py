"""The human-rated sets as manifests for ``vqs batch``, and ways to run the command on them.

Stills are decoded with Pillow, which gives the pixels that the viewers saw. The video set is long, so it also comes
in two digests: single frames, and runs of frames for metrics that look at motion. Each digest is in an order such
that its first half, quarter and so on are spread evenly over the clip too.
"""

from __future__ import annotations

import argparse
import csv
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
STILLS = ("live_iqa", "toyama")
LARGE, LARGE_SIDE = "avt_uhd", 2160  # stills too, which were shown enlarged to this size
VIDEO = "inrs"
FRAME_RATE, FRAMES = 25, 1073

Rows = list[dict[str, str]]


class Sample(NamedTuple):
    """Runs of ``length`` frames, one every ``seconds``. With ``seconds`` 0, the coded file's start, or all of it."""

    length: int
    seconds: int

    @property
    def starts(self) -> list[int]:
        seconds = sorted(range(0, FRAMES // FRAME_RATE + 1, self.seconds), key=lambda second: f"{second:08b}"[::-1])
        return [FRAME_RATE * second for second in seconds]

    def __str__(self) -> str:
        if self.seconds:
            return f"{self.length} in {self.seconds} s"
        return f"first {self.length}" if self.length else "whole"


WHOLE = Sample(0, 0)
DIGESTS = {1: Sample(1, 1), 5: Sample(5, 2)}


def add_folders(parser: argparse.ArgumentParser) -> None:
    data = Path(os.environ.get("VQS_TEST_DATA") or ROOT.parent / "shared")
    parser.add_argument("--data", type=Path, default=data, help="the folder that holds data/rated")
    parser.add_argument("--work", type=Path, required=True, help="a folder for 9 GB of decoded pictures, and results")


def read_rows(path: Path) -> Rows:
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def write_rows(path: Path, rows: list[dict[str, Any]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def vqs(*arguments: object, allowed: tuple[int, ...] = (0,)) -> str:
    command = [str(Path(sys.executable).with_name("vqs")), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in allowed:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def evaluate(table: Path, *flags: object) -> dict[str, Any]:
    """What ``vqs evaluate`` finds; nothing if no metric has scores that can be judged."""
    flags += ("--mos", "score", "--mapping", "logistic", "--format", "json")
    return json.loads(vqs("evaluate", table, *flags, allowed=(0, 3)) or "{}")


class Rated:
    def __init__(self, data: Path, work: Path) -> None:
        self.data, self.work = data.resolve() / "data" / "rated", work.resolve()

    def batch(self, name: str, sample: Sample, label: str, *flags: object, alone: bool = False) -> Path:
        """Measure a set, or what is left to do of it, and give the folder of results. ``alone``: no reference."""
        results = self.work / "results" / f"{name} {sample}".replace(" ", "-") / label
        if name == VIDEO and sample.seconds:
            manifest = self._manifest(name, f"{name}-{sample.length}", ".y4m", self._digest)
            flags += ("--align", "index", "--frames", sample.length * len(sample.starts))
        elif name == VIDEO:
            rows = [
                {"distorted": self.data / name / row["distorted"], "score": row["score"], "qp": row["qp"]}
                | ({} if alone else {"reference": self.data / name / row["reference"]})
                for row in read_rows(self.data / name / "manifest.csv")
            ]
            manifest = write_rows(self.work / f"{name}.csv", rows)
            flags += ("--frames", sample.length) if sample.length else ()
        else:
            manifest = self._manifest(name, name, ".ppm", _decode_still)
            flags += ("--align", "index")
        vqs("batch", manifest, "--results", results, "--workers", 1, "--threads", 1, "--quiet", *flags, allowed=(0, 3))
        return results

    def _manifest(self, name: str, folder: str, suffix: str, convert: Any) -> Path:
        target = self.work / folder / "manifest.csv"
        if not target.exists():
            rows = read_rows(self.data / name / "manifest.csv")
            for row in rows:
                for role in ("distorted", "reference"):
                    source, row[role] = self.data / name / row[role], row[role] + suffix
                    if not (path := target.parent / row[role]).exists():
                        path.parent.mkdir(parents=True, exist_ok=True)
                        convert(source, path)
            write_rows(target, rows)
        return target

    def _digest(self, source: Path, wanted: Path) -> None:
        """Write both digests of a clip, from one decoding."""
        order = {
            length: [start + step for start in digest.starts for step in range(length)]
            for length, digest in DIGESTS.items()
        }
        needed = {position for positions in order.values() for position in positions}
        shown = {at: frame.to_ndarray() for at, frame in enumerate(_as_played(source)) if at in needed}
        rows, width = shown[0].shape
        for length, positions in order.items():
            path = self.work / f"{VIDEO}-{length}" / f"{source.relative_to(self.data / VIDEO)}{wanted.suffix}"
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.with_suffix(".part").open("wb") as stream:
                stream.write(f"YUV4MPEG2 W{width} H{rows * 2 // 3} F{FRAME_RATE}:1 Ip C420mpeg2\n".encode())
                stream.writelines(b"FRAME\n" + shown[position].tobytes() for position in positions)
            path.with_suffix(".part").replace(path)


def _decode_still(source: Path, target: Path) -> None:
    picture = Image.open(source).convert("RGB")
    if LARGE in source.parts:
        picture = picture.resize((LARGE_SIDE, LARGE_SIDE), Image.Resampling.BICUBIC)
    picture.save(target.with_suffix(".part"), "PPM")
    target.with_suffix(".part").replace(target)


def _as_played(path: Path) -> Iterator[av.VideoFrame]:
    """The picture on screen at each of the reference's frames: where one was lost, the last stays up."""
    position, held = 0, None
    with av.open(str(path)) as container:
        container.streams.video[0].thread_count = 1  # threads would conceal damage differently from run to run
        for packet in container.demux(video=0):
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                continue
            for frame in frames:
                while position < round(FRAME_RATE * frame.time):
                    yield held or frame
                    position += 1
                held = frame
    assert held
    yield from [held] * (FRAMES - position)
