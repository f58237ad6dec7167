"""Motion from the phase of the Gabor filters' outputs, after Fleet and Jepson (1990). The thresholds are ours."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.simd import Pointer, Vector, advance, load, maximum, store, where_greater
from vqsuite.kernels.vector import LANES
from vqsuite_metrics._vision.tiles import row_of

WINDOW = 5
SUMS = 6  # planes of the normal equations: xx, xy, yy, xt, yt and tt
WORST_RESIDUAL = 0.25  # (pixels a frame)²; where no scale fits better than this, there is no motion
_WEAKEST = 0.25  # magnitude, in 8-bit levels; noise with a deviation of 2 levels gives 0.07 in the widest band
_BAND = 2.1  # how far a local frequency may lie from its filter's, in deviations of its gain; less would leave gaps
_FEWEST = 0.5  # constraints for each pixel of the window
_DAMPING = 0.003  # along an edge motion cannot be seen; this makes it 0 there


@inline
def _turn(real: Vector, imaginary: Vector, real_change: Vector, imaginary_change: Vector) -> Vector:
    """The change of phase, times the squared magnitude."""
    return real * imaginary_change - imaginary * real_change


@inline
def _slope(row: Pointer, x: int, step: int) -> Vector:
    return 0.5 * (load(row, x + step) - load(row, x - step))


@inline
def _angle(sine: Vector) -> Vector:
    """A central difference gives the sine of a frequency."""
    return sine + sine * sine * sine * (1 / 6)


@jit
def add_constraints(
    outputs: np.ndarray, centre: tuple[float, float, float], sigma: float, rows: int, columns: int, sums: np.ndarray
) -> None:
    """Add one filter's constraint, where it holds, to the normal equations. They lose a margin of one sample.

    ``outputs`` is the demodulated output, real and imaginary, and then its rate of change in time.
    """
    pitch, plane, sums_plane = outputs.shape[2], outputs.shape[1] * outputs.shape[2], sums.shape[1] * sums.shape[2]
    for y in range(rows):
        reals, target = advance(row_of(outputs, 0, y + 1), 1), row_of(sums, 0, y)
        imaginaries = advance(reals, plane)
        for x in range(0, columns, LANES):
            real, imaginary = load(reals, x), load(imaginaries, x)
            energy = real * real + imaginary * imaginary
            inverse = 1.0 / maximum(energy, _WEAKEST**2)
            u = inverse * _turn(real, imaginary, _slope(reals, x, 1), _slope(imaginaries, x, 1))
            v = inverse * _turn(real, imaginary, _slope(reals, x, pitch), _slope(imaginaries, x, pitch))
            w = inverse * _turn(real, imaginary, load(reals, 2 * plane + x), load(reals, 3 * plane + x))
            u, v = _angle(u), _angle(v)
            off_centre = u * u + v * v + w * w
            u, v, w = u + centre[0], v + centre[1], w + centre[2]
            weight = where_greater(energy, _WEAKEST**2, 1.0 / (u * u + v * v), 0.0)  # residuals are then speeds
            weight = where_greater((_BAND / sigma) ** 2, off_centre, weight, 0.0)
            products = u * u, u * v, v * v, u * w, v * w, w * w
            for index in range(SUMS):
                store(target, index * sums_plane + x, load(target, index * sums_plane + x) + weight * products[index])


@jit
def keep_best(means: np.ndarray, rows: int, columns: int, motion: np.ndarray) -> None:
    """Solve a scale's equations. ``motion`` is across, down and the residual, and keeps whichever fits better."""
    plane, motion_plane = means.shape[1] * means.shape[2], motion.shape[1] * motion.shape[2]
    for y in range(rows):
        source, target = row_of(means, 0, y), row_of(motion, 0, y)
        for x in range(0, columns, LANES):
            xx, xy, yy = load(source, x), load(source, plane + x), load(source, 2 * plane + x)
            xt, yt, tt = load(source, 3 * plane + x), load(source, 4 * plane + x), load(source, 5 * plane + x)
            count = maximum(xx + yy, 1e-3)
            xx, yy = xx + _DAMPING * count, yy + _DAMPING * count
            determinant = xx * yy - xy * xy
            vx, vy = (xy * yt - yy * xt) / determinant, (xy * xt - xx * yt) / determinant
            residual = where_greater(count, _FEWEST, (tt + vx * xt + vy * yt) / count, np.inf)
            best, found = load(target, 2 * motion_plane + x), (vx, vy, residual)
            for index in range(3):
                at = index * motion_plane + x
                store(target, at, where_greater(best, residual, found[index], load(target, at)))
