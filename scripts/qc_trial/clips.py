"""Clean cases: each clip alone, and ordinary encodes of it against it."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from scripts.qc_trial.cases import AV1, HEVC, MPEG2, PRORES, TAGS, Case, h264, make

FRAMES = 30
_GRAIN = "noise=c0s=9:c0f=t:all_seed=3"
_ENCODES = {  # the master's filter, the delivery's, and its codec
    "crf18": ("null", "null", h264(18)),
    "crf25": ("null", "null", h264(25)),
    "crf32": ("null", "null", h264(32)),
    "hevc": ("null", "null", HEVC),
    "av1": ("null", "null", AV1),
    "mpeg2": ("null", "null", MPEG2),
    "half-size": ("null", "scale=iw/2:-2", h264(27)),
    "third-size": ("null", "scale=trunc(iw/6)*2:-2", h264(27)),
    "grain": (_GRAIN, "null", h264(27)),
}


def cases(sources: Mapping[str, Path], work: Path) -> Iterator[Case]:
    for name, source in sources.items():
        yield Case(f"{name}/alone", lambda name=name, source=source: (_master(source, work / name, "null"), None))
        for encode in _ENCODES:
            yield Case(f"{name}/{encode}", partial(_files, source, work / name, encode))
        yield Case(
            f"{name}/crf32 alone", lambda name=name, source=source: (_files(source, work / name, "crf32")[0], None)
        )


def _master(source: Path, folder: Path, change: str) -> Path:
    """The clip's first frames in ProRes, at its own size or 1080 lines if that is less."""
    if change != "null":
        return make(folder / "grain.mov", "-i", _master(source, folder, "null"), "-vf", change, *PRORES.split())
    filters = f"scale=-2:'min(ih,1080)':out_range=tv,{TAGS}"
    return make(folder / "master.mov", "-i", source, "-an", "-vf", filters, "-frames:v", FRAMES, *PRORES.split())


def _files(source: Path, folder: Path, encode: str) -> tuple[Path, Path]:
    before, after, codec = _ENCODES[encode]
    master = _master(source, folder, before)
    return make(folder / f"{encode}.mp4", "-i", master, "-vf", after, *codec.split()), master
