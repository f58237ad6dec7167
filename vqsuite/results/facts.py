"""What is known of an input, in words."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from vqsuite.results.findings import is_checked, timecodes
from vqsuite.results.format_gates import in_words, shown
from vqsuite.results.labels import is_check
from vqsuite.results.result import Result

_OF_ONE_FILE = ("File", *map(in_words, ("size", "bit_rate", "video_bit_rate")))
_SCANS = {"tff": "interlaced, top field first", "bff": "interlaced, bottom field first"}


def describe(facts: Mapping[str, Any]) -> str:
    """A clip's main facts in a few words."""
    rate = f"{facts['fps']:.5g} fps" if facts.get("fps") else None
    parts = (facts.get("codec"), f"{facts['width']}x{facts['height']}", facts.get("pixel_format"), rate)
    return ", ".join(part for part in parts if part)


def extent(result: Result) -> str:
    """How much of the delivery was looked at."""
    frames = result.pairs["distorted"]
    if not len(frames):
        return "the format only, not the picture or the sound"
    first, last = int(frames.min()), int(frames.max())
    count = last - first + 1
    alone = ", without a master" * (result.reference is None)
    unchecked = ", without the built-in checks" * (is_checked(result) and not any(map(is_check, result.metrics)))
    facts = result.distorted
    total = facts.get("frames") or ((facts.get("declared") or {}).get("duration") or 0) * (facts.get("fps") or 0)
    unpaired = sum(event.details.get("extra", 0) for event in result.events if event.kind in ("offset", "length"))
    only = "only " * (total - count - unpaired > (facts.get("fps") or 25))  # --start or --frames left the rest out
    return f"{only}{count} frame{'s' * (count != 1)}, {' to '.join(timecodes(result, first, last))}{alone}{unchecked}"


@dataclass(frozen=True)
class Fact:
    """What the delivery and the master declare. ``differs`` is False where two files are expected to differ."""

    words: str
    delivery: str
    master: str
    differs: bool


def side_by_side(result: Result) -> list[Fact]:
    if "width" not in result.distorted:  # a batch's job may not have been opened
        return []
    of_delivery, of_master = _stated(result.distorted), _stated(result.reference) if result.reference else {}
    rows = [
        (words, of_delivery.get(words) or "", of_master.get(words) or "") for words in _in_step(of_delivery, of_master)
    ]
    return [
        Fact(words, delivery, master, bool(of_master) and delivery != master and words not in _OF_ONE_FILE)
        for words, delivery, master in rows
        if delivery or master
    ]


def sound_track(declared: Mapping[str, Any], at: int) -> str:
    channels, layout = (declared[f"sound_{key}"][at] for key in ("channels", "layout"))
    parts = [
        declared["sound_codec"][at] or "an unknown codec",
        channels and f"{channels} channel{'s' * (channels > 1)}" + f" ({layout})" * bool(layout),
        declared["sample_rate"][at] and f"{declared['sample_rate'][at]} Hz",
        declared["sound_depth"][at] and f"{declared['sound_depth'][at]} bits",
    ]
    return ", ".join(filter(None, parts))


def mastering_display(display: Mapping[str, Any]) -> str:
    parts = [f"{display['min_nits']:g} to {display['max_nits']:g} cd/m2"] if display["max_nits"] is not None else []
    parts += ["{} {:g},{:g}".format(key, *display[key]) for key in ("red", "green", "blue", "white") if display[key]]
    return "; ".join(parts)


def light_level(light: Mapping[str, Any]) -> str:
    return f"MaxCLL {light['max_cll']}, MaxFALL {light['max_fall']} cd/m2"


def clock(seconds: float) -> str:
    """As in "1 h 2 min 6.6 s"."""
    minutes, rest = divmod(round(seconds, 2), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours} h " * bool(hours) + f"{minutes} min " * bool(hours or minutes) + f"{rest:.4g} s"


def _in_step(delivery: Mapping[str, Any], master: Mapping[str, Any]) -> list[str]:
    """Only the number of sound tracks, which come last, can make one list the longer."""
    return list(delivery if len(delivery) >= len(master) else master)


def _stated(facts: Mapping[str, Any]) -> dict[str, str | None]:
    """Results of the first release, and arrays, have only the facts as they were read."""
    declared = facts.get("declared") or {**facts, "depth": facts.get("bit_depth"), "pixel_shape": facts.get("sar")}

    def row(key: str, text: Callable[[Any], str] = str, absent: str | None = None) -> dict[str, str | None]:
        return {in_words(key): text(declared[key]) if declared.get(key) else absent}

    rows: dict[str, str | None] = {"File": facts["path"]}
    rows |= (
        row("container") | row("size", lambda size: f"{size / 1e6:,.{1 + (size < 1e6)}f} MB") | row("duration", clock)
    )
    rows["Frames"] = facts.get("frames") and str(facts["frames"])
    for key in ("bit_rate", "video_bit_rate"):
        rows |= row(key, partial(shown, key))
    rows |= row("timecode", absent="none") | row("codec") | row("profile")
    rows["Picture size"] = f"{declared['width']} x {declared['height']}"
    rows |= row("aspect") | row("pixel_shape") | row("rate", lambda rate: f"{shown('rate', rate)} fps")
    rows["Rotation"] = f"{facts['rotation']} degrees" if facts.get("rotation") else None
    rows |= (
        row("scan", lambda scan: _SCANS.get(scan, scan), "untagged") | row("depth", "{} bits".format) | row("chroma")
    )
    for key in ("range", "matrix", "transfer", "primaries"):
        rows |= row(key, absent="untagged")
    rows |= row("mastering_display", mastering_display) | row("light_level", light_level)
    rows["Sound tracks"] = str(declared["sound_tracks"]) if "sound_tracks" in declared else None
    return rows | {f"Track {at + 1}": sound_track(declared, at) for at in range(declared.get("sound_tracks", 0))}
