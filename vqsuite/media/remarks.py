"""What the user is told about the way in which an input's pictures are read."""

from __future__ import annotations

from collections.abc import Iterator

from vqsuite.events import Event
from vqsuite.media.sidedata import Signals


def remarks(name: str, pixel_format: str, signals: Signals, film_grain: bool) -> Iterator[Event]:
    if (profile := signals.icc_profile) is not None and not _is_srgb(profile):
        called = f'the ICC profile "{profile}"' if profile else "an ICC profile"
        yield Event("assumed", f"{name} has {called}, which is ignored: its samples are compared as they are")
    if pixel_format.startswith("xyz"):
        how = "with a gamma of 2.2; colours outside BT.709 are clipped"
        yield Event("converted", f"{name} is in cinema XYZ, which is converted to RGB {how}")
    if film_grain:
        why = "as a player does; metrics count it as error, since it is not the master's own grain"
        yield Event("converted", f"{name} asks for AV1 film grain, which is applied {why}")


def dpx_is_not_linear(name: str) -> Event:
    why = "as many writers say whatever they hold; it is taken as ordinary video (--transfer linear believes it)"
    return Event("assumed", f"{name} is DPX that says it is linear, {why}")


def _is_srgb(description: str) -> bool:
    words = description.lower()
    return words in ("c2", "urgb") or ("srgb" in words and not any(word in words for word in ("linear", "g10")))
