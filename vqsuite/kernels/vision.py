"""The parts of a vision model on plain arrays: checked front doors to the compiled code that PDM runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from vqsuite.kernels import masking, temporal
from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.iir import Coefficients, filter_row
from vqsuite.kernels.masking import band_gains, lone_response, power_terms, resting_pool
from vqsuite.kernels.planes import padded, scratch
from vqsuite.kernels.pyramid import BAND_GAIN, MARGIN, REACH, STRIP, analyse, halve, mirror_edges, pitch_of, rows_around
from vqsuite.kernels.simd import Pointer, Vector, advance, evens, load, odds, pointer, store, zip_high, zip_low
from vqsuite.kernels.vector import LANES

_LARGEST_COEFFICIENT = 2.0**11  # its energy stays within the tables of masking.power_tables
_LARGEST_SAMPLE = 1e15  # its square stays within float32


class Pyramid(NamedTuple):
    """What ``steerable_pyramid`` gives.

    ``bands[level]`` is complex64 of shape (4, rows, columns). Level 0 has the picture's size, and each later one is
    half the one before, rounded up. ``lowpass`` is float32, and half the size of the last level.
    """

    bands: tuple[np.ndarray, ...]
    lowpass: np.ndarray


def steerable_pyramid(picture: ArrayLike, levels: int = 5) -> Pyramid:
    """Split a 2-D picture of real numbers into ``levels`` octaves of four orientations, and a low-pass remainder.

        >>> stripes = np.tile(np.sin(np.arange(64) * np.pi / 2), (48, 1))  # upright, four pixels a cycle
        >>> bands, lowpass = steerable_pyramid(stripes, levels=2)
        >>> [band.shape for band in bands], lowpass.shape
        ([(4, 48, 64), (4, 24, 32)], (12, 16))
        >>> int(np.abs(bands[0]).mean(axis=(1, 2)).argmax())
        0

    Level l responds most to a period of 2 ** (l + 2) pixels, which is ppd / 2 ** (l + 2) cycles a degree, and its
    sample (y, x) lies on pixel (y * 2 ** l, x * 2 ** l). Orientation 0 responds to upright edges, 1 to edges that
    rise to the right, 2 to level edges, and 3 to edges that fall to the right. The real part of a coefficient is the
    odd phase (edges) and the imaginary part the even phase (lines), so ``abs`` is the local amplitude, in the
    picture's own units: a matching grating of amplitude 1 gives 0.7 to 1. The low-pass keeps the picture's mean.

    The pyramid is Simoncelli and Freeman's (1995), approximated by our own separable filters of 7 taps. It cannot be
    inverted, and has no band for the very finest detail. Borders mirror without repeating the edge sample. Each side
    of the picture must be at least 2 ** levels.
    """
    samples = _checked(picture, "the picture")
    if samples.ndim != 2:
        raise ValueError(f"the picture must be 2-D, not of shape {samples.shape}; give one plane at a time")
    if not isinstance(levels, Integral) or levels < 1:
        raise ValueError(f"levels must be a whole number from 1 up, not {levels!r}")
    height, width = samples.shape
    if min(height, width) >> levels == 0:
        raise ValueError(
            f"a picture of {width}x{height} is too small for {levels} levels, which need {2**levels} a side"
        )
    rows, work, bands = scratch(height, pitch_of(width)), scratch(8 * STRIP), []
    rows[:, MARGIN : MARGIN + width] = samples
    for _ in range(levels):
        bands.append(np.empty((4, height, width), np.complex64))
        height, width = (height + 1) // 2, (width + 1) // 2
        finer, rows = rows, scratch(height, pitch_of(width))
        _level(finer, bands[-1].view(np.float32), rows, work)
    return Pyramid(tuple(bands), rows[:, MARGIN : MARGIN + width].copy())


class RecursiveFilter:
    """A filter over time. Call it with each picture in turn, and it gives that picture's output as float32.

        >>> smooth = RecursiveFilter(b=[0.5], a=[1, -0.5])
        >>> [float(smooth(np.full((2, 2), level))[0, 0]) for level in (4, 8, 8)]
        [4.0, 6.0, 7.0]

    Each sample follows a[0] y[n] = sum of b[i] x[n - i] - sum of a[i] y[n - i] for i > 0, as in SciPy's ``lfilter``.
    The first picture counts as always having been shown. Pictures may have any shape, but all the same one.
    ``RecursiveFilter.sustained(rate)`` and ``RecursiveFilter.transient(rate)`` are the two filters of PDM.

    A filter remembers, so make one for each clip, and set a metric's ``history`` to its ``memory_frames``.
    """

    def __init__(self, b: Sequence[float], a: Sequence[float] = (1.0,)) -> None:
        forward, back = (_checked(taps, name).astype(float) for name, taps in (("b", b), ("a", a)))
        if forward.ndim != 1 or back.ndim != 1 or back[0] == 0:
            raise ValueError("b and a must be flat lists of coefficients, and a[0] must not be 0")
        length = max(len(forward), len(back), 2)
        self._taps = temporal.Filter(
            *(tuple(np.pad(taps / back[0], (0, length - len(taps))).tolist()) for taps in (forward, back))
        )
        if self._taps.pole_radius > 1 - 1e-6:
            raise ValueError(f"the filter would never settle: a has a pole of radius {self._taps.pole_radius:.4g}")
        self.reset()

    @classmethod
    def sustained(cls, rate: SupportsFloat) -> RecursiveFilter:
        """Vision's slow channel at ``rate`` frames a second: a gain of 1 for a still, and of a half at 8 Hz."""
        return cls(*_channels(rate)[0])

    @classmethod
    def transient(cls, rate: SupportsFloat) -> RecursiveFilter:
        """Vision's channel for flicker and motion: a gain of 0 for a still, and at most 1, near 10 Hz."""
        return cls(*_channels(rate)[1])

    @property
    def memory_frames(self) -> int:
        """How many pictures it takes to forget how it started, to about one part in a million."""
        return self._taps.memory_frames

    def reset(self) -> None:
        """Forget every picture. The next one counts as the first, and may have another shape."""
        self._step = 0

    def __call__(self, picture: ArrayLike) -> np.ndarray:
        samples = _checked(picture, "the picture")
        if self._step == 0:
            self._shape = samples.shape
            self._state = scratch(len(self._taps.a) - 1, padded(samples.size))
        if samples.shape != self._shape:
            raise ValueError(f"a picture of shape {samples.shape} came after some of {self._shape}; call reset() first")
        row = _flat(samples)
        _filter((self._taps.b, self._taps.a), self._step, row, samples.size, self._state)
        self._step += 1
        return row[: samples.size].reshape(samples.shape)


def gain_control(band: ArrayLike, weight: float = 1.0, *, k: float = 2.551, p: float = 2.314) -> np.ndarray:
    """Contrast masking: the response to a band, which grows ever more slowly as the contrast at that place rises.

        >>> faint, strong = (gain_control(np.array([c, c + 0.01]), weight=100) for c in (0.0, 0.2))
        >>> np.diff(faint).round(2), np.diff(strong).round(2)  # the same step, alone and on a pattern
        (array([1.28], dtype=float32), array([0.1], dtype=float32))

    With a = weight * band, the response is k a |a| ** (p - 1) / (1 + pool), after Watson and Solomon (1997). It has
    the band's shape. Compare two pictures by ``abs(gain_control(one, w) - gain_control(other, w))``.

    A complex ``band`` is one level of ``steerable_pyramid``, with its four orientations first, and gives complex64.
    Its pool is the mean of |a|² over the orientations, weighted 0.35 for its own, 0.27 for each neighbour and 0.11 for
    the one across. A real ``band``, such as the low-pass, may have any shape and gives float32. Its pool is a².

    ``weight`` is the sensitivity to this band: masking sets in at an amplitude of 1 / weight. The defaults of ``k``
    and ``p`` are our fit for PDM. ``p`` may be from 1 to 3. The power is good to 0.02%.
    """
    values = _checked(band, "the band", "biufc")
    if not (1 / _LARGEST_SAMPLE < weight < _LARGEST_SAMPLE and 0 < k < math.inf):
        raise ValueError(f"weight and k must be positive and finite, not {weight} and {k}")
    if not 1 <= p <= 3:
        raise ValueError(f"p must be from 1 to 3, not {p}")
    if values.dtype.kind == "c" and values.shape[:1] != (4,):
        raise ValueError(f"a complex band must have its four orientations first, and this has the shape {values.shape}")
    peak = _peak(values)
    if peak * weight > _LARGEST_SAMPLE:
        raise ValueError(f"the weighted band reaches {peak * weight:.3g}, which is too large for float32")
    if values.dtype.kind != "c":
        row = _flat(values)
        _respond_alone(row, values.size, float(weight), float(k), float(p))
        return row[: values.size].reshape(values.shape)
    count = values.size // 4
    given = np.ascontiguousarray(values, np.complex64).reshape(4, count)
    if count < LANES:
        given = np.pad(given, ((0, 0), (0, LANES - count)))
    out = np.empty_like(given)
    stretch = _LARGEST_COEFFICIENT / max(peak, 1e-6 / weight)
    factors = float(stretch), float(weight / stretch), math.sqrt(masking.error_scale(weight / stretch, k, p))
    _respond(given.view(np.float32), *factors, masking.power_tables(p), scratch(8 * LANES), out.view(np.float32))
    return out[:, :count].reshape(values.shape)


def _peak(values: np.ndarray) -> float:
    """The largest magnitude of any real or imaginary part, or NaN."""
    parts = np.ascontiguousarray(values).view(values.real.dtype) if values.dtype.kind == "c" else values
    return max(float(parts.max()), -float(parts.min()))


def _checked(given: ArrayLike, name: str, kinds: str = "biuf") -> np.ndarray:
    values = np.asarray(given)
    if values.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must be an array of {wanted}, not {type(given).__name__} of {values.dtype}")
    if values.size == 0:
        raise ValueError(f"{name} is empty")
    if values.dtype.kind in "fc" and not _peak(values) <= _LARGEST_SAMPLE:
        raise ValueError(f"{name} holds NaN, infinity or a number beyond {_LARGEST_SAMPLE:g}")
    return values


def _flat(values: np.ndarray) -> np.ndarray:
    """A float32 copy as one row, with room for a last whole vector."""
    row = scratch(padded(values.size))
    row[: values.size].reshape(values.shape)[...] = values
    return row


def _channels(rate: SupportsFloat) -> tuple[temporal.Filter, temporal.Filter]:
    if not 0 < float(rate) <= temporal.FASTEST:
        raise ValueError(f"the rate must be above 0 and at most {temporal.FASTEST:g} frames a second, not {rate}")
    return temporal.filters(float(rate))


@inline
def _store_complex(out: Pointer, real: Vector, imaginary: Vector) -> None:
    store(out, 0, zip_low(real, imaginary))
    store(out, LANES, zip_high(real, imaginary))


@jit
def _level(rows: np.ndarray, out: np.ndarray, halved: np.ndarray, work: np.ndarray) -> None:
    height, width, pitch = out.shape[1], out.shape[2] // 2, rows.shape[1]
    base, bands = advance(pointer(rows), MARGIN), pointer(work)
    for y in range(height):
        mirror_edges(advance(base, y * pitch), width)
    for y in range(height):
        around = rows_around(base, y, height, pitch, -1)
        for left in range(0, width, STRIP):
            count = min(STRIP, width - left)
            analyse(around, left, count, bands)
            for orientation in range(4):
                for x in range(0, count, LANES):
                    odd = advance(bands, 8 * x + orientation * LANES)
                    target = advance(pointer(out), 2 * ((orientation * height + y) * width + left + x))
                    if x + LANES <= count:
                        _store_complex(target, load(odd, 0) * BAND_GAIN, load(odd, 4 * LANES) * BAND_GAIN)
                    else:
                        for at in range(2 * (count - x)):
                            target[at] = odd[at // 2 + at % 2 * 4 * LANES] * np.float32(BAND_GAIN)
        if y % 2 == 0:
            target = advance(pointer(halved), y // 2 * halved.shape[1] + MARGIN)
            halve(around, width, target, halved.shape[1], advance(base, (y + REACH + 1) * pitch))


@jit
def _filter(taps: Coefficients, step: int, row: np.ndarray, count: int, state: np.ndarray) -> None:
    filter_row(taps, step, pointer(row), count, pointer(state), state.shape[1], pointer(row))


@jit
def _respond_alone(row: np.ndarray, count: int, weight: float, k: float, p: float) -> None:
    for x in range(0, count, LANES):
        store(pointer(row), x, k * lone_response(load(pointer(row), x) * weight, p))


@jit
def _respond(
    given: np.ndarray,
    stretch: float,
    weight: float,
    scale: float,
    tables: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """``given`` and ``out`` have a row for each orientation, of real and imaginary parts in turn."""
    bands, length = pointer(work), given.shape[1]
    rest, terms = resting_pool(weight), power_terms(pointer(tables))
    for start in range(0, length, 2 * LANES):
        x = min(start, length - 2 * LANES)  # never past the end
        for orientation in range(4):
            source = advance(pointer(given), orientation * length + x)
            low, high = load(source, 0) * stretch, load(source, LANES) * stretch
            store(bands, orientation * LANES, evens(low, high))
            store(bands, (orientation + 4) * LANES, odds(low, high))
        gains = band_gains(bands, 0, rest, terms)
        for orientation in range(4):
            gain, odd = gains[orientation] * scale, advance(bands, orientation * LANES)
            target = advance(pointer(out), orientation * length + x)
            _store_complex(target, load(odd, 0) * gain, load(odd, 4 * LANES) * gain)
