"""Fit pdm-mos on the rated sets, and report how it does on sources that were left out of the fit.

    python scripts/fit_pdm_mos.py --work DIR [--whole] [--write]

Four parameters set the order of pictures, and are fitted to the order that viewers gave the stills. Two set the
scale and one the pooling over frames; those are fitted to the opinion scores of the video.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rated import DIGESTS, ROOT, STILLS, VIDEO, WHOLE, Rated, add_folders, read_rows
from scipy.optimize import least_squares, minimize
from scipy.special import expit
from scipy.stats import spearmanr

from vqsuite import Result
from vqsuite_metrics.pdm_mos.metric import FEATURES
from vqsuite_metrics.pdm_mos.model import Parameters

TARGET = ROOT / "plugins/vqsuite_metrics/pdm_mos/parameters.json"
START = Parameters(error_scale=5.0, masking=2.0, steepness=2.0, damage_scale=10.0, midpoint=0.1, slope=1.5, beta=2.0)

# Six Kodak pictures are sources in both sets, and must be left out of both at once.
SAME_SOURCE = {"kp03": "caps", "kp05": "bikes", "kp08": "buildings", "kp16": "ocean", "kp20": "plane", "kp22": "house"}
# The difference in score at which viewers' order is about 80% sure, with the sign of "worse".
CLEAR_STEP = {"live_iqa": 6.0, "toyama": -0.3}


@dataclass(frozen=True)
class Measured:
    """One set: ``features`` is [feature, stimulus, frame]."""

    features: np.ndarray
    opinions: np.ndarray
    sources: np.ndarray

    def part(self, kept: np.ndarray) -> Measured:
        return Measured(self.features[:, kept], self.opinions[kept], self.sources[kept])

    def predicted(self, model: Parameters) -> np.ndarray:
        return np.array([model.pooled(frames) for frames in model.opinion(model.impairment(*self.features))])


def load(results: Path, source_columns: tuple[str, ...]) -> Measured:
    rows = read_rows(results / "summary.csv")
    series = [Result.load(results / row["result"]).metrics["pdm-mos"].series for row in rows]
    sources = [" ".join(Path(row[column]).name.split(".p")[0] for column in source_columns) for row in rows]
    frames = max(len(each["score"]) for each in series)  # a clip can have lost its last ones
    return Measured(
        np.array(
            [
                [np.pad(each[name], (0, frames - len(each[name])), constant_values=np.nan) for each in series]
                for name in FEATURES
            ]
        ),
        np.array([float(row["score"]) for row in rows]),
        np.array([SAME_SOURCE.get(source, source) for source in sources]),
    )


def fit_order(stills: dict[str, Measured]) -> Parameters:
    """A Bradley-Terry fit to pairs of pictures within each set, so that the sets' own scales play no part."""
    pairs = []
    for name, measured in stills.items():
        first, second = np.triu_indices(len(measured.opinions), 1)
        gap = (measured.opinions[first] - measured.opinions[second]) / CLEAR_STEP[name]
        close = abs(gap) < 6  # any metric orders the rest
        pairs.append((measured.features[..., 0], first[close], second[close], expit(1.5 * gap[close])))

    def model_of(free: np.ndarray) -> Parameters:
        return START._replace(
            error_scale=np.exp(free[0]), masking=free[1], steepness=free[2], damage_scale=np.exp(free[3])
        )

    def cross_entropy(free: np.ndarray) -> float:
        total = 0.0
        for sharpness, (features, first, second, worse) in zip(free[4:], pairs, strict=True):
            level = np.log(model_of(free).impairment(*features))
            odds = sharpness * (level[first] - level[second])
            total += np.mean(np.logaddexp(0, odds) - worse * odds)
        return total

    start = [np.log(START.error_scale), START.masking, START.steepness, np.log(START.damage_scale), *[3.0] * len(pairs)]
    return model_of(minimize(cross_entropy, start).x)


def fit_scale(model: Parameters, video: Measured) -> Parameters:
    """Least squares on the opinion scores. Stills are left out: their viewers were much harsher on the same error."""

    def model_of(free: np.ndarray) -> Parameters:
        return model._replace(**dict(zip(("midpoint", "slope", "beta"), np.exp(free), strict=True)))

    def errors(free: np.ndarray) -> np.ndarray:
        return video.predicted(model_of(free)) - video.opinions

    bounds = np.log([[1e-3, 0.2, 1], [10, 10, 8]])
    start = np.log([START.midpoint, START.slope, START.beta])
    return model_of(least_squares(errors, start, bounds=bounds, diff_step=1e-3).x)  # pooling rounds its exponent


def fit(sets: dict[str, Measured]) -> Parameters:
    return fit_scale(fit_order({name: sets[name] for name in STILLS}), sets[VIDEO])


def left_out(sets: dict[str, Measured]) -> dict[str, np.ndarray]:
    """Each stimulus's score by a model that never saw its source. The video's one scene is split by quantiser."""
    scores = {name: np.empty(len(measured.opinions)) for name, measured in sets.items()}
    for source in sorted({source for measured in sets.values() for source in measured.sources}):
        model = fit({name: measured.part(measured.sources != source) for name, measured in sets.items()})
        for name, measured in sets.items():
            held = measured.sources == source
            scores[name][held] = measured.part(held).predicted(model)
    return scores


def measure(rated: Rated, whole: bool) -> dict[str, Measured]:
    sets = {name: load(rated.batch(name, WHOLE, "pdm-mos", "-m", "pdm-mos"), ("reference",)) for name in STILLS}
    samples = {VIDEO: DIGESTS[5]} | ({f"{VIDEO}, whole": WHOLE} if whole else {})
    return sets | {
        key: load(rated.batch(VIDEO, each, "pdm-mos", "-m", "pdm-mos"), ("qp",)) for key, each in samples.items()
    }


def report(sets: dict[str, Measured], model: Parameters) -> None:
    print(json.dumps(model._asdict()))
    for name, held_out in left_out(sets).items():
        opinions = sets[name].opinions
        for label, scores in (("fitted", sets[name].predicted(model)), ("left out", held_out)):
            errors = scores - opinions
            error = "" if name == "live_iqa" else f", RMSE {np.sqrt(np.mean(errors**2)):.2f}, bias {errors.mean():+.2f}"
            print(f"{name}, {label}: SROCC {abs(spearmanr(scores, opinions).statistic):.4f}{error}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_folders(parser)
    parser.add_argument("--write", action="store_true", help="replace the metric's parameters; then raise its version")
    parser.add_argument(
        "--whole", action="store_true", help="also validate on the whole clips, of which the fit sees a tenth"
    )
    arguments = parser.parse_args()
    sets = measure(Rated(arguments.data, arguments.work), arguments.whole)
    model = Parameters(*(float(f"{value:.4g}") for value in fit(sets)))
    report(sets, model)
    if arguments.write:
        TARGET.write_text(json.dumps(model._asdict(), indent=2) + "\n")


if __name__ == "__main__":
    main()
