"""MOVIE on whole pictures, in plain float64."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d, uniform_filter

MARGIN = 22
SCALES = ((0.7 * np.pi, 2.65, 7), (0.7 * np.pi / 2**0.5, 3.75, 11), (0.35 * np.pi, 5.30, 16))
RINGS = ((0, range(0, 180, 20)), (3**-0.5, range(0, 360, 22)), (3**0.5, range(0, 360, 40)))


def gabor(volume, centre, sigma, reach, change=False):
    """The output for the middle frame; with ``change``, the rate at which its envelope changes."""
    at = np.arange(-reach, reach + 1)
    envelope = np.exp(-(at**2) / (2 * sigma**2))
    envelope /= envelope.sum()
    across, down, in_time = (envelope * np.exp(1j * frequency * at) for frequency in centre)
    in_time = in_time * -at / (envelope @ at**2) if change else in_time
    plane = np.tensordot(in_time, volume[len(volume) // 2 - at], 1)
    return convolve1d(convolve1d(plane, across, 1), down, 0)


def motion_of_scale(reference, outputs, centres, sigma, reach):
    """Across, down and the residual."""
    y, x = np.indices(reference.shape[1:])
    sums = 0
    for output, centre in zip(outputs, centres, strict=True):
        carrier = np.exp(1j * (centre[0] * x + centre[1] * y))
        down, across = np.gradient(output / carrier) * carrier
        changes = np.array([across, down, gabor(reference, centre, sigma, reach, change=True)])
        offset = (changes * output.conj()).imag / np.maximum(np.abs(output) ** 2, 1e-12)
        offset[:2] += offset[:2] ** 3 / 6
        holds = (np.abs(output) > 0.25) & (np.linalg.norm(offset, axis=0) < 2.1 / sigma)
        local = offset + centre[:, None, None]
        constraint = holds * local / np.hypot(*local[:2])
        sums += constraint[:, None] * constraint
    sums = np.moveaxis(uniform_filter(sums, (1, 1, 5, 5)), (0, 1), (2, 3))
    count = np.maximum(sums[..., 0, 0] + sums[..., 1, 1], 1e-3)
    motion = -np.linalg.solve(sums[..., :2, :2] + 0.003 * count[..., None, None] * np.eye(2), sums[..., :2, 2:])[..., 0]
    residual = (sums[..., 2, 2] + (motion * sums[..., :2, 2]).sum(-1)) / count
    return np.array([motion[..., 0], motion[..., 1], np.where(count > 0.5, residual, np.inf)])


def movie_maps(distorted, reference):
    """The spatial and temporal quality, and the motion across and down, of the middle one of 33 frames."""

    def windows(plane):
        return sliding_window_view(plane[MARGIN - 3 : 3 - MARGIN, MARGIN - 3 : 3 - MARGIN], (7, 7))

    def error(f, g, floor):
        masking = np.sqrt(np.maximum((f**2).mean((2, 3)), (g**2).mean((2, 3))))
        return ((f - g) ** 2).mean((2, 3)) / (masking + floor) ** 2 / 2

    scales, errors = [], []
    best = np.zeros((3, *reference.shape[1:])) + np.array([0, 0, 0.25])[:, None, None]
    for rho, sigma, reach in SCALES:
        angles = [(speed, np.radians(degrees)) for speed, directions in RINGS for degrees in directions]
        centres = np.array([np.array([np.cos(a), np.sin(a), s]) * rho / np.sqrt(1 + s**2) for s, a in angles])
        f, g = (np.array([gabor(clip, each, sigma, reach) for each in centres]) for clip in (reference, distorted))
        errors += [error(windows(a), windows(b), 0.1) for a, b in zip(np.abs(f), np.abs(g), strict=True)]
        motion = motion_of_scale(reference, f, centres, sigma, reach)
        best = np.where(motion[2] < best[2], motion, best)
        scales.append((rho, centres, np.abs([f, g]) ** 2))
    normal = np.array([best[0], best[1], np.ones_like(best[0])])
    tuned = whole = 0
    for rho, centres, energies in scales:
        weights = (rho - np.abs(np.tensordot(centres, normal / np.linalg.norm(normal, axis=0), 1))) / rho
        weights -= weights.mean(0)
        tuned, whole = tuned + (weights / weights.max(0) * energies).sum(1), whole + energies.sum(1)
    low = [windows(gabor(clip, (0, 0, 0), 1.08, 3).real) for clip in (reference, distorted)]
    low = [np.abs(each - each.mean((2, 3), keepdims=True)) for each in low]
    shares = [(p**2 + windows(a)) / (p**2 + windows(b) + 100) for p, a, b in zip(low, tuned, whole, strict=True)]
    temporal = np.maximum(1 - ((shares[0] - shares[1]) ** 2).mean((2, 3)), 0)
    return 1 - np.mean([*errors, error(*low, 1)], 0), temporal, *best[:2, MARGIN:-MARGIN, MARGIN:-MARGIN]
