"""A batch's encodes as ladders: what each rung's video stream is, and which encoder made it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from vqsuite.results.result import Result

# Named so that they do not displace a manifest's own ``bitrate``, ``width`` or ``codec``.
KBPS, WIDTH, HEIGHT, CODEC = VIDEO_COLUMNS = ("video_bitrate_kbps", "video_width", "video_height", "video_codec")
_RUNG = re.compile(r"(crf|qp|cq|q)[ _=-]?[\d.]+|[\d.]+[ _]?[km](bps|bit)?", re.IGNORECASE)


def video_columns(result: Result) -> dict[str, Any]:
    """The distorted file's video stream. Its bit rate is counted if all of it was read, or else as declared."""
    facts = result.distorted
    bit_rate = facts.get("bit_rate") or (facts.get("declared") or {}).get("video_bit_rate")
    kbps = bit_rate / 1000 if bit_rate else None
    return {KBPS: kbps, WIDTH: facts.get("width"), HEIGHT: facts.get("height"), CODEC: facts.get("codec")}


def tell_encoders(
    paths: Sequence[str], clips: Sequence[str], codecs: Sequence[str], sizes: Sequence[str]
) -> tuple[list[str], str]:
    """Each file's encoder, and in words what that is taken from: its folder, its codec, or both.

    The first way that puts the most files on curves which can be compared wins. If none does, it is the codec.
    """

    def comparable(encoders: list[str]) -> int:
        points = Counter(zip(clips, encoders, strict=True))
        curves = Counter(clip for (clip, _), count in points.items() if count > 1)
        return sum(count for (clip, _), count in points.items() if count > 1 and curves[clip] > 1)

    ways = []
    for folders in _folder_namings(paths, clips, sizes):
        if _decides(folders, codecs):
            ways.append((folders, "folder"))
        else:
            ways.append(
                ([f"{folder} {codec}" for folder, codec in zip(folders, codecs, strict=True)], "folder and codec")
            )
    by_codec = list(codecs), "codec"
    best = max([*ways, by_codec], key=lambda way: comparable(way[0]))
    return best if comparable(best[0]) else by_codec


def _folder_namings(paths: Sequence[str], clips: Sequence[str], sizes: Sequence[str]) -> Iterator[list[str]]:
    """Names for the files from their folders, fullest first. A level that names clips or rungs is left out."""
    folders = [re.split(r"[/\\]", path)[:-1] for path in paths]
    levels = [
        [parts[depth] if depth < len(parts) else "" for parts in folders] for depth in range(max(map(len, folders)))
    ]
    rungs = list(zip(clips, sizes, strict=True))
    levels = [level for level in levels if not (_decides(rungs, level) or all(map(_RUNG.fullmatch, level)))]
    for chosen in [levels[:count] for count in range(len(levels), 0, -1)] + [[level] for level in levels[1:]]:
        yield ["/".join(filter(None, parts)) or "." for parts in zip(*chosen, strict=True)]


def _decides(causes: Sequence[object], effects: Sequence[object]) -> bool:
    """Whether files that are alike in the one are alike in the other."""
    return len(set(zip(causes, effects, strict=True))) == len(set(causes))
