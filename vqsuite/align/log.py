"""The events of an alignment, and the words that they share."""

from collections import Counter

from vqsuite.events import Event

NAMES = ("the distorted clip", "the reference")
_MOST_OF_A_KIND = 5000


def frames(count: int) -> str:
    return f"{count} frame{'s' * (count != 1)}"


def no_programme(programme: bool) -> str:
    """What follows a count of frames."""
    return "" if programme else " of bars, slate, black or a still"


def warning(name: str, message: str, frame: int | None = None, count: int | None = None) -> Event:
    return Event("assumed", message, frame, count, details={"warning": name})


class EventLog:
    """The events of a run. Of a kind that comes without end, the later ones are only counted."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._counts: Counter[str] = Counter()

    def add(self, *events: Event) -> None:
        for event in events:
            self._counts[event.kind] += 1
            if self._counts[event.kind] <= _MOST_OF_A_KIND:
                self._events.append(event)

    def clear(self) -> None:
        self._events.clear()
        self._counts.clear()

    def events(self) -> list[Event]:
        more = {kind: count - _MOST_OF_A_KIND for kind, count in self._counts.items() if count > _MOST_OF_A_KIND}
        return self._events + [Event(kind, f"{count} more such events are not listed") for kind, count in more.items()]
