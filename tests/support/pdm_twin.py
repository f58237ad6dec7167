"""PDM in plain float64 NumPy, as the papers describe it."""

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal import lfilter, lfilter_zi

from tests.support.light import linear_rgb
from vqsuite.kernels import display
from vqsuite.kernels.masking import POOL
from vqsuite.kernels.pyramid import FILTERS
from vqsuite.kernels.temporal import filters


def cie_root(u):
    return np.where(u > 0.008856, np.cbrt(u), 7.787 * u + 16 / 116)


def from_xyz(xyz, space):
    """(3, ...) XYZ, white having Y = 1, in the model's units."""
    white = display.WHITE_XYZ.reshape(3, *[1] * (xyz.ndim - 1))
    if space == "opponent":
        grey = np.tensordot(display.XYZ_TO_OPPONENT, 0.2 * white, 1)
        return (np.tensordot(display.XYZ_TO_OPPONENT, xyz, 1) - grey) / grey[0]
    if space == "ycbcr":
        signal = np.tensordot(np.linalg.inv(display.rgb_to_xyz("bt709")), xyz, 1) ** 0.4
        return from_ycbcr(np.tensordot(display.rgb_to_ycbcr("bt709"), signal, 1))
    fx, fy, fz = cie_root(xyz / white)
    lightness = 116 * fy - 16
    if space == "cielab":
        chroma = 500 * (fx - fy), 200 * (fy - fz)
    else:
        here, there = (np.array([4 * x, 9 * y]) / np.maximum(x + 15 * y + 3 * z, 1e-12) for x, y, z in (xyz, white))
        chroma = 13 * lightness * (here - there)
    return np.array([lightness - (116 * 0.2 ** (1 / 3) - 16), *chroma]) / (116 * 0.2 ** (1 / 3) / 3)


def from_ycbcr(unit):
    return np.array([unit[0] - 0.2**0.4, unit[1], unit[2]]) * 2.5 / 0.2**0.4


def colours(frame, space):
    if space == "ycbcr":
        return from_ycbcr(display.unit_ycbcr(frame, np.float64))
    light = linear_rgb(frame)
    return from_xyz(np.tensordot(display.rgb_to_xyz(frame.format.primaries), light, 1), space)


def over_time(taps, video):
    return lfilter(taps.b, taps.a, video, axis=0, zi=np.multiply.outer(lfilter_zi(taps.b, taps.a), video[0]))[0]


def separable(picture, across, down):
    for axis, name in ((-1, across), (-2, down)):
        half = np.array(getattr(FILTERS, name))
        taps = np.concatenate([half[:0:-1] * (-1 if name in ("first", "third") else 1), half])
        picture = correlate1d(picture, taps, axis, mode="mirror")
    return picture


def pyramid(picture):
    """Five levels of [orientation, ...] complex bands, then the real low-pass as one orientation."""
    names = ("smooth", "first", "second", "third")
    for _ in range(5):
        yyy, xyy, xxy, xxx = (separable(picture, names[n], names[3 - n]) for n in range(4))
        yy, xy, xx = (separable(picture, names[n], names[2 - n]) for n in range(3))
        odd = [FILTERS.mix[0] * (yyy + sign * xxx) + xxy + sign * xyy for sign in (1, -1)]
        even = [FILTERS.mix[1] * (xx + yy) - sign * xy for sign in (1, -1)]
        yield np.array([xxx + 1j * xx, odd[0] + 1j * even[0], yyy + 1j * yy, odd[1] + 1j * even[1]])
        picture = separable(picture, "halve", "halve")[..., ::2, ::2]
    yield picture[None]


def respond(a, k, p):
    """Gain control of weighted [orientation, ...] coefficients."""
    energy = np.abs(a) ** 2
    pool = sum(h * np.roll(energy, shift, 0) for shift, h in enumerate(POOL)) if len(a) == 4 else energy
    return k * a * energy ** ((p - 1) / 2) / (1 + pool)


def band_errors(distorted, reference, space, parameters):
    """[frame, stream, level] mean squared differences of two lists of Frames."""
    sustained, transient = filters(float(reference[0].format.rate))
    responses = []
    for clip in (distorted, reference):
        bw, rg, by = np.stack([colours(frame, space) for frame in clip], axis=1)
        streams = [
            over_time(sustained, bw),
            over_time(transient, bw),
            over_time(sustained, rg),
            over_time(sustained, by),
        ]
        responses.append(
            [
                respond(weight * band, parameters.k, parameters.p)
                for stream, weights in zip(streams, parameters.weights, strict=True)
                for band, weight in zip(pyramid(stream), weights, strict=True)
            ]
        )
    errors = [(np.abs(ours - theirs) ** 2).sum(0).mean((1, 2)) for ours, theirs in zip(*responses, strict=True)]
    return np.transpose(errors).reshape(-1, 4, 6)
