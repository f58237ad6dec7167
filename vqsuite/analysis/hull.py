"""The convex hull of a ladder: the rungs that give the most quality for their rate, whatever their size."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Rung(NamedTuple):
    rate: float
    quality: float
    size: str
    on_hull: bool = True


def direction_of(ladders: Iterable[list[Rung]]) -> int:
    """1 if the metric rises with rate and -1 if it falls: within each size where that tells, or else across them."""
    within = across = 0
    for rungs in ladders:  # each in order of rate
        across += np.sign(rungs[-1].quality - rungs[0].quality)
        for size in {rung.size for rung in rungs}:
            qualities = [rung.quality for rung in rungs if rung.size == size]
            within += np.sign(qualities[-1] - qualities[0])
    return -1 if (within or across) < 0 else 1


def with_hull(rungs: list[Rung], direction: int) -> list[Rung]:
    """Marks the rungs, from the cheapest to the best, that no mix of two others beats. Rate is linear, as bits add."""
    points = [(rung.rate, -direction * rung.quality) for rung in rungs]  # rate and loss
    hull: list[int] = []
    for index in sorted(range(len(points)), key=points.__getitem__):
        rate, loss = points[index]
        if hull and loss >= points[hull[-1]][1]:
            continue
        while len(hull) > 1:
            (first_rate, first_loss), (middle_rate, middle_loss) = points[hull[-2]], points[hull[-1]]
            if (middle_loss - first_loss) * (rate - first_rate) <= (loss - first_loss) * (middle_rate - first_rate):
                break
            hull.pop()
        hull.append(index)
    return [rung._replace(on_hull=index in hull) for index, rung in enumerate(rungs)]
