"""Cuts a run into windows in which the picture runs on unbroken, so that the sound can be followed through cuts."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vqsuite.plugin import Soundtrack
from vqsuite_metrics.sound.waveform import SAMPLE_RATE

_SECONDS = 2.0
_SHORTEST_SECONDS = 0.4


@dataclass(frozen=True)
class Window:
    """Seconds of the distorted clip, and the master's time at the same picture as ``start``.

    ``speed`` is the master's seconds to one of the distorted clip's. Where frames were added or left out to change
    the rate, the master's time is known only to within ``doubt``.
    """

    start: float
    stop: float
    reference_start: float
    speed: float
    doubt: float

    @property
    def count(self) -> int:
        """Its samples, in a number whose transform is quick."""
        return int((self.stop - self.start) * SAMPLE_RATE + 1e-6) // 200 * 200


def windows_of(sound: Soundtrack, fps: float, reference_fps: float) -> list[Window]:
    seconds, master = sound.seconds, sound.reference_seconds
    if len(seconds) < 2:
        return []
    # After a speed-up each pair is one frame on in both clips. After a change of rate, both keep the same time.
    steps = np.diff(seconds) * fps, np.diff(master) * reference_fps
    frame_for_frame = (np.abs(steps[0] - steps[1]) < 0.1).mean() > 0.98
    speed = fps / reference_fps if frame_for_frame else 1.0
    period = 1 / min(fps, reference_fps)
    converted = not frame_for_frame and abs(fps / reference_fps - 1) > 1e-4
    lead = master - speed * seconds
    cuts = np.flatnonzero(np.abs(np.diff(lead)) > period * (1.5 if converted else 0.5)) + 1
    found = []
    for first, stop in pairwise([0, *cuts.tolist(), len(seconds)]):
        start, end = seconds[first], seconds[stop - 1] + 1 / fps
        if end - start >= _SHORTEST_SECONDS:
            for a, b in pairwise(np.linspace(start, end, max(round((end - start) / _SECONDS), 1) + 1).tolist()):
                low, high = np.clip(sound.pair_at([a, b]), first, stop - 1)
                own = lead[low : high + 1]
                doubt = max(float(np.ptp(own)), period / 2) if converted else float(np.ptp(own))
                found.append(Window(a, b, speed * a + float(np.median(own)), speed, doubt))
    return found
