"""A stereo pair whose sides cancel when they are summed to mono. The limits are ours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vqsuite.plugin import Option, Records, SoundMetric, Summary, TrackRecords
from vqsuite_metrics.sound.blocks import SILENT_POWER, runs
from vqsuite_metrics.sound.channels import channels_of, main_mix
from vqsuite_metrics.sound.waveform import SAMPLE_RATE, Waveform

_SHORTEST_SECONDS = 3


class Phase(SoundMetric):
    name = "phase"
    summary = "Finds a stereo pair out of phase; the score is the correlation of left and right"
    in_qc = True
    optional_reference = True
    higher_is_better = None
    range = (-1.0, 1.0)
    series = ("score",)
    events = ("out-of-phase",)
    requires = ("waveform",)

    limit = Option(-0.5, "A correlation under this, for three seconds, is out of phase.", minimum=-1, maximum=0)

    def pool(self, records: Records) -> Summary:
        sound = records.of("waveform").sound
        starts = np.arange(sound.seconds[0], sound.seconds[-1] + 1e-6)
        pairs, events = _pairs(sound.distorted), []
        if not pairs:
            return Summary(
                None, series={"score": np.full(len(sound.positions), np.nan)}, notes=["it has no stereo pair"]
            )
        found = _correlations(sound.distorted, pairs, starts)
        master_pairs = _pairs(sound.reference or ())
        master = _correlations(sound.reference or (), master_pairs, sound.reference_seconds[sound.pair_at(starts)])
        channels = channels_of(sound.distorted)
        for left, correlation in zip(pairs, found, strict=True):
            opposed = correlation < self.limit
            silent = np.isnan(correlation)
            for first, stop in runs(opposed, ~(correlation > 0)):
                if opposed[first:stop].sum() < min(_SHORTEST_SECONDS, (~silent).sum()):
                    continue
                masters = (
                    master[master_pairs.index(left) if left in master_pairs else 0] if master_pairs else silent * 0
                )
                inherited = (masters[first:stop][opposed[first:stop]] < self.limit / 2).mean() > 0.5
                message = f"{channels[left].label} and {channels[left + 1].label} are out of phase"
                message += ", as in the master" if inherited else ", and will cancel in mono"
                severity, numbers = "note" if inherited else "warning", [left + 1, left + 2]
                events.append(
                    sound.event(
                        "out-of-phase", message, starts[first], starts[stop - 1] + 1, severity, channels=numbers
                    )
                )
        heard = found[0][np.isfinite(found[0])]
        series = found[0][(sound.seconds - starts[0]).astype(int).clip(0, len(starts) - 1)]
        return Summary(float(heard.mean()) if heard.size else None, series={"score": series}, events=events)


def _pairs(tracks: Sequence[TrackRecords]) -> list[int]:
    """The left channel of each: the main mix's front pair, and every other track of two channels."""
    channels = channels_of(tracks)
    numbers = [channel.track for channel in channels]
    others = [row for row, number in enumerate(numbers) if numbers.count(number) == 2 and numbers.index(number) == row]
    return sorted({*others, *([0] if channels and len(main_mix(channels)) > 1 else [])})


def _correlations(tracks: Sequence[TrackRecords], pairs: list[int], starts: np.ndarray) -> np.ndarray:
    """(pairs, seconds), NaN where a side is silent."""
    found, waveform = np.full((len(pairs), len(starts)), np.nan), Waveform(tracks)
    for second, start in enumerate(starts if pairs else ()):
        samples = waveform.samples(start, SAMPLE_RATE)
        samples -= samples.mean(axis=1, keepdims=True)
        power = np.square(samples).mean(axis=1)
        for row, left in enumerate(pairs):
            if power[left] > SILENT_POWER and power[left + 1] > SILENT_POWER:
                found[row, second] = (
                    samples[left] @ samples[left + 1] / SAMPLE_RATE / np.sqrt(power[left] * power[left + 1])
                )
    return found.clip(-1, 1)
