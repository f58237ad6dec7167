"""A profile's ``[format]`` table: what a file must declare. None of it needs the pictures."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from vqsuite.errors import UsageError, unknown
from vqsuite.media.settings import broadcast_rate
from vqsuite.media.tags import family
from vqsuite.media.timecode import is_timecode
from vqsuite.results.result import Verdict

_SYNONYMS = {
    "container": {
        "mkv": "matroska",
        "ts": "mpegts",
        "m2ts": "mpegts",
        "mts": "mpegts",
        "quicktime": "mov",
        "m4v": "mp4",
        "yuv4mpegpipe": "y4m",
    },
    "codec": {
        "avc": "h264",
        "h.264": "h264",
        "h265": "hevc",
        "h.265": "hevc",
        "mpeg2": "mpeg2video",
        "mpeg-2": "mpeg2video",
        "dnxhr": "dnxhd",
        "j2k": "jpeg2000",
    },
    "sound_codec": {"ac-3": "ac3", "e-ac-3": "eac3", "lpcm": "pcm"},
    "chroma": {"420": "4:2:0", "422": "4:2:2", "444": "4:4:4", "411": "4:1:1", "gray": "grey"},
    "range": {"tv": "limited", "legal": "limited", "mpeg": "limited", "pc": "full", "jpeg": "full"},
    "matrix": {"smpte170m": "bt601", "bt470bg": "bt601", "bt2020nc": "bt2020", "bt2020c": "bt2020-cl"},
    "transfer": {
        "smpte2084": "pq",
        "arib-std-b67": "hlg",
        "smpte170m": "bt601",
        "bt2020-10": "bt2020",
        "bt2020-12": "bt2020",
        "iec61966-2-1": "srgb",
    },
    "primaries": {"bt470bg": "bt601-625", "smpte170m": "bt601-525", "smpte431": "dci-p3", "smpte432": "p3-d65"},
}
_UNTAGGED = ("untagged", "unknown", "unspecified", "none")
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def _fraction(value: Any) -> Fraction:
    if isinstance(value, bool):
        raise ValueError
    top, _, bottom = str(value).strip().replace(":", "/").partition("/")
    return Fraction(float(top)).limit_denominator(10**6) / Fraction(float(bottom or 1)).limit_denominator(10**6)


def _scaled(value: Any) -> Fraction:
    match = (
        re.fullmatch(r"([\d.]+) ?([kmg]?)(b|bit/s|b/s|bps)?", value.strip().lower()) if isinstance(value, str) else None
    )
    return _fraction(match[1]) * _PREFIXES[match[2]] if match else _fraction(value)


def _seconds(value: Any) -> Fraction:
    parts = str(value).split(":")
    if len(parts) > 3:
        raise ValueError
    return sum((_fraction(part) * 60**place for place, part in enumerate(parts[::-1])), Fraction(0))


@dataclass(frozen=True)
class _Number:
    """How a numeric key is read, and within what share or amount a single value counts as met."""

    read: Callable[[Any], Fraction] = _fraction
    unit: str = ""
    share: float = 0
    amount: float = 0


_NUMBERS = {
    "duration": _Number(_seconds, " s", amount=0.0101),  # so that no frame more or less passes, up to 60 a second
    "bit_rate": _Number(_scaled, " bit/s", share=0.05),
    "video_bit_rate": _Number(_scaled, " bit/s", share=0.05),
    "size": _Number(_scaled, " bytes"),
    "rate": _Number(lambda value: broadcast_rate(_fraction(value))),
    "aspect": _Number(share=0.006),  # 1.78 is 16:9, and 1.33 is 4:3
    "pixel_shape": _Number(share=0.006),
    **dict.fromkeys(("width", "height", "depth", "sound_tracks", "sound_channels", "sound_depth"), _Number()),
    "sample_rate": _Number(_scaled, " Hz"),
}
_WORDS = (
    "container",
    "timecode",
    "codec",
    "profile",
    "scan",
    "chroma",
    "range",
    "matrix",
    "transfer",
    "primaries",
    "sound_codec",
)
_YES_OR_NO = ("drop_frame", "mastering_display", "light_level")
_OF_EACH_TRACK = ("sound_channels", "sound_codec", "sound_depth", "sample_rate")
_OF_A_GOOD_FILE = (
    *("container", "timecode", "codec", "profile", "width", "height", "aspect", "rate", "scan", "depth", "chroma"),
    *("range", "matrix", "transfer", "primaries", "sound_tracks", *_OF_EACH_TRACK),
)
KEYS = (*_NUMBERS, *_WORDS, *_YES_OR_NO)
_IN_WORDS = {
    "size": "File size",
    "rate": "Frame rate",
    "aspect": "Aspect ratio",
    "depth": "Bit depth",
    "timecode": "Start timecode",
    "codec": "Video codec",
    "profile": "Codec profile",
    "chroma": "Chroma sampling",
    "matrix": "Colour matrix",
    "transfer": "Transfer curve",
    "primaries": "Colour primaries",
    "sound_channels": "Channels in a sound track",
    "sound_depth": "Sound bit depth",
    "drop_frame": "Drop-frame timecode",
    "mastering_display": "Mastering display metadata",
    "light_level": "Light level metadata",
}


def in_words(key: str) -> str:
    """What people call a key."""
    return _IN_WORDS.get(key, key.replace("_", " ").capitalize())


@dataclass(frozen=True)
class FormatGate:
    """The values that ``key`` may have or, if there are none, its bounds. Each is as the profile spells it."""

    key: str
    allowed: tuple[Any, ...] = ()
    least: Any = None
    most: Any = None

    @classmethod
    def parse(cls, key: str, given: Any) -> FormatGate:
        if key not in KEYS:
            raise unknown("format key", key, KEYS)
        if isinstance(given, dict):
            if key not in _NUMBERS or not given or given.keys() - {"min", "max"}:
                raise UsageError(
                    f"format.{key} takes a value or a list" + ", or {min = ..., max = ...}" * (key in _NUMBERS)
                )
            gate = cls(key, (), given.get("min"), given.get("max"))
        else:
            gate = cls(key, tuple(given) if isinstance(given, list) else (given,))
        values = [each for each in (*gate.allowed, gate.least, gate.most) if each is not None]
        if not values or not all(gate._is_valid(each) for each in values):
            kind = "a number" if key in _NUMBERS else "true or false" if key in _YES_OR_NO else "a word in quotes"
            raise UsageError(
                f"format.{key} takes {'a timecode in quotes' if key == 'timecode' else kind}, not {given!r}"
            )
        if len(values) == 2 and not gate.allowed and _NUMBERS[key].read(gate.least) > _NUMBERS[key].read(gate.most):
            raise UsageError(f"the min of format.{key} is above its max")
        return gate

    @property
    def expected(self) -> str:
        if self.allowed:
            return " or ".join(shown(self.key, each) for each in self.allowed)
        bounds = (("at least", self.least), ("at most", self.most))
        return " and ".join(f"{word} {shown(self.key, each)}" for word, each in bounds if each is not None)

    def judge(self, declared: Mapping[str, Any]) -> Verdict:
        stated, per_track = declared.get(self.key), self.key in _OF_EACH_TRACK
        values = (stated or []) if per_track else [bool(stated) if self.key in _YES_OR_NO else stated]
        wrong = [number for number, value in enumerate(values, 1) if not self._holds(value)]
        passed = bool(values) and not wrong
        found = ", ".join(dict.fromkeys(shown(self.key, each) for each in values)) or "no sound"
        if wrong and len(wrong) < len(values):
            found = ", ".join(f"{shown(self.key, values[number - 1])} on track {number}" for number in wrong)
        known = self.key in _NUMBERS and values and values[0] is not None
        value = float(_NUMBERS[self.key].read(values[wrong[0] - 1 if wrong else 0] or 0)) if known else None
        message = (
            f"expected {self.expected}, found {found}" if not passed else f"{self.key.replace('_', ' ')} is {found}"
        )
        return Verdict(f"format.{self.key}", passed, value, message, expected=self.expected, found=found)

    def _is_valid(self, value: Any) -> bool:
        if self.key in _YES_OR_NO or isinstance(value, bool):
            return self.key in _YES_OR_NO and isinstance(value, bool)
        if str(value).lower() in _UNTAGGED:
            return bool(self.allowed)
        if self.key in _NUMBERS:
            try:
                return _NUMBERS[self.key].read(value) >= 0
            except (ValueError, ArithmeticError):
                return False
        return isinstance(value, str | int) and (self.key != "timecode" or is_timecode(str(value)))

    def _holds(self, found: Any) -> bool:
        untagged = [str(each).lower() in _UNTAGGED for each in self.allowed]
        if found is None:
            return any(untagged)
        allowed = [each for each, skipped in zip(self.allowed, untagged, strict=True) if not skipped]
        if self.key in _YES_OR_NO:
            return found in allowed
        if self.key in _WORDS:
            return any(_names(self.key, str(found)) & _meanings(self.key, str(each)) for each in allowed)
        number = _NUMBERS[self.key]
        value = number.read(found)
        if self.allowed:
            return any(abs(value - each) <= number.amount + number.share * each for each in map(number.read, allowed))
        return (self.least is None or value >= number.read(self.least)) and (
            self.most is None or value <= number.read(self.most)
        )


def shown(key: str, value: Any) -> str:
    """A key's value with its unit."""
    if value is None or isinstance(value, bool):
        return "untagged" if value is None else str(value).lower()
    number = _NUMBERS.get(key)
    if not number or key in ("aspect", "pixel_shape") or str(value).lower() in _UNTAGGED:
        return str(value)
    amount = float(number.read(value))
    if number.unit == " bit/s":
        return f"{amount / 1e6:.4g} Mbit/s" if amount >= 1e6 else f"{amount / 1e3:.4g} kbit/s"
    return f"{amount:.3f}".rstrip("0").rstrip(".") + number.unit


def _meanings(key: str, word: str) -> set[str]:
    """What a profile's word may stand for. FFmpeg's name for a container is a list."""
    if key == "timecode":
        return {re.sub(r"[;.,](?=\d+$)", ";", word.strip().replace(";", ":", word.count(";") - 1)).zfill(11)}
    words = word.lower().split(",") if key == "container" else [word.lower()]
    plain = (re.sub(r"^(?:bt|rec)\.? ?(?=\d)", "bt", each.strip()) for each in words)
    return {_SYNONYMS.get(key, {}).get(each, each) for each in plain}


def _names(key: str, found: str) -> set[str | None]:
    """The declared word, and the wider words that include it."""
    wider = {
        "scan": "interlaced" if found in ("tff", "bff") else None,
        "sound_codec": found.partition("_")[0],
        "profile": {"hq": "422 hq", "standard": "422", "lt": "422 lt", "proxy": "422 proxy", "xq": "4444 xq"}.get(
            found.lower()
        ),
    }
    return {*_meanings(key, found), family(key, found) if key in ("transfer", "primaries") else wider.get(key)}


def profile_of(declared: Mapping[str, Any]) -> Iterator[str]:
    """The lines of a ``[format]`` table that this file passes. What differs by programme is given as a comment."""
    yield "[format]"
    for key in _OF_A_GOOD_FILE:
        values = list(dict.fromkeys(declared[key])) if key in _OF_EACH_TRACK else [declared[key]]
        texts = [json.dumps("untagged" if each is None else each, ensure_ascii=False) for each in values]
        if texts:
            yield f"{key} = " + (texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]")
    for key in ("duration", "bit_rate"):
        if value := declared[key]:
            yield f"# {key} = {{ min = {0.9 * value:.0f}, max = {1.1 * value + 0.5:.0f} }}"
