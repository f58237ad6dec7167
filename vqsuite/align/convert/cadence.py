"""What the two fields of a clip's frames show, whatever its flag says: one moment or two, and which comes first."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from vqsuite.align.convert.evidence import Evidence, evidence
from vqsuite.align.convert.registration import View
from vqsuite.align.convert.sampling import Sampler
from vqsuite.media.picture import Picture

INTERLACED = ("tff", "bff")

_RUN = 6  # frames; they hold each step of 2:3 pulldown
_MOST_PLACES, _MOST_VERDICTS, _UNANIMOUS = 48, 7, 3
_MOST_ROWS, _MOST_COLUMNS = 144, 96
_MOVED = 0.1  # squared 8-bit code values, between the cells of two frames
_REPEATED = 0.25  # share of one field's change under which the other's is coding noise
_UNLIKE = 0.6  # share of the sum of the two fields' changes by which they differ, if they have little in common
_BROAD, _BROAD_CHANGE = 0.15, 3.0  # a share and squared code values; grain leaves less in the means of patches
_LAG, _STRADDLING_LAG, _MOST_DOUBT = 0.17, 0.72, 0.1  # frames
_PATCH = 6  # cells a side; those of different patches err independently


class Cadence(NamedTuple):
    """``kind`` is progressive, interlaced, pulldown, or straddling: progressive, with each picture in two frames.

    It is None if nothing moves. ``order`` names the field that is the earlier.
    """

    kind: str | None = None
    order: str | None = None

    @property
    def shows_fields(self) -> bool | None:
        """Whether the two fields of a frame can show different moments."""
        return None if self.kind is None else self.kind != "progressive"


def cadence_of(sampler: Sampler) -> Cadence:
    """From places all over the clip. Titles and animation are often progressive in an interlaced programme."""
    if asked := sampler.clip.settings.scan:
        return Cadence("interlaced", asked) if asked in INTERLACED else Cadence("progressive")
    footage: list[Cadence] = []
    lesser: list[Cadence] = []
    with closing(sampler):
        for run in islice(sampler.runs(_RUN, early=False), _MOST_PLACES):
            if (found := cadence_in(run)).kind:
                worth = evidence(View(run[0]).thumbnail, View(run[-1]).thumbnail, len(run) - 1)
                (footage if worth == Evidence.FOOTAGE else lesser).append(found)
            if len(footage) == _MOST_VERDICTS or (len(footage) == _UNANIMOUS and len(set(footage)) == 1):
                break
    found_all = footage or lesser
    kinds = Counter(each.kind for each in found_all)
    for kind, share in (("pulldown", 0.4), ("interlaced", 0.25), ("straddling", 0.5), ("progressive", 0)):
        if kinds[kind] > share * len(found_all):
            return Cadence(kind, _commonest([each.order for each in found_all if each.kind == kind]))
    return Cadence()


def cadence_in(run: Sequence[Picture]) -> Cadence:
    """Of a few frames in a row."""
    if len(run) < 2 or any(each.layout != run[0].layout for each in run) or min(run[0].planes[0].shape) < 16:
        return Cadence()
    steps = [step for before, after in pairwise(map(_field_cells, run)) if (step := _step(before, after)).kind]
    kinds = Counter(step.kind for step in steps)
    order = _commonest([step.order for step in steps])
    if kinds["pulldown"] >= 2 or (kinds["pulldown"] and kinds["progressive"] and order):
        return Cadence("pulldown", order)
    kind, count = max(((kind, kinds[kind]) for kind in ("interlaced", "straddling", "progressive")), key=lambda k: k[1])
    return Cadence(kind, None if kind == "progressive" else order) if 2 * count >= len(run) - 2 and count else Cadence()


def _commonest(orders: list[str | None]) -> str | None:
    """None unless three in four of those that are known agree."""
    orders = [order for order in orders if order]
    return next((order for order in INTERLACED if orders and 4 * orders.count(order) >= 3 * len(orders)), None)


def _field_cells(picture: Picture) -> np.ndarray:
    """(2, rows, columns): the two fields over the same cells, so smooth that still detail looks alike in both."""
    height, width = picture.planes[0].shape
    spans = np.array([[2.0, height - 2], [0, width]])
    grid = min((height - 4) // 2, _MOST_ROWS), min(width // 4, _MOST_COLUMNS)
    cells = np.array([View(picture, field=field).cells(spans, grid) for field in (0, 1)])
    for _ in range(3):
        cells = (cells[:, 1:] + cells[:, :-1]) / 2
    return cells


def _step(before: np.ndarray, after: np.ndarray) -> Cadence:
    """By how much of the change from one frame to the next the bottom field is later than the top one."""
    top, bottom = after - before
    energies = [float(np.square(each).mean()) for each in (top, bottom, top + bottom, top - bottom)]
    if energies[2] < 4 * _MOVED:
        return Cadence()
    if min(energies[:2]) < _REPEATED * max(energies[:2]):
        return Cadence("pulldown")
    shares = (before[1] - before[0] + after[1] - after[0]) * (top + bottom) / (energies[2] * top.size)
    lag = float(shares.sum())
    if energies[3] > _UNLIKE * energies[2]:  # in grain, which averages out, or in fields of very fast motion
        if np.square(_patches(top - bottom) / _PATCH**2).mean() < _BROAD * energies[3] + _BROAD_CHANGE:
            return Cadence()
        kind = "interlaced" if abs(lag) < _STRADDLING_LAG else "straddling"
        return Cadence(kind, INTERLACED[lag < 0] if abs(lag) > _LAG else None)
    kind = "progressive" if abs(lag) < _LAG else "interlaced" if abs(lag) < _STRADDLING_LAG else "straddling"
    # Still detail differs between the fields too. It is what the lag leaves unexplained, and may sway it this much.
    left = shares - lag * np.square(top + bottom) / (energies[2] * top.size)
    if np.linalg.norm(_patches(left)) > max(_MOST_DOUBT, abs(lag) / 3):
        return Cadence()
    return Cadence(kind, None if kind == "progressive" else INTERLACED[lag < 0])


def _patches(cells: np.ndarray) -> np.ndarray:
    """Their sums."""
    for axis in (0, 1):
        cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], _PATCH), axis)
    return cells
