"""The JND model at every pixel, by Fourier transforms of the mirrored picture in float64."""

import numpy as np
from scipy import fft, special

SENSITIVITY = {32: 10.6, 16: 24.9, 8: 77.8, 4: 177, 2: 161, 1: 267, 0.5: 134}


def optics(cpd):
    """The Hankel transform of Westheimer's point spread."""
    arcmin, table = (np.arange(400) + 0.5) / 50, np.linspace(0, np.max(cpd), 200)
    rings = arcmin * (0.952 * np.exp(-2.59 * arcmin**1.36) + 0.048 * np.exp(-2.43 * arcmin**1.74))
    return np.interp(cpd, table, special.j0(2 * np.pi / 60 * np.outer(table, arcmin)) @ rings / rings.sum())


def jnd_map(distorted, reference, ppd):
    """Of two pictures of light, where white is 1."""
    height, width = reference.shape
    both = np.pad([distorted, reference], ((0, 0), (0, height), (0, width)), "symmetric")
    across, down = np.meshgrid(fft.fftfreq(2 * width, 1 / ppd), fft.fftfreq(2 * height, 1 / ppd))
    cpd, angle = np.hypot(across, down), np.arctan2(down, across)
    spectra, sums = fft.fft2(both) * optics(cpd), 0
    for peak in (each for each in SENSITIVITY if each <= ppd / 2):
        squared = (cpd / peak) ** 2
        g1, g4, g16 = (fft.ifft2(spectra * 4 ** (-k * squared / 3)).real for k in (1, 4, 16))
        contrast = fft.fft2((g1 - g4) / 0.4725 / (g16 + 0.005))
        pool = fft.fft2(disc(1.5 * ppd / peak, cpd.shape))
        for direction in np.radians([0, 45, 90, 135]):
            gain = 2 * squared * np.exp(1 - squared) * np.maximum(np.cos(angle - direction), 0) ** 2
            amplitude = SENSITIVITY[peak] * np.abs(fft.ifft2(contrast * gain))
            response = 2 * amplitude**2 / (amplitude**1.75 + 1)
            sums += np.abs(fft.ifft2(fft.fft2(response[0] - response[1]) * pool).real) ** 2.4
    return sums[:height, :width] ** (1 / 2.4)


def disc(radius, shape):
    """With a sum of 1, wrapped around a picture of this shape."""
    rows, columns = np.indices((2 * int(radius) + 1,) * 2) - int(radius)
    inside, wrapped = np.hypot(rows, columns) <= radius, np.zeros(shape)
    np.add.at(wrapped, (rows[inside] % shape[0], columns[inside] % shape[1]), 1 / inside.sum())
    return wrapped
