"""The laboratory stimuli of the psychophysical tables, and thresholds measured through the finished metric."""

import csv
from fractions import Fraction

import numpy as np

from tests.support.footage import frames
from tests.support.running import run_metric
from vqsuite.kernels import display

RATE = 60
MASKING_FIELD_DEGREES = 4.0


def table(folder, name):
    with (folder / f"{name}.csv").open(newline="") as stream:
        return [{k: v if k == "direction" else float(v) for k, v in row.items()} for row in csv.DictReader(stream)]


def fitted_rows(folder):
    """castleCSF's rows up to 16 cycles a degree and 16 Hz for luminance, and up to 8 and 8 for colour."""
    rows = table(folder, "castlecsf_thresholds")
    return [r for r in rows if max(r["spatial_cpd"], r["temporal_hz"]) <= (16 if r["direction"] == "ach" else 8)]


def robson_rows(folder, fitted=True):
    """Robson's measurements to 16 cycles a degree, as castleCSF's rows. Those over 16 Hz took no part in the fit."""
    slowest, fastest = (0, 16) if fitted else (16, 24)
    rows = table(folder, "robson1966_csf")
    rows = [row for row in rows if row["spatial_cpd"] <= 16 and slowest < row["temporal_hz"] <= fastest]
    return [row | dict(zip(("dX", "dY", "dZ"), display.WHITE_XYZ / row["sensitivity"], strict=True)) for row in rows]


def field(degrees, ppd):
    """Degrees from the centre, across and down."""
    axis = (np.arange(round(degrees * ppd)) - round(degrees * ppd) // 2) / ppd
    return np.meshgrid(axis, axis)


def gabor(cpd, sigma, degrees, ppd):
    x, y = field(degrees, ppd)
    return np.cos(2 * np.pi * cpd * x) * np.exp(-(x**2 + y**2) / (2 * sigma**2))


def foley_stimuli(ppd):
    """The masker and the target, at a contrast of 1."""
    return gabor(2, np.inf, MASKING_FIELD_DEGREES, ppd), gabor(2, 0.5, MASKING_FIELD_DEGREES, ppd)


def noise_stimuli(ppd):
    """As ``foley_stimuli``. The noise is flat up to 12 cycles a degree in both dimensions, with an RMS of 1."""
    target = gabor(1.2, 0.8, MASKING_FIELD_DEGREES, ppd)
    cpd = np.fft.fftfreq(len(target), 1 / ppd)
    spectrum = np.fft.fft2(np.random.default_rng(0).normal(size=target.shape))
    noise = np.fft.ifft2(spectrum * (np.hypot(*np.meshgrid(cpd, cpd)) <= 12)).real
    return (noise - noise.mean()) / noise.std(), target


def drifting(cpd, hertz, ppd):
    """[frame, row, column]: a vertical grating, wide enough that the kinks at its mirrored edges count little."""
    periods = max(12, round(2 * cpd))
    degrees = np.arange(round(periods / cpd * ppd) + 1) / ppd
    seconds = np.arange(30 if hertz else 1)[:, None, None] / RATE
    return np.cos(2 * np.pi * (cpd * degrees - hertz * seconds)) * np.ones((1, 32, 1))


def show(contrast, direction=display.WHITE_XYZ):
    """Unrounded Frames of [frame, row, column] contrast along an XYZ direction, on the adapting grey."""
    to_rgb = np.linalg.inv(display.rgb_to_xyz("bt709"))
    signal = np.clip(0.2 * (1 + np.multiply.outer(to_rgb @ direction, contrast)), 0, 1) ** 0.4
    codes = np.einsum("ij,j...->...i", display.rgb_to_ycbcr("bt709"), signal) * (219, 224, 224) + (16, 128, 128)
    return frames(map(tuple, np.moveaxis(codes, -1, 1).astype(np.float32, order="C")), rate=Fraction(RATE))


def solve_threshold(distortion):
    """The factor, in dB, on a stimulus at which ``distortion(factor)`` is 1. Secant steps on logarithms."""
    log_factor, slope, previous = 0.0, 2.0, None
    for _ in range(20):
        log_distortion = np.log(distortion(np.exp(log_factor)))
        if previous:
            slope = np.clip((log_distortion - previous[1]) / (log_factor - previous[0]), 0.3, 3)
        previous = log_factor, log_distortion
        log_factor -= log_distortion / slope
        if abs(log_distortion) < 0.02:
            return 20 * log_factor / np.log(10)
    raise AssertionError("no threshold was found")


def threshold_error_db(target, masker=0.0, direction=display.WHITE_XYZ, **options):
    """How far the metric's threshold lies above the contrast of ``target``, once its filters have settled."""
    reference = show(masker + 0 * target, direction)

    def distortion(factor):
        found = run_metric("pdm", show(masker + factor * target, direction), reference, **options)
        return np.sqrt(np.mean(found.series["score"][len(target) // 2 :] ** 2))

    return solve_threshold(distortion)


def grating_errors(rows, ppd=57, **options):
    errors = []
    for row in rows:
        direction = [row[f"d{c}"] for c in "XYZ"]
        grating = drifting(row["spatial_cpd"], row["temporal_hz"], ppd)
        errors.append(threshold_error_db(grating, direction=direction, ppd=ppd, **options))
    return np.array(errors)


def masking_errors(rows, stimuli, **options):
    masker, target = (stimulus[None] for stimulus in stimuli)
    return np.array(
        [threshold_error_db(r["threshold_contrast"] * target, r["masker_contrast"] * masker, **options) for r in rows]
    )


def modelfest_errors(rows):
    """Up to 23 cycles a degree: at 30 the model finds no threshold within the display's range."""
    rows = [row for row in rows if row["spatial_cpd"] < 23]
    gabors = [gabor(row["spatial_cpd"], row["sigma_deg"], 256 / 120, 120) / row["sensitivity"] for row in rows]
    return np.array([threshold_error_db(each[None], ppd=120) for each in gabors])


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))
