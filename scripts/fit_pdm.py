"""Fits PDM's parameters to psychophysical tables, through the filters as built. No opinion score takes part.

    python -m scripts.fit_pdm TABLES           fit, and write parameters.json
    python -m scripts.fit_pdm TABLES --check   measure the finished metric's thresholds against every table

A threshold is where the distortion is 1. The weights of each colour space and viewing setup are fitted to
castleCSF's and Robson's thresholds for drifting gratings, with a penalty on their curvature across levels. Around that,
k and p of the gain control are fitted, in opponent colours at 57 pixels per degree, to Foley's masking curve
and to the shape of the noise-masking curve. The latter gets a free gain on its masker, which is then discarded:
the model does not pool over spatial frequency, so broadband noise masks less in it than in people.
"""

import argparse
import json
import re
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from tests.support import psychophysics as lab
from tests.support.pdm_twin import from_xyz, pyramid, respond
from vqsuite.kernels.colour import GREY, SPACES
from vqsuite.kernels.display import WHITE_XYZ
from vqsuite.kernels.pyramid import band_response, lowpass_response
from vqsuite.kernels.temporal import filters
from vqsuite_metrics.pdm import parameters

SETUPS_PPD = (15, 28, 40, 57, 80, 113, 160, 240)
PHASES = (np.arange(8) + 0.5) * np.pi / 8
DB = 20 / np.log(10)
CURVATURE = np.sqrt(3) * np.kron(np.eye(4), np.diff(np.eye(6), 2, axis=0))
# In CIELAB both chromatic directions of the table move a*, so alone it would leave b* without any weight.
EQUAL_CHROMA = 3 * np.kron([[0, 0, 1, -1]], np.eye(6))


def gratings(folder: Path, ppd: float) -> list[dict]:
    """Robson's rows, and castleCSF's table at every third of an octave, as far as this setup can show them.

    The table's own steps are octaves, like the pyramid's, and would meet every level at the same point of its
    response. Beyond the table, log sensitivity goes on falling linearly in frequency, for another 40 dB.
    """
    # Five times, which evens out the tables' errors: they are measurements, and outnumbered by castleCSF's predictions.
    dense = 5 * [row for row in lab.robson_rows(folder) if row["spatial_cpd"] < ppd / 3.5]
    for _, group in groupby(sorted(lab.fitted_rows(folder), key=condition), condition):
        known = sorted(group, key=lambda row: row["spatial_cpd"])
        cpds = np.array([row["spatial_cpd"] for row in known])
        logs = np.log([np.linalg.norm(amplitude(row)) for row in known])
        for cpd in 2 ** np.arange(np.log2(cpds[0]), np.log2(ppd / 3.5), 1 / 3):
            beyond = max(cpd - cpds[-1], 0) * (logs[-1] - logs[-2]) / (cpds[-1] - cpds[-2])
            factor = np.exp(np.interp(np.log(cpd), np.log(cpds), logs) + beyond - logs[0])
            if beyond < np.log(100):
                dense.append(known[0] | {"spatial_cpd": cpd} | {f"d{c}": known[0][f"d{c}"] * factor for c in "XYZ"})
    return dense


def condition(row: dict) -> tuple[str, float]:
    return row["direction"], row["temporal_hz"]


def amplitude(row: dict) -> np.ndarray:
    return np.array([row[f"d{component}"] for component in "XYZ"])


def grating_bands(rows: list[dict], space: str, ppd: float) -> list[np.ndarray]:
    """For each level, the coefficients [orientation, phase, row, stream] of the threshold gratings."""
    grey, nudge = GREY * WHITE_XYZ[:, None], GREY * np.transpose([amplitude(row) for row in rows]) * 1e-6
    bw, rg, by = (from_xyz(grey + nudge, space) - from_xyz(grey, space)) / 1e-6
    cycles = np.array([row["temporal_hz"] for row in rows]) / lab.RATE
    sustained, transient = (each.gain(cycles) for each in filters(lab.RATE))
    streams = np.transpose([bw * sustained, bw * transient, rg * sustained, by * sustained])
    across = np.array([row["spatial_cpd"] for row in rows]) * 2 * np.pi / ppd
    sine, cosine = np.sin(PHASES)[:, None], np.cos(PHASES)[:, None]
    gains = [band_response(level, across, 0 * across)[:, :, None] for level in range(5)]
    levels = [odd * sine + 1j * even * cosine for odd, even in gains]
    levels.append(lowpass_response(5, across, 0 * across) * cosine[None])
    return [level[..., None] * streams for level in levels]


def fit_weights(
    bands: list[np.ndarray], k: float, p: float, penalty: np.ndarray = CURVATURE
) -> tuple[np.ndarray, np.ndarray]:
    """The weights [stream, level], and each grating's error in dB."""
    factors = np.zeros(bands[0].shape[2])  # the logarithm of each grating's threshold over its contrast
    shares = np.empty((len(factors), 24))  # how much of its growth with contrast lies in each band

    def energies(logs: np.ndarray) -> np.ndarray:
        weights = np.exp(logs.reshape(4, 6).T[:, None] + factors[:, None])
        each = [(np.abs(respond(b * w, k, p)) ** 2).sum(0).mean(0) for b, w in zip(bands, weights, strict=True)]
        return np.stack(each, axis=-1).reshape(-1, 24)

    def errors(logs: np.ndarray) -> np.ndarray:
        for _ in range(40):  # Newton's method, from the last thresholds
            now = energies(logs)
            growth = (energies(logs + 1e-6) - now) / 1e-6  # each band depends on its own weight alone
            steps = np.log(now.sum(1)) * now.sum(1) / growth.sum(1)
            factors[:], shares[:] = factors - steps.clip(-1, 1), growth / growth.sum(1)[:, None]
            if np.abs(steps).max() < 1e-3:
                break
        return np.append(factors * DB, penalty @ logs)

    def slopes(logs: np.ndarray) -> np.ndarray:
        """Always asked for where the errors were last taken."""
        return np.vstack([-DB * shares, penalty])

    fit = least_squares(errors, np.full(24, np.log(30)), slopes, bounds=(-7, 7), ftol=1e-5)
    return np.exp(fit.x).reshape(4, 6), fit.fun[: -len(penalty)]


def fit_gain_control(folder: Path) -> tuple[float, float]:
    bands = grating_bands(gratings(folder, 57), "opponent", 57)
    # These targets have nothing at the two finest levels, nor much in the chromatic streams.
    foley, noise = ([list(pyramid(each))[2:] for each in make(57)] for make in (lab.foley_stimuli, lab.noise_stimuli))

    def error_db(row: dict, stimuli: list, masker_gain: float, weights: np.ndarray, k: float, p: float) -> float:
        def distortion(factor: float) -> float:
            total = 0.0
            for weight, masker, target in zip(weights[0, 2:], *stimuli, strict=True):
                alone = weight * masker_gain * row["masker_contrast"] * masker
                both = alone + weight * factor * row["threshold_contrast"] * target
                total += (np.abs(respond(both, k, p) - respond(alone, k, p)) ** 2).sum(0).mean()
            return np.sqrt(total)

        return lab.solve_threshold(distortion)

    def errors(free: np.ndarray) -> list[float]:
        k, p, noise_gain = free
        weights, _ = fit_weights(bands, k, p)
        return [
            *(error_db(row, foley, 1, weights, k, p) for row in lab.table(folder, "foley1994_masking")),
            *(error_db(row, noise, noise_gain, weights, k, p) for row in lab.table(folder, "noise_masking")),
        ]

    fit = least_squares(errors, (2, 2.3, 6), diff_step=0.01, bounds=((0.1, 2.05, 1), (20, 2.9, 30)), ftol=1e-3)
    print(f"k, p and the noise's gain {fit.x.round(3)}: {lab.rms(fit.fun[:10]):.2f} dB RMS from Foley's curve")
    print(f"{lab.rms(fit.fun[10:]):.2f} dB RMS from the shape of the noise curve")
    return round(fit.x[0], 3), round(fit.x[1], 3)


def fit(folder: Path) -> None:
    k, p = fit_gain_control(folder)
    weights: dict[str, list] = {space: [] for space in SPACES}
    for space in SPACES:
        penalty = np.vstack([CURVATURE, EQUAL_CHROMA]) if space == "cielab" else CURVATURE
        for ppd in SETUPS_PPD:
            found, errors = fit_weights(grating_bands(gratings(folder, ppd), space, ppd), k, p, penalty)
            weights[space].append([[float(f"{weight:.4g}") for weight in stream] for stream in found])
            print(f"{space} at {ppd} ppd: {lab.rms(errors):.2f} dB RMS")
    text = json.dumps({"k": k, "p": p, "ppd": SETUPS_PPD, "weights": weights}, indent=1)
    compact = re.sub(r"\[[^][]*]", lambda numbers: json.dumps(json.loads(numbers[0])), text)
    Path(parameters.__file__).with_suffix(".json").write_text(compact + "\n")


def check(folder: Path) -> None:
    def report(name: str, errors: np.ndarray) -> None:
        print(f"{name}: {len(errors)} rows, {lab.rms(errors):.2f} dB RMS, mean {errors.mean():+.2f} dB", flush=True)

    for direction in ("ach", "rg", "yv"):
        report(direction, lab.grating_errors([r for r in lab.fitted_rows(folder) if r["direction"] == direction]))
    report("Robson", lab.grating_errors(lab.robson_rows(folder)))
    report("Robson over 16 Hz", lab.grating_errors(lab.robson_rows(folder, fitted=False)))
    report("ModelFest", lab.modelfest_errors(lab.table(folder, "modelfest_gabors")))
    report("Foley", lab.masking_errors(lab.table(folder, "foley1994_masking"), lab.foley_stimuli(57)))
    report("noise", lab.masking_errors(lab.table(folder, "noise_masking"), lab.noise_stimuli(57)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", type=Path, help="the folder of psychophysical tables")
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()
    (check if arguments.check else fit)(arguments.tables)
