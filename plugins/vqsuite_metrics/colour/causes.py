"""The known ways in which a chain changes colour, in the order that records keep them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Mistake:
    """A fixed change of Y', Cb and Cr: ``change @ colour + lift``, in levels."""

    cause: str
    variant: str
    message: str
    change: np.ndarray
    lift: float = 0.0


def from_rgb(matrix: str) -> np.ndarray:
    """The 3x3 from R'G'B' in 0..1 to levels, by ITU-R BT.601, BT.709 or BT.2020."""
    red, blue = {"bt601": (0.299, 0.114), "bt2020": (0.2627, 0.0593)}.get(matrix, (0.2126, 0.0722))
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([219 * luma, 112 * ((0, 0, 1) - luma) / (1 - blue), 112 * ((1, 0, 0) - luma) / (1 - red)])


def _matrix(coded: str, taken: str) -> Mistake:
    names = [f"BT.{each[2:]}" for each in (coded, taken)]
    message = f"the colour matrix is wrong: {names[0]} is taken for {names[1]}, which shifts saturated colours"
    return Mistake("matrix", f"{coded}-as-{taken}", message, from_rgb(coded) @ np.linalg.inv(from_rgb(taken)))


_SQUEEZED = "the range is squeezed: black is lifted and white is dull, as when video levels are taken for full range"
_STRETCHED = "the range is stretched: shadows are crushed and highlights clip, as when full range is taken for video"
_LUMA, _CHROMA = 219 / 255, 224 / 255

MISTAKES = (
    *(Mistake("range", "squeezed", _SQUEEZED, np.diag([_LUMA, c, c]), 16 * _LUMA) for c in (_CHROMA, 1)),
    *(Mistake("range", "stretched", _STRETCHED, np.diag([1 / _LUMA, c, c]), -16) for c in (1 / _CHROMA, 1)),
    _matrix("bt601", "bt709"),
    _matrix("bt709", "bt601"),
    _matrix("bt2020", "bt709"),
    _matrix("bt709", "bt2020"),
)

# A frame is tried against each of these models. A power may be applied to luma from black to white, to R', G' and B',
# or to luma's whole range of code values.
SAME = 0
GAMMA_OF_LUMA, GAMMA_OF_RGB, GAMMA_OF_CODES, GRADE = range(1 + len(MISTAKES), 5 + len(MISTAKES))
GAMMAS = (GAMMA_OF_LUMA, GAMMA_OF_RGB, GAMMA_OF_CODES)
MODELS = GRADE + 1
TERMS = 8  # of a grade: each of Y', Cb and Cr is a sum of 1, Y', Y'², √Y', Cb, Cr, Y'Cb and Y'Cr, with Y' in 0..1
