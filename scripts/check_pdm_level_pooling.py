"""What PDM would gain if its gain control also pooled over the two neighbouring levels. It does not.

    python -m scripts.check_pdm_level_pooling DATA

This is the plain model's sustained luminance, with the parameters as they are. A band's pool gets a share of the
energy of the levels above and below it, over all their orientations. A share of 0 is the metric as it is.
"""

import argparse
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.stats import spearmanr

from scripts.rated import STILLS, read_rows
from tests.support import psychophysics as lab
from tests.support.pdm_twin import from_xyz, pyramid
from vqsuite.kernels.display import rgb_to_xyz
from vqsuite.kernels.masking import POOL
from vqsuite_metrics.pdm.parameters import LEVELS, fitted

SHARES = (0.0, 0.25, 1.0)
WEIGHTS, K, P = fitted("opponent", 57)


def responses(contrast: np.ndarray, shares: Sequence[float]) -> list[list[np.ndarray]]:
    """[share][level] of the picture's coefficients after the gain control."""
    bands = [band * float(weight) for band, weight in zip(pyramid(contrast), WEIGHTS[0], strict=True)]
    energies = [np.abs(band) ** 2 for band in bands]
    means, found = [each.mean(0) for each in energies], [[] for _ in shares]
    for level, (band, energy) in enumerate(zip(bands, energies, strict=True)):
        own, beside = energy, np.zeros_like(means[level])
        if level < LEVELS:
            own = sum(share * np.roll(energy, shift, 0) for shift, share in enumerate(POOL))
        if 0 < level < LEVELS:
            beside += means[level - 1][::2, ::2]
        if level < LEVELS - 1:
            beside += means[level + 1].repeat(2, 0).repeat(2, 1)[: len(beside), : beside.shape[1]]
        excited = K * band * energy ** ((P - 1) / 2)
        for each, share in zip(found, shares, strict=True):
            each.append(excited * (1 / (1 + share * beside + own)))
    return found


def distortion(ours: list[np.ndarray], theirs: list[np.ndarray]) -> float:
    return float(np.sqrt(sum((np.abs(a - b) ** 2).sum(0).mean() for a, b in zip(ours, theirs, strict=True))))


def threshold_error_db(masker: np.ndarray, target: np.ndarray, share: float) -> float:
    (alone,) = responses(masker, [share])
    return lab.solve_threshold(lambda factor: distortion(responses(masker + factor * target, [share])[0], alone))


def masking_error_db(rows: list[dict], stimuli: tuple[np.ndarray, np.ndarray], share: float) -> float:
    masker, target = stimuli
    return lab.rms(
        [threshold_error_db(r["masker_contrast"] * masker, r["threshold_contrast"] * target, share) for r in rows]
    )


@lru_cache(2)
def picture_responses(path: Path) -> list[list[np.ndarray]]:
    light = (np.arange(256) / 255) ** 2.5
    xyz = np.tensordot(rgb_to_xyz("bt709"), light[np.asarray(Image.open(path).convert("RGB"))], (1, 2))
    return responses(from_xyz(xyz, "opponent")[0].astype(np.float32), SHARES)


def correlations(folder: Path) -> list[float]:
    rows = sorted(read_rows(folder / "manifest.csv"), key=lambda row: row["reference"])
    scores = [
        list(map(distortion, *(picture_responses(folder / row[role]) for role in ("reference", "distorted"))))
        for row in rows
    ]
    return [abs(spearmanr(each, [float(row["score"]) for row in rows]).statistic) for each in np.transpose(scores)]


def main(data: Path) -> None:
    def show(name: str, figures: Sequence[float]) -> None:
        print(f"{name:<24}", *(f"{each:8.3f}" for each in figures), flush=True)

    show("Share", SHARES)
    for name, stimuli in (("noise_masking", lab.noise_stimuli(57)), ("foley1994_masking", lab.foley_stimuli(57))):
        rows = lab.table(data / "data/psychophysics", name)
        show(f"{name}, dB", [masking_error_db(rows, stimuli, share) for share in SHARES])
    for name in STILLS:
        show(f"{name}, SROCC", correlations(data / "data/rated" / name))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds data/rated and data/psychophysics")
    main(parser.parse_args().data)
