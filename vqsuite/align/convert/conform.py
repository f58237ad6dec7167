"""Brings a picture into the format of the run."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from vqsuite.frame import Format, Frame
from vqsuite.media.picture import Box, Picture, Planes, crop, crop_planes
from vqsuite.media.unpack import samples

SCALERS = {
    "bicubic": Interpolation.BICUBIC,
    "bilinear": Interpolation.BILINEAR,
    "lanczos": Interpolation.LANCZOS,
    "spline": Interpolation.SPLINE,
    "area": Interpolation.AREA,
    "nearest": Interpolation.POINT,
}
CURVES = {
    "gamma 2.4": lambda light: light ** np.float32(1 / 2.4),
    "sRGB": lambda light: np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** np.float32(1 / 2.4) - 0.055),
    "BT.709": lambda light: np.where(light < 0.018, 4.5 * light, 1.099 * light ** np.float32(0.45) - 0.099),
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What is done to one clip's pictures, in this order.

    They are deinterlaced with this field order; ``keep`` is cut out of those of ``stored_size``, and in
    proportion out of others; they are scaled to ``size``; their colours are converted, with ``range`` and
    ``matrix`` standing for missing tags and ``curve`` encoding linear light; ``region`` is cut out; and luma
    becomes (Y - offset) / gain.
    """

    deinterlace: str | None = None
    stored_size: tuple[int, int]
    keep: Box | None = None
    size: tuple[int, int]
    scaler: str = "bicubic"
    range: str = "limited"
    matrix: str = "bt709"
    curve: str | None = None
    region: Box | None = None
    gain: float = 1.0
    offset: float = 0.0

    def facts(self) -> dict[str, Any]:
        """``compared`` is the rectangle of the upright stored picture that metrics see."""
        width, height, left, top = self.keep or (*self.stored_size, 0, 0)
        scaled = (width, height) != self.size
        if self.region:
            across, down = width / self.size[0], height / self.size[1]
            width, height = round(self.region[0] * across), round(self.region[1] * down)
            left, top = left + round(self.region[2] * across), top + round(self.region[3] * down)
        compared = {"left": left, "top": top, "width": width, "height": height}
        return {"deinterlaced": bool(self.deinterlace), "scaled": scaled, "compared": compared}


def framed(picture: Picture, recipe: Recipe) -> Picture:
    """The part to keep of a picture."""
    if recipe.keep is None:
        return picture
    across, down = picture.layout.width / recipe.stored_size[0], picture.layout.height / recipe.stored_size[1]
    width, height, left, top = recipe.keep
    return crop(picture, (max(int(width * across), 1), max(int(height * down), 1), int(left * across), int(top * down)))


class Conformer:
    """Applies a recipe. A picture that needs nothing keeps its memory."""

    def __init__(self, recipe: Recipe, format: Format, threads: int = 1) -> None:
        self.recipe, self.format, self._threads = recipe, format, threads
        self._whole = replace(format, width=recipe.size[0], height=recipe.size[1])
        self._scalers: dict[tuple[object, ...], VideoReformatter] = {}

    def frame(self, picture: Picture) -> Frame:
        recipe = self.recipe
        picture = framed(picture, recipe)
        layout = picture.layout
        source = replace(
            self._whole,
            bit_depth=layout.bit_depth,
            full_range=(layout.range or recipe.range) == "full",
            matrix=layout.matrix or recipe.matrix,
        )
        planes = self._from_rgb(picture.planes, source) if layout.rgb else self._from_ycbcr(picture.planes, source)
        if recipe.region:
            planes = crop_planes(planes, self.format.subsampling, recipe.region)
        if (recipe.gain, recipe.offset) != (1, 0):
            planes = (_affine(planes[0], 1 / recipe.gain, -recipe.offset / recipe.gain), *planes[1:])
        return Frame(planes, self.format, picture.index, coding=picture.coding)

    def _from_rgb(self, planes: Planes, source: Format) -> Planes:
        target = self._whole
        black, span = source.luma_levels
        unit = np.array([self._resize(plane, target.plane_shapes[0], source.peak) for plane in planes], np.float32)
        unit -= black
        unit /= span
        if self.recipe.curve:
            unit = CURVES[self.recipe.curve](unit.clip(0, 1))
        levels = (target.luma_levels, target.chroma_levels, target.chroma_levels)
        return tuple(
            self._resize(_mix(unit, weights * span, base), shape, target.peak)
            for weights, (base, span), shape in zip(_to_ycbcr(target.matrix), levels, target.plane_shapes, strict=False)
        )

    def _from_ycbcr(self, planes: Planes, source: Format) -> Planes:
        target = self._whole
        if source.bit_depth < target.bit_depth and not source.full_range:  # exact, and scaling then rounds less
            factor = np.uint16(1 << target.bit_depth - source.bit_depth)
            planes, source = tuple(plane * factor for plane in planes), replace(source, bit_depth=target.bit_depth)
        shapes = target.plane_shapes
        luma = self._resize(planes[0], shapes[0], source.peak)
        chroma = [self._resize(plane, shape, source.peak) for plane, shape in zip(planes[1:], shapes[1:], strict=False)]
        if chroma and source.matrix != target.matrix:
            luma, chroma = self._rematrix(luma, chroma, source)
        if (source.bit_depth, source.full_range) != (target.bit_depth, target.full_range):
            luma = _relevel(luma, source.luma_levels, target.luma_levels, target.peak)
            chroma = [_relevel(plane, source.chroma_levels, target.chroma_levels, target.peak) for plane in chroma]
        neutral = [np.full(shape, target.chroma_levels[0], luma.dtype) for shape in shapes[1 + len(chroma) :]]
        return (luma, *chroma, *neutral)

    def _rematrix(
        self, luma: np.ndarray, chroma: list[np.ndarray], source: Format
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Grey stays grey under every matrix, so the new chroma depends on the old chroma alone."""
        change = _to_ycbcr(self._whole.matrix) @ np.linalg.inv(_to_ycbcr(source.matrix))
        neutral, span = source.chroma_levels
        colour = np.array(chroma, np.float32) - np.float32(neutral)
        lift = _mix(colour, change[0, 1:] * source.luma_levels[1] / span, neutral)
        luma = self._resize(lift, luma.shape, source.peak) + luma.astype(np.float32) - np.float32(neutral)
        return luma.clip(0, source.peak), [_mix(colour, row, neutral).clip(0, source.peak) for row in change[1:, 1:]]

    def _resize(self, plane: np.ndarray, shape: tuple[int, ...], peak: int) -> np.ndarray:
        """By FFmpeg's scaler, in the plane's own type."""
        if plane.shape == shape:
            return plane
        if plane.dtype == np.float32:
            factor = 65536 // (peak + 1)
            whole = np.rint(plane * factor).clip(0, 65535).astype(np.uint16)
            return _affine(self._resize(whole, shape, peak * factor), 1 / factor, 0)
        name = "gray" if plane.dtype == np.uint8 else "gray16le"
        frame = av.VideoFrame(plane.shape[1], plane.shape[0], name)  # the scaler reads past the ends of rows
        samples(frame.planes[0], plane.dtype)[:] = plane
        scaler = self._scalers.setdefault((plane.shape, shape, name), VideoReformatter())
        method = SCALERS[self.recipe.scaler] | Interpolation.ACCURATE_RND | Interpolation.BITEXACT
        scaled = scaler.reformat(frame, shape[1], shape[0], interpolation=method, threads=self._threads)
        out = samples(scaled.planes[0], plane.dtype)
        return out if peak in (255, 65535) else np.minimum(out, peak, out=out)


@cache
def _to_ycbcr(matrix: str) -> np.ndarray:
    from vqsuite.kernels.display import rgb_to_ycbcr

    return rgb_to_ycbcr(matrix)


def _mix(planes: np.ndarray, weights: np.ndarray, base: float) -> np.ndarray:
    out = _affine(planes[0], weights[0], base)
    for plane, weight in zip(planes[1:], weights[1:], strict=True):
        out += plane * np.float32(weight)
    return out


def _affine(plane: np.ndarray, gain: float, offset: float) -> np.ndarray:
    out = np.multiply(plane, np.float32(gain), dtype=np.float32)
    if offset:
        out += np.float32(offset)
    return out


def _relevel(plane: np.ndarray, source: tuple[float, float], target: tuple[float, float], peak: int) -> np.ndarray:
    gain = target[1] / source[1]
    out = _affine(plane, gain, target[0] - source[0] * gain)
    return out.clip(0, peak, out=out)
