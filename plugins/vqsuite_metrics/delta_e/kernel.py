"""The colour difference at each pixel of two frames."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vqsuite.kernels import display, jit
from vqsuite.kernels.colour import three_planes
from vqsuite.kernels.planes import Plane, padded, scratch
from vqsuite.kernels.simd import advance, first, load, pointer, splat, total
from vqsuite.kernels.vector import LANES
from vqsuite.plugin import Format, Frame
from vqsuite_metrics._colour.light import PQ_PEAK_NITS, SRGB, Display, display_of, light_row
from vqsuite_metrics.delta_e.distances import ciede2000, euclidean
from vqsuite_metrics.delta_e.spaces import BT2020_TO_LMS, to_cielab, to_cieluv, to_itp

_CIELAB, _CIELUV, _CIEDE2000, _ITP = range(4)

# What libvmaf's `ciede` takes for every video. The first are analogue YUV's factors, and not those of Cb and Cr.
_AOM_TO_RGB = (1.28033, -0.21482, -0.38059, 2.12798)
_AOM_TO_XYZ = np.array(
    [[0.4124564, 0.3575761, 0.1804375], [0.2126729, 0.7151522, 0.0721750], [0.0193339, 0.1191920, 0.9503041]]
)
_AOM_WHITE = np.array([0.95047, 1, 1.08883])
_AOM_MOST = 10.0  # no sample within its depth comes near
_AOM_WEIGHTS = (0.65, 1.0, 4.0)


class Differences:
    """Measures frames of one format by one formula. An instance serves one thread."""

    def __init__(self, format: Format, how: Display, formula: int, weights: tuple[float, ...] = (1.0,) * 3) -> None:
        self._constants = how, formula, weights
        self._work = scratch(7, padded(format.width))
        self._flat = np.empty(format.height * format.width + LANES, np.float32)  # the last vector runs over
        self._local = self._flat[:-LANES].reshape(format.height, format.width)

    def __call__(self, distorted: Frame, reference: Frame) -> tuple[float, np.ndarray]:
        """The mean, and the float32 difference at each pixel. The next call overwrites that array."""
        summed = _compare(three_planes(reference), three_planes(distorted), *self._constants, self._work, self._flat)
        return summed / self._local.size, self._local


def cie_differences(format: Format, formula: str) -> Differences:
    """``formula`` is cielab, cieluv or ciede2000."""
    from_xyz = np.eye(3) if formula == "cieluv" else np.diag(1 / display.WHITE_XYZ)
    code = {"cielab": _CIELAB, "cieluv": _CIELUV, "ciede2000": _CIEDE2000}[formula]
    return Differences(format, display_of(format, from_xyz), code)


def itp_differences(format: Format, sdr_white_nits: float) -> Differences:
    white = (display.HDR_WHITE_NITS if format.hdr else sdr_white_nits) / PQ_PEAK_NITS
    from_xyz = white * BT2020_TO_LMS @ np.linalg.inv(display.rgb_to_xyz("bt2020"))
    return Differences(format, display_of(format, from_xyz), _ITP)


def aom_differences(format: Format) -> Differences:
    """CIEDE2000 as libvmaf has it, which reads no tag and clips nothing."""
    how = display_of(replace(format, full_range=False, transfer="sdr"), np.eye(3), SRGB)
    mix = tuple((_AOM_TO_XYZ / _AOM_WHITE[:, None]).ravel().tolist())
    how = how._replace(to_rgb=_AOM_TO_RGB, limits=(-_AOM_MOST, _AOM_MOST), knee=10 / 255, mix=mix)
    return Differences(format, how, _CIEDE2000, _AOM_WEIGHTS)


@jit
def _compare(
    reference: tuple[Plane, ...],
    distorted: tuple[Plane, ...],
    how: Display,
    formula: int,
    weights: tuple[float, ...],
    work: np.ndarray,
    local: np.ndarray,
) -> float:
    width, pitch, spare = reference[0].width, work.shape[1], pointer(work)
    left = advance(spare, pitch), advance(spare, 2 * pitch), advance(spare, 3 * pitch)
    right = advance(spare, 4 * pitch), advance(spare, 5 * pitch), advance(spare, 6 * pitch)
    summed = 0.0
    for y in range(reference[0].height):
        for planes, rows in ((reference, left), (distorted, right)):
            light_row(planes, y, how, spare, rows)
            if formula == _ITP:
                to_itp(rows, width)
            elif formula == _CIELUV:
                to_cieluv(rows, width, spare)
            else:
                to_cielab(rows, width)
        out = advance(pointer(local), y * width)
        if formula == _CIEDE2000:
            ciede2000(left, right, width, weights, out)
        else:
            euclidean(left, right, width, out)
        row_sum = splat(0.0)
        for x in range(0, width, LANES):
            row_sum += first(load(out, x), width - x)
        summed += total(row_sum)
    return summed
