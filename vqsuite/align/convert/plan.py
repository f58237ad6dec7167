"""The one planner of conversions. Where the files leave open how they relate, the pictures decide."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import numpy as np

from vqsuite.align.convert import scan
from vqsuite.align.convert.colour import Conversion, conversions, describe
from vqsuite.align.convert.conform import Conformer, Recipe
from vqsuite.align.convert.rectangles import Keeps
from vqsuite.align.convert.siting import sitings
from vqsuite.align.log import NAMES
from vqsuite.align.pictures import FramePair, ReducedReference, TimedPair
from vqsuite.align.thumbnail import frame_levels, grid_for
from vqsuite.events import Event
from vqsuite.frame import Frame
from vqsuite.media.picture import Layout, Picture

_CLEAR_GAIN = 0.7  # another reading of the tags must lower the error to this share
_SLIGHT_GAIN = 0.95  # or to this, where something must be converted one way or another
_MOST_SAMPLES = 4
_OTHER_CURVE = 6.0  # 8-bit code values; no encode moves the mean levels of large areas so far


def recipes_for(
    layouts: Sequence[Layout], scaler: str, keeps: Keeps = (None, None), orders: Sequence[str | None] = (None, None)
) -> tuple[Recipe, Recipe]:
    """The recipes as far as they must be known to recognise a frame: fields, bars and size."""
    sizes = [(each.width, each.height) for each in (layouts[0], layouts[-1])]
    shared = Recipe(stored_size=sizes[1], size=keeps[1][:2] if keeps[1] else sizes[1], scaler=scaler)
    first, second = (replace(shared, deinterlace=orders[s], stored_size=sizes[s], keep=keeps[s]) for s in (0, 1))
    return first, second


class Converter:
    """Does what the tags call for, unless ``samples`` clearly fit something else that they allow.

    Each sample is a picture of each clip at one moment, and none is taken unless there is a choice to make.
    ``as_fields`` is that of a ``FieldPlan``.
    """

    def __init__(
        self,
        layouts: Sequence[Layout],
        recipes: tuple[Recipe, Recipe],
        rate: Fraction,
        samples: Iterable[list[Picture]],
        reduced: ReducedReference | None = None,
        as_fields: bool | None = False,
    ) -> None:
        self.reduced, self._sides = reduced, len(layouts)
        both = layouts[0], layouts[-1]
        by_siting = [conversions(both, each, rate) for each in sitings(both, recipes, as_fields)]
        untagged = by_siting[0][0].format.hdr and not all(each.transfer for each in both)
        rest = iter(samples)
        first = list(islice(rest, 1)) if layouts[1:] and (by_siting[1:] or by_siting[0][1:] or untagged) else []
        choices = by_siting[0]
        if first and by_siting[1:] and not reduced:
            choices = by_siting[_best_siting([each[0] for each in by_siting], first[0])]
        margin = _SLIGHT_GAIN if both[0].rgb or both[1].rgb else _CLEAR_GAIN
        self.use(self._best(choices, chain(first, rest), margin) if first and choices[1:] else choices[0])
        self.events = list(describe(both, self.conversion, alone=not layouts[1:]))
        if untagged and first:
            self.events += self._other_curve(both, first[0])

    def use(self, conversion: Conversion) -> None:
        self.conversion = conversion
        self._conformers = [Conformer(recipe, conversion.format) for recipe in conversion.recipes]

    def facts(self) -> list[dict[str, Any]]:
        """For each clip, what is done to its pictures."""
        return [recipe.facts() for recipe in self.conversion.recipes[: self._sides]]

    def frames(self, pair: TimedPair) -> FramePair:
        distorted, reference = self.conversion.recipes
        first = scan.load(pair[0], distorted.deinterlace)
        return self.convert([first, scan.load(pair[1], reference.deinterlace)] if self._sides == 2 else [first])

    def convert(self, pictures: list[Picture]) -> FramePair:
        if reduced := self.reduced:
            made = self._conformers[0].frame(pictures[0])
            made.format = reduced.format  # it may differ in a matrix that was only assumed
            return made, reduced.frame(pictures[1].index)
        return self._conformers[0].frame(pictures[0]), self._conformers[1].frame(pictures[1]) if pictures[1:] else None

    def _best(self, choices: list[Conversion], samples: Iterable[list[Picture]], margin: float) -> Conversion:
        """By the first sample that tells the choices apart. A grey scene fits every matrix."""
        totals = np.zeros(len(choices))
        for sample in islice(samples, _MOST_SAMPLES):
            errors = np.array([self._level_error(choice, sample) for choice in choices])
            totals += errors / errors.min()
            if errors.min() < _CLEAR_GAIN * np.sort(errors)[1]:
                return choices[int(errors.argmin())]
        return choices[_choose(totals.tolist(), margin)]

    def _level_error(self, conversion: Conversion, sample: list[Picture]) -> float:
        """The mean squared error of large cells' means, on the 8-bit scale, in all the planes that there are."""
        from vqsuite.align.kernels import cell_means

        format, frames = conversion.format, _frames(conversion, sample)
        if self.reduced:
            return float(np.square(frame_levels(next(frames), self.reduced.grid) - sample[1].planes[0]).mean()) + 1e-3
        grid, scale = grid_for(format.width, format.height, 256), 219 / format.luma_levels[1]
        planes = zip(*(frame.planes for frame in frames), strict=True)
        return (
            sum(float(np.square((cell_means(a, *grid) - cell_means(b, *grid)) * scale).mean()) for a, b in planes)
            + 0.05
        )

    def _other_curve(self, layouts: tuple[Layout, Layout], sample: list[Picture]) -> Iterator[Event]:
        if self._level_error(self.conversion, sample) > _OTHER_CURVE**2:
            name, curve = NAMES[bool(layouts[0].transfer)], self.conversion.format.transfer.upper()
            message = (
                f"{name} has no transfer tag, and its levels are far from those of its {curve} partner: "
                "it is probably SDR, and then the scores mean nothing"
            )
            yield Event("assumed", message, details={"warning": "transfer"}, severity="warning")


def _choose(errors: list[float], margin: float) -> int:
    return errors.index(min(errors)) if min(errors) < margin * errors[0] else 0


def _frames(conversion: Conversion, sample: list[Picture]) -> Iterator[Frame]:
    return (Conformer(r, conversion.format).frame(p) for r, p in zip(conversion.recipes, sample, strict=True))


def _best_siting(choices: list[Conversion], sample: list[Picture]) -> int:
    errors = [_chroma_error(choice, sample) for choice in choices]
    best = _choose(errors, _SLIGHT_GAIN)
    (usual, reference), chosen = choices[0].recipes, choices[best].recipes[0]
    if chosen.siting == usual.siting:
        return best
    # In a shifted picture, chroma fits the better the further it is moved.
    across, down = (2 * new - old for new, old in zip(chosen.siting, usual.siting, strict=True))
    beyond = replace(choices[best], recipes=(replace(chosen, siting=(across, down)), reference))
    return best if errors[best] < _chroma_error(beyond, sample) else 0


def _chroma_error(conversion: Conversion, sample: list[Picture]) -> float:
    """Of the detail, whatever the levels. An error in the place of chroma leaves its slope in the difference."""
    planes = zip(*(frame.planes[1:] for frame in _frames(conversion, sample)), strict=True)
    return sum(float(np.subtract(distorted, reference, dtype=np.float32).var()) for distorted, reference in planes)
