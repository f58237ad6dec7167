"""Looks into two clips for their geometry and scan, and so makes their pictures recognisable to the search."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from vqsuite.align.buffer import ClipBuffer
from vqsuite.align.convert import scan
from vqsuite.align.convert.colour import format_change
from vqsuite.align.convert.conform import Recipe, framed
from vqsuite.align.convert.evidence import Evidence, evidence
from vqsuite.align.convert.geometry import Geometry, aspect_events, crop_event, register_clips
from vqsuite.align.convert.interlacing import FieldPlan, Scans
from vqsuite.align.convert.matching import Matcher
from vqsuite.align.convert.plan import Converter, recipes_for
from vqsuite.align.convert.registration import View, placed, spans_of
from vqsuite.align.convert.sampling import Sampler
from vqsuite.align.faults.calibration import Calibrator
from vqsuite.align.log import NAMES, EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import LazyPicture, Lookahead, ReducedReference, TimedPair, TimedPicture, Weave
from vqsuite.align.thumbnail import Thumbnail, grid_for, moved_back, thumbnail
from vqsuite.events import Event
from vqsuite.media.picture import Picture
from vqsuite.media.settings import ROLES

_SIGNATURE_SECONDS = 150  # that are looked at ahead; its frames are only thumbnails
_PLACES = 40


class Survey:
    """A ``Feed``. Thumbnails undo ``shift``, pixels right and down, as in a pan it would pass for a slip.

    ``offset`` is the user's, in frames.
    """

    def __init__(
        self,
        buffers: list[ClipBuffer],
        options: AlignOptions,
        offset: int,
        log: EventLog,
        reduced: ReducedReference | None,
    ) -> None:
        self._buffers, self._options, self._log, self._reduced = buffers, options, log, reduced
        self.shift, self.layouts = [0, 0], [buffer.clip.layout for buffer in buffers]
        self._geometry, self._fields = Geometry(), FieldPlan()
        if buffers[1:]:
            reach = round(_SIGNATURE_SECONDS * min(float(buffers[1].rate), 60)) if reduced else None
            samplers = Sampler(buffers[0]), Sampler(buffers[1], reach)
            scans = Scans(samplers, options, reduced)
            self._matcher = Matcher(samplers, scans.single_fields(), offset, bool(reduced))
            self._geometry = register_clips(self._matcher, bool(reduced))
            self._fields = scans.plan(self._geometry.keeps)
        fields = self._fields
        self.both_fields, self.weaves = fields.both_fields, fields.weaves
        self.woven = 0 if self.weaves else None
        self.uses_fields = self.both_fields or self.weaves or any(fields.rejoined)
        recipes = recipes_for(self.layouts, options.scaler, self._geometry.keeps, fields.orders)
        first, second = (replace(recipes[s], woven=fields.rejoined[s] or self.woven == s) for s in (0, 1))
        self.recipes, self.rates = (first, second), (buffers[0].rate * (1 + self.both_fields), buffers[-1].rate)
        self._grid = reduced.grid if reduced else grid_for(*second.size)

    def timed(self, side: int, pictures: Iterable[LazyPicture], quiet: bool = False) -> Iterator[TimedPicture]:
        """``quiet`` is for frames that are only looked at, and whose changes of format are no events."""
        layout, period = self.layouts[side], float(1 / self._buffers[side].rate)
        recognised = self._options.by_content and self._buffers[1:]
        found: Iterator[TimedPicture] = (TimedPicture(lazy, lazy.time) for lazy in pictures)
        if self.recipes[side].deinterlace:
            found = scan.timed_fields(pictures, period, self.both_fields and not side)
        elif self._fields.rejoined[side]:
            found = map(scan.rejoined, scan.timed_fields(pictures, period, False))
        for timed in found:
            if not quiet and (now := timed.source.load().layout) is not layout:
                self._log.add(*format_change(side, timed.index, layout, now) if now != layout else ())
                layout = now
            if recognised:
                timed.thumbnail = self.thumbnail(side, timed, self.shift)
            yield timed

    def thumbnail(self, side: int, timed: TimedPicture, shift: Sequence[int]) -> Thumbnail:
        order = self.recipes[side].deinterlace
        if order:
            return self._thumbnail(side, timed.source.load(), timed.field ^ (order == "bff"), shift)
        return self._thumbnail(side, scan.load(timed, None) if timed.bottom else timed.source.load(), None, shift)

    def try_shift(self, pairs: list[TimedPair]) -> tuple[int, int]:
        """The shift, in whole pixels right and down, that these pairs agree on."""
        if self._reduced or not pairs:
            return 0, 0
        converter = Converter(self.layouts, self.recipes, self.rates[1], [])
        calibrator = Calibrator(converter.conversion.format)
        for distorted, reference in map(converter.frames, pairs):
            assert reference
            calibrator.add(distorted, reference)
        return calibrator.shift()

    def weaver(self) -> Weave | None:
        return self._weave if self.weaves else None

    def converter(self, pairs: Lookahead[TimedPair], threads: int = 1) -> Converter:
        with closing(self._samples(pairs)) as samples:
            return Converter(self.layouts, self.recipes, self.rates[1], samples, self._reduced, self._fields.as_fields)

    def footage(self) -> Generator[list[Picture], None, None]:
        """Pictures of one moment in both clips, from all over the programme. There are none unless both can seek."""
        samplers = self._matcher.samplers
        if not all(sampler.seeks for sampler in samplers):
            return
        distorted, reference = (
            spans_of(recipe.kept(layout)) for recipe, layout in zip(self.recipes, self.layouts, strict=True)
        )
        found = self._matcher.matches(lambda _, view: [placed(distorted, reference, view.whole)], _PLACES, early=False)
        with closing(found):
            for match in found:
                if match.evidence >= Evidence.WEAK:
                    yield [
                        self._whole(side, view.index) for side, view in enumerate((match.distorted, match.reference))
                    ]

    def events(self, recipes: Iterable[Recipe]) -> Iterator[Event]:
        """How the pictures are turned, cropped and deinterlaced under the final ``recipes``."""
        for side, (buffer, recipe) in enumerate(zip(self._buffers, recipes, strict=False)):
            clip, name, details = buffer.clip, NAMES[side], {"input": ROLES[side]}
            degrees, mirrored = clip.orientation
            if degrees or mirrored:
                turns = ["mirrored"] * mirrored + [f"rotated {degrees} degrees counter-clockwise"] * bool(degrees)
                yield Event("converted", f"{name}: {' and '.join(turns)}, as a player shows it", details=details)
            if clip.settings.crop:
                declared = "the clean aperture that its file declares (--crop replaces it)"
                yield crop_event(side, clip.settings.crop, declared if clip.aperture else "as asked")
            if recipe.keep:
                yield crop_event(side, recipe.keep)
            if recipe.deinterlace:
                made = "a picture from each field" if self.both_fields and not side else "keeping each first field"
                yield Event("converted", f"{name}: deinterlaced ({recipe.deinterlace}, bwdif), {made}", details=details)
        yield from (*self._geometry.events, *self._fields.events)
        if self._buffers[1:]:
            tagged = self._buffers[0].clip.reader.codec not in ("rawvideo", None)
            yield from aspect_events(self.layouts, self._geometry.keeps, tagged)

    def _samples(self, pairs: Lookahead[TimedPair]) -> Generator[list[Picture], None, None]:
        """The first pair if it is a photograph, then footage from anywhere, or else the best of the first pairs."""
        best: tuple[Evidence, TimedPair] | None = None
        sought = False
        for count in range(1, self._buffers[0].survey_frames, 5):
            if len(ahead := pairs.peek(count)) < count:
                break
            worth = evidence(View(ahead[-1][0].source.load()).thumbnail)
            best = (worth, ahead[-1]) if best is None or worth > best[0] else best
            if worth >= Evidence.WEAK:
                yield self._loaded(ahead[-1])
            if count == 1:
                for sample in self.footage():
                    sought = True
                    yield sample
            if sought or worth >= Evidence.WEAK:
                return
        if best:
            yield self._loaded(best[1])

    def _loaded(self, pair: TimedPair) -> list[Picture]:
        return [scan.load(timed, recipe.deinterlace) for timed, recipe in zip(pair, self.recipes, strict=True)]

    def _whole(self, side: int, index: int) -> Picture:
        """A frame by its number, deinterlaced or rejoined if the clip is."""
        order, rejoins = self.recipes[side].deinterlace, self.recipes[side].woven
        reach = int(bool(order or rejoins))
        run = self._matcher.samplers[side].run(index - reach, 1 + 2 * reach)
        lazies = [LazyPicture(each.index, 0, lambda each=each: each) for each in run]  # type: ignore[misc]
        timed = TimedPicture(
            min(lazies, key=lambda lazy: abs(lazy.index - index)), 0, neighbours=(lazies[0], lazies[-1])
        )
        return scan.load(scan.rejoined(timed) if rejoins else timed, order)

    def _thumbnail(self, side: int, picture: Picture, parity: int | None, shift: Sequence[int]) -> Thumbnail:
        """Of the whole picture, or of the stored picture's even or odd lines."""
        if side and self._reduced:
            return Thumbnail.of(picture.planes[0])
        recipe = self.recipes[side]
        rows = slice(None) if parity is None else scan.FIELD_ROWS[(parity + recipe.kept(picture.layout)[3]) % 2]
        picture = framed(picture, recipe)
        if not side and any(shift):
            picture = moved_back(picture, shift, recipe.size)
        return thumbnail(picture, self._grid, rows)

    def _weave(self, nearby: list[TimedPicture], wanted: TimedPicture) -> TimedPicture:
        nearby = list(dict.fromkeys(nearby))
        goals = [self._thumbnail(1, wanted.source.load(), parity, self.shift) for parity in (0, 1)]
        fields = [[self._thumbnail(0, each.source.load(), parity, self.shift) for each in nearby] for parity in (0, 1)]
        top, bottom = scan.match_fields(fields, goals)
        return nearby[top] if top == bottom else replace(nearby[top], bottom=nearby[bottom].source)
