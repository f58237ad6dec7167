"""Brings a picture into the format of the run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from vqsuite.align.convert.planes import SCALERS, ConvertedFrame, PlaneMaker
from vqsuite.align.convert.taps import Axis
from vqsuite.frame import Format, Frame
from vqsuite.media.picture import Box, Layout, Picture, Planes, crop_planes, resized

__all__ = ["CURVES", "SCALERS", "Conformer", "Recipe", "Siting", "framed"]

Siting = tuple[float, float]
"""Where a chroma sample lies among its luma samples, across and down: 0 on the first, and 1 on the last."""

CURVES = {
    "gamma 2.4": lambda light: light ** np.float32(1 / 2.4),
    "sRGB": lambda light: np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** np.float32(1 / 2.4) - 0.055),
    "BT.709": lambda light: np.where(light < 0.018, 4.5 * light, 1.099 * light ** np.float32(0.45) - 0.099),
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What is done to one clip's pictures, in this order.

    They are deinterlaced with this field order; ``keep`` is cut out of those of ``stored_size``, and in
    proportion out of others; they are scaled to ``size``, while chroma moves from ``siting`` to ``new_siting``,
    field by field if ``by_fields``; their colours are converted, with ``range`` and ``matrix`` standing for
    missing tags and ``curve`` encoding linear light; ``region`` is cut out; and luma becomes (Y - offset) / gain.

    Results store recipes, so a new field needs a default that does as before.
    """

    deinterlace: str | None = None
    woven: bool = False  # some of its pictures are woven from the fields of two frames
    stored_size: tuple[int, int]
    keep: Box | None = None
    size: tuple[int, int]
    scaler: str = "bicubic"
    siting: Siting = (0.5, 0.5)
    new_siting: Siting = (0.5, 0.5)
    by_fields: bool = False
    range: str = "limited"
    matrix: str = "bt709"
    curve: str | None = None
    region: Box | None = None
    gain: float = 1.0
    offset: float = 0.0

    def kept(self, layout: Layout) -> Box:
        """The part to keep of a picture of this layout."""
        if self.keep is None:
            return layout.width, layout.height, 0, 0
        across, down = layout.width / self.stored_size[0], layout.height / self.stored_size[1]
        width, height, left, top = self.keep
        return max(int(width * across), 1), max(int(height * down), 1), int(left * across), int(top * down)

    def facts(self) -> dict[str, Any]:
        """``compared`` is the rectangle of the upright stored picture that metrics see."""
        width, height, left, top = self.keep or (*self.stored_size, 0, 0)
        scaled = (width, height) != self.size
        if self.region:
            across, down = width / self.size[0], height / self.size[1]
            width, height = round(self.region[0] * across), round(self.region[1] * down)
            left, top = left + round(self.region[2] * across), top + round(self.region[3] * down)
        compared = {"left": left, "top": top, "width": width, "height": height}
        return {"deinterlaced": bool(self.deinterlace or self.woven), "scaled": scaled, "compared": compared}


def framed(picture: Picture, recipe: Recipe) -> Picture:
    """For a thumbnail: the part to keep of a picture's luma, or of its R, G and B."""
    if recipe.keep is None:
        return picture
    width, height, left, top = recipe.kept(picture.layout)
    planes = tuple(p[top : top + height, left : left + width] for p in picture.planes[: 1 + 2 * picture.layout.rgb])
    return Picture(planes, resized(picture.layout, width, height), picture.index)


class Conformer:
    """Applies a recipe. A plane is converted when it is first read, and one that needs nothing keeps its memory."""

    def __init__(self, recipe: Recipe, format: Format, threads: int = 1) -> None:
        self.recipe, self.format = recipe, format
        self._route: _Route | None = None

    def frame(self, picture: Picture) -> Frame:
        route, layout = self._route, picture.layout
        if route is None or (route.layout is not layout and route.layout != layout):
            self._route = route = _Route(self.recipe, self.format, layout)
        if route.idle:
            return Frame(picture.planes, self.format, picture.index, coding=picture.coding)
        return ConvertedFrame(picture, self.format, route.luma, route.chroma)


class _Route:
    """The way from pictures of one layout to the format's planes."""

    def __init__(self, recipe: Recipe, format: Format, layout: Layout) -> None:
        self.layout, self._recipe = layout, recipe
        self._target = target = replace(format, width=recipe.size[0], height=recipe.size[1])
        full_range, matrix = (layout.range or recipe.range) == "full", layout.matrix or recipe.matrix
        self._source = source = replace(target, bit_depth=layout.bit_depth, full_range=full_range, matrix=matrix)
        self._box = width, height, left, top = recipe.kept(layout)
        across, down = steps = layout.subsampling or (1, 1)
        self._luma_part = np.s_[top : top + height, left : left + width]
        self._chroma_part = np.s_[
            top // down : -(-(top + height) // down), left // across : -(-(left + width) // across)
        ]
        self._coloured = bool(layout.subsampling and target.subsampling)
        self._remix = self._coloured and not layout.rgb and source.matrix != target.matrix
        # Linear light has no ceiling. Deeper samples of the same range are exact multiples, and stay integers.
        high = math.inf if target.transfer == "linear" and layout.floating else float(target.peak)
        same_levels = (source.bit_depth, source.full_range) == (target.bit_depth, target.full_range)
        exact = same_levels or (source.bit_depth < target.bit_depth and not (source.full_range or target.full_range))
        whole = (np.uint8 if target.bit_depth == 8 else np.uint16) if exact and not self._remix else None
        coded = target if layout.rgb else source
        luma_levels = (*_relevel(coded.luma_levels, target.luma_levels), high)
        chroma_levels = (*_relevel(coded.chroma_levels, target.chroma_levels), high)
        by_fields = (top - top // down) % 2 if recipe.by_fields and height == target.height else None
        chroma_axes = self._axes(steps, target.subsampling or (1, 1))
        self._make_luma = PlaneMaker(self._axes((1, 1), (1, 1)), recipe.scaler, luma_levels, whole)
        self._make_chroma = PlaneMaker(chroma_axes, recipe.scaler, chroma_levels, whole, by_fields)
        self._make_lift = PlaneMaker(self._axes(steps, (1, 1)), recipe.scaler, (1.0, 0.0, math.inf), None, by_fields)
        self._glaring = layout.floating and high < math.inf  # it may hold light above white, which the format cannot
        alike = (width, height, layout.subsampling) == (target.width, target.height, target.subsampling)
        asked = recipe.keep or recipe.region or (recipe.gain, recipe.offset) != (1, 0) or layout.rgb or self._remix
        asked = asked or self._glaring
        self.idle = alike and same_levels and not asked and all(axis.copies for axis in chroma_axes)

    def luma(self, planes: Planes) -> Planes:
        recipe = self._recipe
        planes = self._within_white(planes)
        luma = self._make_luma(self._from_rgb(planes, [0])[0] if self.layout.rgb else planes[0][self._luma_part])
        if self._remix:
            neutral, span = self._source.chroma_levels
            weights, peak = self._change[0, 1:] * self._target.luma_levels[1] / span, self._target.peak
            lift = self._make_lift(_mix(self._chroma_of(planes), weights, peak - neutral * weights.sum()))
            luma = np.add(lift, luma, dtype=np.float32)  # the lift is raised by the peak, to stay above 0
            luma -= np.float32(peak)
            luma.clip(0, peak, out=luma)
        if recipe.region:
            luma = crop_planes((luma,), None, recipe.region)[0]
        if (recipe.gain, recipe.offset) != (1, 0):
            luma = _mix([luma], [1 / recipe.gain], -recipe.offset / recipe.gain)
        return (luma,)

    def chroma(self, planes: Planes) -> Planes:
        target, region = self._target, self._recipe.region
        if not target.subsampling:
            return ()
        if not self._coloured:
            kind = np.uint8 if target.bit_depth == 8 else np.uint16
            chroma = (np.full(target.plane_shapes[1], target.chroma_levels[0], kind),) * 2
        else:
            given = self._from_rgb(self._within_white(planes), [1, 2]) if self.layout.rgb else self._chroma_of(planes)
            if self._remix:  # grey stays grey under every matrix, so the new chroma depends on the old chroma alone
                neutral, peak = self._source.chroma_levels[0], self._source.peak
                given = [_mix(given, row, neutral * (1 - row.sum())).clip(0, peak) for row in self._change[1:, 1:]]
            chroma = self._make_chroma(given[0]), self._make_chroma(given[1])
        return crop_planes((chroma[0], *chroma), target.subsampling, region)[1:] if region else chroma

    @property
    def _change(self) -> np.ndarray:
        return _to_ycbcr(self._target.matrix) @ np.linalg.inv(_to_ycbcr(self._source.matrix))

    def _within_white(self, planes: Planes) -> Planes:
        return tuple(np.minimum(plane, self._source.peak) for plane in planes) if self._glaring else planes

    def _chroma_of(self, planes: Planes) -> list[np.ndarray]:
        return [plane[self._chroma_part] for plane in planes[1:]]

    def _from_rgb(self, planes: Planes, wanted: list[int]) -> list[np.ndarray]:
        """Some of Y, Cb and Cr, at the target's levels but not yet at its size."""
        target, (black, span) = self._target, self._source.luma_levels
        given = [plane[self._luma_part] for plane in planes]
        if self._recipe.curve:
            curve = CURVES[self._recipe.curve]
            given, black, span = [curve(_mix([p], [1 / span], -black / span).clip(0, 1)) for p in given], 0, 1
        made = []
        for plane in wanted:
            base, reach = target.chroma_levels if plane else target.luma_levels
            weights = _to_ycbcr(target.matrix)[plane] * reach / span
            made.append(_mix(given, weights, base - black * weights.sum()))
        return made if self._source.full_range else [plane.clip(0, target.peak, out=plane) for plane in made]

    def _axes(self, steps: tuple[int, int], new_steps: tuple[int, int]) -> list[Axis]:
        """Down and across, from samples that lie ``steps`` luma samples apart to those ``new_steps`` apart."""
        recipe, axes = self._recipe, []
        for at in (1, 0):
            length, start, size, old, new = self._box[at], self._box[at + 2], recipe.size[at], steps[at], new_steps[at]
            place = start % old + (0.5 + recipe.new_siting[at] * (new - 1)) * length / size
            origin = (place - 0.5 - recipe.siting[at] * (old - 1)) / old
            axes.append(Axis(-(-(start % old + length) // old), -(-size // new), origin, new * length / (old * size)))
        return axes


@cache
def _to_ycbcr(matrix: str) -> np.ndarray:
    from vqsuite.kernels.display import rgb_to_ycbcr

    return rgb_to_ycbcr(matrix)


def _mix(planes: Iterable[np.ndarray], weights: Iterable[float], base: float) -> np.ndarray:
    terms = (np.multiply(p, np.float32(weight), dtype=np.float32) for p, weight in zip(planes, weights, strict=True))
    out = next(terms)
    out += np.float32(base)
    for term in terms:
        out += term
    return np.asarray(out)


def _relevel(source: tuple[float, float], target: tuple[float, float]) -> tuple[float, float]:
    """The gain and offset between two pairs of a base and a span."""
    gain = target[1] / source[1]
    return gain, target[0] - source[0] * gain
