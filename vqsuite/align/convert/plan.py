"""The one planner of conversions. Where the files leave open how they relate, the pictures decide."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from vqsuite.align.convert import scan
from vqsuite.align.convert.colour import Conversion, conversions, describe
from vqsuite.align.convert.conform import Conformer, Recipe
from vqsuite.align.convert.geometry import Keeps, trims
from vqsuite.align.pictures import FramePair, ReducedReference, TimedPair
from vqsuite.align.thumbnail import frame_levels, grid_for
from vqsuite.frame import Frame
from vqsuite.media.picture import Layout, Picture

_CLEAR_GAIN = 0.7  # another reading of the tags must lower the error to this share
_SLIGHT_GAIN = 0.95  # or to this, where something must be converted one way or another


def recipes_for(
    layouts: Sequence[Layout], scaler: str, keeps: Keeps = (None, None), orders: Sequence[str | None] = (None, None)
) -> tuple[Recipe, Recipe]:
    """The recipes as far as they must be known to recognise a frame: fields, bars and size."""
    sizes = [(each.width, each.height) for each in (layouts[0], layouts[-1])]
    shared = Recipe(stored_size=sizes[1], size=keeps[1][:2] if keeps[1] else sizes[1], scaler=scaler)
    first, second = (replace(shared, deinterlace=orders[s], stored_size=sizes[s], keep=keeps[s]) for s in (0, 1))
    return first, second


class Converter:
    """Does what the tags call for, unless the first of ``samples`` clearly fits something else that they allow."""

    def __init__(
        self,
        layouts: Sequence[Layout],
        recipes: tuple[Recipe, Recipe],
        rate: Fraction,
        samples: Iterable[list[Picture]],
        reduced: ReducedReference | None = None,
        threads: int = 1,
    ) -> None:
        self.reduced, self._threads, self._sides = reduced, threads, len(layouts)
        both, shapes = (layouts[0], layouts[-1]), [recipes]
        if not (recipes[0].keep or recipes[1].keep):
            orders = [recipe.deinterlace for recipe in recipes]
            trimmed = [keeps for keeps in trims(*both) if not (reduced and keeps[1])]
            shapes += [recipes_for(both, recipes[0].scaler, keeps, orders) for keeps in trimmed]
        by_shape = [conversions(both, shape, rate) for shape in shapes]
        sample = next(iter(samples), None) if layouts[1:] and sum(map(len, by_shape)) > 1 else None
        self.use(self._best(by_shape, sample, both[0].rgb or both[1].rgb) if sample else by_shape[0][0])
        self.events = list(describe(both, self.conversion, alone=not layouts[1:]))

    def use(self, conversion: Conversion) -> None:
        self.conversion = conversion
        self._conformers = [Conformer(recipe, conversion.format, self._threads) for recipe in conversion.recipes]

    def facts(self) -> list[dict[str, Any]]:
        """For each clip, what is done to its pictures."""
        return [recipe.facts() for recipe in self.conversion.recipes[: self._sides]]

    def frames(self, pair: TimedPair) -> FramePair:
        recipes = self.conversion.recipes
        return self.convert([scan.load(pair[side], recipes[side].deinterlace) for side in range(self._sides)])

    def convert(self, pictures: list[Picture]) -> FramePair:
        made = self._conformers[0].frame(pictures[0])
        if reduced := self.reduced:  # whose format may differ in a matrix that was only assumed
            return Frame(made.planes, reduced.format, made.index, coding=made.coding), reduced.frame(pictures[1].index)
        return made, self._conformers[1].frame(pictures[1]) if pictures[1:] else None

    def _best(self, by_shape: list[list[Conversion]], sample: list[Picture], rgb: bool) -> Conversion:
        choices = [choice for shape in by_shape for choice in shape]
        if by_shape[1:] and not self.reduced:  # detail tells shapes apart, whatever the colours
            choices = min(by_shape, key=lambda shape: self._error(shape[0], sample, coarse=False))
        found = [self._error(choice, sample, coarse=True) for choice in choices]
        margin = _SLIGHT_GAIN if rgb or (self.reduced and by_shape[1:]) else _CLEAR_GAIN
        return choices[found.index(min(found))] if min(found) < margin * found[0] else choices[0]

    def _error(self, conversion: Conversion, sample: list[Picture], coarse: bool) -> float:
        """The mean squared error of cells' means in all planes that there are, or of luma's detail."""
        from vqsuite.align.kernels import cell_means

        format = conversion.format
        frames = (Conformer(r, format).frame(p) for r, p in zip(conversion.recipes, sample, strict=True))
        if self.reduced:
            return float(np.square(frame_levels(next(frames), self.reduced.grid) - sample[1].planes[0]).mean()) + 1e-3
        differences = [np.subtract(a, b, dtype=np.float32) for a, b in zip(*(f.planes for f in frames), strict=True)]
        if not coarse:
            return float(differences[0].var())
        grid = grid_for(format.width, format.height, 256)
        return sum(float(np.square(cell_means(d, *grid) / format.luma_levels[1]).mean()) for d in differences) + 1e-6
