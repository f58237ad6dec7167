"""Coefficient sets, with where each came from and what it was made for."""

from __future__ import annotations

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from vqsuite.plugin import UnsuitableInputError, UsageError
from vqsuite_metrics._g1070.formula import HIGHEST_FPS, Quality, video_quality

Range = tuple[float, float]

_ANY: Range = (0.0, math.inf)
_QQVGA, _QVGA, _VGA = 160 * 120, 320 * 240, 640 * 480
_SECOND_HAND = "G.1070's, read second-hand in public programs"
_RATED_AS = {"av1": "vp9", "mpeg1": "mpeg2"}
_BITS_FOR_H264 = {"mpeg4": 1.5, "mpeg2": 2.0, "h263": 2.0}  # what they need for the quality that H.264 gives with 1
_RECALLED = "G.1070's as recalled, unverified"


@dataclass(frozen=True)
class Coefficients:
    """v1 to v12. A ``fitted`` set knows nothing of frame rates, and takes any above 30 for 30."""

    name: str
    v: tuple[float, ...]
    origin: str
    codec: str | None = None
    setting: str = ""
    pixels: Range = _ANY
    kbps: Range = _ANY
    loss_percent: Range = _ANY
    fitted: bool = False

    def quality(self, kbps: float, fps: float, loss_percent: float) -> Quality:
        return video_quality(self.v, kbps, min(fps, HIGHEST_FPS) if self.fitted else fps, loss_percent)

    def describe(self) -> str:
        return f"coefficients {self.name}{f' ({self.setting})' if self.setting else ''}: {self.origin}"

    def paradox(self, kbps: float, fps: float, loss_percent: float) -> list[str]:
        """A note, if the formula would score a lower bit rate higher."""
        score = self.quality(kbps, fps, loss_percent).mos
        for step in range(1, 40):
            with suppress(UnsuitableInputError):
                if self.quality(kbps * 0.8**step, fps, loss_percent).mos > score + 0.005:
                    lossless = self.quality(kbps * 0.8**step, fps, 0).mos > self.quality(kbps, fps, 0).mos
                    cause = (
                        "expects a higher frame rate of more bits"
                        if lossless
                        else "counts loss as worse at a higher rate"
                    )
                    return [f"fewer bits would score higher here, because G.1070's published formula {cause}"]
        return []

    def departures(self, kbps: float, fps: float, loss_percent: float) -> list[str]:
        """How these conditions lie outside what the set was made for."""
        found = []
        if not self.kbps[0] <= kbps <= self.kbps[1]:
            found.append(f"{kbps:.0f} kbit/s (made for {self.kbps[0]:.0f} to {self.kbps[1]:.0f})")
        if self.fitted and not 50 <= fps <= 61:
            found.append(f"{fps:.3g} fps (fitted at 60)")
        if not self.fitted and fps > HIGHEST_FPS + 0.5:
            found.append(f"{fps:.3g} fps (made for up to 30, and more scores lower)")
        if loss_percent > self.loss_percent[1]:
            found.append(f"{loss_percent:.3g}% loss (made for up to {self.loss_percent[1]:g}%)")
        return found


def _itu(name: str, origin: str, setting: str, pixels: int, numbers: str, **limits: Range) -> Coefficients:
    v = tuple(map(float, numbers.split()))
    return Coefficients(name, v, origin, name.split("-")[0], setting, (pixels / 2, pixels * 2), **limits)  # type: ignore[arg-type]


# fmt: off
_ITU = (
    _itu("mpeg4-qvga", _SECOND_HAND, "MPEG-4, QVGA on 4.2 inches", _QVGA,
         "1.431 2.228e-2 3.759 184.1 1.161 1.446 3.881e-4 2.116 467.4 2.736 15.28 4.170"),
    _itu("mpeg4-qqvga", _RECALLED, "MPEG-4, QQVGA on 2.1 inches", _QQVGA,
         "7.160 2.215e-2 3.461 111.9 2.091 1.382 5.881e-4 0.8401 113.9 6.047 46.87 10.87"),
    _itu("mpeg2-vga", _RECALLED, "MPEG-2, VGA on 9.2 inches", _VGA,
         "4.78 1.22e-2 2.614 51.68 1.063 0.898 6.923e-4 0.7846 85.15 1.32 539.48 356.6"),
    _itu("mpeg4-vga", _RECALLED, "MPEG-4, VGA on 9.2 inches", _VGA,
         "1.182 1.11e-2 4.286 607.86 1.184 2.738 -9.98e-4 0.896 187.24 5.212 254.11 268.24"),
    _itu("h264-vga", _SECOND_HAND, "H.264, VGA on 9.2 inches", _VGA,
         "5.517 1.29e-2 3.459 178.53 1.02 1.15 3.55e-4 0.114 513.77 0.736 -6.451 13.684", kbps=(400, 2000)),
    _itu("h264-vga-small", _SECOND_HAND, "H.264 Baseline, VGA on 6 inches", _VGA,
         "6.743 0.9998e-2 3.051 168.1 1.766 1.130 18.340e-4 1.232 53.25 3.353 6.025 80.752", loss_percent=(0, 3)),
    _itu("h264-vga-large", _SECOND_HAND, "H.264 Baseline, VGA on 65 inches", _VGA,
         "5.643 1.042e-2 2.862 178.2 1.972 1.263 11.026e-4 1.125 49.34 3.047 5.824 92.465"),
)
# fmt: on
SETS = {each.name: each for each in _ITU}
FITTED_FILE = Path(__file__).with_name("fitted.json")


def fitted(codec: str, v3_to_v5: list[float], kbps: Range = _ANY) -> Coefficients:
    """h264-vga with another curve of quality over bit rate."""
    base = SETS["h264-vga"].v
    origin = "v3 to v5 fitted by vqsuite to AVT-VQDB-UHD-1, the rest as h264-vga"
    setting = f"{codec}, 360p to 2160p on a UHD screen"
    v = (*base[:2], *v3_to_v5, *base[5:])
    return Coefficients(f"{codec}-uhd", v, origin, codec, setting, (640 * 360, 4096 * 2160), kbps, fitted=True)


SETS |= {f"{codec}-uhd": fitted(codec, **fit) for codec, fit in json.loads(FITTED_FILE.read_bytes()).items()}


def parse(text: str) -> Coefficients:
    """A set's name, or twelve numbers."""
    if (name := text.strip().lower().replace("_", "-")) in SETS:
        return SETS[name]
    try:
        v = tuple(float(word) for word in re.split(r"[,;\s]+", text.strip()))
    except ValueError:
        v = ()
    if len(v) != 12 or not all(map(math.isfinite, v)):
        raise UsageError(
            f"G.1070 coefficients are twelve numbers, v1 to v12, or one of {', '.join(SETS)}; not {text!r}"
        )
    if min(v[3], v[7], v[8]) <= 0:
        raise UsageError("the G.1070 coefficients v4, v8 and v9 must be above 0")
    return Coefficients("of your own", v, "as given")


def automatic(codec: str, shown_pixels: int) -> Coefficients | None:
    """The set to use unless one is named; None for an unknown codec.

    The picture's size chooses the screen, and all codecs share it: the published sets each have a screen of their own,
    so scores by them would rank the screens. A codec without a set for that screen gets H.264's, with v4 scaled.
    """
    screen, codec = "vga" if shown_pixels <= 1280 * 720 else "uhd", _RATED_AS.get(codec, codec)
    base, fit = SETS[f"h264-{screen}"], SETS.get(f"{codec}-uhd")
    if codec == "h264" or (fit and screen == "uhd"):
        return SETS[f"{codec}-{screen}"]
    if fit:
        factor, source = fit.v[3] / SETS["h264-uhd"].v[3], "fitted to AVT-VQDB-UHD-1"
    elif codec in _BITS_FOR_H264:
        factor, source = _BITS_FOR_H264[codec], "a rule of thumb"
    else:
        return None
    origin = f"{base.origin}; {codec} is taken to need {factor:.2g} times H.264's bit rate, which is {source}"
    return replace(base, v=(*base.v[:3], base.v[3] * factor, *base.v[4:]), origin=origin, codec=codec)
