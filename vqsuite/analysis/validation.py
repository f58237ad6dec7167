"""How well a metric predicts opinion scores, by the statistics of ITU-T P.1401. All intervals are 95%."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from vqsuite.analysis.mapping import DEGREES_OF_FREEDOM, Mapping, fit_mapping

STATISTICS = ("pearson", "spearman", "kendall", "rmse", "rmse_star", "outlier_ratio")
TESTED = ("pearson", "rmse", "rmse_star", "outlier_ratio")
_LEAST_RANKED = 3


@dataclass
class Agreement:
    """One metric on one set of stimuli. A statistic that is undefined is absent.

    ``direction`` is 1 where opinion scores rise with the metric's and -1 where they fall; correlations are taken
    in that direction. ``ranked`` stimuli enter the rank correlations, and the ``mapped`` ones, whose scores are
    finite, the rest.
    """

    ranked: int
    mapped: int
    freedom: int
    direction: int | None = None
    values: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    mapping: Mapping | None = None
    problem: str | None = None


def agreement(
    scores: np.ndarray, opinions: np.ndarray, ci95: np.ndarray | None, mapping: str = "cubic", dof: int | None = None
) -> Agreement:
    """Stimuli where either number is NaN are left out. ``dof`` is what the mapping is charged, if not the usual."""
    known = ~(np.isnan(scores) | np.isnan(opinions))
    finite = known & np.isfinite(scores)
    count = int(finite.sum())
    found = Agreement(int(known.sum()), count, count - (DEGREES_OF_FREEDOM[mapping] if dof is None else dof))
    if found.ranked < _LEAST_RANKED:
        found.problem = f"fewer than {_LEAST_RANKED} stimuli"
    elif len(set(scores[known])) == 1 or len(set(opinions[known])) == 1:
        found.problem = "the scores, or the opinion scores, are all equal"
    else:
        _rank(found, scores[known], opinions[known])
        if min(found.freedom, count - DEGREES_OF_FREEDOM[mapping]) < 1 or len(set(scores[finite])) == 1:
            found.problem = f"too few stimuli for the {mapping} mapping"
        else:
            _fit(found, scores[finite], opinions[finite], None if ci95 is None else ci95[finite], mapping)
    return found


def _rank(found: Agreement, scores: np.ndarray, opinions: np.ndarray) -> None:
    ranks = stats.rankdata(scores), stats.rankdata(opinions)
    spearman, count = np.corrcoef(*ranks)[0, 1], len(scores)
    found.direction = -1 if spearman < 0 else 1
    # The variances are Bonett and Wright's; P.1401 has no rank correlations.
    _correlation(found, "spearman", abs(spearman), 1 + spearman**2 / 2, count - 3)
    _correlation(found, "kendall", found.direction * stats.kendalltau(*ranks).statistic, 0.437, count - 4)


def _fit(found: Agreement, scores: np.ndarray, opinions: np.ndarray, ci95: np.ndarray | None, mapping: str) -> None:
    assert found.direction
    found.mapping = fit_mapping(scores, opinions, mapping, found.direction)
    predicted, count = found.mapping(scores), len(scores)
    if np.ptp(predicted) > 1e-12 * np.ptp(opinions) > 0:
        sign = found.direction if mapping == "none" else 1
        _correlation(found, "pearson", sign * np.corrcoef(predicted, opinions)[0, 1], 1, count - 3)
    errors = abs(opinions - predicted)
    _root_mean_square(found, "rmse", errors)
    if ci95 is not None and np.isfinite(ci95).all():
        _root_mean_square(found, "rmse_star", np.maximum(errors - ci95, 0))
        share = found.values["outlier_ratio"] = float(np.mean(errors > ci95 + 1e-12))
        margin = _critical(count) * math.sqrt(share * (1 - share) / count)
        found.intervals["outlier_ratio"] = max(share - margin, 0), min(share + margin, 1)


def _critical(count: int) -> float:
    return float(stats.norm.ppf(0.975) if count >= 30 else stats.t.ppf(0.975, count - 1))


def _fisher(correlation: float) -> float:
    return math.atanh(min(max(correlation, -1 + 1e-15), 1 - 1e-15))


def _correlation(found: Agreement, name: str, value: float, variance: float, freedom: int) -> None:
    found.values[name] = float(value)
    if freedom > 0:
        margin = _critical(found.mapped if name == "pearson" else found.ranked) * math.sqrt(variance / freedom)
        found.intervals[name] = math.tanh(_fisher(value) - margin), math.tanh(_fisher(value) + margin)


def _root_mean_square(found: Agreement, name: str, errors: np.ndarray) -> None:
    total = float(errors @ errors)
    found.values[name] = math.sqrt(total / found.freedom)
    low, high = np.sqrt(total / stats.chi2.ppf([0.975, 0.025], found.freedom))
    found.intervals[name] = float(low), float(high)


def p_value(first: Agreement, second: Agreement, statistic: str) -> float:
    """Of the difference in one statistic, the samples taken as independent. The test of an RMSE is one-sided."""
    if statistic not in first.values or statistic not in second.values:
        return math.nan
    ours, theirs = first.values[statistic], second.values[statistic]
    if ours == theirs:
        return 1.0
    if statistic.startswith("rmse"):
        (small, small_freedom), (large, large_freedom) = sorted([(ours, first.freedom), (theirs, second.freedom)])
        return float(stats.f.sf((large / small) ** 2, large_freedom, small_freedom)) if small else 0.0
    if statistic == "pearson":
        if min(first.mapped, second.mapped) <= 3:
            return math.nan
        gap, variance = _fisher(ours) - _fisher(theirs), 1 / (first.mapped - 3) + 1 / (second.mapped - 3)
    else:
        pooled = (ours * first.mapped + theirs * second.mapped) / (first.mapped + second.mapped)
        gap, variance = ours - theirs, pooled * (1 - pooled) * (1 / first.mapped + 1 / second.mapped)
    count, score = min(first.mapped, second.mapped), abs(gap) / math.sqrt(variance)
    return float(2 * (stats.norm.sf(score) if count >= 30 else stats.t.sf(score, count - 1)))


def differences(metrics: dict[str, Agreement], *, bonferroni: bool) -> list[dict[str, Any]]:
    """For each pair of metrics and each statistic: the p-value, and the better one if p is under 0.05."""
    pairs = list(combinations(metrics, 2))
    records = []
    for first, second in pairs:
        for statistic in TESTED:
            if not math.isnan(chance := p_value(metrics[first], metrics[second], statistic)):
                chance = min(chance * len(pairs), 1.0) if bonferroni else chance
                higher = metrics[first].values[statistic] > metrics[second].values[statistic]
                better = first if higher == (statistic == "pearson") else second
                record = {"first": first, "second": second, "statistic": statistic, "p": chance}
                records.append(record | {"better": better if chance < 0.05 else None})
    return records
