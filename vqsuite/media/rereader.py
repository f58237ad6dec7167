"""A file's pictures again, out of turn."""

from __future__ import annotations

import bisect
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any

from vqsuite.errors import InputError
from vqsuite.media.feed import LANDMARK_SPACING
from vqsuite.media.opening import Opener, name_of
from vqsuite.media.picture import Picture
from vqsuite.media.preparing import prepared
from vqsuite.media.reader import Landmark, Reader
from vqsuite.media.settings import Settings

_FAR = 300  # pictures from the nearest landmark, and more than lie between most key pictures


class Rereader:
    """Fetches a file's pictures by number with a decoder of its own, fastest in rising order.

    Where none of the ``landmarks`` that it is given is near, it seeks by itself if the file's numbering is certain.
    """

    def __init__(self, source: Any, settings: Settings, threads: int = 1) -> None:
        self._opener = Opener(source, name_of(source, "input"), settings, threads)
        self._reader: Reader | None = None
        self._pictures: Iterator[Picture] = iter(())
        self._next = 0
        self._recent: deque[Picture] = deque(maxlen=4)
        self._uncertain_from: int | None = None

    def fetch(self, index: int, landmarks: Sequence[Landmark]) -> Picture:
        if picture := self._find(index, landmarks):
            return picture
        raise InputError(f"{self._opener.name} has changed: its frame {index} is gone")

    def pictures(self, first: int, landmarks: Sequence[Landmark]) -> Iterator[Picture]:
        """From this number to the end."""
        for index in count(first):
            if not (picture := self._find(index, landmarks)):
                return
            yield picture

    def near(self, seconds: float) -> Iterator[Picture]:
        """The pictures from a key picture at or shortly before this time after the first, for a look at the clip.

        Their numbers are estimates, and a time past the end gives the last of them. Without a way to seek, they
        come from the start. It has a decoder of its own, which closing the iterator frees.
        """
        settings = self._opener.settings
        with closing(self._opener.open()) as scout:
            landmark = scout.near(index) if (index := round(seconds * self._rate)) > 0 else None
        with closing(Rereader(self._opener.source, settings, self._opener.threads)) as other:
            other._restart(landmark)
            yield from other._pictures

    def close(self) -> None:
        self._pictures = iter(())
        if self._reader:
            self._reader.close()

    @cached_property
    def _rate(self) -> Fraction:
        settings = self._opener.settings
        with closing(self._opener.open()) as reader:
            next(reader.pictures(), None)  # which may change the rate
            return settings.rate or reader.rate or settings.fallback_rate or Fraction(25)

    def _find(self, index: int, landmarks: Sequence[Landmark]) -> Picture | None:
        if kept := next((picture for picture in self._recent if picture.index == index), None):
            return kept
        before = bisect.bisect_right(landmarks, index, key=lambda landmark: landmark[0])
        landmark = landmarks[before - 1] if before else None
        reachable = self._reader is not None and index >= self._next
        if index - max(landmark[0] if landmark else 0, self._next if reachable else 0) > _FAR:
            landmark = self._locate(index) or landmark
        if not reachable or (landmark and landmark[0] > self._next + LANDMARK_SPACING):
            self._restart(landmark)
        for picture in self._pictures:
            self._recent.append(picture)
            self._next = picture.index + 1
            if picture.index == index:
                return picture
        return None

    def _locate(self, index: int) -> Landmark | None:
        if self._uncertain_from is not None and index >= self._uncertain_from:
            return None
        with closing(self._opener.open()) as scout:
            if not (landmark := scout.locate(index)):
                self._uncertain_from = index
        return landmark

    def _restart(self, landmark: Landmark | None) -> None:
        self.close()
        self._reader = reader = self._opener.open()
        if landmark and landmark[0]:
            if (pictures := reader.resume(*landmark)) is None:
                return self._restart(None)
            self._next = landmark[0]
        else:
            pictures, self._next = reader.pictures(), 0
        self._pictures = prepared(self._opener.whole(reader, pictures), reader, self._opener.settings, self._next)
