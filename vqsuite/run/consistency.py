"""What a delivery must get right whatever its format is to be: it must agree with itself."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from vqsuite.engine.spool import Spool
from vqsuite.events import Event
from vqsuite.results.result import Result

_SHORTER_FRAMES = 2
_SHORTER_SECONDS = 0.05  # a coded frame of sound may be this long, whatever the rate of the pictures
_LONGER_SECONDS = 2


def inconsistencies(result: Result, spools: Mapping[str, Spool]) -> Iterator[Event]:
    """Where the container contradicts the coded stream, and sound that does not last as long as the picture."""
    for each in (result.distorted.get("declared") or {}).get("disagreements", ()):
        what = each["key"].replace("_", " ")
        message = f"the container's {what} is {each['container']}, but the coded stream's is {each['stream']}"
        yield Event("format", message, details=each)
    if misfit := _sound_misfit(result.distorted, spools.get("distorted")):
        inherited = (
            result.reference
            and abs((_sound_misfit(result.reference, spools.get("reference")) or 0) - misfit) < _SHORTER_SECONDS
        )
        message = (
            f"the sound ends {abs(misfit):.2f} s {'after' if misfit > 0 else 'before'} the picture"
            + ", as in the master" * bool(inherited)
        )
        yield Event(
            "format",
            message,
            details={"key": "sound_duration", "seconds": misfit},
            severity="note" if inherited else None,
        )


def _sound_misfit(facts: Mapping[str, Any], spool: Spool | None) -> float | None:
    """By how much a track outlasts the picture, or if negative falls short of it, if that is too much."""
    declared, period = facts.get("declared") or {}, 1 / (facts.get("fps") or 25)
    if spool and spool.complete and len(spool.picture_seconds):
        ends, picture = [track.stop for track in spool.tracks("")], spool.picture_seconds[-1] + period
    elif declared.get("duration") and declared.get("container") != "mpegts":  # whose lengths are only estimated
        ends, picture = list(filter(None, declared["sound_duration"])), declared["duration"]
    else:
        return None
    misfits = (round(float(end - picture), 3) for end in ends)
    return next(
        (each for each in misfits if each < -max(_SHORTER_FRAMES * period, _SHORTER_SECONDS) or each > _LONGER_SECONDS),
        None,
    )
