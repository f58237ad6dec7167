"""Two clips to pairs of comparable frames, and the events that say what it took."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator
from dataclasses import asdict, replace
from fractions import Fraction
from importlib import import_module
from itertools import dropwhile, islice
from typing import Any

from vqsuite.align import calibration, colours, fields
from vqsuite.align.choosing import best_treatment, corrected, samples_of
from vqsuite.align.chronicle import EventLog, frames
from vqsuite.align.colours import NAMES, Treatment
from vqsuite.align.conform import Conformer, Recipe, framed
from vqsuite.align.framing import Keeps, find_bars
from vqsuite.align.inspection import Inspector
from vqsuite.align.options import AlignOptions
from vqsuite.align.pairing import Pairing, ShotPair
from vqsuite.align.thumbnail import Grid, Thumbnail, grid_for, moved_back, thumbnail
from vqsuite.align.timeline import Lookahead
from vqsuite.align.track import Shot, Track
from vqsuite.errors import InputError, UsageError
from vqsuite.events import Event
from vqsuite.frame import Frame
from vqsuite.media.clip import Clip, wait_for_all
from vqsuite.media.picture import Layout, Picture
from vqsuite.media.settings import ROLES
from vqsuite.media.timecode import timecode

FramePair = tuple[Frame, Frame | None]

_DEFAULT_RATE = Fraction(25)
_PULLDOWN = Fraction(5, 4)
_SURVEY_SECONDS = 10
_SLIPS = ("offset", "dropped", "repeated")


class Alignment:
    """Call ``pairs`` once. The other methods then tell of all that has been read so far."""

    def __init__(self, clips: list[Clip], options: AlignOptions, threads: int = 1) -> None:
        self.options, self._threads = options, threads
        if clips[1:]:  # Numba is slow to import, and the decoders can start meanwhile
            import_module("vqsuite.align.kernels")
        self.clips = wait_for_all(clips)
        if options.offset and not clips[1:]:
            raise UsageError("--offset needs a reference; --start skips frames of a single input")
        stated = next((clip.rate for clip in self.clips if clip.rate), _DEFAULT_RATE)
        self.rates = [clip.rate or stated for clip in self.clips]
        self._survey_frames = math.ceil(max(options.search, _SURVEY_SECONDS) * min(float(max(self.rates)), 240))
        self.tracks = [
            Track(c, r, 3 * self._survey_frames, threads) for c, r in zip(self.clips, self.rates, strict=True)
        ]
        if clips[1:]:
            self.tracks[0].partner, self.tracks[1].partner = self.tracks[1], self.tracks[0]
        self.treatment: Treatment | None = None
        self.field_codes = array("b")  # of each pair, if fields are used: see ``replay``
        self._log = EventLog()
        self._pairing: Pairing | None = None
        self._inspector: Inspector | None = None
        self._calibration: calibration.Calibration | None = None
        self._shift = 0, 0  # of the distorted picture, once seen: in a pan it would pass for a slip
        self._both_fields = self._weaves = False

    def close(self) -> None:
        self._pairing = None  # it refers back to us, and holds many pictures
        for track in self.tracks:
            track.close()

    def expected_pairs(self, start: int = 0) -> int | None:
        """About how many pairs there will be, from what the files declare."""
        counts = [
            count * self.rates[-1] / rate
            for clip, rate in zip(self.clips, self.rates, strict=True)
            if (count := clip.reader.expected_frames)
        ]
        return max(round(min(counts)) - start, 1) if counts else None

    def pairs(self, start: int = 0) -> Iterator[FramePair]:
        """(distorted, reference) in one format, from the reference's frame ``start`` on."""
        for shots, conformers in self._conformable(start):
            yield self._conform(shots, conformers)

    def numbers(self, start: int = 0) -> Iterator[tuple[int, int]]:
        """The frame numbers of ``pairs``, with the same events, but converting only the few that are inspected."""
        for shots, conformers in self._conformable(start):
            if self._inspector and self._inspector.wants(shots[1].index):
                self._conform(shots, conformers)
            yield shots[0].index, shots[1].index

    def facts(self) -> list[dict[str, Any]]:
        """Of the distorted clip and, if there is one, the reference."""
        return [
            track.clip.facts()
            | {"fps": float(rate), "rate": f"{rate.numerator}/{rate.denominator}", "gaps": track.gaps}
            for track, rate in zip(self.tracks, self.rates, strict=True)
        ]

    def events(self) -> list[Event]:
        """Those that hold throughout, then the others by frame. Call it when no more pairs are wanted."""
        if self._pairing:
            self._pairing.finish()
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

    def _listed(self) -> list[Event]:
        events = [*self._log.events(), *self._findings()]
        if any(self._shift) and any(e.kind in _SLIPS and "asked" not in e.details for e in events):
            message = "unsure of the alignment: where the camera pans, a shift can pass for a slip (--align time)"
            events.append(Event("assumed", message, details={"warning": "unsure"}))
        for side, clip in enumerate(self.clips):
            events += clip.reader.notes + [self._damage_event(side, event) for event in clip.damage()]
        facts = self.facts()[0]
        placed = [e if e.frame is None else replace(e, timecode=timecode(facts, e.frame)) for e in events]
        return sorted(placed, key=lambda event: -1 if event.frame is None else event.frame)

    def summary(self) -> dict[str, Any]:
        """How the clips were aligned, as plain data."""
        options, found = self.options, self._found()
        return {
            "mode": options.align,
            "search": options.search,
            "offset": options.offset,
            "rule": self._pairing and self._pairing.rule,
            "calibration": found and {key: value for key, value in asdict(found).items() if key != "level_fault"},
        }

    def _conformable(self, start: int) -> Iterator[tuple[ShotPair, list[Conformer]]]:
        recipes = self._geometry()
        shots = Lookahead(self._shot_pairs(recipes))
        layouts = self.clips[0].layout, self.clips[-1].layout
        alone = len(self.clips) == 1
        treatment = self._treatment(recipes, shots)
        self._log.add(*self._declared_events(treatment), *colours.describe(layouts, treatment, alone))
        if not alone:
            self._inspector = Inspector(treatment.format)
            if self.options.align == "full":
                treatment = self._calibrate(shots, treatment, self._inspector)
        self.treatment = treatment
        conformers = [Conformer(recipe, treatment.format, self._threads) for recipe in treatment.recipes]
        for pair in dropwhile(lambda pair: pair[1].index < start, shots):
            if self._both_fields or self._weaves:
                self.field_codes.append(pair[0].bottom.index - pair[0].index if pair[0].bottom else pair[0].field)
            yield pair, conformers
        self._note_lengths()

    def _samples(self, shots: Lookahead[ShotPair]) -> Iterator[ShotPair]:
        return samples_of(shots, self._survey_frames)

    def _treatment(self, recipes: tuple[Recipe, Recipe], shots: Lookahead[ShotPair]) -> Treatment:
        layouts = self.clips[0].layout, self.clips[-1].layout
        return best_treatment(layouts, recipes, self.rates[-1], self._samples(shots), len(self.clips) == 1)

    def _conform(self, shots: ShotPair, conformers: list[Conformer]) -> FramePair:
        made = []
        for side in range(len(self.clips)):
            made.append(conformers[side].frame(fields.load(shots[side], conformers[side].recipe.deinterlace)))
        if self._inspector and self._inspector.wants(made[1].index) and not self._calibration:
            self._inspector.add(*made)
            if self._inspector.calibrator.samples:
                self._shift = self._inspector.calibrator.shift()
        return made[0], made[1] if made[1:] else None

    def _geometry(self) -> tuple[Recipe, Recipe]:
        """The recipes as far as they must be known to recognise a frame: fields and bars."""
        ours, theirs = self.tracks[0], self.tracks[-1]
        keeps = self._keeps() if ours is not theirs else (None, None)
        orders = self._field_orders() if ours is not theirs else [None, None]
        sizes = [(track.clip.layout.width, track.clip.layout.height) for track in (ours, theirs)]
        size = keeps[1][:2] if keeps[1] else sizes[1]
        first, second = (
            Recipe(deinterlace=order, stored_size=stored, keep=keep, size=size, scaler=self.options.scaler)
            for order, stored, keep in zip(orders, sizes, keeps, strict=True)
        )
        return first, second

    def _keeps(self) -> Keeps:
        return find_bars((self.tracks[0], self.tracks[1]), self._survey_frames)

    def _shows_fields(self, side: int) -> bool | None:
        track = self.tracks[side]
        if scan := track.clip.settings.scan:
            return scan in fields.INTERLACED
        return fields.shows_fields(track, self._survey_frames)

    def _field_orders(self) -> list[str | None]:
        """For each clip, the field order by which to deinterlace it, if that is needed."""
        scans = [clip.scan if clip.scan in fields.INTERLACED else None for clip in self.clips]
        ratio = self.rates[0] / self.rates[1]
        self._weaves = ratio == _PULLDOWN and self.options.by_content and not scans[1]
        one_height = self.clips[0].layout.height == self.clips[1].layout.height
        if self._weaves or not any(scans) or (all(scans) and one_height):
            return [None, None]
        # Flags are often wrong: progressive frames travel as interlaced, and fields are coded as frames.
        shown = [self._shows_fields(side) for side in (0, 1)]
        if all(shown) and one_height and ratio == 1:
            orders: list[str | None] = [None, None]
        else:
            orders = [(scan or scans[1 - side]) if shown[side] else None for side, scan in enumerate(scans)]
        for side, scan in enumerate(scans):
            if scan and not orders[side]:
                why = "the other clip holds fields too" if all(shown) else "its fields show no motion between them"
                self._log.add(Event("assumed", f"{NAMES[side]} is flagged interlaced, but {why}; compared as it is"))
        self._both_fields = bool(orders[0]) and ratio < 0.75 and self.options.align != "index"
        return orders

    def _grid(self, size: tuple[int, int]) -> Grid:
        return grid_for(*size)

    def _thumbnail(self, side: int, picture: Picture, recipe: Recipe, rows: slice) -> Thumbnail:
        picture = framed(picture, recipe.keep, recipe.stored_size)
        if not side and any(self._shift):
            picture = moved_back(picture, self._shift, recipe.size)
        return thumbnail(picture, self._grid(recipe.size), rows)

    def _shots(self, side: int, recipe: Recipe) -> Iterator[Shot]:
        track, skipped = self.tracks[side], max(self.options.offset * (1 if side else -1), 0)
        pictures = islice(track, skipped, None)
        if recipe.deinterlace:
            shots = fields.field_shots(pictures, float(1 / track.rate), self._both_fields and not side)
        else:
            shots = (Shot(stored, stored.time) for stored in pictures)
        layout = track.clip.layout
        for shot in shots:
            picture = shot.stored.load()
            if picture.layout != layout:
                self._log.add(*format_change(side, shot.index, layout, picture.layout))
                layout = picture.layout
            if self.options.by_content and len(self.clips) == 2:
                parity = shot.field ^ (recipe.deinterlace == "bff")
                rows = fields.FIELD_ROWS[parity] if recipe.deinterlace else slice(None)
                shot.thumbnail = self._thumbnail(side, picture, recipe, rows)
            del picture
            yield shot

    def _shot_pairs(self, recipes: tuple[Recipe, Recipe]) -> Iterator[ShotPair]:
        if len(self.clips) == 1:
            return ((shot, shot) for shot in self._shots(0, recipes[0]))

        def weave(nearby: list[Shot], wanted: Shot) -> Shot:
            nearby = list(dict.fromkeys(nearby))
            pictures = [framed(shot.stored.load(), recipes[0].keep, recipes[0].stored_size) for shot in nearby]
            goals = [self._thumbnail(1, wanted.stored.load(), recipes[1], rows) for rows in fields.FIELD_ROWS]
            top, bottom = fields.match_fields(pictures, goals, self._grid(recipes[1].size))
            return nearby[top] if top == bottom else replace(nearby[top], bottom=nearby[bottom].stored)

        shots = self._shots(0, recipes[0]), self._shots(1, recipes[1])
        rates = self.rates[0] * (1 + self._both_fields), self.rates[1]
        self._pairing = Pairing(shots, rates, self.options, self._log, weave if self._weaves else None)
        return iter(self._pairing)

    def _calibrate(self, shots: Lookahead[ShotPair], treatment: Treatment, inspector: Inspector) -> Treatment:
        """Inspect the first seconds ahead of scoring them, and add the corrections to the recipes."""
        conformers = [Conformer(recipe, treatment.format, self._threads) for recipe in treatment.recipes]
        for count in range(1, self._survey_frames):
            ahead = shots.peek(count)
            if len(ahead) < count or inspector.calibrator.samples >= 4:
                break
            if inspector.wants(ahead[-1][1].index):
                self._conform(ahead[-1], conformers)
        if not inspector.calibrator.samples:
            self._log.add(Event("assumed", "the first seconds give nothing to calibrate by; nothing is corrected"))
            return treatment
        self._calibration = found = inspector.calibrator.result()
        self._log.add(*calibration.describe(found, treatment.format, corrected=True))
        return corrected(treatment, found)

    def _found(self) -> calibration.Calibration | None:
        calibrator = self._inspector and self._inspector.calibrator
        return self._calibration or (calibrator.result() if calibrator and calibrator.samples else None)

    def _findings(self) -> Iterator[Event]:
        if not (self._inspector and self.treatment):
            return
        if not self._calibration and (found := self._found()):
            yield from calibration.describe(found, self.treatment.format, corrected=False)
        ours, theirs = self.clips
        sizes = ours.bytes_per_frame, theirs.bytes_per_frame
        compressed = all(sizes) and sizes[1] < theirs.layout.width * theirs.layout.height / 8
        enlarged = ours.layout.width > 1.2 * theirs.layout.width and ours.layout.height > 1.2 * theirs.layout.height
        yield from self._inspector.warnings(sizes[1] / sizes[0] if compressed else None, enlarged)

    def _declared_events(self, treatment: Treatment) -> Iterator[Event]:
        options = self.options
        for side, (clip, recipe) in enumerate(zip(self.clips, treatment.recipes, strict=False)):
            name, details = NAMES[side], {"input": ROLES[side]}
            degrees, mirrored = clip.orientation
            if degrees or mirrored:
                turns = ["mirrored"] * mirrored + [f"rotated {degrees} degrees counter-clockwise"] * bool(degrees)
                yield Event("converted", f"{name}: {' and '.join(turns)}, as a player shows it", details=details)
            for box, why in ((clip.settings.crop, "as asked"), (recipe.keep, "as the other clip lacks the rest")):
                if box:
                    message = "{} is cropped to {}:{}:{}:{}, {}".format(name, *box, why)
                    yield Event("crop", message, details=details | {"box": list(box)})
            if recipe.deinterlace:
                made = "a picture from each field" if self._both_fields and not side else "keeping each first field"
                yield Event("converted", f"{name}: deinterlaced ({recipe.deinterlace}, bwdif), {made}", details=details)
        if not any(clip.rate for clip in self.clips) and self.clips[-1].reader.expected_frames != 1:
            yield Event("assumed", f"no frame rate is stated; {_DEFAULT_RATE} a second is assumed (--rate)")
        if options.offset:
            name, key = (NAMES[1], "missing") if options.offset > 0 else (NAMES[0], "extra")
            count = abs(options.offset)
            message = f"the first {frames(count)} of {name} are skipped, as asked"
            yield Event("offset", message, 0, count, details={key: count, "asked": True})

    def _note_lengths(self) -> None:
        """Say what is left of the longer clip. It is counted if it ends soon, and not decoded for hours."""
        if self._pairing is None:
            return
        for side, (track, used) in enumerate(zip(self.tracks, self._pairing.used, strict=True)):
            clip, limit = track.clip, track.clip.frames_read + self._survey_frames
            while not clip.finished and clip.frames_read < limit:
                clip.read()
            total = clip.frames_read if clip.finished else max(clip.reader.expected_frames or 0, clip.frames_read)
            if used >= 0 and (left := total - used - 1) > 0:
                about = "" if clip.finished else "about " if total > clip.frames_read else "at least "
                message = f"{NAMES[side]} is longer: its last {about}{frames(left)} could not be compared"
                frame = min(self._pairing.used[0] + (not side), self.clips[0].frames_read - 1)
                self._log.add(Event("length", message, frame, left, details={"missing" if side else "extra": left}))

    def _damage_event(self, side: int, event: Event) -> Event:
        details = {**event.details, "input": ROLES[side]}
        if not side:
            return replace(event, message=f"{NAMES[0]} is damaged: {event.message}", details=details)
        where = "" if event.frame is None else f" at its frame {event.frame}"
        details |= {"reference_frame": event.frame}
        return Event("corrupt", f"{NAMES[1]} is damaged{where}: {event.message}", None, event.count, details=details)


def format_change(side: int, index: int, old: Layout, new: Layout) -> Iterator[Event]:
    """The event, if any, for a clip whose pictures change their layout."""
    if new.transfer != old.transfer and {new.transfer, old.transfer} & {"pq", "hlg"} and new.transfer:
        raise InputError(f"{NAMES[side]} changes between SDR and HDR at its frame {index}; --frames stops before it")
    before, after = ([f"{each.width}x{each.height}", each.pixel_format, each.range, each.matrix] for each in (old, new))
    if changes := [f"{a or 'untagged'} to {b or 'untagged'}" for a, b in zip(before, after, strict=True) if a != b]:
        message = f"{NAMES[side]} changes from {', '.join(changes)} at its frame {index}; converted back"
        yield Event("converted", message, None if side else index, details={"input": ROLES[side]})
