"""Comparing encoders: the deltas between their rate-distortion curves, on each clip and on average."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from vqsuite.analysis import bjontegaard
from vqsuite.analysis.bjontegaard import Curve
from vqsuite.analysis.curves import Curves
from vqsuite.errors import InputError, UsageError

_ENOUGH_OVERLAP = 0.75
_CUBIC_DRIFT = 0.02  # of the rate: a cubic's BD-rate further than this from PCHIP's is suspect


def compare(curves: Curves, anchor: str, method: str, notes: list[str]) -> list[dict[str, Any]]:
    """For each other encoder, its deltas against the anchor on each clip, and their means where defined."""
    anchor = curves.encoder_named(anchor)
    if curves.encoders == [anchor]:
        raise UsageError(f"{anchor} is the only encoder with a {curves.metric}, so there is nothing to compare")
    trend = sum(np.sign(c.quality[-1] - c.quality[0]) for clip in curves.clips.values() for c in clip.values())
    comparisons = []
    for encoder in (each for each in curves.encoders if each != anchor):
        clips: list[dict[str, Any]] = []
        for clip, found in curves.clips.items():
            place = f"{curves.metric} of {encoder}" + f" on {clip}" * bool(clip)
            if anchor in found and encoder in found:
                deltas, problems = _deltas(
                    {anchor: found[anchor], encoder: found[encoder]}, method, place, clip in curves.hulls
                )
                clips.append({"clip": clip or None, "by_hull": clip in curves.hulls} | deltas)
                notes += [f"{place}: {problem}" for problem in problems]
            else:
                notes.append(f"{place}: left out, as {encoder if anchor in found else anchor} has no points")
        means = {}
        for key in ["bd_rate_percent", "bd_quality"] + ["gbd_quality"] * any("gbd_quality" in each for each in clips):
            defined = [clip[key] for clip in clips if math.isfinite(clip[key])]
            means[key] = sum(defined) / len(defined) if defined else math.nan
            if 0 < len(defined) < len(curves.clips):
                notes.append(
                    f"{curves.metric} of {encoder}: the mean {key} is of {len(defined)} of {len(curves.clips)} clips"
                )
        about = {"encoder": encoder, "metric": curves.metric, "higher_is_better": bool(trend >= 0)}
        comparisons.append(about | means | {"clips": clips})
    return comparisons


def _deltas(pair: dict[str, Curve], method: str, place: str, by_hull: bool) -> tuple[dict[str, float], list[str]]:
    anchor, test = pair.values()
    deltas, problems = {"bd_rate_percent": math.nan, "bd_quality": math.nan}, []
    for name, curve in pair.items():
        if (points := len(curve.quality)) < (least := bjontegaard.LEAST_POINTS[method]):
            if by_hull:  # another metric's hull may well have enough
                return deltas, [f"no deltas: {method} needs {least} points, and the hull of {name} has {points}"]
            raise InputError(f"{place}: {method} needs {least} points, and {name} has {points}")
    if anchor.log_complexity is not None:
        try:
            deltas["gbd_quality"] = bjontegaard.generalized_bd_quality(anchor, test)
        except ValueError as error:
            deltas["gbd_quality"] = math.nan
            problems.append(f"no generalized BD-quality: {error}")
    is_surface = math.isfinite(deltas.get("gbd_quality", math.nan))
    crooked = [name for name, curve in pair.items() if not curve.direction]
    deltas["rate_overlap"] = bjontegaard.overlap(anchor.log_rate, test.log_rate)
    deltas["quality_overlap"] = bjontegaard.overlap(anchor.quality, test.quality)
    if (is_surface and crooked) or not all(np.diff(curve.log_rate).all() for curve in pair.values()):
        return deltas, [*problems, "no plain BD-rate or BD-quality: the points do not lie on one curve"]

    deltas["bd_quality"] = bjontegaard.bd_quality(anchor, test, method)
    if crooked:
        problems.append(f"no BD-rate: the quality of {crooked[0]} does not move strictly one way with rate")
    elif anchor.direction != test.direction:
        problems.append("no BD-rate: quality rises with rate for one encoder and falls for the other")
    else:
        rate = deltas["bd_rate_percent"] = bjontegaard.bd_rate_percent(anchor, test, method)
        if method == "cubic":
            steady = bjontegaard.bd_rate_percent(anchor, test, "pchip")
            if abs(rate - steady) > _CUBIC_DRIFT * (100 + steady) or any(map(bjontegaard.cubic_turns, pair.values())):
                problems.append(
                    f"the cubic oscillates; it gives {rate:+.1f}% where --method pchip gives {steady:+.1f}%"
                )
    for axis, ranges, delta in (("quality", "qualities", "BD-rate"), ("rate", "rates", "BD-quality")):
        if not (share := deltas[f"{axis}_overlap"]):
            problems.append(f"no {delta}: the {ranges} do not overlap")
        elif share < _ENOUGH_OVERLAP:
            problems.append(f"poor overlap: {delta} rests on {math.floor(100 * share)}% of the range of {ranges}")
    return deltas, problems
