"""The loops over samples. Importing this imports Numba."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import jit

PEAK_TAPS = 16


def peak_filters() -> np.ndarray:
    """(3, taps): Kaiser-windowed sincs for the three points between the two middle samples."""
    distance = np.arange(PEAK_TAPS) - (PEAK_TAPS // 2 - 1) - np.array([[0.25], [0.5], [0.75]])
    taps = np.sinc(distance) * np.i0(5.5 * np.sqrt(1 - (distance / (PEAK_TAPS / 2)) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@jit
def filtered_squares(samples: np.ndarray, biquads: np.ndarray, state: np.ndarray, out: np.ndarray) -> None:
    """Squares of (channels, count) samples after two biquads of b0, b1, b2, a1, a2. ``state`` is (channels, 4)."""
    p, q = biquads[0], biquads[1]
    for channel in range(samples.shape[0]):
        s0, s1, s2, s3 = state[channel]
        for at in range(samples.shape[1]):
            x = samples[channel, at] + 1e-20  # silence would sink into denormal numbers, which are slow
            y = p[0] * x + s0
            s0, s1 = p[1] * x - p[3] * y + s1, p[2] * x - p[4] * y
            z = q[0] * y + s2
            s2, s3 = q[1] * y - q[3] * z + s3, q[2] * y - q[4] * z
            out[channel, at] = z * z
        state[channel, 0], state[channel, 1], state[channel, 2], state[channel, 3] = s0, s1, s2, s3


@jit(fastmath=True)
def oversampled_peaks(samples: np.ndarray, filters: np.ndarray, out: np.ndarray) -> None:
    """For each run of ``PEAK_TAPS`` samples of one channel, the greatest magnitude that the three filters give."""
    for at in range(out.shape[0]):
        a = b = c = np.float32(0)
        for tap in range(PEAK_TAPS):
            sample = samples[at + tap]
            a, b, c = a + sample * filters[0, tap], b + sample * filters[1, tap], c + sample * filters[2, tap]
        out[at] = max(abs(a), abs(b), abs(c))
