"""Where each clip's chroma samples lie, and whether they belong to fields."""

from collections.abc import Sequence
from dataclasses import replace

from vqsuite.align.convert.conform import Recipe, Siting
from vqsuite.media.picture import Layout

_CENTRE = (0.5, 0.5)
_SITINGS: dict[str | None, Siting] = {
    "left": (0, 0.5),
    "center": _CENTRE,
    "topleft": (0, 0),
    "top": (0.5, 0),
    "bottomleft": (0, 1),
    "bottom": (0.5, 1),
}


def sitings(
    layouts: Sequence[Layout], recipes: tuple[Recipe, Recipe], as_fields: bool | None
) -> list[tuple[Recipe, Recipe]]:
    """``recipes`` completed with the places of chroma. The first is the usual, and the pictures may prefer another.

    Encoders tag chroma by habit and seldom move it. So along an axis on which both clips sample it alike, it is
    first taken to lie as the reference's does, whatever the tags say.
    """
    steps = [layout.subsampling or (1, 1) for layout in layouts]
    tags = [_SITINGS.get(layout.siting) for layout in layouts]
    alike = [steps[0][at] == steps[1][at] for at in (0, 1)]
    usual = [_CENTRE if all(alike) or layout.range == "full" else _SITINGS["left"] for layout in layouts]
    of_distorted, of_reference = tags[0] or usual[0], tags[1] or (tags[0] if all(alike) else None) or usual[1]
    _, _, *corner = recipes[1].kept(layouts[1])
    # The reference's chroma stays as it is, even where its picture is cut between two chroma samples.
    across, down = (of_reference[at] - corner[at] % steps[1][at] / max(steps[1][at] - 1, 1) for at in (0, 1))
    shared = of_reference[0] if alike[0] else of_distorted[0], of_reference[1] if alike[1] else of_distorted[1]
    declared = all(tags) and any(shared[at] != of_distorted[at] and steps[0][at] > 1 for at in (0, 1))
    resampled = not alike[1] and all(layout.subsampling for layout in layouts)
    ways = [False, True] if as_fields is None and resampled else [bool(as_fields)]
    reference = replace(recipes[1], siting=of_reference, new_siting=(across, down))
    return [
        (replace(recipes[0], siting=siting, new_siting=(across, down), by_fields=by_fields), reference)
        for siting in ([shared, of_distorted] if declared else [shared])
        for by_fields in ways
    ]
