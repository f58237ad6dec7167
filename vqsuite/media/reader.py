"""What every kind of input has in common."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction

from vqsuite.events import Event
from vqsuite.media.picture import Picture


class Reader:
    """Gives the pictures of one input. One thread uses it.

    Orientation and scan may become known only with the first picture, and ``cut_short`` after the last.
    """

    container = ""
    codec: str | None = None
    rate: Fraction | None = None
    expected_frames: int | None = None
    timecode: str | None = None
    rotation: float = 0
    mirrored = False
    scan: str | None = None
    rereadable = False  # opening it again gives the same pictures
    cut_short: str | None = None  # why the input is not whole
    coded_bytes = 0  # so far
    video_streams = 1

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[Event] = []
        self.resources = ExitStack()

    def pictures(self) -> Iterator[Picture]:
        """The pictures in display order. The caller numbers them."""
        raise NotImplementedError

    def resume(self, index: int, stamp: int) -> Iterator[Picture] | None:
        """The pictures from the key picture of this number and stamp on, or None if it cannot be reached."""
        return None

    def close(self) -> None:
        self.resources.close()
