"""Designs the separable filters of vqsuite/kernels/pyramid.py, and prints them.

Least squares against the ideal responses of Simoncelli's complex steerable pyramid (order 3), over the first
three levels and the whole frequency plane, so that aliasing by the halving filter counts as error.
"""

import numpy as np
from scipy.optimize import least_squares

from vqsuite.kernels.pyramid import Filters, band_response, ideal_response

AXIS = (np.arange(48) + 0.5) * np.pi / 48
ACROSS, DOWN = np.meshgrid(AXIS, AXIS)
WEIGHT = 1 / np.hypot(ACROSS, DOWN)  # the amplitude spectrum of natural pictures


def unpack(free: np.ndarray) -> Filters:
    """The second derivative gives 0 on a flat field; halving keeps a flat field and stops Nyquist."""
    smooth, first, second, third, (far,), mix = np.split(free, [4, 7, 10, 13, 14])
    rows = (smooth, (0, *first), (-2 * second.sum(), *second), (0, *third), (0.5, 0.25 - far, 0, far), mix)
    return Filters(*(tuple(map(float, row)) for row in rows))


def errors(free: np.ndarray) -> np.ndarray:
    found = []
    for level in range(3):
        scaled = [axis / 2**level for axis in (ACROSS, DOWN)]
        for across, down in [(ACROSS, DOWN), scaled][: 1 + (level > 0)]:
            built = band_response(level, across, down, unpack(free))
            found.append(((built - ideal_response(level, across, down)) * WEIGHT).ravel())
    return np.concatenate(found)


def main() -> None:
    rough = [0.2, 0.13, 0.02, 0, 0.27, 0.1, 0, -0.1, -0.4, 0, 0.7, -0.13, -0.15, -0.05, 0.4, 0.5]
    fit = least_squares(errors, rough, x_scale="jac")
    for name, row in unpack(fit.x)._asdict().items():
        print(f"    {name}=({', '.join(f'{tap:.7f}' for tap in row)}),")
    for level in range(5):
        across, down = ACROSS / 2**level, DOWN / 2**level
        ideal = ideal_response(level, across, down)
        error = band_response(level, across, down, unpack(fit.x)) - ideal
        odd, even = (np.linalg.norm(error[part]) / np.linalg.norm(ideal[part]) for part in (0, 1))
        print(f"level {level}: RMS error {odd:.1%} in the odd phase, {even:.1%} in the even")


if __name__ == "__main__":
    main()
