"""The distance between two rows of colours."""

from __future__ import annotations

import math

from vqsuite.kernels.compiler import inline, subroutine
from vqsuite.kernels.simd import Pointer, Vector, difference, exp2, load, maximum, sqrt, store, where_greater
from vqsuite.kernels.vector import LANES

_TINY = 1e-12  # keeps grey, which has no hue, from a division by 0


def _phasor(gain: float, degrees: float) -> tuple[float, float]:
    """p such that gain * cos(angle + degrees) = p[0] cos(angle) + p[1] sin(angle)."""
    return gain * math.cos(math.radians(degrees)), -gain * math.sin(math.radians(degrees))


_FIRST, _THIRD, _FOURTH, _BLUE = _phasor(-0.17, -30), _phasor(0.32, 6), _phasor(-0.2, -63), _phasor(1, -275)
_BLUE_FALL = -math.log2(math.e) / math.radians(25) ** 2


@subroutine
def euclidean(left: tuple[Pointer, ...], right: tuple[Pointer, ...], width: int, out: Pointer) -> None:
    for x in range(0, width, LANES):
        p, q = load(left[0], x) - load(right[0], x), load(left[1], x) - load(right[1], x)
        r = load(left[2], x) - load(right[2], x)
        store(out, x, sqrt(p * p + q * q + r * r))


@inline
def _length(a: Vector, b: Vector) -> Vector:
    return sqrt(a * a + b * b)


@inline
def _vividness(chroma: Vector) -> Vector:
    """sqrt(C⁷ / (C⁷ + 25⁷))."""
    c = maximum(chroma * (1 / 25), 1e-4)
    square = c * c
    seventh = square * square * (square * c)
    return sqrt(seventh / (seventh + 1.0))


@inline
def _hue_weight(cos: Vector, sin: Vector) -> Vector:
    """CIEDE2000's T."""
    cos2, sin2 = 2.0 * cos * cos - 1.0, 2.0 * sin * cos
    odd = _FIRST[0] * cos + _FIRST[1] * sin + _THIRD[0] * (cos2 * cos - sin2 * sin)
    odd += _THIRD[1] * (sin2 * cos + cos2 * sin)
    return 1.0 + odd + 0.24 * cos2 + _FOURTH[0] * (2.0 * cos2 * cos2 - 1.0) + (2 * _FOURTH[1]) * sin2 * cos2


@inline
def _blue_turn(cos: Vector, sin: Vector) -> Vector:
    """sin(60° exp(-((hue - 275°) / 25°)²)). The squared angle is a series in its versine."""
    v = 1.0 - (_BLUE[0] * cos + _BLUE[1] * sin)
    squared = v * (2.0 + v * (1 / 3 + v * (4 / 45 + v * (1 / 35 + v * (16 / 1575 + v * (8 / 2079))))))
    turn = exp2(maximum(squared * _BLUE_FALL, -30.0)) * (math.pi / 3)
    square = turn * turn
    return turn * (1.0 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))


@subroutine
def ciede2000(
    left: tuple[Pointer, ...], right: tuple[Pointer, ...], width: int, weights: tuple[float, ...], out: Pointer
) -> None:
    """Between rows of L*, a* and b*, which it overwrites. ``weights`` are kL, kC and kH.

    Hues are unit vectors and not angles, which needs no trigonometry and has no seam at 360°. The work is split
    into short loops so that the processor can overlap their roots and divisions.
    """
    for x in range(0, width, LANES):
        a1, a2 = load(left[1], x), load(right[1], x)
        stretch = 1.5 - 0.5 * _vividness(0.5 * (_length(a1, load(left[2], x)) + _length(a2, load(right[2], x))))
        store(left[1], x, a1 * stretch)
        store(right[1], x, a2 * stretch)
        l1, l2 = load(left[0], x), load(right[0], x)
        off = 0.5 * (l1 + l2) - 50.0
        root = sqrt(20.0 + off * off)
        store(out, x, (l2 - l1) * root / (weights[0] * (root + 0.015 * off * off)))
    for colour in (left, right):  # to chroma, and the hue's cosine and sine
        for x in range(0, width, LANES):
            a, b = load(colour[1], x), load(colour[2], x)
            chroma = _length(a, b)
            inverse = 1.0 / maximum(chroma, _TINY)
            store(colour[0], x, chroma)
            store(colour[1], x, a * inverse)
            store(colour[2], x, b * inverse)
    for x in range(0, width, LANES):
        cos1, sin1, cos2, sin2 = load(left[1], x), load(left[2], x), load(right[1], x), load(right[2], x)
        across, up = cos2 - cos1, sin2 - sin1
        sense = where_greater(0.0, difference(cos1 * sin2, sin1 * cos2), -1.0, 1.0)
        # The hues' sum and their chord's normal both point at the mean hue, and never vanish together.
        cos, sin = cos1 + cos2 + sense * up, sin1 + sin2 - sense * across
        inverse = 1.0 / maximum(_length(cos, sin), _TINY)
        store(left[1], x, cos * inverse)
        store(left[2], x, sin * inverse)
        store(right[1], x, sense * sqrt(load(left[0], x) * load(right[0], x) * (across * across + up * up)))
    for x in range(0, width, LANES):
        store(right[2], x, _blue_turn(load(left[1], x), load(left[2], x)))
    for x in range(0, width, LANES):
        c1, c2, lightness = load(left[0], x), load(right[0], x), load(out, x)
        mean = 0.5 * (c1 + c2)
        chroma = (c2 - c1) / (weights[1] * (1.0 + 0.045 * mean))
        hue = load(right[1], x) / (weights[2] * (1.0 + 0.015 * mean * _hue_weight(load(left[1], x), load(left[2], x))))
        rotation = 2.0 * _vividness(mean) * load(right[2], x)
        store(out, x, sqrt(lightness * lightness + chroma * chroma + hue * (hue - rotation * chroma)))
