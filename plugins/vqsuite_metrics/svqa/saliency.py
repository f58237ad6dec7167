"""Saliency from the phase spectrum of the quaternion Fourier transform (Guo, Ma and Zhang 2008)."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqsuite.kernels.display import rgb_to_ycbcr
from vqsuite.plugin import Format, Frame
from vqsuite_metrics.svqa.grids import Grid

_ROWS = 64
_MOVING = 5 / 255  # the change of luma from which a pixel moves
_CAMERA = 0.9  # the share of moving pixels above which it is the camera that moves
_SILENT = 1e-7  # a Fourier amplitude per pixel that is only rounding, whose phase would be noise
_FINE = (np.arange(7 * 16) + 0.5) / 16 - 3.5
_DISK = (np.hypot(_FINE[:, None], _FINE) <= 3).reshape(7, 16, 7, 16).mean((1, 3))  # radius 3, by area covered


class Saliency:
    """Gives a small map in 0..1 for each frame of a clip, in order."""

    def __init__(self, format: Format) -> None:
        rows = min(_ROWS, format.height)
        self.shape = rows, max(1, round(format.width * rows / format.height))
        self._grids = [Grid.area(shape, self.shape) for shape in format.plane_shapes]
        self._levels = format.luma_levels, format.chroma_levels, format.chroma_levels
        self._to_rgb = np.linalg.inv(rgb_to_ycbcr(format.matrix))
        self._past: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=3)

    def __call__(self, frame: Frame) -> np.ndarray:
        ycbcr = np.zeros((3, *self.shape))
        for small, plane, grid, (zero, span) in zip(ycbcr, frame.planes, self._grids, self._levels, strict=False):
            small[:] = grid.gather(plane, offset=-float(zero)) / span
        r, g, b = np.clip(np.tensordot(self._to_rgb, ycbcr, 1), 0, 1)
        intensity = (r + g + b) / 3
        self._past.append((ycbcr[0], intensity))
        earlier_luma, earlier_intensity = self._past[0]
        camera_moves = np.mean(np.abs(ycbcr[0] - earlier_luma) > _MOVING) > _CAMERA
        motion = 0 if camera_moves else np.abs(intensity - earlier_intensity)
        red_green, blue_yellow = 1.5 * (r - g), b - (r + g) / 2 - np.maximum(np.minimum(r, g) - b, 0)
        return _phase_map(np.array([motion + 1j * red_green, blue_yellow + 1j * intensity]))


def _phase_map(halves: np.ndarray) -> np.ndarray:
    """Of a quaternion picture, given as its two complex halves."""
    spectra = np.fft.fft2(halves)
    amplitude = np.linalg.norm(spectra, axis=0)
    phases = spectra / np.where(amplitude < _SILENT * amplitude.size, np.inf, amplitude)
    raw = (np.abs(np.fft.ifft2(phases)) ** 2).sum(0)
    raw[[0, -1]] = raw[:, [0, -1]] = 0
    smooth = np.einsum("yxij,ij->yx", sliding_window_view(np.pad(raw, 3), _DISK.shape), _DISK)
    return (smooth - smooth.min()) / (np.ptp(smooth) or 1)
