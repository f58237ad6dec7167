"""The steps that make one plane of a converted frame, and the frame that takes them only when it is read."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from vqsuite.align.convert.taps import Axis
from vqsuite.frame import Format, Frame
from vqsuite.media.picture import Picture, Planes
from vqsuite.media.unpack import samples

SCALERS = {
    "bicubic": Interpolation.BICUBIC,
    "bilinear": Interpolation.BILINEAR,
    "lanczos": Interpolation.LANCZOS,
    "spline": Interpolation.SPLINE,
    "area": Interpolation.AREA,
    "nearest": Interpolation.POINT,
}
_SPARE_PLANES = 8
_ALIGNMENT = 64  # bytes

Make = Callable[[Planes], Planes]


class ConvertedFrame(Frame):
    """Its luma is made when that is first read, and its chroma likewise, by the thread that reads it."""

    __slots__ = ("_made", "_makers", "_making", "_source")

    def __init__(self, picture: Picture, format: Format, luma: Make, chroma: Make) -> None:
        self.format, self.index, self.position, self.coding = format, picture.index, picture.index, picture.coding
        self._views, self._locks = {}, {}
        self._source, self._makers = picture.planes, (luma, chroma)
        self._made: list[Planes | None] = [None, None]
        self._making = threading.Lock(), threading.Lock()

    @property
    def y(self) -> np.ndarray:
        return self._part(0)[0]

    def __getattr__(self, name: str) -> Planes:
        """Python comes here for ``planes`` only until that is set."""
        if name != "planes":
            raise AttributeError(f"'Frame' object has no attribute {name!r}")
        self.planes = self._part(0) + self._part(1)
        self._source = ()
        return self.planes

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Frame, coding=self.coding, position=self.position), (self.planes, self.format, self.index)

    def _part(self, part: int) -> Planes:
        with self._making[part]:
            if (made := self._made[part]) is None:
                made = tuple(plane.view() for plane in self._makers[part](self._source))
                shapes = self.format.plane_shapes
                if tuple(plane.shape for plane in made) != (shapes[1:] if part else shapes[:1]):
                    raise ValueError(f"a converted picture does not fit its format, {shapes}")
                for plane in made:
                    plane.flags.writeable = False
                self._made[part] = made
            return made


class PlaneMaker:
    """Resamples planes of one shape, and takes their samples to ``sample * gain + offset`` within 0 and ``high``.

    The result is rounded to ``whole`` if that is an integer type and the samples are integers, and is otherwise
    float32. With ``first_field``, the fields are resampled apart, and the top one starts in that row.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        scaler: str,
        levels: tuple[float, float, float],
        whole: type[np.generic] | None = None,
        first_field: int | None = None,
    ) -> None:
        self._axes, self._scaler, self._levels, self._whole = axes, scaler, levels, whole
        down, across = axes
        self._shape, self._copies = (down.made, across.made), down.copies and across.copies
        self._first_field = None if down.copies or min(down.length, down.made) < 2 else first_field
        self._plain = down.centred and across.centred and self._first_field is None and levels[:2] == (1, 0)
        self._parts: list[tuple[slice, slice, Any]] = []
        self._spare: dict[type[np.generic], list[np.ndarray]] = {}
        self._scalers: list[VideoReformatter] = []

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        gain, offset, _ = self._levels
        if self._copies and (gain, offset) == (1, 0):
            return plane[: self._shape[0], : self._shape[1]]
        kind = self._whole if self._whole and plane.dtype.kind == "u" else np.float32
        if self._plain and kind is np.uint8:
            return self._by_ffmpeg(plane)
        from vqsuite.align.convert.resample import widen

        out = self._buffer(kind)
        if self._copies and (plane.dtype, kind) == (np.uint8, np.uint16):
            widen(plane[: self._shape[0], : self._shape[1]], out, int(gain).bit_length() - 1)
        else:
            self._parts = self._parts or self._resamplers()
            for old, new, resample in self._parts:
                resample(plane[old], out[new], self._levels)
        return out

    def _resamplers(self) -> list[tuple[slice, slice, Any]]:
        from vqsuite.align.convert.resample import Resampler

        down, across = self._axes
        if self._first_field is None:
            return [(slice(None), slice(None), Resampler(down, across, self._scaler))]
        parts = []
        for new in (0, 1):
            old = new ^ self._first_field
            origin = (down.origin + new * down.step - old) / 2
            field = Axis((down.length + 1 - old) // 2, (down.made + 1 - new) // 2, origin, down.step)
            parts.append((slice(old, None, 2), slice(new, None, 2), Resampler(field, across, self._scaler)))
        return parts

    def _by_ffmpeg(self, plane: np.ndarray) -> np.ndarray:
        """At 8 bits the way of rounding shows in a score, so these are FFmpeg's own bits."""
        frame = av.VideoFrame(plane.shape[1], plane.shape[0], "gray")  # the scaler reads past the ends of rows
        samples(frame.planes[0], np.uint8)[:] = plane
        scaler = _take(self._scalers, VideoReformatter)
        method = SCALERS[self._scaler] | Interpolation.ACCURATE_RND | Interpolation.BITEXACT
        scaled = scaler.reformat(frame, self._shape[1], self._shape[0], interpolation=method, threads=1)
        self._scalers.append(scaler)
        return samples(scaled.planes[0], np.uint8)

    def _buffer(self, kind: type[np.generic]) -> np.ndarray:
        """Memory that is used again once its last view is gone, since fresh pages cost more than filling them."""
        size = self._shape[0] * self._shape[1]
        spare = self._spare.setdefault(kind, [])
        block = _take(spare, lambda: np.empty(size * np.dtype(kind).itemsize + _ALIGNMENT, np.uint8))
        lent = np.frombuffer(block.data, kind, size, -block.ctypes.data % _ALIGNMENT)
        weakref.finalize(lent, _keep, spare, block).atexit = False
        return lent.reshape(self._shape)


def _take(spare: list[Any], make: Callable[[], Any]) -> Any:
    try:
        return spare.pop()
    except IndexError:
        return make()


def _keep(spare: list[np.ndarray], block: np.ndarray) -> None:
    if len(spare) < _SPARE_PLANES:
        spare.append(block)
