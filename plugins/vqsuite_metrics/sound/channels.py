"""A clip's channels as one list, whatever tracks carry them, and the layout that they are taken to form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from vqsuite.plugin import TrackRecords

LAYOUTS = {
    "mono": ("FC",),
    "stereo": ("FL", "FR"),
    "5.1": ("FL", "FR", "FC", "LFE", "SL", "SR"),
    "7.1": ("FL", "FR", "FC", "LFE", "BL", "BR", "SL", "SR"),
}
SURROUNDS = ("BL", "BR", "SL", "SR", "BC")
_WORDS = {"FL": "left", "FR": "right", "FC": "centre", "LFE": "LFE", "SL": "left surround", "SR": "right surround"}
_WORDS |= {"BL": "left back", "BR": "right back"}


@dataclass(frozen=True)
class Channel:
    """``name`` is the file's own, and ``label`` is for messages."""

    track: int
    name: str
    label: str


def channels_of(tracks: Sequence[TrackRecords]) -> list[Channel]:
    found = []
    for track in (each.track for each in tracks):
        for number, name in enumerate(track.channels, 1):
            label = f"channel {number}" + (f" ({_WORDS[name]})" if name in _WORDS else "")
            if len(track.channels) == 1:
                label = f"track {track.number}"
            elif len(tracks) > 1:
                label += f" of track {track.number}"
            found.append(Channel(track.number, name, label))
    return found


def main_mix(channels: Sequence[Channel]) -> tuple[str, ...]:
    """The names of the first channels, which are taken for the programme.

    That is the first track or, where each track is one channel, those up to the first name that comes twice.
    Without names, six channels are 5.1, and otherwise the first two are stereo.
    """
    tracks = [channel.track for channel in channels]
    if tracks.count(tracks[0]) > 1:
        names = [channel.name for channel in channels if channel.track == tracks[0]]
    else:
        names = [channel.name for channel in takewhile(lambda channel: tracks.count(channel.track) == 1, channels)]
    distinct = [name for _, name in takewhile(lambda n: n[1] and n[1] not in names[: n[0]], enumerate(names))]
    return tuple(distinct) if len(distinct) > 1 else LAYOUTS[{1: "mono", 6: "5.1"}.get(len(names), "stereo")]


def listed(channels: Sequence[Channel], numbers: Sequence[int]) -> str:
    """As the subject of a sentence, with its verb."""
    if len(numbers) == len(channels):
        return "the sound is"
    *others, last = (channels[number].label for number in numbers)
    return f"{', '.join(others)} and {last} are" if others else f"{last} is"
