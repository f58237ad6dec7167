"""What the parts of alignment hand each other. In every pair, side 0 is the distorted clip and 1 the reference."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from vqsuite.align.thumbnail import Grid, Thumbnail
from vqsuite.events import Event
from vqsuite.frame import Format, Frame
from vqsuite.media.picture import Picture

T = TypeVar("T")


class LazyPicture:
    """A picture whose pixels may be elsewhere. ``time`` is in seconds from the clip's first picture."""

    __slots__ = ("__weakref__", "index", "load", "time")

    def __init__(self, index: int, time: float, load: Callable[[], Picture]) -> None:
        self.index, self.time, self.load = index, time, load


@dataclass(slots=True, eq=False)
class TimedPicture:
    """What is shown at one moment: a picture, or field 0 or 1 of one that lies between ``neighbours``.

    ``bottom`` is set where the bottom field is to come from another picture.
    """

    source: LazyPicture
    time: float
    thumbnail: Thumbnail | None = None
    field: int = 0
    neighbours: tuple[LazyPicture, LazyPicture] | None = None
    bottom: LazyPicture | None = None

    @property
    def index(self) -> int:
        return self.source.index


TimedPair = tuple[TimedPicture, TimedPicture]
FramePair = tuple[Frame, Frame | None]
Weave = Callable[[list[TimedPicture], TimedPicture], TimedPicture]
"""Makes of some distorted pictures the one whose two fields are those of a reference picture."""


class Shifts(Protocol):
    """``shift``, in pixels right and down, is undone in the distorted clip's thumbnails from then on."""

    shift: list[int]

    def try_shift(self, pairs: list[TimedPair]) -> tuple[int, int]: ...
    def thumbnail(self, side: int, timed: TimedPicture, shift: Sequence[int]) -> Thumbnail: ...


class Feed(Shifts, Protocol):
    """All that ``temporal`` asks of ``convert``. ``rates`` counts what ``timed`` gives, which may be fields."""

    rates: tuple[Fraction, Fraction]

    def timed(self, side: int, pictures: Iterable[LazyPicture], quiet: bool = False) -> Iterator[TimedPicture]: ...
    def weaver(self) -> Weave | None: ...


class ReducedReference(NamedTuple):
    """A reference without pixels, which cannot be converted. ``frame`` gives its features at a position.

    Its pictures' planes are luma's means over ``grid`` and, for a few, over each row and each column.
    """

    format: Format
    grid: Grid
    shows_fields: bool | None
    master: str
    events: list[Event]
    frame: Callable[[int], Frame]
    close: Callable[[], object]


class Lookahead(Generic[T]):
    """An iterator whose coming items can be looked at."""

    def __init__(self, items: Iterable[T]) -> None:
        self._source = iter(items)
        self._items: deque[T] = deque()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        return self._items.popleft() if self._items else next(self._source)

    def peek(self, count: int) -> list[T]:
        """The next ``count`` items, fewer only at the end."""
        items = self._items
        if count > len(items):
            items.extend(islice(self._source, count - len(items)))
        return [items[0]] if count == 1 and items else list(islice(items, count))
