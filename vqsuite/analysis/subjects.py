"""Screening and modelling of subjects. Votes come as a matrix (stimuli, subjects), with NaN where none was cast."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

_LEAST_VOTES = 5  # for a subject's own inconsistency to be believed
_LEAST_INCONSISTENCY = 0.25  # of the panel's


@dataclass(frozen=True)
class Screening:
    """Whom to reject, and for each subject the figures that decided it."""

    rejected: np.ndarray
    figures: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimate:
    """Each stimulus's score, the deviation of its votes, and what the model learnt of each subject."""

    score: np.ndarray
    deviation: np.ndarray
    figures: dict[str, np.ndarray] = field(default_factory=dict)


def count(votes: np.ndarray, axis: int) -> np.ndarray:
    return np.isfinite(votes).sum(axis)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """The quotient, NaN where the divisor is not positive."""
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)


def mean(votes: np.ndarray, axis: int) -> np.ndarray:
    return ratio(np.nansum(votes, axis), count(votes, axis))


def deviation(votes: np.ndarray, axis: int, ddof: int = 1) -> np.ndarray:
    squares = (votes - np.expand_dims(mean(votes, axis), axis)) ** 2
    return np.sqrt(ratio(np.nansum(squares, axis), count(votes, axis) - ddof))


def screen_by_kurtosis(votes: np.ndarray) -> Screening:
    """ITU-R BT.500's screening, with one row for each presentation.

    A vote is outlying from 2 sample deviations off the mean, or sqrt(20) where the kurtosis is outside 2..4.
    A subject goes if over 5% of their votes are, and on both sides alike. A unanimous row has no outliers.
    """
    offsets = votes - mean(votes, 1)[:, None]
    spread = deviation(votes, 1)
    kurtosis = ratio(mean(offsets**4, 1), mean(offsets**2, 1) ** 2)
    limit = np.where((kurtosis >= 2) & (kurtosis <= 4), 2, np.sqrt(20)) * spread
    limit[~(spread > 1e-9)] = np.inf
    high, low = ((sign * offsets >= limit[:, None]).sum(0) for sign in (1, -1))
    share, asymmetry = ratio(high + low, count(votes, 0)), ratio(abs(high - low), high + low)
    return Screening((share > 0.05) & (asymmetry < 0.3), {"outlier_ratio": share, "outlier_asymmetry": asymmetry})


def screen_by_correlation(votes: np.ndarray, ceiling: float) -> Screening:
    """Reject whoever's Pearson correlation with the mean is at most min(ceiling, the panel's mean - deviation).

    A subject who gave one mark throughout is rejected too; one with under three votes cannot be judged.
    """
    panel = np.where(np.isfinite(votes), mean(votes, 1)[:, None], np.nan)
    own, panel = votes - mean(votes, 0), panel - mean(panel, 0)
    correlation = ratio(np.nansum(own * panel, 0), np.sqrt(np.nansum(own**2, 0) * np.nansum(panel**2, 0)))
    judged = count(votes, 0) >= 3
    correlation[~judged] = np.nan
    threshold = np.fmin(ceiling, mean(correlation, 0) - deviation(correlation, 0))
    return Screening(judged & ~(correlation > threshold), {"correlation": correlation})


def subject_bias(votes: np.ndarray, score: np.ndarray) -> np.ndarray:
    """ITU-T P.913: how far above the stimuli's scores each subject votes, on average."""
    return mean(votes - score[:, None], 0)


def plain_mean(votes: np.ndarray) -> Estimate:
    return Estimate(mean(votes, 1), deviation(votes, 1))


def bias_and_inconsistency(votes: np.ndarray, notes: list[str]) -> Estimate:
    """ITU-T P.910's model, vote = score + bias + inconsistency * noise, by alternating projection.

    Left alone, the estimate can collapse on one subject, whose inconsistency then falls to 0. So here a subject
    with few votes gets the panel's inconsistency, and nobody's goes under a quarter of that.
    """
    cast = np.isfinite(votes)
    score = mean(votes, 1)
    for _ in range(1000):
        bias = subject_bias(votes, score)
        residuals = votes - score[:, None] - bias
        panel = max(float(np.sqrt(np.nanmean(residuals**2))), 1e-9)
        own = np.where(count(votes, 0) >= _LEAST_VOTES, deviation(residuals, 0, ddof=0), panel)
        inconsistency = np.maximum(own, _LEAST_INCONSISTENCY * panel)
        weights = cast / inconsistency**2
        score, previous = ratio(np.nansum(weights * (votes - bias), 1), weights.sum(1)), score
        if np.nanmax(abs(score - previous)) < 1e-10:
            break
    else:
        notes.append("the p910 model did not settle; the subjects may share too few stimuli")
    if (own < inconsistency).any() and panel > 1e-9:
        notes.append("the p910 model leans on one subject or a few, whose weight was capped; it needs more votes")
    spread = np.where(count(votes, 1) > 1, deviation(residuals, 1, ddof=0), np.nan)
    shift = np.nanmean(bias)  # biases sum to zero
    figures = {"bias": bias - shift, "inconsistency": np.where(cast.any(0), inconsistency, np.nan)}
    return Estimate(score + shift, spread, figures)
