"""Fits one frame's colours to the master's. Colours are rows of Y', Cb and Cr in levels."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from vqsuite.kernels import jit
from vqsuite_metrics.colour.causes import (
    GAMMA_OF_CODES,
    GAMMA_OF_LUMA,
    GAMMA_OF_RGB,
    GRADE,
    MISTAKES,
    MODELS,
    SAME,
    TERMS,
    from_rgb,
)
from vqsuite_metrics.colour.patches import WHITE

_NOISE = 2.0  # levels by which compression may move a flat patch
_TEXTURE = 0.15  # and the share of a patch's own deviation that may be added to that
_LEAST_CHANGE = 1.0  # levels; a change that is smaller is not worth undoing
_LEAST_SHARE = 0.3  # of the picture, that a grade must change; less is a local difference


class Fit(NamedTuple):
    """``errors`` has each model's mean squared error, over the patches that the best model explains.

    ``powers`` are the exponents from black to white and over all code values, and then the levels by which a unit of
    the exponent would move this frame. ``grade`` is the best model as (3, TERMS), or None if the colours are the
    master's. ``look`` is the change of mean Y', Cb and Cr in levels, and the ratios of contrast and of saturation, and
    the turn of hue in degrees.
    Pictures that no change of colour makes alike are not ``related``.
    """

    errors: np.ndarray
    powers: np.ndarray
    grade: np.ndarray | None
    look: np.ndarray
    related: bool


class Fitter:
    def __init__(self, matrix: str) -> None:
        encode = from_rgb(matrix)
        changes = [np.eye(3), *(each.change for each in MISTAKES), np.linalg.inv(encode), encode]
        self._matrices = np.array(changes), np.array([0.0, *(each.lift for each in MISTAKES)])
        greys = [(level,) * 3 for level in np.linspace(0, 1, 9)]
        self._anchors = np.array([*itertools.product((0.1, 0.45, 0.8), repeat=3), *greys]) @ encode.T

    def fit(self, delivery: np.ndarray, master: np.ndarray, variances: np.ndarray) -> Fit:
        errors, powers, grade, look = np.empty(MODELS), np.ones(3), np.empty((3, TERMS)), np.empty(6)
        trust = 1 / (_NOISE**2 + _TEXTURE**2 * variances)
        delivery[:, 0] = delivery[:, 0].clip(0, WHITE)  # what lies beyond is not shown, and a legaliser may remove it
        best, related = _fit(delivery, master, trust, *self._matrices, self._anchors, errors, powers, grade, look)
        return Fit(errors, powers, grade if best != SAME and related else None, look, related)


@jit
def _fit(
    delivery: np.ndarray, master: np.ndarray, trust: np.ndarray, matrices: np.ndarray, lifts: np.ndarray,
    anchors: np.ndarray, errors: np.ndarray, powers: np.ndarray, grade: np.ndarray, look: np.ndarray,
) -> tuple[int, bool]:  # fmt: skip
    count = len(delivery)
    made, misses, losses = np.empty((count, 3)), np.empty((MODELS, count)), np.empty(MODELS)
    powers[0], powers[1] = _power(delivery, master, trust, 0.0, WHITE), _power(delivery, master, trust, 16.0, 255.0)
    best = SAME
    for model in range(GRADE):
        _apply(model, master, matrices, lifts, powers, made)
        losses[model] = _miss(made, delivery, trust, misses[model])
        if losses[model] < min(losses[best], 0.7 * losses[SAME] - 0.02):
            best = model

    # The free fit starts from the best fixed one, and keeps to it for colours that the picture lacks.
    held, weights = np.empty((len(anchors), 3)), np.empty(count)
    _apply(best, anchors, matrices, lifts, powers, held)
    terms, anchor_terms = _terms(master), _terms(anchors)
    latest = misses[best]
    for leniency in (16.0, 4.0, 1.0):
        for i in range(count):
            weights[i] = trust[i] / (1 + latest[i] * trust[i] / (4 * leniency)) ** 2
        _regress(terms, delivery, weights, anchor_terms, held, grade)
        for i in range(count):
            for plane in range(3):
                value = 0.0
                for term in range(TERMS):
                    value += grade[plane, term] * terms[i, term]
                made[i, plane] = value
        latest = misses[GRADE]
        losses[GRADE] = _miss(made, delivery, trust, latest)

    changed = 0
    for i in range(count):
        changed += _distance(made, master, i) > (1.5 * _LEAST_CHANGE) ** 2
    if changed >= _LEAST_SHARE * count and losses[GRADE] < min(0.8 * losses[best], 0.6 * losses[SAME]) - 0.02:
        best = GRADE
    total = 0.0
    for i in range(count):
        weights[i] = trust[i] / (1 + misses[best, i] * trust[i] / 9) ** 2
        total += weights[i]
    for model in range(MODELS):
        error = 0.0
        for i in range(count):
            error += weights[i] * misses[model, i]
        errors[model] = error / total
    if errors[SAME] - errors[best] < _LEAST_CHANGE**2:
        best = SAME
    powers[2] = _mid_tones(master, weights) / math.sqrt(total)
    known = best < GAMMA_OF_LUMA or (best < GRADE and 0.6 < powers[0] < 1.6)
    return best, _describe(delivery, master, look) or (known and losses[best] < 0.7)


@jit
def _distance(made: np.ndarray, other: np.ndarray, i: int) -> float:
    luma = min(max(made[i, 0], 0.0), WHITE) - min(max(other[i, 0], 0.0), WHITE)
    return luma**2 + (made[i, 1] - other[i, 1]) ** 2 + (made[i, 2] - other[i, 2]) ** 2


@jit
def _miss(made: np.ndarray, delivery: np.ndarray, trust: np.ndarray, out: np.ndarray) -> float:
    """Each patch's squared error, and a mean loss that cares little how far out the outliers are (Cauchy's)."""
    loss, product = 0.0, 1.0
    for i in range(len(delivery)):
        out[i] = _distance(made, delivery, i)
        product *= 1 + out[i] * trust[i]
        if product > 1e100:
            loss, product = loss + math.log(product), 1.0
    return (loss + math.log(product)) / len(delivery)


@jit
def _power(delivery: np.ndarray, master: np.ndarray, trust: np.ndarray, black: float, span: float) -> float:
    """The exponent that takes the master's luma to the delivery's, by least squares reweighted against outliers."""
    found, weights = np.ones(len(delivery)), np.zeros(len(delivery))
    for i in range(len(delivery)):
        a, b = (delivery[i, 0] + black) / span, (master[i, 0] + black) / span
        if min(a, b) > 0.01 and max(a, b) < 0.99:
            log = math.log(b)
            found[i], weights[i] = math.log(a) / log, trust[i] * (span * a * log) ** 2
    power = 1.0
    for strictness in (0.0, 0.03, 0.1, 0.25):
        above = below = 1e-9
        for i in range(len(delivery)):
            weight = weights[i] / (1 + strictness * weights[i] * (found[i] - power) ** 2) ** 2
            above, below = above + weight * found[i], below + weight
        power = above / below
    return min(max(power, 0.4), 2.5)


@jit(fastmath=True)
def _mid_tones(master: np.ndarray, weights: np.ndarray) -> float:
    """The root of the weighted squares of luma's derivative by an exponent, with √y(1 - y) for -y ln y."""
    total = 0.0
    for i in range(len(master)):
        y = min(max(master[i, 0] / WHITE, 0.0), 1.0)
        total += weights[i] * y * (1 - y) ** 2
    return WHITE * math.sqrt(total)


@jit
def _apply(
    model: int, colours: np.ndarray, matrices: np.ndarray, lifts: np.ndarray, powers: np.ndarray, out: np.ndarray
) -> None:
    if model == GAMMA_OF_RGB:
        _multiply(matrices[-2], 0.0, colours, out)
        for i in range(len(out)):
            for plane in range(3):
                out[i, plane] = _raised(out[i, plane], powers[0])
        _multiply(matrices[-1], 0.0, out, out)
    elif model < GAMMA_OF_LUMA:
        _multiply(matrices[model], lifts[model], colours, out)
    else:
        black, span, power = (16.0, 255.0, powers[1]) if model == GAMMA_OF_CODES else (0.0, WHITE, powers[0])
        for i in range(len(out)):
            out[i, 0] = span * _raised((colours[i, 0] + black) / span, power) - black
            out[i, 1], out[i, 2] = colours[i, 1], colours[i, 2]


@jit
def _raised(value: float, power: float) -> float:
    return float(np.float32(value) ** np.float32(power)) if value > 0 else value


@jit
def _multiply(matrix: np.ndarray, lift: float, colours: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        a, b, c = colours[i, 0], colours[i, 1], colours[i, 2]
        for plane in range(3):
            out[i, plane] = matrix[plane, 0] * a + matrix[plane, 1] * b + matrix[plane, 2] * c
        out[i, 0] += lift


@jit
def _terms(colours: np.ndarray) -> np.ndarray:
    out = np.empty((len(colours), TERMS))
    for i in range(len(colours)):
        y, cb, cr = colours[i, 0] / WHITE, colours[i, 1], colours[i, 2]
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = 1.0, y, y * y, math.sqrt(max(y, 0.0))
        out[i, 4], out[i, 5], out[i, 6], out[i, 7] = cb, cr, y * cb, y * cr
    return out


@jit(fastmath=True)
def _regress(
    terms: np.ndarray,
    delivery: np.ndarray,
    weights: np.ndarray,
    anchors: np.ndarray,
    held: np.ndarray,
    grade: np.ndarray,
) -> None:
    """Weighted least squares. The anchors weigh little, and only settle what the patches leave open."""
    system = np.zeros((TERMS, TERMS + 3))
    total = 0.0
    for weight in weights:
        total += weight
    for i in range(len(terms) + len(anchors)):
        at = i - len(terms)
        row, wanted, weight = (terms[i], delivery[i], weights[i]) if at < 0 else (anchors[at], held[at], 1e-4 * total)
        if at < 0 and not 0 < wanted[0] < WHITE and 0.02 < row[1] < 0.98:
            continue  # clipped, so it says only that the curve has gone beyond
        for j in range(TERMS):
            weighted = weight * row[j]
            for k in range(TERMS):
                system[j, k] += weighted * row[k]
            for plane in range(3):
                system[j, TERMS + plane] += weighted * wanted[plane]
    for j in range(TERMS):  # positive definite, so no pivot is needed
        for other in range(TERMS):
            if other != j:
                factor = system[other, j] / system[j, j]
                for k in range(TERMS + 3):
                    system[other, k] -= factor * system[j, k]
    for j in range(TERMS):
        for plane in range(3):
            grade[plane, j] = system[j, TERMS + plane] / system[j, j]


@jit
def _describe(delivery: np.ndarray, master: np.ndarray, look: np.ndarray) -> bool:
    """Fills ``look``, and says whether the two lumas rise and fall together, as they do under any grade."""
    a = b = aa = bb = ab = cb = cr = delivery_colour = master_colour = along = turned = 0.0
    share = 1 / len(delivery)
    for i in range(len(delivery)):
        x, y = delivery[i, 0], min(max(master[i, 0], 0.0), WHITE)
        a, b, aa, bb, ab = a + share * x, b + share * y, aa + share * x * x, bb + share * y * y, ab + share * x * y
        cb, cr = cb + share * (delivery[i, 1] - master[i, 1]), cr + share * (delivery[i, 2] - master[i, 2])
        delivery_colour += share * (delivery[i, 1] ** 2 + delivery[i, 2] ** 2)
        master_colour += share * (master[i, 1] ** 2 + master[i, 2] ** 2)
        along += share * (delivery[i, 1] * master[i, 1] + delivery[i, 2] * master[i, 2])
        turned += share * (delivery[i, 2] * master[i, 1] - delivery[i, 1] * master[i, 2])
    floor = _NOISE**2  # two flat pictures count as alike
    aa, bb, ab = aa - a * a + floor, bb - b * b + floor, ab - a * b + floor
    look[0], look[1], look[2] = a - b, cb, cr
    look[3], look[4] = math.sqrt(aa / bb), math.sqrt((delivery_colour + floor) / (master_colour + floor))
    look[5] = math.degrees(math.atan2(turned, along + floor))
    if bb < 2 * floor and (a - b) ** 2 + cb**2 + cr**2 > 30**2:
        return False  # a card of another colour
    return ab > 0.9 * math.sqrt(aa * bb) and 0.4 < look[3] < 2.5
