"""Video SSIM: sampled windows in colour, weighted by their brightness, and frames weighted by motion."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary

_WINDOW = 8
_DARK, _LIT = 40.0, 50.0  # mean 8-bit luma at which a window starts to count, and counts in full
_SLOW, _FAST = 0.8, 1.2  # motion up to which a frame counts in full, and from which it does not count
_REACH = 1.5  # of the search; it must pass _FAST, or motion along an axis could never reach it


class Vssim(Metric):
    name = "vssim"
    summary = "Video SSIM: sampled windows in colour, with dark windows and fast frames counting less"
    citation = (
        "Z. Wang, L. Lu and A. C. Bovik, Video quality assessment based on structural distortion measurement, "
        "Signal Processing: Image Communication 19(2), 2004"
    )
    version = 2
    range = (-1.0, 1.0)
    perfect = 1.0
    series = ("score", "weight")
    values = ("unweighted", "motion")
    map_range = (1.0, 0.5)
    min_size = (_WINDOW, _WINDOW)
    lookahead = 1

    windows = Option(100, "Windows at random places in each frame.", minimum=1, maximum=100_000)
    seed = Option(0, "Chooses the places, together with the frame's number.", minimum=0)
    grid = Option(False, "Score every window of an 8x8 grid. The random ones still give the motion.")
    motion_scale = Option(16.0, "Pixels a frame that count as a motion of 1; 16 suits SD.", minimum=1, maximum=128)

    def prepare(self) -> None:
        from vqsuite_metrics.vssim.kernel import compare_windows, motion_lengths

        self._motion, self._compare = motion_lengths, compare_windows
        self._grid_shape = self.format.height // _WINDOW, self.format.width // _WINDOW
        self._grid = np.ascontiguousarray(np.indices(self._grid_shape).reshape(2, -1).T * _WINDOW)

    def corners(self, position: int) -> np.ndarray:
        """The (row, column) of each sampled window. NumPy promises a bit generator's raw stream for good."""
        raw = np.random.PCG64([self.seed, position]).random_raw((self.windows, 2))
        places = np.array([self.format.height, self.format.width], np.uint64) - np.uint64(_WINDOW - 1)
        return (raw % places).astype(np.int64)

    def measure(self, pair: Pair) -> Record:
        corners = self.corners(pair.position)
        similarity, luma = self._compare(pair.distorted, pair.reference, self._grid if self.grid else corners)
        weights = np.clip((luma - _DARK) / (_LIT - _DARK), 0, 1)
        score = np.average(similarity, weights=weights if weights.any() else None)
        record = {"score": score, "brightness": weights.mean(), "motion": np.nan}
        if pair.ahead and pair.ahead[0].position == pair.position + 1:
            reach = round(_REACH * self.motion_scale)
            record["motion"] = self._motion(pair.reference.y, pair.ahead[0].reference.y, corners, reach).mean()
        if self.wants_map:
            everywhere = similarity if self.grid else self._compare(pair.distorted, pair.reference, self._grid)[0]
            record["map"] = everywhere.reshape(self._grid_shape)
        return record

    def pool(self, records: Records) -> Summary:
        if not records:
            return Summary(None)
        scores, motion = records["score"], _filled(records["motion"])
        weights = records["brightness"] * np.clip((_FAST - motion / self.motion_scale) / (_FAST - _SLOW), 0, 1)
        notes = [] if weights.any() else ["every frame is too dark or too fast to count, so all count alike"]
        return Summary(
            np.average(scores, weights=None if notes else weights),
            {"unweighted": scores.mean(), "motion": motion.mean()},
            {"score": scores, "weight": weights},
            notes=notes,
        )


def _filled(motion: np.ndarray) -> np.ndarray:
    """A frame that has no next one takes the motion of the frame before it, or failing that the first known."""
    known = np.flatnonzero(np.isfinite(motion))
    if not known.size:
        return np.zeros_like(motion)
    return motion[known[(known.searchsorted(np.arange(len(motion)), "right") - 1).clip(0)]]


METRICS = [Vssim]
