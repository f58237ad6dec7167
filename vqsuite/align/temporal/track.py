"""One clip as the search sees it: ticks that can be looked ahead at, and taken up again at another frame."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple, Self

from vqsuite.align.pictures import Lookahead, TimedPicture
from vqsuite.align.temporal.clock import Tick
from vqsuite.align.thumbnail import Thumbnail

Reading = Callable[[int], Iterator[TimedPicture]]
"""Gives a clip's pictures from a frame on."""


class Reel(NamedTuple):
    """A clip's pictures, in order.

    ``again`` replaces them by those from any frame on. ``scout`` reads elsewhere without disturbing them, for
    thumbnails only. A pipe has neither. ``seek`` saves decoding the frames before one,
    if it can, and says whether it could. ``timecode`` is that of frame 0, in seconds of running time.
    """

    pictures: Iterator[TimedPicture]
    again: Reading | None = None
    scout: Reading | None = None
    seek: Callable[[int], bool] | None = None
    timecode: float | None = None
    frame_rate: float = 25


class Track:
    """``clock`` makes ticks of pictures, with a phase. ``ticks_per_frame`` is the clip's usual pace."""

    def __init__(
        self, reel: Reel, clock: Callable[[Iterable[TimedPicture], float], Iterator[Tick]], ticks_per_frame: float = 1
    ) -> None:
        self.reel, self.clock, self.ticks_per_frame = reel, clock, ticks_per_frame
        self._reached = 0  # no frame from this one on has been taken
        self._begin([], reel.pictures)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Tick:
        tick, pulled = next(self._ticks), self._pulled
        while pulled[0] is not tick.picture:
            pulled.popleft()
        self._reached = max(self._reached, tick.picture.source.index + 1)
        return tick

    def pictures(self, ticks: int) -> list[TimedPicture]:
        """Those of so many coming ticks."""
        return list(dict.fromkeys(tick.picture for tick in self.peek(ticks)))

    def set_phase(self, phase: float) -> None:
        """Put the coming pictures on the clock anew. The next tick must be fresh."""
        coming, pulled = self.peek(1), list(self._pulled)
        if coming:
            self._begin(pulled[pulled.index([*coming[0].crowded, coming[0].picture][0]) :], self._source, phase)

    def redraw(self, draw: Callable[[TimedPicture], Thumbnail]) -> None:
        """Make the coming pictures' thumbnails anew."""
        for picture in self._pulled:
            picture.thumbnail = draw(picture)
        self.set_phase(self._phase)

    def restart(self, frame: int) -> None:
        assert self.reel.again
        self._begin([], self.reel.again(frame))

    def pass_to(self, frame: int) -> Iterator[Tick]:
        """Go to a frame, forward or back. Gives the ticks on the way, except those that were taken before."""
        coming, nearest = self.peek(1), min(frame, self._reached)
        if self.reel.again and not (coming and nearest <= coming[0].picture.index <= frame):
            self.restart(nearest)
        while (coming := self.peek(1)) and coming[0].picture.index < frame:
            yield next(self)

    def _begin(self, first: list[TimedPicture], rest: Iterator[TimedPicture], phase: float = 0) -> None:
        self._pulled: deque[TimedPicture] = deque(first)  # all that the clock may have seen and has not given up
        self._source, self._phase = rest, phase
        self._ticks = Lookahead(self.clock(chain(first, _noted(rest, self._pulled)), phase))
        self.peek = self._ticks.peek


def _noted(pictures: Iterator[TimedPicture], pulled: deque[TimedPicture]) -> Iterator[TimedPicture]:
    for picture in pictures:
        pulled.append(picture)
        yield picture
