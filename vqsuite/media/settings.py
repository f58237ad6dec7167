"""What the user says about an input, where the file is silent or wrong."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from vqsuite.errors import UsageError, unknown

ROLES = ("distorted", "reference")
CHOICES = {
    "range": ("limited", "full"),
    "matrix": ("bt601", "bt709", "bt2020", "smpte240m", "fcc"),
    "transfer": ("sdr", "pq", "hlg", "linear"),
    "primaries": ("bt709", "bt601-625", "bt601-525", "bt2020", "p3"),
    "scan": ("progressive", "tff", "bff"),
}
_SYNONYMS = {"tv": "limited", "pc": "full", "601": "bt601", "709": "bt709", "2020": "bt2020"}


@dataclass(frozen=True)
class Settings:
    """``rate`` replaces an input's own rate and timestamps; ``fallback_rate`` serves one that has none."""

    size: tuple[int, int] | None = None
    pix_fmt: str | None = None
    rate: Fraction | None = None
    fallback_rate: Fraction | None = None
    stream: int | None = None
    crop: tuple[int, int, int, int] | None = None  # width, height, left, top
    rotate: int | None = None
    sar: Fraction | None = None
    range: str | None = None
    matrix: str | None = None
    transfer: str | None = None
    primaries: str | None = None
    scan: str | None = None


def settings_for(role: str, inputs: Mapping[str, Any] | None) -> Settings:
    """One role's part of ``inputs``, whose keys are NAME, for both inputs, or ROLE.NAME."""
    chosen: dict[str, Any] = {}
    for key, value in sorted((inputs or {}).items(), key=lambda item: "." in item[0]):
        target, _, name = key.lower().replace("-", "_").rpartition(".")
        if target and target not in ROLES:
            raise unknown("input", target, ROLES)
        parsed = _parse(name, value)
        if target in ("", role):
            chosen["fallback_rate" if name == "rate" and not target else name] = parsed
    return Settings(**chosen)


def broadcast_rate(rate: Fraction) -> Fraction:
    """``rate``, or the NTSC rate that it is a rounding of: 29.97 is 30000/1001."""
    ntsc = Fraction(round(rate * Fraction(1001, 1000)) * 1000, 1001)
    return ntsc if abs(ntsc - rate) < rate / 5000 else rate


def _parse(name: str, value: Any) -> Any:
    if name not in _PARSERS and name not in CHOICES:
        raise unknown("input setting", name, [*_PARSERS, *CHOICES])
    text = (":".join(map(str, value)) if isinstance(value, tuple | list) else str(value)).strip().lower()
    try:
        if name in CHOICES:
            return CHOICES[name][CHOICES[name].index(_SYNONYMS.get(text, text))]
        return _PARSERS[name][0](text)
    except (ValueError, ZeroDivisionError):
        takes = "one of " + ", ".join(CHOICES[name]) if name in CHOICES else _PARSERS[name][1]
        raise UsageError(f"--{name.replace('_', '-')} takes {takes}, not {value!r}") from None


def _numbers(text: str, count: int, positive: int) -> tuple[int, ...]:
    numbers = tuple(int(part) for part in re.split("[x:+]", text))
    if len(numbers) != count or min(numbers) < 0 or 0 in numbers[:positive]:
        raise ValueError
    return numbers


def _ratio(text: str) -> Fraction:
    if not re.fullmatch(r"[\d./:]{1,40}", text) or not 1e-3 <= (ratio := Fraction(text.replace(":", "/"))) <= 1e4:
        raise ValueError
    return ratio.limit_denominator(100_000)


def _quarter_turn(text: str) -> int:
    if int(text) % 90:
        raise ValueError
    return int(text) % 360


def _pixel_format(text: str) -> str:
    import av

    return av.VideoFormat(text).name


_PARSERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "size": (lambda text: _numbers(text, 2, 2), "WIDTHxHEIGHT, such as 1920x1080"),
    "pix_fmt": (_pixel_format, "one of FFmpeg's pixel formats, such as yuv420p10le"),
    "rate": (lambda text: broadcast_rate(_ratio(text)), "frames a second, such as 25 or 30000/1001"),
    "stream": (lambda text: _numbers(text, 1, 0)[0], "the number of a video stream, from 0"),
    "crop": (lambda text: _numbers(text, 4, 2), "WIDTH:HEIGHT:LEFT:TOP, such as 1920:800:0:140"),
    "rotate": (_quarter_turn, "0, 90, 180 or 270 degrees counter-clockwise"),
    "sar": (_ratio, "a pixel's width to its height, such as 4:3"),
}
