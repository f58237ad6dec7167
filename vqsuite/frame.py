"""A picture as metrics receive it."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from vqsuite.coding import Coding

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Format:
    """What the samples of a frame mean. Missing tags have been resolved, so no field is unknown.

    ``subsampling`` is the number of luma samples to one chroma sample, (across, down): (2, 2) for 4:2:0.
    It is None for grey pictures, which have one plane.
    ``matrix`` is bt601, bt709, bt2020, smpte240m or fcc. ``transfer`` is sdr, pq, hlg or linear.
    ``primaries`` is bt709, bt601-625, bt601-525, bt2020 or p3. ``rate`` is in frames a second.
    """

    width: int
    height: int
    bit_depth: int = 8
    subsampling: tuple[int, int] | None = (2, 2)
    full_range: bool = False
    matrix: str = "bt709"
    transfer: str = "sdr"
    primaries: str = "bt709"
    rate: Fraction = Fraction(25)

    @property
    def peak(self) -> int:
        """The largest code value."""
        return (1 << self.bit_depth) - 1

    @property
    def hdr(self) -> bool:
        """Whether the transfer is PQ or HLG."""
        return self.transfer in ("pq", "hlg")

    @property
    def luma_levels(self) -> tuple[float, float]:
        """The code value of black, and the distance from there to nominal white."""
        step = 2.0 ** (self.bit_depth - 8)
        return (0.0, float(self.peak)) if self.full_range else (16 * step, 219 * step)

    @property
    def chroma_levels(self) -> tuple[float, float]:
        """The code value of neutral, and the distance from Cb = -0.5 to Cb = +0.5."""
        step = 2.0 ** (self.bit_depth - 8)
        return 128 * step, float(self.peak) if self.full_range else 224 * step

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """(rows, columns) of each plane."""
        luma = (self.height, self.width)
        if self.subsampling is None:
            return (luma,)
        across, down = self.subsampling
        chroma = (-(-self.height // down), -(-self.width // across))
        return luma, chroma, chroma


def read_only(value: Any) -> Any:
    """``value`` with views that cannot be written in place of its arrays, also inside containers."""
    if hasattr(value, "setflags") and value.shape:
        value = value.view()
        value.setflags(write=False)
    elif isinstance(value, tuple) and hasattr(value, "_make"):
        value = value._make(map(read_only, value))
    elif type(value) in (tuple, list):
        value = type(value)(map(read_only, value))
    elif type(value) is dict:
        value = {key: read_only(item) for key, item in value.items()}
    elif is_dataclass(value) and not isinstance(value, type) and hasattr(value, "__dict__"):
        value = copy.copy(value)
        vars(value).update(read_only(vars(value)))
    return value


class Frame:
    """One picture: read-only planes Y, Cb, Cr (or Y alone) in code values.

    A plane is uint8, uint16 or, after a conversion that must not round, float32. Its rows may be padded,
    and it may be the decoder's own memory. ``index`` counts the frames of the clip that it came from.
    ``position`` is its place in the run; see ``Pair``.
    ``coding`` says how the distorted frame was coded, in a run that has a bitstream metric.
    """

    __slots__ = ("_locks", "_views", "coding", "format", "index", "planes", "position")

    def __init__(
        self,
        planes: Sequence[NDArray[Any]],
        format: Format,
        index: int = 0,
        *,
        coding: Coding | None = None,
        position: int | None = None,
    ) -> None:
        self.planes = tuple(plane.view() for plane in planes)
        self.format = format
        self.index = index
        self.position = index if position is None else position
        self.coding = coding
        self._views: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        shapes = tuple(plane.shape for plane in self.planes)
        if shapes != format.plane_shapes:
            raise ValueError(f"planes of shapes {shapes} do not fit their format, {format.plane_shapes}")
        for plane in self.planes:
            plane.flags.writeable = False

    @property
    def y(self) -> NDArray[Any]:
        """The luma plane."""
        return self.planes[0]

    def view(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """``make(frame, *arguments)``, computed on first use and shared by all metrics. Its arrays are read-only."""
        key = (make, arguments)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._views:
                self._views[key] = read_only(make(self, *arguments))
            return self._views[key]


class FeatureFrame(Frame):
    """A frame of a signature. It has no planes, only each metric's ``features``."""

    __slots__ = ("features",)

    def __init__(
        self,
        format: Format,
        index: int,
        features: Mapping[str, Mapping[str, NDArray[Any]]],
        position: int | None = None,
    ) -> None:
        self.format, self.index, self.features = format, index, features
        self.planes, self.coding, self.position = (), None, index if position is None else position
