"""What every kind of input has in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from typing import Any, Protocol

import av
from av.container import InputContainer

from vqsuite.events import Event
from vqsuite.media import declared
from vqsuite.media.picture import Box, Layout, Picture
from vqsuite.media.timecode import is_drop_frame

Landmark = tuple[int, int]
"""A key picture's number and stamp."""
OnSound = Callable[[av.Packet], None]
OpenPart = Callable[[OnSound | None], "Reader"]


class SoundListener(Protocol):
    """Takes an input's sound as it is demuxed, on the thread that decodes the pictures."""

    def open(self, streams: Sequence[av.AudioStream], container: InputContainer | None) -> None:
        """Called first, also for an input without sound. The streams stay valid until ``close`` returns."""

    def packet(self, packet: av.Packet) -> None:
        """Called for each packet of sound that is not empty, in the order of the file."""

    def picture(self, index: int, seconds: float | None) -> None:
        """Called for each picture once it is decoded, with its time on the clock of the packets if it has one."""

    def close(self, ended: bool) -> None:
        """Called last, however the reading stops. ``ended`` says whether the input was read to its end."""


class Reader:
    """Gives the pictures of one input. One thread uses it.

    Much becomes known only with the first picture, and ``cut_short`` after the last.
    """

    container = ""
    codec: str | None = None
    rate: Fraction | None = None
    expected_frames: int | None = None
    timecode: str | None = None  # of the first picture that is given, counted at ``rate``
    origin: float | None = None  # when the container says that the video starts, in seconds on its clock
    rotation: float = 0
    mirrored = False
    aperture: Box | None = None  # the part of the stored picture that is meant to be seen, unless all is
    scan: str | None = None
    doubted_transfer: str | None = None  # which the input declares, and the Layout leaves out
    in_parts = False  # it has sequels, so what it declares of its length is not of the whole
    rereadable = False  # opening it again gives the same pictures
    cut_short: str | None = None  # why the input is not whole
    coded_bytes = 0  # so far
    video_streams = 1
    sound_streams: Sequence[av.AudioStream] = ()
    opened: InputContainer | None = None  # which those streams belong to

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[Event] = []
        self.missing: list[Event] = []  # parts that are known to be absent before any is read
        self.resources = ExitStack()
        self.sequels: Iterable[OpenPart] = ()  # what carries the video on where this reader ends

    def pictures(self) -> Iterator[Picture]:
        """The pictures in display order. The caller numbers them."""
        raise NotImplementedError

    def resume(self, index: int, stamp: int) -> Iterator[Picture] | None:
        """The pictures from the key picture of this number and stamp on, or None if it cannot be reached."""
        return None

    def locate(self, index: int) -> Landmark | None:
        """A place at or shortly before a frame from which ``resume`` works, found without decoding up to there.

        None unless the frames before it are known to be evenly spaced, with none missing. It uses the reader up.
        """
        return None

    def near(self, index: int) -> Landmark | None:
        """As ``locate``, but unchecked and so quicker: the number is only what the time and the rate suggest."""
        return self.locate(index)

    def declare(self, first: Layout) -> dict[str, Any]:
        """What the input itself declares. Ask once its first picture, which has this layout, has been given."""
        facts = {"container": self.container, "codec": self.codec, "timecode": self.timecode}
        pictures = declared.of_pictures(first, self.rate, self.scan, self.aperture, self.rotation)
        pictures["transfer"] = pictures["transfer"] or self.doubted_transfer
        return facts | {"drop_frame": is_drop_frame(self.timecode)} | pictures

    def close(self) -> None:
        self.resources.close()
