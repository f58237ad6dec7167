"""Pictures that a Python program hands over."""

from __future__ import annotations

from collections.abc import Iterator, Sized
from fractions import Fraction
from typing import Any

import av
import numpy as np

from vqsuite.errors import UsageError
from vqsuite.media.picture import Picture
from vqsuite.media.reader import Reader
from vqsuite.media.settings import Settings, broadcast_rate
from vqsuite.media.sidedata import field_order, orientation
from vqsuite.media.unpack import Unpacker, from_arrays


class MemoryReader(Reader):
    """One picture, an array of pictures, or an iterable of them. ``from_arrays`` says what a picture may be."""

    container = "memory"

    def __init__(self, name: str, given: Any, settings: Settings) -> None:
        super().__init__(name)
        self._pixel_format = settings.pix_fmt
        self._items = [given] if _is_one_picture(given) else given
        if not hasattr(self._items, "__iter__") or hasattr(given, "read"):
            raise UsageError(f"an input is a name, an array or an iterable of pictures, not {type(given).__name__}")
        self.expected_frames = len(self._items) if isinstance(self._items, Sized) else None

    def pictures(self) -> Iterator[Picture]:
        unpack = Unpacker()
        for index, item in enumerate(self._items):
            if not isinstance(item, av.VideoFrame):
                yield from_arrays(item, self._pixel_format)
                continue
            if index == 0:
                self.rotation, self.mirrored = orientation(item)
                self.scan = field_order(item) if item.interlaced_frame else None
                if item.duration and item.time_base:
                    self.rate = _rate(item.duration * item.time_base, item.time_base)
            picture = unpack(item)
            if self.rate and item.pts is not None and item.time_base:
                picture.time = float(item.pts * item.time_base)
            picture.damage = "errors were concealed" if item.is_corrupt else None
            yield picture


def _rate(duration: Fraction, tick: Fraction) -> Fraction | None:
    """The rate, unless the clock is too coarse to tell it: 33 ms may be 29.97 or 30."""
    coarse = tick == Fraction(1, 1000) and 1000 % (duration / tick)
    return None if coarse else broadcast_rate(1 / duration)


def _is_one_picture(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim < 3 or (given.ndim == 3 and given.shape[2] in (1, 3, 4))
    if isinstance(given, tuple):  # Y, Cb, Cr; three grey pictures come as a list
        return len(given) == 3 and all(isinstance(part, np.ndarray) and part.ndim == 2 for part in given)
    return isinstance(given, av.VideoFrame)
