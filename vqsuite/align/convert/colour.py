"""The format of a run, and the recipes that bring both clips to it: toward the reference, never degrading it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from vqsuite.align.convert.conform import CURVES, Recipe
from vqsuite.align.log import NAMES
from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.frame import Format
from vqsuite.media.picture import Layout, sampling_name
from vqsuite.media.settings import CHOICES, ROLES

_HDR = ("pq", "hlg")
_ONE_CURVE = dict.fromkeys(("bt601", "bt2020", "xvycc", "bt1361"), "bt709")  # between black and white


@dataclass(frozen=True)
class Conversion:
    """The format, and a recipe for the distorted clip and one for the reference."""

    format: Format
    recipes: tuple[Recipe, Recipe]


def conversions(layouts: tuple[Layout, Layout], recipes: tuple[Recipe, Recipe], rate: Fraction) -> list[Conversion]:
    """``recipes`` completed with colour. The first converts nothing for a missing tag.

    The others follow convention for what is untagged, and are for the pictures themselves to confirm.
    """
    _check(layouts)
    coded = [layout for layout in layouts[::-1] if not layout.rgb]
    colourful = [layout for layout in coded if layout.subsampling]
    ranges = [next((each.range for each in coded if each.range), "limited" if colourful else "full")] * 2
    by_size = _by_size(colourful[0]) if colourful else "bt601"
    usual_matrix = "bt2020" if any(each.transfer in _HDR for each in layouts) else by_size
    matrices = [next((each.matrix for each in coded if each.matrix), usual_matrix)] * 2
    curves: list[str | None] = [None, None]
    choices = [(ranges, matrices, curves)]
    for side, (layout, partner) in enumerate((layouts, layouts[::-1])):
        if not layout.range and (usual := "limited" if layout.subsampling else "full") != ranges[side]:
            choices += [(_with(r, side, usual), m, c) for r, m, c in choices]
        if layout.subsampling and partner.subsampling and not (layout.rgb or layout.matrix):
            # Nothing else is tried against Y'CbCr, or a wrong matrix in the other clip would be converted away.
            others = ({"bt601", "bt709"} if partner.rgb else {_by_size(layout)}) - {matrices[side]}
            choices += [(r, _with(m, side, other), c) for r, m, c in choices for other in sorted(others)]
        if layout.rgb and layout.transfer == "linear" and partner.transfer != "linear":
            choices = [(r, m, _with(c, side, curve)) for r, m, c in choices for curve in (*CURVES, None)]
    return [_conversion(layouts, recipes, rate, *choice) for choice in choices]


def _with(pair: list, side: int, value: object) -> list:
    return [value if at == side else each for at, each in enumerate(pair)]


def _by_size(layout: Layout) -> str:
    """The matrix that players assume."""
    return "bt709" if layout.width >= 1280 or layout.height > 608 else "bt601"


def _check(layouts: tuple[Layout, Layout]) -> None:
    distorted, reference = (layout.transfer for layout in layouts)
    if distorted and reference and distorted != reference and (distorted in _HDR or reference in _HDR):
        raise InputError(
            f"the distorted clip is {distorted.upper()} and the reference {reference.upper()}, which cannot be "
            "compared; convert one, or correct a wrong tag with --transfer"
        )
    for name, layout in zip(NAMES, layouts, strict=True):
        if layout.matrix and layout.matrix not in CHOICES["matrix"]:
            raise InputError(
                f"{name} is coded as {layout.matrix}, which cannot be converted; "
                "--matrix bt2020 compares the samples as they are"
            )


def _conversion(
    layouts: tuple[Layout, Layout],
    recipes: tuple[Recipe, Recipe],
    rate: Fraction,
    ranges: list[str],
    matrices: list[str],
    curves: list[str | None],
) -> Conversion:
    distorted, reference = layouts
    lead = 0 if reference.rgb and not distorted.rgb else 1  # RGB takes its partner's coding, losing nothing as floats
    model = layouts[lead]
    linear = distorted.transfer == reference.transfer == "linear"
    transfer = next((each.transfer for each in layouts[::-1] if each.transfer in _HDR), "linear" if linear else "sdr")
    matrix = model.matrix or matrices[lead]
    format = Format(
        width=recipes[1].size[0],
        height=recipes[1].size[1],
        bit_depth=model.bit_depth,
        subsampling=reference.subsampling,
        full_range=model.rgb or (model.range or ranges[lead]) == "full",
        matrix=matrix,
        transfer=transfer,
        primaries=reference.primaries or distorted.primaries or ("bt2020" if matrix == "bt2020" else "bt709"),
        rate=rate,
    )
    first, second = (replace(recipes[s], range=ranges[s], matrix=matrices[s], curve=curves[s]) for s in (0, 1))
    return Conversion(format, (first, second))


def describe(layouts: tuple[Layout, Layout], conversion: Conversion, alone: bool = False) -> Iterator[Event]:
    """What a conversion converts and assumes. With ``alone``, both layouts are the distorted clip's."""
    format = conversion.format
    for side in (0,) if alone else (0, 1):
        layout, partner, recipe = layouts[side], layouts[1 - side], conversion.recipes[side]
        name, details = NAMES[side], {"input": ROLES[side]}
        changes = list(_changes(layout, recipe, format))
        both = not alone and changes == list(_changes(partner, conversion.recipes[1 - side], format))
        if changes and not (both and side):
            yield Event("converted", f"{'both clips' if both else name}: {', '.join(changes)}", details=details)
        for tag, taken in _guesses(layout, partner, recipe, conversion.recipes[1 - side], format):
            yield Event("assumed", f"{name} has no {tag} tag, and is taken as {taken} (--{tag})", details=details)
        if layout.transfer == "linear" and format.transfer != "linear" and not recipe.curve:
            yield Event("assumed", f"{name} is tagged as linear light, but is compared as it is", details=details)
        if layout.floating and format.transfer != "linear":
            yield Event("assumed", f"{name} is floating point; any light above white is clipped", details=details)
    yield from _unconverted(layouts)


def _unconverted(layouts: tuple[Layout, Layout]) -> Iterator[Event]:
    """The tags that differ although the samples are compared as they are."""
    distorted, reference = (each.exact_primaries or each.primaries for each in layouts)
    families = [each.primaries for each in layouts]
    if (
        distorted
        and reference
        and distorted != reference
        and not (families[0] == families[1] in (distorted, reference))
    ):
        what = "white points" if families == ["p3", "p3"] else "primaries"
        message = (
            f"the {what} differ, {distorted} against the reference's {reference}; colours are compared as they are"
        )
        yield Event("assumed", message, details={"tag": "primaries", "distorted": distorted, "reference": reference})
    for tag, what, unlike in (("matrix", "matrices", dict[str, str]()), ("transfer", "transfer curves", _ONE_CURVE)):
        distorted, reference = (getattr(each, f"exact_{tag}") for each in layouts)
        converted = None not in (kinds := {getattr(each, tag) for each in layouts}) and len(kinds) == 2
        if (
            distorted
            and reference
            and not converted
            and unlike.get(distorted, distorted) != unlike.get(reference, reference)
        ):
            message = (
                f"the {what} differ, {distorted} against the reference's {reference}; samples are compared as they are"
            )
            yield Event("assumed", message, details={"tag": tag, "distorted": distorted, "reference": reference})


def _changes(layout: Layout, recipe: Recipe, format: Format) -> Iterator[str]:
    size = recipe.keep[:2] if recipe.keep else (layout.width, layout.height)
    range = "full" if format.full_range else "limited"
    if size != recipe.size:
        yield "scaled from {}x{} to {}x{} ({})".format(*size, *recipe.size, recipe.scaler)
    if recipe.curve:
        yield f"linear light encoded by {recipe.curve}"
    if layout.rgb:
        given = "limited-range RGB" if layout.range == "limited" else "RGB"
        yield f"{given} to {range}-range {format.matrix} {sampling_name(format.subsampling)}, unrounded"
    else:
        if layout.subsampling != format.subsampling:
            yield f"{layout.sampling} to {sampling_name(format.subsampling)}" + " by fields" * recipe.by_fields
        elif recipe.siting != recipe.new_siting and layout.siting and not recipe.keep and size == recipe.size:
            yield "chroma moved to the reference's siting"
        if layout.subsampling and format.subsampling and (layout.matrix or recipe.matrix) != format.matrix:
            yield f"matrix {layout.matrix or recipe.matrix} to {format.matrix}"
        if (layout.range or recipe.range) != range:
            yield f"{layout.range or recipe.range} to {range} range"
    if layout.bit_depth != format.bit_depth:
        yield f"{layout.bit_depth} to {format.bit_depth} bits"
    if layout.alpha:
        yield "alpha ignored"


def _guesses(
    layout: Layout, partner: Layout, recipe: Recipe, partners: Recipe, format: Format
) -> Iterator[tuple[str, str]]:
    """The missing tags on which the numbers depend."""
    if not layout.range and partner.range and (partner.range, recipe.range) != ("limited", "limited"):
        yield "range", recipe.range
    coloured = layout.subsampling and not layout.rgb
    if coloured and not layout.matrix and (partner.rgb or (partner.matrix or partners.matrix) != recipe.matrix):
        yield "matrix", recipe.matrix
    if not layout.transfer and format.hdr:
        yield "transfer", f"{format.transfer.upper()}, like its partner"


def format_change(side: int, index: int, old: Layout, new: Layout) -> Iterator[Event]:
    """The event, if any, for a clip whose pictures change their layout."""
    if new.transfer != old.transfer and {new.transfer, old.transfer} & {"pq", "hlg"} and new.transfer:
        raise InputError(f"{NAMES[side]} changes between SDR and HDR at its frame {index}; --frames stops before it")
    before, after = ([f"{each.width}x{each.height}", each.pixel_format, each.range, each.matrix] for each in (old, new))
    if changes := [f"{a or 'untagged'} to {b or 'untagged'}" for a, b in zip(before, after, strict=True) if a != b]:
        message = f"{NAMES[side]} changes from {', '.join(changes)} at its frame {index}; converted back"
        yield Event("converted", message, None if side else index, details={"input": ROLES[side]})
