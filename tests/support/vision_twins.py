"""MPQM and SSO in plain float64, as their definitions read: every filter at full size, on the mirrored picture."""

from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from tests.support.footage import frames
from tests.support.light import linear_rgb, signal_to_light
from vqsuite.kernels import display

SUSTAINED = {0: 41.2, 2: 185.9, 4: 187.9, 8: 106.3, 16: 33.6}
TRANSIENT = {0: 124.8, 2: 112.5, 4: 88.2, 8: 49.6, 16: 15.7}
CHROMATIC = {0: 167, 2: 212, 4: 163}, {0: 31, 2: 38, 4: 31}


def cropped(clip, width, height):
    """The bottom right corner of 4:2:0 pictures."""
    rows, columns = -(-height // 2), -(-width // 2)
    return [(y[-height:, -width:], u[-rows:, -columns:], v[-rows:, -columns:]) for y, u, v in clip]


def shown(contrasts, rate=25):
    """Grey frames whose light is 0.2 (1 + contrast) of white."""
    codes = [(16 + 219 * (0.2 * (1 + each)) ** 0.4).astype(np.float32) for each in contrasts]
    return frames(codes, rate=Fraction(rate))


def luminance(frame):
    signal = display.unit_ycbcr(frame, np.float64)[0]
    return signal_to_light(np.array([signal] * 3), frame.format)[:1]


def opponent(frame):
    matrix = display.XYZ_TO_OPPONENT @ display.rgb_to_xyz(frame.format.primaries)
    return np.tensordot(matrix, linear_rgb(frame), 1)


def contrasts(distorted, reference, light=luminance):
    """The reference and the error, each (frame, signal, row, column)."""
    ours, theirs = (np.array([light(frame) for frame in clip]) for clip in (distorted, reference))
    means = theirs.mean((2, 3), keepdims=True)
    adaptation = np.maximum(means[:, :1], 0.01)
    return (theirs - means) / adaptation, (ours - theirs) / adaptation


def over_time(signal, taps):
    return sum(tap * signal[(np.arange(len(signal)) - age).clip(0)] for age, tap in enumerate(taps))


def over_space(signal, gain, ppd, grid=None):
    """``gain(cpd, radians)`` applied to (..., rows, columns), at each pixel or at the centres of a grid's cells."""
    height, width = signal.shape[-2:]
    spectrum = fft.fft2(np.pad(signal, [(0, 0)] * (signal.ndim - 2) + [(0, height), (0, width)], "symmetric"))
    down, across = fft.fftfreq(2 * height)[:, None], fft.fftfreq(2 * width)
    spectrum *= gain(np.hypot(down, across) * ppd, np.arctan2(down, across))
    if grid is None:
        return fft.ifft2(spectrum)[..., :height, :width]
    y, x = ((np.arange(cells) + 0.5) * size / cells - 0.5 for cells, size in zip(grid, (height, width), strict=True))
    waves = np.exp(2j * np.pi * np.outer(y, down)), np.exp(2j * np.pi * np.outer(across, x))
    return waves[0] @ spectrum @ waves[1] / (4 * height * width)


def sso_errors(distorted, reference, sensitivity, ppd, masking=True, taps=(1,), error=None):
    """The masked error of each pixel. ``error`` stands in for the filtered one."""
    masker, filtered = (over_space(each[:, 0], sensitivity, ppd).real for each in contrasts(distorted, reference))
    error = over_time(filtered if error is None else error, taps)
    energy = ndimage.gaussian_filter(masker**2, 0.25 * ppd, truncate=7, axes=(1, 2))
    return np.abs(error) / np.sqrt(1 + masking * energy / 3.5**2)


def gabor(peak, orientation):
    def gain(f, angle):
        d = (np.degrees(angle) - orientation + 180) % 360 - 180
        spread = (3 * (f - peak) / peak) ** 2 + (d / 22.5) ** 2 if peak else f**2
        return np.exp2(-spread.clip(max=200)) * (2 * (f > 0) if peak else 1)

    return gain


def mpqm_errors(distorted, reference, ppd, filters, colour=False, oblique=False, grids=None):
    """e as (channel, frame, row, column). With ``grids``, each pixel takes the value at the centre of its cell."""
    signals = contrasts(distorted, reference, opponent if colour else luminance)
    streams = [(0, filters[0], SUSTAINED), (0, filters[1], TRANSIENT)]
    streams += [(1, filters[0], CHROMATIC[0]), (2, filters[0], CHROMATIC[1])] if colour else []
    channels = []
    for signal, taps, sensitivities in streams:
        both = np.array([over_time(each[:, signal], taps) for each in signals])
        for peak in [peak for peak in sensitivities if peak <= ppd / 2]:
            for orientation in (0, 45, 90, 135) if peak else (0,):
                base = 1 / sensitivities[peak] / (np.exp(-peak / 6.664) if oblique and orientation % 90 else 1)
                masker, error = np.abs(over_space(both, gabor(peak, orientation), ppd, grids and grids[peak]))
                e = error / np.where(masker < base, base, base * (masker / base) ** 0.7)
                for axis in (-2, -1):
                    size = both.shape[axis]
                    e = e.take((2 * np.arange(size) + 1) * e.shape[axis] // (2 * size), axis)
                channels.append(e)
    return np.array(channels)


def mpqm_distortion(errors, ppd, block_frames, beta=1):
    """E for each frame, from the blocks that end with it."""
    side, (_, count, height, width) = round(2 * ppd), errors.shape
    steps = np.zeros(count)
    for t, y, x in np.ndindex(count, -(-height // side), -(-width // side)):
        block = errors[:, max(0, t + 1 - block_frames) : t + 1, y * side : (y + 1) * side, x * side : (x + 1) * side]
        steps[t] += np.mean(block.mean((1, 2, 3)) ** 4) ** (beta / 4) * block[0, 0].size / (height * width)
    return steps ** (1 / beta)


def segment(luma):
    """0 for uniform, 1 for contour, 2 for texture."""
    windows = sliding_window_view(np.pad(luma.astype(float), 4, "reflect"), (7, 7))
    i = np.arange(7)
    lines = windows[..., 3, :], windows[..., :, 3], windows[..., i, i], windows[..., i, 6 - i]
    along = np.array([sliding_window_view(line.var(-1), (3, 3)).mean((2, 3)) for line in lines])
    return np.where(windows[1:-1, 1:-1].var((2, 3)) < 25, 0, np.where(along.min(0) < 0.2 * along.max(0), 1, 2))
