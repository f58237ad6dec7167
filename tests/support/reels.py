"""Clips that are only thumbnails, to try the pairing in time without decoding anything."""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from vqsuite.align.log import EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import LazyPicture, TimedPicture
from vqsuite.align.temporal.pairing import Pairing
from vqsuite.align.temporal.track import Reel
from vqsuite.align.thumbnail import Thumbnail

CELLS = 144
BLACK = np.full(CELLS, 16.0)


def moving(count, seed=0):
    """A shot whose cells drift, so that its frames are the more alike the nearer they are."""
    random = np.random.default_rng(seed)
    return random.uniform(60, 190, CELLS) + random.normal(0, 3, (count, CELLS)).cumsum(axis=0)


def still(count, seed=0):
    return np.repeat(moving(1, seed), count, axis=0)


def coded(frames, noise=0.3):
    return np.array(frames) + np.random.default_rng(1).normal(0, noise, np.shape(frames))


@dataclass
class Film:
    """``slots`` are the frames' times, counted in frames. ``scouted`` lists those that the far search has read."""

    frames: np.ndarray
    rate: Fraction | float = 25
    slots: list | None = None
    pipe: bool = False
    timecode: float | None = None
    rewinds: bool = True  # a signature does not
    scouted: list = field(default_factory=list)

    def pictures(self, first=0, seen=None):
        for index in range(first, len(self.frames)):
            time = float((self.slots[index] if self.slots else index) / self.rate)
            if seen is not None:
                seen.append(index)
            yield TimedPicture(LazyPicture(index, time, load=None), time, Thumbnail.of(self.frames[index]))

    def reel(self):
        if self.pipe:
            return Reel(self.pictures())
        scout = lambda first: self.pictures(first, self.scouted)  # noqa: E731
        if not self.rewinds:
            return Reel(self.pictures(), scout=scout)
        return Reel(self.pictures(), self.pictures, scout, lambda frame: True, self.timecode, float(self.rate))


@dataclass
class Paired:
    pairs: list
    events: list
    used: list

    @property
    def told(self):
        return [(event.details.get("warning", event.kind), event.frame, event.count) for event in self.events]


def pair_up(delivery, master, start=0, **options):
    log, rates = EventLog(), (Fraction(delivery.rate), Fraction(master.rate))
    pairing, pairs = Pairing([delivery.reel(), master.reel()], rates, AlignOptions(**options), log), []
    for shown, wanted in pairing:
        if start and not pairs:
            pairing.seek(start)
        pairs.append((shown.index, wanted.index))
    pairing.finish()
    pairing.close()
    events = sorted(log.events(), key=lambda event: -1 if event.frame is None else event.frame)
    return Paired([pair for pair in pairs if pair[1] >= start], events, pairing.used)
