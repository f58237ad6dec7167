"""The filters and the errors of MOVIE, on the stacks of ``_vision.tiles``. Samples are on the 8-bit scale."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.simd import (
    Vector,
    absolute,
    advance,
    difference,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    sqrt,
    store,
)
from vqsuite.kernels.vector import LANES
from vqsuite_metrics._vision.tiles import row_of

WINDOW = 7
_BAND_FLOOR, _LOW_PASS_FLOOR, _ENERGY_FLOOR = 0.1, 1.0, 100.0


@jit
def filter_in_time(frames: np.ndarray, taps: np.ndarray, margin: int, rows: int, columns: int, out: np.ndarray) -> None:
    """A plane for each row of ``taps``, which are centred on the middle frame. ``margin`` samples are skipped."""
    count = taps.shape[1]
    earliest, step = (len(frames) - count) // 2, frames.shape[1] * frames.shape[2]
    for y in range(rows):
        source = advance(row_of(frames, earliest, y + margin), margin)
        for index in range(len(taps)):
            target = row_of(out, index, y)
            for x in range(0, columns, 2 * LANES):
                left = right = splat(0.0)
                for time in range(count):
                    left += taps[index, time] * load(source, time * step + x)
                    right += taps[index, time] * load(source, time * step + x + LANES)
                store(target, x, left)
                store(target, x + LANES, right)


@jit
def demodulate(signals: np.ndarray, u: float, v: float, rows: int, columns: int, out: np.ndarray) -> None:
    """Multiply (real, imaginary) pairs of planes by exp(-i (u x + v y)). A blur then completes the Gabor filter."""
    wave = np.empty((2, signals.shape[2]), np.float32)
    for x in range(wave.shape[1]):
        wave[0, x], wave[1, x] = np.cos(u * x), np.sin(u * x)
    for y in range(rows):
        row_cos, row_sin = splat(np.cos(v * y)), splat(np.sin(v * y))
        for plane in range(0, len(signals), 2):
            reals, imaginaries = row_of(signals, plane, y), row_of(signals, plane + 1, y)
            out_reals, out_imaginaries = row_of(out, plane, y), row_of(out, plane + 1, y)
            for x in range(0, columns, LANES):
                across_cos, across_sin = load(pointer(wave), x), load(pointer(wave), wave.shape[1] + x)
                cos, sin = across_cos * row_cos - across_sin * row_sin, across_sin * row_cos + across_cos * row_sin
                real, imaginary = load(reals, x), load(imaginaries, x)
                store(out_reals, x, real * cos + imaginary * sin)
                store(out_imaginaries, x, imaginary * cos - real * sin)
    wave[0, 0] = 0  # keeps the array alive for as long as its pointer is used


@jit
def energies(outputs: np.ndarray, margin: int, rows: int, columns: int, out: np.ndarray) -> None:
    """From a filter's complex output for each clip: the two squared magnitudes, and their squared difference."""
    plane, out_plane = outputs.shape[1] * outputs.shape[2], out.shape[1] * out.shape[2]
    for y in range(rows):
        source, target = advance(row_of(outputs, 0, y + margin), margin), row_of(out, 0, y)
        for x in range(0, columns, LANES):
            for clip in range(2):
                real, imaginary = load(source, 2 * clip * plane + x), load(source, (2 * clip + 1) * plane + x)
                store(target, clip * out_plane + x, real * real + imaginary * imaginary)
            change = sqrt(load(target, x)) - sqrt(load(target, out_plane + x))
            store(target, 2 * out_plane + x, change * change)


@jit
def add_error(means: np.ndarray, rows: int, columns: int, errors: np.ndarray) -> None:
    """Add a filter's spatial error, from the window's means of what ``energies`` gave."""
    plane = means.shape[1] * means.shape[2]
    for y in range(rows):
        source, target = row_of(means, 0, y), row_of(errors, 0, y)
        for x in range(0, columns, LANES):
            masking = sqrt(maximum(load(source, x), load(source, plane + x))) + _BAND_FLOOR
            store(target, x, load(target, x) + 0.5 * load(source, 2 * plane + x) / (masking * masking))


@jit
def add_tuned(
    energy: np.ndarray, centres: np.ndarray, motion: np.ndarray, rows: int, columns: int, out: np.ndarray
) -> None:
    """For each clip, add to ``out`` a scale's energy as weighted by the motion, and then its plain energy.

    ``energy`` has two planes for each filter. A weight is (mean - d) / (mean - least) of the filters' distances d
    from the motion's plane, so whatever factor the distances share falls out.
    """
    plane, out_plane = energy.shape[1] * energy.shape[2], out.shape[1] * out.shape[2]
    for y in range(rows):
        source, target = row_of(energy, 0, y), row_of(out, 0, y)
        for x in range(0, columns, LANES):
            vx, vy = load(row_of(motion, 0, y), x), load(row_of(motion, 1, y), x)
            mean = far_ours = far_theirs = distorted = reference = splat(0.0)
            least = splat(np.inf)
            for k in range(len(centres)):
                distance = absolute(vx * centres[k, 0] + vy * centres[k, 1] + centres[k, 2])
                mean, least = mean + distance, minimum(least, distance)
                g, f = load(source, 2 * k * plane + x), load(source, (2 * k + 1) * plane + x)
                distorted, far_ours = distorted + g, far_ours + distance * g
                reference, far_theirs = reference + f, far_theirs + distance * f
            mean /= len(centres)
            sums = (
                (mean * distorted - far_ours) / (mean - least),
                (mean * reference - far_theirs) / (mean - least),
                distorted,
                reference,
            )
            for index in range(4):
                store(target, index * out_plane + x, load(target, index * out_plane + x) + sums[index])


@inline
def _tuned_share(low: Vector, tuned: Vector, whole: Vector) -> Vector:
    return (low * low + tuned) / (low * low + whole + _ENERGY_FLOOR)


@jit
def finish(
    low: np.ndarray, means: np.ndarray, sums: np.ndarray, filters: int, rows: int, columns: int, quality: np.ndarray
) -> None:
    """Make ``quality`` the spatial and the temporal map. Its first plane comes in as the sum of the filters' errors.

    ``low`` is each clip's low-pass output, ``means`` their means over the window, and ``sums`` is from ``add_tuned``.
    """
    plane, count = sums.shape[1] * sums.shape[2], WINDOW * WINDOW
    for y in range(rows):
        for x in range(0, columns, LANES):
            distorted_mean, reference_mean = load(row_of(means, 0, y), x), load(row_of(means, 1, y), x)
            distorted_energy = reference_energy = error = temporal = splat(0.0)
            for j in range(y, y + WINDOW):
                distorted, reference, row = row_of(low, 0, j), row_of(low, 1, j), row_of(sums, 0, j)
                for i in range(x, x + WINDOW):
                    q, p = absolute(load(distorted, i) - distorted_mean), absolute(load(reference, i) - reference_mean)
                    distorted_energy, reference_energy, error = (
                        distorted_energy + q * q,
                        reference_energy + p * p,
                        error + (p - q) * (p - q),
                    )
                    distorted_share = _tuned_share(q, load(row, i), load(row, 2 * plane + i))
                    change = difference(
                        distorted_share, _tuned_share(p, load(row, plane + i), load(row, 3 * plane + i))
                    )
                    temporal += change * change
            masking = sqrt(maximum(distorted_energy, reference_energy) / count) + _LOW_PASS_FLOOR
            errors = load(row_of(quality, 0, y), x) + error / (2 * count * masking * masking)
            store(row_of(quality, 0, y), x, 1.0 - errors / (filters + 1))
            store(row_of(quality, 1, y), x, maximum(1.0 - temporal / count, 0.0))
