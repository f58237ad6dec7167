"""Where the files leave open how they relate, the pictures decide."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from vqsuite.align import fields
from vqsuite.align.calibration import Calibration
from vqsuite.align.colours import Treatment, treatments
from vqsuite.align.conform import Conformer, Recipe
from vqsuite.align.framing import trims
from vqsuite.align.pairing import ShotPair
from vqsuite.align.thumbnail import grid_for, thumbnail
from vqsuite.align.timeline import Lookahead
from vqsuite.media.picture import Layout, Picture

_TELLING_ENERGY = 100.0
_CLEAR_GAIN = 0.7  # another reading of the tags must lower the error to this share


def samples_of(pairs: Lookahead[ShotPair], most_frames: int) -> Iterator[ShotPair]:
    """The first pair whose picture has some contrast, or else the last that was looked at. All stay to be read."""
    ahead: list[ShotPair] = []
    for count in range(1, most_frames, 5):
        ahead = pairs.peek(count)
        if len(ahead) < count:
            break
        shot = ahead[-1][1]
        if (shot.thumbnail or thumbnail(shot.stored.load(), (8, 8))).energy > _TELLING_ENERGY:
            break
    yield from ahead[-1:]


def best_treatment(
    layouts: tuple[Layout, Layout],
    recipes: tuple[Recipe, Recipe],
    rate: Fraction,
    samples: Iterator[ShotPair],
    alone: bool,
) -> Treatment:
    """The treatment that the tags call for, unless a sample clearly fits another that they allow."""
    shapes = [recipes]
    if not (recipes[0].keep or recipes[1].keep):
        for ours, theirs in trims(*layouts):
            size = theirs[:2] if theirs else recipes[1].size
            shapes.append((replace(recipes[0], keep=ours, size=size), replace(recipes[1], keep=theirs, size=size)))
    choices = treatments(layouts, recipes, rate)
    if alone or (len(choices) == len(shapes) == 1) or (sample := next(samples, None)) is None:
        return choices[0]
    pictures = [fields.load(shot, recipe.deinterlace) for shot, recipe in zip(sample, recipes, strict=True)]
    if len(shapes) > 1:
        found = [_error(treatments(layouts, shape, rate)[0], pictures, coarse=False) for shape in shapes]
        choices = treatments(layouts, shapes[found.index(min(found))], rate)
    if len(choices) == 1:
        return choices[0]
    found = [_error(choice, pictures, coarse=True) for choice in choices]
    margin = 0.95 if layouts[0].rgb or layouts[1].rgb else _CLEAR_GAIN  # RGB must be converted one way or another
    return choices[found.index(min(found))] if min(found) < margin * found[0] else choices[0]


def _error(treatment: Treatment, pictures: list[Picture], coarse: bool) -> float:
    """The mean squared error in shares of the signal's span: of cells' means in all planes, or of luma's detail."""
    from vqsuite.align.kernels import cell_means

    format = treatment.format
    ours, theirs = (Conformer(r, format).frame(p) for r, p in zip(treatment.recipes, pictures, strict=True))
    differences = [np.subtract(a, b, dtype=np.float32) for a, b in zip(ours.planes, theirs.planes, strict=True)]
    if not coarse:
        return float(differences[0].var())
    grid = grid_for(format.width, format.height, 256)
    return sum(float(np.square(cell_means(d, *grid) / format.luma_levels[1]).mean()) for d in differences) + 1e-6


def corrected(treatment: Treatment, found: Calibration) -> Treatment:
    """``treatment``, with the shift and level faults undone and only the valid region kept."""
    format, (ours, theirs) = treatment.format, treatment.recipes
    if found.level_fault:
        ours = replace(ours, gain=found.gain, offset=found.offset * 2 ** (format.bit_depth - 8))
    width, height, left, top = found.valid
    if (width, height) != (format.width, format.height):
        # Even bounds leave the reference's chroma as it is.
        width, height, left, top = (width - left % 2) & ~1, (height - top % 2) & ~1, left + left % 2, top + top % 2
        ours = replace(ours, region=(width, height, left + found.right, top + found.down))
        theirs = replace(theirs, region=(width, height, left, top))
        format = replace(format, width=width, height=height)
    return Treatment(format, (ours, theirs))
