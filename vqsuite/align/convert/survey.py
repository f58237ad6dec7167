"""Looks into two clips for their geometry and scan, and so makes their pictures recognisable to the search."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from vqsuite.align.buffer import ClipBuffer
from vqsuite.align.convert import scan
from vqsuite.align.convert.colour import format_change
from vqsuite.align.convert.conform import Recipe, framed
from vqsuite.align.convert.geometry import find_bars
from vqsuite.align.convert.plan import Converter, recipes_for
from vqsuite.align.faults.calibration import Calibrator
from vqsuite.align.log import NAMES, EventLog
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import LazyPicture, Lookahead, ReducedReference, TimedPair, TimedPicture, Weave
from vqsuite.align.thumbnail import Thumbnail, grid_for, moved_back, thumbnail
from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.media.picture import Picture
from vqsuite.media.settings import ROLES

_PULLDOWN = Fraction(5, 4)
_TELLING_ENERGY = 100.0  # squared 8-bit code values; a flatter picture fits every reading of the tags


class Survey:
    """A ``Feed``. Thumbnails undo ``shift``, pixels right and down, as in a pan it would pass for a slip."""

    def __init__(
        self, buffers: list[ClipBuffer], options: AlignOptions, log: EventLog, reduced: ReducedReference | None
    ) -> None:
        self._buffers, self._options, self._log, self._reduced = buffers, options, log, reduced
        self.shift, self.both_fields, self.weaves = [0, 0], False, False
        self.woven: int | None = None
        self.layouts = [buffer.clip.layout for buffer in buffers]
        keeps = find_bars(buffers, sides=1 if reduced else 2) if buffers[1:] else (None, None)
        orders = self._field_orders() if buffers[1:] else [None, None]
        self.recipes = recipes_for(self.layouts, options.scaler, keeps, orders)
        self.rates = buffers[0].rate * (1 + self.both_fields), buffers[-1].rate
        self._grid = reduced.grid if reduced else grid_for(*self.recipes[1].size)

    @property
    def uses_fields(self) -> bool:
        return self.both_fields or self.weaves

    def timed(self, side: int, pictures: Iterable[LazyPicture], quiet: bool = False) -> Iterator[TimedPicture]:
        order, layout, period = self.recipes[side].deinterlace, self.layouts[side], float(1 / self._buffers[side].rate)
        whole = (TimedPicture(lazy, lazy.time) for lazy in pictures)
        for timed in scan.timed_fields(pictures, period, self.both_fields and not side) if order else whole:
            picture = timed.source.load()
            if not quiet and picture.layout is not layout:
                self._log.add(*format_change(side, timed.index, layout, picture.layout))
                layout = picture.layout
            if self._options.by_content and self._buffers[1:]:
                timed.thumbnail = self.thumbnail(side, timed, self.shift)
            del picture
            yield timed

    def thumbnail(self, side: int, timed: TimedPicture, shift: Sequence[int]) -> Thumbnail:
        order = self.recipes[side].deinterlace
        rows = scan.FIELD_ROWS[timed.field ^ (order == "bff")] if order else slice(None)
        return self._thumbnail(side, timed.source.load(), rows, shift)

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

    def converter(self, pairs: Lookahead[TimedPair], threads: int) -> Converter:
        return Converter(self.layouts, self.recipes, self.rates[1], self._samples(pairs), self._reduced, threads)

    def _samples(self, pairs: Lookahead[TimedPair]) -> Iterator[list[Picture]]:
        """The first pair with some contrast, or else the last that was looked at. All stay to be read."""
        ahead: list[TimedPair] = []
        for count in range(1, self._buffers[0].survey_frames, 5):
            if len(ahead := pairs.peek(count)) < count:
                break
            if (ahead[-1][1].thumbnail or thumbnail(ahead[-1][1].source.load(), (8, 8))).energy > _TELLING_ENERGY:
                break
        for pair in ahead[-1:]:
            yield [scan.load(timed, recipe.deinterlace) for timed, recipe in zip(pair, self.recipes, strict=True)]

    def events(self, recipes: Iterable[Recipe]) -> Iterator[Event]:
        """How the pictures are turned, cropped and deinterlaced under the final ``recipes``."""
        for side, (buffer, recipe) in enumerate(zip(self._buffers, recipes, strict=False)):
            name, details = NAMES[side], {"input": ROLES[side]}
            degrees, mirrored = buffer.clip.orientation
            if degrees or mirrored:
                turns = ["mirrored"] * mirrored + [f"rotated {degrees} degrees counter-clockwise"] * bool(degrees)
                yield Event("converted", f"{name}: {' and '.join(turns)}, as a player shows it", details=details)
            for box, why in (buffer.clip.settings.crop, "as asked"), (recipe.keep, "as the other clip lacks the rest"):
                if box:
                    message = "{} is cropped to {}:{}:{}:{}, {}".format(name, *box, why)
                    yield Event("crop", message, details=details | {"box": list(box)})
            if recipe.deinterlace:
                made = "a picture from each field" if self.both_fields and not side else "keeping each first field"
                yield Event("converted", f"{name}: deinterlaced ({recipe.deinterlace}, bwdif), {made}", details=details)

    def _field_orders(self) -> list[str | None]:
        """For each clip, the field order by which to deinterlace it, if that is needed."""
        buffers, reduced = self._buffers, self._reduced
        flags = [each.clip.scan if each.clip.scan in scan.INTERLACED else None for each in buffers]
        ratio, one_height = buffers[0].rate / buffers[1].rate, self.layouts[0].height == self.layouts[1].height
        self.weaves = ratio == _PULLDOWN and self._options.by_content and not flags[1]
        self.woven = 0 if self.weaves else None
        if ratio == 1 / _PULLDOWN and self._options.by_content and flags[1] and not (flags[0] or reduced):
            self.weaves, self.woven = True, 1
        if self.weaves or not any(flags) or (all(flags) and one_height):
            return [None, None]
        # Flags are often wrong: progressive frames travel as interlaced, and fields are coded as frames.
        shown = scan.shows_fields(buffers[0]), reduced.shows_fields if reduced else scan.shows_fields(buffers[1])
        alike = all(shown) and one_height and ratio == 1
        orders = [(flags[side] or flags[1 - side]) if shown[side] and not alike else None for side in (0, 1)]
        if reduced and orders[1]:
            raise InputError(
                "the signature's master is interlaced and would have to be deinterlaced for this delivery; use the "
                "master, or extract with --scan progressive to compare the frames as they are"
            )
        for name, flag, order in zip(NAMES, flags, orders, strict=True):
            if flag and not order:
                why = "the other clip holds fields too" if all(shown) else "its fields show no motion between them"
                self._log.add(Event("assumed", f"{name} is flagged interlaced, but {why}; compared as it is"))
        self.both_fields = bool(orders[0]) and ratio < 0.75 and self._options.align != "index"
        return orders

    def _thumbnail(self, side: int, picture: Picture, rows: slice, shift: Sequence[int]) -> Thumbnail:
        if side and self._reduced:
            return Thumbnail.of(picture.planes[0])
        picture = framed(picture, self.recipes[side])
        if not side and any(shift):
            picture = moved_back(picture, shift, self.recipes[0].size)
        return thumbnail(picture, self._grid, rows)

    def _weave(self, nearby: list[TimedPicture], wanted: TimedPicture) -> TimedPicture:
        nearby, side = list(dict.fromkeys(nearby)), self.woven or 0
        pictures = [framed(each.source.load(), self.recipes[side]) for each in nearby]
        goals = [self._thumbnail(1 - side, wanted.source.load(), rows, self.shift) for rows in scan.FIELD_ROWS]
        top, bottom = scan.match_fields(pictures, goals, self._grid)
        return nearby[top] if top == bottom else replace(nearby[top], bottom=nearby[bottom].source)
