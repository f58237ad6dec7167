"""Joins the spots of single frames into differences, one for each cause. Time is counted in records."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vqsuite_metrics._spans import Span

SPOT = np.dtype([("frame", np.int64), ("score", float), ("box", float, 4), ("balance", float)])
"""``box`` is left, top, right and bottom, as shares of the picture."""

_AT_ONCE = 1.35  # the score that makes a finding of a single frame
_BRIEFLY, _BRIEF_SECONDS = 0.9, 0.4  # a lower one must last
_FAINT, _FAINT_SECONDS = 0.6, 6.0  # and a faint one must stay in its place while the picture changes
_FIXED_SECONDS = 2.0  # what keeps its place for this long is followed by itself, so that it hides nothing else
_THREE_FRAMES_OF_SPOTS = 12
_GRID = 48
_MOST_PLACES = 16
_LARGE = 0.2  # of the picture


@dataclass
class Difference:
    spots: np.ndarray

    @property
    def start(self) -> int:
        return int(self.spots["frame"].min())

    @property
    def stop(self) -> int:
        return int(self.spots["frame"].max()) + 1

    @property
    def clearest(self) -> np.ndarray:
        """The spots that show it well."""
        scores = self.spots["score"]
        return self.spots[scores >= min(0.5 * np.percentile(scores, 90), 2 * _AT_ONCE)]

    @property
    def worst(self) -> int:
        frames, at = np.unique(self.spots["frame"], return_inverse=True)
        weights = np.bincount(at, self.spots["score"] * np.sqrt(area(self.spots["box"])))
        return int(frames[np.abs(weights - np.percentile(weights, 90, method="higher")).argmin()])

    @property
    def box(self) -> np.ndarray:
        """What it covers in most of its frames, and in the worst."""
        spots = self.clearest
        frames, at = np.unique(spots["frame"], return_inverse=True)
        outward = np.full((len(frames), 4), -np.inf)
        np.maximum.at(outward, at, spots["box"] * _OUTWARD)
        return (
            np.max([np.percentile(outward, 75, axis=0, method="higher"), *outward[frames == self.worst]], 0) * _OUTWARD
        )


_OUTWARD = np.array([-1, -1, 1, 1])


def area(boxes: np.ndarray) -> np.ndarray:
    return np.maximum(boxes[..., 2] - boxes[..., 0], 0) * np.maximum(boxes[..., 3] - boxes[..., 1], 0)


def _inside(boxes: np.ndarray, box: np.ndarray, margin: float = 0.02) -> np.ndarray:
    """The share of each box that lies within ``box`` and a margin around it."""
    return area(np.minimum(boxes * _OUTWARD, box * _OUTWARD + margin) * _OUTWARD) / np.maximum(area(boxes), 1e-9)


def differences(spots: np.ndarray, brightness: np.ndarray, rate: float) -> list[Difference]:
    """``spots`` are in order of frame. ``brightness`` is the master's in each frame, and shows when it changes."""
    fixed, rest = _fixed(spots, brightness, rate)
    return sorted(_merged([*fixed, *_passing(rest, rate)], rate), key=lambda each: each.start)


def fleeting(spots: np.ndarray) -> np.ndarray:
    """Flags for the spots, in order of frame, that have no like one in their place two frames earlier or later."""
    stays = np.zeros(len(spots), bool)
    for lag in range(1, min(_THREE_FRAMES_OF_SPOTS, len(spots))):
        early, late = spots["box"][:-lag], spots["box"][lag:]
        same = np.minimum(_inside(early, late, 0.004), _inside(late, early, 0.004)) > 0.5
        same &= spots["frame"][lag:] - spots["frame"][:-lag] == 2
        stays[lag:] |= same
        stays[:-lag] |= same
    return ~stays


def _frames_over(spots: np.ndarray, score: float) -> int:
    return len(np.unique(spots["frame"][spots["score"] >= score]))


def _lasts(spots: np.ndarray, rate: float) -> bool:
    return _frames_over(spots, _BRIEFLY) >= max(3, _BRIEF_SECONDS * rate)


def _is_clear(spots: np.ndarray, rate: float) -> bool:
    return _frames_over(spots, _AT_ONCE) > 0 or _lasts(spots, rate)


def _runs(frames: np.ndarray, bridge: float) -> list[Span]:
    """Of rising frame numbers, the slices within which no more than ``bridge`` frames are left out at a time."""
    edges = [0, *(np.flatnonzero(np.diff(frames) > bridge + 1) + 1).tolist(), len(frames)]
    return list(pairwise(edges)) if len(frames) else []


def _fixed(spots: np.ndarray, brightness: np.ndarray, rate: float) -> tuple[list[Difference], np.ndarray]:
    """The differences that keep their place, such as a logo, and the spots that are no part of them."""
    found: list[Difference] = []
    free, untried = np.ones(len(spots), bool), area(spots["box"]) < _LARGE
    cells = np.clip(spots["box"] * _GRID, 0, _GRID - 1).astype(int)
    for _ in range(_MOST_PLACES):
        left, top, right, bottom = cells[untried].T
        corners = np.zeros((_GRID + 1, _GRID + 1))
        for rows, columns, sign in (
            (top, left, 1),
            (top, right + 1, -1),
            (bottom + 1, left, -1),
            (bottom + 1, right + 1, 1),
        ):
            np.add.at(corners, (rows, columns), sign)
        visits = corners.cumsum(axis=0).cumsum(axis=1)
        if visits.max() < _FIXED_SECONDS * rate:
            break
        y, x = np.unravel_index(visits.argmax(), visits.shape)
        here = untried & (cells * _OUTWARD >= np.array([x, y, x, y]) * _OUTWARD).all(axis=1)
        box = np.percentile(spots["box"][here] * _OUTWARD, 80, axis=0) * _OUTWARD
        members = np.flatnonzero(free & (_inside(spots["box"], box) > 0.5))
        untried[here] = untried[members] = False
        for part in _stays(spots[members], brightness, rate):
            stay = spots[members[part]]
            found.append(Difference(_without_echoes(stay, rate, 0.3 * np.median(stay["score"]))))
            free[members[part]] = False
    return found, spots[free]


def _stays(spots: np.ndarray, brightness: np.ndarray, rate: float) -> list[slice]:
    """The stretches in which one place differs. A white logo vanishes over white, so long stretches bridge gaps."""
    frames = spots["frame"]
    runs = [(a, b) for a, b in _runs(frames, rate / 5) if b - a >= max(2, rate / 3)]
    while True:
        joined = runs[:1]
        for a, b in runs[1:]:
            first, last = joined[-1]
            if frames[a] - frames[last - 1] <= max(2 * rate, min(2 * min(b - a, last - first), 120 * rate),
                                                   min(max(b - a, last - first) / 2, 20 * rate)):  # fmt: skip
                joined[-1] = first, b
            else:
                joined.append((a, b))
        if len(joined) == len(runs):
            break
        runs = joined

    def is_fault(part: np.ndarray) -> bool:
        faint = part["frame"][part["score"] >= _FAINT]
        if len(np.unique(faint)) >= _FAINT_SECONDS * rate and np.ptp(np.percentile(brightness[faint], [10, 90])) > 8:
            return True
        return len(np.unique(part["frame"])) >= _FIXED_SECONDS * rate and _frames_over(part, _BRIEFLY) >= rate / 2

    return [slice(a, b) for a, b in runs if is_fault(spots[a:b])]


def _passing(spots: np.ndarray, rate: float) -> list[Difference]:
    """Runs of strong spots wherever they lie, with the weak ones that lead up to them and away, as in a fade."""
    found, strong = [], spots[spots["score"] >= _BRIEFLY]
    for a, b in _runs(strong["frame"], rate / 3):
        if not _is_clear(strong[a:b], rate):
            continue
        core = Difference(_without_echoes(_without_bystanders(strong[a:b], rate), rate))
        if core.stop - core.start < rate / 3:
            found.append(core)
            continue
        near = spots[slice(*spots["frame"].searchsorted([core.start - 10 * rate, core.stop + 10 * rate]))]
        near = near[
            (_inside(near["box"], core.box) > 0.5)
            | ((near["frame"] >= core.start) & (near["frame"] < core.stop) & (near["score"] >= _BRIEFLY))
        ]
        runs = [near[c:d] for c, d in _runs(near["frame"], rate / 12)]
        touching = [run for run in runs if run["frame"][0] < core.stop and run["frame"][-1] >= core.start]
        found.append(Difference(_without_echoes(np.concatenate(touching), rate)))
    return found


def _without_bystanders(spots: np.ndarray, rate: float) -> np.ndarray:
    """A brief difference is not stretched to a frame nearby in which compression happens to come close to the limit."""
    clear = spots["frame"][spots["score"] >= _AT_ONCE]
    return spots if _lasts(spots, rate) else spots[(spots["frame"] >= clear[0]) & (spots["frame"] <= clear[-1])]


def _without_echoes(spots: np.ndarray, rate: float, least: float | None = None) -> np.ndarray:
    """An encoder leaves traces of a strong difference in the frames beside it. They are no part of its span."""
    frames = spots["frame"]
    loud = frames[spots["score"] >= (least or 0.2 * spots["score"].max())]
    first = loud[0] if loud[0] - frames[0] <= rate / 2 else frames[0]
    last = loud[-1] if frames[-1] - loud[-1] <= rate / 2 else frames[-1]
    return spots[(frames >= first) & (frames <= last)]


def _merged(found: list[Difference], rate: float) -> list[Difference]:
    """Differences are one if they come and go together, or if one lies within the other in time and place."""
    kept: list[tuple[int, int, np.ndarray, list[np.ndarray]]] = []
    for each in sorted(found, key=lambda each: each.start - each.stop):
        start, stop, box = each.start, each.stop, each.box
        for index, (first, last, other, parts) in enumerate(kept):
            shared = min(stop, last) - max(start, first)
            is_glimpse = last - first >= _FIXED_SECONDS * rate and min(_inside(box, other), _inside(other, box)) > 0.7
            if shared < -(2 * rate if is_glimpse and area(other) < _LARGE and stop - start < rate else rate / 3):
                continue
            if shared > 0.5 * (last - first) or area(other) >= _LARGE or _inside(box, other, 0.05) > 0.3:
                parts.append(each.spots)
                kept[index] = min(start, first), max(stop, last), other, parts
                break
        else:
            kept.append((start, stop, box, [each.spots]))
    return [Difference(np.concatenate(parts)) for *_, parts in kept]
