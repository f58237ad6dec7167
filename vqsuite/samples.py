"""Sound as metrics receive it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Track:
    """One sound stream of a file. ``number`` counts them from 1, as an editing system does.

    ``channels`` has each channel's name as FFmpeg spells it (FL, FR, FC, LFE, SL, ...), or "" if the file has none.
    """

    number: int
    sample_rate: int
    channels: tuple[str, ...]
    codec: str = ""


@dataclass(frozen=True)
class Sound:
    """One second of a track, or less at its end.

    ``samples`` is read-only float32 (channels, count), where 1 is full scale. ``seconds`` is the time of the first,
    counted from the clip's first picture.
    """

    track: Track
    samples: NDArray[Any]
    seconds: float
