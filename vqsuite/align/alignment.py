"""Two clips to pairs of comparable frames: ``temporal`` pairs, ``convert`` converts and ``faults`` inspects."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from importlib import import_module
from itertools import dropwhile
from typing import Any

from vqsuite.align.convert.plan import Converter
from vqsuite.align.convert.survey import Survey
from vqsuite.align.faults.inspection import Inspector, damage
from vqsuite.align.log import EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import FramePair, Lookahead, ReducedReference, TimedPair
from vqsuite.align.temporal.timeline import Timeline
from vqsuite.events import Event
from vqsuite.media.clip import Clip, wait_for_all
from vqsuite.media.timecode import timecode

__all__ = ["Alignment", "FramePair"]
Reduce = Callable[[], ReducedReference]  # called once the clips are open


class Alignment:
    """Call ``pairs`` once. The other methods then tell of all that has been read so far."""

    def __init__(
        self, clips: list[Clip], options: AlignOptions, threads: int = 1, reduce: Reduce | None = None
    ) -> None:
        if clips[1:]:  # Numba is slow to import, and the decoders can start meanwhile
            import_module("vqsuite.align.kernels")
        self.clips, self.options, self._threads, self._log = wait_for_all(clips), options, threads, EventLog()
        self._reduced = reduce() if reduce else None
        self._log.add(*self._reduced.events if self._reduced else ())
        self.timeline = Timeline(self.clips, options, self._log, threads)
        self.expected_pairs = self.timeline.expected_pairs
        self.field_codes = array("b")  # of each pair, if fields are used: see ``replay``
        self.converter: Converter | None = None
        self._inspector: Inspector | None = None

    def close(self) -> None:
        self.timeline.close()
        if self._reduced:
            self._reduced.close()

    def pairs(self, start: int = 0) -> Iterator[FramePair]:
        """(distorted, reference) in one format, from the reference's frame ``start`` on."""
        yield from map(self.convert, self.timed_pairs(start))

    def numbers(self, start: int = 0) -> Iterator[tuple[int, int]]:
        """The frame numbers of ``pairs``, with the same events, but converting only those that are inspected."""
        for pair in self.timed_pairs(start):
            if self._inspector and self._inspector.wants(pair):
                self.convert(pair)
            yield pair[0].index, pair[1].index

    def timed_pairs(self, start: int = 0) -> Iterator[TimedPair]:
        """``pairs`` before they are given to ``convert``."""
        timeline, log = self.timeline, self._log
        survey = Survey(timeline.buffers, self.options, log, self._reduced)
        pairs = Lookahead(timeline.pairs(survey))
        self.converter = converter = survey.converter(pairs, self._threads)
        log.add(*survey.events(converter.conversion.recipes), *timeline.opening_events(), *converter.events)
        self._inspector = Inspector(self.clips, converter, survey.shift)
        if self.options.align == "full" and self.clips[1:]:
            log.add(*self._inspector.correct(pairs, timeline.buffers[0].survey_frames))
        for pair in dropwhile(lambda pair: pair[1].index < start, pairs):
            if survey.both_fields or survey.weaves:
                self.field_codes.append(pair[0].bottom.index - pair[0].index if pair[0].bottom else pair[0].field)
            yield pair
        log.add(*timeline.closing_events())

    def convert(self, pair: TimedPair) -> FramePair:
        assert self._inspector
        return self._inspector.frames(pair)

    def facts(self) -> list[dict[str, Any]]:
        """Of the distorted clip and, if there is one, the reference."""
        facts = [buffer.facts() for buffer in self.timeline.buffers]
        return [facts[0], facts[1] | {"master": self._reduced.master}] if self._reduced else facts

    def events(self) -> list[Event]:
        """Those that hold throughout, then the others by frame. Call it when no more pairs are wanted."""
        if self.timeline.pairing:
            self.timeline.pairing.finish()
        return self._listed()

    def take_events(self) -> list[Event]:
        """For a run without end: the events so far, which are then forgotten with all that ``replay`` needs.

        Those that hold throughout may come again.
        """
        events = [event for event in self._listed() if "truncated" not in event.details]  # left for ``events``
        self._log.clear()
        del self.field_codes[:]
        for clip in self.clips:
            clip.forget()
        return events

    def summary(self) -> dict[str, Any]:
        """How the clips were aligned, as plain data."""
        options, pairing, found = self.options, self.timeline.pairing, self._inspector and self._inspector.found()
        asked = {"mode": options.align, "search": options.search, "offset": options.offset}
        calibration = found and {key: value for key, value in asdict(found).items() if key != "level_fault"}
        return asked | {"rule": pairing and pairing.rule, "calibration": calibration}

    def _listed(self) -> list[Event]:
        events = self._log.events()
        events += list(self._inspector.events(events)) if self._inspector else []
        for side, clip in enumerate(self.clips):
            events += [*clip.reader.notes, *damage(side, clip)]
        facts = self.facts()[0]
        placed = [e if e.frame is None else replace(e, timecode=timecode(facts, e.frame)) for e in events]
        return sorted(placed, key=lambda event: -1 if event.frame is None else event.frame)
