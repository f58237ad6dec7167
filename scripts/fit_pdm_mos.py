"""Fit pdm-mos on the rated sets, and report how it ranks each set when that whole set is left out of the fit.

    python scripts/fit_pdm_mos.py --work DIR [--write]

The harms' scales, relative to each other, are fitted to the order that viewers gave within each set. Their common
factor, the slope and the pooling over frames are then fitted to the video's opinion scores. The features are kept in
DIR, so only the first run measures; remove DIR/results after changing them.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rated import LARGE, ROOT, STILLS, VIDEO, WHOLE, Rated, add_folders, read_rows
from scipy.optimize import least_squares, minimize
from scipy.special import expit
from scipy.stats import spearmanr

from vqsuite import Result
from vqsuite_metrics.pdm_mos.model import FEATURES, HARMS, Parameters, harms

TARGET = ROOT / "plugins/vqsuite_metrics/pdm_mos/parameters.json"
LABEL = "pdm+pdm-mos"
# The difference in score at which viewers' order is about 80% sure, with the sign of "worse".
CLEAR_STEP = {"live_iqa": 6.0, "toyama": -0.3, LARGE: -0.3, VIDEO: -0.3}
RIDGE = 3e-3  # draws the harms towards equal shares, so that one which the sets hardly show is not dropped


@dataclass(frozen=True)
class Measured:
    """One set: each feature is [stimulus, frame]."""

    features: dict[str, np.ndarray]
    opinions: np.ndarray

    def predicted(self, model: Parameters) -> np.ndarray:
        return np.array([model.pooled(frames) for frames in model.opinion(model.impairment(self.features))])


def load(results: Path) -> Measured:
    rows = read_rows(results / "summary.csv")
    series = [Result.load(results / row["result"]).metrics["pdm-mos"].series for row in rows]
    frames = min(len(each["score"]) for each in series)  # a clip can have lost its last ones
    features = {name: np.array([each[name][:frames] for each in series]) for name in FEATURES}
    return Measured(features, np.array([float(row["score"]) for row in rows]))


def fit_order(sets: dict[str, Measured]) -> np.ndarray:
    """Relative scales, by a Bradley-Terry fit to pairs within each set, so that the sets' own scales play no part."""
    amounts = [harms(measured.features) for measured in sets.values()]
    usual = np.mean([each.mean(axis=(1, 2)) for each in amounts], axis=0)
    pairs = []
    for (name, measured), each in zip(sets.items(), amounts, strict=True):
        first, second = np.triu_indices(len(measured.opinions), 1)
        gap = (measured.opinions[first] - measured.opinions[second]) / CLEAR_STEP[name]
        close = abs(gap) < 6  # any metric orders the rest
        pairs.append(((each / usual[:, None, None]) ** 2, first[close], second[close], expit(1.5 * gap[close])))

    def cross_entropy(free: np.ndarray) -> float:
        logs, total = free[: len(HARMS)], 0.0
        for sharpness, (squares, first, second, worse) in zip(free[len(HARMS) :], pairs, strict=True):
            level = np.log(np.sqrt(np.tensordot(np.exp(logs), squares, 1)).mean(axis=1) + 1e-3)
            odds = sharpness * (level[first] - level[second])
            total += np.mean(np.logaddexp(0, odds) - worse * odds)
        return total + RIDGE * logs @ logs

    return usual * np.exp(-minimize(cross_entropy, [0.0] * len(HARMS) + [4.0] * len(pairs)).x[: len(HARMS)] / 2)


def fit(sets: dict[str, Measured]) -> Parameters:
    """Stills set the scale only where there is no video: their viewers were much harsher on the same error."""
    relative, scaling = fit_order(sets), [sets[VIDEO]] if VIDEO in sets else [sets["toyama"], sets[LARGE]]

    def model_of(free: np.ndarray) -> Parameters:
        factor, slope, beta = np.exp(free)
        return Parameters(dict(zip(HARMS, relative * factor, strict=True)), slope, beta)

    def errors(free: np.ndarray) -> np.ndarray:
        return np.concatenate([each.predicted(model_of(free)) - each.opinions for each in scaling])

    start, bounds = np.log([2, 2, 2]), np.log([[0.01, 0.2, 1], [100, 10, 8]])
    return model_of(least_squares(errors, start, bounds=bounds, diff_step=1e-3).x)  # pooling rounds its exponent


def rounded(model: Parameters) -> Parameters:
    def short(value: float) -> float:
        return float(f"{value:.3g}")

    return Parameters({name: short(scale) for name, scale in model.scales.items()}, *map(short, model[1:]))


def report(name: str, measured: Measured, models: dict[str, Parameters]) -> None:
    for label, model in models.items():
        scores = measured.predicted(model)
        errors = scores - measured.opinions
        error = "" if name == "live_iqa" else f", RMSE {np.sqrt(np.mean(errors**2)):.2f}, bias {errors.mean():+.2f}"
        print(f"{name}, {label}: SROCC {abs(spearmanr(scores, measured.opinions).statistic):.4f}{error}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_folders(parser)
    parser.add_argument("--write", action="store_true", help="replace the metric's parameters; then raise its version")
    arguments = parser.parse_args()
    rated, flags = Rated(arguments.data, arguments.work), ("-m", "pdm,pdm-mos")
    sets = {name: load(rated.batch(name, WHOLE, LABEL, *flags)) for name in (*STILLS, LARGE, VIDEO)}
    model = rounded(fit(sets))
    print(json.dumps(model._asdict()))
    for name, measured in sets.items():
        models = {"fitted": model, "left out": fit({other: each for other, each in sets.items() if other != name})}
        report(name, measured, models)
    if arguments.write:
        TARGET.write_text(json.dumps(model._asdict(), indent=2) + "\n")


if __name__ == "__main__":
    main()
