"""Sound whose peaks are cut off at full scale. The limits are ours."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Record, Records, Sound, SoundMetric, Summary
from vqsuite_metrics.sound.blocks import PER_SECOND, Timeline, block_edges, nearby, runs
from vqsuite_metrics.sound.channels import channels_of, listed

_TOP = 0.985  # of full scale; some converters clip just under it
_FLAT = 2e-5  # under one step of 16 bits
_STEEP = 1e-3  # a sine that merely touches full scale comes in gently
_LEAST_PEAKS = 5  # in one passage; lossy coding pushes the odd peak of a loud mix over the top
_HOT = 10 ** (-1 / 20)


class Clipping(SoundMetric):
    name = "clipping"
    summary = "Finds sound that is cut off at full scale; the score is the number of clipped peaks"
    in_qc = True
    optional_reference = True
    higher_is_better = None
    range = (0.0, None)
    events = ("clipping",)

    def listen(self, sound: Sound) -> Record:
        size, edges = np.abs(sound.samples), block_edges(sound)
        peak = np.maximum.reduceat(size, np.minimum(edges[:-1], size.shape[1] - 1), axis=1)
        clipped = np.zeros(peak.shape, np.float32)
        for channel in np.flatnonzero(peak.max(axis=1) >= _TOP):
            clipped[channel] = np.diff(np.searchsorted(_clipped_peaks(size[channel]), edges))
        return {"peak": peak, "clipped": clipped}

    def pool(self, records: Records) -> Summary:
        sound, timeline = records.sound, Timeline(records.sound, self.facts["distorted"]["fps"])
        clipped, events = np.nan_to_num(timeline.distorted("clipped")), []
        hot = nearby(np.nan_to_num(timeline.reference("peak")).max(axis=0, initial=0), 2).max(axis=-1) > _HOT
        for first, stop in runs(clipped.any(axis=0), 2 * PER_SECOND):
            passage = clipped[:, first:stop]
            if passage.sum() >= _LEAST_PEAKS:
                numbers = np.flatnonzero(passage.any(axis=1)).tolist()
                inherited = passage[:, ~hot[first:stop]].sum() < _LEAST_PEAKS
                message = f"{listed(channels_of(sound.distorted), numbers)} clipped at {passage.sum():.0f} peaks"
                message += "; the master is at full scale there too" * bool(inherited)
                severity, channels = "note" if inherited else "warning", [number + 1 for number in numbers]
                events.append(
                    sound.event("clipping", message, *timeline.span(first, stop), severity, channels=channels)
                )
        return Summary(float(clipped.sum()) if sound.distorted else None, events=events)


def _clipped_peaks(size: np.ndarray) -> np.ndarray:
    """Where three samples in a row lie flat at the top after a steep rise, or lie beyond it, as after lossy coding."""
    if len(size) < 5:
        return np.empty(0, int)
    earlier, before, first, second, third = (size[at : len(size) - 4 + at] for at in range(5))
    flat = (first >= _TOP) & (np.abs(second - first) < _FLAT) & (np.abs(third - first) < _FLAT)
    flat &= (first - earlier > _STEEP) & (first - before >= _FLAT)
    over = (before <= 1) & (np.minimum(np.minimum(first, second), third) > 1)
    return np.flatnonzero(flat | over) + 2
