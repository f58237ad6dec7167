"""Two clips to pairs of comparable frames: ``temporal`` pairs, ``convert`` converts and ``faults`` inspects."""

from array import array
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, replace
from importlib import import_module
from itertools import dropwhile, groupby
from typing import Any

from vqsuite.align.convert.plan import Converter
from vqsuite.align.convert.survey import Survey
from vqsuite.align.faults.inspection import Inspector, damage
from vqsuite.align.log import EventLog, frames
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
        self.timeline = Timeline(self.clips, options, self._log, threads, bool(reduce))
        self.expected_pairs = self.timeline.expected_pairs
        self.field_codes = array("b"), array("b")  # of each pair, if fields are used: see ``replay``
        self._position = self._highest = -1
        self.converter: Converter | None = None
        self._inspector: Inspector | None = None

    def close(self) -> None:
        self.timeline.close()
        if self._reduced:
            self._reduced.close()

    def pairs(self, start: int | str = 0) -> Iterator[FramePair]:
        """(distorted, reference) in one format, from the reference's frame ``start`` on."""
        yield from map(self.convert, self.timed_pairs(start))

    def numbers(self, start: int | str = 0) -> Iterator[tuple[int, int, int]]:
        """The frame numbers and the position of ``pairs``, with the same events. It converts only what is inspected."""
        for pair in self.timed_pairs(start):
            if self._inspector and self._inspector.wants(pair):
                self.convert(pair)
            yield pair[0].index, pair[1].index, self._position

    def timed_pairs(self, start: int | str = 0) -> Iterator[TimedPair]:
        """``pairs`` before they are given to ``convert``."""
        timeline, log, start = self.timeline, self._log, self.timeline.frame_of(start)
        survey = Survey(timeline.buffers, self.options, timeline.offset, log, self._reduced)
        pairs = Lookahead(timeline.pairs(survey))
        self.converter = converter = survey.converter(pairs, self._threads)
        if pairs.peek(1) and timeline.pairing and not self._reduced:
            conversion = converter.conversion
            converter.use(replace(conversion, format=replace(conversion.format, rate=timeline.pairing.rate)))
        log.add(*survey.events(converter.conversion.recipes), *timeline.opening_events(), *converter.events)
        self._inspector = Inspector(self.clips, converter, survey.shift)
        if self.options.align == "full" and self.clips[1:]:
            with closing(survey.footage()) as footage:
                log.add(*self._inspector.correct(pairs, timeline.buffers[0].survey_frames, footage))
        if start and pairs.peek(1):
            timeline.seek(start)
        wanted = dropwhile(lambda pair: pair[1].index < start, pairs)
        for pair in self._each_reference_once(wanted) if self._reduced else wanted:
            index = pair[1].index  # a position skips the frames that the reference does, and never goes back
            self._position, self._highest = self._position + max(index - self._highest, 1), max(index, self._highest)
            if survey.uses_fields:
                for codes, timed in zip(self.field_codes, pair, strict=True):
                    codes.append(timed.bottom.index - timed.index if timed.bottom else timed.field)
            yield pair
        log.add(*timeline.closing_events())

    def convert(self, pair: TimedPair) -> FramePair:
        """The latest of ``timed_pairs``."""
        assert self._inspector
        distorted, reference = both = self._inspector.frames(pair)
        (reference or distorted).position = distorted.position = self._position
        return both

    def facts(self) -> list[dict[str, Any]]:
        """Of the distorted clip and, if there is one, the reference."""
        facts = [buffer.facts() for buffer in self.timeline.buffers]
        if self.converter:
            facts = [own | done for own, done in zip(facts, self.converter.facts(), strict=True)]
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
        if self.timeline.pairing and self.timeline.pairing.follower:
            self.timeline.pairing.follower.log_edits()
        events = [event for event in self._listed() if "truncated" not in event.details]  # left for ``events``
        self._log.clear()
        for codes in self.field_codes:
            del codes[:]
        for clip in self.clips:
            clip.forget()
        return events

    def summary(self) -> dict[str, Any]:
        """How the clips were aligned, as plain data."""
        options, pairing, found = self.options, self.timeline.pairing, self._inspector and self._inspector.found()
        asked = {"mode": options.align, "search": options.search, "offset": self.timeline.offset}
        rate = float(self.converter.conversion.format.rate) if self.converter else None
        calibration = found and {key: value for key, value in asdict(found).items() if key != "level_fault"}
        return asked | {"rule": pairing and pairing.rule, "rate": rate, "calibration": calibration}

    def _each_reference_once(self, pairs: Iterator[TimedPair]) -> Iterator[TimedPair]:
        """A signature's features serve one pair each."""
        for _, group in groupby(pairs, key=lambda pair: pair[1].index):
            left = []
            for count, pair in enumerate(group):
                if count:
                    left.append(pair[0].index)
                else:
                    yield pair
            if left:
                message = f"{frames(len(left))} not scored: a signature cannot be held, as its master is here"
                self._log.add(Event("assumed", message, left[0], len(left), details={"warning": "unscored"}))

    def _listed(self) -> list[Event]:
        events = self._log.events()
        events += list(self._inspector.events(events)) if self._inspector else []
        for side, clip in enumerate(self.clips):
            events += [*clip.reader.notes, *damage(side, clip)]
        facts = self.facts()[0]
        placed = [e if e.frame is None else replace(e, timecode=timecode(facts, e.frame)) for e in events]
        return sorted(placed, key=lambda event: -1 if event.frame is None else event.frame)
