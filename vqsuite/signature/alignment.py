"""Alignment against a signature, whose marks stand in for the reference's pictures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vqsuite.align import calibration, fields
from vqsuite.align.alignment import Alignment, FramePair
from vqsuite.align.colours import Treatment, treatments
from vqsuite.align.conform import Conformer, Recipe
from vqsuite.align.framing import Keeps, find_bars, trims
from vqsuite.align.options import AlignOptions
from vqsuite.align.pairing import ShotPair
from vqsuite.align.thumbnail import Grid, Thumbnail, levels
from vqsuite.align.timeline import Lookahead
from vqsuite.align.track import Shot
from vqsuite.errors import InputError, UsageError
from vqsuite.events import Event
from vqsuite.frame import FeatureFrame, Frame
from vqsuite.media.clip import Clip
from vqsuite.media.picture import Picture
from vqsuite.signature.reader import SignatureReader
from vqsuite.signature.signing import as_picture, profiles

_CLEAR_GAIN = 0.7


class SignatureAlignment(Alignment):
    """The reference frames of its pairs hold the features of ``metrics``, and no pixels.

    The features cannot be converted, so only the distorted clip ever is.
    """

    def __init__(self, clips: list[Clip], options: AlignOptions, threads: int, metrics: Iterable[str]) -> None:
        if options.align == "full":
            raise UsageError("--align full needs the master's pixels, which a signature does not hold")
        for key in options.inputs or ():
            if key.lower().startswith("reference."):
                raise UsageError(f"a signature's master cannot be read anew; give {key} to `vqs extract`")
        super().__init__(clips, options, threads)
        reader = clips[1].reader
        assert isinstance(reader, SignatureReader)
        self._head, self._close_file = reader.head, reader.close_file
        head = reader.head
        if head.format.transfer == "linear" and clips[0].layout.transfer != "linear":
            raise InputError("the signature is of linear light, and the distorted clip is not; that needs the master")
        self._streams = {name: Lookahead(reader.features(name)) for name in metrics}
        self._calibrator = calibration.MeansCalibrator(head.format)
        self._log.add(*reader.master_events)

    def close(self) -> None:
        super().close()
        self._close_file()

    def facts(self) -> list[dict[str, Any]]:
        ours, theirs = super().facts()
        return [ours, theirs | {"master": self._head.master}]

    def _conform(self, shots: ShotPair, conformers: list[Conformer]) -> FramePair:
        format, position = self._head.format, shots[1].index
        made = conformers[0].frame(fields.load(shots[0], conformers[0].recipe.deinterlace))
        frame = Frame(made.planes, format, made.index, coding=made.coding)  # a matrix that was only assumed may differ
        cells, *lines = shots[1].stored.load().planes
        if self._inspector and self._inspector.wants(position):
            ours = levels(as_picture(frame), self._head.grid)
            if self._inspector.related(position, Thumbnail.of(ours), Thumbnail.of(cells)):
                self._calibrator.add_cells(ours, cells)
        if len(lines) == 2:
            self._calibrator.add_lines(profiles(as_picture(frame)), [line[0] for line in lines])
            if found := self._found():
                self._shift = found.right, found.down
        features = {}
        for name, stream in self._streams.items():
            while (ahead := stream.peek(1)) and ahead[0][0] <= position:
                if (held := next(stream))[0] == position:
                    features[name] = held[1]
        return frame, FeatureFrame(format, position, features)

    def numbers(self, start: int = 0) -> Iterator[tuple[int, int]]:
        return ((ours.index, theirs.index) for ours, theirs in self.pairs(start) if theirs)

    def _keeps(self) -> Keeps:
        return find_bars((self.tracks[0], self.tracks[1]), self._survey_frames, sides=1)

    def _shows_fields(self, side: int) -> bool | None:
        return self._head.fields if side else super()._shows_fields(side)

    def _field_orders(self) -> list[str | None]:
        orders = super()._field_orders()
        if orders[1]:
            raise InputError(
                "the signature's master is interlaced and would have to be deinterlaced for this delivery; use the "
                "master, or extract with --scan progressive to compare the frames as they are"
            )
        return orders

    def _grid(self, size: tuple[int, int]) -> Grid:
        return self._head.grid

    def _thumbnail(self, side: int, picture: Picture, recipe: Recipe, rows: slice) -> Thumbnail:
        return Thumbnail.of(picture.planes[0]) if side else super()._thumbnail(side, picture, recipe, rows)

    def _treatment(self, recipes: tuple[Recipe, Recipe], shots: Lookahead[ShotPair]) -> Treatment:
        layouts = self.clips[0].layout, self.clips[1].layout
        keeps = [recipes[0].keep, *(ours for ours, theirs in trims(*layouts) if not (theirs or recipes[0].keep))]
        choices = [
            choice
            for keep in keeps
            for choice in treatments(layouts, (replace(recipes[0], keep=keep), recipes[1]), self.rates[1])
        ]
        if len(choices) == 1 or (sample := next(self._samples(shots), None)) is None:
            return choices[0]
        found = [self._error(choice, *sample) for choice in choices]
        margin = 0.95 if layouts[0].rgb or keeps[1:] else _CLEAR_GAIN
        return choices[found.index(min(found))] if min(found) < margin * found[0] else choices[0]

    def _error(self, treatment: Treatment, ours: Shot, theirs: Shot) -> float:
        recipe = treatment.recipes[0]
        frame = Conformer(recipe, treatment.format).frame(fields.load(ours, recipe.deinterlace))
        difference = levels(as_picture(frame), self._head.grid) - theirs.stored.load().planes[0]
        return float(np.square(difference).mean()) + 1e-3

    def _found(self) -> calibration.Calibration | None:
        return self._calibrator.result()

    def _findings(self) -> Iterator[Event]:
        if found := self._found():
            yield from calibration.describe(found, self._head.format, corrected=False, hint="")
        if self._inspector:
            yield from self._inspector.warnings(None, enlarged=False)
