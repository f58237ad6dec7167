"""The format of a run, and the recipes that bring both clips to it: toward the reference, never degrading it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from vqsuite.align.conform import CURVES, Recipe
from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.frame import Format
from vqsuite.media.picture import Layout, sampling_name
from vqsuite.media.settings import CHOICES, ROLES

NAMES = ("the distorted clip", "the reference")
_HDR = ("pq", "hlg")


@dataclass(frozen=True)
class Treatment:
    """The format, and a recipe for the distorted clip and one for the reference."""

    format: Format
    recipes: tuple[Recipe, Recipe]


def treatments(layouts: tuple[Layout, Layout], recipes: tuple[Recipe, Recipe], rate: Fraction) -> list[Treatment]:
    """``recipes`` completed with colour. The first converts nothing for a missing tag.

    The others follow convention for what is untagged, and are for the pictures themselves to confirm.
    """
    _check(layouts)
    ours, theirs = layouts
    coded = [layout for layout in (theirs, ours) if not layout.rgb]
    colourful = [layout for layout in coded if layout.subsampling]
    ranges = [next((each.range for each in coded if each.range), "limited" if colourful else "full")] * 2
    by_size = "bt709" if colourful and _is_hd(colourful[0]) else "bt601"
    usual_matrix = "bt2020" if {ours.transfer, theirs.transfer} & set(_HDR) else by_size
    matrices = [next((each.matrix for each in coded if each.matrix), usual_matrix)] * 2
    curves: list[str | None] = [None, None]
    choices = [(ranges, matrices, curves)]
    for side, (layout, partner) in enumerate((layouts, layouts[::-1])):
        if not layout.range and (usual := "limited" if layout.subsampling else "full") != ranges[side]:
            choices += [(_with(r, side, usual), m, c) for r, m, c in choices]
        if layout.subsampling and not (layout.rgb or layout.matrix) and (partner.rgb or partner.matrix):
            others = {"bt601", "bt709"} - {matrices[side]}
            choices += [(r, _with(m, side, other), c) for r, m, c in choices for other in sorted(others)]
        if layout.rgb and layout.transfer == "linear" and partner.transfer != "linear":
            choices = [(r, m, _with(c, side, curve)) for r, m, c in choices for curve in (*CURVES, None)]
    return [_treatment(layouts, recipes, rate, *choice) for choice in choices]


def _with(pair: list, side: int, value: object) -> list:
    return [value if at == side else each for at, each in enumerate(pair)]


def _is_hd(layout: Layout) -> bool:
    return layout.width >= 1280 or layout.height > 576


def _check(layouts: tuple[Layout, Layout]) -> None:
    ours, theirs = (layout.transfer for layout in layouts)
    if ours and theirs and ours != theirs and (ours in _HDR or theirs in _HDR):
        raise InputError(
            f"the distorted clip is {ours.upper()} and the reference {theirs.upper()}, which cannot be compared; "
            "convert one, or correct a wrong tag with --transfer"
        )
    for name, layout in zip(NAMES, layouts, strict=True):
        if layout.matrix and layout.matrix not in CHOICES["matrix"]:
            raise InputError(
                f"{name} is coded as {layout.matrix}, which cannot be converted; "
                "--matrix bt2020 compares the samples as they are"
            )


def _treatment(
    layouts: tuple[Layout, Layout],
    recipes: tuple[Recipe, Recipe],
    rate: Fraction,
    ranges: list[str],
    matrices: list[str],
    curves: list[str | None],
) -> Treatment:
    ours, theirs = layouts
    lead = 0 if theirs.rgb and not ours.rgb else 1  # RGB takes its partner's coding, and loses nothing as floats
    model = layouts[lead]
    linear = ours.transfer == theirs.transfer == "linear"
    transfer = next((each.transfer for each in (theirs, ours) if each.transfer in _HDR), "linear" if linear else "sdr")
    matrix = model.matrix or matrices[lead]
    format = Format(
        width=recipes[1].size[0],
        height=recipes[1].size[1],
        bit_depth=model.bit_depth,
        subsampling=theirs.subsampling,
        full_range=model.rgb or (model.range or ranges[lead]) == "full",
        matrix=matrix,
        transfer=transfer,
        primaries=theirs.primaries or ours.primaries or ("bt2020" if matrix == "bt2020" else "bt709"),
        rate=rate,
    )
    first, second = (replace(recipes[s], range=ranges[s], matrix=matrices[s], curve=curves[s]) for s in (0, 1))
    return Treatment(format, (first, second))


def describe(layouts: tuple[Layout, Layout], treatment: Treatment, alone: bool = False) -> Iterator[Event]:
    """What a treatment converts and assumes. With ``alone``, both layouts are the distorted clip's."""
    format = treatment.format
    for side in (0,) if alone else (0, 1):
        layout, partner, recipe = layouts[side], layouts[1 - side], treatment.recipes[side]
        name, details = NAMES[side], {"input": ROLES[side]}
        changes = list(_changes(layout, recipe, format))
        if changes and not (layout.rgb and partner.rgb and len(changes) == 1 and not alone and side):
            both = layout.rgb and partner.rgb and len(changes) == 1 and not alone
            yield Event("converted", f"{'both clips' if both else name}: {', '.join(changes)}", details=details)
        for tag, taken in _guesses(layout, partner, recipe, format):
            yield Event("assumed", f"{name} has no {tag} tag, and is taken as {taken} (--{tag})", details=details)
        if layout.transfer == "linear" and format.transfer != "linear" and not recipe.curve:
            yield Event("assumed", f"{name} is tagged as linear light, but is compared as it is", details=details)
    ours, theirs = (layout.primaries for layout in layouts)
    if ours and theirs and ours != theirs:
        message = f"the primaries differ, {ours} against the reference's {theirs}; colours are compared as they are"
        yield Event("assumed", message)


def _changes(layout: Layout, recipe: Recipe, format: Format) -> Iterator[str]:
    size = recipe.keep[:2] if recipe.keep else (layout.width, layout.height)
    range = "full" if format.full_range else "limited"
    if size != recipe.size:
        yield "scaled from {}x{} to {}x{} ({})".format(*size, *recipe.size, recipe.scaler)
    if recipe.curve:
        yield f"linear light encoded by {recipe.curve}"
    if layout.rgb:
        yield f"RGB to {range}-range {format.matrix} {sampling_name(format.subsampling)}, unrounded"
    else:
        if layout.subsampling != format.subsampling:
            yield f"{layout.sampling} to {sampling_name(format.subsampling)}"
        if layout.subsampling and format.subsampling and (layout.matrix or recipe.matrix) != format.matrix:
            yield f"matrix {layout.matrix or recipe.matrix} to {format.matrix}"
        if (layout.range or recipe.range) != range:
            yield f"{layout.range or recipe.range} to {range} range"
    if layout.bit_depth != format.bit_depth:
        yield f"{layout.bit_depth} to {format.bit_depth} bits"
    if layout.alpha:
        yield "alpha ignored"


def _guesses(layout: Layout, partner: Layout, recipe: Recipe, format: Format) -> Iterator[tuple[str, str]]:
    """The missing tags on which the numbers depend."""
    if not layout.range and partner.range and (partner.range, recipe.range) != ("limited", "limited"):
        yield "range", recipe.range
    coloured = layout.subsampling and not layout.rgb
    if coloured and not layout.matrix and (partner.rgb or partner.matrix not in (None, recipe.matrix)):
        yield "matrix", recipe.matrix
    if not layout.transfer and format.hdr:
        yield "transfer", f"{format.transfer.upper()}, like its partner"
